"""The value of one van's visits within a window, and the search for the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.compiled import compiled, inlined
from lastmile.planning.modes.van_routes import (
    CHANGE,
    LEVEL,
    LOAD,
    StopRecords,
    VanModel,
    bounds_at,
    is_within,
    levels_at,
    load_after,
    make_stop,
    ready_at,
)
from lastmile.planning.search.annealing import IMPOSSIBLE, Annealing, Hints, Visits, anneal
from lastmile.planning.search.next_tasks import breaks_promise
from lastmile.planning.search.window import Window
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    MOST_VEHICLES,
    advance,
    copy_days,
    failures_saved,
    look_back,
    short,
    time_of,
)
from lastmile.simulation.rules import (
    ROUNDING,
    TICK_MINUTES,
    first_start,
    next_tick,
    paid_minutes,
    stop_minutes,
    van_change,
)
from lastmile.simulation.schedule import UNLOAD, VAN_STOP, Tasks

STOPS_THAT_VALUE_A_LOAD = 10
LONGEST_OVERRUN = 30.0
"""A route is timed no further than this, so that its legs stay within the hours that have travel times."""


class VanWindow(NamedTuple):
    """A window with its tables, in which every stop outside it makes the change that it made in the plan so far."""

    vans: VanModel
    van: int
    window: Window
    follows_a_stop: bool
    groups: Ints
    """Those whose days are used."""
    first_time: int
    tables: Shorts
    """As `[group, station, time, LOWEST or HIGHEST or HELD or LEVEL, day]`."""
    first_loads: Shorts
    """As `[group, day]`."""
    load_values: NDArray[np.float32]
    """As `[group, load, day]`: the value of leaving the window with that load."""
    minutes: Floats
    """When each visit of the route last valued starts."""
    course: StopRecords
    """How those visits went on the group last valued. Its last row holds the van's load."""


@compiled
def search_window(crew: VanWindow, stops: Tasks, courses: StopRecords, search: Annealing, new: Tasks) -> int:
    """Plan the window afresh into `new`, and return the number of its stops, or -1 if nothing better was found.

    `courses` has the course of `stops` for each of the window's groups.
    """
    for part in range(len(crew.groups)):
        for column in range(len(crew.window.stations)):
            _fill_table(crew, part, column, stops, courses[part])
        _fill_loads(crew, part, stops, courses[part])
    _fill_hints(crew, search.hints)
    _, count = anneal(_route_value, crew, search, _copy_visits(crew, stops, search.routes))
    for position in range(count):
        visit, stop = search.routes[0, position], new[position]
        stop["kind"], stop["person"], stop["minute"] = VAN_STOP, crew.van, crew.minutes[position]
        stop["origin"] = stop["destination"] = crew.window.stations[visit["station"]]
        stop["target"], stop["limit"] = visit["target"], visit["limit"]
    return count


@inlined
def _copy_visits(crew: VanWindow, stops: Tasks, routes: Visits) -> int:
    """Put the window's present stops into each route, with the waits that give their minutes again."""
    window, rules, breaks = crew.window, crew.vans.rules, crew.vans.breaks[crew.van]
    count, place, clock = 0, window.start_station, window.ready
    for stop in stops:
        if is_within(stop, crew.van, window.begin, window.end):
            ready = ready_at(rules, breaks, place, clock, stop["origin"], crew.follows_a_stop or count > 0)
            visit, column = routes[0, count], 0
            while window.stations[column] != stop["origin"]:
                column += 1
            visit["station"], visit["target"], visit["limit"] = column, stop["target"], stop["limit"]
            visit["wait"] = max(0.0, stop["minute"] - max(ready, window.begin) - 0.8 * TICK_MINUTES)
            routes[1, count] = routes[0, count]
            count, place, clock = count + 1, stop["origin"], stop["ends"]
    return count


@compiled
def _fill_table(crew: VanWindow, part: int, column: int, stops: Tasks, course: StopRecords) -> None:
    isolated, window, group = crew.vans.isolated, crew.window, crew.groups[part]
    station, table = window.stations[column], crew.tables[part, column]
    stretches, first, last = isolated.stretches[group, station], crew.first_time, crew.first_time + len(table) - 1
    before, following = -1, -1
    for position in range(len(stops)):
        stop = stops[position]
        if stop["origin"] == station and stop["minute"] < window.begin:
            before = position
        elif stop["origin"] == station and stop["minute"] >= window.end and following < 0:
            following = position
    # Until the levels are known, each time's LEVEL holds the changes that other vans make then.
    for time in range(len(table)):
        table[time, LEVEL] = 0
        copy_days(isolated.ahead[group, station, first + time, HELD], table[time, HELD])
    for position in range(before + 1, len(stops) if following < 0 else following):
        stop = stops[position]
        if stop["origin"] == station and not is_within(stop, crew.van, window.begin, window.end):
            _add_days(course[position, CHANGE], 1, table[time_of(isolated, stop["minute"]) - first, LEVEL])

    bounds_at(isolated, group, station, last, stops, course, following, table[-1])
    for time in range(len(table) - 2, -1, -1):
        for bound in (LOWEST, HIGHEST):
            copy_days(table[time + 1, bound], table[time, bound])
            _add_days(table[time + 1, LEVEL], -1, table[time, bound])
        look_back(stretches, first + time, first + time + 1, table[time])
    levels = crew.course[0, LEVEL]
    levels_at(isolated, group, station, first, stops, course, before, levels)
    for time in range(len(table)):
        _add_days(table[time, LEVEL], 1, levels)
        copy_days(levels, table[time, LEVEL])
        advance(stretches, first + time, min(last, first + time + 1), levels)


@inlined
def _add_days(numbers: Shorts, sign: int, sums: Shorts) -> None:
    for day in range(GROUP):
        sums[day] += sign * numbers[day]


@compiled
def _fill_loads(crew: VanWindow, part: int, stops: Tasks, course: StopRecords) -> None:
    """The van's load before the window, and the value of each load after it, by playing the next stops with it."""
    vans, last, following = crew.vans, -1, len(stops)
    for position in range(len(stops) - 1, -1, -1):
        stop = stops[position]
        if stop["person"] == crew.van and stop["minute"] < crew.window.begin:
            last = max(last, position)
        elif stop["person"] == crew.van and not is_within(stop, crew.van, crew.window.begin, crew.window.end):
            following = position
    load_after(vans, crew.van, course, last, crew.first_loads[part])
    loads = crew.course[0, LOAD]
    for load in range(vans.rules.van_capacity + 1):
        values, played, position = crew.load_values[part, load], 0, following
        loads[:], values[:] = load, 0.0
        while position < len(stops) and played < STOPS_THAT_VALUE_A_LOAD:
            if stops[position]["person"] == crew.van:
                _add_stop_values(vans, stops[position], course[position], loads, values)
                played += 1
            position += 1
        for day in range(GROUP):
            values[day] -= vans.leftover_cost * loads[day]


@inlined
def _add_stop_values(vans: VanModel, stop: np.void, row: Shorts, loads: Shorts, values: NDArray[np.float32]) -> None:
    station, size, unloads = stop["origin"], short(vans.rules.van_capacity), stop["kind"] == UNLOAD
    goal, most = (
        short(MOST_VEHICLES if unloads else min(stop["target"], MOST_VEHICLES)),
        size if unloads else short(stop["limit"]),
    )
    capacity, idle_cost = vans.isolated.capacity[station], np.float32(0.0 if unloads else vans.idle_cost)
    vehicle_price, space_price = (
        np.float32(vans.isolated.prices[station, 0]),
        np.float32(vans.isolated.prices[station, 1]),
    )
    for day in range(GROUP):
        level, load = row[LEVEL, day], loads[day]
        wanted = short(goal - max(short(0), short(level - row[HELD, day])))
        change = van_change(wanted, short(capacity - level), load, short(size - load), most)  # type: ignore[arg-type]
        loads[day] = load - change
        for_vehicle, for_space = failures_saved(level, change, row[LOWEST, day], row[HIGHEST, day])  # type: ignore[arg-type]
        gain = vehicle_price * np.float32(for_vehicle) + space_price * np.float32(for_space)
        values[day] += gain - idle_cost * np.float32(change == 0)


@inlined
def _fill_hints(crew: VanWindow, hints: Hints) -> None:
    for column, station in enumerate(crew.window.stations):
        row, capacity = crew.tables[0, column, crew.tables.shape[2] // 2], crew.vans.isolated.capacity[station]
        usual, bounds = 0, 0
        for day in range(GROUP):
            usual += row[LEVEL, day] - row[HELD, day]
            bounds += max(0, min(row[LOWEST, day], capacity)) + min(row[HIGHEST, day], capacity) - 2 * row[HELD, day]
        hint = hints[column]
        hint["usual"], hint["ideal"], hint["capacity"] = max(0, usual // GROUP), bounds // (2 * GROUP), capacity


@inlined
def _route_value(crew: VanWindow, visits: Visits) -> tuple[float, float]:
    cost, overrun = _time_the_visits(crew, visits)
    if overrun > 0:
        return IMPOSSIBLE, overrun
    gain = 0.0
    for part in range(len(crew.groups)):
        gain += _play_visits(crew, part, visits)
    return gain / (len(crew.groups) * GROUP) - cost, 0.0


@inlined
def _time_the_visits(crew: VanWindow, visits: Visits) -> tuple[float, float]:
    """Return what the visits cost, and the minutes by which they overrun the window."""
    vans, window, rules, breaks = crew.vans, crew.window, crew.vans.rules, crew.vans.breaks[crew.van]
    place, clock, driving, overrun = window.start_station, window.ready, 0.0, 0.0
    for position in range(len(visits) + 1):
        station = window.stations[visits[position]["station"]] if position < len(visits) else window.end_station
        driving += paid_minutes(rules, place, station, clock)
        clock = ready_at(rules, breaks, place, clock, station, crew.follows_a_stop or position > 0)
        if position < len(visits):
            lasts = stop_minutes(rules, visits[position]["limit"])
            crew.minutes[position] = first_start(breaks, max(clock, window.begin) + visits[position]["wait"], lasts)
            overrun = crew.minutes[position] + TICK_MINUTES - window.end
            if overrun > LONGEST_OVERRUN:
                return 0.0, overrun
            place, clock = station, crew.minutes[position] + lasts
    if clock > window.deadline + ROUNDING:
        overrun = max(overrun, next_tick(clock - window.deadline))
    cost = rules.cost_per_minute * driving + vans.stop_cost * len(visits)
    if len(vans.promised) and len(visits) and not crew.follows_a_stop:
        first = visits[0]
        station = window.stations[first["station"]]
        cost += vans.call_cost * breaks_promise(
            vans.promised[crew.van], crew.minutes[0], station, first["target"], first["limit"]
        )
    return cost, overrun


@inlined
def _play_visits(crew: VanWindow, part: int, visits: Visits) -> float:
    vans, isolated, course, gain = crew.vans, crew.vans.isolated, crew.course, 0.0
    loads = crew.first_loads[part]
    for position in range(len(visits)):
        visit, row, time = visits[position], course[position], time_of(isolated, crew.minutes[position])
        column, station = visit["station"], crew.window.stations[visit["station"]]
        ahead, earlier = crew.tables[part, column, time - crew.first_time], position - 1
        while earlier >= 0 and visits[earlier]["station"] != column:
            earlier -= 1
        if earlier < 0:
            copy_days(ahead[LEVEL], row[LEVEL])
        else:
            copy_days(course[earlier, LEVEL], row[LEVEL])
            _add_days(course[earlier, CHANGE], 1, row[LEVEL])
            stretches = isolated.stretches[crew.groups[part], station]
            advance(stretches, time_of(isolated, crew.minutes[earlier]), time, row[LEVEL])
        copy_days(loads, row[LOAD])
        gain += make_stop(vans, station, visit["target"], visit["limit"], ahead, row[LEVEL], row, vans.idle_cost)
        loads = row[LOAD]
    values, even, odd = crew.load_values[part], np.float32(0), np.float32(0)
    for day in range(0, GROUP, 2):
        even += values[np.uint16(loads[day]), day]
        odd += values[np.uint16(loads[day + 1]), day + 1]
    return gain + float(even + odd)
