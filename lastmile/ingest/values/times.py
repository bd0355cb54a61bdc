"""Dates and times as they are written, before the order of day and month or the zone is applied.

A column has few *shapes*, such as `0/00/0000 00:00` with every digit as 0. Each shape is understood once, and its
digits are then picked out of all its rows together.
"""

import datetime as dt
import unicodedata
from dataclasses import dataclass
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Ints
from lastmile.ingest.batch import Text, distinct, raw_bytes
from lastmile.ingest.values.time_shapes import Shape, Span, parse_shape
from lastmile.settings.ingest import DateOrder

# All times are counted in microseconds.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

FIRST_YEAR = 1899
LAST_YEAR = 2100
MONTH_STARTS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
"""The first day of each month from `FIRST_YEAR` on, in days since 1970."""
# Times outside this span are placeholders or mistakes.
EARLIEST = np.datetime64("1980", "us").astype(np.int64)
LATEST = np.datetime64("2100", "us").astype(np.int64)
YEAR_MONTH_DAY = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
"""Where the year, the month and the day stand in each order."""
MICROSECONDS_BY_EPOCH_DIGITS = {9: SECOND, 10: SECOND, 13: 1000, 16: 1}
SPREADSHEET_DAY_DIGITS = 5
MAX_FRACTION_DIGITS = 12
MAX_OFFSET_MINUTES = 14 * 60


@dataclass
class WrittenTimes:
    """The parts of a column's dates and times, with one entry for each row."""

    date_fields: Ints
    """Three rows: year, month and day, or where `is_unordered` the numbers as they stand."""
    clock: Ints
    """Microseconds since the date's midnight. For a time that is written as one number, this spans many days."""
    offset: Ints
    """Microseconds ahead of UTC, where `has_offset`."""
    has_date: Bools
    has_clock: Bools
    has_offset: Bools
    is_unordered: Bools
    """Whether the date needs a date order to be read, as 01/02/2027 does."""
    is_dotted: Bools
    """Whether such a date is written with dots."""

    @classmethod
    def blank(cls, rows: int) -> Self:
        """Rows with neither date nor clock."""
        return cls(
            date_fields=np.zeros((3, rows), np.int64),
            clock=np.zeros(rows, np.int64),
            offset=np.zeros(rows, np.int64),
            has_date=np.zeros(rows, np.bool_),
            has_clock=np.zeros(rows, np.bool_),
            has_offset=np.zeros(rows, np.bool_),
            is_unordered=np.zeros(rows, np.bool_),
            is_dotted=np.zeros(rows, np.bool_),
        )

    def on_dates_of(self, dates: "WrittenTimes") -> "WrittenTimes":
        """These times of day, on the dates of another column."""
        # A spreadsheet may put a time of day on its own day zero, so whole days are dropped. 24:00 stays.
        time_of_day = np.where(self.clock == DAY, DAY, self.clock % DAY)
        whole_days = dates.clock // DAY * DAY
        return WrittenTimes(
            date_fields=dates.date_fields,
            clock=time_of_day + whole_days,
            offset=self.offset,
            has_date=dates.has_date & self.has_clock,
            has_clock=self.has_clock,
            has_offset=self.has_offset,
            is_unordered=dates.is_unordered,
            is_dotted=dates.is_dotted,
        )

    def forget_utc(self) -> None:
        """Take the times that are marked as UTC for local ones."""
        self.has_offset = self.has_offset & (self.offset != 0)

    def wall_times(self, order: DateOrder) -> tuple[Ints, Bools]:
        """What the clock showed in microseconds since 1970, and which rows have a real, plausible date."""
        year, month, day = self.date_fields
        if self.is_unordered.any():
            ordered = self.date_fields[list(YEAR_MONTH_DAY[order])]
            year, month, day = np.where(self.is_unordered, ordered, self.date_fields)
        year = np.where(year < 100, year + 2000, year)
        is_real = self.has_date & (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(is_real, (year - FIRST_YEAR) * 12 + month - 1, 0)
        days = MONTH_STARTS[months] + day - 1
        wall = days * DAY + self.clock
        is_real &= days < MONTH_STARTS[months + 1]
        is_plausible = (wall >= EARLIEST) & (wall < LATEST)
        return wall, is_real & is_plausible


def parse_times(column: Text, zone: ZoneInfo) -> WrittenTimes:
    """Read a column of dates and times. A row that cannot be read has neither date nor clock.

    `zone` serves only to explain abbreviations such as PDT.
    """
    column = _with_plain_characters(column)
    starts, data = raw_bytes(column)
    digits = data - np.uint8(ord("0"))  # Every other byte wraps around to 10 or more.
    zeroed = data - digits * (digits < 10)
    shape_column = pa.StringArray.from_buffers(len(column), pa.py_buffer(starts), pa.py_buffer(zeroed))
    shapes, shape_of_row = distinct(shape_column)
    times = WrittenTimes.blank(len(column))
    for text, rows in zip(shapes, _rows_of_each(shape_of_row), strict=False):
        if shape := parse_shape(text, zone):
            windows = np.lib.stride_tricks.sliding_window_view(digits, len(text.encode()))
            _fill(times, rows, shape, _Digits(windows[starts[rows]]))
    return times


def as_datetime(microseconds: int) -> dt.datetime:
    """Microseconds since 1970 as a moment in UTC."""
    return EPOCH + dt.timedelta(microseconds=int(microseconds))


def _with_plain_characters(column: Text) -> Text:
    """The column with full-width digits and the like in their usual form."""
    _, data = raw_bytes(column)
    if data.max(initial=0) < 128:
        return column
    return pa.array([unicodedata.normalize("NFKC", text) for text in column.to_pylist()], pa.string())


def _rows_of_each(group_of_row: Ints) -> list[Ints]:
    """The rows of group 0, those of group 1, and so on."""
    by_group = np.argsort(group_of_row, kind="stable")
    group_ends = np.cumsum(np.bincount(group_of_row))
    return np.split(by_group, group_ends[:-1])


@dataclass(frozen=True)
class _Digits:
    """The digits of all cells of one shape: a row for each cell, and a column for each byte."""

    matrix: NDArray[np.uint8]

    def number(self, span: Span | None) -> Ints:
        """Each cell's number at `span`, or 0 if the shape has no such part."""
        value = np.zeros(len(self.matrix), np.int64)
        if span is None:
            return value
        for position in range(*span):
            value *= 10
            value += self.matrix[:, position]
        return value

    def fraction(self, span: Span | None, unit: int) -> Ints:
        """Each cell's decimals at `span` as that share of `unit`, rounded to a whole number."""
        if span is None:
            return self.number(None)
        start, end = span
        end = min(end, start + MAX_FRACTION_DIGITS)
        step = unit / 10 ** (end - start)
        return np.asarray(np.rint(self.number((start, end)) * step), np.int64)


def _fill(times: WrittenTimes, rows: Ints, shape: Shape, digits: _Digits) -> None:
    """Write the cells of one shape into their `rows` of `times`."""
    if "whole" in shape.spans:
        _fill_from_number(times, rows, shape, digits)
        return
    clock, is_valid = _clock(shape, digits)
    times.clock[rows] = clock
    times.has_clock[rows] = is_valid & ("hour" in shape.spans)
    if shape.date_parts:
        for field, part in zip(times.date_fields, shape.date_parts, strict=True):
            field[rows] = shape.month if part == "month_name" else digits.number(shape.spans[part])
        year_start, year_end = shape.spans["third" if shape.is_unordered else "year"]
        if year_end - year_start > 2:
            # Only a year of two digits is of this century. 0001 is how databases write no date.
            is_valid &= digits.matrix[:, year_start] > 0
        times.has_date[rows] = is_valid
        times.is_unordered[rows] = shape.is_unordered
        times.is_dotted[rows] = shape.is_dotted
    if shape.offset_seconds is not None:
        minutes = 60 * digits.number(shape.spans.get("offset_hour")) + digits.number(shape.spans.get("offset_minute"))
        times.offset[rows] = shape.offset_seconds * SECOND + shape.offset_sign * minutes * MINUTE
        times.has_offset[rows] = True
        times.has_date[rows] &= minutes <= MAX_OFFSET_MINUTES


def _clock(shape: Shape, digits: _Digits) -> tuple[Ints, Bools]:
    """Each cell's time of day in microseconds, and whether that is a possible one."""
    hour, minute, second = (digits.number(shape.spans.get(part)) for part in ("hour", "minute", "second"))
    is_valid = (minute < 60) & (second <= 60)
    if shape.half_day is not None:
        is_valid &= (hour <= 12) | (shape.half_day == 12)
        hour = np.where(hour > 12, hour, hour % 12 + shape.half_day)
    clock = hour * HOUR + minute * MINUTE + second * SECOND + digits.fraction(shape.spans.get("fraction"), SECOND)
    return clock, is_valid & (clock <= DAY)


def _fill_from_number(times: WrittenTimes, rows: Ints, shape: Shape, digits: _Digits) -> None:
    """Fill in times that are written as one number: an epoch time, or a spreadsheet's count of days."""
    start, end = shape.spans["whole"]
    length = min(end - start, 16)  # Nanoseconds are dropped.
    whole = digits.number((start, start + length))
    fraction = shape.spans.get("fraction")
    if unit := MICROSECONDS_BY_EPOCH_DIGITS.get(length):
        times.date_fields[:, rows] = [[1970], [1], [1]]
        times.clock[rows] = whole * unit + digits.fraction(fraction, unit)
        times.has_date[rows] = True
        times.has_clock[rows] = True
        times.has_offset[rows] = True
    else:
        times.date_fields[:, rows] = [[1899], [12], [30]]
        times.clock[rows] = whole * DAY + digits.fraction(fraction, DAY // SECOND) * SECOND
        has_date = length == SPREADSHEET_DAY_DIGITS
        times.has_date[rows] = has_date
        times.has_clock[rows] = (fraction is not None) & (has_date | (whole == 0))
