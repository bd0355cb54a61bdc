"""The stock of one thing at every station through the day: vehicles, one shift's people, or the staff car.

Each interval has two moments at each station: departures, then arrivals. Moments are numbered station by station,
so every row is a sum over a range of them. Rows exist only at moments when something leaves.
"""

from typing import NamedTuple

import numpy as np

from lastmile.daymodel.day import Day
from lastmile.daymodel.fast.program import Entries, Program
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Floats, Ints


class StockChanges(NamedTuple):
    """At `moment`, each unit of `column` changes the stock by `change`."""

    moment: Ints
    column: Ints
    change: Floats

    @classmethod
    def join(cls, *parts: "StockChanges") -> "StockChanges":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    @classmethod
    def of_moves(cls, moves: Moves, columns: Ints, load: Ints) -> "StockChanges":
        """The events of moves that each take their `load` from their origin to their destination."""
        loaded = load > 0
        leaving = departure_moment(moves.day, moves.origin, moves.depart)[loaded]
        arriving = arrival_moment(moves.day, moves.destination, moves.arrive)[loaded]
        change = load[loaded].astype(np.float64)
        return cls.join(cls(leaving, columns[loaded], -change), cls(arriving, columns[loaded], change))

    def within(self, first: Ints, last: Ints) -> Entries:
        """Matrix entries with one row for each range of moments, `first` to `last`, and the events in it."""
        order = np.argsort(self.moment, kind="stable")
        begin = np.searchsorted(self.moment[order], first)
        counts = np.searchsorted(self.moment[order], last, side="right") - begin
        chosen = order[ranges(begin, counts)]
        return Entries(np.arange(len(first)).repeat(counts), self.column[chosen], self.change[chosen])


def ranges(begin: Ints, counts: Ints) -> Ints:
    """`range(begin, begin + count)` for each pair, end to end."""
    shift: Ints = (begin - counts.cumsum() + counts).repeat(counts)
    return np.arange(len(shift)) + shift


def departure_moment(day: Day, station: Ints, interval: Ints) -> Ints:
    """The number of the moment at which things leave the station in the interval. It is even."""
    return 2 * (station * day.intervals + interval)


def arrival_moment(day: Day, station: Ints, interval: Ints | int) -> Ints:
    """The number of the moment at which things reach the station in the interval. It is odd."""
    return 2 * (station * day.intervals + interval) + 1


class Ledger:
    """Adds the rows that keep the stock from going below zero, with at most `total` placed freely in the morning."""

    def __init__(self, program: Program, day: Day, events: StockChanges, total: int, unit_cost: float = 0.0) -> None:
        self._program = program
        self._moments_a_day = 2 * day.intervals
        # Each row's number in the program, and the range of moments that it sums.
        self._rows = np.zeros(0, dtype=np.int64)
        self._first = np.zeros(0, dtype=np.int64)
        self._last = np.zeros(0, dtype=np.int64)

        ones = np.ones(day.stations)
        self._opening = program.add_columns(-unit_cost * ones, total)
        program.add_rows(1, 0, total, Entries(np.zeros_like(self._opening), self._opening, ones))
        first_moments = np.arange(day.stations) * self._moments_a_day
        self._events = StockChanges.join(events, StockChanges(first_moments, self._opening, ones))

        # An *anchor* is a moment at which something leaves. A column holds what stays behind then, so later rows
        # can sum from there and not from the opening.
        self._anchors: Ints = np.unique(events.moment[events.change < 0])
        count = len(self._anchors)
        staying = program.add_columns(np.zeros(count), total)
        self._carried = StockChanges(self._anchors + 1, staying, np.ones(count))
        self._add_rows(self._anchors, 0, 0, Entries(np.arange(count), staying, -np.ones(count)))

    def _add_rows(self, moments: Ints, lower: float, upper: float | Ints, *more: Entries) -> None:
        """Bound the stock just after each of these moments."""
        anchor_before = np.concatenate([[-1], self._anchors])[np.searchsorted(self._anchors, moments)]
        station_opening = moments - moments % self._moments_a_day
        first = np.maximum(anchor_before + 1, station_opening)
        stock = StockChanges.join(self._events, self._carried).within(first, moments)
        rows = self._program.add_rows(len(moments), lower, upper, Entries.join(stock, *more))
        self._rows = np.concatenate([self._rows, rows])
        self._first = np.concatenate([self._first, first])
        self._last = np.concatenate([self._last, moments])
