"""A day's driving times from the chosen provider."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Engine

from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.errors import InputError, SettingsError
from lastmile.pipeline.calendar import decision_time, next_opening_day
from lastmile.pipeline.plan.travel_fetch import Cost, ServiceTimes, delete_expired_times
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.stations import stations_on
from lastmile.store.history.trips import last_known_start, read_trips
from lastmile.store.locks import LockBusyError
from lastmile.store.travel.timetable import show_timetable
from lastmile.travel.estimate import estimated_timetable
from lastmile.travel.file import file_timetable
from lastmile.travel.services.providers import SERVICES
from lastmile.travel.services.service import ServiceError
from lastmile.travel.speeds import FITTED_DAYS, fit_speeds
from lastmile.travel.timetable import Timetable, service_hours

# Far less than the 30 minutes that the nightly task has beside its search.
PLAN_WAITS_SECONDS = 300

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refresh:
    """What a refresh sent or, in a dry run, would send. A dry run counts the pairs as they stand before it."""

    date: dt.date
    provider: str
    dry_run: bool
    requests: int
    billable_elements: int
    pairs_by_source: Mapping[str, int]
    fallback_pairs: int


def timetable_for(
    engine: Engine,
    settings: Settings,
    day: ServiceDay,
    stations: Sequence[Station],
    decided_at: dt.datetime,
    *,
    may_pay: bool,
    api_key: str | None = None,
) -> Timetable:
    """Times for a plan, which must not fail for want of a service: what cannot be fetched falls back."""
    if may_pay:
        delete_expired_times(engine, settings)
    if settings.travel.provider not in SERVICES:
        return _local_timetable(engine, settings, day, stations, decided_at)
    times = ServiceTimes(engine, settings, day, stations)
    if may_pay or not times.service.is_paid:
        try:
            times.fetch_missing(api_key, no_progress, PLAN_WAITS_SECONDS)
        except (LockBusyError, ServiceError, SettingsError) as error:
            log.warning("%s Going on with stored and estimated times.", error)
    return times.timetable()


def refresh_travel_times(
    engine: Engine,
    settings: Settings,
    *,
    date: dt.date | None = None,
    dry_run: bool = False,
    api_key: str | None = None,
    progress: Progress = no_progress,
) -> Refresh:
    """Fetch what is missing or stale for `date`, or for the next day to open. Raises if the service fails."""
    if not dry_run:
        delete_expired_times(engine, settings)
    day = ServiceDay.of(date or next_opening_day(settings, dt.datetime.now(dt.UTC)), settings)
    with snapshot(engine) as connection:
        stations = stations_on(connection, day.date)
    if not stations:
        raise InputError(f"No station is open on {day.date}. Load the stations with `lastmile load stations FILE`.")

    if settings.travel.provider in SERVICES:
        times = ServiceTimes(engine, settings, day, stations)
        try:
            cost = times.cost_of_missing() if dry_run else times.fetch_missing(api_key, progress)
        except ServiceError:
            show_in_view(engine, times.timetable(), day, stations)
            raise
        timetable = times.timetable()
    else:
        cost = Cost()
        timetable = _local_timetable(engine, settings, day, stations, decision_time(settings, day.date))

    if not dry_run:
        show_in_view(engine, timetable, day, stations)
    elif cost.billable_elements > settings.travel.max_billable_elements:
        cap = settings.travel.max_billable_elements
        log.warning("This is more than travel.max_billable_elements = %d, so a real run would buy nothing.", cap)
    counted = timetable.travel_times(service_hours(day))
    return Refresh(
        date=day.date,
        provider=settings.travel.provider,
        dry_run=dry_run,
        requests=cost.requests,
        billable_elements=cost.billable_elements,
        pairs_by_source=counted.pairs_by_source,
        fallback_pairs=counted.fallback_pairs,
    )


def show_in_view(
    engine: Engine, timetable: Timetable, day: ServiceDay, stations: Sequence[Station], *, keep_later: bool = False
) -> None:
    """Put these times into the view `travel_times`, unless `keep_later` is set and it shows a later day's."""
    ids = [station.id for station in stations]
    with engine.begin() as connection:
        show_timetable(connection, timetable, day.date, ids, service_hours(day), keep_later=keep_later)


def _local_timetable(
    engine: Engine, settings: Settings, day: ServiceDay, stations: Sequence[Station], decided_at: dt.datetime
) -> Timetable:
    terms = settings.travel
    if terms.provider == "file" and terms.file:
        return file_timetable(terms.file, stations, settings)
    timetable = estimated_timetable(stations, terms)
    if not terms.fit_speeds:
        return timetable
    until = day.last_closed_by(decided_at).closing
    with snapshot(engine) as connection:
        latest = last_known_start(connection, until, decided_at) or until
        trips = read_trips(connection, latest - dt.timedelta(days=FITTED_DAYS), until, known_at=decided_at)
    return replace(timetable, hourly_factors=terms.speed_kmh / fit_speeds(trips, day, stations, settings))
