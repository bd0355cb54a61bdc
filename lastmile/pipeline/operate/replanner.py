"""The server's re-plans: those that a dispatcher asks for, and those that an event makes necessary.

Requests wait in a table, and events are found in the log, whichever way they came in. So nothing is lost in a restart.
"""

import datetime as dt
import logging
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection, Engine

from lastmile.domain.events import Event
from lastmile.domain.live import LiveDay, ReplanRun
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.operate.announce import announce, news_of
from lastmile.pipeline.operate.dispatch import MOST_MINUTES_BEFORE_A_SHIFT, can_be_replanned, refresh_status
from lastmile.pipeline.operate.notify import notify_from_a_command
from lastmile.pipeline.plan.in_force import has_reset
from lastmile.pipeline.plan.record import turn_to_plan
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.present.live import ServerClock, live_days
from lastmile.pipeline.workers import usable_cores
from lastmile.report.event_words import describe
from lastmile.report.wording import station_names
from lastmile.settings import Settings
from lastmile.store.database import is_unreachable, snapshot
from lastmile.store.events import read_news
from lastmile.store.locks import LockBusyError, holding_lock
from lastmile.store.replan_runs import first_unfinished_run, last_started_run, request_run, start_run, update_run

log = logging.getLogger(__name__)


def request_replan(engine: Engine, now: dt.datetime, author: str) -> None:
    """Queue a re-plan of each day that is being worked, or else of the next."""
    with engine.begin() as connection:
        days = live_days(connection, now)
        if not days:
            raise InputError("No plan is in force, so there is nothing to re-plan. Make one with `lastmile plan`.")
        at_work = [day for day in days if _is_being_worked(day)]
        opening = days[0].published.day.opening
        if not at_work and has_reset(days[0].published) and now < opening:
            raise InputError(f"With a reset, the day can be re-planned from {opening:%H:%M}. Orders are taken up then.")
        for day in at_work or days[:1]:
            request_run(connection, day.published.day.date, f"{author} asked for it")


def replan_if_due(engine: Engine, read_settings: Callable[[], Settings], clock: ServerClock) -> bool:
    """Queue each plan that an event has broken, and run the first re-plan in the queue. Returns whether one ran."""
    with snapshot(engine) as connection:
        days = [day for day in live_days(connection, clock.now()) if _is_being_worked(day)]
        broken = [(day.published, event) for day in days if (event := _event_that_breaks(connection, day))]
    with engine.begin() as connection:
        for published, event in broken:
            request_run(connection, published.day.date, describe(event, station_names(published), published.day))
        if first_unfinished_run(connection) is None:
            return False
    with holding_lock(engine, "the server's re-plans"):
        with engine.connect() as connection:
            # Another server may have run it meanwhile.
            run = first_unfinished_run(connection)
        if run:
            _run(engine, read_settings, clock, run)
    return run is not None


def _is_being_worked(day: LiveDay) -> bool:
    """Whether the plan can be re-planned, and its day or first shift has begun or is about to."""
    published = day.published
    opens = published.day.opens
    shifts = [(worker.begin, worker.end) for worker in published.proposal.plan.workers]
    begins = min([opens, *(begin for begin, _ in shifts), *(task.minute for task in day.tasks)])
    begins = opens if has_reset(published) else begins - MOST_MINUTES_BEFORE_A_SHIFT
    ends = max([published.day.closes, *(end for _, end in shifts)])
    return published.traits.has_tasks and can_be_replanned(published, day.now) and begins <= day.minute < ends


def _event_that_breaks(connection: Connection, day: LiveDay) -> Event | None:
    """An event that calls for a re-plan, and that neither the version nor a re-plan since has seen."""
    published = day.published
    decided_at = published.provenance.decided_at or published.published_at
    read_at = published.published_at
    run = last_started_run(connection, published.day.date)
    if run and run.decided_at and run.started_at and run.decided_at >= decided_at:
        decided_at = run.decided_at
        read_at = run.started_at
    news = read_news(connection, published.day.opening - ONE_DAY, day.now, decided_at, read_at)
    return day.first_to_break_the_plan(news)


def _run(engine: Engine, read_settings: Callable[[], Settings], clock: ServerClock, run: ReplanRun) -> None:
    """Re-plan and announce. A run that loses its turn or the database stays in the queue, and any other ends."""
    record = partial(_record, engine, run.run_id)
    with turn_to_plan(engine, run.service_date):
        # The decision time must not lie before that of a run which this one has waited for.
        pass
    try:
        with engine.begin() as connection:
            start_run(connection, run.run_id, clock.now())
        settings = read_settings()
        if settings.schedule.status_feed:
            refresh_status(engine, settings)
        now = clock.now()
        record(decided_at=now)
        result = replan(
            engine,
            settings,
            now,
            date=run.service_date,
            # One core stays free for the pages.
            threads=max(1, usable_cores() - 1),
            wait_seconds=0,
            needs_a_status=False,
            with_gain=True,
            progress=_progress_for(record),
        )
    except LockBusyError:
        record(state="waiting")
        return
    except Exception as error:
        if is_unreachable(error):
            raise
        is_foreseen = isinstance(error, LastmileError)
        log.warning("The re-plan of %s failed. %s", run.service_date, error, exc_info=not is_foreseen)
        record(state="failed", error=str(error) if is_foreseen else "The server's log has the cause.")
        return
    record(state="published" if result.is_new else "unchanged", version=result.published.version)
    log.info("Re-planned %s (%s). Version %d is in force.", run.service_date, run.reason, result.published.version)
    try:
        announce(engine, settings, [news_of(engine, result, now)], partial(notify_from_a_command, settings), now)
    except InputError as error:
        log.warning("%s", error)


def _record(engine: Engine, run_id: int, **columns: object) -> None:
    with engine.begin() as connection:
        update_run(connection, run_id, **columns)


def _progress_for(record: Callable[..., None]) -> Callable[[int, int], None]:
    """A callback that records the search's progress in steps of five percent."""
    recorded = 0

    def progress(done: int, total: int) -> None:
        nonlocal recorded
        percent = 100 * done // total
        if percent >= recorded + 5:
            recorded = percent
            record(percent=percent)

    return progress
