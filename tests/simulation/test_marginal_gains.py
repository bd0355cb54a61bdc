"""The values that one backward pass gives, against playing the days again with each change."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile.demand.poisson import poisson_day
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.planning.placement import by_station
from lastmile.simulation.days import lay_out
from lastmile.simulation.marginal_gains import marginal_values_by_level, mean_gains, sum_gains
from lastmile.simulation.replay import day_values
from lastmile.simulation.roster import Roster, schedule_of
from tests.support.commute import requests_of, staff
from tests.support.problems import street, village


def sampled(relocation, make_task, more_spaces, parking="reserved"):
    problem, demand = village(relocation=relocation, service={"parking": parking}, fares={"per_minute": 0})
    rng = np.random.default_rng(0)
    days = lay_out(problem, [poisson_day(demand.rates, problem, rng) for _ in range(300)])
    ids = [station.id for station in problem.stations]
    tasks = tuple(make_task(minute, *rng.choice(ids, 2, replace=False)) for minute in range(400, 1000, 40))
    plan = Plan(by_station(problem, problem.capacity // 2), tasks, (Worker("A", 360, 1200),))
    problem = replace(
        problem, stations=tuple(replace(one, capacity=one.capacity + more_spaces) for one in problem.stations)
    )
    schedule = schedule_of(problem, plan)
    sums = sum_gains(schedule, days, np.arange(360.0, 1440, 30), np.arange(len(ids)), 1, shared_credit=0)
    return problem, schedule, days, mean_gains([sums], days.size)


def with_moves(more_spaces):
    terms = {"mode": "autonomous", "slowdown": 1}
    return sampled(terms, lambda at, one, other: Task("relocation", at, 0, one, other), more_spaces)


def with_a_van(more_spaces):
    terms = staff(("06:00", "20:00", 1), mode="van", van_capacity=3)
    return sampled(terms, lambda at, one, _: Task("van_stop", at, 0, one, one, ("A",), at // 40 % 4), more_spaces)


def with_parking_on_arrival(more_spaces):
    terms = {"mode": "autonomous", "slowdown": 1}
    return sampled(terms, lambda at, one, other: Task("relocation", at, 0, one, other), more_spaces, "on_arrival")


def assert_close(estimates, gains, more_spaces):
    """Exact for one-way trips while no station fills. Otherwise the pass blurs when a vehicle arrives."""
    assert np.ptp(gains) > 50
    assert np.abs(estimates - gains).mean() < (1e-3 if more_spaces else 0.05 * np.ptp(gains))


@pytest.mark.parametrize("more_spaces", [0, 30])
@pytest.mark.parametrize("make", [with_moves, with_a_van, with_parking_on_arrival])
@pytest.mark.parametrize(("field", "change"), [("put_gain", 1), ("take_gain", -1)])
def test_the_gain_of_a_vehicle_at_opening(make, field, change, more_spaces):
    _, schedule, days, measured = make(more_spaces)
    changed = schedule.distribution + change * np.eye(len(schedule.capacity), dtype=np.int64)
    values = [day_values(schedule._replace(distribution=distribution), days).mean() for distribution in changed]
    assert_close(measured.by_vehicle[field][0, :, 0], values - day_values(schedule, days).mean(), more_spaces)


def test_the_gain_of_each_relocation():
    """Only roughly, as the vehicle that stays and the one that is missing may meet later in a town this small."""
    problem, schedule, days, measured = with_moves(more_spaces=0)
    without = (np.delete(schedule.tasks, task) for task in range(len(schedule.tasks)))
    values = [day_values(Roster(problem, ()).schedule(schedule.distribution, tasks), days).mean() for tasks in without]
    gains = day_values(schedule, days).mean() - values
    assert np.abs(measured.task_gains - gains).mean() < 0.1 * np.ptp(gains)


def test_the_example_in_the_manual():
    problem = street((2, 40), 21, fares={"base": 1, "per_minute": 0})
    days = lay_out(problem, [requests_of((0, 1, 480, 1), (1, 0, 540, 1), (1, 0, 570, 1), (0, 1, 600, 1))])
    schedule = schedule_of(problem, Plan({"a": 1, "b": 20}))
    values = marginal_values_by_level(schedule, days, np.array([479.0, 539, 569, 599, 700]), 2)
    assert values[:, 0].tolist() == [[1, -1], [-1, -1], [0, -1], [1, 0], [0, 0]]
