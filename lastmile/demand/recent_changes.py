"""Stations whose trips have lately changed by more than chance: roadworks, a new office, a dock that takes no returns.

The pattern needs months of trips, so it would take weeks to notice. Here a station's departures, or its arrivals, may
on any of the last days have become a multiple of the pattern's, and may go back. Bayes' rule weighs those cases.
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
DAILY_CHANCE_OF_A_SHIFT = 0.003
PRIOR_TRIPS = 2.0
"""A shift's factor has a gamma prior with mean one and this shape."""
CHANCE_TO_END_AT_ONCE = 0.5
"""After its first day. After n days, a shift ends with an n-th of that chance."""
LEAST_CHANCE = 0.3
"""A station is left as it is unless a shift is this likely to last."""
DAILY_SPREAD = 0.1
LARGEST_SQUARED_ERROR = 16.0
NOTABLE_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class RecentChanges:
    """For each station, what the pattern's trips are multiplied by."""

    departures: Floats
    arrivals: Floats

    def factors(self, origin: Ints, destination: Ints) -> Floats:
        return self.departures[origin] * self.arrivals[destination]

    def warnings(self, stations: Sequence[Station]) -> list[str]:
        notable = [
            f"{side} at {stations[position].name} ({factors[position]:.0%})"
            for side, factors in (("departures", self.departures), ("arrivals", self.arrivals))
            for position in np.flatnonzero(np.abs(np.log(factors)) > np.log(NOTABLE_FACTOR)).tolist()
        ]
        if not notable:
            return []
        more = f" and {len(notable) - 3} more" if len(notable) > 3 else ""
        return [f"The plan follows the last days where they are far from the usual: {', '.join(notable[:3])}{more}."]


def recent_changes(recovered: Recovered, days: ComparableDays, pattern: Pattern, pair_shares: Floats) -> RecentChanges:
    """A day on which a station is known to have been out of service tells nothing of its demand."""
    history, stations = recovered.requests, days.was_open.shape[1]
    ages, was_open = days.ages[-MOST_DAYS:], days.was_open[-MOST_DAYS:]
    observed, expected = np.zeros((2, 2, len(ages), stations))
    for day, (age, is_open) in enumerate(zip(ages, was_open, strict=True)):
        trips = history.select(history.age == age)
        usual = pair_shares * (is_open[pattern.origin] & is_open[pattern.destination])
        usual *= len(trips) / max(usual.sum(), 1e-12)
        for side, end in enumerate(("origin", "destination")):
            observed[side, day] = np.bincount(getattr(trips, end), minlength=stations)
            expected[side, day] = np.bincount(getattr(pattern, end), usual, stations)
    if recovered.was_out_of_service is not None:
        expected *= ~recovered.was_out_of_service[:, -MOST_DAYS:]
    return RecentChanges(*map(_factors, observed, expected))


def _factors(observed: Floats, expected: Floats) -> Floats:
    """Both are as `[day, station]`."""
    known = expected > 0
    squared_errors = np.minimum((observed - expected)[known] ** 2 / expected[known], LARGEST_SQUARED_ERROR)
    # Riders come in groups and days differ, so a trip tells less than Poisson's law would have it.
    dispersion = max(1.0, squared_errors.sum() / max(1, known.sum())) + DAILY_SPREAD**2 * expected
    days, stations = observed.shape
    # Row 0 is "no shift", and each other row a shift that began on one day, with the gamma posterior of its factor.
    chances, (shape, rate) = np.zeros((1 + days, stations)), np.full((2, days, stations), PRIOR_TRIPS)
    chances[0] = 1.0
    for day, (seen, usual) in enumerate(zip(observed * known / dispersion, expected / dispersion, strict=True)):
        begun = slice(0, day + 1)
        chances[1 + day] = DAILY_CHANCE_OF_A_SHIFT
        evidence = np.zeros_like(chances)
        evidence[1:][begun] = usual + _log_normaliser(shape[begun] + seen, rate[begun] + usual)
        evidence[1:][begun] -= _log_normaliser(shape[begun], rate[begun])
        shape[begun] += seen
        rate[begun] += usual
        with np.errstate(divide="ignore"):
            chances = softmax(np.log(chances) + evidence, axis=0)
        ending = chances[1:][begun] * CHANCE_TO_END_AT_ONCE / np.arange(day + 1, 0, -1)[:, None]
        chances[1:][begun] -= ending
        chances[0] += ending.sum(axis=0)
    return np.where(1 - chances[0] >= LEAST_CHANCE, chances[0] + (chances[1:] * shape / rate).sum(axis=0), 1.0)


def _log_normaliser(shape: Floats, rate: Floats) -> Floats:
    return np.asarray(gammaln(shape) - shape * np.log(rate))
