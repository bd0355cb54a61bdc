"""Flat and broken vehicles, as compiled code takes them.

Each station has two more places, for its flat and its broken vehicles. A trip that wears its vehicle out takes a space
at the station, and leaves the vehicle in one of those places. The base's place for broken ones is the workshop.
"""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import rule
from lastmile.domain.fares import usual_request_price
from lastmile.domain.problem import Problem
from lastmile.domain.upkeep import BROKEN, FLAT

KINDS = 2
# What it costs, in lost requests, that a vehicle still waits when the sampled days end. Within them its riders count.
COST_OF_A_FLAT_VEHICLE = 0.3
COST_OF_A_BROKEN_VEHICLE = 0.6
COST_OF_AN_OVERDUE_VEHICLE = 20.0


class UpkeepTerms(NamedTuple):
    """What vans can do for unusable vehicles, and what that is worth."""

    waiting: Ints
    """As `[FLAT or BROKEN, station]`: those that vans can see to at the start."""
    prices: Floats
    """As `[FLAT or BROKEN, station]`: the cost in money of each that is left. It has no rows if vans do no upkeep."""
    batteries_per_van: int
    base: int
    """The station where vans take batteries and unload what is broken."""


def upkeep_terms(problem: Problem, base: int) -> UpkeepTerms:
    costs = np.zeros((KINDS, len(problem.stations)))
    if problem.batteries_per_van:
        costs[FLAT] = COST_OF_A_FLAT_VEHICLE
    if problem.collects:
        is_overdue = [station.id in problem.unusable.overdue for station in problem.stations]
        costs[BROKEN] = np.where(is_overdue, COST_OF_AN_OVERDUE_VEHICLE, COST_OF_A_BROKEN_VEHICLE)
    prices = costs * problem.is_seen_to * usual_request_price(problem.settings)
    return UpkeepTerms(problem.waiting, prices if problem.has_upkeep else prices[:0], problem.batteries_per_van, base)


@rule
def unusable_place(stations: int, kind: int, station: int) -> int:
    """The place of a station's FLAT or BROKEN vehicles, in a city of that many stations."""
    return (1 + kind) * stations + 1 + station


@rule
def first_road(stations: int) -> int:
    """The place that follows the stations, elsewhere, and the places of unusable vehicles."""
    return (1 + KINDS) * stations + 1
