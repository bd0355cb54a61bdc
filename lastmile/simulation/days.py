"""Days of requests, laid out for the compiled simulator."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.demand import Requests
from lastmile.domain.fares import diversion_price, lost_request_price, trip_fares
from lastmile.domain.problem import Problem

# Places are numbered: the stations, then "elsewhere", then a road for each trip. A departure takes a vehicle from its
# origin to its road, and an arrival from there to its destination. Each also needs a space at `reserve`, which is the
# destination for one of the two and the road for the other. So both are the same step, under both kinds of parking.
STEP = np.dtype(
    [
        ("minute", "f8"),
        ("source", "u4"),
        ("reserve", "u4"),
        ("sink", "u4"),
        ("no_vehicle", "f4"),  # the price of failing for that cause
        ("no_space", "f4"),
        ("fare", "f4"),  # NaN unless the step is a request
    ],
    align=True,
)
Steps = NDArray[np.void]
JUST_BEFORE = 1e-3


class Days(NamedTuple):
    """Sampled or recorded days, each a list of steps in order of time."""

    steps: Steps
    starts: Ints
    """Day `d` is `steps[starts[d] : starts[d + 1]]`, and ends with a step that never comes."""
    longest: int

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def step_count(self) -> int:
        return int(self.starts[-1] - self.starts[0])

    def part(self, first: int, end: int) -> "Days":
        return Days(self.steps, self.starts[first : end + 1], self.longest)


class FailurePrices(NamedTuple):
    """What failures cost. A failure is weighted by the station that lacked the vehicle or the space."""

    weights: Floats
    lost: float
    diverted: float
    reserved: bool


def lay_out(problem: Problem, days: Iterable[Requests]) -> Days:
    """The requests of each day, with the movements of the problem's start.

    A trip that left before the start is under way: only its destination and its arrival count.
    """
    settings, elsewhere = problem.settings, len(problem.stations)
    weights = np.array([settings.service.priorities.get(station.id, 1.0) for station in problem.stations] + [0.0])
    reserved = settings.service.parking == "reserved"
    prices = FailurePrices(weights, float(lost_request_price(settings)), float(diversion_price(settings)), reserved)
    movements = _movement_steps(problem)
    laid_out = []
    for requests in days:
        steps = np.empty(len(movements) + 2 * len(requests) + 1, dtype=STEP)
        steps[: len(movements)] = movements
        fares = trip_fares(settings.fares, requests.duration)
        trips = (requests.origin, requests.destination, requests.minute, requests.duration, fares)
        _write_trips(*trips, prices, problem.begins, elsewhere + 1 + len(movements) // 2, steps[len(movements) :])
        laid_out.append(steps.view("V32").take(np.argsort(steps["minute"], kind="stable")))
    lengths = [len(steps) for steps in laid_out]
    return Days(np.concatenate(laid_out).view(STEP), np.cumsum([0, *lengths]), max(lengths))


def _movement_steps(problem: Problem) -> Steps:
    """Each vehicle of a movement makes a trip from or to elsewhere, at no price."""
    elsewhere, rows = len(problem.stations), list[tuple[float, int, int, int]]()
    for movement in problem.start.movements:
        station = problem.index[movement.station]
        for _ in range(abs(movement.vehicles)):
            road = elsewhere + 1 + len(rows) // 2
            if movement.vehicles < 0:
                rows += [(movement.minute, station, road, road), (movement.minute + 1, road, road, elsewhere)]
            else:
                at_departure, at_arrival = (station, road) if movement.holds_space else (road, station)
                rows += [(problem.begins - 2 * JUST_BEFORE, elsewhere, at_departure, road)]
                rows += [(movement.minute, road, at_arrival, station)]
    return np.array([(*row, 0, 0, np.nan) for row in rows], dtype=STEP)


@compiled
def _write_trips(
    origin: Ints,
    destination: Ints,
    minute: Floats,
    duration: Floats,
    fares: Floats,
    prices: FailurePrices,
    begins: float,
    first_road: int,
    steps: Steps,
) -> None:
    """Arrivals stand first, so that a stable sort puts them before requests of the same moment."""
    count, elsewhere = len(minute), len(prices.weights) - 1
    for trip in range(count):
        road, goal, arrives = first_road + trip, destination[trip], minute[trip] + max(1.0, duration[trip])
        arrival, departure = steps[trip], steps[count + trip]
        _write(arrival, arrives, road, road if prices.reserved else goal, goal)
        _write(departure, minute[trip], origin[trip], goal if prices.reserved else road, road)
        if not prices.reserved:
            arrival["no_space"] = prices.diverted * prices.weights[goal]
        if minute[trip] < begins:
            departure["minute"], departure["source"] = begins - JUST_BEFORE, elsewhere
        else:
            departure["fare"] = fares[trip]
            departure["no_vehicle"] = (fares[trip] + prices.lost) * prices.weights[origin[trip]]
            departure["no_space"] = (fares[trip] + prices.lost) * prices.weights[goal]
    _write(steps[2 * count], np.inf, 0, 0, 0)


@inlined
def _write(step: np.void, minute: float, source: int, reserve: int, sink: int) -> None:
    step["minute"], step["source"], step["reserve"], step["sink"] = minute, source, reserve, sink
    step["no_vehicle"], step["no_space"], step["fare"] = 0.0, 0.0, np.nan
