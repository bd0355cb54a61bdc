"""The best stops for one van within one window, found by annealing on small tables instead of on all the routes.

Annealing values thousands of routes, so a value may cost only as much as the window's own few stops. To that end all
that lies outside the window is frozen, on each day of a group or two, into three tables:

- For each of the window's stations and times: the level that a van would find, and the bounds within which the level
  then fails nobody. Every stop outside the window counts in both with the change that it makes in the plan so far.
- The load with which the van comes into the window.
- The value of each load with which it might leave, found by playing its next few stops with that load.

A route is then timed, its visits are played on the first table from the load in the second, and the third adds the
value of what is left in the van.

What it leaves out is that other stops would move more or fewer vehicles once the levels have changed. So the search
values all the routes together (van_routes.py) before it keeps a window's new stops.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.calls import NextTask
from lastmile.domain.compiled import compiled, inlined
from lastmile.planning.modes.van_routes import (
    CHANGE,
    LEVEL,
    LOAD,
    NO_STOP,
    StopRecords,
    VanModel,
    change_on_a_day,
    cost_off_target,
    fill_bounds,
    fill_levels,
    fill_loads,
    is_within,
    make_stop,
    new_records,
    pattern_of,
    ready_at,
    terms_of,
)
from lastmile.planning.search.annealing import BEST, IMPOSSIBLE, NOT_IMPROVED, Annealing, Hints, Visits, anneal
from lastmile.planning.search.next_tasks import breaks_promise
from lastmile.planning.search.ordered_visits import ANY, OrderedVisits, tasks_by_visit
from lastmile.planning.search.window import WITHIN_A_TICK, Window
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    advance,
    copy_bounds,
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
    first_stop,
    next_tick,
    paid_minutes,
    stop_minutes,
)
from lastmile.simulation.schedule import TASK, VAN_STOP, Tasks

LONGEST_OVERRUN = 30.0
"""A route is timed no further than this many minutes past the window, so that its legs have travel times."""


class VanWindow(NamedTuple):
    """All that is needed to value one van's routes within a window. A *part* is a position in `groups`."""

    model: VanModel
    van: int
    window: Window
    follows_a_stop: bool
    """Whether the van has a stop before the window."""
    groups: Ints
    """The groups of days on which routes are valued."""
    first_time: int
    """The time of the isolated stations at which `stations_ahead` begins."""
    stations_ahead: Shorts
    """The first table, as `[part, column, time, LOWEST or HIGHEST or HELD or LEVEL, day]`."""
    first_loads: Shorts
    """The second, as `[part, day]`."""
    load_values: NDArray[np.float32]
    """The third, as `[part, load, day]`."""
    ordered: OrderedVisits
    """The ordered visits that this van may make, and that no stop outside the window does."""
    made_by: Ints
    """Working space: for each of those, the position of the route's visit that makes it, or NO_STOP."""
    minutes: Floats
    """Output: when each visit of the route last valued starts."""
    visit_records: StopRecords
    """Working space: the LEVEL, CHANGE and LOAD of each visit, on the group last played."""


def new_van_window(
    model: VanModel,
    van: int,
    window: Window,
    stops: Tasks,
    groups: Ints,
    records: StopRecords,
    *,
    most_visits: int,
    stops_that_value_a_load: int,
) -> VanWindow:
    """A window with its tables filled from the plan's `stops`, and from their `records` on the groups."""
    first_time = time_of(model.isolated, window.begin)
    times = 1 + time_of(model.isolated, window.end) - first_time
    is_own = (stops["person"] == van) & (stops["kind"] == VAN_STOP)
    is_earlier_stop = is_own & (stops["minute"] < window.begin)
    ordered = model.ordered
    if len(ordered):
        outside = stops[~is_own | is_earlier_stop | (stops["minute"] >= window.end)]
        ordered = ordered[~tasks_by_visit(ordered, outside).any(axis=1) & np.isin(ordered["person"], (ANY, van))]
    van_window = VanWindow(
        model=model,
        van=van,
        window=window,
        follows_a_stop=bool(is_earlier_stop.any()),
        groups=groups,
        first_time=first_time,
        stations_ahead=np.empty((len(groups), len(window.stations), times, LEVEL + 1, GROUP), dtype=short),
        first_loads=np.empty((len(groups), GROUP), dtype=short),
        load_values=np.empty((len(groups), model.rules.van_capacity + 1, GROUP), dtype=np.float32),
        ordered=ordered,
        made_by=np.empty(len(ordered), dtype=np.int64),
        minutes=np.empty(most_visits),
        visit_records=new_records(most_visits),
    )
    other_changes = np.empty((times, GROUP), dtype=short)
    loads = np.empty(GROUP, dtype=short)
    _fill_tables(van_window, stops, records, stops_that_value_a_load, other_changes, loads)
    return van_window


def search_van_window(van_window: VanWindow, stops: Tasks, annealing: Annealing) -> Tasks | None:
    """Better stops for the window than those that it has among `stops`, or None if annealing finds none."""
    _, count = anneal_stops(van_window, stops, annealing)
    if count == NOT_IMPROVED:
        return None
    visits = annealing.routes[BEST, :count]
    new = np.zeros(count, dtype=TASK)
    new["kind"] = VAN_STOP
    new["person"] = van_window.van
    new["minute"] = van_window.minutes[:count]
    new["origin"] = van_window.window.stations[visits["column"]]
    new["destination"] = new["origin"]
    new["target"] = visits["target"]
    new["limit"] = visits["limit"] + van_window.model.rules.spare_limit
    return new


# Filling the tables


@compiled
def _fill_tables(
    van_window: VanWindow, stops: Tasks, records: StopRecords, later_stops: int, other_changes: Shorts, loads: Shorts
) -> None:
    """Fill all three tables. `other_changes` and `loads` are working space."""
    for part in range(len(van_window.groups)):
        for column in range(len(van_window.window.stations)):
            _fill_station(van_window, part, column, stops, records[part], other_changes)
        last, following = _van_stops_around(van_window, stops)
        fill_loads(van_window.model, van_window.van, records[part], last, van_window.first_loads[part])
        _fill_load_values(van_window, part, stops[following:], records[part, following:], later_stops, loads)


@inlined
def _is_replanned(van_window: VanWindow, stop: np.void) -> bool:
    """Whether a stop is one of those that the window replaces."""
    return is_within(stop, van_window.van, van_window.window.begin, van_window.window.end)


@inlined
def _fill_station(
    van_window: VanWindow, part: int, column: int, stops: Tasks, records: StopRecords, other_changes: Shorts
) -> None:
    """Fill one station's rows of `stations_ahead`. At any one time, other vans' stops come before this van's."""
    isolated = van_window.model.isolated
    group = van_window.groups[part]
    station = van_window.window.stations[column]
    stretches = isolated.stretches[group, station]
    table = van_window.stations_ahead[part, column]
    first_time = van_window.first_time
    times = len(table)
    last, following = _station_stops_around(van_window.window, station, stops)

    # What other vans change at the station during the window, by time.
    other_changes[:] = 0
    for position in range(last + 1, len(stops) if following == NO_STOP else following):
        stop = stops[position]
        if stop["origin"] == station and not _is_replanned(van_window, stop):
            _add_days(records[position, CHANGE], other_changes[time_of(isolated, stop["minute"]) - first_time])

    # The levels, forwards from the last stop before the window.
    fill_levels(isolated, group, station, first_time, stops, records, last, table[0, LEVEL])
    for time in range(times):
        if time > 0:
            copy_days(table[time - 1, LEVEL], table[time, LEVEL])
            advance(stretches, first_time + time - 1, first_time + time, table[time, LEVEL])
        _add_days(other_changes[time], table[time, LEVEL])
        copy_days(isolated.ahead[group, station, first_time + time, HELD], table[time, HELD])

    # The bounds, backwards from the first stop after it.
    fill_bounds(isolated, group, station, first_time + times - 1, stops, records, following, table[times - 1])
    for time in range(times - 2, -1, -1):
        copy_bounds(table[time + 1], table[time])
        _subtract_days(other_changes[time + 1], table[time, LOWEST])
        _subtract_days(other_changes[time + 1], table[time, HIGHEST])
        look_back(stretches, first_time + time, first_time + time + 1, table[time])


@inlined
def _station_stops_around(window: Window, station: int, stops: Tasks) -> tuple[int, int]:
    """The positions of a station's last stop before the window and its first after it. Either may be NO_STOP."""
    last = NO_STOP
    for position in range(len(stops)):
        stop = stops[position]
        if stop["origin"] == station and stop["minute"] < window.begin:
            last = position
        elif stop["origin"] == station and stop["minute"] >= window.end:
            return last, position
    return last, NO_STOP


@inlined
def _van_stops_around(van_window: VanWindow, stops: Tasks) -> tuple[int, int]:
    """The positions of the van's last stop before the window (or NO_STOP), and its first after it (or the end)."""
    last = NO_STOP
    following = len(stops)
    for position in range(len(stops) - 1, -1, -1):
        stop = stops[position]
        if stop["person"] == van_window.van and stop["minute"] < van_window.window.begin:
            last = max(last, position)
        elif stop["person"] == van_window.van and not _is_replanned(van_window, stop):
            following = position
    return last, following


@inlined
def _fill_load_values(
    van_window: VanWindow, part: int, later_stops: Tasks, records: StopRecords, most_stops: int, loads: Shorts
) -> None:
    """Value each load with which the van might leave the window, by playing its first few `later_stops` with it."""
    model = van_window.model
    for load in range(model.rules.van_capacity + 1):
        values = van_window.load_values[part, load]
        values[:] = 0.0
        loads[:] = load
        played = 0
        for position in range(len(later_stops)):
            if played == most_stops:
                break
            if later_stops[position]["person"] == van_window.van:
                _add_stop_gains(model, later_stops[position], records[position], loads, values)
                played += 1
        for day in range(GROUP):
            values[day] -= model.leftover_cost * loads[day]


@inlined
def _add_stop_gains(model: VanModel, stop: np.void, record: Shorts, loads: Shorts, gains: NDArray[np.float32]) -> None:
    """Make a stop at its recorded levels but with other `loads`, and add what it gains to each day's `gains`."""
    station = stop["origin"]
    target, limit, idle_cost = terms_of(model, stop)
    capacity = model.isolated.capacity[station]
    van_capacity = model.rules.van_capacity
    # In 32 bits, so that more days fit one instruction.
    vehicle_price = np.float32(model.isolated.vehicle_prices[station])
    space_price = np.float32(model.isolated.space_prices[station])
    idle_price = np.float32(idle_cost)
    for day in range(GROUP):
        level = record[LEVEL, day]
        change = change_on_a_day(level, record[HELD, day], loads[day], target, limit, capacity, van_capacity)
        loads[day] -= change
        for_a_vehicle, for_a_space = failures_saved(level, change, record[LOWEST, day], record[HIGHEST, day])
        gain = vehicle_price * np.float32(for_a_vehicle) + space_price * np.float32(for_a_space)
        gains[day] += gain - idle_price * np.float32(change == 0)


@inlined
def _add_days(numbers: Shorts, sums: Shorts) -> None:
    for day in range(GROUP):
        sums[day] += numbers[day]


@inlined
def _subtract_days(numbers: Shorts, sums: Shorts) -> None:
    for day in range(GROUP):
        sums[day] -= numbers[day]


# Annealing on the tables


@compiled
def anneal_stops(van_window: VanWindow, stops: Tasks, annealing: Annealing) -> tuple[float, int]:
    """Anneal from the window's stops among `stops`. Returns the best route's value, and its length or NOT_IMPROVED."""
    _fill_hints(van_window, annealing.hints)
    count = _write_as_visits(van_window, stops, annealing.routes[BEST])
    return anneal(_route_value, van_window, annealing, count)


@inlined
def _fill_hints(van_window: VanWindow, hints: Hints) -> None:
    """Fill in each station's hint, from the middle of the window on the first group's days."""
    middle = van_window.stations_ahead.shape[2] // 2
    for column, station in enumerate(van_window.window.stations):
        ahead = van_window.stations_ahead[0, column, middle]
        capacity = van_window.model.isolated.capacity[station]
        sum_of_parked = 0
        sum_of_bounds = 0
        for day in range(GROUP):
            held = ahead[HELD, day]
            lowest = max(0, min(ahead[LOWEST, day], capacity))
            highest = min(ahead[HIGHEST, day], capacity)
            sum_of_parked += ahead[LEVEL, day] - held
            sum_of_bounds += (lowest - held) + (highest - held)
        hints[column]["usual"] = max(0, sum_of_parked // GROUP)
        hints[column]["ideal"] = sum_of_bounds // (2 * GROUP)
        hints[column]["capacity"] = capacity


@inlined
def _write_as_visits(van_window: VanWindow, stops: Tasks, visits: Visits) -> int:
    """Write the window's present stops as visits, with the waits that give their minutes again. Returns how many."""
    window = van_window.window
    rules = van_window.model.rules
    breaks = van_window.model.breaks[van_window.van]
    place = window.start.station
    clock = window.start.minute
    count = 0
    for stop in stops:
        if _is_replanned(van_window, stop):
            ready = ready_at(rules, breaks, place, clock, stop["origin"], van_window.follows_a_stop or count > 0)
            ready = max(ready, rules.avoided_until[stop["origin"]])
            visit = visits[count]
            visit["column"] = _column_of(window, stop["origin"])
            visit["target"] = stop["target"]
            visit["limit"] = stop["limit"] - rules.spare_limit
            visit["wait"] = max(0.0, stop["minute"] - max(ready, window.begin) - WITHIN_A_TICK)
            place = stop["origin"]
            clock = stop["ends"]
            count += 1
    return count


@inlined
def _column_of(window: Window, station: int) -> int:
    """The column of a station that the window has."""
    column = 0
    while window.stations[column] != station:
        column += 1
    return column


@inlined
def _route_value(van_window: VanWindow, visits: Visits) -> tuple[float, float]:
    """A route's mean daily gain less its costs and zero, or IMPOSSIBLE and the minutes by which it is too long."""
    driving_minutes, overrun = _time_visits(van_window, visits)
    if overrun > 0:
        return IMPOSSIBLE, overrun
    cost_of_missed_visits = van_window.model.missed_visit_cost * _take_up_orders(van_window, visits)
    gain = 0.0
    for part in range(len(van_window.groups)):
        gain += _play_visits(van_window, part, visits)
    cost = _route_cost(van_window, visits, driving_minutes) + cost_of_missed_visits
    return gain / (len(van_window.groups) * GROUP) - cost, 0.0


@inlined
def _take_up_orders(van_window: VanWindow, visits: Visits) -> int:
    """Fill in `made_by`, and give those visits the ordered targets. Returns the number of orders that are missed."""
    missed = 0
    for row, order in enumerate(van_window.ordered):
        van_window.made_by[row] = NO_STOP
        allowed_from = first_stop(van_window.model.rules, order["station"], max(0, order["target"]))
        for position in range(len(visits)):
            is_there = van_window.window.stations[visits[position]["column"]] == order["station"]
            if is_there and allowed_from <= van_window.minutes[position] <= order["until"]:
                van_window.made_by[row] = position
                if order["target"] != ANY:
                    visits[position]["target"] = order["target"]
                break
        missed += van_window.made_by[row] == NO_STOP
    return missed


@inlined
def _time_visits(van_window: VanWindow, visits: Visits) -> tuple[float, float]:
    """Fill in `minutes`. Returns the paid minutes of driving, and those by which the route is too long, if positive."""
    window = van_window.window
    rules = van_window.model.rules
    breaks = van_window.model.breaks[van_window.van]
    place = window.start.station
    clock = window.start.minute
    driving_minutes = 0.0
    overrun = 0.0
    # The extra turn is the drive to the window's finish.
    for position in range(len(visits) + 1):
        station = window.stations[visits[position]["column"]] if position < len(visits) else window.finish.station
        driving_minutes += paid_minutes(rules, place, station, clock)
        clock = ready_at(rules, breaks, place, clock, station, van_window.follows_a_stop or position > 0)
        if position < len(visits):
            lasts = stop_minutes(rules, visits[position]["limit"] + rules.spare_limit)
            earliest = max(clock, window.begin, rules.avoided_until[station])
            starts = first_start(breaks, earliest + visits[position]["wait"], lasts)
            van_window.minutes[position] = starts
            if starts < rules.closed_until[station]:
                visits[position]["target"] = 0
            overrun = starts + TICK_MINUTES - window.end
            if overrun > LONGEST_OVERRUN:
                return driving_minutes, overrun
            place = station
            clock = starts + lasts
    if clock > window.finish.minute + ROUNDING:
        overrun = max(overrun, next_tick(clock - window.finish.minute))
    return driving_minutes, overrun


@inlined
def _route_cost(van_window: VanWindow, visits: Visits, driving_minutes: float) -> float:
    """The cost of a timed route's driving and stops, and of a call if it changes the van's next stop."""
    model = van_window.model
    cost = model.rules.cost_per_minute * driving_minutes + model.stop_cost * len(visits)
    if len(model.promised) and len(visits) and not van_window.follows_a_stop:
        first = visits[0]
        station = van_window.window.stations[first["column"]]
        next_stop = NextTask(van_window.minutes[0], station, first["target"], first["limit"] + model.rules.spare_limit)
        cost += model.call_cost * breaks_promise(model.promised[van_window.van], next_stop)
    return cost


@inlined
def _play_visits(van_window: VanWindow, part: int, visits: Visits) -> float:
    """The gain of a timed route and the value of the load that it leaves, summed over one group's days."""
    model = van_window.model
    loads = van_window.first_loads[part]
    gain = 0.0
    for position in range(len(visits)):
        visit = visits[position]
        record = van_window.visit_records[position]
        station = van_window.window.stations[visit["column"]]
        time = time_of(model.isolated, van_window.minutes[position])
        ahead = van_window.stations_ahead[part, visit["column"], time - van_window.first_time]
        earlier = _earlier_visit_there(visits, position)
        if earlier == NO_STOP:
            copy_days(ahead[LEVEL], record[LEVEL])
        else:
            # The table does not know of the route's own changes, so go on from the earlier visit.
            copy_days(van_window.visit_records[earlier, LEVEL], record[LEVEL])
            _add_days(van_window.visit_records[earlier, CHANGE], record[LEVEL])
            stretches = model.isolated.stretches[van_window.groups[part], station]
            advance(stretches, time_of(model.isolated, van_window.minutes[earlier]), time, record[LEVEL])
        copy_days(loads, record[LOAD])
        limit = visit["limit"] + model.rules.spare_limit
        is_worked = model.can_be_worked[pattern_of(station, van_window.minutes[position])]
        gain += make_stop(model, station, visit["target"], limit, model.idle_cost, is_worked, ahead, record)
        for row, order in enumerate(van_window.ordered):
            if van_window.made_by[row] == position:
                gain -= cost_off_target(model, order, ahead[HELD], record)
        loads = record[LOAD]
    return gain + _value_of_loads(van_window.load_values[part], loads)


@inlined
def _earlier_visit_there(visits: Visits, position: int) -> int:
    """The position of the route's last earlier visit to the same station, or NO_STOP."""
    for earlier in range(position - 1, -1, -1):
        if visits[earlier]["column"] == visits[position]["column"]:
            return earlier
    return NO_STOP


@inlined
def _value_of_loads(load_values: NDArray[np.float32], loads: Shorts) -> float:
    """The value of each day's load, summed over the days."""
    # The processor adds up two sums side by side, and an unsigned index spares the check for a negative one.
    on_even_days = np.float32(0)
    on_odd_days = np.float32(0)
    for day in range(0, GROUP, 2):
        on_even_days += load_values[np.uint16(loads[day]), day]
        on_odd_days += load_values[np.uint16(loads[day + 1]), day + 1]
    return float(on_even_days + on_odd_days)
