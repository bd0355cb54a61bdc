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
"""Sends a notice, given its kind, its message and the service day that it is about."""

MOST_MINUTES_BEFORE_A_SHIFT = 60
SECONDS_TO_WAIT_FOR_A_DAY = 1.0
SHARE_OF_THE_INTERVAL_FOR_SEARCHING = 0.4

log = logging.getLogger(__name__)


def plans_on_duty(
    engine: Engine, settings: Settings, moment: dt.datetime, minutes_ahead: int = 0
) -> list[PublishedPlan]:
    """The plans that can be re-planned at `moment`, and have someone on duty then or `minutes_ahead` later."""
    with engine.connect() as connection:
        in_force = plans_in_force(connection, settings, moment)
    later = moment + dt.timedelta(minutes=minutes_ahead)
    return [
        published
        for published in in_force
        if (is_on_duty(published, moment) or is_on_duty(published, later)) and _can_be_replanned(published, moment)
    ]


def replan_on_duty(engine: Engine, settings: Settings, send: SendNotice) -> list[dt.date]:
    """Run one scheduled round: load the status, re-plan, and tell the crews. Returns the days with a new version.

    A shift that begins before the next round counts as on duty, so that it sets off on a fresh route. If a day fails,
    the others are still re-planned and told of before its error is raised.
    """
    interval_minutes = settings.schedule.replan_every_minutes or MOST_MINUTES_BEFORE_A_SHIFT
    minutes_ahead = min(interval_minutes, MOST_MINUTES_BEFORE_A_SHIFT)
    due = plans_on_duty(engine, settings, dt.datetime.now(dt.UTC), minutes_ahead)
    if not due:
        log.info("Nobody is on duty.")
        return []
    _refresh_status(engine, settings)
    seconds_for_each_plan = 60 * interval_minutes * SHARE_OF_THE_INTERVAL_FOR_SEARCHING / len(due)
    time_limit = min(seconds_for_each_plan, MOST_SECONDS, settings.planning.time_limit_seconds)
    revised, failures = _replan_days(engine, settings, [published.day.date for published in due], time_limit)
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
    previous = published_plan(engine, revised.day.date, revised.provenance.inputs["revises"])
    return route_changes(previous, revised)


def notify_of_changes(settings: Settings, revised: PublishedPlan, changes: list[RouteChange], send: SendNotice) -> None:
    """Send one notice with the changes that `schedule.notify_route_changes` asks for, if there are any."""
    wanted = settings.schedule.notify_route_changes
    if wanted == "never":
        return
    if wanted == "next_task":
        changes = [change for change in changes if change.needs_a_call]
    if changes and revised.revision:
        heading = f"Version {revised.version} holds from {revised.revision.holds_from:%H:%M}."
        message = "\n".join([heading, *map(str, changes)])
        send("route_changed", message, revised.day.date)


def _can_be_replanned(published: PublishedPlan, moment: dt.datetime) -> bool:
    """Whether the plan holds by then, and its day has not ended in a reset."""
    has_started = published.day.minute_of(moment) >= published.start.minute
    is_over = has_reset(published) and moment >= published.day.closing
    return has_started and not is_over


def _refresh_status(engine: Engine, settings: Settings) -> None:
    """Load the status feed. A failure is only logged: the re-plan itself is refused once the last status is stale."""
    try:
        load_status_feed(engine, settings)
    except LastmileError as error:
        log.warning("The status feed was not loaded. %s", error)


def _replan_days(
    engine: Engine, settings: Settings, dates: list[dt.date], time_limit: float
) -> tuple[list[PublishedPlan], list[LastmileError]]:
    """Re-plan each day for at most `time_limit` seconds. Returns the new versions, and the errors of failed days."""
    revised = []
    failures = []
    for date in dates:
        try:
            result = replan(engine, settings, date=date, time_limit=time_limit, wait_seconds=SECONDS_TO_WAIT_FOR_A_DAY)
        except LockBusyError:
            log.info("Another run is planning %s, so this round leaves it out.", date)
        except LastmileError as error:
            failures.append(error)
        else:
            if result.is_new:
                revised.append(result.published)
    return revised, failures
