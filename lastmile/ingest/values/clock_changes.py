"""From what the clock showed to instants, through the hour that repeats and the hour that is skipped."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Ints
from lastmile.ingest.values.times import EARLIEST, MINUTE, SECOND, WrittenTimes, as_datetime
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder

QUARTER_HOUR = 15 * MINUTE
DURATION_TOLERANCE = 2 * MINUTE


@dataclass(frozen=True)
class Instants:
    """Times in microseconds since 1970 in UTC, read by the offset before a clock change and by the one after.

    The two readings differ only for a local time in the hour that the change repeats or skips.
    """

    by_old_clock: Ints
    by_new_clock: Ints
    is_readable: Bools

    @property
    def is_in_doubt(self) -> Bools:
        """For each row, whether its two readings differ."""
        return np.not_equal(self.by_old_clock, self.by_new_clock)

    def readings(self, row: int) -> tuple[int, int]:
        """One row's instant by the old clock and by the new one."""
        return int(self.by_old_clock[row]), int(self.by_new_clock[row])


def zone_of_files(settings: Settings) -> ZoneInfo:
    """The zone of the times that files write without an offset. It is the city's, unless the settings name another."""
    return ZoneInfo(settings.ingest.timezone or settings.timezone)


def to_instants(times: WrittenTimes, order: DateOrder, zone: ZoneInfo) -> Instants:
    """Written times as instants. A time without an offset of its own is local to `zone`."""
    wall, is_readable = times.wall_times(order)
    is_local = is_readable & ~times.has_offset
    # Clocks change on a quarter hour, so the zone is asked once for each.
    positions, quarters = pd.factorize(np.where(is_local, wall, EARLIEST) // QUARTER_HOUR)
    old_offsets, new_offsets = _offsets(quarters, zone)
    by_old_clock = wall - np.where(is_local, old_offsets[positions], times.offset)
    by_new_clock = wall - np.where(is_local, new_offsets[positions], times.offset)
    return Instants(by_old_clock, by_new_clock, is_readable)


def settle_trip(starts: Sequence[int], ends: Sequence[int], durations: Sequence[float]) -> tuple[int, int]:
    """Choose a trip's start and end among their readings at a clock change.

    A pair that fits one of the stated `durations`, in seconds, is preferred. Then the shortest trip wins, and of
    equally short ones the old clock's.
    """
    pairs = [(start, end) for start in starts for end in ends if end >= start] or [(starts[0], ends[0])]
    fitting = [
        (start, end)
        for start, end in pairs
        if any(abs(end - start - seconds * SECOND) <= DURATION_TOLERANCE for seconds in durations)
    ]
    return min(fitting or pairs, key=lambda pair: pair[1] - pair[0])


def _offsets(quarters: Ints, zone: ZoneInfo) -> tuple[Ints, Ints]:
    """The zone's old and new offsets from UTC in microseconds, at local quarter hours counted from 1970."""
    wall = quarters * QUARTER_HOUR
    located = pd.DatetimeIndex(wall.astype("M8[us]")).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    old = wall - located.to_numpy("M8[us]").astype(np.int64)
    new = old.copy()
    for row in np.flatnonzero(located.isna()):
        for fold, offsets in enumerate((old, new)):
            local = as_datetime(wall[row]).replace(tzinfo=None, fold=fold)
            offset = zone.utcoffset(local) or dt.timedelta()
            offsets[row] = offset // dt.timedelta(microseconds=1)
    return old, new
