"""A day's driving times, each with its source, and how gaps in them are filled."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.travel_times import TravelTimes
from lastmile.settings.travel import Provider

HOURS = 24
# Where a time came from, best first.
PROVIDED, STORED, ESTIMATED = range(3)


@dataclass(frozen=True, eq=False)
class Timetable:
    """Driving times and their sources, as `[layer, from, to]`. There is one layer, or one for each local hour."""

    provider: Provider
    minutes: Floats
    sources: NDArray[np.int8]
    """`PROVIDED`, `STORED` or `ESTIMATED`, for each time."""
    hourly_factors: Floats = field(default_factory=lambda: np.ones(HOURS))
    """Each hour's multiplier for `minutes`, so that a large city with hourly speeds needs only one layer."""
    oldest_answer: dt.datetime | None = None
    """When the oldest of a routing service's times in it was fetched."""

    @property
    def is_hourly(self) -> bool:
        return len(self.minutes) == HOURS

    @property
    def source_names(self) -> tuple[str, str, str]:
        """What users see for `PROVIDED`, `STORED` and `ESTIMATED`."""
        return self.provider, "stored", "estimate"

    def travel_times(self, hours: Sequence[int]) -> TravelTimes:
        """The times as the planner takes them. A pair counts under the worst source that it has in any of `hours`."""
        stations = self.minutes.shape[1]
        worst = self.sources[list(hours)].max(axis=0) if self.is_hourly else self.sources[0]
        pairs = np.bincount(worst[~np.eye(stations, dtype=bool)], minlength=len(self.source_names)).tolist()
        scaled = self.minutes
        if (self.hourly_factors != 1).any():
            scaled = self.minutes * self.hourly_factors[:, None, None]
        return TravelTimes(
            minutes=np.broadcast_to(scaled, (HOURS, stations, stations)),
            pairs_by_source={name: count for name, count in zip(self.source_names, pairs, strict=True) if count},
            fallback_pairs=pairs[STORED] + pairs[ESTIMATED],
        )

    def digest(self, station_ids: Sequence[str], hours: Sequence[int]) -> str:
        """A hash that is the same for equal times, sources, stations and hours."""
        digest = hashlib.sha256(repr((self.provider, list(station_ids), list(hours))).encode())
        for array in (self.minutes, self.sources, self.hourly_factors):
            digest.update(array.tobytes())
        return digest.hexdigest()


def service_hours(day: ServiceDay) -> list[int]:
    """The local hours in which the service is open at all, in order from the opening."""
    first = day.opens // 60
    last = (day.closing_clock - 1) // 60
    return [hour % HOURS for hour in range(first, last + 1)][:HOURS]


def with_fallbacks(provider: Provider, provided: Floats, stored: Floats, estimated: Floats) -> Timetable:
    """The provider's times. Where they are NaN, a stored time, or else the estimate."""
    has_provided = ~np.isnan(provided)
    has_stored = ~np.isnan(stored)
    minutes = np.select([has_provided, has_stored], [provided, stored], estimated)
    sources = np.select([has_provided, has_stored], [np.int8(PROVIDED), np.int8(STORED)], np.int8(ESTIMATED))
    diagonal = np.arange(len(estimated))
    minutes[:, diagonal, diagonal] = 0
    sources[:, diagonal, diagonal] = PROVIDED
    is_same_all_day = (minutes == minutes[0]).all() and (sources == sources[0]).all()
    if is_same_all_day:
        return Timetable(provider, minutes[:1].copy(), sources[:1].copy())
    return Timetable(provider, minutes, sources)


def from_nearest_hour(minutes: Floats) -> Floats:
    """Fill each NaN from the nearest hour, round the clock, that has a time for the pair. The earlier wins a tie."""
    filled = minutes.copy()
    known_hours = np.flatnonzero(~np.isnan(minutes).all(axis=(1, 2)))
    for hour, layer in enumerate(filled):
        behind = (hour - known_hours) % HOURS
        distance = np.minimum(behind, HOURS - behind)
        nearest_first = known_hours[np.lexsort((behind, distance))]
        for other in nearest_first:
            gaps = np.isnan(layer)
            if not gaps.any():
                break
            np.copyto(layer, minutes[other], where=gaps)
    return filled
