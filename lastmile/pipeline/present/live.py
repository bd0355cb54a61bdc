"""Reading the running days for pages that are asked for every few seconds."""

import datetime as dt
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from cachetools import LRUCache, cached
from sqlalchemy import Connection, Engine

from lastmile.domain.events import events_known_at
from lastmile.domain.live import LiveDay, ReplanRun
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.status.outages import CityCount, station_counts
from lastmile.domain.status.reports import as_second
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.contract import read_contract
from lastmile.report.board import Board
from lastmile.report.route_changes import RouteChange, route_changes
from lastmile.report.routes import Route, change_between, current_route
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.events import count_events_and_versions, read_events, read_log
from lastmile.store.plans.task_states import DAYS_LOOKED_BACK
from lastmile.store.plans.versions import current_version, days_ending_after, read_plan
from lastmile.store.replan_runs import first_unfinished_run, last_started_run
from lastmile.store.status.history import read_status_history
from lastmile.store.status.latest import last_status_before
from lastmile.store.status.polls import last_poll_by

DAYS_AHEAD = 7
TIME_TO_FINISH_UP = dt.timedelta(hours=1)
"""A plan stays in view this long after its day and shifts have ended, for those who are late."""
VERSIONS_KEPT = 24


@dataclass(frozen=True)
class ServerClock:
    """The real time, or in a rehearsal one that runs from another moment."""

    offset: dt.timedelta = dt.timedelta()

    def now(self) -> dt.datetime:
        return dt.datetime.now(dt.UTC) + self.offset


def start_clock(engine: Engine, settings: Settings) -> ServerClock:
    """The clock that the settings ask for. A rehearsal goes on from its last event or re-plan."""
    if settings.server.rehearse_from is None:
        return ServerClock()
    begins = settings.server.rehearse_from.replace(tzinfo=settings.zone).astimezone(dt.UTC)
    with snapshot(engine) as connection:
        moments = [event.at for event in read_log(connection, begins)]
        moments += [day.published.provenance.decided_at or begins for day in live_days(connection, begins)[:1]]
    resumes = max([begins, *(moment for moment in moments if moment < begins + ONE_DAY)])
    return ServerClock(resumes - dt.datetime.now(dt.UTC))


def plans_after(connection: Connection, moment: dt.datetime) -> list[PublishedPlan]:
    """The current plans that are not over at `moment`, up to a week ahead. What-ifs are not for crews."""
    first = moment.date() - DAYS_LOOKED_BACK * ONE_DAY
    last = moment.date() + DAYS_AHEAD * ONE_DAY
    dates = days_ending_after(connection, first, last, moment)
    plans = [_read_version(connection, date, current_version(connection, date)) for date in dates]
    return [published for published in plans if published and published.provenance.purpose != "what-if"]


def live_days(connection: Connection, now: dt.datetime) -> list[LiveDay]:
    """The plans that are running or to come, as they stand. The day that is open, or opens next, comes first."""
    plans = plans_after(connection, now - TIME_TO_FINISH_UP)
    if not plans:
        return []
    events = read_events(connection, plans[0].day.later_by(-DAYS_LOOKED_BACK).opening, now)
    days = [LiveDay.of(published, events, now) for published in plans]
    return sorted(days, key=lambda day: day.published.day.closing <= now)


def read_live_days(engine: Engine, now: dt.datetime) -> list[LiveDay]:
    with snapshot(engine) as connection:
        return _shared_days(connection, now)


def read_route(
    engine: Engine, name: str, now: dt.datetime, seen: tuple[dt.date, int] | None
) -> tuple[Route | None, RouteChange | None]:
    """A person's present or next shift, and how it differs from the day and version that they have `seen`.

    If they have seen none of that day, it is compared with the version that it revises.
    """
    with snapshot(engine) as connection:
        route = current_route(_shared_days(connection, now), name)
        if route is None:
            return None, None
        published = route.day.published
        date = published.day.date
        version = seen[1] if seen and seen[0] == date else published.provenance.inputs.get("revises", 0)
        former = _read_version(connection, date, version) if 0 < version < published.version else None
    return route, change_between(LiveDay.of(former, route.day.events, now, name), route) if former else None


def read_board(engine: Engine, settings: Settings, now: dt.datetime) -> Board | None:
    """All that the dispatcher's board shows, or None if no plan is running or to come."""
    with snapshot(engine) as connection:
        days = _shared_days(connection, now)
        if not days:
            return None
        published = days[0].published
        day_began = min(day.published.day.later_by(-1).closing for day in days)
        return Board(
            days=days,
            count=_read_count(connection, settings, published, now, last_poll_by(connection, as_second(now))),
            log=read_log(connection, min(day_began, now - TIME_TO_FINISH_UP)),
            run=_latest_run(connection, days),
            changes=_changes_made_by(connection, days[0]),
        )


def read_latest_run(engine: Engine, now: dt.datetime) -> ReplanRun | None:
    """The server's re-plan that is under way or waiting, or else its last one of the running days."""
    with snapshot(engine) as connection:
        return _latest_run(connection, _shared_days(connection, now))


def _state_of_the_record(connection: Connection, now: dt.datetime) -> tuple[object, ...]:
    since = (now - DAYS_LOOKED_BACK * ONE_DAY).date()
    return connection.engine, as_second(now) // 60, count_events_and_versions(connection, since, now)


@cached(LRUCache(2), key=_state_of_the_record, condition=threading.Condition())
def _shared_days(connection: Connection, now: dt.datetime) -> list[LiveDay]:
    """The live days, which all pages share until the next event, version or minute."""
    return live_days(connection, now)


def _latest_run(connection: Connection, days: Sequence[LiveDay]) -> ReplanRun | None:
    runs = [run for day in days if (run := last_started_run(connection, day.published.day.date))]
    return first_unfinished_run(connection) or max(runs, key=lambda run: run.run_id, default=None)


@cached(
    LRUCache(1),
    key=lambda connection, day: (connection.engine, day.published.day.date, day.published.version),
    condition=threading.Condition(),
)
def _changes_made_by(connection: Connection, day: LiveDay) -> list[RouteChange]:
    """What the day's version changed for the crews when it was made."""
    published = day.published
    decided_at = published.provenance.decided_at
    former = _read_version(connection, published.day.date, published.provenance.inputs.get("revises"))
    if former is None or decided_at is None:
        return []
    known = events_known_at(day.events, decided_at)
    before = LiveDay.of(former, known, decided_at)
    after = LiveDay.of(published, known, decided_at)
    return route_changes(before.published, after.published)


@cached(
    LRUCache(VERSIONS_KEPT),
    key=lambda connection, date, version: (connection.engine, date, version),
    condition=threading.Condition(),
)
def _read_version(connection: Connection, date: dt.date, version: int | None) -> PublishedPlan | None:
    """A version never changes, and a large city's is slow to read, so the last few are kept."""
    return read_plan(connection, date, version) if version else None


@cached(
    LRUCache(1),
    key=lambda connection, _settings, _plan, now, last_poll: (connection.engine, last_poll, as_second(now) // 60),
    condition=threading.Condition(),
)
def _read_count(
    connection: Connection, settings: Settings, published: PublishedPlan, now: dt.datetime, last_poll: int | None
) -> CityCount:
    """The stations by the last status. It is read again after a new poll, and each minute in case a load was undone."""
    status = last_status_before(connection, now + dt.timedelta(seconds=1), settings.service.fleet)
    if last_poll is None or status.as_of is None:
        return CityCount(None, {})
    history = read_status_history(connection, status.as_of - ONE_DAY, now + dt.timedelta(seconds=1))
    capacities = {station.id: station.capacity for station in published.stations}
    counts = station_counts(status.stations, status.counted_at, history.spans, capacities)
    return CityCount(status.as_of, counts, read_contract(connection, settings, published.day.date, now))
