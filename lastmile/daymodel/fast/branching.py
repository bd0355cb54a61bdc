"""Branch and bound on a warm basis.

It branches on the staff car first, which a general solver does not know to do. That finds and proves a team's
plan in a few dozen nodes where cuts take seconds.
"""

import heapq
import math
from typing import NamedTuple

from lastmile.daymodel.fast.program import Program
from lastmile.domain.arrays import Floats

ColumnLimits = dict[int, tuple[float, float]]
"""The lowest and highest value of some columns."""


class Node(NamedTuple):
    """A subproblem. The heap pops the highest bound first, and of equal bounds the oldest."""

    negated_bound: float
    number: int
    limits: ColumnLimits


class OpenNodes:
    """The subproblems that are still to be solved. It starts with the whole problem."""

    def __init__(self) -> None:
        self._heap = [Node(-math.inf, 0, {})]
        self.created = 0

    @property
    def bound(self) -> float:
        """The highest bound of any open node, or minus infinity if there is none."""
        return -self._heap[0].negated_bound if self._heap else -math.inf

    def push(self, bound: float, limits: ColumnLimits) -> None:
        """Add a subproblem whose objective is at most `bound`."""
        self.created += 1
        heapq.heappush(self._heap, Node(-bound, self.created, limits))

    def pop(self) -> ColumnLimits:
        """Remove the node with the highest bound, and return its limits."""
        return heapq.heappop(self._heap).limits


def split(
    limits: ColumnLimits, column: int, value: float, lower: float, upper: float
) -> tuple[ColumnLimits, ColumnLimits]:
    """The limits that round a fractional column down, and those that round it up."""
    return limits | {column: (lower, math.floor(value))}, limits | {column: (math.ceil(value), upper)}


class Branching:
    """Branch and bound by dives.

    Columns of a higher `priority` are rounded first, and among them the one nearest to the next whole number.
    """

    def __init__(self, program: Program, priority: Floats) -> None:
        self._program = program
        self._priority = priority
        self._original: ColumnLimits = {}
        self._in_force: ColumnLimits = {}
        self.open = OpenNodes()

    def dive(self, above: float) -> Floats | None:
        """From the best open node, round up until the solution is whole, and return its values.

        Returns None once the objective is no more than `above`. Each rounding leaves its other side as an open node.
        """
        self._enforce(self.open.pop())
        while relaxation := self._program.relax_above(above):
            fractional = relaxation.fractional
            values = relaxation.values
            if not len(fractional):
                return values
            urgency = self._priority[fractional] + values[fractional] % 1
            column = int(fractional[urgency.argmax()])
            current = self._program.limits(column)
            self._original.setdefault(column, current)
            down, up = split(self._in_force, column, values[column], *current)
            self.open.push(relaxation.objective, down)
            self._enforce(up)
        return None

    def _enforce(self, limits: ColumnLimits) -> None:
        """Give the program these limits in place of the last ones, changing only the columns that differ."""
        for column in self._in_force.keys() | limits.keys():
            if limits.get(column) != self._in_force.get(column):
                self._program.limit(column, *limits.get(column, self._original[column]))
        self._in_force = limits
