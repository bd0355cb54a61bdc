"""The isolated stations against the replayed city, where the two must agree exactly."""

import numpy as np
import pytest

from lastmile.simulation.isolated import GROUP, HELD, HIGHEST, LOWEST, advance, look_back, time_of
from lastmile.simulation.tally import tally_days
from tests.support.independent import DRAINING, EVEN, FILLING, FIRST, KINDS, LAST, LEVELS, independent_street

MINUTES = np.arange(FIRST, LAST, 20.0)


@pytest.mark.parametrize("kind", KINDS)
def test_levels_and_failures_are_those_of_the_replay(kind):
    street = independent_street(kind)
    schedule = street.schedule()
    isolated = street.isolated(schedule)
    tally = tally_days(schedule, street.days.part(GROUP, 2 * GROUP), MINUTES)
    for station, start_level in enumerate(schedule.distribution):
        for period, minute in enumerate(MINUTES):
            time = time_of(isolated, minute)
            levels = np.full(GROUP, start_level, dtype=np.int16)
            advance(isolated.stretches[1, station], 0, time, levels, np.zeros_like(levels))
            parked = levels - isolated.ahead[1, station, time, HELD]
            assert parked.tolist() == tally.parked[:, period, station].tolist()
    assert tally.failures.sum() > GROUP
    assert isolated.failures[1].sum(axis=1).tolist() == (tally.no_vehicle + tally.no_space).sum(axis=(0, 1)).tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", [FILLING, DRAINING, EVEN])
def test_the_bounds_give_each_days_failures_from_any_level(kind, name):
    street = independent_street(kind)
    station = street.problem.index[name]
    bounds = street.isolated(street.schedule()).ahead[0, station, 0]
    unavoidable = set()
    for level in range(min(20, street.problem.capacity[station] + 1)):
        schedule = street.schedule(levels=LEVELS | {name: level})
        failures = tally_days(schedule, street.days.part(0, GROUP), MINUTES).failures
        avoidable = np.maximum(0, bounds[LOWEST] - level) + np.maximum(0, level - bounds[HIGHEST])
        unavoidable.add(tuple(failures - avoidable))
    assert len(unavoidable) == 1


def test_looking_back_over_blocks_equals_looking_back_over_their_stretches():
    street = independent_street("parking on arrival")
    isolated = street.isolated(street.schedule())
    stretches = isolated.stretches[0, street.problem.index[EVEN]]
    ahead = isolated.ahead[0, street.problem.index[EVEN]]
    for first, end in [(3, 45), (8, 16), (9, 15), (0, 60)]:
        bounds = ahead[end].copy()
        look_back(stretches, first, end, bounds)
        assert np.array_equal(bounds[[LOWEST, HIGHEST]], ahead[first, [LOWEST, HIGHEST]])


def test_every_station_has_the_mean_price_of_its_riders():
    street = independent_street("reserved, short trips")
    isolated = street.isolated(street.schedule())
    assert len({*isolated.vehicle_prices, *isolated.space_prices}) == 1
