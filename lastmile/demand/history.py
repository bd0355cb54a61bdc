"""Recorded trips as the requests of past service days."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.demand import Requests
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.settings import Settings

SHORTEST_TRIP_MINUTES = 1.0


@dataclass(frozen=True, eq=False)
class History:
    """The requests of past days in order of time, a row for each. Stations are list positions."""

    age: Ints
    """The service days from the request's day to the planned one, so yesterday's is 1."""
    origin: Ints
    destination: Ints
    minute: Floats
    """The local clock in minutes, which `ServiceDay.minutes_of_clock` puts on the planned day's scale."""
    duration: Floats
    """In minutes."""

    def __len__(self) -> int:
        return len(self.age)

    def select(self, rows: Bools | Ints) -> "History":
        """The rows that a mask or a list of positions picks."""
        return History(
            self.age[rows], self.origin[rows], self.destination[rows], self.minute[rows], self.duration[rows]
        )

    def joined(self, other: "History") -> "History":
        """These rows followed by the other's. The result is not sorted by time."""
        return History(
            np.append(self.age, other.age),
            np.append(self.origin, other.origin),
            np.append(self.destination, other.destination),
            np.append(self.minute, other.minute),
            np.append(self.duration, other.duration),
        )

    def pairs(self, station_count: int) -> Ints:
        """The pairs that have a trip in either direction, sorted, each as `origin * station_count + destination`."""
        there = self.origin * station_count + self.destination
        back = self.destination * station_count + self.origin
        return np.union1d(there, back)

    @property
    def hour(self) -> Ints:
        """The local hour of each request, from 0 to 23."""
        return (self.minute // 60).astype(np.int64) % 24


def past_requests(
    trips: pd.DataFrame, day: ServiceDay, stations: Sequence[Station], settings: Settings, decided_at: dt.datetime
) -> History:
    """The trips of the service days that had closed by `decided_at`, within the hours, between the day's stations."""
    age, clock = age_and_clock(trips, day)
    history, is_usable = _as_history(trips, age, clock, stations, settings)
    youngest = (day.date - day.last_closed_by(decided_at).date).days
    return history.select(is_usable & (age >= youngest) & (clock < day.closing_clock))


def age_and_clock(trips: pd.DataFrame, day: ServiceDay) -> tuple[Ints, Floats]:
    """For each trip, how many service days before `day` it started, and the clock in minutes on its own day."""
    local_start = trips["started_at"].dt.tz_convert(day.zone).dt.tz_localize(None).to_numpy()
    since_opening = (local_start - np.datetime64(day.date)) / np.timedelta64(1, "m") - day.opens
    days_ahead, minutes_open = np.divmod(since_opening, 24 * 60)
    return -days_ahead.astype(np.int64), day.opens + minutes_open


def recorded_requests(
    trips: pd.DataFrame, day: ServiceDay, stations: Sequence[Station], settings: Settings
) -> Requests:
    """The trips of the day itself, as the requests that a plan is scored against."""
    minute = day.opens + (trips["started_at"] - day.opening).dt.total_seconds().to_numpy() / 60
    age = np.zeros(len(trips), dtype=np.int64)
    history, is_usable = _as_history(trips, age, minute, stations, settings)
    today = history.select(is_usable & (minute >= day.opens) & (minute < day.closes))
    return Requests(today.origin, today.destination, today.minute, today.duration)


def _as_history(
    trips: pd.DataFrame, age: Ints, minute: Floats, stations: Sequence[Station], settings: Settings
) -> tuple[History, Bools]:
    """All the trips, and whether each is usable: between two of the public `stations`, and not too long."""
    ids = pd.Index([station.id for station in stations])
    origin = ids.get_indexer(pd.Index(trips["origin"])).astype(np.int64)
    destination = ids.get_indexer(pd.Index(trips["destination"])).astype(np.int64)
    duration = (trips["ended_at"] - trips["started_at"]).dt.total_seconds().to_numpy() / 60
    # An unknown station has position -1, and so reads the last entry.
    is_public = np.array([not station.depot for station in stations] + [False])
    is_usable = is_public[origin] & is_public[destination] & (duration <= settings.demand.max_trip_minutes)
    return History(age, origin, destination, minute, np.maximum(duration, SHORTEST_TRIP_MINUTES)), is_usable
