"""Plays a day's recorded trips against its published plan."""

import datetime as dt
import logging
from dataclasses import replace

import numpy as np
from sqlalchemy import Engine

from lastmile.demand.history import recorded_requests
from lastmile.demand.partial_day import DAYS_COMPARED, is_partly_loaded
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Outcome
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.plan.problem import problem_as_planned, settings_as_planned
from lastmile.planning.appraisal import outcome_of
from lastmile.settings import Settings
from lastmile.store.history.trips import last_trip_start, read_trips
from lastmile.store.plans.outcomes import save_outcomes
from lastmile.store.plans.versions import read_night_plan

log = logging.getLogger(__name__)


def score_day(engine: Engine, settings: Settings, date: dt.date) -> Outcome | None:
    """Store the outcome of the night's plan, if the day is over and its trips are in."""
    with engine.connect() as connection:
        published = read_night_plan(connection, date)
    if published is None:
        return None
    requests = requests_of(engine, settings_as_planned(settings, published), published.day, published.stations)
    if requests is None:
        return None
    problem = problem_as_planned(engine, settings, published)
    requests = with_trips_before_opening(engine, problem, requests)
    outcome = outcome_of(problem, published.proposal.plan, requests, "plan", published.proposal.expected.requests.mean)
    with engine.begin() as connection:
        save_outcomes(connection, date, published.version, [outcome])
    return outcome


def requests_of(engine: Engine, settings: Settings, day: ServiceDay, stations: tuple[Station, ...]) -> Requests | None:
    """The day's recorded trips, once it is over and they are loaded to its end."""
    if day.closing > dt.datetime.now(dt.UTC):
        return None
    with engine.connect() as connection:
        last_start = last_trip_start(connection)
        if last_start is None or last_start < day.opening:
            return None
        is_last_day = last_start < day.closing
        since = day.opening - dt.timedelta(days=DAYS_COMPARED if is_last_day else 0)
        trips = read_trips(connection, since, day.closing, day=day.date)
    if is_last_day and is_partly_loaded(trips, day, settings.demand):
        log.warning("The trips of %s are only partly loaded, so the day is not scored. Load the rest.", day.date)
        return None
    return recorded_requests(trips, day, stations, settings) or None


def with_trips_before_opening(engine: Engine, problem: Problem, requests: Requests) -> Requests:
    """The day's requests, after the trips that moved vehicles between the plan's start and the opening."""
    day, start = problem.day, problem.start
    if start.levels is None:
        return requests
    day_before = replace(day, date=day.date - ONE_DAY)
    with engine.connect() as connection:
        trips = read_trips(connection, day_before.opening, day.opening, day=day.date)
    earlier = recorded_requests(trips, day_before, problem.stations, problem.settings)
    earlier = replace(earlier, minute=earlier.minute + day.offset_of(day_before))
    under_way = np.flatnonzero((earlier.minute < start.minute) & (earlier.minute + earlier.duration > start.minute))
    # The start has only so many vehicles on the road.
    under_way = under_way[: start.unaccounted + sum(start.held.values())]
    return Requests.joined([earlier.select(under_way), earlier.between(start.minute, day.opens), requests])
