"""The paper's decision variables (its section 3.2.3). Each attribute's comment gives the paper's symbol."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pulp

from lastmile.daymodel.day import Day

Expression = Any
"""A PuLP variable or expression. PuLP has no type annotations."""


class Arc(NamedTuple):
    """A leg between two zones: clusters, or single stations."""

    origin: int
    destination: int
    depart: int
    arrive: int


class Flow:
    """Legs of one kind: how many run along each arc, and at which stations they begin and end."""

    def __init__(self, problem: pulp.LpProblem, day: Day, name: str, intervals: range, most: int | None = None) -> None:
        self.name = name
        self.intervals = intervals
        self.along = {
            arc: whole_number(problem, f"{name}_{arc.origin}_{arc.destination}_{arc.depart}", most)
            for arc in _arcs(day, intervals)
        }
        self.out_of_zone: defaultdict[tuple[int, int], list[Expression]] = defaultdict(list)
        self.into_zone: defaultdict[tuple[int, int], list[Expression]] = defaultdict(list)
        for arc, legs in self.along.items():
            self.out_of_zone[arc.origin, arc.depart].append(legs)
            self.into_zone[arc.destination, arc.arrive].append(legs)
        self.leaving = by_station(problem, day, f"{name}_leaving", intervals, most)
        self.arriving = by_station(problem, day, f"{name}_arriving", intervals, most)


class Variables:
    """All the variables of one day. Lists are by trip or by shift, and dictionaries by station and interval."""

    def __init__(self, problem: pulp.LpProblem, day: Day) -> None:
        self.day = day
        all_day = range(day.intervals)
        with_closing = range(day.intervals + 1)
        self.shift_intervals = [range(shift.begin, day.last_arrival(s) + 1) for s, shift in enumerate(day.shifts)]
        shifts = list(enumerate(self.shift_intervals))

        self.served = [whole_number(problem, f"served_{trip}", 1) for trip in range(len(day.instance.trips))]  # z
        self.parked = by_station(problem, day, "parked", with_closing)  # n
        self.held = by_station(problem, day, "held", with_closing)  # n'
        self.hired = [whole_number(problem, f"hired_{s}") for s, _ in shifts]  # v
        self.present = [by_station(problem, day, f"present_{s}", span) for s, span in shifts]  # m
        self.rides = [Flow(problem, day, f"rides_{s}", span) for s, span in shifts]  # p, p', p~
        self.relocations = [Flow(problem, day, f"relocations_{s}", span) for s, span in shifts]  # r, r', r~
        if day.terms.is_driverless:
            self.relocations = [Flow(problem, day, "relocations", all_day)]
        with_staff = all_day if shifts else range(0)
        self.car = Flow(problem, day, "car", with_staff, 1)  # u, u'
        self.car_parked = by_station(problem, day, "car_parked", with_staff)  # l

        trips = day.trips
        self.trips_leaving = self._trips_by(trips.origin.tolist(), trips.start.tolist())
        self.trips_reserving = self._trips_by(trips.destination.tolist(), trips.start.tolist())
        self.trips_arriving = self._trips_by(trips.destination.tolist(), trips.end.tolist())

    def _trips_by(self, stations: list[int], intervals: list[int]) -> defaultdict[tuple[int, int], list[Expression]]:
        """The `served` variables, grouped by each trip's given station and interval."""
        found = defaultdict(list)
        for station, interval, served in zip(stations, intervals, self.served, strict=True):
            found[station, interval].append(served)
        return found


def whole_number(problem: pulp.LpProblem, name: str, most: int | None = None) -> Expression:
    """A new integer variable from 0 to `most`."""
    return problem.add_variable(name, 0, most, pulp.LpInteger)


def by_station(
    problem: pulp.LpProblem, day: Day, name: str, intervals: range, most: int | None = None
) -> dict[tuple[int, int], Expression]:
    """A new integer variable for each station and interval."""
    return {(j, t): whole_number(problem, f"{name}_{j}_{t}", most) for j in range(day.stations) for t in intervals}


def _arcs(day: Day, intervals: range) -> Iterator[Arc]:
    """Every arc that leaves and arrives within `intervals`."""
    for depart in intervals:
        for origin, durations in enumerate(day.duration[day.hour[depart]].tolist()):
            for destination, duration in enumerate(durations):
                if depart + duration in intervals:
                    yield Arc(origin, destination, depart, depart + duration)
