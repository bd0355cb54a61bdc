"""Hourly driving speeds, fitted to a car fleet's own trips."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lastmile.demand.day_types import day_type
from lastmile.domain.arrays import Floats
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.settings import Settings
from lastmile.travel.estimate import road_km
from lastmile.travel.timetable import HOURS

FITTED_DAYS = 91
ENOUGH_TRIPS = 30
# An hour with this many trips lies half way between its own median and the whole day's.
TRIPS_FOR_HALF_WEIGHT = 10
SHORTEST_KM = 0.5
FASTEST_KMH = 130

log = logging.getLogger(__name__)


def fit_speeds(trips: pd.DataFrame, day: ServiceDay, stations: Sequence[Station], settings: Settings) -> Floats:
    """The speed in km/h for each local hour, net of the margin.

    It uses medians, so that customers who stop on the way count for little.
    """
    drives = _drives(trips, stations, settings)
    wanted = day_type(day.date, settings.demand)
    dates_of_type = [date for date in drives["date"].unique() if day_type(date.date(), settings.demand) == wanted]
    drives_of_type = drives[drives["date"].isin(dates_of_type)]
    if len(drives_of_type) >= ENOUGH_TRIPS:
        drives = drives_of_type
    if len(drives) < ENOUGH_TRIPS:
        message = "travel.fit_speeds needs %d one-way trips before %s and has %d, so travel.speed_kmh applies."
        log.warning(message, ENOUGH_TRIPS, day.date, len(drives))
        return np.full(HOURS, settings.travel.speed_kmh, dtype=np.float64)

    all_day = drives["minutes_per_km"].median()
    hourly = drives.groupby("hour")["minutes_per_km"].agg(["median", "count"]).reindex(range(HOURS), fill_value=0)
    weight = hourly["count"] / (hourly["count"] + TRIPS_FOR_HALF_WEIGHT)
    minutes_per_km = weight * hourly["median"] + (1 - weight) * all_day
    return np.asarray(60 / minutes_per_km)


def _drives(trips: pd.DataFrame, stations: Sequence[Station], settings: Settings) -> pd.DataFrame:
    """The local date, hour and minutes per km of each trip that is long enough and has a plausible duration."""
    ids = pd.Index([station.id for station in stations])
    origin = ids.get_indexer(pd.Index(trips["origin"]))
    destination = ids.get_indexer(pd.Index(trips["destination"]))
    has_known_ends = (origin >= 0) & (destination >= 0)
    km = np.where(has_known_ends, road_km(stations, settings.travel)[origin, destination], 0)
    duration = (trips["ended_at"] - trips["started_at"]).dt.total_seconds().to_numpy() / 60
    drive = duration - settings.travel.margin_minutes
    usable = (km >= SHORTEST_KM) & (drive >= 60 * km / FASTEST_KMH) & (duration <= settings.demand.max_trip_minutes)
    start = trips["started_at"][usable].dt.tz_convert(settings.zone).dt.tz_localize(None)
    return pd.DataFrame(
        {"date": start.dt.normalize(), "hour": start.dt.hour, "minutes_per_km": drive[usable] / km[usable]}
    )
