"""Days of requests, laid out as arrays of steps for the compiled simulator.

Places are numbered: first the stations, then "elsewhere", then those of unusable vehicles (see upkeep.py), then one
*road* for each trip. A trip is two steps. Its departure takes a vehicle from its origin to its road, and its arrival
takes it from there to its destination.

Every step needs a vehicle at `source` and a space at `reserve`, and leaves the vehicle at `sink`. The destination's
space is needed by the departure where riders reserve it, and by the arrival where they park on arrival. The other step
of the two reserves the road, which always has room. So one kind of step serves both kinds of parking.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.demand import Requests
from lastmile.domain.fares import diversion_price, lost_request_price, trip_fares
from lastmile.domain.problem import Problem
from lastmile.domain.upkeep import BROKEN, FLAT, NO_WEAR
from lastmile.simulation.upkeep import first_road, unusable_place

STEP = np.dtype(
    [
        ("minute", "f8"),
        ("source", "u4"),
        ("reserve", "u4"),
        ("sink", "u4"),
        ("no_vehicle", "f4"),  # the price of failing for want of a vehicle
        ("no_space", "f4"),  # and for want of a space
        ("fare", "f4"),  # NaN unless the step is a request
    ],
    align=True,
)
Steps = NDArray[np.void]
JUST_BEFORE = 1e-3
"""Minutes by which the departure of a trip that is already under way precedes the start."""


class Days(NamedTuple):
    """Sampled or recorded days, each a list of steps in order of time.

    Each day's last step is a sentinel at an infinite minute, so a loop over time needs no check for the end.
    """

    steps: Steps
    starts: Ints
    """Day `d` is `steps[starts[d] : starts[d + 1]]`."""
    longest: int
    """The most steps in any one day."""
    ends: Floats
    """For each day, the minute from which it has no more requests because it is cut off."""

    @property
    def size(self) -> int:
        """The number of days."""
        return len(self.starts) - 1

    @property
    def step_count(self) -> int:
        return int(self.starts[-1] - self.starts[0])

    def part(self, first: int, end: int) -> "Days":
        """The days from `first` until before `end`, without copying their steps."""
        return Days(self.steps, self.starts[first : end + 1], self.longest, self.ends[first:end])

    def in_parts(self, count: int) -> list["Days"]:
        """The days, cut into that many runs of nearly equal length."""
        cuts = [self.size * part // count for part in range(count + 1)]
        return [self.part(first, end) for first, end in pairwise(cuts)]

    def steps_of_first(self, days: int) -> Steps:
        """The steps of the first few days, or of all if there are fewer."""
        return self.steps[self.starts[0] : self.starts[min(days, self.size)]]


class FailurePrices(NamedTuple):
    """What failures cost, in money."""

    weights: Floats
    """For each station and then elsewhere. A failure is weighted by the place that lacked the vehicle or the space."""
    lost: float
    """Of a lost request, beyond its fare."""
    diverted: float
    """Of a rider who must park at another station."""
    spaces_are_reserved: bool


def lay_out(problem: Problem, days: Iterable[Requests], ends: Floats | None = None) -> Days:
    """The steps of each day's requests, and of the movements in the problem's start.

    A trip that left before the start is under way: only its destination and its arrival count. By default each day
    `ends` at the closing.
    """
    prices = _failure_prices(problem)
    movements = _movement_steps(problem)
    rng = np.random.default_rng(problem.settings.planning.seed)
    # A buffer that grows in place needs half the memory of joining the days at the end.
    buffer = bytearray()
    lengths = []
    for requests in days:
        steps = _lay_out_day(problem, requests, _sinks(problem, requests, rng), prices, movements)
        buffer.extend(steps.view(np.uint8).data)
        lengths.append(len(steps))
    ends = np.full(len(lengths), problem.day.closes) if ends is None else ends
    return Days(np.frombuffer(buffer, dtype=STEP), np.cumsum([0, *lengths]), max(lengths), ends)


def _sinks(problem: Problem, requests: Requests, rng: np.random.Generator) -> Ints:
    """The place where each trip leaves its vehicle: its destination, unless chance has it flat or broken there."""
    wear = problem.wear
    if wear == NO_WEAR:
        return requests.destination
    breaks_down, runs_flat = rng.random((2, len(requests))) < [[wear.broken], [wear.flat]]
    offsets = [unusable_place(len(problem.stations), kind, 0) for kind in (BROKEN, FLAT)]
    return np.asarray(requests.destination + np.select([breaks_down, runs_flat], offsets))


def _failure_prices(problem: Problem) -> FailurePrices:
    settings = problem.settings
    priorities = [settings.service.priorities.get(station.id, 1.0) for station in problem.stations]
    return FailurePrices(
        weights=np.array([*priorities, 0.0]),
        lost=float(lost_request_price(settings)),
        diverted=float(diversion_price(settings)),
        spaces_are_reserved=settings.service.parking == "reserved",
    )


def _movement_steps(problem: Problem) -> Steps:
    """Two steps for each vehicle of a movement: it makes a trip from or to elsewhere, at no price."""
    elsewhere = len(problem.stations)
    rows: list[tuple[float, int, int, int]] = []
    for movement in problem.start.movements:
        station = problem.index[movement.station]
        for _ in range(abs(movement.vehicles)):
            road = first_road(len(problem.stations)) + len(rows) // 2
            if movement.vehicles < 0:
                rows.append((movement.minute, station, road, road))
                rows.append((movement.minute + 1, road, road, elsewhere))
            else:
                reserved_at_departure = station if movement.holds_space else road
                reserved_at_arrival = road if movement.holds_space else station
                rows.append((problem.begins - 2 * JUST_BEFORE, elsewhere, reserved_at_departure, road))
                rows.append((movement.minute, road, reserved_at_arrival, station))
    return np.array([(*row, 0, 0, np.nan) for row in rows], dtype=STEP)


def _lay_out_day(problem: Problem, requests: Requests, sinks: Ints, prices: FailurePrices, movements: Steps) -> Steps:
    """One day's steps in order of time, as plain bytes, which NumPy moves much faster than records."""
    steps = np.empty(len(movements) + 2 * len(requests) + 1, dtype=STEP)
    steps[: len(movements)] = movements
    _write_trips(
        origins=requests.origin,
        destinations=requests.destination,
        sinks=sinks,
        minutes=requests.minute,
        durations=requests.duration,
        fares=trip_fares(problem.settings.fares, requests.duration),
        prices=prices,
        begins=problem.begins,
        first_free_road=first_road(len(problem.stations)) + len(movements) // 2,
        steps=steps[len(movements) :],
    )
    order = np.argsort(steps["minute"], kind="stable")
    return steps.view(f"V{STEP.itemsize}").take(order)


@compiled
def _write_trips(
    origins: Ints,
    destinations: Ints,
    sinks: Ints,
    minutes: Floats,
    durations: Floats,
    fares: Floats,
    prices: FailurePrices,
    begins: float,
    first_free_road: int,
    steps: Steps,
) -> None:
    """Write all arrivals, all departures and the sentinel. A stable sort then has arrivals first at any one moment."""
    trips = len(minutes)
    elsewhere = len(prices.weights) - 1
    for trip in range(trips):
        road = first_free_road + trip
        origin = origins[trip]
        destination = destinations[trip]
        arrives = minutes[trip] + max(1.0, durations[trip])
        arrival = steps[trip]
        departure = steps[trips + trip]
        if prices.spaces_are_reserved:
            _write_step(departure, minutes[trip], origin, destination, road)
            _write_step(arrival, arrives, road, road, sinks[trip])
        else:
            _write_step(departure, minutes[trip], origin, road, road)
            _write_step(arrival, arrives, road, destination, sinks[trip])
            arrival["no_space"] = prices.diverted * prices.weights[destination]
        if minutes[trip] < begins:
            departure["minute"] = begins - JUST_BEFORE
            departure["source"] = elsewhere
        else:
            departure["fare"] = fares[trip]
            departure["no_vehicle"] = (fares[trip] + prices.lost) * prices.weights[origin]
            departure["no_space"] = (fares[trip] + prices.lost) * prices.weights[destination]
    _write_step(steps[2 * trips], np.inf, 0, 0, 0)


@inlined
def _write_step(step: np.void, minute: float, source: int, reserve: int, sink: int) -> None:
    """Write a step that is no request, and whose failure costs nothing."""
    step["minute"] = minute
    step["source"] = source
    step["reserve"] = reserve
    step["sink"] = sink
    step["no_vehicle"] = 0.0
    step["no_space"] = 0.0
    step["fare"] = np.nan
