"""Estimates and stores the demand of a planned day and of the days around it."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Engine

from lastmile.demand.day_types import day_type
from lastmile.demand.estimate import DemandModel, estimate_demand
from lastmile.demand.events import events_on
from lastmile.demand.turned_away.summary import worst_stations
from lastmile.domain.problem import Problem
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.domain.status.history import StatusHistory
from lastmile.domain.travel_times import TravelTimes
from lastmile.domain.weather import DayWeather
from lastmile.errors import InputError, SettingsError
from lastmile.pipeline.calendar import ONE_DAY, decision_time
from lastmile.pipeline.plan.stations import InService, day_stations, in_service
from lastmile.pipeline.plan.travel import timetable_for
from lastmile.pipeline.plan.travel_fetch import ServiceTimes
from lastmile.planning.horizon import Demands
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.stations import read_history
from lastmile.store.history.trips import last_known_start, read_trips
from lastmile.store.history.weather import weather_known_at
from lastmile.store.packing import pack, unpack
from lastmile.store.plans.outdated import HistoryRead, last_load_and_undo, save_history_read
from lastmile.store.plans.rates import read_demands, save_demands, save_rates, save_turned_away
from lastmile.store.plans.versions import current_version
from lastmile.store.status.history import read_status_history
from lastmile.travel.services.providers import SERVICES
from lastmile.travel.timetable import service_hours

# A busy service's rates rest on its last weeks, and a year of its status would take gigabytes.
TRIPS_WITH_STATUS = 1_000_000
LONGEST_TRIP = dt.timedelta(hours=2)


@dataclass(frozen=True)
class Estimation:
    """A day's demand, with the stations that it is for and what was read to estimate it."""

    in_service: InService
    demand: DemandModel
    read: HistoryRead

    @property
    def stations(self) -> tuple[Station, ...]:
        return self.in_service.stations

    @property
    def notes(self) -> dict[str, Any]:
        """What a plan's record keeps for its report, as JSON."""
        worst = worst_stations(self.demand.turned_away, self.stations)
        return {"worst_stations": worst}

    def save_rates(self, connection: Connection) -> None:
        """Store the rates and the turned-away requests, which the public views show."""
        date = self.demand.day.date
        save_rates(connection, date, self.stations, self.demand.rates, self.demand.basis)
        save_turned_away(connection, date, self.stations, self.demand.turned_away)


@dataclass(frozen=True, eq=False)
class Past:
    """All that was known at a decision time and bears on demand."""

    stations: Sequence[Station]
    decided_at: dt.datetime
    trips: pd.DataFrame
    status: StatusHistory | None
    weather: Mapping[dt.date, DayWeather]
    travel: TravelTimes | None
    read: HistoryRead

    def demand_of(
        self, day: ServiceDay, settings: Settings, leaves_out: Callable[[dt.date], bool] = lambda _: False
    ) -> DemandModel:
        return estimate_demand(
            self.trips,
            day,
            self.stations,
            settings,
            self.decided_at,
            status=self.status,
            weather=self.weather,
            travel=self.travel,
            leaves_out=leaves_out,
        )


def estimate_rates(engine: Engine, settings: Settings, date: dt.date) -> DemandModel:
    """Estimate and store the rates. A plan that is outdated stays marked, since new rates do not change it."""
    estimation = estimate(engine, settings, date, decision_time(settings, date))
    with engine.begin() as connection:
        estimation.save_rates(connection)
        if current_version(connection, date) is None:
            save_history_read(connection, date, estimation.read)
    return estimation.demand


def estimate(engine: Engine, settings: Settings, date: dt.date, decided_at: dt.datetime) -> Estimation:
    """The day's demand, from the trips that had ended by `decided_at`. Nothing is stored."""
    listed, closed = day_stations(engine, settings, date)
    with snapshot(engine) as connection:
        serving = in_service(connection, listed, closed, decided_at, settings)
    past = read_past(engine, settings, serving.stations, date, decided_at)
    return Estimation(serving, past.demand_of(ServiceDay.of(date, settings), settings), past.read)


def read_past(
    engine: Engine,
    settings: Settings,
    stations: Sequence[Station],
    date: dt.date,
    decided_at: dt.datetime,
    travel: TravelTimes | None = None,
) -> Past:
    """What a day's demand is estimated from, between the given stations, which may be another day's.

    Without `travel`, the times between the stations are looked up if the estimate needs them.
    """
    day = ServiceDay.of(date, settings)
    until = day.last_closed_by(decided_at).closing
    stations = _with_listed_capacity(engine, settings, stations, date)
    with snapshot(engine) as connection:
        last_load, last_undo = last_load_and_undo(connection)
        since = _history_start(connection, settings, day, until, decided_at)
        trips = read_trips(connection, since, decided_at, day=date, known_at=decided_at)
        status = _read_status(connection, settings, trips, min(until + LONGEST_TRIP, decided_at), date)
        weather = weather_known_at(connection, decided_at, since.date(), date)
        _check_event_stations(connection, settings, date)
    if travel is None and status and settings.service.parking == "on_arrival":
        travel = _travel_times_at_hand(engine, settings, day, stations, decided_at)
    return Past(stations, decided_at, trips, status, weather, travel, HistoryRead(last_load, last_undo, since, until))


def _with_listed_capacity(
    engine: Engine, settings: Settings, stations: Sequence[Station], date: dt.date
) -> list[Station]:
    """The stations as the list has them on `date`. Past days had those spaces, whatever is broken now."""
    listed, _ = day_stations(engine, settings, date)
    listed_by_id = {station.id: station for station in listed}
    return [listed_by_id.get(station.id, station) for station in stations]


def _history_start(
    connection: Connection, settings: Settings, day: ServiceDay, until: dt.datetime, decided_at: dt.datetime
) -> dt.datetime:
    """The opening of the first day to read. `demand.history_days` counts back from the last trip before `until`."""
    last_start = last_known_start(connection, until, decided_at)
    if last_start is None:
        raise InputError(
            f"No trips from before {day.date} are loaded, of a day that had closed by "
            f"{decided_at.astimezone(day.zone):%Y-%m-%d %H:%M}. "
            "Run `lastmile load trips FILE`, or plan a later day."
        )
    last_day = (last_start.astimezone(day.zone) - dt.timedelta(minutes=day.opens)).date()
    first_day = last_day - dt.timedelta(days=settings.demand.history_days - 1)
    return ServiceDay.of(first_day, settings).opening


def _read_status(
    connection: Connection, settings: Settings, trips: pd.DataFrame, until: dt.datetime, date: dt.date
) -> StatusHistory | None:
    """The status history during the last `TRIPS_WITH_STATUS` trips. None if there is none, or it would not be used."""
    if trips.empty or not settings.demand.count_turned_away:
        return None
    recent_starts = trips["started_at"].iloc[-TRIPS_WITH_STATUS:]
    since = recent_starts.iloc[0].to_pydatetime() - ONE_DAY
    status = read_status_history(connection, since, until, day=date)
    return None if status.spans.empty else status


def _travel_times_at_hand(
    engine: Engine, settings: Settings, day: ServiceDay, stations: Sequence[Station], decided_at: dt.datetime
) -> TravelTimes:
    """The day's travel times, without asking a routing service. Its stored times are used, and the rest estimated.

    The plan asks for the missing ones. Asking here too would double the wait for a service that does not answer.
    """
    if settings.travel.provider in SERVICES:
        timetable = ServiceTimes(engine, settings, day, stations).timetable()
    else:
        timetable = timetable_for(engine, settings, day, stations, decided_at, may_pay=False)
    return timetable.travel_times(service_hours(day))


def _check_event_stations(connection: Connection, settings: Settings, date: dt.date) -> None:
    named = {station for event in events_on(date, settings.demand) for station in event.stations}
    if not named:
        return
    ever_listed = {version.station.id for version in read_history(connection)}
    unknown = sorted(named - ever_listed)
    if unknown:
        raise SettingsError(f"demand.events names the station {unknown[0]!r}, which is in no list. Use a station's id.")


def demands_of(engine: Engine, problem: Problem, decided_at: dt.datetime) -> Demands:
    """The demand of the problem's day, and of the days before and after it where the plan reaches into them."""
    past = read_past(engine, problem.settings, problem.stations, problem.day.date, decided_at, problem.travel)
    return demands_around(engine, problem, past.demand_of(problem.day, problem.settings), decided_at)


def demands_around(engine: Engine, problem: Problem, today: DemandModel, decided_at: dt.datetime) -> Demands:
    """The same as `demands_of`, where the demand of the problem's own day is already estimated."""
    if problem.settings.overnight.reset:
        return Demands(today)
    yesterday = None
    if problem.begins < problem.last_closing:
        yesterday = _demand_if_different(engine, problem, problem.day.date - ONE_DAY, decided_at)
    tomorrow = None
    if problem.traits.has_tasks:
        tomorrow = _demand_if_different(engine, problem, problem.day.date + ONE_DAY, decided_at)
    return Demands(today, yesterday, tomorrow)


def _demand_if_different(
    engine: Engine, problem: Problem, date: dt.date, decided_at: dt.datetime
) -> DemandModel | None:
    """The demand of a day beside the problem's, or None to let the problem's own stand in for it.

    It stands in for a day with the same type and events, and for one that cannot be estimated.
    """
    settings = problem.settings
    has_same_type = day_type(date, settings.demand) == day_type(problem.day.date, settings.demand)
    has_same_events = events_on(date, settings.demand) == events_on(problem.day.date, settings.demand)
    if has_same_type and has_same_events:
        return None
    try:
        past = read_past(engine, settings, problem.stations, date, decided_at, problem.travel)
        return past.demand_of(ServiceDay.of(date, settings), settings)
    except InputError:
        return None


def keep_demands(connection: Connection, published: PublishedPlan, demands: Demands) -> None:
    """Store a plan's demands, so that its re-plans need not estimate them again."""
    save_demands(connection, published.day.date, published.night_version, pack(demands))


def demands_as_planned(engine: Engine, night: PublishedPlan, problem: Problem) -> Demands:
    """The demands that the night's plan stored. If none can be read, they are estimated again from what it knew."""
    with snapshot(engine) as connection:
        packed = read_demands(connection, night.day.date, night.version)
    stored = unpack(Demands, packed) if packed else None
    if stored:
        return stored
    decided_at = night.provenance.decided_at or night.day.opening
    demands = demands_of(engine, problem, decided_at)
    with engine.begin() as connection:
        keep_demands(connection, night, demands)
    return demands
