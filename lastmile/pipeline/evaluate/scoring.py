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
    """Store and return the outcome of the night's plan. None if there is no plan, or the day's trips are not in."""
    with engine.connect() as connection:
        published = read_night_plan(connection, date)
    if published is None:
        return None
    requests = requests_of(engine, settings_as_planned(settings, published), published.day, published.stations)
    if requests is None:
        return None
    problem = problem_as_planned(engine, settings, published)
    requests = with_trips_before_opening(engine, problem, requests)
    forecast_requests = published.proposal.expected.requests.mean
    outcome = outcome_of(problem, published.proposal.plan, requests, "plan", forecast_requests)
    with engine.begin() as connection:
        save_outcomes(connection, date, published.version, [outcome])
    return outcome


def requests_of(engine: Engine, settings: Settings, day: ServiceDay, stations: tuple[Station, ...]) -> Requests | None:
    """The day's recorded trips between the stations. None if it has none, is not over, or is only partly loaded."""
    if day.closing > dt.datetime.now(dt.UTC):
        return None
    with engine.connect() as connection:
        last_start = last_trip_start(connection)
        if last_start is None or last_start < day.opening:
            return None
        # The last day with trips may be partly loaded, which shows beside the days before it.
        is_last_day = last_start < day.closing
        since = day.opening - dt.timedelta(days=DAYS_COMPARED if is_last_day else 0)
        trips = read_trips(connection, since, day.closing, day=day.date)
    if is_last_day and is_partly_loaded(trips, day, settings.demand):
        log.warning("The trips of %s are only partly loaded, so the day is not scored. Load the rest.", day.date)
        return None
    requests = recorded_requests(trips, day, stations, settings)
    return requests if len(requests) else None


def with_trips_before_opening(engine: Engine, problem: Problem, requests: Requests) -> Requests:
    """The day's requests, preceded by the trips that moved vehicles between the plan's start and the opening."""
    day = problem.day
    start = problem.start
    if start.levels is None:
        return requests
    day_before = replace(day, date=day.date - ONE_DAY)
    with engine.connect() as connection:
        trips = read_trips(connection, day_before.opening, day.opening, day=day.date)
    earlier = recorded_requests(trips, day_before, problem.stations, problem.settings)
    earlier = replace(earlier, minute=earlier.minute + day.offset_of(day_before))
    under_way = np.flatnonzero((earlier.minute < start.minute) & (earlier.minute + earlier.duration > start.minute))
    # More trips than the start has vehicles on the road would add to the fleet.
    vehicles_on_the_road = start.unaccounted + sum(start.held.values())
    under_way = under_way[:vehicles_on_the_road]
    return Requests.joined([earlier.select(under_way), earlier.between(start.minute, day.opens), requests])
