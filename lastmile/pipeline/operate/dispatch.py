"""Re-planning on a schedule: which days are due, and one round over them."""

import datetime as dt
import logging

from sqlalchemy import Connection, Engine

from lastmile.domain.orders import called_in_for
from lastmile.domain.plan import Span
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import LastmileError
from lastmile.pipeline.load.feeds import load_status_feed
from lastmile.pipeline.load.inbox import load_inbox_events
from lastmile.pipeline.operate.announce import SendNotice, announce, news_of
from lastmile.pipeline.plan.in_force import has_reset, is_on_duty, plans_in_force
from lastmile.pipeline.plan.record import PlanResult
from lastmile.pipeline.plan.replan import MOST_SECONDS, replan
from lastmile.planning.staffing import shifts_on
from lastmile.settings import Settings
from lastmile.store.events import read_events
from lastmile.store.locks import LockBusyError

MOST_MINUTES_BEFORE_A_SHIFT = 60
SECONDS_TO_WAIT_FOR_A_DAY = 1.0
SHARE_OF_THE_INTERVAL_FOR_SEARCHING = 0.4

log = logging.getLogger(__name__)


def plans_on_duty(
    engine: Engine, settings: Settings, moment: dt.datetime, minutes_ahead: int = 0
) -> list[PublishedPlan]:
    """The plans that can be re-planned at `moment`, and have someone on duty then or `minutes_ahead` later."""
    later = moment + dt.timedelta(minutes=minutes_ahead)
    due = []
    with engine.connect() as connection:
        for published in plans_in_force(connection, settings, moment):
            duties = _duties_beyond_the_plan(connection, settings, published, moment)
            minutes = [published.day.minute_of(time) for time in (moment, later)]
            has_newcomers = any(begin <= minute < end for begin, end in duties for minute in minutes)
            has_work = has_newcomers or is_on_duty(published, moment) or is_on_duty(published, later)
            if has_work and can_be_replanned(published, moment):
                due.append(published)
    return due


def replan_on_duty(engine: Engine, settings: Settings, send: SendNotice) -> list[dt.date]:
    """Run one scheduled round: load events and status, re-plan, and announce. Returns the days with a new version.

    A shift that begins before the next round counts as on duty, so that it sets off on a fresh route. If a file of
    events or a day fails, the rest of the round is still done before the error is raised.
    """
    failures = []
    try:
        load_inbox_events(engine, settings).raise_for_failures()
    except LastmileError as error:
        failures.append(error)
    interval_minutes = settings.schedule.replan_every_minutes or MOST_MINUTES_BEFORE_A_SHIFT
    minutes_ahead = min(interval_minutes, MOST_MINUTES_BEFORE_A_SHIFT)
    due = plans_on_duty(engine, settings, dt.datetime.now(dt.UTC), minutes_ahead)
    results = []
    if due:
        results = _replan_days(engine, settings, due, 60 * interval_minutes, failures)
        announce(engine, settings, [news_of(engine, result) for result in results], send)
    else:
        log.info("Nobody is on duty.")
    if failures:
        raise failures[0]
    return [result.published.day.date for result in results if result.is_new]


def _replan_days(
    engine: Engine, settings: Settings, due: list[PublishedPlan], interval_seconds: int, failures: list[LastmileError]
) -> list[PlanResult]:
    """Re-plan each day from a fresh status. A day that is busy or fails keeps its version. Errors go to `failures`."""
    refresh_status(engine, settings)
    seconds_for_each_plan = interval_seconds * SHARE_OF_THE_INTERVAL_FOR_SEARCHING / len(due)
    time_limit = min(seconds_for_each_plan, MOST_SECONDS, settings.planning.time_limit_seconds)
    results = []
    for published in due:
        date = published.day.date
        result = PlanResult(published, is_new=False)
        try:
            result = replan(engine, settings, date=date, time_limit=time_limit, wait_seconds=SECONDS_TO_WAIT_FOR_A_DAY)
        except LockBusyError:
            log.info("Another run is planning %s, so this round leaves it out.", date)
        except LastmileError as error:
            failures.append(error)
        results.append(result)
    return results


def _duties_beyond_the_plan(
    connection: Connection, settings: Settings, published: PublishedPlan, moment: dt.datetime
) -> list[Span]:
    """When people work whom the next re-plan would add: the required staff of the settings, and those called in."""
    if not published.traits.has_workers:
        return []
    day = published.day
    shifts = shifts_on(day.date, settings) if settings.relocation.mode == published.mode else []
    duties = [day.shift_span(shift) for shift in shifts if shift.min_staff]
    events = read_events(connection, day.later_by(-1).closing, moment)
    return duties + [(worker.begin, worker.end) for worker in called_in_for(events, day)]


def can_be_replanned(published: PublishedPlan, moment: dt.datetime) -> bool:
    """Whether the plan holds by then, and its day has not ended in a reset."""
    has_started = published.day.minute_of(moment) >= published.start.minute
    is_over = has_reset(published) and moment >= published.day.closing
    return has_started and not is_over


def refresh_status(engine: Engine, settings: Settings) -> None:
    """Load the status feed. A failure is only logged: the re-plan itself is refused once the last status is stale."""
    try:
        load_status_feed(engine, settings)
    except LastmileError as error:
        log.warning("The status feed was not loaded. %s", error)
