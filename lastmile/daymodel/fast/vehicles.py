"""The part that every program shares: trips, the fleet, and the spaces that both compete for."""

import math

import numpy as np

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.fast.ledger import Ledger, StockChanges, arrival_moment, departure_moment, ranges
from lastmile.daymodel.fast.program import TOLERANCE, Entries, Program
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Floats, Ints


class Vehicles(Ledger):
    """The fleet's ledger, with a column for each trip and move, and rows for the stations' capacity.

    Moves that are added later get rows only where a solution turns out to need them. That keeps the program small
    and its basis valid.
    """

    def __init__(self, program: Program, record: SearchRecord, headcount: Headcount, moves: Moves) -> None:
        day = record.day
        self._day = day
        self._headcount = headcount
        penalties = record.penalty * day.trips.premium
        program.add_constant(-penalties.sum() - day.wages(headcount))
        self.trip_columns = program.add_columns(day.trips.price + penalties, 1)
        self.moves = moves
        self.move_columns = program.add_columns(-moves.cost)
        events = StockChanges.of_moves(moves, self.move_columns, moves.vehicle)
        events = StockChanges.join(events, _trip_events(day, self.trip_columns))
        super().__init__(program, day, events, day.instance.fleet, record.token_cost)

        self._holds = _holds(day, self.trip_columns)
        program.limit(self._opening, 0, day.capacity)
        # A station only fills up between departures, so it is fullest just before one, or at the end of the day.
        before_departures = self._anchors[self._anchors % self._moments_a_day > 0] - 1
        closing = arrival_moment(day, np.arange(day.stations), day.intervals - 1)
        self._add_capacity_rows(np.concatenate([before_departures, closing]))

    def add_moves(self, moves: Moves, column_of_move: Ints, columns: int, *more: Entries) -> None:
        """Add `columns` new columns. Each stands for all the moves to which `column_of_move` gives its number."""
        events = StockChanges.of_moves(moves, column_of_move, moves.vehicle)
        entries = events.within(self._first, self._last)
        entries = Entries.join(entries._replace(row=self._rows[entries.row]), *more)
        cost = np.bincount(column_of_move, moves.cost, columns).astype(np.float64)
        added = self._program.add_columns(-cost, entries=entries)
        self._events = StockChanges.join(self._events, events._replace(column=added[events.column]))
        self.moves += moves
        self.move_columns = np.concatenate([self.move_columns, added[column_of_move]])

    def add_broken_rows(self, values: Floats) -> int:
        """Add the rows that this solution breaks, and count them."""
        changes = self._by_moment(self._events, values)
        parked = changes.cumsum(axis=1)
        short = np.flatnonzero((parked < -TOLERANCE) & (changes < 0))
        occupied = parked + self._by_moment(self._holds, values)
        overfull = np.flatnonzero(occupied > self._day.capacity[:, None] + TOLERANCE)
        # A shortage counts at departures, the even moments, and an overflow at arrivals. Some have a row already.
        short = np.setdiff1d(short[short % 2 == 0], self._last)
        overfull = np.setdiff1d(overfull[overfull % 2 == 1], self._last)
        if len(short):
            self._add_rows(short, 0, math.inf)
        if len(overfull):
            self._add_capacity_rows(overfull)
        return len(short) + len(overfull)

    def marginal_values(self, duals: Floats) -> tuple[Floats, Floats]:
        """What one more vehicle would earn, by interval and station: at the departures, and at the arrivals."""
        size = self._day.stations * self._moments_a_day + 1
        own_duals = duals[self._rows]
        # A row's dual counts at every moment in its range: a step where the range begins, undone where it ends.
        steps = np.bincount(self._last + 1, own_duals, size) - np.bincount(self._first, own_duals, size)
        marginal_values = steps[:-1].cumsum(dtype=np.float64).reshape(self._day.stations, self._day.intervals, 2)
        return marginal_values[:, :, 0].T.copy(), marginal_values[:, :, 1].T.copy()

    def assignment(self, values: Floats) -> Assignment:
        """The plan that a whole solution of the program stands for."""
        whole = values.round().astype(np.int64)
        moves = self.moves.repeated(whole[self.move_columns])
        return Assignment(self._day, whole[self.trip_columns] > 0, moves, self._headcount)

    def _by_moment(self, events: StockChanges, values: Floats) -> Floats:
        """The net change that the events make in a solution, by station and moment."""
        size = self._day.stations * self._moments_a_day
        totals = np.bincount(events.moment, events.change * values[events.column], size)
        return totals.astype(np.float64).reshape(self._day.stations, -1)

    def _add_capacity_rows(self, moments: Ints) -> None:
        capacity = self._day.capacity[moments // self._moments_a_day]
        self._add_rows(moments, -math.inf, capacity, self._holds.within(moments, moments))


def _trip_events(day: Day, columns: Ints) -> StockChanges:
    trips = day.trips
    ones = np.ones(len(columns))
    in_time = trips.end < day.intervals
    return StockChanges.join(
        StockChanges(departure_moment(day, trips.origin, trips.start), columns, -ones),
        StockChanges(arrival_moment(day, trips.destination, trips.end)[in_time], columns[in_time], ones[in_time]),
    )


def _holds(day: Day, columns: Ints) -> StockChanges:
    """The spaces that trips hold at their destinations: one at the end of each interval, until they arrive."""
    trips = day.trips
    lengths = np.minimum(trips.end, day.intervals) - trips.start
    moments = arrival_moment(day, trips.destination.repeat(lengths), ranges(trips.start, lengths))
    return StockChanges(moments, columns.repeat(lengths), np.ones(len(moments)))
