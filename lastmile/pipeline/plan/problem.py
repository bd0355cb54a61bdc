"""Gathers what a day's plan must fit, for a new plan or as a published one had it."""

import datetime as dt
from dataclasses import replace

from sqlalchemy import Connection, Engine

from lastmile.domain.events import Event
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import InForce
from lastmile.domain.station import Station
from lastmile.domain.timing import Timing
from lastmile.domain.upkeep import Wear
from lastmile.errors import SettingsError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.contract import read_contract
from lastmile.pipeline.plan.provenance import NOT_RECORDED
from lastmile.pipeline.plan.stations import day_stations, in_service
from lastmile.pipeline.plan.travel import timetable_for
from lastmile.pipeline.plan.upkeep import unusable_in, with_overdue_stations, with_wear
from lastmile.planning.learning import DAYS_OF_EVIDENCE, with_learnt_pace
from lastmile.planning.staffing import first_work
from lastmile.planning.state import orders_before_a_reset, state_at
from lastmile.settings import Settings
from lastmile.settings.base import AS_RECORDED, MINUTES_A_DAY
from lastmile.store.database import snapshot
from lastmile.store.events import read_events
from lastmile.store.history.positions import positions_before, status_before
from lastmile.store.plans.task_states import read_timings
from lastmile.store.plans.versions import read_last_decided_by
from lastmile.store.travel.matrices import read_plan_travel
from lastmile.travel.timetable import Timetable, service_hours


def load_problem(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    decided_at: dt.datetime,
    *,
    may_pay: bool,
    api_key: str | None = None,
) -> tuple[Problem, Timetable]:
    """The day's problem as it was known at `decided_at`, and the timetable behind its travel times."""
    day = ServiceDay.of(date, settings)
    listed, closed = day_stations(engine, settings, date)
    with snapshot(engine) as connection:
        serving = in_service(connection, listed, closed, decided_at, settings)
        positions = positions_before(connection, decided_at, settings.service.fleet)
    stations = serving.stations
    fleet = fleet_for(listed, settings, date)
    timetable = timetable_for(engine, settings, day, stations, decided_at, may_pay=may_pay, api_key=api_key)
    travel = timetable.travel_times(service_hours(day))
    problem = serving.applied_to(Problem(day, stations, fleet, travel, settings, positions, serving.closed))
    # What has broken must not stop the night. Vehicles for which it leaves no space stay where they are.
    problem = replace(problem, fleet=min(problem.fleet, int(problem.capacity.sum())))
    with snapshot(engine) as connection:
        problem = with_overdue_stations(connection, with_wear(connection, problem, decided_at), decided_at)
        # A reset leaves no clock running.
        contract = read_contract(connection, settings, date, None if settings.overnight.reset else decided_at)
    return replace(problem, contract=contract), timetable


def fleet_for(stations: tuple[Station, ...], settings: Settings, date: dt.date) -> int:
    """The size of the fleet, once it is found to fit the stations."""
    fleet = settings.service.fleet
    spaces = sum(station.capacity for station in stations)
    if fleet is None:
        raise SettingsError("service.fleet is not set. Add `fleet = NUMBER` under [service] in the settings.")
    if fleet > spaces:
        raise SettingsError(
            f"service.fleet = {fleet} is more than the {spaces} spaces that are open on {date}. "
            "Lower it, or load a depot as a station and name it in service.depots."
        )
    return fleet


def with_start(connection: Connection, problem: Problem, decided_at: dt.datetime, *, may_be_earlier: bool) -> Problem:
    """The problem from the decision time on, with the orders that stand and the crews' pace.

    A day that is planned after its opening, as of no stated time, `may_be_earlier`: it starts with its first shift or
    its last status, whichever is later, so that a night shift still gets its route.
    """
    events = events_for(connection, problem.day, decided_at)
    others = plans_beside(connection, problem, decided_at, events, with_tomorrow=False)
    timings = earlier_timings(connection, problem.day)
    if problem.settings.overnight.reset:
        problem = with_learnt_pace(problem, timings, decided_at)
        return replace(problem, orders=orders_before_a_reset(problem, decided_at, others, events))
    day = problem.day
    positions = problem.positions
    minute = max(day.minute_of(decided_at), day.opens - MINUTES_A_DAY)
    if may_be_earlier and positions and positions.source == "status":
        minute = min(minute, max(first_work(problem), day.minute_of(positions.as_of)))
    elif may_be_earlier:
        minute = min(minute, first_work(problem))
        problem = replace(
            problem, positions=positions_before(connection, day.at(minute), problem.settings.service.fleet)
        )
    return state_at(problem, minute, others=others, events=events, known_at=decided_at, timings=timings).problem


def events_for(connection: Connection, day: ServiceDay, moment: dt.datetime) -> list[Event]:
    """The events known at a moment that can bear on a day, or on the shifts of the day before."""
    return read_events(connection, day.later_by(-2).opening, moment)


def earlier_timings(connection: Connection, day: ServiceDay) -> list[Timing]:
    """What the reports of the days before show of the crews' pace."""
    return read_timings(connection, day.later_by(-DAYS_OF_EVIDENCE).date, day.date)


def plans_beside(
    connection: Connection, problem: Problem, moment: dt.datetime, events: list[Event], *, with_tomorrow: bool = True
) -> list[InForce]:
    """The live plans of other days whose crews may be at work at the same time, or may have made an ordered visit."""
    date = problem.day.date
    dates = set() if problem.settings.overnight.reset else {date - ONE_DAY, date + ONE_DAY}
    for event in events:
        if event.kind == "visit":
            ordered_on = event.at.astimezone(problem.day.zone).date()
            dates.update(date - days * ONE_DAY for days in range(1, (date - ordered_on).days + 2))
    found = (
        read_last_decided_by(connection, other, moment) for other in sorted(dates) if with_tomorrow or other < date
    )
    return [published.in_force for published in found if published]


def settings_as_planned(settings: Settings, published: PublishedPlan) -> Settings:
    """The settings that a plan recorded, with the present ones for the keys that no plan records."""
    recorded = dict(published.provenance.settings)
    for table, keys in NOT_RECORDED.items():
        recorded[table] = recorded[table] | {key: getattr(getattr(settings, table), key) for key in keys}
    travel = recorded["travel"]
    needed = {"file": "file", "osrm": "base_url"}.get(travel["provider"])
    if needed and travel[needed] is None:
        travel["provider"] = settings.travel.provider
    return Settings.model_validate(dict(settings) | recorded, context=AS_RECORDED)


def problem_as_planned(engine: Engine, settings: Settings, published: PublishedPlan) -> Problem:
    """A plan's problem, with its own stations, terms, positions and travel times, whatever has changed since."""
    settings = settings_as_planned(settings, published)
    day = published.day
    stations = published.stations
    decided_at = published.provenance.decided_at
    with snapshot(engine) as connection:
        positions = published.positions if decided_at else _positions_of_release_0_1(connection, published)
        travel = read_plan_travel(connection, day.date, published.night_version)
        contract = read_contract(connection, settings, day.date, None if settings.overnight.reset else decided_at)
    if travel is None:
        timetable = timetable_for(engine, settings, day, stations, decided_at or day.opening, may_pay=False)
        travel = timetable.travel_times(service_hours(day))
    placed = sum(published.proposal.plan.distribution.values())
    fleet = settings.service.fleet or placed
    problem = Problem(day, stations, fleet, travel, settings, positions, published.closed_stations, published.start)
    record = published.provenance.inputs
    problem = problem.with_unusable(unusable_in(record))
    fleet = placed if settings.overnight.reset else problem.fleet
    return replace(
        problem, fleet=fleet, learnt_pace=published.pace, contract=contract, wear=Wear(**record.get("wear", {}))
    )


def _positions_of_release_0_1(connection: Connection, published: PublishedPlan) -> Positions | None:
    """The positions of a version that stored only their source and time, read again."""
    seen = published.provenance.inputs["positions"]
    if seen is None:
        return None
    if seen["source"] == "status":
        return status_before(connection, dt.datetime.fromisoformat(seen["as_of"]) + dt.timedelta.resolution)
    return positions_before(connection, min(published.published_at, published.day.opening))
