"""Hourly origin-destination rates for one day, as in section 4.1.2 of the paper."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lastmile.demand.assumptions import Assumptions, assumptions
from lastmile.demand.comparable_days import ComparableDays, comparable_days
from lastmile.demand.data_warnings import history_warnings, station_warnings
from lastmile.demand.effects import forecast_with_effects, what_weather_did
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
from lastmile.domain.weather import DayWeather
from lastmile.errors import InputError
from lastmile.settings import Settings

NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class DemandModel:
    """The rates, and the recorded trips that make sampled days lifelike."""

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
    """For each request of the history, what the day's events and recent shifts multiply its like by."""
    turned_away: TurnedAway
    assumptions: Assumptions

    @property
    def basis(self) -> dict[str, Any]:
        """What the rates rest on, as JSON."""
        first_day, last_day = (self.day.date - dt.timedelta(days=int(age)) for age in self.days.ages[[0, -1]])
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
) -> DemandModel:
    """Estimate from trips in order of their start. Only days that closed by `decided_at`, else by opening, count."""
    past = past_requests(trips, day, stations, settings, decided_at or day.opening)
    if not len(past):
        raise InputError(
            f"None of the {len(trips)} trips before {day.date} joins two of that day's stations within the service "
            f"hours ({settings.service.open} to {settings.service.close}). Check that the station list uses the "
            "trips' ids or names, and check `timezone`."
        )
    warnings = []
    youngest = int(past.age.min())
    last_day = replace(day, date=day.date - dt.timedelta(days=youngest))
    if past.age.max() > youngest and is_partly_loaded(trips, last_day, settings.demand):
        past = past.select(past.age > youngest)
        warnings.append("The last day of the history is only partly loaded, and is left out. Load the rest of it.")
    weather = weather or {}
    recorded = _trips_by_age(past, day.date, settings)
    weather_factors = what_weather_did(recorded, day.date, weather, settings.demand)
    days = comparable_days(past, day.date, stations, settings, recorded, weather_factors)
    recovered = as_recorded(past.select(np.isin(past.age, days.ages)))
    if status and settings.demand.count_turned_away:
        reserves = settings.service.parking == "reserved"
        recovered = recover_requests(recovered.requests, days, day, stations, status, trips, reserves=reserves)
    history = recovered.requests
    pattern = Pattern(history, days)
    smoothing = pattern.choose_smoothing()
    shares = _without_negligible(pattern.shares(smoothing))

    pair_shares = shares.sum(axis=1)
    coverage = np.array(
        [pair_shares[is_open[pattern.origin] & is_open[pattern.destination]].sum() for is_open in days.was_open]
    )
    requests = np.bincount(history.age, minlength=len(recorded))[days.ages].astype(np.float64)
    volume = forecast_volume(days.ages, requests, coverage)
    every_day = requests_of_every_day(recorded, days.ages, requests, coverage)
    if effects := forecast_with_effects(every_day, day.date, weather, settings.demand):
        volume = replace(volume, trips=effects.trips, spread=effects.spread)

    events = events_on(day.date, settings.demand)
    shifts = recent_changes(recovered, days, pattern, pair_shares)
    pair_factors = shifts.factors(pattern.origin, pattern.destination)
    pair_factors /= pair_factors @ pair_shares
    pair_factors *= event_factors(events, pattern.origin, pattern.destination, stations)
    pair, hour = np.nonzero(shares)
    trips_per_hour = shares[pair, hour] * volume.trips * pair_factors[pair]
    rates = Rates(pattern.origin[pair], pattern.destination[pair], hour, trips_per_hour)
    if events:
        volume = replace(volume, trips=float(trips_per_hour.sum()))
    emphasis = event_factors(events, history.origin, history.destination, stations)
    emphasis = emphasis * shifts.factors(history.origin, history.destination)
    weights = emphasis * recency_weights(history.age, volume.half_life_days)
    missed = turned_away(recovered, weights, volume.trips, len(stations))
    used, share_lost = effects.used if effects else (), missed.lost / max(volume.trips, 1e-9)
    assumed = assumptions(day.date, days.day_type, used, weather.get(day.date), events, share_lost)
    warnings += history_warnings(past, days, day, settings) + station_warnings(trips, rates, stations)
    warnings += shifts.warnings(stations)
    if day.date not in weather and (settings.weather.provider or last_day.date in weather):
        warnings.append(f"No weather is known for {day.date}, so the plan assumes the usual. Load a forecast.")
    return DemandModel(
        day, rates, history, days, coverage, smoothing, volume, tuple(warnings), emphasis, missed, assumed
    )


def _trips_by_age(past: History, date: dt.date, settings: Settings) -> Floats:
    """NaN for the days after the history, and for those of an event unless there are no others."""
    trips = np.bincount(past.age).astype(np.float64)
    trips[: past.age.min()] = np.nan
    ordinary = np.where(had_events(len(trips), date, settings.demand), np.nan, trips)
    return ordinary if np.nansum(ordinary) else trips


def _without_negligible(shares: Floats) -> Floats:
    """Drop the smallest cells, which are many and together hold almost nothing."""
    ascending = np.sort(shares, axis=None)
    smallest_kept = ascending[np.searchsorted(np.cumsum(ascending), NEGLIGIBLE_SHARE)]
    kept = np.where(shares >= smallest_kept, shares, 0.0)
    return np.asarray(kept / kept.sum())
