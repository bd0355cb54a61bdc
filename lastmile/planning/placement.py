"""Simple ways to place the fleet, with no search."""

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.problem import Problem


def proportional(problem: Problem) -> Ints:
    """The fleet in proportion to capacity."""
    return fill_up(problem, np.zeros_like(problem.capacity))


def fitted_to_the_fleet(problem: Problem, levels: Ints) -> Ints:
    """The levels cut to the spaces, and then lowered or raised in proportion until they hold exactly the fleet."""
    levels = np.minimum(levels, problem.capacity)
    surplus = int(levels.sum()) - problem.fleet
    return fill_up(problem, levels - apportion(surplus, levels))


def fill_up(problem: Problem, levels: Ints) -> Ints:
    """Spread the rest of the fleet over the free spaces. Depots take only what the stations cannot."""
    for allowed in (problem.is_public, ~problem.is_public):
        free = (problem.capacity - levels) * allowed
        unplaced = problem.fleet - int(levels.sum())
        levels = levels + apportion(min(unplaced, int(free.sum())), free)
    return levels


def apportion(total: int, weights: Ints) -> Ints:
    """Whole shares of `total` by the largest remainders; none exceeds its weight while `total` fits."""
    if total <= 0:
        return np.zeros_like(weights)
    shares, remainders = np.divmod(total * weights, weights.sum())
    shares[np.argsort(-remainders, kind="stable")[: total - shares.sum()]] += 1
    return shares


def by_station(problem: Problem, levels: Ints) -> dict[str, int]:
    """The levels by station id."""
    return {station.id: int(level) for station, level in zip(problem.stations, levels, strict=True)}
