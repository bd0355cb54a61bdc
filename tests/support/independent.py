"""A street whose stations cannot affect each other, where the isolated stations must equal the replayed city.

Every trip has one end at the hub, which never runs out of vehicles or spaces, and is the nearest to any full station.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.domain.travel_times import TravelTimes
from lastmile.domain.upkeep import Unusable, Wear
from lastmile.simulation.days import Days, lay_out
from lastmile.simulation.isolated import GROUP, measure_group, new_isolated
from lastmile.simulation.roster import schedule_of
from tests.support.commute import requests_of, staff
from tests.support.problems import street

HUB, FILLING, DRAINING, EVEN, DEPOT = "abcde"
SHARE_OUTBOUND = {FILLING: 0.1, DRAINING: 0.75, EVEN: 0.5}
LEVELS = {HUB: 200, FILLING: 14, DRAINING: 3, EVEN: 1, DEPOT: 0}
VAN_CAPACITY = 4
DRIVERS = (Worker("A", 360, 600, vehicle=1), Worker("B", 360, 600, vehicle=2))
FIRST, LAST, MINUTES_A_STRETCH = 360, 600, 4

# A held space makes a station depend on which earlier trips were served. So with reserved spaces either no two trips
# overlap, or none finds its destination full.
KINDS = {
    "parking on arrival": {"parking": "on_arrival", "longest_trip": 30, "more_spaces": 0},
    "reserved, short trips": {"parking": "reserved", "longest_trip": 1, "more_spaces": 0},
    "reserved, never full": {"parking": "reserved", "longest_trip": 30, "more_spaces": 100},
}


@dataclass(frozen=True)
class Street:
    problem: Problem
    days: Days

    def schedule(self, *stops, levels=LEVELS):
        """Each stop is (driver, minute, station, target, limit), and perhaps (swap, collect) after that.

        Its minute must be the start of a stretch.
        """
        tasks = tuple(
            Task("van_stop", minute, 0, station, station, (driver,), target, limit, swap=swap, collect=collect)
            for driver, minute, station, target, limit, swap, collect in ((*stop, 0, 0)[:7] for stop in stops)
        )
        return schedule_of(self.problem, Plan(levels, tasks, DRIVERS, DEPOT))

    def isolated(self, schedule):
        has_upkeep = self.problem.has_upkeep
        isolated = new_isolated(schedule.capacity, self.days, FIRST, LAST, MINUTES_A_STRETCH, with_upkeep=has_upkeep)
        for group in range(self.days.size // GROUP):
            measure_group(isolated, group, schedule, self.days)
        return isolated


@cache
def independent_street(kind, *, with_upkeep=False):
    terms = KINDS[kind]
    problem = street(
        np.array([500, 18, 5, 3, 50]) + terms["more_spaces"],
        sum(LEVELS.values()),
        relocation=staff(("06:00", "10:00", 2), mode="van", base=DEPOT, van_capacity=VAN_CAPACITY, max_staff=2),
        service={"parking": terms["parking"], "depots": [DEPOT]},
        fares={"per_minute": 0},
        upkeep={"batteries_per_van": 3, "repair_hours": 24} if with_upkeep else {},
    )
    if with_upkeep:
        unusable = Unusable(flat={DRAINING: 2, FILLING: 1}, broken={FILLING: 2, EVEN: 1})
        problem = replace(problem, unusable=unusable, wear=Wear(flat=0.05, broken=0.02))
    minutes = 3.0 * (1 - np.eye(len(LEVELS)))
    minutes[[problem.index[station] for station in SHARE_OUTBOUND], problem.index[HUB]] = 1
    problem = replace(problem, travel=TravelTimes(np.broadcast_to(minutes, (24, *minutes.shape))))
    rng = np.random.default_rng(0)
    return Street(problem, lay_out(problem, [_day(problem, terms["longest_trip"], rng) for _ in range(2 * GROUP)]))


def _day(problem, longest_trip, rng):
    trips = []
    for minute in np.sort(rng.choice(np.arange(FIRST, LAST + 60, 2), 60, replace=False)):
        station = str(rng.choice(list(SHARE_OUTBOUND)))
        ends = (station, HUB) if rng.random() < SHARE_OUTBOUND[station] else (HUB, station)
        trips.append((problem.index[ends[0]], problem.index[ends[1]], minute + 0.5, rng.integers(longest_trip) + 1))
    return requests_of(*trips)
