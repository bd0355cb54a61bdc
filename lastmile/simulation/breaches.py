"""A contract's clocks in a played day. The city looks at its stations every 15 minutes, and counts what it sees."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.fares import usual_request_price
from lastmile.domain.problem import Problem

LOOK_MINUTES = 15
NOBODY = -1


class Looks(NamedTuple):
    """A problem's contract, as compiled code takes it. Without one, there are no rules and no looks."""

    minutes: Floats
    """The start, and then each multiple of LOOK_MINUTES."""
    counted: Floats
    """As `[rule, look]`: the minutes until the next look that are within the rule's hours."""
    max_minutes: Floats
    prices: Floats
    """For each rule, what the search counts for a minute in breach."""
    costs: Floats
    """And what the city charges."""
    covered_from: Floats
    """As `[rule, station]`: the minute from which the rule covers the station, which is infinite if it never does."""
    neighbours: Ints
    """As `[rule, station, neighbour]`, filled up with NOBODY."""
    first_clocks: Floats
    """As `[rule, station]`."""


class Breaches(NamedTuple):
    """The clocks of a day that is being played, and its minutes in breach so far."""

    clocks: Floats
    """As `[rule, station]`."""
    by_rule: Floats
    by_period: Floats
    """As `[period, station]`."""
    period_of_look: Ints
    """For each look. The last period takes all that is not wanted."""


def looks_of(problem: Problem, until: float | None = None) -> Looks:
    """The looks from the start `until` a minute. By default that is the closing, and without a reset tomorrow's."""
    rules = problem.contract.rules
    day = problem.day
    if until is None:
        reaches_tomorrow = problem.traits.has_tasks and not problem.settings.overnight.reset
        until = day.minute_of(day.later_by(1).closing) if reaches_tomorrow else day.closes
    second_look = problem.begins // LOOK_MINUTES * LOOK_MINUTES + LOOK_MINUTES
    edges = np.concatenate([[problem.begins], np.arange(second_look, until, LOOK_MINUTES), [until]])
    if not rules or until <= problem.begins:
        edges = edges[:1]
    seconds = day.opening.timestamp() + 60 * (edges - day.opens)

    shape = (len(rules), len(problem.stations))
    covered_from = np.full(shape, np.inf)
    first_clocks = np.zeros(shape)
    most_neighbours = max((len(near) for rule in rules for near in rule.neighbours.values()), default=0)
    neighbours = np.full((*shape, most_neighbours), NOBODY)
    not_in_service = problem.not_renting | problem.not_returning | {station.id for station in problem.closed_stations}
    with_spaces = {station.id for station, spaces in zip(problem.stations, problem.all_spaces, strict=True) if spaces}
    in_service = with_spaces - not_in_service
    for row, rule in enumerate(rules):
        for station in rule.neighbours.keys() & in_service:
            column = problem.index[station]
            near = [problem.index[other] for other in rule.neighbours[station] if other in in_service]
            neighbours[row, column, : len(near)] = near
            covered_from[row, column] = problem.orders.closed.get(station, -np.inf)
            first_clocks[row, column] = problem.contract.clocks[row].get(station, 0) if problem.contract.clocks else 0
    costs = np.array([rule.cost_per_hour / 60 for rule in rules])
    # Where rides are free, failures outweigh every cost. An hour in breach then counts as one of them.
    are_free = problem.settings.fares.are_free
    return Looks(
        minutes=edges[:-1],
        counted=np.array([rule.hours.minutes_between(seconds) for rule in rules]).reshape(len(rules), len(edges) - 1),
        max_minutes=np.array([rule.max_minutes for rule in rules], dtype=np.float64),
        prices=np.maximum(costs, are_free * usual_request_price(problem.settings) / 60),
        costs=costs,
        covered_from=covered_from,
        neighbours=neighbours,
        first_clocks=first_clocks,
    )


def new_breaches(looks: Looks, period_of_look: Ints | None = None, periods: int = 0) -> Breaches:
    """Clocks as at the start. `period_of_look` has the number `periods` for a look that belongs to none."""
    rules, stations = looks.first_clocks.shape
    if period_of_look is None:
        period_of_look = np.zeros(len(looks.minutes), dtype=np.int64)
    return Breaches(looks.first_clocks.copy(), np.zeros(rules), np.zeros((periods + 1, stations)), period_of_look)


@inlined
def reset_clocks(looks: Looks, breaches: Breaches) -> None:
    for rule in range(len(breaches.clocks)):
        breaches.by_rule[rule] = 0.0
        for station in range(breaches.clocks.shape[1]):
            breaches.clocks[rule, station] = looks.first_clocks[rule, station]


@compiled
def look_at_stations(looks: Looks, look: int, parked: Ints, free: Ints, breaches: Breaches) -> float:
    """Run the clocks of the stations that are out, and stop the others'. Returns the price of the breaches."""
    price = 0.0
    for rule in range(len(breaches.clocks)):
        clocks = breaches.clocks[rule]
        counted = looks.counted[rule, look]
        for station in range(len(clocks)):
            if (parked[station] > 0 and free[station] > 0) or not _is_out(looks, look, rule, station, parked, free):
                clocks[station] = 0.0
                continue
            clocks[station] += counted
            minutes = max(0.0, min(counted, clocks[station] - looks.max_minutes[rule]))
            breaches.by_period[breaches.period_of_look[look], station] += minutes
            breaches.by_rule[rule] += minutes * (breaches.period_of_look[look] < len(breaches.by_period) - 1)
            price += minutes * looks.prices[rule]
    return price


@inlined
def _is_out(looks: Looks, look: int, rule: int, station: int, parked: Ints, free: Ints) -> bool:
    lacks_vehicles = parked[station] <= 0
    lacks_spaces = free[station] <= 0
    for neighbour in looks.neighbours[rule, station]:
        if neighbour != NOBODY:
            lacks_vehicles &= parked[neighbour] <= 0
            lacks_spaces &= free[neighbour] <= 0
    return bool((lacks_vehicles or lacks_spaces) and looks.minutes[look] >= looks.covered_from[rule, station])


def has_a_clock(looks: Looks) -> Bools:
    """For each station, whether any rule covers it."""
    return np.asarray((looks.covered_from < np.inf).any(axis=0))
