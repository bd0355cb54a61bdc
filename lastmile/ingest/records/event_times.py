"""The times in events and in a crews file, which may mean more than one moment.

A plain `10:00` comes every day, and a local time in the hour that autumn repeats comes twice. So a time is first read
as it is written, and then settled by another moment. sql/functions/_read_time.sql has the same rules for SQL clients.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import pyarrow as pa

from lastmile.errors import InputError
from lastmile.ingest.values.times import as_datetime, parse_times
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder

LEEWAY = dt.timedelta(hours=2)
"""How far from now a time may lie and still be taken for the present."""
LONGEST_TIME = 100
SPREADSHEET_YEAR_ZERO = 1899


@dataclass(frozen=True)
class WrittenTime:
    """One cell. Its methods return a local time with a fixed offset, or raise an `InputError` that names no place."""

    field: str
    text: str
    zone: ZoneInfo
    dated: frozenset[dt.datetime]
    """The date and time, with an offset if it has one. There are two if day and month could be either way round."""
    clock: dt.timedelta | None
    """The time of day, if it has no date."""

    def as_at(self, now: dt.datetime, *, is_report: bool) -> dt.datetime:
        """When an event happened. A plain time is today's, but a report's is the last one that has about come."""
        for days in (1, 0, -1) if is_report else (0,):
            readings = self._readings(now, days)
            if readings[0] <= now + LEEWAY:
                break
        nearest = min(readings, key=lambda moment: abs(moment - now))
        if len(readings) > 1 and abs(nearest - now) > LEEWAY:
            raise self._refusal(", which the clock shows twice that night. Write it with its date and offset.")
        return nearest

    def first_after(self, moment: dt.datetime) -> dt.datetime:
        """The first reading after a moment, or the last one if none is."""
        readings = self._readings(moment, 0, 1)
        return next((reading for reading in readings if reading.timestamp() > moment.timestamp()), readings[-1])

    def nearest_to(self, moment: dt.datetime) -> dt.datetime:
        return min(self._readings(moment, -1, 0, 1), key=lambda reading: abs(reading - moment))

    def _readings(self, moment: dt.datetime, *days_later: int) -> list[dt.datetime]:
        """The moments that it can mean, in order. A plain time is tried on dates so many days after `moment`."""
        if len(self.dated) > 1:
            raise self._refusal(
                ", which could be day first or month first. "
                "Write it as YYYY-MM-DDTHH:MM, or set ingest.date_order to dmy or mdy."
            )
        if self.clock is not None:
            midnight = dt.datetime.combine(moment.astimezone(self.zone).date(), dt.time(), self.zone)
            walls = [midnight + dt.timedelta(days=days) + self.clock for days in days_later]
        elif self.dated:
            walls = list(self.dated)
        else:
            raise self._refusal(". Write it as YYYY-MM-DDTHH:MM, or as HH:MM.")
        # In the hour that spring skips, the second reading is the earlier, and the old clock's holds.
        seconds = {max(wall.timestamp(), wall.replace(fold=fold).timestamp()) for wall in walls for fold in (0, 1)}
        local_times = (dt.datetime.fromtimestamp(second, self.zone) for second in sorted(seconds))
        # Python compares two times of one zone by their clocks, so each gets its own offset instead.
        return [local.replace(tzinfo=dt.timezone(local.utcoffset() or dt.timedelta())) for local in local_times]

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.field} is {self.text[:LONGEST_TIME]!r}{reason}")


def read_times(field: str, cells: Sequence[str], settings: Settings) -> list[WrittenTime]:
    """A column's times. A few rows cannot prove the order of day and month, so both are tried unless one is set."""
    zone = settings.zone
    written = parse_times(pa.array([cell if len(cell) <= LONGEST_TIME else "" for cell in cells], pa.string()), zone)
    stated = settings.ingest.date_order
    orders: tuple[DateOrder, ...] = (stated,) if stated else ("dmy", "mdy")
    by_order = [written.wall_times(order) for order in orders]
    years, months, _ = written.date_fields
    has_no_date = ~written.has_date & ((months == 0) | (years == SPREADSHEET_YEAR_ZERO))
    is_plain = written.has_clock & has_no_date & ~written.has_offset
    times = []
    for row, cell in enumerate(cells):
        walls = [int(wall[row]) for wall, is_readable in by_order if is_readable[row] and written.has_clock[row]]
        if written.has_offset[row]:
            dated = frozenset(as_datetime(wall - written.offset[row]) for wall in walls)
        else:
            dated = frozenset(as_datetime(wall).replace(tzinfo=zone) for wall in walls)
        clock = dt.timedelta(microseconds=int(written.clock[row])) if is_plain[row] else None
        times.append(WrittenTime(field, cell, zone, dated, clock))
    return times
