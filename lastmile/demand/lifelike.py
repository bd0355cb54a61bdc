"""The planner's sampled days: they follow the rates, with the timing and durations of recorded trips.

Real riders come in groups and bursts, which independent draws from the rates would miss. So a sampled day keeps part of
one recorded day, and draws only the rest from the rates. A drawn request has a pair and an hour. It borrows its minute
and its duration from a *donor*: a recorded request of the same pair and hour, or else the closest match.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.demand.pattern import HOURS, recency_weights
from lastmile.demand.poisson import uniform_clocks, within_service_hours
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.demand import Requests

MOST_RECORDED_SHARE = 0.5
"""The share of a sampled day that is kept from a recorded one, given a very long history."""
DAYS_FOR_HALF_THE_SHARE = 20
JITTER_MINUTES = 3.0
"""The standard deviation of the noise that is added to a recorded time."""
TRIPS_IN_A_BATCH = 300_000


class _Donors:
    """The recorded requests, by a key such as their pair of stations."""

    def __init__(self, keys: Ints, weights: Floats) -> None:
        self._by_key = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self._by_key]
        self._cumulative_weights = np.append(0.0, np.cumsum(weights[self._by_key]))

    def draw(self, keys: Ints, rng: np.random.Generator) -> Ints:
        """A row of the history for each of `keys`, drawn by weight, or -1 where no request matches."""
        first = np.searchsorted(self._sorted_keys, keys)
        rows = np.empty(len(keys), dtype=np.int64)
        _draw_rows(self._sorted_keys, self._cumulative_weights, self._by_key, keys, first, rng.random(len(keys)), rows)
        return rows


@compiled
def _draw_rows(
    sorted_keys: Ints, cumulative_weights: Floats, by_key: Ints, keys: Ints, first: Ints, points: Floats, rows: Ints
) -> None:
    """Fill `rows`. Most keys have few requests, so each search looks only a little way beyond the `first`."""
    for draw in range(len(keys)):
        start = first[draw]
        reach = 1
        while start + reach < len(sorted_keys) and sorted_keys[start + reach] == keys[draw]:
            reach *= 2
        end = _first_above(sorted_keys, keys[draw], start, min(start + reach, len(sorted_keys)))
        lowest = cumulative_weights[start]
        point = lowest + (cumulative_weights[end] - lowest) * points[draw]
        chosen = _first_above(cumulative_weights, point, start + 1, end) - 1
        rows[draw] = by_key[chosen] if start < end else -1


@inlined
def _first_above(ascending: Ints | Floats, value: float, first: int, end: int) -> int:
    """The first position from `first` on whose number exceeds the value, or `end` if none before it does."""
    while first < end:
        middle = (first + end) // 2
        if ascending[middle] > value:
            end = middle
        else:
            first = middle + 1
    return first


class LifelikeDays:
    """Samples days of requests from a demand model."""

    def __init__(self, demand: DemandModel) -> None:
        self._demand = demand
        history = demand.history
        rates = demand.rates
        ages = demand.days.ages
        half_life_days = demand.smoothing.half_life_days
        self._has_even_emphasis = demand.emphasis.min() == demand.emphasis.max()
        self._cumulative_rates = np.cumsum(rates.trips_per_hour)

        # A day that lacked some of today's stations would leave them short of requests, so it is rarely chosen.
        day_weights = recency_weights(ages, half_life_days) * demand.coverage**8 + 1e-12
        self._day_chances = day_weights / day_weights.sum()
        # The fewer the recorded days, the sooner a search would overfit them, so the less of them is kept.
        effective_days = 1 / (self._day_chances**2).sum()
        self._recorded_share = MOST_RECORDED_SHARE * effective_days / (effective_days + DAYS_FOR_HALF_THE_SHARE)
        # The history's first row of each recorded day, and then its end.
        self._day_starts = np.searchsorted(-history.age, np.append(-ages, 0))

        self._station_count = demand.days.was_open.shape[1]
        weights = recency_weights(history.age, half_life_days)
        pair = history.origin * self._station_count + history.destination
        self._by_cell = _Donors(pair * HOURS + history.hour, weights)
        self._by_pair = _Donors(pair, weights)

    def sample(self, count: int, rng: np.random.Generator) -> Iterator[Requests]:
        """Yield `count` days. They are drawn in batches: faster than one by one, and smaller than all at once."""
        days_in_batch = max(1, int(TRIPS_IN_A_BATCH / max(1.0, self._demand.volume.trips)))
        for first in range(0, count, days_in_batch):
            yield from self._sample_batch(min(days_in_batch, count - first), rng)

    def _sample_batch(self, count: int, rng: np.random.Generator) -> Iterator[Requests]:
        totals = self._draw_totals(count, rng)
        recorded_days = rng.choice(len(self._day_chances), count, p=self._day_chances)
        recorded_totals = np.diff(self._day_starts)[recorded_days]
        kept_counts = np.minimum(rng.binomial(totals, self._recorded_share), recorded_totals)
        drawn_counts = totals - kept_counts

        # The whole batch's requests go into one pool, and each day gets its rows of it.
        drawn = self._draw_from_rates(int(drawn_counts.sum()), rng)
        drawn_order = rng.permutation(len(drawn))
        kept = self._keep_from_days(recorded_days, kept_counts, rng)
        pool = Requests.joined([kept, drawn])
        kept_rows_by_day = _split_by_counts(np.arange(len(kept)), kept_counts)
        drawn_rows_by_day = _split_by_counts(len(kept) + drawn_order, drawn_counts)

        day = self._demand.day
        minutes = day.minutes_of_clock(pool.minute)
        pool = replace(pool, minute=within_service_hours(minutes, day))
        for kept_rows, drawn_rows in zip(kept_rows_by_day, drawn_rows_by_day, strict=True):
            rows = np.concatenate([kept_rows, drawn_rows])
            yield pool.select(rows[np.argsort(minutes[rows])])

    def _draw_totals(self, count: int, rng: np.random.Generator) -> Ints:
        """How many requests each of `count` days has: a Poisson count around a volume that is itself uncertain."""
        volume = self._demand.volume
        variance = max(volume.spread**2, 1e-9)
        day_factors = rng.gamma(1 / variance, variance, count)
        return rng.poisson(volume.trips * day_factors)

    def _keep_from_days(self, recorded_days: Ints, counts: Ints, rng: np.random.Generator) -> Requests:
        """The given count of requests from each recorded day, day after day. Their minutes are the clock, jittered."""
        rows_by_day = []
        jitters = []
        for recorded_day, count in zip(recorded_days, counts, strict=True):
            rows_by_day.append(self._choose_rows(recorded_day, count, rng))
            jitters.append(rng.normal(0, JITTER_MINUTES, count))
        rows = np.concatenate(rows_by_day)
        history = self._demand.history
        clock = history.minute[rows] + np.concatenate(jitters)
        return Requests(history.origin[rows], history.destination[rows], clock, history.duration[rows])

    def _choose_rows(self, recorded_day: int, count: int, rng: np.random.Generator) -> Ints:
        """`count` of the history's rows of one day, each with a chance in proportion to its emphasis."""
        first = self._day_starts[recorded_day]
        end = self._day_starts[recorded_day + 1]
        rows: Ints = first + rng.permutation(end - first)
        if not count or self._has_even_emphasis:
            return rows[:count]
        # Systematic sampling: the points are evenly spaced, so few rows come twice.
        cumulative = np.cumsum(self._demand.emphasis[rows])
        points: Floats = (rng.random() + np.arange(count)) * (cumulative[-1] / count)
        return rows[np.searchsorted(cumulative[:-1], points)]

    def _draw_from_rates(self, count: int, rng: np.random.Generator) -> Requests:
        """`count` requests, not sorted by time. Their minutes are the clock, as in the history."""
        history = self._demand.history
        rates = self._demand.rates
        points = np.sort(rng.random(count)) * self._cumulative_rates[-1]
        cell = np.searchsorted(self._cumulative_rates, points)
        origin = rates.origin[cell]
        destination = rates.destination[cell]
        hour = rates.hour[cell]
        pair = origin * self._station_count + destination
        way_back = destination * self._station_count + origin

        donor = self._by_cell.draw(pair * HOURS + hour, rng)
        donor_clock = history.minute[donor] + rng.normal(0, JITTER_MINUTES, count)
        random_clock = uniform_clocks(hour, self._demand.day, rng)
        clock = np.where(donor >= 0, donor_clock, random_clock)
        # A donor from another hour, or from the way back, lends only its duration.
        for looser_match in (pair, way_back):
            lacks_donor = np.flatnonzero(donor < 0)
            donor[lacks_donor] = self._by_pair.draw(looser_match[lacks_donor], rng)
        return Requests(origin, destination, clock, history.duration[donor])


def _split_by_counts(rows: Ints, counts: Ints) -> list[Ints]:
    return np.split(rows, np.cumsum(counts)[:-1])
