"""The value of all vans' stops together, with each station's day taken on its own."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.planning.search.annealing import IMPOSSIBLE
from lastmile.planning.search.next_tasks import calls_needed
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    MOST_VEHICLES,
    Isolated,
    advance,
    copy_days,
    failures_saved,
    look_back,
    short,
    time_of,
)
from lastmile.simulation.rules import ROUNDING, Breaks, Rules, first_arrival, van_change
from lastmile.simulation.schedule import TASK, UNLOAD, VAN_STOP, Crews, Tasks, time_and_price

LEVEL, CHANGE, LOAD = range(3, 6)
StopRecords = Shorts
"""How the stops went on a group of days, as `[stop, number, day]`.

The numbers are LOWEST and HIGHEST for all that follows the stop, the HELD spaces and the LEVEL before it, its CHANGE,
and the van's LOAD after it.
"""


class VanModel(NamedTuple):
    """The vans, and what their stops cost beyond driving."""

    isolated: Isolated
    rules: Rules
    crews: Crews
    breaks: Floats
    """As `[van, break, begin or end]`."""
    promised: Tasks
    stop_cost: float
    idle_cost: float
    """Of a stop that moves nothing."""
    leftover_cost: float
    """Of each vehicle that a van holds at the end."""
    call_cost: float


class Scratch(NamedTuple):
    """Room for valuing one list of stops."""

    course: StopRecords
    last_at_station: Ints
    last_of_van: Ints
    crews: Crews
    next_stops: Tasks


def new_scratch(vans: VanModel, most_stops: int) -> Scratch:
    stations, count = len(vans.isolated.capacity), len(vans.crews)
    lasts = np.empty(stations, dtype=np.int64), np.empty(count, dtype=np.int64)
    return Scratch(new_records(most_stops), *lasts, vans.crews.copy(), np.zeros(count, dtype=TASK))


def new_records(*shape: int) -> StopRecords:
    return np.empty((*shape, LOAD + 1, GROUP), dtype=short)


@compiled
def routes_value(vans: VanModel, stops: Tasks, scratch: Scratch) -> float:
    """What the stops gain on an average day, or IMPOSSIBLE. They stand in order of time, and are timed here."""
    for van in range(len(vans.crews)):
        scratch.crews[van] = vans.crews[van]
    time_and_price(vans.rules, stops, scratch.crews)
    if not _can_be_reached(vans, stops, scratch.last_of_van):
        return IMPOSSIBLE
    value, groups = -vans.call_cost * calls_needed(vans.promised, stops, scratch.next_stops), len(vans.isolated.ahead)
    for stop in stops:
        value -= stop["cost"] + vans.stop_cost * (stop["kind"] == VAN_STOP)
    for group in range(groups):
        value += play_stops(vans, group, stops, scratch.course, scratch) / (groups * GROUP)
    return value


@inlined
def _can_be_reached(vans: VanModel, stops: Tasks, last_of_van: Ints) -> bool:
    last_of_van[:] = -1
    for position in range(len(stops)):
        stop, van = stops[position], stops[position]["person"]
        place, free_at, last = vans.crews[van]["place"], vans.crews[van]["free_at"], last_of_van[van]
        if last >= 0:
            place, free_at = stops[last]["origin"], stops[last]["ends"]
        ready = ready_at(vans.rules, vans.breaks[van], place, free_at, stop["origin"], last >= 0)
        if ready > stop["minute"] + ROUNDING and (last >= 0 or stop["kind"] != UNLOAD):
            return False
        last_of_van[van] = position
    return True


@rule
def ready_at(rules: Rules, breaks: Breaks, place: int, free_at: float, station: int, after_a_stop: bool) -> float:
    """When a van can begin at a station. Where it has just stopped, it lets the margin pass first."""
    if after_a_stop and station == place:
        return free_at + rules.margin
    return first_arrival(rules, breaks, place, station, free_at)


@compiled
def play_stops(vans: VanModel, group: int, stops: Tasks, course: StopRecords, scratch: Scratch) -> float:
    """Fill in LEVEL, CHANGE and LOAD, and return the gain summed over the group's days."""
    isolated, gain = vans.isolated, 0.0
    scratch.last_at_station[:] = -1
    scratch.last_of_van[:] = -1
    for position in range(len(stops)):
        stop, row = stops[position], course[position]
        station, van, time = stop["origin"], stop["person"], time_of(isolated, stop["minute"])
        levels_at(isolated, group, station, time, stops, course, scratch.last_at_station[station], row[LEVEL])
        load_after(vans, van, course, scratch.last_of_van[van], row[LOAD])
        ahead = isolated.ahead[group, station, time]
        if stop["kind"] == UNLOAD:
            gain += make_stop(vans, station, MOST_VEHICLES, vans.rules.van_capacity, ahead, row[LEVEL], row, 0.0)
        else:
            gain += make_stop(vans, station, stop["target"], stop["limit"], ahead, row[LEVEL], row, vans.idle_cost)
        scratch.last_at_station[station] = scratch.last_of_van[van] = position
    for last in scratch.last_of_van:
        if last >= 0 and vans.leftover_cost:
            for day in range(GROUP):
                gain -= vans.leftover_cost * course[last, LOAD, day]
    return gain


@inlined
def levels_at(
    isolated: Isolated,
    group: int,
    station: int,
    time: int,
    stops: Tasks,
    course: StopRecords,
    last: int,
    levels: Shorts,
) -> None:
    """Fill in a station's levels at a time, from its `last` stop before then, or from the start if that is -1."""
    if last < 0:
        levels[:] = isolated.start_levels[station]
    else:
        for day in range(GROUP):
            levels[day] = course[last, LEVEL, day] + course[last, CHANGE, day]
    advance(
        isolated.stretches[group, station], time_of(isolated, stops[last]["minute"]) if last >= 0 else 0, time, levels
    )


@inlined
def load_after(vans: VanModel, van: int, course: StopRecords, last: int, loads: Shorts) -> None:
    if last < 0:
        loads[:] = vans.crews[van]["load"]
    else:
        copy_days(course[last, LOAD], loads)


@inlined
def make_stop(
    vans: VanModel, station: int, target: int, limit: int, ahead: Shorts, levels: Shorts, row: Shorts, idle_cost: float
) -> float:
    """Write a stop's CHANGE into `row` and take it from the row's LOAD. Returns its gain, summed over the days."""
    capacity, size = vans.isolated.capacity[station], short(vans.rules.van_capacity)
    goal, most, changes, loads, held = (
        short(min(target, MOST_VEHICLES)),
        short(limit),
        row[CHANGE],
        row[LOAD],
        ahead[HELD],
    )
    for day in range(GROUP):
        level, load = levels[day], loads[day]
        wanted = short(goal - max(short(0), short(level - held[day])))
        change = van_change(wanted, short(capacity - level), load, short(size - load), most)  # type: ignore[arg-type]
        changes[day], loads[day] = change, load - change
    vehicles, spaces, idle, lowest, highest = np.int32(0), np.int32(0), short(0), ahead[LOWEST], ahead[HIGHEST]
    for day in range(GROUP):
        for_vehicle, for_space = failures_saved(levels[day], changes[day], lowest[day], highest[day])
        vehicles, spaces = np.int32(vehicles + for_vehicle), np.int32(spaces + for_space)
        idle = short(idle + (changes[day] == 0))
    prices = vans.isolated.prices
    return float(prices[station, 0] * vehicles + prices[station, 1] * spaces - idle_cost * idle)


@compiled
def record_stops(vans: VanModel, group: int, stops: Tasks, course: StopRecords, scratch: Scratch) -> None:
    """Fill in the whole course. What follows a stop includes the later stops' changes, as they went on each day."""
    isolated, next_at_station = vans.isolated, scratch.last_at_station
    play_stops(vans, group, stops, course, scratch)
    next_at_station[:] = -1
    for position in range(len(stops) - 1, -1, -1):
        station, time = stops[position]["origin"], time_of(isolated, stops[position]["minute"])
        bounds_at(isolated, group, station, time, stops, course, next_at_station[station], course[position])
        copy_days(isolated.ahead[group, station, time, HELD], course[position, HELD])
        next_at_station[station] = position


@compiled
def bounds_at(
    isolated: Isolated,
    group: int,
    station: int,
    time: int,
    stops: Tasks,
    course: StopRecords,
    following: int,
    bounds: Shorts,
) -> None:
    """Fill in LOWEST and HIGHEST at a time, from the station's `following` stop, or from none if that is -1."""
    for bound in (LOWEST, HIGHEST):
        if following < 0:
            copy_days(isolated.ahead[group, station, time, bound], bounds[bound])
        else:
            for day in range(GROUP):
                bounds[bound, day] = course[following, bound, day] - course[following, CHANGE, day]
    if following >= 0:
        look_back(isolated.stretches[group, station], time, time_of(isolated, stops[following]["minute"]), bounds)


@compiled
def splice(stops: Tasks, van: int, begin: float, end: float, new: Tasks, result: Tasks) -> int:
    """Write the stops with `new` in place of one van's from `begin` until before `end`, and return their number."""
    count, added = 0, 0
    for position in range(len(stops) + 1):
        while added < len(new) and (position == len(stops) or new[added]["minute"] < stops[position]["minute"]):
            result[count] = new[added]
            count, added = count + 1, added + 1
        if position < len(stops) and not is_within(stops[position], van, begin, end):
            result[count] = stops[position]
            count += 1
    return count


@inlined
def is_within(stop: np.void, van: int, begin: float, end: float) -> bool:
    return bool(stop["person"] == van and stop["kind"] == VAN_STOP and begin <= stop["minute"] < end)
