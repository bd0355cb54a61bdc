"""A growing linear or integer program in HiGHS. It maximises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from lastmile.deadline import Deadline, OutOfTimeError
from lastmile.domain.arrays import Floats, Ints
from lastmile.errors import LastmileError

HighsStatus = highspy.HighsModelStatus

TOLERANCE = 1e-6
# HiGHS's bits for probing and enumeration. On flows through time they take seconds and remove next to nothing.
SLOW_PRESOLVE_RULES = 1 << 15 | 1 << 16
NOTHING_BETTER = (HighsStatus.kInfeasible, HighsStatus.kUnboundedOrInfeasible, HighsStatus.kObjectiveBound)


class Entries(NamedTuple):
    """Coefficients of the matrix, in any order. Those in the same place add up."""

    row: Ints
    column: Ints
    value: Floats

    @classmethod
    def join(cls, *parts: "Entries") -> "Entries":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


NO_ENTRIES = Entries(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


@dataclass(frozen=True)
class Relaxation:
    """An optimum with fractions allowed: a value for each column, and a dual for each row."""

    objective: float
    values: Floats
    duals: Floats

    @property
    def fractional(self) -> Ints:
        """The columns whose values are not whole."""
        return np.flatnonzero(np.abs(self.values - self.values.round()) > TOLERANCE)


class Program:
    """A maximisation. HiGHS gets the negated objective, as its cutoff and its bounds are those of a minimisation."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._configure(output_flag=False, threads=1, presolve_rule_off=SLOW_PRESOLVE_RULES)
        self.columns = 0
        self.rows = 0

    def add_constant(self, amount: float) -> None:
        """Add `amount` to the objective."""
        self._highs.changeObjectiveOffset(self._highs.getObjectiveOffset()[1] - amount)

    def add_columns(self, profit: Floats, upper: ArrayLike = math.inf, entries: Entries = NO_ENTRIES) -> Ints:
        """Add columns from 0 to `upper`, and return their numbers. `entries.column` counts from the first new one."""
        count = len(profit)
        packed = _pack(entries.column, entries.row, entries.value, count)
        self._highs.addCols(count, -profit, np.zeros(count), np.full(count, upper, dtype=np.float64), *packed)
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike, entries: Entries) -> Ints:
        """Add rows, and return their numbers. `entries.row` counts from the first new one."""
        bounds = (np.full(count, bound, dtype=np.float64) for bound in (lower, upper))
        self._highs.addRows(count, *bounds, *_pack(entries.row, entries.column, entries.value, count))
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def limits(self, column: int) -> tuple[float, float]:
        """A column's lower and upper bound."""
        _status, _cost, lower, upper, _entries = self._highs.getCol(column)
        return lower, upper

    def limit(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set the bounds of columns."""
        indexes = np.array(columns, dtype=np.int32, ndmin=1)
        bounds = (np.full(len(indexes), bound, dtype=np.float64) for bound in (lower, upper))
        self._highs.changeColsBounds(len(indexes), indexes, *bounds)

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        """Set the bounds of a row."""
        self._highs.changeRowBounds(row, lower, upper)

    def relax(self) -> Relaxation:
        """Solve with fractions allowed, from the last basis. The program must be feasible."""
        relaxation = self.relax_above(-math.inf)
        if relaxation is None:
            raise self._failure()
        return relaxation

    def relax_above(self, objective: float) -> Relaxation | None:
        """As `relax`, but return None as soon as it is clear that no solution exceeds `objective`."""
        self._configure(objective_bound=-objective)
        # The time limit of a linear program counts all the runs so far.
        status = self._run(seconds_used=self._highs.getRunTime())
        if status == HighsStatus.kTimeLimit:
            raise OutOfTimeError
        if status in NOTHING_BETTER:
            return None
        if status != HighsStatus.kOptimal:
            raise self._failure()
        best = -self._highs.getObjectiveValue()
        if best <= objective:
            return None
        solution = self._highs.getSolution()
        return Relaxation(best, np.array(solution.col_value), -np.array(solution.row_dual))

    def branch_and_cut(self, found: Callable[[Floats], object], *, above: float, gap: float) -> float:
        """Report whole solutions to `found`. Return a proven bound, or `above` if that is higher.

        When the time runs out the bound is the one reached, and the deadline has expired.
        """
        integer = np.full(self.columns, highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self._highs.changeColsIntegrality(self.columns, np.arange(self.columns, dtype=np.int32), integer)
        self._highs.clearSolver()
        self._configure(objective_bound=-above, mip_rel_gap=0.0, mip_abs_gap=gap)
        self._highs.cbMipImprovingSolution.subscribe(lambda event: found(np.array(event.data_out.mip_solution)))
        status = self._run(seconds_used=0.0)
        if status in NOTHING_BETTER:
            return above
        if status not in (HighsStatus.kOptimal, HighsStatus.kTimeLimit):
            raise self._failure()
        info = self._highs.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            found(np.array(self._highs.getSolution().col_value))
        if status == HighsStatus.kTimeLimit:
            self._deadline.expire()
            if info.mip_node_count < 0:  # Stopped before the search began, so the reported bound means nothing.
                return math.inf
        return max(-float(info.mip_dual_bound), above)

    def _run(self, seconds_used: float) -> Any:
        self._deadline.check()
        self._configure(time_limit=seconds_used + self._deadline.seconds_left)
        self._highs.run()
        if self._highs.getModelStatus() in (HighsStatus.kUnknown, HighsStatus.kSolveError, HighsStatus.kNotset):
            # A basis that has been through many changes can go stale.
            self._highs.clearSolver()
            self._highs.run()
        return self._highs.getModelStatus()

    def _configure(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _failure(self) -> LastmileError:
        reason = self._highs.modelStatusToString(self._highs.getModelStatus())
        return LastmileError(f"HiGHS gave up ({reason}). Make prices and costs alike in size, or try --solver.")


def _pack(major: Ints, minor: Ints, value: Floats, count: int) -> tuple[int, Any, Any, Floats]:
    """Compressed sparse form, with repeats added up and zeros dropped."""
    span = int(minor.max(initial=0)) + 1
    places, place_of_entry = np.unique(major * span + minor, return_inverse=True)
    sums = np.bincount(place_of_entry, weights=value).astype(np.float64)
    is_nonzero = sums != 0
    places = places[is_nonzero]
    sums = sums[is_nonzero]
    starts = np.searchsorted(places, np.arange(count) * span)
    return len(sums), starts.astype(np.int32), (places % span).astype(np.int32), sums
