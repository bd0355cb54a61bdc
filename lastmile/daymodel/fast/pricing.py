"""Finds the moves that gain at given prices, without looking at most of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lastmile.daymodel.day import Day
from lastmile.daymodel.fast.master import SMALLEST_GAIN, DualPrices
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Floats, Ints


@dataclass(frozen=True)
class _Hour:
    """One hour's moves. Each pair of stations has one duration and cost, and is `origin * stations + destination`."""

    departs: Ints
    first_arrival: Ints
    """By pair, the arrival of the hour's first departure, as `interval * stations + destination`."""
    cost: Floats


class Pricing:
    """Prices driverless moves. A vehicle may leave in any interval `t`, if it arrives by `last_arrival[t]`."""

    def __init__(self, day: Day, last_arrival: Ints) -> None:
        self._day = day
        self._last_arrival = last_arrival
        self._hours = []
        pairs = np.ix_(day.zone, day.zone)
        for hour in np.unique(day.hour[last_arrival > np.arange(day.intervals)]):
            departs = np.flatnonzero(day.hour == hour)
            first_arrival = (departs[0] + day.duration[hour][pairs]) * day.stations + np.arange(day.stations)
            cost = day.terms.cost_per_minute * day.paid_minutes[hour][pairs]
            self._hours.append(_Hour(departs, first_arrival, cost))

    def best_moves(self, prices: DualPrices) -> Moves:
        """In each hour, the most gainful move out of each station and into it."""
        stations = self._day.stations
        found = []
        for hour, pairs, gains in self._gains(prices, SMALLEST_GAIN):
            best = np.zeros((stations, stations))
            best.flat[pairs] = gains.max(axis=0)
            every = np.arange(stations)
            best_out = every * stations + best.argmax(axis=1)
            best_in = best.argmax(axis=0) * stations + every
            chosen = np.concatenate([best_out, best_in])
            chosen = chosen[best.flat[chosen] > SMALLEST_GAIN]
            depart = hour.departs[gains[:, np.searchsorted(pairs, chosen)].argmax(axis=0)]
            origin, destination = np.divmod(chosen, stations)
            found.append(Moves.of(self._day, origin, destination, depart))
        return Moves.join(self._day, found)

    def moves_gaining(self, prices: DualPrices, least: float, most_moves: int) -> Moves | None:
        """Every move that gains more than `least`, or None if there are more than `most_moves`."""
        found = []
        for hour, pairs, gains in self._gains(prices, least):
            interval, pair = np.nonzero(gains > least)
            origin, destination = np.divmod(pairs[pair], self._day.stations)
            found.append(Moves.of(self._day, origin, destination, hour.departs[interval]))
            if sum(map(len, found)) > most_moves:
                return None
        return Moves.join(self._day, found)

    def _gains(self, prices: DualPrices, least: float) -> Iterator[tuple[_Hour, Ints, Floats]]:
        """For each hour, the pairs that might gain more than `least`, and their gains by interval and pair."""
        day = self._day
        longest_hour = max((len(hour.departs) for hour in self._hours), default=1)
        # Padded, so that an arrival after the day can be looked up, and never gains.
        bringing = np.full((2 * day.intervals + longest_hour, day.stations), -np.inf)
        bringing[: day.intervals] = prices.bringing
        best_within_an_hour = sliding_window_view(bringing, longest_hour, axis=0).max(axis=2)
        for hour in self._hours:
            taking = prices.taking[hour.departs]
            at_best = best_within_an_hour.take(hour.first_arrival) - hour.cost - taking.min(axis=0)[:, None]
            pairs = np.flatnonzero(at_best > least)
            if not len(pairs):
                continue
            arrivals = hour.first_arrival.take(pairs) + day.stations * np.arange(len(hour.departs))[:, None]
            gains = bringing.take(arrivals) - hour.cost.take(pairs) - taking[:, pairs // day.stations]
            is_too_late = arrivals >= (self._last_arrival[hour.departs, None] + 1) * day.stations
            gains[is_too_late] = -np.inf
            yield hour, pairs, gains
