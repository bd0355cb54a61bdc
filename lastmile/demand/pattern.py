"""How a day's trips divide among pairs and hours.

Most pairs have too few trips for a plain count. So each count is blended with a broader estimate: a pair's total with a
gravity model, its hours with those of its two stations, and a station's hours with the city's. How much to blend, and
how fast old days fade, is chosen by how well it predicts recent days that are held out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import convolve1d

from lastmile.demand.comparable_days import ComparableDays
from lastmile.demand.history import History
from lastmile.domain.arrays import Bools, Floats, Ints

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
"""The values that are tried for each field of `Smoothing`."""
FOLDS = 3
DAYS_IN_A_FOLD = 5
TINY = 1e-12


@dataclass(frozen=True)
class Smoothing:
    """How much the counts are smoothed. The defaults apply where the history is too short to hold days out.

    A prior is the weight of the broader estimate, in trips. A count of that many trips weighs as much as it does.
    """

    half_life_days: float = 56.0
    """The age by which a past day's weight has halved."""
    pair_prior: float = 1.0
    """The weight of the gravity model in a pair's total."""
    hour_prior: float = 10.0
    """The weight of its two stations' hours in a pair's hours."""
    station_prior: float = 10.0
    """The weight of the city's hours in a station's hours."""
    hour_blur: float = 0.0
    """The share of a station's trips in an hour that is moved to each neighbouring hour."""


@dataclass(frozen=True, eq=False)
class _Counts:
    trips: Floats
    """Recency-weighted trips as `[pair, hour]`."""
    exposure: Floats
    """For each pair, the share of the days' weight during which both of its stations were open."""


class Pattern:
    """Estimates the shares of a day's trips for the pairs that have had a trip in either direction.

    `origin` and `destination` list those pairs.
    """

    def __init__(self, history: History, days: ComparableDays) -> None:
        self._days = days
        self._station_count = days.was_open.shape[1]
        pairs = history.pairs(self._station_count)
        self.origin, self.destination = np.divmod(pairs, self._station_count)
        pair_of_trip = np.searchsorted(pairs, history.origin * self._station_count + history.destination)
        self._cell_of_trip = pair_of_trip * HOURS + history.hour
        self._day_of_trip = days.positions_of(history.age)
        self._counts_cache: dict[tuple[int, float], _Counts] = {}

    def is_pair_open(self, is_station_open: Bools) -> Bools:
        """For each pair, whether both of its stations are open."""
        return is_station_open[self.origin] & is_station_open[self.destination]

    def shares(self, smoothing: Smoothing) -> Floats:
        """The shares as `[pair, hour]`, from all the days. They sum to 1."""
        counts = self._counts(len(self._days.ages), smoothing.half_life_days)
        return self._smoothed_shares(counts, smoothing, pairs=slice(None))

    def choose_smoothing(self) -> Smoothing:
        """The smoothing under which recent days are likeliest, given only the days before them.

        The fields are tuned one at a time, and the half-life once more at the end.
        """
        best = Smoothing()
        if not self._folds():
            return best
        likelihoods: dict[Smoothing, float] = {}
        for name in [*CHOICES, "half_life_days"]:
            # The best so far comes first, so that it wins a tie.
            candidates = [best] + [replace(best, **{name: value}) for value in CHOICES[name]]
            for candidate in candidates:
                if candidate not in likelihoods:
                    likelihoods[candidate] = self._held_out_log_likelihood(candidate)
            best = max(candidates, key=lambda candidate: likelihoods[candidate])
        return best

    def _folds(self) -> list[range]:
        """The runs of recent days to hold out, as positions among the days. Each has trips before it."""
        day_count = len(self._days.ages)
        size = max(1, min(DAYS_IN_A_FOLD, day_count // (2 * FOLDS)))
        starts = [day_count - size * (fold + 1) for fold in range(FOLDS)]
        return [range(start, start + size) for start in starts if start > self._day_of_trip[0]]

    def _held_out_log_likelihood(self, smoothing: Smoothing) -> float:
        total = 0.0
        for fold in self._folds():
            first, end = np.searchsorted(self._day_of_trip, [fold.start, fold.stop])
            pair, hour = np.divmod(self._cell_of_trip[first:end], HOURS)
            pairs, row = np.unique(pair, return_inverse=True)
            counts_before = self._counts(fold.start, smoothing.half_life_days)
            shares = self._smoothed_shares(counts_before, smoothing, pairs)
            total += float(np.log(shares[row, hour] + TINY).sum())
        return total

    def _counts(self, day_count: int, half_life_days: float) -> _Counts:
        """The counts of the oldest `day_count` days."""
        key = (day_count, half_life_days)
        if key not in self._counts_cache:
            day_weights = recency_weights(self._days.ages[:day_count], half_life_days)
            trip_count = np.searchsorted(self._day_of_trip, day_count)
            trip_weights = day_weights[self._day_of_trip[:trip_count]]
            cells = np.bincount(self._cell_of_trip[:trip_count], trip_weights, minlength=len(self.origin) * HOURS)
            was_open = self._days.was_open[:day_count].astype(np.float64)
            both_open = np.einsum("d,di,dj->ij", day_weights / day_weights.sum(), was_open, was_open, optimize=True)
            self._counts_cache[key] = _Counts(
                trips=cells.reshape(-1, HOURS).astype(np.float64), exposure=both_open[self.origin, self.destination]
            )
        return self._counts_cache[key]

    def _smoothed_shares(self, counts: _Counts, smoothing: Smoothing, pairs: Ints | slice) -> Floats:
        """The rows of the shares for the chosen `pairs`: each pair's share of the day, divided among its hours."""
        pair_trips = counts.trips.sum(axis=1)
        # A gamma prior with the mean of the gravity model and the weight of `pair_prior` trips.
        gravity = self._gravity_rates(pair_trips, counts.exposure)
        pair_rates = gravity * (pair_trips + smoothing.pair_prior) / (gravity * counts.exposure + smoothing.pair_prior)

        city_hours = _normalised(counts.trips.sum(axis=0))
        leaving = self._station_hours(counts.trips, self.origin, city_hours, smoothing)
        arriving = self._station_hours(counts.trips, self.destination, city_hours, smoothing)
        # Both stations' hours contain the city's, which must count only once.
        prior_hours = _normalised(leaving[self.origin[pairs]] * arriving[self.destination[pairs]] / (city_hours + TINY))
        pair_hours = _normalised(counts.trips[pairs] + smoothing.hour_prior * prior_hours)
        return _normalised(pair_rates)[pairs, None] * pair_hours

    def _gravity_rates(self, pair_trips: Floats, exposure: Floats) -> Floats:
        """Each pair's rate as its origin's weight times its destination's, by iterative proportional fitting."""
        rates = np.ones(len(pair_trips))
        for station in (self.origin, self.destination, self.origin, self.destination):
            observed = np.bincount(station, pair_trips)
            expected = np.bincount(station, rates * exposure)
            rates *= (observed / (expected + TINY))[station]
        return rates

    def _station_hours(self, trips: Floats, station: Ints, city_hours: Floats, smoothing: Smoothing) -> Floats:
        """As `[station, hour]`, how each station's trips divide among the hours. `station` is one end of each pair."""
        cells = station[:, None] * HOURS + np.arange(HOURS)
        by_hour = np.bincount(cells.ravel(), trips.ravel(), self._station_count * HOURS).reshape(-1, HOURS)
        blur = smoothing.hour_blur
        blurred = convolve1d(by_hour, [blur, 1 - 2 * blur, blur], axis=1, mode="wrap")
        # The blur must not put trips into hours when the service is closed.
        blurred[:, city_hours == 0] = 0
        return _normalised(blurred + smoothing.station_prior * city_hours)


def recency_weights(ages: Ints, half_life_days: float) -> Floats:
    """A weight for each age: 1 for the youngest, and half as much for every `half_life_days` older."""
    return np.asarray(0.5 ** ((ages - ages.min()) / half_life_days))


def _normalised(weights: Floats) -> Floats:
    """The weights scaled to sum to 1 along the last axis."""
    return np.asarray(weights / (weights.sum(axis=-1, keepdims=True) + TINY))
