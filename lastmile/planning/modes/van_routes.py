"""The value of all vans' stops together, on the isolated stations of simulation/isolated.py.

The stops are played in order of time, on a group of days at once. A station's level is advanced over the stretches
since its last stop, and the stop then moves what its target, its limit and the van's load allow on each day. Its gain
is the failures that this change would save if no later stop came there, and the tables give that in one look. A later
stop starts from the changed level, so the gains add up to what all the stops save together.

Each stop leaves a *record* of how it went on each day, from which the next stop at the same station or of the same van
goes on. van_window.py reads the records too.
"""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints, Shorts
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.planning.search.annealing import IMPOSSIBLE
from lastmile.planning.search.next_tasks import calls_needed
from lastmile.planning.search.ordered_visits import ANY, OrderedVisits, makes_visit
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    MOST_VEHICLES,
    Isolated,
    advance,
    copy_bounds,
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
"""How some stops went on a group of days, as `[stop, row, day]`. A record's rows are:

- LOWEST and HIGHEST: the station's bounds for all that follows the stop, later stops included;
- HELD and LEVEL: its held spaces and its level just before the stop;
- CHANGE: the vehicles that the stop left, negative if it took some;
- LOAD: the vehicles in the van afterwards.
"""
NO_STOP = -1
EVERY_DAY = 32
"""The last pattern of `VanModel.can_be_worked`, in which nothing fails."""


class VanModel(NamedTuple):
    """The isolated stations, the vans, and what stops cost in money beyond their driving."""

    isolated: Isolated
    rules: Rules
    crews: Crews
    breaks: Floats
    """As `[van, break, BEGIN or END]`."""
    promised: Tasks
    """Each van's next stop in the plan in force. Empty if no plan is."""
    stop_cost: float
    """Of every stop."""
    idle_cost: float
    """Of a stop, on a day when it moves nothing."""
    leftover_cost: float
    """Of each vehicle that a van holds at the end."""
    call_cost: float
    """Of changing a van's next stop."""
    ordered: OrderedVisits
    missed_visit_cost: float
    off_target_cost: float
    """Of each vehicle by which an ordered visit misses its target."""
    overtime_cost: float
    """Of each vehicle that a stop moves on average beyond those that it has the time for."""
    can_be_worked: Shorts
    """As `[pattern, day of a group]`: one if a stop can be worked, else zero."""


class _Scratch(NamedTuple):
    """Working space for one pass over a list of stops, since compiled code cannot allocate."""

    last_at_station: Ints
    last_of_van: Ints
    """The position of the last stop that the pass has seen, or NO_STOP."""
    crews: Crews
    next_stops: Tasks


def _new_scratch(model: VanModel) -> _Scratch:
    vans = len(model.crews)
    return _Scratch(
        last_at_station=np.empty(len(model.isolated.capacity), dtype=np.int64),
        last_of_van=np.empty(vans, dtype=np.int64),
        crews=model.crews.copy(),
        next_stops=np.zeros(vans, dtype=TASK),
    )


def new_records(*shape: int) -> StopRecords:
    """An array of unfilled records, of that shape."""
    return np.empty((*shape, LOAD + 1, GROUP), dtype=short)


def routes_value(model: VanModel, stops: Tasks) -> float:
    """What the stops gain on an average day, less their costs, or IMPOSSIBLE if a van cannot be at one in time.

    They must stand in order of time. Their ends and costs are filled in.
    """
    return _routes_value(model, stops, new_records(len(stops)), _new_scratch(model))


@compiled
def _routes_value(model: VanModel, stops: Tasks, records: StopRecords, scratch: _Scratch) -> float:
    time_and_price(model.rules, stops, scratch.crews)
    if not _can_be_reached(model, stops, scratch.last_of_van):
        return IMPOSSIBLE
    value = -model.call_cost * calls_needed(model.promised, stops, scratch.next_stops)
    for stop in stops:
        value -= stop["cost"] + model.stop_cost * (stop["kind"] == VAN_STOP)
    for visit in model.ordered:
        value -= model.missed_visit_cost * (_stop_that_makes(visit, stops) == NO_STOP)
    groups = len(model.isolated.ahead)
    for group in range(groups):
        value += _play_stops(model, group, stops, records, scratch) / (groups * GROUP)
    return value


@inlined
def _stop_that_makes(visit: np.void, stops: Tasks) -> int:
    """The position of the first stop that makes an ordered visit, or NO_STOP."""
    for position in range(len(stops)):
        if makes_visit(visit, stops[position]):
            return position
    return NO_STOP


@inlined
def cost_off_target(model: VanModel, visit: np.void, held: Shorts, record: Shorts) -> float:
    """What a stop costs by missing an ordered visit's target, summed over the days."""
    vehicles = 0
    if visit["target"] != ANY:
        for day in range(GROUP):
            vehicles += abs(record[LEVEL, day] + record[CHANGE, day] - held[day] - visit["target"])
    return model.off_target_cost * vehicles


@inlined
def _can_be_reached(model: VanModel, stops: Tasks, last_of_van: Ints) -> bool:
    """Whether each van can be at each of its stops in time. One that makes no stop may be back at the base late."""
    last_of_van[:] = NO_STOP
    for position in range(len(stops)):
        stop = stops[position]
        van = stop["person"]
        last = last_of_van[van]
        follows_a_stop = last != NO_STOP
        place = stops[last]["origin"] if follows_a_stop else model.crews[van]["place"]
        free_at = stops[last]["ends"] if follows_a_stop else model.crews[van]["free_at"]
        ready = ready_at(model.rules, model.breaks[van], place, free_at, stop["origin"], follows_a_stop)
        if ready > stop["minute"] + ROUNDING and (follows_a_stop or stop["kind"] != UNLOAD):
            return False
        last_of_van[van] = position
    return True


@rule
def ready_at(rules: Rules, breaks: Breaks, place: int, free_at: float, station: int, follows_a_stop: bool) -> float:
    """The minute at which a van can begin at a station. Where it has just stopped, it lets the margin pass first."""
    if follows_a_stop and station == place:
        return free_at + rules.margin
    return first_arrival(rules, breaks, place, station, free_at)


@compiled
def _play_stops(model: VanModel, group: int, stops: Tasks, records: StopRecords, scratch: _Scratch) -> float:
    """Fill in each record's LEVEL, CHANGE and LOAD, and return the gain summed over the group's days."""
    isolated = model.isolated
    scratch.last_at_station[:] = NO_STOP
    scratch.last_of_van[:] = NO_STOP
    gain = 0.0
    for position in range(len(stops)):
        stop = stops[position]
        record = records[position]
        station = stop["origin"]
        van = stop["person"]
        time = time_of(isolated, stop["minute"])
        fill_levels(isolated, group, station, time, stops, records, scratch.last_at_station[station], record[LEVEL])
        fill_loads(model, van, records, scratch.last_of_van[van], record[LOAD])
        target, limit, idle_cost = terms_of(model, stop)
        ahead = isolated.ahead[group, station, time]
        pattern = EVERY_DAY if stop["kind"] == UNLOAD else pattern_of(station, stop["minute"])
        gain += make_stop(model, station, target, limit, idle_cost, model.can_be_worked[pattern], ahead, record)
        scratch.last_at_station[station] = position
        scratch.last_of_van[van] = position
    for visit in model.ordered:
        position = _stop_that_makes(visit, stops)
        if position != NO_STOP:
            held = isolated.ahead[group, visit["station"], time_of(isolated, stops[position]["minute"]), HELD]
            gain -= cost_off_target(model, visit, held, records[position])
    for last in scratch.last_of_van:
        if last != NO_STOP and model.leftover_cost:
            for day in range(GROUP):
                gain -= model.leftover_cost * records[last, LOAD, day]
    return gain


@inlined
def fill_levels(
    isolated: Isolated,
    group: int,
    station: int,
    time: int,
    stops: Tasks,
    records: StopRecords,
    last: int,
    levels: Shorts,
) -> None:
    """Fill in a station's levels at a time: from its `last` stop before then, or from the start if that is NO_STOP."""
    if last == NO_STOP:
        since = 0
        levels[:] = isolated.start_levels[station]
    else:
        since = time_of(isolated, stops[last]["minute"])
        for day in range(GROUP):
            levels[day] = records[last, LEVEL, day] + records[last, CHANGE, day]
    advance(isolated.stretches[group, station], since, time, levels)


@inlined
def fill_loads(model: VanModel, van: int, records: StopRecords, last: int, loads: Shorts) -> None:
    """Fill in a van's loads after its `last` stop, or at the start if that is NO_STOP."""
    if last == NO_STOP:
        loads[:] = model.crews[van]["load"]
    else:
        copy_days(records[last, LOAD], loads)


@inlined
def terms_of(model: VanModel, stop: np.void) -> tuple[int, int, float]:
    """A stop's target, its limit, and its cost when idle. An unloading is a stop that leaves as much as it can."""
    if stop["kind"] == UNLOAD:
        return MOST_VEHICLES, model.rules.van_capacity + model.rules.spare_limit, 0.0
    return stop["target"], stop["limit"], model.idle_cost


def days_that_can_be_worked(skipped_share: float) -> Shorts:
    """`VanModel.can_be_worked`. The skipped days are evenly spaced, and as many in every pattern."""
    skipped_so_far = np.floor(np.arange(GROUP + 1) * round(skipped_share * GROUP) / GROUP)
    pattern = 1 - np.diff(skipped_so_far)
    return np.array([*(np.roll(pattern, days) for days in range(EVERY_DAY)), np.ones(GROUP)], dtype=short)


@inlined
def pattern_of(station: int, minute: float) -> int:
    """A stop's row of `VanModel.can_be_worked`. Other stations and other hours fail on other days."""
    return (station + 7 * int(minute / 60)) % EVERY_DAY


@inlined
def make_stop(
    model: VanModel,
    station: int,
    target: int,
    limit: int,
    idle_cost: float,
    is_worked: Shorts,
    ahead: Shorts,
    record: Shorts,
) -> float:
    """Make a stop on each day, and return its gain summed over the days.

    The record comes with the LEVEL and the LOAD before the stop, and gets its CHANGE and the LOAD after it. `ahead` has
    the station's rows LOWEST, HIGHEST and HELD at that time.
    """
    levels = record[LEVEL]
    changes = record[CHANGE]
    loads = record[LOAD]
    held = ahead[HELD]
    capacity = model.isolated.capacity[station]
    van_capacity = model.rules.van_capacity
    for day in range(GROUP):
        change = change_on_a_day(levels[day], held[day], loads[day], target, limit, capacity, van_capacity)
        change = short(change * is_worked[day])
        changes[day] = change
        loads[day] -= change

    lowest = ahead[LOWEST]
    highest = ahead[HIGHEST]
    # The casts keep the sums narrow, so that many days fit one instruction.
    saved_for_vehicles = np.int32(0)
    saved_for_spaces = np.int32(0)
    idle_days = short(0)
    for day in range(GROUP):
        for_a_vehicle, for_a_space = failures_saved(levels[day], changes[day], lowest[day], highest[day])
        saved_for_vehicles = np.int32(saved_for_vehicles + for_a_vehicle)
        saved_for_spaces = np.int32(saved_for_spaces + for_a_space)
        idle_days = short(idle_days + (changes[day] == 0))
    vehicle_price = model.isolated.vehicle_prices[station]
    space_price = model.isolated.space_prices[station]
    gain = float(vehicle_price * saved_for_vehicles + space_price * saved_for_spaces - idle_cost * idle_days)
    if model.rules.spare_limit:
        moved = np.int32(0)
        for day in range(GROUP):
            moved = np.int32(moved + abs(changes[day]))
        gain -= model.overtime_cost * max(0, int(moved) - GROUP * (limit - model.rules.spare_limit))
    return gain


@inlined
def change_on_a_day(
    level: short, held: short, load: short, target: int, limit: int, capacity: short, van_capacity: int
) -> short:
    """The vehicles that a stop leaves, or takes if negative. It stays within 16 bits, as the loops over days need."""
    parked = max(short(0), short(level - held))
    wanted = short(short(min(target, MOST_VEHICLES)) - parked)
    free = short(capacity - level)
    room = short(short(van_capacity) - load)
    return van_change(wanted, free, load, room, short(limit))  # type: ignore[arg-type, return-value]


def record_stops(model: VanModel, groups: Ints, stops: Tasks) -> StopRecords:
    """The stops' whole records for each of the groups, as `[position in groups, stop, row, day]`."""
    records = new_records(len(groups), len(stops))
    scratch = _new_scratch(model)
    for group, records_of_group in zip(groups, records, strict=True):
        _record_stops(model, group, stops, records_of_group, scratch)
    return records


@compiled
def _record_stops(model: VanModel, group: int, stops: Tasks, records: StopRecords, scratch: _Scratch) -> None:
    """Play the stops forwards for their levels and changes, and then go backwards for their bounds."""
    isolated = model.isolated
    _play_stops(model, group, stops, records, scratch)
    scratch.last_at_station[:] = NO_STOP
    for position in range(len(stops) - 1, -1, -1):
        station = stops[position]["origin"]
        time = time_of(isolated, stops[position]["minute"])
        following = scratch.last_at_station[station]
        fill_bounds(isolated, group, station, time, stops, records, following, records[position])
        copy_days(isolated.ahead[group, station, time, HELD], records[position, HELD])
        scratch.last_at_station[station] = position


@compiled
def fill_bounds(
    isolated: Isolated,
    group: int,
    station: int,
    time: int,
    stops: Tasks,
    records: StopRecords,
    following: int,
    bounds: Shorts,
) -> None:
    """Fill in a station's LOWEST and HIGHEST at a time, from the record of its `following` stop, which may be NO_STOP.

    Each later stop is taken to make the change that it made, whatever level it finds.
    """
    if following == NO_STOP:
        copy_bounds(isolated.ahead[group, station, time], bounds)
        return
    for bound in (LOWEST, HIGHEST):
        for day in range(GROUP):
            bounds[bound, day] = records[following, bound, day] - records[following, CHANGE, day]
    look_back(isolated.stretches[group, station], time, time_of(isolated, stops[following]["minute"]), bounds)


def with_stops_replaced(stops: Tasks, van: int, begin: float, end: float, new: Tasks) -> Tasks:
    """The stops in order of time, with `new` in place of one van's from minute `begin` until before `end`."""
    result = np.empty(len(stops) + len(new), dtype=TASK)
    return result[: _merge(stops, van, begin, end, new, result)]


@compiled
def _merge(stops: Tasks, van: int, begin: float, end: float, new: Tasks, result: Tasks) -> int:
    """Write the result of `with_stops_replaced`, and return its length."""
    count = 0
    added = 0
    # The extra turn adds the new stops that come after all the others.
    for position in range(len(stops) + 1):
        next_minute = stops[position]["minute"] if position < len(stops) else np.inf
        while added < len(new) and new[added]["minute"] < next_minute:
            result[count] = new[added]
            count += 1
            added += 1
        if position < len(stops) and not is_within(stops[position], van, begin, end):
            result[count] = stops[position]
            count += 1
    return count


@inlined
def is_within(stop: np.void, van: int, begin: float, end: float) -> bool:
    """Whether it is one of that van's stops from minute `begin` until before `end`. An unloading never is."""
    return bool(stop["person"] == van and stop["kind"] == VAN_STOP and begin <= stop["minute"] < end)
