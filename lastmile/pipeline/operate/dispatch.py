"""Re-planning in operation: when it is due, and telling crews and dispatchers what it changed."""

import datetime as dt
import logging
from collections.abc import Callable

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.errors import LastmileError
from lastmile.pipeline.load.feeds import load_status_feed
from lastmile.pipeline.operate.notify import NoticeKind
from lastmile.pipeline.plan.in_force import has_reset, is_on_duty, plans_in_force
from lastmile.pipeline.plan.replan import MOST_SECONDS, replan
from lastmile.pipeline.present.crew_pages import write_crew_pages
from lastmile.pipeline.present.show import published_plan
from lastmile.report.route_changes import RouteChange, route_changes
from lastmile.settings import Settings
from lastmile.store.locks import LockBusyError

SendNotice = Callable[[NoticeKind, str, dt.date], object]

MOST_MINUTES_BEFORE_A_SHIFT = 60
SECONDS_TO_WAIT_FOR_A_DAY = 1.0
SHARE_OF_THE_INTERVAL_FOR_SEARCHING = 0.4

log = logging.getLogger(__name__)


def plans_on_duty(
    engine: Engine, settings: Settings, moment: dt.datetime, minutes_ahead: int = 0
) -> list[PublishedPlan]:
    """The plans that can be re-planned, and have someone on duty at that moment or so many minutes later."""
    with engine.connect() as connection:
        in_force = plans_in_force(connection, settings, moment)
    later = moment + dt.timedelta(minutes=minutes_ahead)
    return [
        published
        for published in in_force
        if (is_on_duty(published, moment) or is_on_duty(published, later))
        and published.day.minute_of(moment) >= published.start.minute
        and not (has_reset(published) and moment >= published.day.closing)
    ]


def replan_on_duty(engine: Engine, settings: Settings, send: SendNotice) -> list[dt.date]:
    """One scheduled round. Returns the days that have a new version.

    A shift that begins before the next round counts as on duty, so that it sets off on a fresh route.
    """
    interval = settings.schedule.replan_every_minutes or MOST_MINUTES_BEFORE_A_SHIFT
    due = plans_on_duty(engine, settings, dt.datetime.now(dt.UTC), min(interval, MOST_MINUTES_BEFORE_A_SHIFT))
    if not due:
        log.info("Nobody is on duty.")
        return []
    _refresh_status(engine, settings)
    share = 60 * interval * SHARE_OF_THE_INTERVAL_FOR_SEARCHING / len(due)
    time_limit = min(share, MOST_SECONDS, settings.planning.time_limit_seconds)
    revised, failures = [], []
    for date in (published.day.date for published in due):
        try:
            result = replan(engine, settings, date=date, time_limit=time_limit, wait_seconds=SECONDS_TO_WAIT_FOR_A_DAY)
        except LockBusyError:
            log.info("Another run is planning %s, so this round leaves it out.", date)
        except LastmileError as error:
            failures.append(error)
        else:
            if result.is_new:
                revised.append(result.published)
    try:
        # Also without a change, which mends the pages after a round that was killed before it wrote them.
        write_crew_pages(engine, settings)
    finally:
        for published in revised:
            notify_of_changes(settings, published, route_changes_of(engine, published), send)
    if failures:
        raise failures[0]
    return [published.day.date for published in revised]


def route_changes_of(engine: Engine, revised: PublishedPlan) -> list[RouteChange]:
    """What a re-plan changed in the version that was in force before it."""
    return route_changes(published_plan(engine, revised.day.date, revised.provenance.inputs["revises"]), revised)


def notify_of_changes(settings: Settings, revised: PublishedPlan, changes: list[RouteChange], send: SendNotice) -> None:
    wanted = settings.schedule.notify_route_changes
    told = [change for change in changes if wanted == "all" or (wanted == "next_task" and change.needs_a_call)]
    if told and revised.revision:
        heading = f"Version {revised.version} holds from {revised.revision.holds_from:%H:%M}."
        send("route_changed", "\n".join([heading, *map(str, told)]), revised.day.date)


def _refresh_status(engine: Engine, settings: Settings) -> None:
    """A feed that fails stops nothing yet. The re-plan is refused once the last status is stale."""
    try:
        load_status_feed(engine, settings)
    except LastmileError as error:
        log.warning("The status feed was not loaded. %s", error)
