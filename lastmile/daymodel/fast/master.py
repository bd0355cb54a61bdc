"""The master program of column generation. It starts with no moves, and says what a vehicle is worth where."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.day import Headcount
from lastmile.daymodel.fast.branching import ColumnLimits
from lastmile.daymodel.fast.program import NO_ENTRIES, TOLERANCE, Entries, Program, Relaxation
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.vehicles import Vehicles
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Floats

# A column that gains less is within the solver's tolerance.
SMALLEST_GAIN = 5e-7


@dataclass(frozen=True)
class DualPrices:
    """The marginal value of a vehicle at each station and time, from the master's duals.

    No plan scores more than `base` plus the gains of its moves.
    """

    base: float
    taking: Floats
    """The loss from a vehicle that leaves, by interval and station."""
    bringing: Floats
    """The gain from one that arrives."""

    def gains(self, moves: Moves) -> Floats:
        """Each move's reduced profit: the value of its vehicle on arrival, less that on departure, less its cost."""
        moved = self.bringing[moves.arrive, moves.destination] - self.taking[moves.depart, moves.origin]
        return moves.vehicle * moved - moves.cost

    def towards(self, other: "DualPrices", share: float) -> "DualPrices":
        """The prices that lie `share` of the way from these to `other`."""
        return DualPrices(
            self.base + share * (other.base - self.base),
            self.taking + share * (other.taking - self.taking),
            self.bringing + share * (other.bringing - self.bringing),
        )


@dataclass(frozen=True)
class MasterSolution:
    """One solution of the master, in which trips and moves may be fractions."""

    score: float
    prices: DualPrices
    moves_in_use: Moves
    fits: bool
    """Whether it respects every stock and capacity, so that no row had to be added."""
    assignment: Assignment | None
    """The solution as a plan, if it fits and has no fractions."""
    fraction: tuple[int, float] | None
    """A column for a trip or for parked vehicles that is not whole, and its value."""


class Master:
    """The linear relaxation of the day, over the moves or routes that have been added so far."""

    def __init__(self, record: SearchRecord, headcount: Headcount) -> None:
        self._program = Program(record.deadline)
        self._vehicles = Vehicles(self._program, record, headcount, Moves.of(record.day))
        self._one_route = self._program.add_rows(1, -math.inf, 1, NO_ENTRIES)
        self._columns_before_moves = self._program.columns
        self._row_limiting: dict[int, int] = {}
        self._fine = record.penalty + float(record.day.trips.price.sum())

    @property
    def moves(self) -> Moves:
        """All the moves added so far."""
        return self._vehicles.moves

    def add_moves(self, moves: Moves) -> None:
        """Add a column for each move. Any number of vehicles can make it, with no driver."""
        self._vehicles.add_moves(moves, np.arange(len(moves)), len(moves))

    def add_route(self, moves: Moves) -> None:
        """Add one column for all the staff's moves of a day. The routes in use add up to one at most."""
        share = Entries(self._one_route, np.zeros(1, dtype=np.int64), np.ones(1))
        self._vehicles.add_moves(moves, np.zeros(len(moves), dtype=np.int64), 1, share)

    def limit(self, limits: ColumnLimits) -> None:
        """Replace the limits in force. They can be broken for a fine, as the routes so far may not allow them."""
        program = self._program
        for column in limits.keys() - self._row_limiting.keys():
            excesses = program.add_columns(np.full(2, -self._fine))
            entries = Entries(np.zeros(3, dtype=np.int64), np.append(excesses, column), np.array([1.0, -1.0, 1.0]))
            self._row_limiting[column] = int(program.add_rows(1, -math.inf, math.inf, entries)[0])
        for column, row in self._row_limiting.items():
            program.limit_row(row, *limits.get(column, (-math.inf, math.inf)))

    def solve(self) -> MasterSolution:
        """Solve the relaxation, and add any rows that the solution breaks for the next time."""
        vehicles = self._vehicles
        relaxation = self._program.relax()
        flows = relaxation.values[vehicles.move_columns]
        prices = DualPrices(0.0, *vehicles.marginal_values(relaxation.duals))
        prices = replace(prices, base=relaxation.objective - float(prices.gains(self.moves) @ flows))
        fits = not vehicles.add_broken_rows(relaxation.values)
        is_whole = not len(relaxation.fractional)
        assignment = vehicles.assignment(relaxation.values) if fits and is_whole else None
        moves_in_use = self.moves[flows > TOLERANCE]
        return MasterSolution(
            relaxation.objective, prices, moves_in_use, fits, assignment, self._first_fraction(relaxation)
        )

    def _first_fraction(self, relaxation: Relaxation) -> tuple[int, float] | None:
        """The column to branch on, and its value. Trips have the first columns, so they go before parked vehicles."""
        fractional = relaxation.fractional
        columns = fractional[fractional < self._columns_before_moves]
        if not len(columns):
            return None
        return int(columns[0]), float(relaxation.values[columns[0]])
