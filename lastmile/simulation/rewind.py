"""A played day run backwards, which yields the marginal value of every vehicle that a station might hold.

The *marginal value* of a station's n-th vehicle is what the rest of the day gains, in money, if n spaces are taken
there and not n - 1, while the other stations run as they did. Held spaces count first, and then parked vehicles.

At the end of the day every marginal value is zero. Going back over a request changes a station's list in a simple way:

- At the origin, the lowest parked vehicle gets the value of serving the request. Each vehicle above it gets the value
  that the one below had, since the rider takes one away.
- At the destination, each vehicle gets the value that the one above had, since the rider brings one. The vehicle in the
  last space gets the value of blocking the request.

So each list is a ring buffer that turns by one place, and a whole day costs a few times what playing it does. The
city's `State` is undone along the way. A relocation is undone like a trip, and a van's load has a list like a station.
docs/architecture.md works through an example.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, double, inlined, signed
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import (
    NEXT_EVENT,
    NEXT_STEP,
    NO_DRIVER,
    NO_SPACE,
    NO_VEHICLE,
    SERVED,
    State,
    apply_upkeep,
    comes_before,
    is_arrival,
    left_by_van,
    nearest_with_space,
    sink_at,
)
from lastmile.simulation.schedule import RELOCATION, Schedule, is_by_van, task_of
from lastmile.simulation.upkeep import first_road

NONE_FREE, ONE_FREE, MORE_FREE = range(3)
TIMED_VALUE = np.dtype([("minute", "f8"), ("value", "f8")])
TimedValues = NDArray[np.void]


class MarginalValues(NamedTuple):
    """The marginal values of all vehicles at the moment to which a day has been rewound."""

    capacity: Ints
    """Of each station, and then of each van."""
    rings: Floats
    """A ring buffer for each station and then each van. Its width is a power of two. `marginal_value` reads it."""
    turns: Ints
    """By how many places each ring is turned."""
    arrivals: TimedValues
    """By road: when each trip arrives, or would, and its vehicle's value then. Tasks count back from the last row."""
    next_need_of_space: TimedValues
    """As `[station, NONE_FREE or ONE_FREE]`: when a trip next finds that many spaces, and the value of blocking it.

    MORE_FREE is written too, to spare a branch, and never read.
    """
    lost_no_vehicle: Ints
    """For each station, the requests lost there for want of a vehicle from the present moment on."""
    lost_no_space: Ints
    """The same for want of a space."""
    changed: Bools
    """Set for each station at which something is undone. The reader clears it."""
    task_gains: Floats
    """What each relocation added, summed over the days rewound."""
    shared_credit: float
    """The share of its price that a request lacking both a vehicle and a space credits to each.

    Neither alone would serve it, so exact values (a share of zero) hide the move that brings both.
    """
    cursor: Ints
    """The positions of the NEXT_STEP and the NEXT_EVENT to undo."""
    new_at_station: Floats
    new_in_van: Floats
    """Room for the two lists before a van's stop, which are worked out from those after it."""


def new_marginal_values(schedule: Schedule, days: Days, shared_credit: float) -> MarginalValues:
    """Room for rewinding any of the days. `start_rewinding` fills it."""
    stations = len(schedule.capacity)
    vans = len(schedule.crews)
    largest = int(max(schedule.capacity.max(), schedule.van_capacity))
    width = 1 << (largest + 1).bit_length()
    return MarginalValues(
        capacity=np.append(schedule.capacity, np.full(vans, schedule.van_capacity)),
        rings=np.zeros((stations + vans, width)),
        turns=np.zeros(stations + vans, dtype=np.int64),
        arrivals=np.zeros(first_road(stations) + days.longest + len(schedule.tasks), dtype=TIMED_VALUE),
        next_need_of_space=np.zeros((stations, MORE_FREE + 1), dtype=TIMED_VALUE),
        lost_no_vehicle=np.zeros(stations, dtype=np.int64),
        lost_no_space=np.zeros(stations, dtype=np.int64),
        changed=np.zeros(stations, dtype=bool),
        task_gains=np.zeros(len(schedule.tasks)),
        shared_credit=float(shared_credit),
        cursor=np.zeros(2, dtype=np.int64),
        new_at_station=np.zeros(width),
        new_in_van=np.zeros(width),
    )


@inlined
def marginal_value(values: MarginalValues, row: int, level: int) -> float:
    """The marginal value of a station's or a van's `level`-th vehicle, counting from 1 and held spaces first."""
    return float(values.rings[_slot(values, row, level)])


@inlined
def _slot(values: MarginalValues, row: int, level: int) -> tuple[np.uint64, np.uint64]:
    """Where a marginal value stands in `rings`. It is unsigned, which spares the check for a negative index."""
    turned = values.turns[np.uint64(row)] + level
    return np.uint64(row), np.uint64(turned & (values.rings.shape[1] - 1))


@inlined
def start_rewinding(schedule: Schedule, steps: Steps, values: MarginalValues) -> None:
    """Stand at the end of the day just played, where every marginal value is zero."""
    for row in range(len(values.rings)):
        values.turns[row] = 0
        values.rings[row, : 1 + values.capacity[row]] = 0.0
    for station in range(len(schedule.capacity)):
        values.next_need_of_space[station, NONE_FREE]["minute"] = np.inf
        values.next_need_of_space[station, ONE_FREE]["minute"] = np.inf
        values.lost_no_vehicle[station] = 0
        values.lost_no_space[station] = 0
        values.changed[station] = True
    values.cursor[NEXT_STEP] = len(steps) - 2  # the one before the sentinel
    values.cursor[NEXT_EVENT] = len(schedule.events) - 1


@compiled
def rewind_to(minute: float, schedule: Schedule, steps: Steps, state: State, values: MarginalValues) -> None:
    """Undo all that happened at or after `minute`, but for trips that arrived just then. It stops at the start."""
    position = values.cursor[NEXT_STEP]
    event = values.cursor[NEXT_EVENT]
    while True:
        event_is_next = event >= 0 and schedule.event_minutes[event] >= minute
        until = schedule.event_minutes[event] if event_is_next else minute
        while position >= 0 and not comes_before(steps, position, until):
            _undo_step(schedule.nearest_public, steps[position], signed(state.step_results[position]), state, values)
            position -= 1
        if not event_is_next:
            break
        _undo_task_event(schedule, schedule.events[event], state, values)
        event -= 1
    values.cursor[NEXT_STEP] = position
    values.cursor[NEXT_EVENT] = event


@inlined
def _undo_step(nearest_public: Ints, step: np.void, result: int, state: State, values: MarginalValues) -> None:
    # Widened to the types of a task's fields, so that each helper is compiled only once.
    source = signed(step["source"])
    reserve = signed(step["reserve"])
    sink = signed(step["sink"])
    no_vehicle = double(step["no_vehicle"])
    no_space = double(step["no_space"])
    minute = step["minute"]
    elsewhere = len(values.changed)
    if sink > elsewhere and is_arrival(step):
        sink = _undo_wear(step, result, elsewhere, state)
    parks_on_arrival = reserve == sink
    if not is_arrival(step):
        if parks_on_arrival:
            _undo_unreserved_departure(sink, source, no_vehicle, result, state, values)
        else:
            _undo_reserved_departure(sink, source, reserve, minute, no_vehicle, no_space, result, state, values)
            values.lost_no_space[reserve] += result == NO_SPACE
        values.lost_no_vehicle[source] += result == NO_VEHICLE
    elif sink == elsewhere:
        values.arrivals[source]["value"] = 0.0
    elif parks_on_arrival:
        _undo_unreserved_arrival(nearest_public, source, sink, minute, no_space, result, state, values)
    else:
        _undo_reserved_arrival(source, sink, minute, result, state, values)


@inlined
def _undo_wear(arrival: np.void, result: int, stations: int, state: State) -> int:
    """Make a worn-out vehicle one that has arrived as usual, and return its trip's destination.

    An unusable vehicle counts as a held space, so the station's list stays as it is.
    """
    destination = (signed(arrival["sink"]) - 1) % stations
    if result == SERVED:
        state.parked[arrival["sink"]] -= 1
        state.parked[destination] += 1
    elif result == NO_SPACE:
        station = state.diverted_to[arrival["source"]]
        state.parked[sink_at(arrival, station)] -= 1
        state.parked[station] += 1
    return destination


@inlined
def _undo_reserved_arrival(
    trip: int, station: int, minute: float, result: int, state: State, values: MarginalValues
) -> None:
    """Undo the arrival of a trip that holds its space, and note the value of its vehicle for its departure."""
    moved = int(result == SERVED)
    state.parked[station] -= moved
    values.changed[station] = True
    taken = values.capacity[station] - state.free[station]
    arrival = values.arrivals[trip]
    arrival["minute"] = minute
    # A trip that never left would have taken one more space.
    arrival["value"] = marginal_value(values, station, taken + 1 - moved)


@inlined
def _undo_reserved_departure(
    trip: int,
    origin: int,
    destination: int,
    minute: float,
    no_vehicle_price: float,
    no_space_price: float,
    result: int,
    state: State,
    values: MarginalValues,
) -> float:
    """Undo the departure of a trip that reserves its space. Returns what the trip gained, or would have."""
    moved = int(result == SERVED)
    state.free[destination] += moved
    state.free[origin] -= moved
    state.parked[origin] += moved
    values.changed[origin] = True
    values.changed[destination] = True
    taken = values.capacity[origin] - state.free[origin]
    lowest_parked = taken - state.parked[origin] + 1
    if origin == destination:
        values.rings[_slot(values, origin, lowest_parked)] += no_vehicle_price
        return no_vehicle_price

    # On its way a vehicle serves nobody, and counts only if the space that it holds is another request's last.
    arrival = values.arrivals[trip]
    blocked = values.next_need_of_space[destination, ONE_FREE - moved]
    at_destination = blocked["value"] if blocked["minute"] < arrival["minute"] else arrival["value"]
    at_origin = marginal_value(values, origin, taken)
    if not result & NO_SPACE:
        _turn_for_vehicle(origin, lowest_parked, no_vehicle_price + at_destination, values)
    if not result & NO_VEHICLE:
        _turn_for_space(destination, minute, at_origin - no_space_price, state, values)
    if result == NO_VEHICLE + NO_SPACE and values.shared_credit > 0 and no_vehicle_price > 0:
        first_vehicle = _slot(values, origin, lowest_parked)
        last_space = _slot(values, destination, values.capacity[destination])
        values.rings[first_vehicle] = max(values.rings[first_vehicle], values.shared_credit * no_vehicle_price)
        values.rings[last_space] = min(values.rings[last_space], -values.shared_credit * no_space_price)
    return float(no_vehicle_price + at_destination - at_origin)


@inlined
def _undo_unreserved_departure(
    trip: int, origin: int, price: float, result: int, state: State, values: MarginalValues
) -> None:
    """Undo the departure of a trip that reserves no space, and is lost at `price` without a vehicle."""
    moved = int(result == SERVED)
    state.free[origin] -= moved
    state.parked[origin] += moved
    values.changed[origin] = True
    held = values.capacity[origin] - state.free[origin] - state.parked[origin]
    _turn_for_vehicle(origin, held + 1, price + values.arrivals[trip]["value"], values)


@inlined
def _undo_unreserved_arrival(
    nearest_public: Ints,
    trip: int,
    station: int,
    minute: float,
    price: float,
    result: int,
    state: State,
    values: MarginalValues,
) -> None:
    """Undo the arrival of a trip that needs a space only now, and is diverted at `price` without one."""
    nearest = nearest_public[station]
    has_left = not result & NO_VEHICLE
    parked_at = state.diverted_to[trip] if result == NO_SPACE else station
    if has_left:
        state.parked[parked_at] -= 1
        state.free[parked_at] += 1
        values.changed[station] = True
        values.changed[parked_at] = True
    neighbour = nearest_with_space(nearest, station, state)
    if_diverted = _value_of_one_more(neighbour, state, values) - price
    values.arrivals[trip]["value"] = if_diverted if result & NO_SPACE else _value_of_one_more(station, state, values)
    if not has_left:
        return
    if parked_at != station:
        # With one vehicle fewer, any nearer station would have taken the rider.
        for passed in nearest:
            if passed == parked_at:
                break
            if passed != station:
                values.changed[passed] = True
                _turn_for_space(passed, minute, if_diverted + price, state, values)
        next_choice = nearest_with_space(nearest, parked_at, state)
        _turn_for_space(parked_at, minute, _value_of_one_more(next_choice, state, values), state, values)
    values.lost_no_space[station] += result == NO_SPACE
    _turn_for_space(station, minute, if_diverted, state, values)


@inlined
def _value_of_one_more(station: int, state: State, values: MarginalValues) -> float:
    """The marginal value of a vehicle in the station's next free space, or in its last if none is free."""
    capacity = values.capacity[station]
    return marginal_value(values, station, min(capacity, capacity - state.free[station] + 1))


@inlined
def _turn_for_vehicle(station: int, lowest_parked: int, value_of_serving: float, values: MarginalValues) -> None:
    """Go back over a rider who wants a vehicle: the list moves up by one place, but for its held spaces."""
    values.turns[station] -= 1
    for held in range(1, lowest_parked):
        values.rings[_slot(values, station, held)] = marginal_value(values, station, held + 1)
    values.rings[_slot(values, station, lowest_parked)] = value_of_serving


@inlined
def _turn_for_space(
    station: int, minute: float, value_of_blocking: float, state: State, values: MarginalValues
) -> None:
    """Go back over a rider who wants a space: the list moves down by one place."""
    values.turns[station] += 1
    values.rings[_slot(values, station, values.capacity[station])] = value_of_blocking
    need = values.next_need_of_space[station, max(NONE_FREE, min(MORE_FREE, state.free[station]))]
    need["minute"] = minute
    need["value"] = value_of_blocking


@inlined
def _undo_task_event(schedule: Schedule, event: int, state: State, values: MarginalValues) -> None:
    """Undo the start or the end of a task. A staff car moves no vehicle, so there is nothing to undo."""
    position = task_of(event)
    task = schedule.tasks[position]
    result = state.task_results[position]
    trip = len(values.arrivals) - 1 - position
    origin = task["origin"]
    destination = task["destination"]
    if event < 0:
        _undo_reserved_arrival(trip, destination, task["ends"], result, state, values)
    elif task["kind"] == RELOCATION and result != NO_DRIVER:
        # It is a trip whose failure has a negative price, since that saves the cost of the drive.
        price = -task["cost"]
        gain = _undo_reserved_departure(trip, origin, destination, task["minute"], price, price, result, state, values)
        values.task_gains[position] += gain * (result == SERVED)
    elif is_by_van(task):
        left = result
        state.parked[origin] -= left
        state.free[origin] += left
        state.load[task["person"]] += left
        values.changed[origin] = True
        _go_back_over_van_stop(schedule, task, state, values)
        collections = state.upkeep_results[position, BROKEN]
        apply_upkeep(schedule, task, -state.upkeep_results[position, FLAT], -collections, state)
        # Before a collection, each parked vehicle stood one place higher in the list.
        for _ in range(collections):
            _turn_for_vehicle(origin, 1, 0.0, values)


@compiled
def _go_back_over_van_stop(schedule: Schedule, stop: np.void, state: State, values: MarginalValues) -> None:
    """Turn the station's and the van's lists after a stop into those before it.

    One more vehicle, at the station or in the van, either stays there or changes what the stop moves by one. So it ends
    up in one or the other, and has the marginal value of that place.
    """
    station = stop["origin"]
    capacity = schedule.capacity[station]
    parked = state.parked[station]
    free = state.free[station]
    held = capacity - free - parked
    van_row = len(schedule.capacity) + stop["person"]
    van_capacity = schedule.van_capacity - state.broken[stop["person"]]
    load = state.load[stop["person"]]

    for level in range(held + 1, capacity + 1):
        left = left_by_van(stop, level - held, capacity - level, load, van_capacity)
        left_with_one_fewer = left_by_van(stop, level - held - 1, capacity - level + 1, load, van_capacity)
        if left == left_with_one_fewer:
            values.new_at_station[level] = marginal_value(values, station, min(capacity, level + left))
        else:
            values.new_at_station[level] = marginal_value(values, van_row, load - left)
    for aboard in range(1, van_capacity + 1):
        left = left_by_van(stop, parked, free, aboard, van_capacity)
        left_with_one_fewer = left_by_van(stop, parked, free, aboard - 1, van_capacity)
        if left == left_with_one_fewer:
            values.new_in_van[aboard] = marginal_value(values, van_row, aboard - left)
        else:
            values.new_in_van[aboard] = marginal_value(values, station, min(capacity, held + parked + left))

    for level in range(held + 1, capacity + 1):
        values.rings[_slot(values, station, level)] = values.new_at_station[level]
    for aboard in range(1, van_capacity + 1):
        values.rings[_slot(values, van_row, aboard)] = values.new_in_van[aboard]
