"""The planner's sampled days: they follow the rates, with the timing and durations of recorded trips."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.demand.pattern import HOURS, recency_weights
from lastmile.demand.poisson import uniform_clocks, within_service_hours
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Requests

MOST_RECORDED_SHARE = 0.5
FEW_DAYS = 20
JITTER_MINUTES = 3.0
TRIPS_IN_A_BATCH = 300_000


class _Donors:
    """Draws a recorded trip with a given key, recent ones more often."""

    def __init__(self, keys: Ints, weights: Floats, wanted: Ints) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._cumulative = np.append(0.0, np.cumsum(weights[self._order]))
        self._first = np.searchsorted(keys[self._order], wanted, side="left")
        self._end = np.searchsorted(keys[self._order], wanted, side="right")

    def draw(self, positions: Ints, rng: np.random.Generator) -> Ints:
        """A trip for each of these positions in `wanted`, or -1 where none has its key."""
        first, end = self._first[positions], self._end[positions]
        point = rng.uniform(self._cumulative[first], self._cumulative[end])
        chosen = np.clip(np.searchsorted(self._cumulative, point, side="right") - 1, first, end - 1)
        return np.where(end > first, self._order[chosen], -1)


class LifelikeDays:
    """Each day keeps part of one recorded day, with its groups and its weather, and draws the rest from the rates."""

    def __init__(self, demand: DemandModel) -> None:
        self._demand = demand
        history, rates, ages = demand.history, demand.rates, demand.days.ages
        self._is_even = demand.emphasis.min() == demand.emphasis.max()
        self._cumulative_rates = np.cumsum(rates.trips_per_hour)
        # A day that lacked some of today's stations would leave them short of requests.
        day_weights = recency_weights(ages, demand.smoothing.half_life_days) * demand.coverage**8 + 1e-12
        self._day_chances = day_weights / day_weights.sum()
        # The fewer the recorded days, the sooner a search would learn their accidents by heart.
        effective_days = 1 / (self._day_chances**2).sum()
        self._recorded_share = MOST_RECORDED_SHARE * effective_days / (effective_days + FEW_DAYS)
        self._day_starts = np.searchsorted(-history.age, np.append(-ages, 0))

        stations = demand.days.was_open.shape[1]
        weights = recency_weights(history.age, demand.smoothing.half_life_days)
        recorded_pair = history.origin * stations + history.destination
        pair = rates.origin * stations + rates.destination
        self._same_cell = _Donors(recorded_pair * HOURS + history.hour, weights, pair * HOURS + rates.hour)
        self._same_pair = _Donors(recorded_pair, weights, pair)
        self._way_back = _Donors(recorded_pair, weights, rates.destination * stations + rates.origin)

    def sample(self, count: int, rng: np.random.Generator) -> Iterator[Requests]:
        """Days are drawn in batches, which is faster than one by one and smaller than all at once."""
        batch = max(1, int(TRIPS_IN_A_BATCH / max(1.0, self._demand.volume.trips)))
        for first in range(0, count, batch):
            yield from self._sample_batch(min(batch, count - first), rng)

    def _sample_batch(self, count: int, rng: np.random.Generator) -> Iterator[Requests]:
        volume, day = self._demand.volume, self._demand.day
        variance = max(volume.spread**2, 1e-9)
        trips = rng.poisson(volume.trips * rng.gamma(1 / variance, variance, count))
        recorded_days = rng.choice(len(self._day_chances), count, p=self._day_chances)
        recorded_trips = np.diff(self._day_starts)[recorded_days]
        kept = np.minimum(rng.binomial(trips, self._recorded_share), recorded_trips)
        drawn_counts = trips - kept
        drawn = self._from_rates(int(drawn_counts.sum()), rng)
        drawn_rows = np.split(rng.permutation(len(drawn)), np.cumsum(drawn_counts)[:-1])
        history, kept_rows, jitters = self._demand.history, [], []
        for recorded_day, size, keep in zip(recorded_days, recorded_trips, kept, strict=True):
            kept_rows.append(self._some_of(self._day_starts[recorded_day], size, keep, rng))
            jitters.append(rng.normal(0, JITTER_MINUTES, keep))
        old = np.concatenate(kept_rows)
        clock = history.minute[old] + np.concatenate(jitters)
        recorded = Requests(history.origin[old], history.destination[old], clock, history.duration[old])
        pool = Requests.joined([recorded, drawn])
        minutes = day.minutes_of_clock(pool.minute)
        pool = replace(pool, minute=within_service_hours(minutes, day))
        recorded_rows = np.split(np.arange(len(recorded)), np.cumsum(kept)[:-1])
        for of_recorded, of_drawn in zip(recorded_rows, drawn_rows, strict=True):
            rows = np.concatenate([of_recorded, len(recorded) + of_drawn])
            yield pool.select(rows[np.argsort(minutes[rows])])

    def _some_of(self, first: int, size: int, count: int, rng: np.random.Generator) -> Ints:
        """Rows of one recorded day, by their emphasis. The draws are evenly spaced, so few rows come twice."""
        rows, emphasis = first + rng.permutation(size), self._demand.emphasis
        if not count or self._is_even:
            return rows[:count]
        cumulative = np.cumsum(emphasis[rows])
        draws: Floats = (rng.random() + np.arange(count)) * (cumulative[-1] / count)
        return rows[np.searchsorted(cumulative[:-1], draws)]

    def _from_rates(self, count: int, rng: np.random.Generator) -> Requests:
        """Requests in no order, timed by the clock as the history is."""
        history, rates = self._demand.history, self._demand.rates
        cell = np.searchsorted(self._cumulative_rates, np.sort(rng.random(count)) * self._cumulative_rates[-1])
        donor = self._same_cell.draw(cell, rng)
        jittered = history.minute[donor] + rng.normal(0, JITTER_MINUTES, count)
        minute = np.where(donor >= 0, jittered, uniform_clocks(rates.hour[cell], self._demand.day, rng))
        for looser_match in (self._same_pair, self._way_back):
            donor[donor < 0] = looser_match.draw(cell[donor < 0], rng)
        return Requests(rates.origin[cell], rates.destination[cell], minute, history.duration[donor])
