"""Each mode's search must stay as good as it is, on a city that tells a good search from a poor one."""

import datetime as dt
from dataclasses import replace
from functools import cache

import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.planner import Planner
from lastmile.planning.search.parameters import FOR_A_NIGHT
from lastmile.synthetic.city import generate_city
from lastmile.travel.estimate import estimated_times
from tests.support.commute import staff
from tests.support.problems import MONDAY, settings_of
from tests.support.searching import other_days

RELOCATION = {
    "none": {"mode": "none"},
    "staff": staff(("06:00", "20:00", 3), max_staff=3, max_labour_cost=40000),
    "van": staff(("06:00", "20:00", 1), mode="van", max_staff=1, minutes_per_vehicle=0.5, stop_minutes=2),
    "autonomous": {"mode": "autonomous"},
}
EFFORT = 0.15
# A little above what seeds 0 to 2 reach. Lower them when the search improves.
MOST_DAILY_COST = {"none": 402, "staff": 322, "van": 272, "autonomous": 137.5}


@cache
def city():
    yesterday = MONDAY - dt.timedelta(days=1)
    return generate_city(last_day=yesterday, stations=40, spaces=400, fleet=190, days=56, trips_per_weekday=1200)


def daily_cost(mode, share_of_work=1.0):
    """Of failures and driving on days that the search did not see, in lost requests."""
    settings = settings_of(planning={"effort": EFFORT}, relocation=RELOCATION[mode], fares={"per_minute": 0})
    day, stations = ServiceDay.of(MONDAY, settings), city().stations
    problem = Problem(day, stations, city().fleet, estimated_times(stations, settings.travel), settings)
    demand = estimate_demand(city().trips, day, stations, settings)
    planner = Planner(problem, demand, 0, replace(FOR_A_NIGHT, share_of_work=share_of_work))
    plan = planner.search(time_limit=3600, threads=2).plan
    objective = Appraisal(problem, plan, other_days(problem, demand, 500)).objective
    return -(objective + problem.wages(plan.workers)) / settings.fares.base


@pytest.mark.parametrize("mode", RELOCATION)
def test_the_plan_is_as_good_as_it_was(mode):
    assert daily_cost(mode) <= MOST_DAILY_COST[mode]


@pytest.mark.parametrize("mode", ["staff", "van", "autonomous"])
def test_a_tenth_of_the_work_would_be_noticed(mode):
    assert daily_cost(mode, share_of_work=0.1) > MOST_DAILY_COST[mode]
