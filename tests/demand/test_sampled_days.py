from dataclasses import replace

import numpy as np
import pytest

from lastmile.demand.lifelike import LifelikeDays
from lastmile.demand.poisson import poisson_day
from tests.support.problems import demand_of, every_day, street

TRIPS = [("a", "b", "08:20", 25)] * 8 + [("b", "b", "13:00", 40)] * 2


@pytest.fixture(scope="module")
def town():
    problem = street((5, 5), 3, service={"open": "08:10"})
    return problem, demand_of(problem, every_day(range(1, 29), *TRIPS))


def joined(days, field):
    return np.concatenate([getattr(day, field) for day in days])


def test_poisson_days_spread_one_way_trips_over_the_open_part_of_the_hour(town):
    problem, demand = town
    rng = np.random.default_rng(0)
    days = [poisson_day(demand.rates, problem, rng, scale=1.5) for _ in range(500)]
    assert np.mean([len(day) for day in days]) == pytest.approx(12, rel=0.05)
    assert np.var([len(day) for day in days]) == pytest.approx(12, rel=0.2)
    assert set(joined(days, "duration")) == {2 + 3}
    assert np.quantile(joined(days, "minute"), [0, 0.5, 0.99]) == pytest.approx([490, 515, 540], abs=1.5)


def test_lifelike_days_keep_timing_durations_and_round_trips(town):
    days = list(LifelikeDays(town[1]).sample(500, np.random.default_rng(0)))
    round_trip = joined(days, "origin") == joined(days, "destination")
    assert [np.sum(~round_trip) / 500, np.sum(round_trip) / 500] == pytest.approx([8, 2], rel=0.08)
    assert set(joined(days, "duration")[round_trip]) == {40}
    assert set(joined(days, "duration")[~round_trip]) == {25}
    assert np.quantile(joined(days, "minute")[~round_trip], [0.1, 0.9]) == pytest.approx([500, 500], abs=6)
    assert all((np.diff(day.minute) >= 0).all() for day in days)


def test_lifelike_days_vary_in_size_as_poisson_days_do(town):
    days = LifelikeDays(town[1]).sample(2000, np.random.default_rng(0))
    assert np.var([len(day) for day in days]) == pytest.approx(10, rel=0.1)


def test_an_uncertain_volume_adds_its_spread_to_the_sizes_of_the_days(town):
    demand = replace(town[1], volume=replace(town[1].volume, trips=10, spread=0.5))
    days = LifelikeDays(demand).sample(2000, np.random.default_rng(0))
    assert np.var([len(day) for day in days]) == pytest.approx(10 + (0.5 * 10) ** 2, rel=0.15)


def test_the_seed_decides_the_days(town):
    sampler = LifelikeDays(town[1])
    first, again, other = (joined(sampler.sample(3, np.random.default_rng(seed)), "minute") for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
