"""How a day's trips divide among pairs and hours, smoothed as far as held-out days support."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import convolve1d

from lastmile.demand.comparable_days import ComparableDays
from lastmile.demand.history import History
from lastmile.domain.arrays import Floats, Ints

HOURS = 24
HALF_LIVES_DAYS = (7.0, 14.0, 28.0, 56.0, 112.0, 224.0, 100_000.0)
PRIOR_TRIPS = (0.001, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
CHOICES = {
    "half_life_days": HALF_LIVES_DAYS,
    "hour_prior": PRIOR_TRIPS,
    "pair_prior": PRIOR_TRIPS,
    "station_prior": PRIOR_TRIPS,
    "hour_blur": (0.0, 0.05, 0.15, 0.25),
}
FOLDS = 3
DAYS_IN_A_FOLD = 5
TINY = 1e-12


@dataclass(frozen=True)
class Smoothing:
    """Each prior is a number of imagined trips that follow the broader pattern. The defaults need no held-out day."""

    half_life_days: float = 56.0
    pair_prior: float = 1.0
    """Draws a pair's trips toward what its two stations' sizes suggest."""
    hour_prior: float = 10.0
    """Draws a pair's hours toward those of its two stations."""
    station_prior: float = 10.0
    """Draws a station's hours toward those of the city."""
    hour_blur: float = 0.0
    """The share of a station's trips that each neighbouring hour borrows."""


@dataclass(frozen=True, eq=False)
class _Counts:
    """Recency-weighted trips as `[pair, hour]`, and the share of the days' weight for which each pair was open."""

    trips: Floats
    exposure: Floats


class Pattern:
    """Shares of a day's trips as `[pair, hour]`, for the pairs that have had a trip in either direction."""

    def __init__(self, history: History, days: ComparableDays) -> None:
        self._days = days
        self._stations = days.was_open.shape[1]
        forward = history.origin * self._stations + history.destination
        pairs = history.pairs(self._stations)
        self.origin, self.destination = np.divmod(pairs, self._stations)
        self._cell = np.searchsorted(pairs, forward) * HOURS + history.hour
        self._day = np.searchsorted(-days.ages, -history.age)
        self._counted: dict[tuple[int, float], _Counts] = {}

    def shares(self, smoothing: Smoothing) -> Floats:
        return self._smooth(self._count(len(self._days.ages), smoothing.half_life_days), smoothing, slice(None))

    def choose_smoothing(self) -> Smoothing:
        """Improve one choice at a time, by the likelihood of recent days given only the days before them."""
        best = Smoothing()
        if not self._folds():
            return best
        likelihoods: dict[Smoothing, float] = {}
        for name in [*CHOICES, "half_life_days"]:
            candidates = [best, *(replace(best, **{name: value}) for value in CHOICES[name])]
            for candidate in candidates:
                if candidate not in likelihoods:
                    likelihoods[candidate] = self._held_out_likelihood(candidate)
            best = max(candidates, key=likelihoods.__getitem__)
        return best

    def _folds(self) -> list[range]:
        days = len(self._days.ages)
        size = max(1, min(DAYS_IN_A_FOLD, days // (2 * FOLDS)))
        starts = [days - size * (fold + 1) for fold in range(FOLDS)]
        return [range(start, start + size) for start in starts if start > self._day[0]]

    def _held_out_likelihood(self, smoothing: Smoothing) -> float:
        likelihood = 0.0
        for fold in self._folds():
            first, last = np.searchsorted(self._day, [fold.start, fold.stop])
            pair, hour = np.divmod(self._cell[first:last], HOURS)
            pairs, row = np.unique(pair, return_inverse=True)
            shares = self._smooth(self._count(fold.start, smoothing.half_life_days), smoothing, pairs)
            likelihood += float(np.log(shares[row, hour] + TINY).sum())
        return likelihood

    def _count(self, days: int, half_life_days: float) -> _Counts:
        """From the first `days` comparable days."""
        if (days, half_life_days) not in self._counted:
            weight = recency_weights(self._days.ages[:days], half_life_days)
            trips = np.searchsorted(self._day, days)
            cells = np.bincount(self._cell[:trips], weight[self._day[:trips]], minlength=len(self.origin) * HOURS)
            was_open = self._days.was_open[:days].astype(np.float64)
            both_open = np.einsum("d,di,dj->ij", weight / weight.sum(), was_open, was_open, optimize=True)
            counts = _Counts(cells.reshape(-1, HOURS).astype(np.float64), both_open[self.origin, self.destination])
            self._counted[days, half_life_days] = counts
        return self._counted[days, half_life_days]

    def _smooth(self, counts: _Counts, smoothing: Smoothing, pairs: Ints | slice) -> Floats:
        trips = counts.trips.sum(axis=1)
        # A gamma prior with the mean of the gravity model and the weight of `pair_prior` trips.
        gravity = self._gravity(trips, counts.exposure)
        pair_rate = gravity * (trips + smoothing.pair_prior) / (gravity * counts.exposure + smoothing.pair_prior)

        city = _normalised(counts.trips.sum(axis=0))
        leaving = self._station_hours(counts.trips, self.origin, city, smoothing)
        arriving = self._station_hours(counts.trips, self.destination, city, smoothing)
        typical = _normalised(leaving[self.origin[pairs]] * arriving[self.destination[pairs]] / (city + TINY))
        hours = _normalised(counts.trips[pairs] + smoothing.hour_prior * typical)
        return _normalised(pair_rate)[pairs, None] * hours

    def _gravity(self, trips: Floats, exposure: Floats) -> Floats:
        """Origin weight times destination weight, fitted to the stations' totals."""
        rate = np.ones(len(trips))
        for station in (self.origin, self.destination) * 2:
            rate *= (np.bincount(station, trips) / (np.bincount(station, rate * exposure) + TINY))[station]
        return rate

    def _station_hours(self, trips: Floats, station: Ints, city: Floats, smoothing: Smoothing) -> Floats:
        cells = station[:, None] * HOURS + np.arange(HOURS)
        by_hour = np.bincount(cells.ravel(), trips.ravel(), self._stations * HOURS).reshape(-1, HOURS)
        blur = smoothing.hour_blur
        blurred = convolve1d(by_hour, [blur, 1 - 2 * blur, blur], axis=1, mode="wrap") * (city > 0)
        return _normalised(blurred + smoothing.station_prior * city)


def recency_weights(ages: Ints, half_life_days: float) -> Floats:
    return np.asarray(0.5 ** ((ages - ages.min()) / half_life_days))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum(axis=-1, keepdims=True) + TINY))
