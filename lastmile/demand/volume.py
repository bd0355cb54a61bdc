"""How many trips the day will have, and how much days differ."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from lastmile.demand.pattern import HALF_LIVES_DAYS, recency_weights
from lastmile.domain.arrays import Floats, Ints

HELD_OUT_DAYS = 40
VOLUME_HALF_LIVES_DAYS = sorted((3.5, *HALF_LIVES_DAYS), reverse=True)
"""Longest first, so that the longest wins a tie."""
LEAST_COVERAGE = 0.5


@dataclass(frozen=True, eq=False)
class Volume:
    """The forecast of a day's total."""

    trips: float
    """The expected requests, with those that will be turned away."""
    half_life_days: float
    """The age by which a past day's weight in the mean has halved."""
    spread: float
    """The standard deviation of a day's true volume as a share of its forecast, beyond Poisson noise."""


def forecast_volume(ages: Ints, trips: Floats, coverage: Floats) -> Volume:
    """A recency-weighted mean of the days' `trips`, with the half-life that best forecast each of the last days.

    The days are oldest first. `coverage` is the share of today's demand whose stations were open on each day.
    """

    def mean_of_first(days: int, half_life_days: float) -> float:
        weight = recency_weights(ages[:days], half_life_days)
        return float(weight @ trips[:days]) / max(float(weight @ coverage[:days]), 1e-9)

    held_out = range(max(1, len(ages) - HELD_OUT_DAYS), len(ages))
    actual = trips[held_out]
    forecasts = {}
    for half_life in VOLUME_HALF_LIVES_DAYS:
        with_all_stations = np.array([mean_of_first(day, half_life) for day in held_out])
        forecasts[half_life] = with_all_stations * coverage[held_out] + 1e-9
    best = max(forecasts, key=lambda half_life: _poisson_log_likelihood(actual, forecasts[half_life]))
    return Volume(mean_of_first(len(ages), best), best, spread_beyond_poisson(actual, forecasts[best]))


def _poisson_log_likelihood(actual: Floats, forecast: Floats) -> float:
    """The log-likelihood of the counts, without the term that is the same for every forecast."""
    return float((xlogy(actual, forecast) - forecast).sum())


def spread_beyond_poisson(actual: Floats, forecast: Floats) -> float:
    """The standard deviation of the errors as a share of the forecast, less what Poisson noise explains. At most 1."""
    excess_variance = ((actual - forecast) ** 2 - forecast).sum()
    relative_variance = excess_variance / max((forecast**2).sum(), 1.0)
    return float(np.sqrt(np.clip(relative_variance, 0, 1)))


def requests_of_every_day(trips: Floats, ages: Ints, requests: Floats, coverage: Floats) -> Floats:
    """By age, the requests that each day would have had with all of today's stations, or NaN where too few were open.

    `trips` holds every day's recorded count by age. `ages`, `requests` and `coverage` are those of the comparable
    days, oldest first. For the days between them, the coverage and the requests per trip are interpolated.
    """
    every_age = np.arange(len(trips))
    requests_per_trip = np.maximum(requests, 1) / np.maximum(trips[ages], 1)
    daily_requests = trips * np.interp(every_age, ages[::-1], requests_per_trip[::-1])
    daily_coverage = np.interp(every_age, ages[::-1], coverage[::-1])
    with_all_stations = daily_requests / np.maximum(daily_coverage, LEAST_COVERAGE)
    return np.where(daily_coverage < LEAST_COVERAGE, np.nan, with_all_stations)
