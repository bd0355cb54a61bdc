"""The best stops for one van within one window, found by annealing on the tables of van_window.py.

A route is timed, and its visits are played on the window's first table from the cargo in the second. The third adds the
value of what is left in the van.
"""

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Shorts
from lastmile.domain.calls import NextTask
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.planning.modes.van_routes import ready_at
from lastmile.planning.modes.van_stop import (
    BATTERIES,
    BROKEN_ABOARD,
    CHANGE,
    FREED,
    LEVEL,
    LOAD,
    NO_STOP,
    SWAPPED,
    StopTerms,
    breaches_saved,
    cost_off_target,
    go_on_at_station,
    go_on_with_van,
    has_a_contract,
    has_upkeep,
    make_stop,
    pattern_of,
    sum_of_days,
    worth_of_upkeep,
)
from lastmile.planning.modes.van_window import AFTER, BEFORE, VanWindow, add_days, is_replanned
from lastmile.planning.search.annealing import BEST, IMPOSSIBLE, NOT_IMPROVED, Annealing, Hints, Visits, anneal
from lastmile.planning.search.next_tasks import breaks_promise
from lastmile.planning.search.ordered_visits import ANY
from lastmile.planning.search.window import WITHIN_A_TICK, Window
from lastmile.simulation.isolated import (
    GROUP,
    HELD,
    HIGHEST,
    LOWEST,
    advance,
    copy_days,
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
    upkeep_minutes,
)
from lastmile.simulation.schedule import TASK, VAN_STOP, Tasks

LONGEST_OVERRUN = 30.0
"""A route is timed no further than this many minutes past the window, so that its legs have travel times."""
MINUTES_OF_A_USUAL_OUTAGE = 240.0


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
    new["swap"] = visits["swap"]
    new["collect"] = visits["collect"]
    return new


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
        last = van_window.records[0, van_window.last_stops[column]]
        sum_of_parked = 0
        sum_of_bounds = 0
        for day in range(GROUP):
            held = ahead[HELD, day] - last[FREED, day]
            lowest = max(0, min(ahead[LOWEST, day] - last[FREED, day], capacity))
            highest = min(ahead[HIGHEST, day], capacity)
            sum_of_parked += ahead[LEVEL, day] - held
            sum_of_bounds += (lowest - held) + (highest - held)
        hints[column]["usual"] = max(0, sum_of_parked // GROUP)
        hints[column]["ideal"] = sum_of_bounds // (2 * GROUP)
        hints[column]["capacity"] = capacity
        if has_upkeep(van_window.model):
            worn = van_window.model.isolated.worn[van_window.groups[0], station, van_window.first_time + middle]
            swapped = sum_of_days(last[SWAPPED])
            collected = sum_of_days(last[FREED]) - swapped
            is_seen_to = station != van_window.model.upkeep.base
            hints[column]["flat"] = is_seen_to * (sum_of_days(worn[FLAT]) - swapped) / GROUP
            hints[column]["broken"] = is_seen_to * (sum_of_days(worn[BROKEN]) - collected) / GROUP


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
        if is_replanned(van_window, stop):
            ready = ready_at(rules, breaks, place, clock, stop["origin"], van_window.follows_a_stop or count > 0)
            ready = max(ready, rules.avoided_until[stop["origin"]])
            visit = visits[count]
            visit["column"] = _column_of(window, stop["origin"])
            visit["target"] = stop["target"]
            visit["limit"] = stop["limit"] - rules.spare_limit
            visit["swap"] = stop["swap"]
            visit["collect"] = stop["collect"]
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
            lasts += upkeep_minutes(rules, visits[position]["swap"], visits[position]["collect"])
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
    group = van_window.groups[part]
    cargo = van_window.first_cargo[part]
    gain = 0.0
    for position in range(len(visits)):
        visit = visits[position]
        record = van_window.visit_records[position]
        station = van_window.window.stations[visit["column"]]
        time = time_of(model.isolated, van_window.minutes[position])
        ahead = van_window.stations_ahead[part, visit["column"], time - van_window.first_time]
        earlier = _earlier_visit_there(visits, position)
        if earlier == NO_STOP:
            last = van_window.records[part, van_window.last_stops[visit["column"]]]
            copy_days(ahead[LEVEL], record[LEVEL])
        else:
            # The table does not know of the route's own changes, so go on from the earlier visit.
            last = van_window.visit_records[earlier]
            copy_days(last[LEVEL], record[LEVEL])
            add_days(last[CHANGE], record[LEVEL])
            since = time_of(model.isolated, van_window.minutes[earlier])
            advance(model.isolated.stretches[group, station], since, time, record[LEVEL], last[FREED])
        go_on_at_station(model, last, record)
        go_on_with_van(model, cargo, record)
        limit = visit["limit"] + model.rules.spare_limit
        terms = StopTerms(station, visit["target"], limit, visit["swap"], visit["collect"], model.idle_cost)
        is_worked = model.can_be_worked[pattern_of(station, van_window.minutes[position])]
        gain += make_stop(model, terms, is_worked, ahead, model.isolated.worn[group, station, time], record)
        if has_upkeep(model):
            gain += worth_of_upkeep(van_window.upkeep.prices[visit["column"]], record)
        if has_a_contract(model):
            gain += _breaches_saved_until_the_next_stop(van_window, visit["column"], position, earlier, ahead[HELD])
        for row, order in enumerate(van_window.ordered):
            if van_window.made_by[row] == position:
                gain -= cost_off_target(model, order, ahead[HELD], record)
        cargo = record
    if has_upkeep(model):
        gain -= _cost_to_later_stops(van_window, part, cargo)
    return gain + _value_of_loads(van_window.load_values[part], cargo[LOAD])


@inlined
def _breaches_saved_until_the_next_stop(
    van_window: VanWindow, column: int, position: int, earlier: int, held: Shorts
) -> float:
    """What a visit saves in breaches. The sooner a later stop comes there, the less of that is the visit's own."""
    minute = van_window.minutes[position]
    last_stop = van_window.stop_minutes[column, BEFORE] if earlier == NO_STOP else van_window.minutes[earlier]
    station = van_window.window.stations[column]
    saved = breaches_saved(van_window.model, station, minute, last_stop, held, van_window.visit_records[position])
    return float(saved * (1 - np.exp((minute - van_window.stop_minutes[column, AFTER]) / MINUTES_OF_A_USUAL_OUTAGE)))


@inlined
def _cost_to_later_stops(van_window: VanWindow, part: int, cargo: Shorts) -> float:
    """What the van's later stops lose for want of batteries and of room, summed over the days."""
    upkeep = van_window.upkeep
    lacking = np.int32(0)
    for day in range(GROUP):
        lacking = np.int32(lacking + max(0, upkeep.batteries_needed[part, day] - cargo[BATTERIES, day]))
    return float(upkeep.battery_price * lacking + upkeep.room_price * sum_of_days(cargo[BROKEN_ABOARD]))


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
