"""Each station's day on its own, for many days at once: a quick stand-in for the simulator where vans are planned.

A played day fixes the riders who come to a station for a vehicle or for a space. Over any *stretch* of time they take
its level x to `clamp(x, lowest, highest) + net`. Each vehicle that x lacks below `lowest` fails one more rider, and so
does each above `highest`. Two stretches join into one of the same form. So three small numbers for each station,
stretch and day give the effect of any stop, and the processor handles many days in one instruction.

A flat or broken vehicle counts as a space that is held for good. Each that a van sees to *frees* one such space, which
lowers `lowest` by one from then on.

What it leaves out is how a station's riders change when other stations fare better. The search plays the days again
now and then, and so catches up with that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.compiled import compiled, inlined, rule, signed
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import NO_SPACE, NO_VEHICLE, SERVED, State, is_arrival, new_state, play_day
from lastmile.simulation.schedule import Schedule
from lastmile.simulation.upkeep import KINDS

GROUP = 128
"""The number of days that are handled at once."""
BLOCK = 8
"""Each run of this many stretches is also stored joined, which makes long spans quick."""
LOWEST, HIGHEST, NET = range(3)
HELD = 2
"""The third row of `Isolated.ahead`, which needs no NET."""
MOST_VEHICLES = 16_000
"""Sums of levels must fit 16 bits. A larger depot counts as this large."""
DAYS_THAT_SHOW_PRICES = 32

short = np.int16


class Isolated(NamedTuple):
    """The stations' days, each on its own. A level counts held spaces too. *Time* t is the start of stretch t.

    Stretch 0 runs from the start until `first_minute`, and the last one to the end of the days.
    """

    stretches: Shorts
    """As `[group, station, stretch, LOWEST or HIGHEST or NET, day]`. The blocks follow the last stretch."""
    ahead: Shorts
    """As `[group, station, time, LOWEST or HIGHEST or HELD, day]`: all later stretches joined, and the held spaces."""
    worn: Shorts
    """As `[group, station, time, FLAT or BROKEN, day]`, if no van saw to them. It has no kinds if vans do no upkeep."""
    failures: NDArray[np.int32]
    """As `[group, station, stretch]`, summed over the group's days, under the schedule that was played."""
    capacity: Shorts
    start_levels: Shorts
    vehicle_prices: Floats
    """For each station, the mean price of a failure for want of a vehicle."""
    space_prices: Floats
    """The same for want of a space."""
    first_minute: float
    minutes_a_stretch: float


def new_isolated(
    capacity: Ints, days: Days, first: float, last: float, minutes_a_stretch: float, *, with_upkeep: bool = False
) -> Isolated:
    """Empty tables for stops from minute `first` to `last`. `measure_group` fills them."""
    groups = days.size // GROUP
    stations = len(capacity)
    # Three more stretches: one before `first`, one after `last`, and one for rounding.
    blocks = int(np.ceil((3 + (last - first) / minutes_a_stretch) / BLOCK))
    times = BLOCK * blocks
    steps = days.steps_of_first(DAYS_THAT_SHOW_PRICES)
    needs_vehicle = ~np.isnan(steps["fare"])
    is_sentinel = np.isinf(steps["minute"])
    needs_space = (steps["reserve"] < stations) & ~is_sentinel
    return Isolated(
        stretches=np.empty((groups, stations, times + blocks, 3, GROUP), dtype=short),
        ahead=np.empty((groups, stations, times, 3, GROUP), dtype=short),
        worn=np.empty((groups, stations, times, KINDS * with_upkeep, GROUP), dtype=short),
        failures=np.empty((groups, stations, times), dtype=np.int32),
        capacity=np.minimum(capacity, MOST_VEHICLES).astype(short),
        start_levels=np.zeros(stations, dtype=short),
        vehicle_prices=_mean_by_station(steps["source"][needs_vehicle], steps["no_vehicle"][needs_vehicle], stations),
        space_prices=_mean_by_station(steps["reserve"][needs_space], steps["no_space"][needs_space], stations),
        first_minute=float(first),
        minutes_a_stretch=float(minutes_a_stretch),
    )


def _mean_by_station(places: NDArray[np.uint32], prices: NDArray[np.float32], stations: int) -> Floats:
    """The mean of the prices at each station. A station that has none gets the mean of all."""
    counts = np.bincount(places, minlength=stations)
    sums = np.bincount(places, prices, minlength=stations)
    overall = prices.mean() if len(prices) else 0.0
    return np.where(counts, sums / np.maximum(1, counts), overall)


def measure_group(isolated: Isolated, group: int, schedule: Schedule, days: Days) -> None:
    """Fill one group's tables from its days, as the schedule plays them. They hold the riders, and not the tasks."""
    isolated.start_levels[:] = np.minimum(schedule.distribution + schedule.upkeep.waiting.sum(axis=0), MOST_VEHICLES)
    starts = days.part(group * GROUP, (group + 1) * GROUP).starts
    held = np.zeros(len(schedule.capacity), dtype=np.int64)
    _measure(isolated, group, schedule, days.steps, starts, new_state(schedule, days), held)


@compiled
def _measure(
    isolated: Isolated, group: int, schedule: Schedule, steps: Steps, starts: Ints, state: State, held: Ints
) -> None:
    _clear(isolated, group)
    for day in range(GROUP):
        today = steps[starts[day] : starts[day + 1]]
        play_day(schedule, today, state)
        _note_start(isolated, group, day, schedule.upkeep.waiting, held)
        _note_day(isolated, group, day, today, state, held)
    for station in range(len(held)):
        stretches = isolated.stretches[group, station]
        ahead = isolated.ahead[group, station]
        _join_blocks(stretches, len(ahead))
        _add_up_changes(ahead, HELD)
        for kind in range(isolated.worn.shape[3]):
            _add_up_changes(isolated.worn[group, station], kind)
        _join_what_lies_ahead(stretches, ahead)


@inlined
def _clear(isolated: Isolated, group: int) -> None:
    """Make each of a group's stretches one in which nobody comes."""
    stretches = isolated.stretches[group]
    ahead = isolated.ahead[group]
    for station in range(len(stretches)):
        for time in range(ahead.shape[1]):
            stretches[station, time, LOWEST] = 0
            stretches[station, time, HIGHEST] = MOST_VEHICLES
            stretches[station, time, NET] = 0
            ahead[station, time, HELD] = 0
            isolated.failures[group, station, time] = 0
            isolated.worn[group, station, time] = 0


@inlined
def _note_start(isolated: Isolated, group: int, day: int, waiting: Ints, held: Ints) -> None:
    """Begin a day with the vehicles that are waiting for upkeep."""
    for station in range(len(held)):
        held[station] = 0
        for kind in range(isolated.worn.shape[3]):
            held[station] += waiting[kind, station]
            isolated.worn[group, station, 0, kind, day] = waiting[kind, station]
            isolated.ahead[group, station, 0, HELD, day] = held[station]


@inlined
def _note_day(isolated: Isolated, group: int, day: int, steps: Steps, state: State, held: Ints) -> None:
    """Add each rider of a played day to the stretch of each station that alone decides whether they are served.

    `held` counts each station's held spaces as the day goes. HELD gets their changes, which are added up later.
    """
    stretches = isolated.stretches[group]
    ahead = isolated.ahead[group]
    failures = isolated.failures[group]
    stations = len(held)
    last_time = ahead.shape[1] - 1
    stretches_a_minute = 1 / isolated.minutes_a_stretch
    for position in range(len(steps) - 1):
        step = steps[position]
        result = signed(state.step_results[position])
        source = step["source"]
        reserve = step["reserve"]
        sink = step["sink"]
        time = int(1 + (step["minute"] - isolated.first_minute) * stretches_a_minute)
        time = max(0, min(last_time, time))
        if result == NO_VEHICLE + NO_SPACE and not is_arrival(step):
            # Neither station alone could serve this rider. Each is blamed on half the days, or no stop would pay.
            result = NO_SPACE if day % 2 else NO_VEHICLE
        if source < stations and not result & NO_SPACE:
            _append_need_of_vehicle(stretches[source, time], day, held[source])
            failures[source, time] += result == NO_VEHICLE
        if reserve < stations and not result & NO_VEHICLE:
            _append_need_of_space(stretches[reserve, time], day, isolated.capacity[reserve])
            failures[reserve, time] += result == NO_SPACE
            if is_arrival(step) and result == NO_SPACE and state.diverted_to[source] != reserve:
                neighbour = state.diverted_to[source]
                _append_need_of_space(stretches[neighbour, time], day, isolated.capacity[neighbour])
        is_of_reserved_trip = reserve != sink and min(reserve, sink) < stations
        if sink > stations and is_arrival(step):
            if not result & NO_VEHICLE:
                _note_wear(isolated, group, day, time, step, result, state, held)
        elif result == SERVED and is_of_reserved_trip:
            destination = sink if is_arrival(step) else reserve
            change = -1 if is_arrival(step) else 1
            held[destination] += change
            if time < last_time:
                ahead[destination, time + 1, HELD, day] += change


@inlined
def _note_wear(
    isolated: Isolated, group: int, day: int, time: int, arrival: np.void, result: int, state: State, held: Ints
) -> None:
    """Note a vehicle that has arrived flat or broken. If its space was reserved, it is held already."""
    stations = len(held)
    kind, station = divmod(signed(arrival["sink"]) - stations - 1, stations)
    if result == NO_SPACE:
        station = state.diverted_to[arrival["source"]]
    takes_a_space = arrival["reserve"] < stations
    held[station] += takes_a_space
    if time + 1 < isolated.ahead.shape[2]:
        isolated.ahead[group, station, time + 1, HELD, day] += takes_a_space
        if kind < isolated.worn.shape[3]:
            isolated.worn[group, station, time + 1, kind, day] += 1


@inlined
def _append_need_of_vehicle(stretch: Shorts, day: int, held: int) -> None:
    _append(stretch, day, held + 1, MOST_VEHICLES, -1)


@inlined
def _append_need_of_space(stretch: Shorts, day: int, capacity: int) -> None:
    _append(stretch, day, 0, capacity - 1, 1)


@inlined
def _append(stretch: Shorts, day: int, lowest: int, highest: int, net: int) -> None:
    """Join a later stretch, given by its three numbers, to one day of this one."""
    old_lowest = stretch[LOWEST, day]
    old_highest = stretch[HIGHEST, day]
    old_net = stretch[NET, day]
    new_lowest = clamp(short(lowest - old_net), old_lowest, old_highest)
    stretch[LOWEST, day] = new_lowest
    stretch[HIGHEST, day] = clamp(short(highest - old_net), old_lowest, old_highest)
    # The net change is the same from any level within the bounds, so follow the lowest through both stretches.
    level_after_both = clamp(short(new_lowest + old_net), short(lowest), short(highest)) + net
    stretch[NET, day] = level_after_both - new_lowest


@inlined
def _join_blocks(stretches: Shorts, times: int) -> None:
    """Work out one station's blocks from its stretches."""
    for time in range(times):
        block = stretches[times + time // BLOCK]
        stretch = stretches[time]
        if time % BLOCK == 0:
            for row in range(3):
                copy_days(stretch[row], block[row])
        else:
            for day in range(GROUP):
                _append(block, day, stretch[LOWEST, day], stretch[HIGHEST, day], stretch[NET, day])


@inlined
def _add_up_changes(table: Shorts, row: int) -> None:
    """Turn one row of a station's `[time, row, day]` from changes into counts."""
    for time in range(1, len(table)):
        for day in range(GROUP):
            table[time, row, day] += table[time - 1, row, day]


@inlined
def _join_what_lies_ahead(stretches: Shorts, ahead: Shorts) -> None:
    """Work out one station's LOWEST and HIGHEST from each time to the end of the days."""
    last_time = len(ahead) - 1
    copy_bounds(stretches[last_time], ahead[last_time])
    for time in range(last_time - 1, -1, -1):
        copy_bounds(ahead[time + 1], ahead[time])
        _look_back_over(stretches[time], ahead[time])


@rule
def time_of(isolated: Isolated, minute: float) -> int:
    """The time of the tables that is nearest to a minute."""
    nearest = int(1.5 + (minute - isolated.first_minute) / isolated.minutes_a_stretch)
    return int(max(1, min(isolated.ahead.shape[2] - 1, nearest)))


@compiled
def advance(stretches: Shorts, first: int, end: int, levels: Shorts, freed: Shorts) -> None:
    """Take one station's levels from time `first` to time `end`, after vans have `freed` so many spaces there."""
    time = first
    while time < end:
        is_whole_block = time % BLOCK == 0 and time + BLOCK <= end
        stretch = stretches[_block_at(stretches, time) if is_whole_block else time]
        for day in range(GROUP):
            lowest = short(stretch[LOWEST, day] - freed[day])
            levels[day] = clamp(levels[day], lowest, stretch[HIGHEST, day]) + stretch[NET, day]
        time += BLOCK if is_whole_block else 1


@compiled
def look_back(stretches: Shorts, first: int, end: int, bounds: Shorts) -> None:
    """Turn the LOWEST and HIGHEST of all that follows time `end` into those of all that follows time `first`."""
    time = end
    while time > first:
        is_whole_block = time % BLOCK == 0 and time - BLOCK >= first
        time -= BLOCK if is_whole_block else 1
        _look_back_over(stretches[_block_at(stretches, time) if is_whole_block else time], bounds)


@inlined
def _block_at(stretches: Shorts, time: int) -> int:
    """Where the block that begins at a time stands among one station's stretches."""
    first_block = len(stretches) * BLOCK // (BLOCK + 1)
    return first_block + time // BLOCK


@inlined
def _look_back_over(stretch: Shorts, bounds: Shorts) -> None:
    """Turn the LOWEST and HIGHEST at a stretch's end into those at its start."""
    for bound in (LOWEST, HIGHEST):
        for day in range(GROUP):
            before = short(bounds[bound, day] - stretch[NET, day])
            bounds[bound, day] = clamp(before, stretch[LOWEST, day], stretch[HIGHEST, day])


@inlined
def failures_saved(level: short, change: short, lowest: short, highest: short) -> tuple[short, short]:
    """The failures for want of a vehicle, and of a space, that a change of level saves. Negative if it causes some."""
    after = short(level + change)
    for_a_vehicle = short(min(after, lowest) - min(level, lowest))
    for_a_space = short(max(level, highest) - max(after, highest))
    return for_a_vehicle, for_a_space


@inlined
def clamp(value: short, lowest: short, highest: short) -> short:
    return max(lowest, min(highest, value))


@inlined
def copy_days(source: Shorts, copy: Shorts) -> None:
    """Copy one number for each day of a group. Assigning a slice might allocate, which compiled code must not."""
    for day in range(GROUP):
        copy[day] = source[day]


@inlined
def copy_bounds(source: Shorts, copy: Shorts) -> None:
    """Copy the rows LOWEST and HIGHEST."""
    copy_days(source[LOWEST], copy[LOWEST])
    copy_days(source[HIGHEST], copy[HIGHEST])
