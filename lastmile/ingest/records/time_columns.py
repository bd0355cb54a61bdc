"""Which columns of a trip file hold the start and the end, whole or as a date and a time of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from lastmile.domain.arrays import Bools
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch
from lastmile.ingest.columns import Column, listed_words, words_of
from lastmile.ingest.records.column_search import ColumnSearch
from lastmile.ingest.records.rounded_times import common_step
from lastmile.ingest.records.trip_guesses import spans_of_trips
from lastmile.ingest.values.times import DAY, HOUR, MINUTE, WrittenTimes, parse_times

# What a spreadsheet leaves of a time when it saves a CSV: 04:50.2, or 1.80511E+12.
MINUTES_AND_SECONDS = r"^\d\d?:\d\d[.,]\d$"
ROUNDED_NUMBER = r"^\d[.,]\d{1,5}E\+\d\d$"
STATION_ROLES = [f"{side}{part}" for side in ("origin", "destination") for part in ("", "_name", "_either")]
MAX_TIME_COLUMNS = 12
ROWS_COMPARED = 200
DATE_ROLES = {"started_at": "start_date", "ended_at": "end_date"}
"""For the role of each time, that of its date where the two are in separate columns."""

Kind = Literal["datetime", "clock", "date"]
"""What a column holds: dates with times of day, times of day alone, or dates alone."""


@dataclass(frozen=True)
class TimeColumns:
    """The column that holds a moment, or the two that hold its time of day and its date."""

    time: Column
    date: Column | None = None
    """Where `time` holds only the time of day."""

    @property
    def dated(self) -> Column:
        """The column that holds the date."""
        return self.date or self.time

    def read(self, batch: Batch, zone: ZoneInfo) -> WrittenTimes:
        """A batch's times. If the header says UTC, those without an offset are in UTC."""
        times = parse_times(batch.text(self.time.position), zone)
        if self.date:
            times = times.on_dates_of(parse_times(batch.text(self.date.position), zone))
        if "utc" in self.time.meaning:
            times.has_offset[:] = True
        return times


def _says_actual(column: Column) -> bool:
    return not listed_words("actual").isdisjoint(words_of(column.name))


class TimeFinder:
    """Finds the columns of the trips' starts and ends, and takes them in the search."""

    def __init__(self, search: ColumnSearch, zone: ZoneInfo) -> None:
        self.search = search
        self.zone = zone

    def by_name(self, role: str, start: TimeColumns | None = None) -> TimeColumns | None:
        """Take the columns whose headers fit "started_at" or "ended_at". An end may share the date of the `start`."""
        date_role = DATE_ROLES[role]
        time_columns = self.search.unused(role)
        date_columns = self.search.unused(date_role)
        if time_columns and time_columns[0].is_from_settings:
            # The settings have chosen the time, but another candidate may still hold its date.
            date_columns += time_columns[1:]
            time_columns = time_columns[:1]
        guessed = []
        if not any(column.is_from_settings or self._kind(column) in ("datetime", "clock") for column in time_columns):
            guessed = [column for column in self.search.resembling(role) if self._kind(column)]
        found = self._choose(role, time_columns + guessed, date_columns, start)
        if found and not found.time.is_from_settings:
            rivals = self._rivals(role, found)
            self.search.doubt(role, rivals)
            actual = [column for column in rivals if _says_actual(column)]
            if len(actual) == 1:
                found = TimeColumns(actual[0], found.date if self._kind(actual[0]) == "clock" else None)
                guessed = actual
        if found:
            self.search.take(found.time, role, is_guess=found.time in guessed)
            self.search.take(found.date, date_role, is_guess=found.date in guessed)
        return found

    def by_values(
        self, start: TimeColumns | None, end: TimeColumns | None, has_duration: bool
    ) -> tuple[TimeColumns | None, TimeColumns | None]:
        """The start and the end, with what is missing guessed from the values if they fit in only one way.

        If they fit in several ways, the likeliest is suggested, and `start` and `end` come back as they were.
        """
        options = self._options(start)
        # A header such as "time" does not say which end it is.
        is_start_certain = start is not None and (start.time.is_from_settings or "start" in start.time.meaning)
        certain_start = start if is_start_certain else None
        spans: list[tuple[TimeColumns, TimeColumns | None]] = []
        if has_duration and len(options) == 1 and not (start or end):
            spans.append((options[0], None))
        else:
            for first, last in self._spans(options, start, end):
                if certain_start in (None, first) and end in (None, last):
                    spans.append((first, last))
        if not spans:
            return start, end
        is_only_way = len(spans) == 1
        note = partial(self.search.take, is_guess=True) if is_only_way else self.search.suggest
        for role, guess in zip(("started_at", "ended_at"), spans[0], strict=True):
            if guess and guess not in (certain_start, end):
                note(guess.time, role)
                note(guess.date, DATE_ROLES[role])
        return spans[0] if is_only_way else (start, end)

    def duration_beside_rounded(self, start: TimeColumns, end: TimeColumns) -> Column | None:
        """Where start and end are rounded, the one column of lengths such as 00:07:31, whatever its header."""
        clocks = np.concatenate([time.read(self.search.sample, self.zone).clock for time in (start, end)])
        if common_step(clocks) is None:
            return None
        stations = self._station_positions()
        others = [column for column in self.search.others() if len(stations) > 2 or column.position not in stations]
        lengths = [column for column in others if self._kind(column) == "clock"]
        lengths = lengths or self.search.resembling("duration")
        return self.search.take(lengths[0], "duration") if len(lengths) == 1 else None

    def _rivals(self, role: str, found: TimeColumns) -> list[Column]:
        """The other columns that could be this time, and do not just repeat it in another zone."""
        columns = [column for column in self.search.unused(role) + self.search.resembling(role) if column != found.time]
        sample = self.search.sample.head(ROWS_COMPARED)
        own = found.read(sample, self.zone)
        rivals = []
        for column in columns:
            other = parse_times(sample.text(column.position), self.zone)
            is_timed = own.has_clock & other.has_clock & (other.clock % DAY != 0)
            # Zones differ by whole quarters of an hour, and either column may have lost its seconds.
            quarters, rest = np.divmod((other.clock - own.clock + MINUTE)[is_timed] % DAY, 15 * MINUTE)
            differs = (rest > 2 * MINUTE).any() or len(np.unique(quarters)) > 2
            if differs or (is_timed.any() and _says_actual(column)):
                rivals.append(column)
        return rivals

    def _options(self, start: TimeColumns | None) -> list[TimeColumns]:
        """The moments that the unused columns could make: each on its own, or else times of day paired with dates."""
        kinds = {column: self._kind(column) for column in self.search.others()}
        options = [TimeColumns(column) for column in kinds if kinds[column] == "datetime"]
        if not options:
            clocks = [column for column in kinds if kinds[column] == "clock"]
            dates = [column for column in kinds if kinds[column] == "date"]
            if not dates and start and start.date:
                dates = [start.date]
            if len(dates) == 1:
                options = [TimeColumns(clock, dates[0]) for clock in clocks]
            elif len(dates) == len(clocks):
                options = [TimeColumns(clock, date) for clock, date in zip(clocks, dates, strict=True)]
        return options[:MAX_TIME_COLUMNS]

    def _spans(
        self, options: Sequence[TimeColumns], start: TimeColumns | None, end: TimeColumns | None
    ) -> list[tuple[TimeColumns, TimeColumns]]:
        """The pairs among the options and the columns found so far whose values could be starts and ends."""
        times = {option: option.read(self.search.sample, self.zone) for option in (*options, start, end) if option}
        # A duration looks like a time of day, but not like one that closely follows the start.
        longest_median = 3 * HOUR if any(option.date for option in options) else 2 * DAY
        return spans_of_trips(times, longest_median)

    def _choose(
        self, role: str, time_columns: list[Column], date_columns: list[Column], start: TimeColumns | None
    ) -> TimeColumns | None:
        """Choose among a role's candidates by what they hold. A header such as "start date" may stand over times."""
        kinds = {column: self._kind(column) for column in time_columns + date_columns}
        has_times = any(kinds[column] in ("datetime", "clock") for column in time_columns)
        candidates = time_columns if has_times else date_columns
        datetimes = [column for column in candidates if kinds[column] == "datetime"]
        clocks = [column for column in candidates if kinds[column] == "clock"]
        date = None
        if datetimes:
            # UTC leaves no doubt at a clock change.
            in_utc = [column for column in datetimes if "utc" in column.meaning]
            time = self.search.choose(role, in_utc or datetimes)
        elif clocks:
            time = self.search.choose(role, clocks)
            dates = [column for column in kinds if kinds[column] == "date"]
            date = self._date_for(role, dates, start)
        else:
            time = self._unreadable(time_columns, kinds)
        return TimeColumns(time, date) if time else None

    def _date_for(self, role: str, dates: Sequence[Column], start: TimeColumns | None) -> Column:
        """The date for a time of day: the one from the settings, else the first of `dates`, else the start's."""
        if dates:
            return next((column for column in dates if column.is_from_settings), dates[0])
        if start:
            return start.dated
        raise InputError(self.search.layout.missing(self.search.table, [DATE_ROLES[role]]))

    def _kind(self, column: Column) -> Kind | None:
        """What most of a column's readable cells hold, or None if it holds no dates or times."""
        times = parse_times(self.search.cells(column), self.zone)
        is_dated = times.wall_times("dmy")[1] | times.wall_times("mdy")[1] | times.wall_times("ymd")[1]
        is_after_midnight = times.has_clock & (times.clock % DAY != 0)
        rows: dict[Kind, Bools] = {
            "datetime": is_dated & is_after_midnight,
            "clock": ~is_dated & times.has_clock,
            "date": is_dated & ~is_after_midnight,
        }
        commonest = max(rows, key=lambda kind: rows[kind].sum())
        # Spreadsheets write a date as its midnight. But unless another column has the time of day, midnight is meant.
        if commonest == "date" and (is_dated & times.has_clock).any() and not self._has_clock_column():
            return "datetime"
        return commonest if rows[commonest].any() else None

    def _has_clock_column(self) -> bool:
        """Whether any candidate for the start or the end holds times of day without a date."""
        for role in ("started_at", "ended_at"):
            for column in self.search.candidates.get(role, ()):
                times = parse_times(self.search.cells(column), self.zone)
                _, is_dated = times.wall_times("dmy")
                if (times.has_clock & ~is_dated & ~times.is_unordered).any():
                    return True
        return False

    def _unreadable(self, columns: Sequence[Column], kinds: dict[Column, Kind | None]) -> Column | None:
        """The column to use when no candidate holds readable times, so that its rows are set aside with a reason.

        A file whose times are damaged in a known way is refused instead.
        """
        named = [column for column in columns if column.is_from_settings or column.meaning & {"date", "time"}]
        for column in named or columns:
            self._refuse_times_cut_short(column)
            if kinds[column] == "date":
                raise InputError(f"{self._cell(column, 0)}, a date without a time of day. Export the times as well.")
        if named:
            return named[0]
        # A bare "start" may be a time or a station. It is a time only if enough columns are left for the stations.
        return columns[0] if columns and len(self._station_positions()) > 2 else None

    def _station_positions(self) -> set[int]:
        """The unused columns whose headers fit the origin or the destination."""
        return {column.position for role in STATION_ROLES for column in self.search.unused(role)}

    def _refuse_times_cut_short(self, column: Column) -> None:
        cells = self.search.cells(column)
        for pattern in (MINUTES_AND_SECONDS, ROUNDED_NUMBER):
            row = pc.index(pc.match_substring_regex(cells, pattern), True).as_py()
            if row >= 0:
                raise InputError(
                    f"{self._cell(column, row)}. The dates are gone: a spreadsheet has cut the times short. "
                    "Export the file again, and load it without saving it in a spreadsheet."
                )

    def _cell(self, column: Column, row: int) -> str:
        """Where a cell of the sample is and what it holds, for a message."""
        value = self.search.sample.row(row)[column.position]
        return f"{self.search.table.name}, line {self.search.sample.lines[row]}: {column.name!r} holds {value[:40]!r}"
