"""The rules of time and of a van's stop, written once for the search and the simulator. The audit is their twin."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import inlined, rule
from lastmile.domain.problem import FIRST_HOUR, Problem

ANYWHERE = -1
"""The place of a crew that may begin, or end, at any station."""
TICK_MINUTES = 0.25
"""Tasks start on these. Whole minutes would waste a twentieth of a crew's day on short legs."""
ROUNDING = 1e-7

Breaks = Floats
"""As `[break, begin or end]`, in order of time. Unused rows are infinite."""


class Rules(NamedTuple):
    """A problem's driving times and terms, as compiled code takes them."""

    drive: Floats
    """As `[layer, from, to]`."""
    layer_of_hour: Ints
    slowdown: float
    margin: float
    cost_per_minute: float
    car_cost_per_minute: float
    stop_minutes: float
    minutes_per_vehicle: float
    van_capacity: int


def rules_of(problem: Problem) -> Rules:
    terms, layers = problem.settings.relocation, problem.travel.layers
    return Rules(
        drive=layers,
        layer_of_hour=problem.local_hours % len(layers),
        slowdown=float(terms.drive_factor),
        margin=float(problem.settings.travel.margin_minutes),
        cost_per_minute=float(terms.cost_per_minute),
        car_cost_per_minute=float(terms.staff_car_cost_per_minute),
        stop_minutes=float(terms.stop_minutes),
        minutes_per_vehicle=float(terms.minutes_per_vehicle),
        van_capacity=terms.van_capacity,
    )


@rule
def leg_minutes(rules: Rules, origin: int, destination: int, leaves: float) -> float:
    """How long a relocation, the staff car or a van takes."""
    return _leg(rules, origin, destination, leaves, rules.slowdown)


@inlined
def paid_minutes(rules: Rules, origin: int, destination: int, leaves: float) -> float:
    """What a leg's cost is reckoned by: a slow drive costs no more than a car's."""
    return _leg(rules, origin, destination, leaves, 1.0)


@inlined
def _leg(rules: Rules, origin: int, destination: int, leaves: float, slowdown: float) -> float:
    if origin == destination or min(origin, destination) == ANYWHERE:
        return 0.0
    layer = rules.layer_of_hour[int(leaves / 60 - FIRST_HOUR)] if len(rules.drive) > 1 else 0
    return float(rules.drive[layer, origin, destination] * slowdown + rules.margin)


@rule
def stop_minutes(rules: Rules, limit: int) -> float:
    """The time that is set aside for a van's stop."""
    return rules.stop_minutes + rules.minutes_per_vehicle * limit


@rule
def first_start(breaks: Breaks, earliest: float, minutes: float) -> float:
    """The first tick from which work of that length meets no break."""
    start = next_tick(earliest)
    for pause in range(len(breaks)):
        if start < breaks[pause, 1] and start + minutes > breaks[pause, 0] + ROUNDING:
            start = breaks[pause, 1]
    return start


@rule
def first_departure(rules: Rules, breaks: Breaks, origin: int, destination: int, earliest: float) -> float:
    """The first minute at which a leg can leave and meet no break."""
    leaves = earliest
    for pause in range(len(breaks)):
        if leaves < breaks[pause, 1] < np.inf:
            minutes = leg_minutes(rules, origin, destination, leaves)
            if minutes > 0 and leaves + minutes > breaks[pause, 0] + ROUNDING:
                leaves = breaks[pause, 1]
    return leaves


@rule
def first_arrival(rules: Rules, breaks: Breaks, origin: int, destination: int, earliest: float) -> float:
    leaves = first_departure(rules, breaks, origin, destination, earliest)
    return leaves + leg_minutes(rules, origin, destination, leaves)


@rule
def next_tick(minute: float) -> float:
    return float(np.ceil(minute / TICK_MINUTES - ROUNDING) * TICK_MINUTES)


@inlined
def van_change(wanted: int, free: int, load: int, room: int, limit: int) -> int:
    """The vehicles that a stop leaves, or takes if negative. `wanted` is its target less the parked vehicles.

    Given 16-bit numbers it stays within 16 bits, so that loops over days are vectorised.
    """
    return max(min(min(wanted, free), min(load, limit)), np.int16(-min(room, limit)))  # type: ignore[return-value]
