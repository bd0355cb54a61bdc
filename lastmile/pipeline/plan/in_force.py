"""Which plans are in force at a moment."""

import datetime as dt

from sqlalchemy import Connection

from lastmile.domain.publication import PublishedPlan
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.settings import Settings
from lastmile.store.plans.versions import days_ending_after, read_plan

PLAN_STAYS = "The plan in force stays."


def plans_in_force(
    connection: Connection, settings: Settings, moment: dt.datetime, *, with_targets: bool = True
) -> list[PublishedPlan]:
    """The plans that have begun and whose service or shifts are not over. The day that is open comes first."""
    today = moment.astimezone(settings.zone).date()
    dates = days_ending_after(connection, today - 2 * ONE_DAY, today + ONE_DAY, moment)
    found = (read_plan(connection, date, with_targets=with_targets) for date in dates)
    begun = [published for published in found if published and _has_begun(published, moment)]
    return sorted(begun, key=lambda published: not published.day.opening <= moment < published.day.closing)


def is_on_duty(published: PublishedPlan, moment: dt.datetime) -> bool:
    """Whether anyone, or any driverless vehicle, can take a task of this plan at that moment."""
    day = published.day
    minute = day.minute_of(moment)
    if published.traits.is_driverless:
        return day.closes - 24 * 60 <= minute < day.closes
    return any(worker.begin <= minute < worker.end for worker in published.proposal.plan.workers)


def is_under_way(published: PublishedPlan, moment: dt.datetime) -> bool:
    """Whether a live plan with tasks has been started on by that moment, and its day and shifts are not over."""
    day = published.day
    plan = published.proposal.plan
    minute = day.minute_of(moment)
    if published.provenance.purpose != "live" or not published.traits.has_tasks or not _has_begun(published, moment):
        return False
    begins = min([day.opens, *(task.minute for task in plan.tasks)])
    ends = day.closes if has_reset(published) else max([day.closes, *(worker.end for worker in plan.workers)])
    is_replanned = published.revision is not None and published.start.minute <= minute
    return (begins < minute or is_replanned) and minute < ends


def _has_begun(published: PublishedPlan, moment: dt.datetime) -> bool:
    if published.provenance.purpose == "what-if":
        return False
    return not has_reset(published) or published.day.opening <= moment


def has_reset(published: PublishedPlan) -> bool:
    """Whether the plan was made with `overnight.reset`."""
    return bool(published.provenance.settings.get("overnight", {}).get("reset", True))
