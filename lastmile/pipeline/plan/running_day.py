"""Reads what a re-plan starts from: the status, the present stations and settings, and the day so far."""

import datetime as dt
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, Engine

from lastmile.demand.history import recorded_requests
from lastmile.domain.events import Event
from lastmile.domain.positions import UNSEEN, Observations, Positions
from lastmile.domain.problem import Problem
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.status.reports import as_moment
from lastmile.errors import InputError
from lastmile.pipeline.contract import read_contract
from lastmile.pipeline.plan.in_force import PLAN_STAYS
from lastmile.pipeline.plan.problem import earlier_timings, plans_beside
from lastmile.pipeline.plan.provenance import recorded_settings
from lastmile.pipeline.plan.stations import InService, day_stations, in_service, status_warnings
from lastmile.pipeline.plan.upkeep import with_overdue_stations
from lastmile.planning.state import DayState, state_at
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.trips import read_trips
from lastmile.store.status.history import read_status_history
from lastmile.store.status.latest import last_status_before

MINUTES_UNTIL_TRIPS_ARE_IN = 45
"""Many trips that started less than this before the last loaded one ended are still under way."""
LAST_GOOD_STATUS_STANDS_IN_FOR = dt.timedelta(hours=2)
"""While fresh statuses are set aside, so that a fault in the feed does not stop the re-plans at once."""
MOST_MINUTES_BEHIND = 180
"""Trips that end longer ago than this tell less than the status does."""


def state_of(
    engine: Engine,
    settings: Settings,
    planned: Problem,
    in_force: PublishedPlan,
    events: list[Event],
    observed: Observations,
    at: dt.datetime,
    restore: PublishedPlan | None = None,
) -> DayState:
    """The state of a running day at a moment. `planned` is its night's problem, with the present positions."""
    problem = replace(planned, settings=_with_present_terms(planned.settings, settings))
    listed, closed = day_stations(engine, problem.settings, planned.day.date)
    with snapshot(engine) as connection:
        serving = in_service(connection, listed, closed, at, problem.settings)
        problem = with_overdue_stations(connection, _with_present_stations(problem, serving), at)
        problem = replace(problem, contract=read_contract(connection, problem.settings, planned.day.date, at))
        others = plans_beside(connection, problem, at, events)
        timings = earlier_timings(connection, planned.day)
    own = in_force.in_force
    if restore:
        # The version in force may have left out people whom the restored one hired.
        workers = {worker.name: worker for worker in restore.proposal.plan.workers + own.plan.workers}
        own = replace(own, plan=replace(own.plan, workers=tuple(workers.values())))
    minute = planned.day.minute_of(at)
    state = state_at(
        problem, minute, own=own, others=others, events=events, known_at=at, timings=timings, counts=observed
    )
    return replace(state, vehicles=serving.vehicles)


def _with_present_terms(nights: Settings, present: Settings) -> Settings:
    """The night's settings, with the present values of all that can change while a day runs."""
    same_mode = present.relocation.mode == nights.relocation.mode
    service = {"closures": present.service.closures, "priorities": present.service.priorities}
    return nights.model_copy(
        update={
            "relocation": present.relocation if same_mode else nights.relocation,
            "service_level": present.service_level,
            "pace": present.pace,
            "upkeep": present.upkeep,
            "fares": present.fares,
            "planning": present.planning,
            "service": nights.service.model_copy(update=service),
            "travel": nights.travel.model_copy(update={"margin_minutes": present.travel.margin_minutes}),
        }
    )


def settings_warnings(used: Settings, present: Settings) -> list[str]:
    """A warning that names the tables whose changes a running day cannot take up."""
    wanted = recorded_settings(present)
    waiting = [table for table, values in recorded_settings(used).items() if values != wanted[table]]
    if not waiting:
        return []
    return [f"Some changes to the settings wait for the next day's plan. They are in: {', '.join(sorted(waiting))}."]


def _with_present_stations(problem: Problem, now: InService) -> Problem:
    """The problem with each station's present spaces and unusable vehicles.

    The night's demand and driving times are by position, so a station that has left service or the list keeps its
    place, with no spaces. One that is new since the night gets no tasks until the next.
    """
    spaces = {station.id: station.capacity for station in now.stations}
    stations = tuple(replace(station, capacity=spaces.get(station.id, 0)) for station in problem.stations)
    left = [station for station in problem.stations if station.id not in spaces]
    new = [station for station in now.stations + now.closed if station.id not in problem.index]
    outside = {station.id: station for station in (*problem.closed_stations, *left, *new)}
    return replace(now.applied_to(problem), stations=stations, closed_stations=tuple(outside.values()))


def status_for(
    connection: Connection, settings: Settings, plan: PublishedPlan, at: dt.datetime, *, must_be_fresh: bool
) -> tuple[Positions | None, list[str]]:
    """The status before a moment, and its warnings. If it is stale and need not be fresh, the night's forecast."""
    last_status = last_status_before(connection, at, settings.service.fleet)
    warnings = status_warnings(last_status, plan.stations, settings.zone)
    status = last_status.positions
    counted = sum(station.id in last_status.counted_at for station in plan.stations)
    limit = settings.schedule.stale_status_minutes
    allowed_age = dt.timedelta(minutes=limit)
    if any(at - as_moment(poll.second) <= allowed_age for poll in last_status.set_aside):
        allowed_age = max(allowed_age, LAST_GOOD_STATUS_STANDS_IN_FOR)
    if status is None:
        fault = f"No status from before {at.astimezone(settings.zone):%Y-%m-%d %H:%M} is loaded."
    elif at - status.as_of > allowed_age:
        age = (at - status.as_of).total_seconds() / 60
        fault = (
            f"The last status, of {status.as_of.astimezone(settings.zone):%Y-%m-%d %H:%M}, is stale: "
            f"{age:.0f} minutes old, and schedule.stale_status_minutes allows {limit}."
        )
    elif 2 * counted < len(plan.stations) and 2 * sum(status.vehicles.values()) < (settings.service.fleet or 0):
        fault = f"The status counts only {counted} of the {len(plan.stations)} stations."
        status = None
    else:
        return status, warnings
    if must_be_fresh:
        raise InputError(" ".join([fault, *warnings, "Run `lastmile load status`.", PLAN_STAYS]))
    forecast = _forecast_before(plan, at)
    if forecast and (status is None or status.as_of < forecast.as_of):
        return forecast, [f"{fault} The plan goes on from the levels that the night expected.", *warnings]
    return status, [fault, *warnings]


def _forecast_before(plan: PublishedPlan, at: dt.datetime) -> Positions | None:
    """The night's median levels at the last hour before a moment, as if they had been counted."""
    earlier = [target for target in plan.proposal.targets if target.minute <= plan.day.minute_of(at)]
    if not earlier:
        return None
    hour = max(target.minute for target in earlier)
    levels = {target.station: target.target for target in earlier if target.minute == hour}
    return Positions(levels, plan.day.at(hour), "status")


def observations_of(connection: Connection, problem: Problem, at: dt.datetime) -> Observations:
    """The counts of the stations and the recorded trips, from the opening until `at`."""
    day = problem.day
    if at <= day.opening:
        return Observations(np.zeros(0), np.zeros((0, len(problem.stations)), dtype=np.int64))
    history = read_status_history(connection, day.opening, at, day=day.date)
    levels = np.full((len(history.polls), len(problem.stations)), UNSEEN)
    spans = history.spans[history.spans["station_id"].isin(problem.index)]
    first = np.searchsorted(history.polls, spans["since"])
    end = np.searchsorted(history.polls, spans["until"], "right")
    # In order of time, so that at the moment of a change the later state holds.
    for station, since, until, vehicles in zip(spans["station_id"], first, end, spans["vehicles"], strict=True):
        levels[since:until, problem.index[station]] = vehicles
    set_aside = last_status_before(connection, at, problem.settings.service.fleet).set_aside
    levels[np.isin(history.polls, [poll.second for poll in set_aside])] = UNSEEN
    minutes = np.array([day.minute_of(as_moment(second)) for second in history.polls.tolist()])

    trips = read_trips(connection, day.opening, at, day=day.date, known_at=at)
    today = recorded_requests(trips, day, problem.stations, problem.settings)
    last_end = float((today.minute + today.duration).max(initial=-np.inf))
    if last_end < day.minute_of(at) - MOST_MINUTES_BEHIND:
        return Observations(minutes, levels)
    complete_until = last_end - MINUTES_UNTIL_TRIPS_ARE_IN
    return Observations(minutes, levels, len(today.between(day.opens, complete_until)), complete_until)
