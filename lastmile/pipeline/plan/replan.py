"""Plans the rest of a running day from the last status, and publishes that if it changes anything."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np
from sqlalchemy import Connection, Engine

from lastmile.demand.history import recorded_requests
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Provenance, PublishedPlan
from lastmile.domain.status.reports import as_moment
from lastmile.errors import InputError, LastmileError
from lastmile.ingest.records.crews import CrewReport
from lastmile.pipeline.plan.day import PlanResult, checked_time_limit
from lastmile.pipeline.plan.in_force import PLAN_STAYS, has_reset, is_on_duty, plans_in_force, reported_crews
from lastmile.pipeline.plan.problem import plans_beside, problem_as_planned
from lastmile.pipeline.plan.rates import demands_as_planned
from lastmile.pipeline.plan.record import turn_to_plan
from lastmile.pipeline.plan.stations import InService, day_stations, in_service
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.day_so_far import UNSEEN, Observations, with_the_day_so_far
from lastmile.planning.revising import revise
from lastmile.planning.starting import start_at
from lastmile.settings import Settings
from lastmile.store.history.positions import status_before
from lastmile.store.history.trips import read_trips
from lastmile.store.plans.versions import publish_revision, read_night_plan, read_plan
from lastmile.store.status.history import read_status_history

MOST_SECONDS = 180.0
"""The default time limit. Crews move on while a re-plan runs."""
NOTES_OF_THE_NIGHT = ("demand", "broken_vehicles", "worst_stations")
MINUTES_UNTIL_TRIPS_ARE_IN = 45
"""Many trips that started less than this before the last loaded one ended are still under way."""
MOST_MINUTES_BEHIND = 180
"""Trips that end longer ago than this tell less than the status does."""


def replan(
    engine: Engine,
    settings: Settings,
    at: dt.datetime | None = None,
    *,
    date: dt.date | None = None,
    crews: Sequence[CrewReport] = (),
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    wait_seconds: float | None = None,
) -> PlanResult:
    """Improve the plan in force from the moment `at` on, under the settings with which its night was planned.

    Where two days' shifts overlap, `date` says which is meant. By default it is the day that is open.
    """
    seed = settings.planning.seed if seed is None else seed
    usual_limit = min(MOST_SECONDS, settings.planning.time_limit_seconds)
    time_limit = checked_time_limit(settings, "search", seed, usual_limit if time_limit is None else time_limit)
    at = at or dt.datetime.now(dt.UTC)
    at = (at if at.tzinfo else at.replace(tzinfo=settings.zone)).astimezone(dt.UTC)
    with engine.connect() as connection:
        date = _running_day(connection, settings, at, date)
    with turn_to_plan(engine, date, wait_seconds) as turn:
        with engine.connect() as connection:
            in_force = read_plan(connection, date)
            assert in_force, "versions are never deleted"
            night = read_night_plan(connection, date) if in_force.revision else in_force
            assert night, "a re-plan has a night's version"
            _check_moment(in_force, at)
            status = _fresh_status(connection, settings, at)
        request = (night.version, at, status.as_of, sorted(status.vehicles.items()), tuple(crews), seed, time_limit)
        fingerprint = hashlib.sha256(repr((request, settings.planning, version("lastmile"))).encode()).hexdigest()
        if in_force.provenance.fingerprint == fingerprint:
            # A rerun would search on from its own result, and change the routes a second time.
            return PlanResult(in_force, is_new=False)
        planned = problem_as_planned(engine, settings, night)
        problem = _from_the_moment(engine, planned, settings, in_force, status, at, crews)
        with engine.connect() as connection:
            seen = observations_of(connection, planned, at)
        demands = demands_as_planned(engine, night, planned)
        demands = with_the_day_so_far(planned, demands, in_force.proposal.plan, seen, problem.begins, seed)
        proposal = revise(
            problem, demands, in_force.proposal.plan, seed, time_limit=time_limit, threads=threads or usable_cores()
        )
        if proposal is None:
            return PlanResult(in_force, is_new=False)
        if proposal.status == "fallback":
            raise LastmileError(f"The search failed, and the log has the cause. {PLAN_STAYS} Try another --seed.")
        inputs = {"revises": in_force.version, "status_at": status.as_of.isoformat(), "lastmile": version("lastmile")}
        inputs |= {"crews_reported": [crew.name for crew in crews], "time_limit_seconds": time_limit}
        inputs |= {key: value for key, value in night.provenance.inputs.items() if key in NOTES_OF_THE_NIGHT}
        provenance = Provenance(fingerprint, seed, night.provenance.settings, inputs, "live", at)
        with turn.publishing() as connection:
            return PlanResult(publish_revision(connection, in_force, problem, proposal, provenance), is_new=True)


def _running_day(connection: Connection, settings: Settings, at: dt.datetime, wanted: dt.date | None) -> dt.date:
    in_force = [
        published for published in plans_in_force(connection, settings, at) if wanted in (None, published.day.date)
    ]
    local = at.astimezone(settings.zone)
    if not in_force:
        raise InputError(
            f"No plan{f' for {wanted}' if wanted else ''} is in force at {local:%Y-%m-%d %H:%M}. Make one with "
            f"`lastmile plan --date {wanted or local.date()}`. With a reset, it is in force from opening until closing."
        )
    return next((published for published in in_force if is_on_duty(published, at)), in_force[0]).day.date


def _check_moment(in_force: PublishedPlan, at: dt.datetime) -> None:
    day = in_force.day
    if not in_force.traits.has_tasks:
        raise InputError(
            f'The plan for {day.date} has mode "none", so it has no tasks to re-plan. Set relocation.mode.'
        )
    if has_reset(in_force) and at >= day.closing:
        raise InputError(f"{day.date} closed at {day.closing:%H:%M}, and the reset does the rest. Plan the next day.")
    if day.minute_of(at) < in_force.start.minute:
        raise InputError(
            f"Version {in_force.version} of {day.date} holds from {day.at(in_force.start.minute).isoformat()}, so it "
            f"cannot be re-planned at {at.astimezone(day.zone).isoformat()}. Give that time or a later one."
        )


def _fresh_status(connection: Connection, settings: Settings, at: dt.datetime) -> Positions:
    status = status_before(connection, at)
    limit = settings.schedule.stale_status_minutes
    remedy = f"Run `lastmile load status`. {PLAN_STAYS}"
    if status is None:
        raise InputError(f"No status from before {at.astimezone(settings.zone):%Y-%m-%d %H:%M} is loaded. {remedy}")
    age = (at - status.as_of).total_seconds() / 60
    if age > limit:
        raise InputError(
            f"The last status, of {status.as_of.astimezone(settings.zone):%Y-%m-%d %H:%M}, is stale: {age:.0f} "
            f"minutes old, and schedule.stale_status_minutes allows {limit}. {remedy}"
        )
    return status


def _from_the_moment(
    engine: Engine,
    planned: Problem,
    settings: Settings,
    in_force: PublishedPlan,
    status: Positions,
    at: dt.datetime,
    crews: Sequence[CrewReport],
) -> Problem:
    """The night's problem with a later start, and the present effort."""
    with_present_effort = planned.settings.model_copy(update={"planning": settings.planning})
    problem = replace(planned, positions=status, settings=with_present_effort)
    minute = planned.day.minute_of(at)
    reported = reported_crews(problem, in_force, crews, minute)
    listed = day_stations(engine, planned.settings, planned.day.date)
    with engine.connect() as connection:
        problem = _with_what_has_broken(problem, in_service(connection, *listed, at))
        others = plans_beside(connection, problem, at, -1, 1)
    return replace(problem, start=start_at(problem, minute, own=in_force.in_force, others=others, reported=reported))


def _with_what_has_broken(problem: Problem, now: InService) -> Problem:
    """A station that has left service since the night keeps its place among the others, with no spaces."""
    spaces = {station.id: station.capacity for station in now.stations}
    closed = {station.id for station in now.closed}
    left = tuple(station for station in problem.stations if station.id in closed)
    stations = tuple(
        replace(station, capacity=0 if station.id in closed else spaces.get(station.id, station.capacity))
        for station in problem.stations
    )
    return replace(problem, stations=stations, closed_stations=problem.closed_stations + left)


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
    minutes = np.array([day.minute_of(as_moment(second)) for second in history.polls.tolist()])

    trips = read_trips(connection, day.opening, at, day=day.date, known_at=at)
    today = recorded_requests(trips, day, problem.stations, problem.settings)
    last_end = float((today.minute + today.duration).max(initial=-np.inf))
    if last_end < day.minute_of(at) - MOST_MINUTES_BEHIND:
        return Observations(minutes, levels)
    complete_until = last_end - MINUTES_UNTIL_TRIPS_ARE_IN
    return Observations(minutes, levels, len(today.between(day.opens, complete_until)), complete_until)
