"""The rules of time and of a van's stop, written once for the search and the simulator. The audit is their twin."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import inlined, rule
from lastmile.domain.problem import FIRST_HOUR, Problem

ANYWHERE = -1
"""The place of a crew that may begin, or end, at any station."""
TICK_MINUTES = 0.25
"""Tasks start at multiples of this. Whole minutes would waste a twentieth of a crew's day on short legs."""
ROUNDING = 1e-7
"""Minutes by which two times may differ and still count as equal."""

Breaks = Floats
"""One crew's breaks as `[break, BEGIN or END]`, in order of time. Unused rows are infinite."""
BEGIN, END = range(2)


class Rules(NamedTuple):
    """A problem's driving times and terms, as compiled code takes them."""

    drive: Floats
    """Driving minutes as `[layer, from, to]`. There is one layer, or one for each hour on the clock."""
    layer_of_hour: Ints
    """For each value of `minute // 60` from `FIRST_HOUR` on."""
    pace_of_hour: Floats
    """What the crews' pace multiplies a leg by: one factor, or one for each of those hours."""
    slowdown: float
    """How many times as long as a car's drive a leg takes."""
    margin: float
    """Minutes added to every leg."""
    cost_per_minute: float
    car_cost_per_minute: float
    """Of the staff car."""
    stop_minutes: float
    minutes_per_vehicle: float
    van_capacity: int
    spare_limit: int
    """The vehicles of a stop's limit for which no time is set aside."""
    swap_minutes: float
    spare_upkeep: int
    """The swaps of a stop, and its collections, for which no time is set aside."""
    avoided_until: Floats
    """For each station, the minute before which it gets no task. It is infinite for one that is out of service."""
    closed_until: Floats
    """For each station, the minute before which tasks may only fetch its vehicles."""


def rules_of(problem: Problem) -> Rules:
    terms = problem.settings.relocation
    layers = problem.travel.layers
    avoided = {**problem.orders.avoided, **{station.id: np.inf for station in problem.closed_stations}}
    driving = np.array(problem.pace.driving, dtype=np.float64)
    return Rules(
        drive=layers,
        layer_of_hour=problem.local_hours % len(layers),
        pace_of_hour=driving[:1] if driving.min() == driving.max() else driving[problem.local_hours],
        slowdown=float(terms.drive_factor),
        margin=float(problem.settings.travel.margin_minutes),
        cost_per_minute=float(terms.cost_per_minute),
        car_cost_per_minute=float(terms.staff_car_cost_per_minute),
        stop_minutes=terms.stop_minutes * problem.pace.stopping,
        minutes_per_vehicle=terms.minutes_per_vehicle * problem.pace.handling,
        van_capacity=terms.van_capacity,
        spare_limit=problem.spare_limit,
        swap_minutes=problem.settings.upkeep.swap_minutes * problem.pace.handling,
        spare_upkeep=problem.spare_upkeep,
        avoided_until=np.array([avoided.get(station.id, -np.inf) for station in problem.stations]),
        closed_until=np.array([problem.orders.closed.get(station.id, -np.inf) for station in problem.stations]),
    )


@rule
def first_relocation(rules: Rules, origin: int, destination: int) -> float:
    """The minute from which the orders let a vehicle leave one station for another."""
    return float(max(rules.avoided_until[origin], rules.avoided_until[destination], rules.closed_until[destination]))


@rule
def first_stop(rules: Rules, station: int, target: int) -> float:
    """The minute from which the orders let a van stop at a station. With a target of zero it only fetches."""
    if target == 0:
        return float(rules.avoided_until[station])
    return float(max(rules.avoided_until[station], rules.closed_until[station]))


@rule
def leg_minutes(rules: Rules, origin: int, destination: int, leaves: float) -> float:
    """The minutes that a relocation, the staff car or a van takes if it leaves at that minute."""
    return _leg_minutes(rules, origin, destination, leaves, rules.slowdown)


@inlined
def paid_minutes(rules: Rules, origin: int, destination: int, leaves: float) -> float:
    """The minutes of a leg that are paid for. They leave out the slowdown: a slow drive costs no more than a car's."""
    return _leg_minutes(rules, origin, destination, leaves, 1.0)


@inlined
def _leg_minutes(rules: Rules, origin: int, destination: int, leaves: float, slowdown: float) -> float:
    if origin == destination or min(origin, destination) == ANYWHERE:
        return 0.0
    layer = rules.layer_of_hour[int(leaves / 60 - FIRST_HOUR)] if len(rules.drive) > 1 else 0
    pace = rules.pace_of_hour[int(leaves / 60 - FIRST_HOUR) if len(rules.pace_of_hour) > 1 else 0]
    return float((rules.drive[layer, origin, destination] * slowdown + rules.margin) * pace)


@rule
def stop_minutes(rules: Rules, limit: int) -> float:
    """The minutes that are set aside for a van's stop which may move `limit` vehicles."""
    return rules.stop_minutes + rules.minutes_per_vehicle * max(0, limit - rules.spare_limit)


@rule
def upkeep_minutes(rules: Rules, swap: int, collect: int) -> float:
    """The further minutes for a stop which may swap that many batteries, and collect that many broken vehicles."""
    swapping = rules.swap_minutes * max(0, swap - rules.spare_upkeep)
    return swapping + rules.minutes_per_vehicle * max(0, collect - rules.spare_upkeep)


@rule
def first_start(breaks: Breaks, earliest: float, minutes: float) -> float:
    """The first tick from which work of that length meets no break."""
    start = next_tick(earliest)
    for pause in range(len(breaks)):
        if start < breaks[pause, END] and start + minutes > breaks[pause, BEGIN] + ROUNDING:
            start = breaks[pause, END]
    return start


@rule
def first_departure(rules: Rules, breaks: Breaks, origin: int, destination: int, earliest: float) -> float:
    """The first minute at which a leg can leave and meet no break."""
    leaves = earliest
    for pause in range(len(breaks)):
        if leaves < breaks[pause, END] < np.inf:
            minutes = leg_minutes(rules, origin, destination, leaves)
            if minutes > 0 and leaves + minutes > breaks[pause, BEGIN] + ROUNDING:
                leaves = breaks[pause, END]
    return leaves


@rule
def first_arrival(rules: Rules, breaks: Breaks, origin: int, destination: int, earliest: float) -> float:
    """The minute at which a leg arrives if it leaves at its `first_departure`."""
    leaves = first_departure(rules, breaks, origin, destination, earliest)
    return leaves + leg_minutes(rules, origin, destination, leaves)


@rule
def next_tick(minute: float) -> float:
    """The minute, rounded up to a tick."""
    return float(np.ceil(minute / TICK_MINUTES - ROUNDING) * TICK_MINUTES)


@inlined
def van_change(wanted: int, free: int, load: int, room: int, limit: int) -> int:
    """The vehicles that a stop leaves, or takes if negative.

    `wanted` is its target less the parked vehicles, `free` the station's free spaces, and `room` the van's.
    Given 16-bit numbers it stays within 16 bits, so that loops over days are vectorised.
    """
    most_left = min(min(wanted, free), min(load, limit))
    most_taken = min(room, limit)
    return max(most_left, np.int16(-most_taken))  # type: ignore[return-value]
