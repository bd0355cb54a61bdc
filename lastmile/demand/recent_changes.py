"""Stations whose trips have lately changed by more than chance: roadworks, a new office, a dock that takes no returns.

The pattern rests on months of trips, so it would take weeks to notice. This is Bayesian change-point detection on the
last days alone. On any of them, a station's departures or arrivals may have become some multiple of the pattern's, and
the change may have ended since. Each day's count updates the chances of those cases, and the station's factor is the
mean over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from lastmile.demand.comparable_days import ComparableDays
from lastmile.demand.pattern import Pattern
from lastmile.demand.turned_away.recover import Recovered
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.station import Station

MOST_DAYS = 20
DAILY_CHANCE_OF_A_CHANGE = 0.003
PRIOR_TRIPS = 2.0
"""A change's factor has a gamma prior with mean one and this shape."""
CHANCE_TO_END_AT_ONCE = 0.5
"""The chance that a change ends after its first day. After its n-th day, the chance is an n-th of this."""
LEAST_CHANCE = 0.3
"""A station is left as it is unless a change is this likely to last."""
DAILY_SPREAD = 0.1
"""The standard deviation of a station's true demand from day to day, as a share of it."""
LARGEST_SQUARED_ERROR = 16.0
"""Caps a day's part in the measured noise, so that a real change is not taken for noise."""
NOTABLE_FACTOR = 2.0
CHANGES_IN_A_WARNING = 3


@dataclass(frozen=True, eq=False)
class RecentChanges:
    """For each station, what the pattern's departures and arrivals are multiplied by."""

    departures: Floats
    arrivals: Floats

    def factors(self, origin: Ints, destination: Ints) -> Floats:
        """What the trips of each pair are multiplied by."""
        return self.departures[origin] * self.arrivals[destination]

    def warnings(self, stations: Sequence[Station]) -> list[str]:
        """One warning that names the stations whose trips have more than doubled or halved, if any have."""
        notable = []
        for side, factors in (("departures", self.departures), ("arrivals", self.arrivals)):
            is_notable = np.abs(np.log(factors)) > np.log(NOTABLE_FACTOR)
            for position in np.flatnonzero(is_notable).tolist():
                notable.append(f'"{stations[position].name}" has {factors[position]:.0%} of its usual {side}')
        if not notable:
            return []
        named = "; ".join(notable[:CHANGES_IN_A_WARNING])
        unnamed = len(notable) - CHANGES_IN_A_WARNING
        more = f"; and {unnamed} more" if unnamed > 0 else ""
        return [f"Trips have changed lately, and the plan follows that: {named}{more}."]


def recent_changes(recovered: Recovered, days: ComparableDays, pattern: Pattern, pair_shares: Floats) -> RecentChanges:
    """The changes that the last comparable days show, against the pattern's `pair_shares` of each day's total."""
    history = recovered.requests
    station_count = days.was_open.shape[1]
    ages = days.ages[-MOST_DAYS:]
    was_open = days.was_open[-MOST_DAYS:]

    # Both are `[departures or arrivals, day, station]`.
    observed = np.zeros((2, len(ages), station_count))
    expected = np.zeros_like(observed)
    for day, (age, is_open) in enumerate(zip(ages, was_open, strict=True)):
        requests = history.select(history.age == age)
        usual = pair_shares * pattern.is_pair_open(is_open)
        usual *= len(requests) / max(usual.sum(), 1e-12)
        observed[0, day] = np.bincount(requests.origin, minlength=station_count)
        observed[1, day] = np.bincount(requests.destination, minlength=station_count)
        expected[0, day] = np.bincount(pattern.origin, usual, station_count)
        expected[1, day] = np.bincount(pattern.destination, usual, station_count)
    if recovered.was_out_of_service is not None:
        # A day out of service tells nothing of a station's demand.
        expected[recovered.was_out_of_service[:, -MOST_DAYS:]] = 0
    return RecentChanges(
        departures=_expected_factors(observed[0], expected[0]), arrivals=_expected_factors(observed[1], expected[1])
    )


def _expected_factors(observed: Floats, expected: Floats) -> Floats:
    """Each station's expected factor on the day after the last. The counts are `[day, station]`, oldest day first."""
    observed, expected = _as_poisson_counts(observed, expected)
    day_count, station_count = observed.shape
    # Row 0 is the case "no change". Row 1 + d is the case "a change began on day d and still lasts".
    chances = np.zeros((1 + day_count, station_count))
    chances[0] = 1.0
    # Row d is the gamma posterior of the factor of a change that began on day d.
    shape = np.full((day_count, station_count), PRIOR_TRIPS)
    rate = np.full((day_count, station_count), PRIOR_TRIPS)

    for day in range(day_count):
        chances[1 + day] = DAILY_CHANCE_OF_A_CHANGE
        begun = slice(0, day + 1)
        begun_cases = slice(1, day + 2)

        # The log-likelihood of the day's count in each case, less that of "no change".
        evidence = np.zeros_like(chances)
        before = _log_gamma_integral(shape[begun], rate[begun])
        shape[begun] += observed[day]
        rate[begun] += expected[day]
        evidence[begun_cases] = expected[day] + _log_gamma_integral(shape[begun], rate[begun]) - before
        with np.errstate(divide="ignore"):
            chances = softmax(np.log(chances) + evidence, axis=0)

        # A change may end overnight.
        days_lasted = np.arange(day + 1, 0, -1)[:, None]
        ending = chances[begun_cases] * CHANCE_TO_END_AT_ONCE / days_lasted
        chances[begun_cases] -= ending
        chances[0] += ending.sum(axis=0)

    mean_factor = chances[0] + (chances[1:] * shape / rate).sum(axis=0)
    chance_of_change = 1 - chances[0]
    return np.where(chance_of_change >= LEAST_CHANCE, mean_factor, 1.0)


def _as_poisson_counts(observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Both counts, scaled down until they vary as Poisson counts do. Both are 0 where no trip was expected.

    Riders come in groups and days differ, so a trip is weaker evidence than Poisson's law would have it.
    """
    is_known = expected > 0
    squared_errors = (observed - expected)[is_known] ** 2 / expected[is_known]
    mean_squared_error = np.minimum(squared_errors, LARGEST_SQUARED_ERROR).sum() / max(1, is_known.sum())
    dispersion = max(1.0, mean_squared_error) + DAILY_SPREAD**2 * expected
    return np.where(is_known, observed, 0) / dispersion, expected / dispersion


def _log_gamma_integral(shape: Floats, rate: Floats) -> Floats:
    """The logarithm of the integral of `x ** (shape - 1) * exp(-rate * x)`, which normalises a gamma density."""
    return np.asarray(gammaln(shape) - shape * np.log(rate))
