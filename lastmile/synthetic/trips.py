"""Invented trips: out to work in the morning, home in the evening, errands in between."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats, Ints
from lastmile.synthetic.layout import CityLayout

FIRST_HOUR = 6.0
LAST_HOUR = 23.5
SEASON_SWING = 0.12
BUSIEST_DAY_OF_YEAR = 200
DAY_TO_DAY_SPREAD = 0.08
HABITUAL_KM = 1.2
ROUND_TRIP_SHARE = 0.04
ROUND_TRIP_MINUTES = 30
ROAD_KM_PER_KM = 1.35
FREE_FLOW_KMH = 24
RUSH_HOURS = np.array([8.0, 18.0])
RUSH_DELAY = 0.3
BOARDING_MINUTES = 3

# From (rows) and to (columns) a hub, a workplace and a home.
TO_WORK = np.array([[0.1, 1.0, 0.05], [0.05, 0.1, 0.02], [1.0, 0.6, 0.02]])
ANYWHERE = np.array([[0.6, 0.7, 0.7], [0.7, 0.6, 0.4], [0.7, 0.4, 0.3]])


@dataclass(frozen=True, eq=False)
class TripPurpose:
    """One reason to travel. Its shares are of an ordinary weekday's trips."""

    affinity: Floats
    """The weight of trips between kinds of station, as `[from, to]`."""
    peak_hour: float
    spread_hours: float
    weekday_share: float
    weekend_share: float


PURPOSES = (
    TripPurpose(TO_WORK, peak_hour=8.0, spread_hours=0.8, weekday_share=0.34, weekend_share=0.04),
    TripPurpose(TO_WORK.T, peak_hour=18.4, spread_hours=1.5, weekday_share=0.36, weekend_share=0.05),
    TripPurpose(ANYWHERE, peak_hour=14.0, spread_hours=3.6, weekday_share=0.30, weekend_share=0.42),
)


def draw_trips(
    layout: CityLayout, last_day: dt.date, days: int, trips_per_weekday: float, zone: ZoneInfo, rng: np.random.Generator
) -> pd.DataFrame:
    """Trips in order of their start, with stations as list positions."""
    dates = pd.date_range(end=last_day, periods=days)
    season = 1 + SEASON_SWING * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - BUSIEST_DAY_OF_YEAR) / 365)
    volume = trips_per_weekday * season * rng.lognormal(0, DAY_TO_DAY_SPREAD, days)

    parts = []
    for purpose in PURPOSES:
        share = np.where(dates.day_of_week < 5, purpose.weekday_share, purpose.weekend_share)
        midnight = dates.repeat(rng.poisson(volume * share))
        origin, destination = _draw_pairs(layout, purpose, len(midnight), rng)
        hour = _draw_hours(purpose, len(midnight), rng)
        minutes = _draw_minutes(layout.distance_km[origin, destination], hour, rng)
        started_at = (midnight + _whole_seconds(hour * 3600)).tz_localize(zone)
        ended_at = started_at + _whole_seconds(minutes * 60)
        parts.append(
            pd.DataFrame({"origin": origin, "destination": destination, "started_at": started_at, "ended_at": ended_at})
        )
    return pd.concat(parts).sort_values("started_at", kind="stable", ignore_index=True)


def _draw_pairs(layout: CityLayout, purpose: TripPurpose, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Origins and destinations from a gravity model: popular stations attract, and distance deters."""
    distance = layout.distance_km
    weight = np.outer(layout.popularity, layout.popularity) * purpose.affinity[np.ix_(layout.kind, layout.kind)]
    weight *= distance * np.exp(-distance / HABITUAL_KM)
    pairs = rng.choice(weight.size, count, p=weight.ravel() / weight.sum())
    origin, destination = np.divmod(pairs, len(weight))
    is_round_trip = rng.random(count) < ROUND_TRIP_SHARE
    return origin, np.where(is_round_trip, origin, destination)


def _draw_hours(purpose: TripPurpose, count: int, rng: np.random.Generator) -> Floats:
    """Starting times in hours since midnight, from a bell curve cut off at the opening hours."""
    minutes = np.arange(FIRST_HOUR * 60, LAST_HOUR * 60)
    weight = np.exp(-0.5 * ((minutes / 60 - purpose.peak_hour) / purpose.spread_hours) ** 2)
    whole_minutes = rng.choice(minutes, count, p=weight / weight.sum())
    return np.asarray((whole_minutes + rng.random(count)) / 60)


def _draw_minutes(distance_km: Floats, hour: Floats, rng: np.random.Generator) -> Floats:
    """Each trip's duration, which is longer in the rush hours."""
    rush = np.exp(-0.5 * (hour[:, None] - RUSH_HOURS) ** 2).sum(axis=1)
    drive = 60 * distance_km * ROAD_KM_PER_KM / FREE_FLOW_KMH * (1 + RUSH_DELAY * rush)
    one_way = drive * rng.lognormal(0, 0.25, len(hour))
    round_trip = ROUND_TRIP_MINUTES * rng.lognormal(0, 0.5, len(hour))
    return np.asarray(BOARDING_MINUTES + np.where(distance_km > 0, one_way, round_trip))


def _whole_seconds(seconds: Floats) -> pd.TimedeltaIndex:
    return pd.to_timedelta(seconds.astype(np.int64), unit="s")
