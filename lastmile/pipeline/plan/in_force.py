"""Which plans are in force at a moment, and whether crews' reports fit them."""

import datetime as dt
from collections.abc import Sequence

from sqlalchemy import Connection

from lastmile.domain.problem import Problem
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.start import Crew
from lastmile.errors import InputError
from lastmile.ingest.records.crews import CrewReport
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.settings import Settings
from lastmile.store.plans.versions import days_spanning, read_plan

PLAN_STAYS = "The plan in force stays."
MOST_HOURS_OFF = 12


def plans_in_force(connection: Connection, settings: Settings, moment: dt.datetime) -> list[PublishedPlan]:
    """The plans that have begun and whose service or shifts are not over. The day that is open comes first."""
    today = moment.astimezone(settings.zone).date()
    dates = days_spanning(connection, today - 2 * ONE_DAY, today + ONE_DAY, moment)
    found = (read_plan(connection, date) for date in dates)
    begun = [published for published in found if published and _has_begun(published, moment)]
    return sorted(begun, key=lambda published: not published.day.opening <= moment < published.day.closing)


def is_on_duty(published: PublishedPlan, moment: dt.datetime) -> bool:
    """Whether anyone, or any driverless vehicle, can take a task of this plan at that moment."""
    day = published.day
    minute = day.minute_of(moment)
    if published.traits.is_driverless:
        return day.closes - 24 * 60 <= minute < day.closes
    return any(worker.begin <= minute < worker.end for worker in published.proposal.plan.workers)


def _has_begun(published: PublishedPlan, moment: dt.datetime) -> bool:
    if published.provenance.purpose == "what-if":
        return False
    return not has_reset(published) or published.day.opening <= moment


def has_reset(published: PublishedPlan) -> bool:
    """Whether the plan was made with `overnight.reset`."""
    return bool(published.provenance.settings.get("overnight", {}).get("reset", True))


def reported_crews(
    problem: Problem, in_force: PublishedPlan, reports: Sequence[CrewReport], at: float
) -> dict[str, Crew]:
    """The reports by name, once each is found to be possible at the minute `at`."""
    names = [worker.name for worker in in_force.proposal.plan.workers]
    terms = problem.settings.relocation
    crews: dict[str, Crew] = {}
    for report in reports:
        free_at = problem.day.minute_of(report.free_at)
        fault = None
        if report.name not in names:
            fault = f"nobody named {report.name!r} works on {problem.day.date}. Use {', '.join(names) or 'no crews'}."
        elif report.name in crews:
            fault = f"{report.name} is listed twice. Keep the later report."
        elif report.station not in problem.index:
            fault = f"the station {report.station!r} is unknown or closed. Use the id of an open station."
        elif terms.traits.has_vans and report.load > terms.van_capacity:
            fault = f"a load of {report.load} is more than the van holds ({terms.van_capacity}). Check the count."
        elif not terms.traits.has_vans and report.load:
            fault = f"the load is {report.load}, and only vans carry one. Write 0."
        elif abs(free_at - at) > MOST_HOURS_OFF * 60:
            fault = f"free_at is {report.free_at.isoformat()}, over {MOST_HOURS_OFF} hours from the re-plan. Check it."
        if fault:
            raise InputError(f"{report.place}: {fault} {PLAN_STAYS}")
        crews[report.name] = Crew(report.station, free_at, report.load)
    return crews
