"""Puts the statement together, and reads a plan back from its variables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pulp

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.day import Day
from lastmile.daymodel.instance import Instance
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.statement.constraints import FAMILIES, Family, profit
from lastmile.daymodel.statement.variables import Arc, Expression, Flow, Variables
from lastmile.errors import InputError


class Statement:
    """The PuLP problem for one day, with the given families of constraints."""

    def __init__(self, day: Day, families: Iterable[Family] = FAMILIES) -> None:
        self.problem = pulp.LpProblem("day_model", pulp.LpMaximize)
        self.variables = Variables(self.problem, day)
        self.problem.setObjective(profit(self.variables))
        for family in families:
            for index, row in family(self.variables):
                name = "_".join([family.__name__, *map(str, index)])
                self.problem.addConstraint(row, name)

    def assignment(self) -> Assignment:
        """What the variables say, once a solver has set them."""
        variables = self.variables
        day = variables.day
        one_person = np.eye(len(day.shifts), dtype=np.int64)
        moves = []
        for shift, flow in enumerate(variables.relocations):
            driver = one_person[shift] if day.shifts else 0
            for arc, origin, destination in _legs(day, flow):
                moves.append(Moves.of(day, origin, destination, arc.depart, people=driver))
        for arc, origin, destination in _legs(day, variables.car):
            aboard = [_count(rides.along[arc]) if arc in rides.along else 0 for rides in variables.rides]
            moves.append(Moves.of(day, origin, destination, arc.depart, vehicle=False, car=True, people=aboard))
        served = np.array([_count(trip) for trip in variables.served], dtype=np.bool_)
        headcount = tuple(_count(hired) for hired in variables.hired)
        return Assignment(day, served, Moves.join(day, moves), headcount)


def write_statement(instance: Instance, file: Path) -> None:
    """Write the instance's statement as an LP file."""
    problem = Statement(Day(instance)).problem
    try:
        problem.writeLP(str(file))
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Name a file in a folder that you can write to."
        ) from None


def _count(variable: Expression) -> int:
    """A variable's solved value as a whole number. One that the solver never saw counts as zero."""
    return round(float(variable.varValue or 0))


def _legs(day: Day, flow: Flow) -> Iterator[tuple[Arc, int, int]]:
    """Each leg with its two stations. Within zones every pairing takes as long and costs as much."""
    origins = _stations_by_zone(day, flow.leaving)
    destinations = _stations_by_zone(day, flow.arriving)
    for arc, legs in flow.along.items():
        for _ in range(_count(legs)):
            yield arc, origins[arc.origin, arc.depart].pop(), destinations[arc.destination, arc.arrive].pop()


def _stations_by_zone(day: Day, legs: dict[tuple[int, int], Expression]) -> dict[tuple[int, int], list[int]]:
    """By zone and interval, the station of each leg that `legs` counts there."""
    stations: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for (station, interval), count in legs.items():
        stations[int(day.zone[station]), interval] += [station] * _count(count)
    return stations
