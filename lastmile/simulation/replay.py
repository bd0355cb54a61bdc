"""One day as the service really runs it: requests come one by one, first come first served.

Two lists are merged by time: the day's steps (see days.py) and the schedule's events. The result of each step and task
is recorded, so that the day can be counted (tally.py) or run backwards (rewind.py) afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined, rule, signed
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.simulation.breaches import Breaches, look_at_stations, new_breaches, reset_clocks
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.rules import ANYWHERE, van_change
from lastmile.simulation.schedule import NOBODY, RELOCATION, STAFF_CAR, UNLOAD, Schedule, Tasks, task_of
from lastmile.simulation.upkeep import KINDS, first_road, unusable_place

# The result of a step or a leg is SERVED, or the sum of what was missing.
SERVED = 0
NO_VEHICLE = 1
NO_SPACE = 2
NO_DRIVER = 4

PLENTY = 1 << 40
"""The vehicles and the spaces of "elsewhere", which never runs out of either."""
NEVER_SKIPPED = -1
NEXT_STEP, NEXT_EVENT = range(2)


class State(NamedTuple):
    """The city at one moment, and the record of the day so far."""

    parked: Ints
    """For each place: the stations, elsewhere, those of unusable vehicles, and the roads."""
    free: Ints
    """For each place, the spaces that are neither occupied nor held. Negative where it is overfull."""
    load: Ints
    """The vehicles in each worker's van."""
    broken: Ints
    batteries: Ints
    """The broken vehicles in each van, and its charged batteries."""
    place: Ints
    """Where each worker is, and after them each staff car."""
    last_skipped: Ints
    """For each worker, the position of their last relocation that was skipped, or NEVER_SKIPPED."""
    diverted_to: Ints
    """For each road, the station at which its rider parked if they were diverted."""
    step_results: NDArray[np.uint8]
    task_results: Ints
    """For a leg, its result. For a van's stop, the vehicles that it left there, negative if it took some."""
    upkeep_results: Ints
    """As `[task, FLAT or BROKEN]`: a stop's swaps and collections. At the base, both are undone and so negative."""
    cursor: Ints
    """The positions of the NEXT_STEP and the NEXT_EVENT to play."""


def new_state(schedule: Schedule, days: Days) -> State:
    """A state with room for any of the days. `set_out` fills it."""

    def zeros(size: int) -> Ints:
        return np.zeros(size, dtype=np.int64)

    places = first_road(len(schedule.capacity)) + days.longest // 2
    workers = len(schedule.crews)
    return State(
        parked=zeros(places),
        free=zeros(places),
        load=zeros(workers),
        broken=zeros(workers),
        batteries=zeros(workers),
        place=zeros(workers + len(schedule.car_places)),
        last_skipped=zeros(workers),
        diverted_to=zeros(places),
        step_results=np.zeros(days.longest, dtype=np.uint8),
        task_results=zeros(len(schedule.tasks)),
        upkeep_results=np.zeros((len(schedule.tasks), KINDS), dtype=np.int64),
        cursor=zeros(2),
    )


def day_values(schedule: Schedule, days: Days) -> Floats:
    """Each day's value in money: minus the price of its failures, breaches and legs, and of what is left unusable."""
    values = np.empty(days.size)
    state = new_state(schedule, days)
    _play_days(schedule, days.steps, days.starts, days.ends, state, new_breaches(schedule.looks), values)
    return values


@compiled
def _play_days(
    schedule: Schedule, steps: Steps, starts: Ints, ends: Floats, state: State, breaches: Breaches, values: Floats
) -> None:
    for day in range(len(values)):
        values[day] = value_day(schedule, steps[starts[day] : starts[day + 1]], ends[day], state, breaches)


@compiled
def value_day(schedule: Schedule, steps: Steps, end: float, state: State, breaches: Breaches) -> float:
    """Play a day, with a look at the stations' clocks now and then until its `end`, and return its value."""
    looks = schedule.looks
    set_out(schedule, steps, state)
    reset_clocks(looks, breaches)
    value = 0.0
    for look, minute in enumerate(looks.minutes):
        if minute < end:
            value += _play_until(schedule, steps, minute, state)
            value -= look_at_stations(looks, look, state.parked, state.free, breaches)
    return value + _play_until(schedule, steps, np.inf, state) - _price_of_what_is_left(schedule, state)


@compiled
def play_day(schedule: Schedule, steps: Steps, state: State) -> None:
    """Play from the start until every vehicle has arrived."""
    set_out(schedule, steps, state)
    _play_until(schedule, steps, np.inf, state)


@compiled
def _play_until(schedule: Schedule, steps: Steps, minute: float, state: State) -> float:
    """Play on through all that precedes a task at that minute, and return its value."""
    value = 0.0
    position = state.cursor[NEXT_STEP]
    event = state.cursor[NEXT_EVENT]
    while True:
        event_is_next = event < len(schedule.events) and schedule.event_minutes[event] < minute
        until = schedule.event_minutes[event] if event_is_next else minute
        position, lost = play_steps(schedule.nearest_public, steps, position, until, state)
        value -= lost
        if not event_is_next:
            break
        value -= play_task_event(schedule, schedule.events[event], state)
        event += 1
    state.cursor[NEXT_STEP] = position
    state.cursor[NEXT_EVENT] = event
    return value


@inlined
def _price_of_what_is_left(schedule: Schedule, state: State) -> float:
    prices = schedule.upkeep.prices
    stations = len(schedule.capacity)
    total = 0.0
    for kind in range(len(prices)):
        for station in range(stations):
            total += prices[kind, station] * state.parked[unusable_place(stations, kind, station)]
    return total


@rule
def set_out(schedule: Schedule, steps: Steps, state: State) -> None:
    """Put vehicles, workers and staff cars where the schedule starts."""
    state.cursor[:] = 0
    stations = len(schedule.capacity)
    for station in range(stations):
        state.parked[station] = schedule.distribution[station]
        state.free[station] = schedule.capacity[station] - schedule.distribution[station]
        for kind in range(KINDS):
            state.parked[unusable_place(stations, kind, station)] = schedule.upkeep.waiting[kind, station]
            state.free[station] -= schedule.upkeep.waiting[kind, station]

    elsewhere = stations
    state.parked[elsewhere] = PLENTY
    state.free[elsewhere] = PLENTY

    first = first_road(stations)
    roads = len(steps) // 2
    state.parked[first : first + roads] = 0
    state.free[first : first + roads] = 1

    workers = len(schedule.crews)
    for worker in range(workers):
        state.load[worker] = schedule.crews[worker]["load"]
        state.broken[worker] = schedule.crews[worker]["broken"]
        state.batteries[worker] = schedule.crews[worker]["batteries"]
        state.place[worker] = schedule.crews[worker]["place"]
        state.last_skipped[worker] = NEVER_SKIPPED
    for car in range(len(schedule.car_places)):
        state.place[workers + car] = schedule.car_places[car]


@rule
def play_steps(nearest_public: Ints, steps: Steps, position: int, until: float, state: State) -> tuple[int, float]:
    """Play the steps that precede a task at minute `until`. Returns the next position and the price of the failures."""
    parked = state.parked
    free = state.free
    lost = 0.0
    while comes_before(steps, position, until):
        step = steps[position]
        source = step["source"]
        reserve = step["reserve"]
        lacks_vehicle = parked[source] == 0
        # A reserved round trip keeps its own space, and so does the arrival of any reserved trip.
        lacks_space = (free[reserve] <= 0) & (source != reserve)
        result = NO_VEHICLE * lacks_vehicle + NO_SPACE * lacks_space
        if result == SERVED:
            parked[source] -= 1
            free[source] += 1
            free[reserve] -= 1
            parked[step["sink"]] += 1
        elif result & NO_VEHICLE:
            lost += step["no_vehicle"]
        else:
            lost += step["no_space"]
            if is_arrival(step):
                _divert(nearest_public[reserve], step, state)
        state.step_results[position] = result
        position += 1
    return position, lost


@inlined
def is_arrival(step: np.void) -> bool:
    """Whether a step ends a trip. Roads are numbered after all other places."""
    return bool(step["sink"] < step["source"])


@inlined
def comes_before(steps: Steps, position: int, minute: float) -> bool:
    """Whether a step precedes a task at `minute`. At the same moment, only an arrival does."""
    step = steps[position]
    return bool(step["minute"] < minute or (step["minute"] == minute and is_arrival(step)))


@inlined
def _divert(nearest: Ints, arrival: np.void, state: State) -> None:
    """Park the vehicle of a rider who found the destination full."""
    road = arrival["source"]
    station = nearest_with_space(nearest, signed(arrival["reserve"]), state)
    state.parked[road] = 0
    state.parked[sink_at(arrival, station)] += 1
    state.free[station] -= 1
    state.diverted_to[road] = station


@inlined
def sink_at(arrival: np.void, station: int) -> int:
    """The place where a rider who is diverted to a station leaves the vehicle, which may be flat or broken."""
    return station + signed(arrival["sink"]) - signed(arrival["reserve"])


@inlined
def nearest_with_space(nearest: Ints, station: int, state: State) -> int:
    """The first of `nearest`, other than `station`, that has a free space.

    If the whole city is full it is `station` itself, and the vehicle stays beside its docks.
    """
    for neighbour in nearest:
        if state.free[neighbour] > 0 and neighbour != station:
            return int(neighbour)
    return station


@rule
def play_task_event(schedule: Schedule, event: int, state: State) -> float:
    """Start or end a task, and return what that cost. A skipped leg costs nothing, but a van drives in any case."""
    position = task_of(event)
    task = schedule.tasks[position]
    if event < 0:
        state.parked[task["destination"]] += state.task_results[position] == SERVED
        return 0.0
    if task["kind"] == RELOCATION:
        result = _relocate(schedule.tasks, position, state)
    elif task["kind"] == STAFF_CAR:
        result = _drive_staff_car(schedule.tasks, position, state)
    else:
        _see_to_vehicles(schedule, position, state)
        state.task_results[position] = _make_van_stop(task, schedule.van_capacity, state)
        return float(task["cost"])
    state.task_results[position] = result
    return float(task["cost"]) if result == SERVED else 0.0


@inlined
def _see_to_vehicles(schedule: Schedule, position: int, state: State) -> None:
    """Swap batteries and collect broken vehicles. At the base, take batteries and unload what is broken."""
    stop = schedule.tasks[position]
    station = stop["origin"]
    van = stop["person"]
    stations = len(schedule.capacity)
    if station == schedule.upkeep.base:
        swaps = state.batteries[van] - schedule.upkeep.batteries_per_van
        collections = -state.broken[van]
    else:
        room = schedule.van_capacity - state.load[van] - state.broken[van]
        swaps = min(stop["swap"], state.parked[unusable_place(stations, FLAT, station)], state.batteries[van])
        collections = min(stop["collect"], state.parked[unusable_place(stations, BROKEN, station)], room)
    state.upkeep_results[position, FLAT] = swaps
    state.upkeep_results[position, BROKEN] = collections
    apply_upkeep(schedule, stop, swaps, collections, state)


@inlined
def apply_upkeep(schedule: Schedule, stop: np.void, swaps: int, collections: int, state: State) -> None:
    """Change the van and the station by a stop's `upkeep_results`. Vehicles in the workshop take no space."""
    station = stop["origin"]
    stations = len(schedule.capacity)
    state.batteries[stop["person"]] -= swaps
    state.broken[stop["person"]] += collections
    state.parked[unusable_place(stations, BROKEN, station)] -= collections
    if station != schedule.upkeep.base:
        state.parked[unusable_place(stations, FLAT, station)] -= swaps
        state.parked[station] += swaps
        state.free[station] += collections


@inlined
def _make_van_stop(stop: np.void, van_capacity: int, state: State) -> int:
    """Move vehicles between the van and the station, and return the number left there."""
    station = stop["origin"]
    van = stop["person"]
    most_load = van_capacity - state.broken[van]
    left = left_by_van(stop, state.parked[station], state.free[station], state.load[van], most_load)
    state.parked[station] += left
    state.free[station] -= left
    state.load[van] -= left
    return left


@inlined
def left_by_van(stop: np.void, parked: int, free: int, load: int, van_capacity: int) -> int:
    """The vehicles that a stop would leave at a station in that state, or take if negative."""
    if stop["kind"] == UNLOAD:
        return load
    return van_change(stop["target"] - parked, free, load, van_capacity - load, stop["limit"])


@inlined
def _relocate(tasks: Tasks, position: int, state: State) -> int:
    """Start a relocation if it has its driver, a vehicle and a space, and return its result."""
    task = tasks[position]
    origin = task["origin"]
    destination = task["destination"]
    driver = task["person"]
    if driver != NOBODY and not _is_at(state.place, driver, origin):
        return NO_DRIVER
    result = NO_VEHICLE * (state.parked[origin] == 0) + NO_SPACE * (state.free[destination] <= 0)
    moved = int(result == SERVED)
    state.parked[origin] -= moved
    state.free[origin] += moved
    state.free[destination] -= moved
    if driver != NOBODY:
        if moved:
            state.place[driver] = destination
        else:
            state.last_skipped[driver] = position
    return int(result)


@inlined
def _drive_staff_car(tasks: Tasks, position: int, state: State) -> int:
    """Take the car's riders, and whoever just failed to relocate along the same leg. Returns the leg's result."""
    task = tasks[position]
    workers = len(state.load)
    car = workers + task["car"]
    car_is_here = _is_at(state.place, car, task["origin"])
    result = NO_DRIVER
    for worker in range(workers):
        is_rider = task["riders"] >> worker & 1
        if is_rider:
            is_aboard = _is_at(state.place, worker, task["origin"])
        else:
            skipped = state.last_skipped[worker]
            is_aboard = skipped != NEVER_SKIPPED and _is_same_leg(tasks[skipped], task)
        if is_aboard and car_is_here:
            state.place[worker] = task["destination"]
            state.place[car] = task["destination"]
            result = SERVED
    return result


@inlined
def _is_same_leg(task: np.void, other: np.void) -> bool:
    same_way = task["origin"] == other["origin"] and task["destination"] == other["destination"]
    return bool(same_way and task["minute"] == other["minute"])


@inlined
def _is_at(place: Ints, who: int, station: int) -> bool:
    """Whether a worker or a staff car is at the station. One that has no place yet starts there."""
    if place[who] == ANYWHERE:
        place[who] = station
    return bool(place[who] == station)
