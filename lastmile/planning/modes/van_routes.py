"""The value of all vans' stops together, on the isolated stations of simulation/isolated.py.

The stops are played in order of time, on a group of days at once. A station's level is advanced over the stretches
since its last stop, and van_stop.py then makes the stop. Its gain is what it would save if no later stop came there. A
later stop starts from the changed level, so the gains add up to what all the stops save together.
"""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Ints, Shorts
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.planning.modes.van_stop import (
    BATTERIES,
    BROKEN_ABOARD,
    CHANGE,
    COLLECTIONS,
    EVERY_DAY,
    FREED,
    LEVEL,
    LOAD,
    NO_STOP,
    SWAPS,
    StopRecords,
    VanModel,
    breaches_saved,
    cost_off_target,
    go_on_at_station,
    go_on_with_van,
    has_a_contract,
    has_upkeep,
    make_stop,
    new_records,
    pattern_of,
    terms_of,
    worth_of_upkeep,
)
from lastmile.planning.search.annealing import IMPOSSIBLE
from lastmile.planning.search.next_tasks import calls_needed
from lastmile.planning.search.ordered_visits import makes_visit
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    Isolated,
    advance,
    copy_bounds,
    copy_days,
    look_back,
    time_of,
)
from lastmile.simulation.rules import ROUNDING, Breaks, Rules, first_arrival
from lastmile.simulation.schedule import TASK, UNLOAD, VAN_STOP, Crews, Tasks, time_and_price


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
    """Fill in each record but for its bounds, and return the gain summed over the group's days."""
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
        last = scratch.last_at_station[station]
        fill_levels(isolated, group, station, time, stops, records, last, record[LEVEL])
        go_on_at_station(model, records[last], record)
        fill_van(model, van, records, scratch.last_of_van[van], record)
        ahead = isolated.ahead[group, station, time]
        pattern = EVERY_DAY if stop["kind"] == UNLOAD else pattern_of(station, stop["minute"])
        worn = isolated.worn[group, station, time]
        gain += make_stop(model, terms_of(model, stop), model.can_be_worked[pattern], ahead, worn, record)
        if has_upkeep(model):
            gain += worth_of_upkeep(model.upkeep.prices[:, station], record)
        if has_a_contract(model):
            last_stop = -np.inf if last == NO_STOP else stops[last]["minute"]
            gain += breaches_saved(model, station, stop["minute"], last_stop, ahead[HELD], record)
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
    advance(isolated.stretches[group, station], since, time, levels, records[last, FREED])


@inlined
def fill_van(model: VanModel, van: int, records: StopRecords, last: int, record: Shorts) -> None:
    """Fill in what a van holds after its `last` stop, or at the start if that is NO_STOP."""
    if last == NO_STOP:
        record[LOAD] = model.crews[van]["load"]
        record[BATTERIES] = model.crews[van]["batteries"]
        record[BROKEN_ABOARD] = model.crews[van]["broken"]
    else:
        go_on_with_van(model, records[last], record)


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
    record = records[following]
    for day in range(GROUP):
        bounds[LOWEST, day] = record[LOWEST, day] - record[CHANGE, day] - record[SWAPS, day]
        bounds[HIGHEST, day] = record[HIGHEST, day] - record[CHANGE, day] + record[COLLECTIONS, day]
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
