"""Hourly origin-destination rates for one day, as in section 4.1.2 of the paper.

A rate is the day's *volume* of requests, times the share that the *pattern* gives its pair and hour, times factors for
recent changes at stations and for events. All are estimated from the requests of comparable past days: their recorded
trips and, where a status history tells, the requests that empty and full stations turned away.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lastmile.demand.assumptions import Assumptions, assumptions
from lastmile.demand.comparable_days import ComparableDays, comparable_days
from lastmile.demand.data_warnings import history_warnings, station_warnings
from lastmile.demand.effects import forecast_with_effects, weather_factors_by_age
from lastmile.demand.events import event_factors, events_on, had_events
from lastmile.demand.history import History, past_requests
from lastmile.demand.partial_day import is_partly_loaded
from lastmile.demand.pattern import Pattern, Smoothing, recency_weights
from lastmile.demand.recent_changes import recent_changes
from lastmile.demand.turned_away.recover import as_recorded, recover_requests
from lastmile.demand.turned_away.summary import turned_away
from lastmile.demand.volume import Volume, forecast_volume, requests_of_every_day
from lastmile.domain.arrays import Floats
from lastmile.domain.demand import Rates, TurnedAway
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.domain.status.history import StatusHistory
from lastmile.domain.travel_times import TravelTimes
from lastmile.domain.weather import DayWeather
from lastmile.errors import InputError
from lastmile.settings import Settings

NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class DemandModel:
    """A day's rates, what they were estimated from, and the past requests that sampled days borrow from."""

    day: ServiceDay
    rates: Rates
    history: History
    """The requests of the comparable days: their trips, and those that were turned away."""
    days: ComparableDays
    coverage: Floats
    """For each comparable day, the share of today's demand whose stations were open."""
    smoothing: Smoothing
    volume: Volume
    warnings: tuple[str, ...]
    emphasis: Floats
    """For each request of the history, what the day's events and recent changes multiply its pair's rate by."""
    turned_away: TurnedAway
    assumptions: Assumptions

    @property
    def basis(self) -> dict[str, Any]:
        """What the rates rest on, as JSON."""
        first_day = self.day.date - dt.timedelta(days=int(self.days.ages[0]))
        last_day = self.day.date - dt.timedelta(days=int(self.days.ages[-1]))
        return {
            "day_type": self.days.day_type,
            "first_day": first_day.isoformat(),
            "last_day": last_day.isoformat(),
            "days": len(self.days.ages),
            "days_down": self.days.days_down,
            "trips": len(self.history),
            "expected_trips": round(self.volume.trips, 3),
            "expected_turned_away": round(self.turned_away.lost, 3),
            "expected_diverted": round(float(self.turned_away.diverted.sum()), 3),
            "days_with_status": self.turned_away.days_observed,
            "weather": self.assumptions.weather,
            "uses_weekday": self.assumptions.uses_weekday,
            "assumed": self.assumptions.line,
            "volume_half_life_days": self.volume.half_life_days,
            **asdict(self.smoothing),
        }


def estimate_demand(
    trips: pd.DataFrame,
    day: ServiceDay,
    stations: Sequence[Station],
    settings: Settings,
    decided_at: dt.datetime | None = None,
    *,
    status: StatusHistory | None = None,
    weather: Mapping[dt.date, DayWeather] | None = None,
    travel: TravelTimes | None = None,
    leaves_out: Callable[[dt.date], bool] = lambda _: False,
) -> DemandModel:
    """The demand of `day`, from `trips` in order of their start.

    Only the days that had closed by `decided_at` count. It defaults to the day's opening. `travel` is needed only
    with a `status` where riders park on arrival: it tells which station is nearest to a full one.
    `leaves_out` picks past days that are not to count.
    """
    weather = weather or {}
    past = past_requests(trips, day, stations, settings, decided_at or day.opening)
    _check_has_trips(past, trips, day, settings)
    warnings = []
    last_age = int(past.age.min())
    last_day = replace(day, date=day.date - dt.timedelta(days=last_age))
    if past.age.max() > last_age and is_partly_loaded(trips, last_day, settings.demand):
        past = past.select(past.age > last_age)
        warnings.append("The last day of the history is only partly loaded, and is left out. Load the rest of it.")

    # The comparable days and their requests.
    trips_by_age = _trips_by_age(past, day.date, settings)
    trips_by_age[[leaves_out(day.date - dt.timedelta(days=age)) for age in range(len(trips_by_age))]] = np.nan
    weather_factors = weather_factors_by_age(trips_by_age, day.date, weather, settings.demand)
    days = comparable_days(past, day.date, stations, settings, trips_by_age, weather_factors)
    recorded = past.select(np.isin(past.age, days.ages))
    if status and settings.demand.count_turned_away:
        reserves = settings.service.parking == "reserved"
        recovered = recover_requests(recorded, days, day, stations, status, trips, travel, reserves=reserves)
    else:
        recovered = as_recorded(recorded)
    history = recovered.requests

    # The pattern and the volume.
    pattern = Pattern(history, days)
    smoothing = pattern.choose_smoothing()
    shares = _without_negligible(pattern.shares(smoothing))
    pair_shares = shares.sum(axis=1)
    coverage = np.array([pair_shares[pattern.is_pair_open(is_open)].sum() for is_open in days.was_open])
    volume, effects_used = _volume(history, days, coverage, trips_by_age, day.date, weather, settings)

    # Recent changes move requests between pairs and keep the total. Events change the total.
    changes = recent_changes(recovered, days, pattern, pair_shares)
    events = events_on(day.date, settings.demand)
    pair_factors = changes.factors(pattern.origin, pattern.destination)
    pair_factors /= pair_factors @ pair_shares
    pair_factors *= event_factors(events, pattern.origin, pattern.destination, stations)
    rates = _rates(pattern, shares, volume, pair_factors)
    if events:
        volume = replace(volume, trips=float(rates.trips_per_hour.sum()))
    emphasis = event_factors(events, history.origin, history.destination, stations)
    emphasis *= changes.factors(history.origin, history.destination)

    # What the operator is told.
    weights = emphasis * recency_weights(history.age, volume.half_life_days)
    failures = turned_away(recovered, weights, volume.trips, len(stations))
    share_lost = failures.lost / max(volume.trips, 1e-9)
    assumed = assumptions(day.date, days.day_type, effects_used, weather.get(day.date), events, share_lost)
    warnings += history_warnings(past, days, day, settings)
    warnings += station_warnings(trips, rates, stations)
    warnings += changes.warnings(stations)
    expects_weather = settings.weather.provider or last_day.date in weather
    if expects_weather and day.date not in weather:
        warnings.append(f"No weather is known for {day.date}, so the plan assumes the usual. Load a forecast.")

    return DemandModel(
        day=day,
        rates=rates,
        history=history,
        days=days,
        coverage=coverage,
        smoothing=smoothing,
        volume=volume,
        warnings=tuple(warnings),
        emphasis=emphasis,
        turned_away=failures,
        assumptions=assumed,
    )


def _check_has_trips(past: History, trips: pd.DataFrame, day: ServiceDay, settings: Settings) -> None:
    if not len(past):
        raise InputError(
            f"None of the {len(trips)} trips before {day.date} joins two of that day's stations within the service "
            f"hours ({settings.service.open} to {settings.service.close}). Check that the station list uses the "
            "trips' ids or names, and check `timezone`."
        )


def _trips_by_age(past: History, date: dt.date, settings: Settings) -> Floats:
    """Each day's count of trips: NaN after the history ends, and on the days of events if other days have trips."""
    trips = np.bincount(past.age).astype(np.float64)
    trips[: past.age.min()] = np.nan
    without_events = np.where(had_events(len(trips), date, settings.demand), np.nan, trips)
    return without_events if np.nansum(without_events) else trips


def _without_negligible(shares: Floats) -> Floats:
    """The shares without the smallest cells, which are many and together hold almost nothing. They still sum to 1."""
    ascending = np.sort(shares, axis=None)
    smallest_kept = ascending[np.searchsorted(np.cumsum(ascending), NEGLIGIBLE_SHARE)]
    kept = np.where(shares >= smallest_kept, shares, 0.0)
    return np.asarray(kept / kept.sum())


def _volume(
    history: History,
    days: ComparableDays,
    coverage: Floats,
    trips_by_age: Floats,
    date: dt.date,
    weather: Mapping[dt.date, DayWeather],
    settings: Settings,
) -> tuple[Volume, tuple[str, ...]]:
    """The day's volume before events, and the names of the effects behind it. With none, it is a weighted mean."""
    requests = np.bincount(history.age, minlength=len(trips_by_age))[days.ages].astype(np.float64)
    weighted_mean = forecast_volume(days.ages, requests, coverage)
    requests_by_age = requests_of_every_day(trips_by_age, days.ages, requests, coverage)
    effects = forecast_with_effects(requests_by_age, date, weather, settings.demand)
    if effects is None:
        return weighted_mean, ()
    return replace(weighted_mean, trips=effects.trips, spread=effects.spread), effects.used


def _rates(pattern: Pattern, shares: Floats, volume: Volume, pair_factors: Floats) -> Rates:
    """A rate for each pair and hour that has a share."""
    pair, hour = np.nonzero(shares)
    trips_per_hour = shares[pair, hour] * volume.trips * pair_factors[pair]
    return Rates(pattern.origin[pair], pattern.destination[pair], hour, trips_per_hour)
