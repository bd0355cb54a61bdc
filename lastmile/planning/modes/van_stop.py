"""One stop of a van on the isolated stations of simulation/isolated.py, made on a group of days at once.

The van swaps batteries, collects broken vehicles, and then moves what its target, its limit and its load allow on each
day. The stop's gain is the failures that this would save if no later stop came there, and the tables give that in one
look. It leaves a *record* of how it went, from which the next stop at the same station or of the same van goes on.
"""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Shorts
from lastmile.domain.compiled import compiled, inlined, signed
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.planning.search.ordered_visits import ANY, OrderedVisits
from lastmile.simulation.breach_costs import EMPTY, FULL, BreachCosts, level_in_table, look_after
from lastmile.simulation.breaches import LOOK_MINUTES
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    MOST_VEHICLES,
    Isolated,
    copy_days,
    failures_saved,
    short,
)
from lastmile.simulation.rules import Rules, van_change
from lastmile.simulation.schedule import UNLOAD, Crews, Tasks
from lastmile.simulation.upkeep import UpkeepTerms

LEVEL, CHANGE, LOAD, SWAPS, COLLECTIONS, SWAPPED, FREED, BATTERIES, BROKEN_ABOARD, ROWS = range(3, 13)
StopRecords = Shorts
"""How some stops went on a group of days, as `[stop, row, day]`. A record's rows are:

- LOWEST and HIGHEST: the station's bounds for all that follows the stop, later stops included;
- HELD and LEVEL: its held spaces, and its level just before vehicles are moved;
- CHANGE: the vehicles that the stop left, negative if it took some;
- SWAPS and COLLECTIONS: those of this stop;
- SWAPPED and FREED: the swaps of all stops at the station so far, and their swaps and collections together;
- LOAD, BATTERIES and BROKEN_ABOARD: what the van holds afterwards.
"""
NO_STOP = -1
"""The position of no stop. There, at the end of all records, stands one of zeros."""
EVERY_DAY = 32
"""The last pattern of `VanModel.can_be_worked`, in which nothing fails."""
EVERY_NTH_DAY_FOR_BREACHES = 3
"""Their table must be read day by day, which is slow. It holds means, so fewer days will do."""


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
    upkeep: UpkeepTerms
    upkeep_cost: float
    """Of each swap and collection that a stop is allowed, so that none is asked for in vain."""
    breach_costs: BreachCosts


class StopTerms(NamedTuple):
    """What a stop is to do."""

    station: int
    target: int
    limit: int
    swap: int
    collect: int
    idle_cost: float
    """On a day when it does nothing."""


def new_records(*shape: int) -> StopRecords:
    """An array of blank records, of that shape and with one more for NO_STOP."""
    *groups, stops = shape
    return np.zeros((*groups, stops + 1, ROWS, GROUP), dtype=short)


@inlined
def has_upkeep(model: VanModel) -> bool:
    return len(model.upkeep.prices) > 0


@inlined
def terms_of(model: VanModel, stop: np.void) -> StopTerms:
    """The terms of a task. An unloading is a stop that leaves as much as it can."""
    if stop["kind"] == UNLOAD:
        return StopTerms(stop["origin"], MOST_VEHICLES, model.rules.van_capacity + model.rules.spare_limit, 0, 0, 0.0)
    swap = signed(stop["swap"])
    return StopTerms(stop["origin"], stop["target"], stop["limit"], swap, signed(stop["collect"]), model.idle_cost)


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
def go_on_at_station(model: VanModel, last: Shorts, record: Shorts) -> None:
    """Take over what the station's `last` record says of its unusable vehicles."""
    if has_upkeep(model):
        copy_days(last[SWAPPED], record[SWAPPED])
        copy_days(last[FREED], record[FREED])


@inlined
def go_on_with_van(model: VanModel, last: Shorts, record: Shorts) -> None:
    """Take over what the van held after its `last` record."""
    copy_days(last[LOAD], record[LOAD])
    if has_upkeep(model):
        copy_days(last[BATTERIES], record[BATTERIES])
        copy_days(last[BROKEN_ABOARD], record[BROKEN_ABOARD])


@inlined
def make_stop(
    model: VanModel, terms: StopTerms, is_worked: Shorts, ahead: Shorts, worn: Shorts, record: Shorts
) -> float:
    """Make a stop on each day, and return its gain summed over the days.

    The record comes with the station and the van as they are before the stop, and is brought up to date. `ahead` has
    the station's rows LOWEST, HIGHEST and HELD at that time, and `worn` its rows FLAT and BROKEN.
    """
    gain = 0.0
    further_work = 0.0
    if has_upkeep(model):
        if terms.station == model.upkeep.base:
            further_work = _visit_workshop(model, is_worked, record)
        else:
            further_work = _see_to_vehicles(model, terms, is_worked, worn, record)
        gain = _free_spaces(model, terms.station, ahead, record)
        gain -= GROUP * model.upkeep_cost * (terms.swap + terms.collect)
        ahead = record
    gain += _move_vehicles(model, terms, is_worked, ahead, record)
    if has_upkeep(model):
        gain += terms.idle_cost * _days_of_upkeep_alone(record)
    if model.rules.spare_limit or further_work > 0:
        moved = np.int32(0)
        for day in range(GROUP):
            moved = np.int32(moved + abs(record[CHANGE, day]))
        allowed = GROUP * (terms.limit - model.rules.spare_limit)
        gain -= model.overtime_cost * max(0.0, int(moved) + further_work - allowed)
    return gain


@inlined
def _move_vehicles(model: VanModel, terms: StopTerms, is_worked: Shorts, ahead: Shorts, record: Shorts) -> float:
    """Fill in the record's CHANGE, bring its LOAD up to date, and return the gain."""
    levels = record[LEVEL]
    changes = record[CHANGE]
    loads = record[LOAD]
    held = ahead[HELD]
    capacity = model.isolated.capacity[terms.station]
    for day in range(GROUP):
        room = room_in_van(model, loads[day], record[BROKEN_ABOARD, day])
        change = change_on_a_day(levels[day], held[day], loads[day], terms.target, terms.limit, capacity, room)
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
    vehicle_price = model.isolated.vehicle_prices[terms.station]
    space_price = model.isolated.space_prices[terms.station]
    return float(vehicle_price * saved_for_vehicles + space_price * saved_for_spaces - terms.idle_cost * idle_days)


@inlined
def room_in_van(model: VanModel, load: short, broken: short) -> short:
    return short(short(short(model.rules.van_capacity) - load) - broken)


@inlined
def change_on_a_day(
    level: short, held: short, load: short, target: int, limit: int, capacity: short, room: short
) -> short:
    """The vehicles that a stop leaves, or takes if negative. It stays within 16 bits, as the loops over days need."""
    parked = max(short(0), short(level - held))
    wanted = short(short(min(target, MOST_VEHICLES)) - parked)
    free = short(capacity - level)
    return van_change(wanted, free, load, room, short(limit))  # type: ignore[arg-type, return-value]


@inlined
def cost_off_target(model: VanModel, visit: np.void, held: Shorts, record: Shorts) -> float:
    """What a stop costs by missing an ordered visit's target, summed over the days."""
    vehicles = 0
    if visit["target"] != ANY:
        for day in range(GROUP):
            vehicles += abs(record[LEVEL, day] + record[CHANGE, day] - held[day] + record[FREED, day] - visit["target"])
    return model.off_target_cost * vehicles


@inlined
def has_a_contract(model: VanModel) -> bool:
    return len(model.breach_costs.minutes) > 0


@compiled
def breaches_saved(
    model: VanModel, station: int, minute: float, last_stop: float, held: Shorts, record: Shorts
) -> float:
    """The price of the breaches that a stop saves if no later one comes, summed over the days.

    `last_stop` is the minute of the station's stop before, or minus infinity. That stop most likely left it working, so
    a clock that runs again has run for about half the time since.
    """
    costs = model.breach_costs
    top = costs.tops[station]
    look = look_after(costs, minute)
    by_level = costs.by_level[station, look]
    capacity = model.isolated.capacity[station]
    saved = np.float32(0)
    no_longer_empty = 0
    no_longer_full = 0
    for day in range(0, GROUP, EVERY_NTH_DAY_FOR_BREACHES):
        parked = record[LEVEL, day] - held[day] + record[FREED, day]
        free = capacity - record[LEVEL, day]
        before = level_in_table(parked - record[SWAPS, day], free - record[COLLECTIONS, day], top)
        after = level_in_table(parked + record[CHANGE, day], free - record[CHANGE, day], top)
        saved += by_level[np.uint16(before)] - by_level[np.uint16(after)]
        no_longer_empty += (before == 0) & (after != 0)
        no_longer_full += (before == top) & (after != top)
    total = float(saved)
    for kind, days in ((EMPTY, no_longer_empty), (FULL, no_longer_full)):
        age = int(min(costs.usual_ages[station, look, kind], (minute - last_stop) / LOOK_MINUTES / 2))
        total += days * costs.by_age[station, look, kind, age]
    return total * GROUP / len(range(0, GROUP, EVERY_NTH_DAY_FOR_BREACHES))


# Upkeep. It is called and not inlined, which keeps the loops of other stops small.


@compiled
def _see_to_vehicles(model: VanModel, terms: StopTerms, is_worked: Shorts, worn: Shorts, record: Shorts) -> float:
    """Fill in SWAPS and COLLECTIONS. Returns the work beyond their own time, in vehicles moved over all days."""
    for day in range(GROUP):
        flat = short(worn[FLAT, day] - record[SWAPPED, day])
        collected = short(record[FREED, day] - record[SWAPPED, day])
        broken = short(worn[BROKEN, day] - collected)
        room = room_in_van(model, record[LOAD, day], record[BROKEN_ABOARD, day])
        swaps = max(short(0), min(min(flat, record[BATTERIES, day]), short(terms.swap)))
        collections = max(short(0), min(min(broken, room), short(terms.collect)))
        record[SWAPS, day] = short(swaps * is_worked[day])
        record[COLLECTIONS, day] = short(collections * is_worked[day])
    for day in range(GROUP):
        record[BATTERIES, day] -= record[SWAPS, day]
        record[BROKEN_ABOARD, day] += record[COLLECTIONS, day]
    rules = model.rules
    if not rules.spare_upkeep:
        return 0.0
    swaps_beyond = sum_of_days(record[SWAPS]) - GROUP * max(0, terms.swap - rules.spare_upkeep)
    collections_beyond = sum_of_days(record[COLLECTIONS]) - GROUP * max(0, terms.collect - rules.spare_upkeep)
    return max(0, swaps_beyond) * rules.swap_minutes / rules.minutes_per_vehicle + max(0, collections_beyond)


@compiled
def _visit_workshop(model: VanModel, is_worked: Shorts, record: Shorts) -> float:
    """Take batteries and unload what is broken. Returns the work, in vehicles moved over all days."""
    unloaded = 0
    for day in range(GROUP):
        record[SWAPS, day] = 0
        record[COLLECTIONS, day] = 0
        if is_worked[day]:
            unloaded += record[BROKEN_ABOARD, day]
            record[BROKEN_ABOARD, day] = 0
            record[BATTERIES, day] = model.upkeep.batteries_per_van
    return unloaded if model.rules.minutes_per_vehicle else 0.0


@compiled
def _free_spaces(model: VanModel, station: int, ahead: Shorts, record: Shorts) -> float:
    """Change the station by the record's SWAPS and COLLECTIONS, and return the failures' price that this saves.

    The record gets the rows of `ahead` as they are once those spaces are freed.
    """
    saved_for_vehicles = np.int32(0)
    saved_for_spaces = np.int32(0)
    for day in range(GROUP):
        level = record[LEVEL, day]
        lowest = short(ahead[LOWEST, day] - record[FREED, day])
        for_a_vehicle, _ = failures_saved(level, record[SWAPS, day], lowest, lowest)
        highest = ahead[HIGHEST, day]
        _, for_a_space = failures_saved(level, short(-record[COLLECTIONS, day]), highest, highest)
        saved_for_vehicles = np.int32(saved_for_vehicles + for_a_vehicle)
        saved_for_spaces = np.int32(saved_for_spaces + for_a_space)
    for day in range(GROUP):
        record[LEVEL, day] -= record[COLLECTIONS, day]
        record[SWAPPED, day] += record[SWAPS, day]
        record[FREED, day] += short(record[SWAPS, day] + record[COLLECTIONS, day])
    for row in (LOWEST, HELD):
        for day in range(GROUP):
            record[row, day] = ahead[row, day] - record[FREED, day]
    copy_days(ahead[HIGHEST], record[HIGHEST])
    vehicle_price = model.isolated.vehicle_prices[station]
    return float(vehicle_price * saved_for_vehicles + model.isolated.space_prices[station] * saved_for_spaces)


@inlined
def _days_of_upkeep_alone(record: Shorts) -> int:
    """The days on which a stop moved no vehicle, and was not idle all the same."""
    days = short(0)
    for day in range(GROUP):
        is_busy = short(record[SWAPS, day] + record[COLLECTIONS, day]) > 0
        days = short(days + (is_busy & (record[CHANGE, day] == 0)))
    return int(days)


@inlined
def worth_of_upkeep(prices: Floats, record: Shorts) -> float:
    """What a stop's swaps and collections save beyond the sampled days, at the prices of FLAT and BROKEN vehicles."""
    return float(prices[FLAT] * sum_of_days(record[SWAPS]) + prices[BROKEN] * sum_of_days(record[COLLECTIONS]))


@inlined
def sum_of_days(numbers: Shorts) -> int:
    total = np.int32(0)
    for day in range(GROUP):
        total = np.int32(total + numbers[day])
    return signed(total)
