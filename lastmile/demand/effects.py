"""What the weather and the day of the week do to a day's volume, where held-out days show that they do.

The logarithm of a day's trips is a drifting level, plus a term for each effect. A Kalman filter follows both through
the days, so each day is forecast from the days before it alone, and those forecasts choose among the models.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.demand.day_types import day_type
from lastmile.demand.volume import spread_beyond_poisson
from lastmile.domain.arrays import Bools, Floats
from lastmile.domain.weather import DayWeather
from lastmile.settings.planning import Demand

HELD_OUT_DAYS = 120
WARM_UP_DAYS = 7
"""The forecasts of the first days are not judged."""
FEWEST_DAYS = 21
FEWEST_TRIPS_A_DAY = 10
STANDARD_ERRORS_OF_GAIN = 1.5
"""How clearly a model must beat the one without effects."""
DRIFTS = (0.004, 0.015, 0.04)
NOISES = (0.04, 0.1, 0.2)
NOISE_OF_UNKNOWN_WEATHER = 0.2
SPELL_LEFT_NEXT_DAY = 0.6
OUTLIER_FROM = 2.0
"""In standard deviations."""
MILD_C = 15.0
HOT_C = 25.0
DAYS_THAT_SET_THE_USUAL_WEATHER = 15


@dataclass(frozen=True)
class Term:
    """One term of the model, with the normal prior of its coefficient."""

    effect: str = ""
    """Either "weekday" or "weather", or empty for a term that every model has."""
    mean: float = 0.0
    deviation: float = 1.0
    drift: float = 0.0
    """How fast the coefficient drifts, as a multiple of how fast the level does."""


TERMS = (
    Term(deviation=3.0, drift=1.0),  # The level.
    Term(deviation=0.0),  # A spell of a few busy or quiet days, which fades.
    Term(drift=0.7),  # A day off.
    Term(deviation=0.3),  # A holiday.
    *[Term("weekday", deviation=0.08)] * 7,  # Monday to Sunday.
    Term("weather", mean=0.1, deviation=0.2, drift=0.2),  # Ten degrees above mild.
    Term("weather", mean=-0.1, deviation=0.2),  # Ten degrees above hot.
    Term("weather", mean=-0.1, deviation=0.1),  # The logarithm of the rain.
    Term("weather", deviation=0.05),  # Its square, for storms.
    Term("weather", deviation=0.1),  # Ten degrees above mild on a day off.
    Term("weather", deviation=0.05),  # Rain on a day off.
)
LEVEL, SPELL = range(2)
"""Positions in `TERMS`."""
MODELS: tuple[tuple[str, ...], ...] = ((), ("weekday",), ("weather",), ("weekday", "weather"))
"""The effects of each model. The others must beat the first."""


class _Variant(NamedTuple):
    """A model with one setting of the filter. Both numbers are standard deviations of the logarithm of trips."""

    effects: tuple[str, ...]
    drift: float
    """Of the level's change from one day to the next."""
    noise: float
    """Of a single day around the model."""


@dataclass(frozen=True, eq=False)
class Effects:
    """The best model's forecast."""

    used: tuple[str, ...]
    """The model's effects: "weekday", "weather" or both."""
    trips: float
    spread: float
    """The standard deviation of a day's true volume as a share of its forecast, beyond Poisson noise."""
    weather_factors: Floats
    """By age, what each day's weather multiplied its trips by."""


def forecast_with_effects(
    trips_by_age: Floats, date: dt.date, weather: Mapping[dt.date, DayWeather], settings: Demand
) -> Effects | None:
    """The forecast for `date`, or None if no effect improves the forecasts of past days.

    A day whose count of trips is zero or NaN is skipped.
    """
    # From here on, days run from the oldest to the planned one.
    trips = trips_by_age[::-1]
    dates = [date - dt.timedelta(days=age) for age in reversed(range(len(trips)))]
    is_known = trips > 0
    if is_known.sum() < FEWEST_DAYS or np.median(trips[is_known]) < FEWEST_TRIPS_A_DAY:
        return None

    features, has_weather = _features(dates, weather, settings)
    models = [model for model in MODELS if has_weather[-1] or "weather" not in model]
    variants = [_Variant(model, drift, noise) for model, drift, noise in product(models, DRIFTS, NOISES)]
    forecasts, coefficients = _kalman_filter(np.where(is_known, trips, 0), features, has_weather, variants)

    held_out = np.flatnonzero(is_known)[WARM_UP_DAYS:][-HELD_OUT_DAYS:]
    errors = np.abs(forecasts[:, held_out] - trips[held_out])
    best = _best_variant(errors, len(models))
    if best is None:
        return None
    is_weather = np.array([term.effect == "weather" for term in TERMS])
    log_weather_factors = features[:, is_weather] @ coefficients[best, is_weather]
    return Effects(
        used=variants[best].effects,
        trips=float(forecasts[best, -1]),
        spread=spread_beyond_poisson(trips[held_out], forecasts[best, held_out]),
        weather_factors=np.exp(log_weather_factors)[::-1],
    )


def weather_factors_by_age(
    trips_by_age: Floats, date: dt.date, weather: Mapping[dt.date, DayWeather], settings: Demand
) -> Floats:
    """What the weather multiplied each day's trips by. All are 1 unless the weather improves the forecasts."""
    effects = forecast_with_effects(trips_by_age, date, weather, settings) if weather else None
    return effects.weather_factors if effects else np.ones(len(trips_by_age))


def _best_variant(errors: Floats, model_count: int) -> int | None:
    """The variant with the least error among those that clearly beat the model without effects, if any does.

    `errors` is `[variant, day]`, with each model's variants together. Only the best variant of each model competes.
    """
    totals = errors.sum(axis=1).reshape(model_count, -1)
    variants_per_model = totals.shape[1]
    best_of_model = np.arange(model_count) * variants_per_model + totals.argmin(axis=1)
    without_effects = best_of_model[0]
    better = [int(variant) for variant in best_of_model if _is_clear_gain(errors[without_effects] - errors[variant])]
    return min(better, key=lambda variant: errors[variant].sum(), default=None)


def _is_clear_gain(daily_gains: Floats) -> bool:
    least_gain = STANDARD_ERRORS_OF_GAIN * daily_gains.std() / np.sqrt(len(daily_gains)) + 1e-6
    return bool(daily_gains.mean() > least_gain)


def _features(dates: list[dt.date], weather: Mapping[dt.date, DayWeather], settings: Demand) -> tuple[Floats, Bools]:
    """The value of each of `TERMS` as `[day, term]`, and whether anything is known of each day's weather."""
    types = np.array([day_type(date, settings) for date in dates])
    is_off = types != "weekday"
    is_holiday = types == "holiday"
    weekdays = np.eye(7)[[date.weekday() for date in dates]]
    weekdays[is_holiday] = 0

    days = [weather.get(date, DayWeather(None, None)) for date in dates]
    given_temperature = np.array([day.max_temperature_c for day in days], np.float64)
    given_rain = np.array([day.precipitation_mm for day in days], np.float64)
    has_temperature = ~np.isnan(given_temperature)
    has_rain = ~np.isnan(given_rain)
    temperature = _with_gaps_filled(given_temperature)
    warmth = (temperature - MILD_C) / 10 if has_temperature.any() else np.zeros(len(dates))
    heat = np.maximum(temperature - HOT_C, 0) / 10
    wet = np.log1p(_with_gaps_filled(given_rain))

    level_and_spell = np.ones((len(dates), 2))
    calendar_columns = [level_and_spell, is_off, is_holiday, weekdays]
    weather_columns = [warmth, heat, wet, wet**2 / 3, warmth * is_off, wet * is_off]
    return np.column_stack([*calendar_columns, *weather_columns]), has_temperature | has_rain


def _with_gaps_filled(daily_values: Floats) -> Floats:
    """The values with each NaN replaced by the median of the nearest days, or by 0 if no day has a value."""
    medians = pd.Series(daily_values).rolling(DAYS_THAT_SET_THE_USUAL_WEATHER, center=True, min_periods=1).median()
    usual = medians.ffill().bfill().fillna(0).to_numpy()
    return np.where(np.isnan(daily_values), usual, daily_values)


def _kalman_filter(
    trips: Floats, features: Floats, has_weather: Bools, variants: list[_Variant]
) -> tuple[Floats, Floats]:
    """Each day's forecast from the days before it as `[variant, day]`, and the last coefficients as `[variant, term]`.

    All variants are filtered at once. A term that a variant lacks has no mean and no variance, and so stays zero.
    """
    has_term = np.array([[term.effect in ("", *variant.effects) for term in TERMS] for variant in variants])
    uses_weather = np.array(["weather" in variant.effects for variant in variants])
    drift = np.array([variant.drift for variant in variants])
    noise = np.array([variant.noise for variant in variants])

    mean = has_term * [term.mean for term in TERMS]
    mean[:, LEVEL] = np.log(trips[trips > 0][0])
    covariance = _diagonal_matrices(has_term * [term.deviation**2 for term in TERMS])
    daily_drift = _diagonal_matrices(has_term * np.outer(drift, [term.drift for term in TERMS]) ** 2)
    daily_drift[:, SPELL, SPELL] = (noise * SPELL_LEFT_NEXT_DAY) ** 2
    left_next_day = np.ones(len(TERMS))
    left_next_day[SPELL] = SPELL_LEFT_NEXT_DAY

    forecasts = np.empty((len(variants), len(trips)))
    for day, (count, row) in enumerate(zip(trips, features, strict=True)):
        # Predict the day.
        mean = mean * left_next_day
        covariance = covariance * np.outer(left_next_day, left_next_day) + daily_drift
        log_forecast = mean @ row
        forecasts[:, day] = np.exp(log_forecast)
        if count == 0:
            continue

        # Learn from its count.
        error = np.log(count) - log_forecast
        cross_covariance = covariance @ row
        poisson_variance = np.exp(-log_forecast)
        variance = cross_covariance @ row + noise**2 + poisson_variance
        if not has_weather[day]:
            variance[uses_weather] += NOISE_OF_UNKNOWN_WEATHER**2
        # An outage or an unlisted holiday must not drag the model along.
        variance *= np.maximum(1, error**2 / variance / OUTLIER_FROM**2)
        gain = cross_covariance / variance[:, None]
        mean = mean + gain * error[:, None]
        covariance = covariance - gain[:, :, None] * cross_covariance[:, None, :]
    return forecasts, mean


def _diagonal_matrices(diagonals: Floats) -> Floats:
    """A square matrix for each row of `diagonals`."""
    return diagonals[:, None] * np.eye(diagonals.shape[1])
