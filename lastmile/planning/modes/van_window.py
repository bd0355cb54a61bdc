"""One van's window, with small tables on which its routes can be valued without playing all the others.

Annealing values thousands of routes, so a value may cost only as much as the window's own few stops. To that end all
that lies outside the window is frozen, on each day of a group or two, into three tables:

- For each of the window's stations and times: the level that a van would find, and the bounds within which the level
  then fails nobody. Every stop outside the window counts in both with the change that it makes in the plan so far.
- The cargo with which the van comes into the window.
- The value of each load with which it might leave, found by playing its next few stops with that load.

What it leaves out is that other stops would move more or fewer vehicles once the levels have changed. So the search
values all the routes together (van_routes.py) before it keeps a window's new stops.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.planning.modes.van_routes import fill_bounds, fill_levels, fill_van, is_within
from lastmile.planning.modes.van_stop import (
    BROKEN_ABOARD,
    CHANGE,
    FREED,
    LEVEL,
    LOAD,
    NO_STOP,
    SWAPS,
    StopRecords,
    VanModel,
    change_on_a_day,
    new_records,
    room_in_van,
    terms_of,
)
from lastmile.planning.search.ordered_visits import ANY, OrderedVisits, tasks_by_visit
from lastmile.planning.search.window import Window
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
from lastmile.simulation.schedule import VAN_STOP, Tasks

BEFORE, AFTER = range(2)


class UpkeepAhead(NamedTuple):
    """What the later stops make of a window's swaps and collections. Its arrays are empty if vans do no upkeep."""

    prices: Floats
    """As `[column, FLAT or BROKEN]`: the worth of each. It is zero where a later stop would see to the vehicle."""
    batteries_needed: Shorts
    """As `[part, day]`: those that the van uses between the window and the base."""
    battery_price: float
    """Of each that it then lacks."""
    room_price: float
    """Of each broken vehicle that it carries until then, since a full van picks up one vehicle fewer."""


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
    first_cargo: StopRecords
    """The second, as a record for each part."""
    load_values: NDArray[np.float32]
    """The third, as `[part, load, day]`."""
    records: StopRecords
    """Those of the plan's stops, for each part."""
    last_stops: Ints
    """For each column, the position of the station's last stop before the window, or NO_STOP."""
    stop_minutes: Floats
    """As `[column, BEFORE or AFTER]`: when that stop is, and the first after the window. Infinite for none."""
    upkeep: UpkeepAhead
    ordered: OrderedVisits
    """The ordered visits that this van may make, and that no stop outside the window does."""
    made_by: Ints
    """Working space: for each of those, the position of the route's visit that makes it, or NO_STOP."""
    minutes: Floats
    """Output: when each visit of the route last valued starts."""
    visit_records: StopRecords
    """Working space: the record of each visit, on the group last played."""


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
        first_cargo=new_records(len(groups)),
        load_values=np.empty((len(groups), model.rules.van_capacity + 1, GROUP), dtype=np.float32),
        records=records,
        last_stops=np.empty(len(window.stations), dtype=np.int64),
        stop_minutes=np.empty((len(window.stations), 2)),
        upkeep=_upkeep_ahead(model, van, window, stops, records),
        ordered=ordered,
        made_by=np.empty(len(ordered), dtype=np.int64),
        minutes=np.empty(most_visits),
        visit_records=new_records(most_visits),
    )
    other_changes = np.empty((times, GROUP), dtype=short)
    loads = np.empty(GROUP, dtype=short)
    _fill_tables(van_window, stops, records, stops_that_value_a_load, other_changes, loads)
    return van_window


def _upkeep_ahead(model: VanModel, van: int, window: Window, stops: Tasks, records: StopRecords) -> UpkeepAhead:
    prices = model.upkeep.prices[:, window.stations].T.copy()
    if not prices.size:
        return UpkeepAhead(prices, np.zeros((0, GROUP), dtype=short), 0.0, 0.0)
    is_later = stops["minute"] >= window.end
    for kind, most in ((FLAT, "swap"), (BROKEN, "collect")):
        prices[np.isin(window.stations, stops["origin"][is_later & (stops[most] > 0)]), kind] = 0
    own = np.flatnonzero(is_later & (stops["person"] == van))
    until_base = own[np.cumsum(stops["origin"][own] == model.upkeep.base) == 0]
    later = records[:, until_base]
    is_full = later[:, :, LOAD] + later[:, :, BROKEN_ABOARD] >= model.rules.van_capacity
    leaves_too_many = later[:, :, LEVEL] + later[:, :, CHANGE] > later[:, :, HIGHEST]
    space_prices = model.isolated.space_prices[stops["origin"][until_base]]
    room_price = (is_full & leaves_too_many).mean(axis=(0, 2)) @ space_prices
    batteries_needed = later[:, :, SWAPS].sum(axis=1, dtype=short)
    return UpkeepAhead(prices, batteries_needed, float(model.upkeep.prices[FLAT].max()), float(room_price))


@compiled
def _fill_tables(
    van_window: VanWindow, stops: Tasks, records: StopRecords, later_stops: int, other_changes: Shorts, loads: Shorts
) -> None:
    """Fill all three tables. `other_changes` and `loads` are working space."""
    for part in range(len(van_window.groups)):
        for column in range(len(van_window.window.stations)):
            _fill_station(van_window, part, column, stops, records[part], other_changes)
        last, following = _van_stops_around(van_window, stops)
        fill_van(van_window.model, van_window.van, records[part], last, van_window.first_cargo[part])
        _fill_load_values(van_window, part, stops[following:], records[part, following:], later_stops, loads)


@inlined
def is_replanned(van_window: VanWindow, stop: np.void) -> bool:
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
    van_window.last_stops[column] = last
    van_window.stop_minutes[column, BEFORE] = -np.inf if last == NO_STOP else stops[last]["minute"]
    van_window.stop_minutes[column, AFTER] = np.inf if following == NO_STOP else stops[following]["minute"]

    # What other vans change at the station during the window, by time.
    other_changes[:] = 0
    for position in range(last + 1, len(stops) if following == NO_STOP else following):
        stop = stops[position]
        if stop["origin"] == station and not is_replanned(van_window, stop):
            add_days(records[position, CHANGE], other_changes[time_of(isolated, stop["minute"]) - first_time])

    # The levels, forwards from the last stop before the window.
    fill_levels(isolated, group, station, first_time, stops, records, last, table[0, LEVEL])
    for time in range(times):
        if time > 0:
            copy_days(table[time - 1, LEVEL], table[time, LEVEL])
            advance(stretches, first_time + time - 1, first_time + time, table[time, LEVEL], records[last, FREED])
        add_days(other_changes[time], table[time, LEVEL])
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
        elif stop["person"] == van_window.van and not is_replanned(van_window, stop):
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
    terms = terms_of(model, stop)
    capacity = model.isolated.capacity[station]
    # In 32 bits, so that more days fit one instruction.
    vehicle_price = np.float32(model.isolated.vehicle_prices[station])
    space_price = np.float32(model.isolated.space_prices[station])
    idle_price = np.float32(terms.idle_cost)
    for day in range(GROUP):
        level = record[LEVEL, day]
        held = short(record[HELD, day] - record[FREED, day])
        lowest = short(record[LOWEST, day] - record[FREED, day])
        room = room_in_van(model, loads[day], record[BROKEN_ABOARD, day])
        change = change_on_a_day(level, held, loads[day], terms.target, terms.limit, capacity, room)
        loads[day] -= change
        for_a_vehicle, for_a_space = failures_saved(level, change, lowest, record[HIGHEST, day])
        gain = vehicle_price * np.float32(for_a_vehicle) + space_price * np.float32(for_a_space)
        gains[day] += gain - idle_price * np.float32(change == 0)


@inlined
def add_days(numbers: Shorts, sums: Shorts) -> None:
    for day in range(GROUP):
        sums[day] += numbers[day]


@inlined
def _subtract_days(numbers: Shorts, sums: Shorts) -> None:
    for day in range(GROUP):
        sums[day] -= numbers[day]
