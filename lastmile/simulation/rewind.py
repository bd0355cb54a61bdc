"""A played day run backwards, which yields the worth of every vehicle that a station might hold.

The worth of a station's n-th taken space is what the rest of the day gains if n spaces are taken there and not
n - 1, while the other stations run as they did. A request changes that list in a simple way. Just before it, the
origin's lowest parked vehicle is worth the request, and each other vehicle what the one below it was. At the
destination each vehicle is worth what the one above it was, and the last space would block the request. So each list
is a ring buffer that turns by one place, and a whole day costs a few times what playing it does.
docs/architecture.md works through an example.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, double, inlined, signed
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import (
    NO_DRIVER,
    NO_SPACE,
    NO_VEHICLE,
    SERVED,
    State,
    comes_before,
    is_arrival,
    left_by_van,
    nearest_with_space,
)
from lastmile.simulation.schedule import RELOCATION, VAN_STOP, Schedule

NEXT_STEP, NEXT_EVENT = 0, 1
MOMENT = np.dtype([("minute", "f8"), ("worth", "f8")])
Moments = NDArray[np.void]


class MarginalValues(NamedTuple):
    """The worths of all vehicles at the moment to which a day has been rewound."""

    capacity: Ints
    rings: Floats
    """A row for each station and then each van. Its width is a power of two; read it with `worth_of`."""
    turns: Ints
    arrivals: Moments
    """When each trip arrives, or would, and its vehicle's worth then. Relocations count back from the end."""
    last_space_needed: Moments
    """As `[station, spaces]`: the next trip that finds none or one free there, and the worth of blocking it."""
    lost_no_vehicle: Ints
    lost_no_space: Ints
    """For each station, from the present moment to the end of the day."""
    changed: Bools
    """Set for each station at which something is undone. The reader clears it."""
    task_gains: Floats
    """What each relocation added, summed over the days rewound."""
    shared_credit: float
    """The share of its price that a request lacking both a vehicle and a space credits to each.

    Neither alone would serve it, so exact values (a share of zero) hide the move that brings both.
    """
    cursor: Ints
    scratch: Floats


def new_marginal_values(schedule: Schedule, days: Days, shared_credit: float) -> MarginalValues:
    stations, people = len(schedule.capacity), len(schedule.crews)
    width = 1 << int(max(schedule.capacity.max(), schedule.van_capacity) + 1).bit_length()
    return MarginalValues(
        capacity=np.append(schedule.capacity, np.full(people, schedule.van_capacity)),
        rings=np.zeros((stations + people, width)),
        turns=np.zeros(stations + people, dtype=np.int64),
        arrivals=np.zeros(stations + days.longest + len(schedule.tasks), dtype=MOMENT),
        last_space_needed=np.zeros((stations, 3), dtype=MOMENT),
        lost_no_vehicle=np.zeros(stations, dtype=np.int64),
        lost_no_space=np.zeros(stations, dtype=np.int64),
        changed=np.zeros(stations, dtype=bool),
        task_gains=np.zeros(len(schedule.tasks)),
        shared_credit=float(shared_credit),
        cursor=np.zeros(2, dtype=np.int64),
        scratch=np.zeros((2, width)),
    )


@inlined
def marginal_value(worth: MarginalValues, row: int, level: int) -> float:
    """The worth of the `level`-th vehicle, counting from 1 and counting held spaces first."""
    return float(worth.rings[_slot(worth, row, level)])


@inlined
def _slot(worth: MarginalValues, row: int, level: int) -> tuple[np.uint64, np.uint64]:
    # Unsigned, which spares the check for a negative index.
    return np.uint64(row), np.uint64((worth.turns[np.uint64(row)] + level) & (worth.rings.shape[1] - 1))


@inlined
def start_rewinding(schedule: Schedule, steps: Steps, worth: MarginalValues) -> None:
    """Stand at the end of the day just played, where vehicles are worth nothing."""
    for row in range(len(worth.rings)):
        worth.turns[row] = 0
        worth.rings[row, : 1 + worth.capacity[row]] = 0.0
    for station in range(len(worth.last_space_needed)):
        worth.last_space_needed[station, 0]["minute"] = worth.last_space_needed[station, 1]["minute"] = np.inf
        worth.lost_no_vehicle[station] = worth.lost_no_space[station] = 0
        worth.changed[station] = True
    worth.cursor[NEXT_STEP] = len(steps) - 2
    worth.cursor[NEXT_EVENT] = len(schedule.events) - 1


@compiled
def rewind_to(minute: float, schedule: Schedule, steps: Steps, state: State, worth: MarginalValues) -> None:
    """Undo all that happened at or after `minute`, but for trips that arrived just then. It stops at the start."""
    position, event = worth.cursor[NEXT_STEP], worth.cursor[NEXT_EVENT]
    while True:
        task_is_next = event >= 0 and schedule.event_minutes[event] >= minute
        until = schedule.event_minutes[event] if task_is_next else minute
        while position >= 0 and not comes_before(steps, position, until):
            _undo_step(schedule.nearest_public, steps[position], signed(state.step_results[position]), state, worth)
            position -= 1
        if not task_is_next:
            break
        _undo_task_event(schedule, schedule.events[event], state, worth)
        event -= 1
    worth.cursor[NEXT_STEP], worth.cursor[NEXT_EVENT] = position, event


@inlined
def _undo_step(nearest_public: Ints, step: np.void, result: int, state: State, worth: MarginalValues) -> None:
    # Signed like a task's stations, so that each helper is compiled only once.
    source, reserve, sink = signed(step["source"]), signed(step["reserve"]), signed(step["sink"])
    minute, no_vehicle, no_space = step["minute"], double(step["no_vehicle"]), double(step["no_space"])
    if not is_arrival(step):
        if reserve == sink:
            _undo_free_departure(sink, source, no_vehicle, result, state, worth)
        else:
            _undo_departure(sink, source, reserve, minute, no_vehicle, no_space, result, state, worth)
            worth.lost_no_space[reserve] += result == NO_SPACE
        worth.lost_no_vehicle[source] += result == NO_VEHICLE
    elif sink == len(worth.changed):
        worth.arrivals[source]["worth"] = 0.0
    elif reserve == sink:
        _undo_free_arrival(nearest_public, source, sink, minute, no_space, result, state, worth)
    else:
        _undo_arrival(source, sink, minute, result, state, worth)


@inlined
def _undo_arrival(trip: int, station: int, minute: float, result: int, state: State, worth: MarginalValues) -> None:
    """Of a trip that holds its space."""
    moved = int(result == SERVED)
    state.parked[station] -= moved
    worth.changed[station] = True
    arrival = worth.arrivals[trip]
    arrival["minute"] = minute
    arrival["worth"] = marginal_value(worth, station, worth.capacity[station] - state.free[station] + 1 - moved)


@inlined
def _undo_departure(
    trip: int,
    origin: int,
    destination: int,
    minute: float,
    no_vehicle: float,
    no_space: float,
    result: int,
    state: State,
    worth: MarginalValues,
) -> float:
    """Of a trip that reserves its space, with the prices of its two failures. Returns what the trip gained."""
    moved = int(result == SERVED)
    state.free[destination] += moved
    state.free[origin] -= moved
    state.parked[origin] += moved
    worth.changed[origin] = worth.changed[destination] = True
    taken = worth.capacity[origin] - state.free[origin]
    lowest_parked = taken - state.parked[origin] + 1
    if origin == destination:
        worth.rings[_slot(worth, origin, lowest_parked)] += no_vehicle
        return no_vehicle

    # On its way a vehicle serves nobody, and counts only if the space that it holds is another request's last.
    arrival, blocked = worth.arrivals[trip], worth.last_space_needed[destination, 1 - moved]
    received = blocked["worth"] if blocked["minute"] < arrival["minute"] else arrival["worth"]
    given_up = marginal_value(worth, origin, taken)
    if not result & NO_SPACE:
        _turn_for_departure(origin, lowest_parked, no_vehicle + received, worth)
    if not result & NO_VEHICLE:
        _turn_for_space(destination, minute, given_up - no_space, state, worth)
    if result == NO_VEHICLE + NO_SPACE and worth.shared_credit > 0 and no_vehicle > 0:
        first, last = _slot(worth, origin, lowest_parked), _slot(worth, destination, worth.capacity[destination])
        worth.rings[first] = max(worth.rings[first], worth.shared_credit * no_vehicle)
        worth.rings[last] = min(worth.rings[last], -worth.shared_credit * no_space)
    return float(no_vehicle + received - given_up)


@inlined
def _undo_free_departure(
    trip: int, origin: int, price: float, result: int, state: State, worth: MarginalValues
) -> None:
    """Of a trip that reserves nothing."""
    moved = int(result == SERVED)
    state.free[origin] -= moved
    state.parked[origin] += moved
    worth.changed[origin] = True
    held = worth.capacity[origin] - state.free[origin] - state.parked[origin]
    _turn_for_departure(origin, held + 1, price + worth.arrivals[trip]["worth"], worth)


@inlined
def _undo_free_arrival(
    nearest_public: Ints,
    trip: int,
    station: int,
    minute: float,
    price: float,
    result: int,
    state: State,
    worth: MarginalValues,
) -> None:
    """Of a trip that needs a space only now, and is diverted at `price` without one."""
    arrival, parked_at = worth.arrivals[trip], state.diverted_to[trip] if result == NO_SPACE else station
    if not result & NO_VEHICLE:
        state.parked[parked_at] -= 1
        state.free[parked_at] += 1
        worth.changed[station] = worth.changed[parked_at] = True
    neighbour = nearest_with_space(nearest_public[station], station, state)
    diverting = _worth_of_one_more(neighbour, state, worth) - price
    arrival["worth"] = diverting if result & NO_SPACE else _worth_of_one_more(station, state, worth)
    if result & NO_VEHICLE:
        return
    if parked_at != station:
        # With one vehicle fewer, any nearer station would have taken the rider.
        for passed in nearest_public[station]:
            if passed == parked_at:
                break
            if passed != station:
                worth.changed[passed] = True
                _turn_for_space(passed, minute, diverting + price, state, worth)
        next_one = nearest_with_space(nearest_public[station], parked_at, state)
        _turn_for_space(parked_at, minute, _worth_of_one_more(next_one, state, worth), state, worth)
    worth.lost_no_space[station] += result == NO_SPACE
    _turn_for_space(station, minute, diverting, state, worth)


@inlined
def _worth_of_one_more(station: int, state: State, worth: MarginalValues) -> float:
    return marginal_value(
        worth, station, min(worth.capacity[station], worth.capacity[station] - state.free[station] + 1)
    )


@inlined
def _turn_for_departure(station: int, lowest_parked: int, its_worth: float, worth: MarginalValues) -> None:
    worth.turns[station] -= 1
    for level in range(1, lowest_parked):
        worth.rings[_slot(worth, station, level)] = marginal_value(worth, station, level + 1)
    worth.rings[_slot(worth, station, lowest_parked)] = its_worth


@inlined
def _turn_for_space(station: int, minute: float, worth_of_blocking: float, state: State, worth: MarginalValues) -> None:
    worth.turns[station] += 1
    worth.rings[_slot(worth, station, worth.capacity[station])] = worth_of_blocking
    needed = worth.last_space_needed[station, max(0, min(2, state.free[station]))]
    needed["minute"], needed["worth"] = minute, worth_of_blocking


@inlined
def _undo_task_event(schedule: Schedule, event: int, state: State, worth: MarginalValues) -> None:
    position = event if event >= 0 else ~event
    task, result, trip = schedule.tasks[position], state.task_results[position], len(worth.arrivals) - 1 - position
    origin, destination, saved = task["origin"], task["destination"], -task["cost"]
    if event < 0:
        _undo_arrival(trip, destination, task["ends"], result, state, worth)
    elif task["kind"] == RELOCATION and result != NO_DRIVER:
        gain = _undo_departure(trip, origin, destination, task["minute"], saved, saved, result, state, worth)
        worth.task_gains[position] += gain * (result == SERVED)
    elif task["kind"] >= VAN_STOP:
        state.parked[origin] -= result
        state.free[origin] += result
        state.load[task["person"]] += result
        worth.changed[origin] = True
        _value_van_stop(schedule, task, state, worth)


@compiled
def _value_van_stop(schedule: Schedule, stop: np.void, state: State, worth: MarginalValues) -> None:
    """One more vehicle, at the station or in the van, ends up in one or the other, and has its worth there."""
    station, van = stop["origin"], stop["person"]
    van_row, size, capacity = len(schedule.capacity) + van, schedule.van_capacity, schedule.capacity[station]
    parked, free, load = state.parked[station], state.free[station], state.load[van]
    held = capacity - free - parked
    at_station, in_van = worth.scratch[0], worth.scratch[1]
    for level in range(held + 1, capacity + 1):
        left = left_by_van(stop, level - held, capacity - level, load, size)
        stays = left == left_by_van(stop, level - held - 1, capacity - level + 1, load, size)
        there = marginal_value(worth, station, min(capacity, level + left))
        at_station[level] = there if stays else marginal_value(worth, van_row, load - left)
    for aboard in range(1, size + 1):
        left = left_by_van(stop, parked, free, aboard, size)
        stays = left == left_by_van(stop, parked, free, aboard - 1, size)
        there = marginal_value(worth, station, min(capacity, held + parked + left))
        in_van[aboard] = marginal_value(worth, van_row, aboard - left) if stays else there
    for level in range(held + 1, capacity + 1):
        worth.rings[_slot(worth, station, level)] = at_station[level]
    for aboard in range(1, size + 1):
        worth.rings[_slot(worth, van_row, aboard)] = in_van[aboard]
