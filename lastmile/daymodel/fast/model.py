"""The day model for fixed staff, over a given set of moves. Each plan that it finds goes on record."""

import math

import numpy as np

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.day import Headcount
from lastmile.daymodel.fast.branching import Branching
from lastmile.daymodel.fast.ledger import Ledger, StockChanges
from lastmile.daymodel.fast.program import Entries, Program
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.vehicles import Vehicles
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import allowed_gap
from lastmile.domain.arrays import Floats, Ints

BRANCHES_OF_A_QUICK_SEARCH = 25
MOST_COLUMNS_TO_SETTLE_TIES = 1500


class RestrictedModel:
    """An integer program over `moves`, of which the first `insisted` must be made.

    With `count_trips`, branching starts with how many trips are served. Fares are much alike, so rounding that count
    down takes most of the gap away. It helps a proof more than a dive.
    """

    def __init__(
        self, record: SearchRecord, headcount: Headcount, moves: Moves, *, insisted: int = 0, count_trips: bool = False
    ) -> None:
        self._record = record
        program = Program(record.deadline)
        vehicles = Vehicles(program, record, headcount, moves)
        self._program = program
        self._vehicles = vehicles

        # Each shift's people are a stock of their own, and so is the one staff car.
        stocks = list(zip(moves.people.T, headcount, strict=True))
        stocks.append((moves.car, 1))
        for load, total in stocks:
            if load.any():
                Ledger(program, record.day, StockChanges.of_moves(moves, vehicles.move_columns, load), total)
        program.limit(vehicles.move_columns[:insisted], 1, 1)

        # Branch on the staff car's moves first, then on other moves, then on trips.
        priority = np.zeros(program.columns)
        priority[vehicles.trip_columns] = 1
        priority[vehicles.move_columns] = 2 + moves.car
        if count_trips:
            _add_column_for_sum(program, vehicles.trip_columns)
            priority = np.append(priority, priority.max() + 1)
        self._branching = Branching(program, priority)

    def relaxed_bound(self) -> float:
        """The score of the linear relaxation. Call it before any dive, as dives leave their limits in force."""
        return self._program.relax().objective

    @property
    def open_bound(self) -> float:
        """The most that a plan not yet found can score, apart from plans that a dive's `above` cut off."""
        return self._branching.open.bound

    def dive(self, above: float = -math.inf) -> Assignment | None:
        """One step of branch and bound. It may end in a plan that scores more than `above`."""
        values = self._branching.dive(above)
        return None if values is None else self._offer(values)

    def search(self, *, above: float = -math.inf, branches: int = BRANCHES_OF_A_QUICK_SEARCH) -> Assignment | None:
        """The best plan above `above` that dives find before `branches` nodes have been opened, if any."""
        best = None
        while self.open_bound > above and self._branching.open.created < branches:
            assignment = self.dive(above)
            if assignment:
                best = assignment
                above = self._record.score(assignment) + self._record.token_cost / 2
        return best

    def solve_with_cuts(self) -> float:
        """Let HiGHS solve the program, and return its bound on the score. Call it before any dive.

        Its cuts do best where there is no staff car.
        """
        record = self._record
        is_small = self._program.columns <= MOST_COLUMNS_TO_SETTLE_TIES
        gap = record.token_cost / 2 if is_small else allowed_gap(record.best.profit) / 2
        return self._program.branch_and_cut(self._offer, above=record.score_to_beat, gap=gap)

    def _offer(self, values: Floats) -> Assignment:
        assignment = self._vehicles.assignment(values)
        self._record.offer(assignment)
        return assignment


def _add_column_for_sum(program: Program, columns: Ints) -> None:
    terms = np.append(columns, program.add_columns(np.zeros(1)))
    program.add_rows(1, 0, 0, Entries(np.zeros_like(terms), terms, np.append(np.ones(len(columns)), -1.0)))
