"""When the rows of one status table were reported."""

import datetime as dt
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from lastmile.domain.arrays import Bools, Ints, distinct_in_order
from lastmile.domain.status.reports import UNKNOWN
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch
from lastmile.ingest.columns import Column, is_understood
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.column_search import ColumnSearch
from lastmile.ingest.records.time_columns import TimeColumns
from lastmile.ingest.values.clock_changes import to_instants
from lastmile.ingest.values.date_order import DateEvidence
from lastmile.ingest.values.times import SECOND, parse_times
from lastmile.settings import Settings

HALF_YEAR_SECONDS = 180 * 24 * 3600
DAY_SECONDS = 24 * 3600
ROWS_TRIED = 200


class StatusClock:
    """Reads the times of one status table, a batch at a time, and keeps the order of its dates."""

    def __init__(self, feed: Feed, columns: TimeColumns, settings: Settings, zone: ZoneInfo) -> None:
        self.table = feed.table
        self.columns = columns
        self.zone = zone
        self.order = settings.ingest.date_order
        self.is_order_stated = self.order is not None
        self.evidence = DateEvidence(feed.table.name, has_option=False)
        self.utc_means_local = settings.ingest.utc_means_local and not feed.is_gbfs
        self.refusal: InputError | None = None
        """Why the dates cannot be read at all. The table is then refused, unless it is a snapshot of today."""
        self.may_be_of_today = False

    def read(self, batch: Batch) -> tuple[Ints, Ints]:
        """Each row's time in seconds since 1970 or `UNKNOWN`, and its setback.

        The *setback* is the seconds to add if the time is in the second round of an hour that repeats. Elsewhere it is
        0.
        """
        written = self.columns.read(batch, self.zone)
        if self.utc_means_local:
            written.forget_utc()
        self.evidence.observe(written, batch.lines)
        if self.order is None and self.refusal is None and written.is_unordered.any():
            try:
                evidence = self.evidence if self.evidence.proofs else self._read_ahead()
                self.order = evidence.decide()
            except InputError as error:
                self.refusal = error
        for order in ("dmy", "mdy") if self.refusal else ():
            wall_times, is_read = written.wall_times(order)
            self.may_be_of_today |= bool(
                (abs(wall_times[is_read] // SECOND - dt.datetime.now(dt.UTC).timestamp()) < DAY_SECONDS).any()
            )
        instants = to_instants(written, self.order or "dmy", self.zone)
        seconds = np.where(instants.is_readable, instants.by_old_clock // SECOND, UNKNOWN)
        setback = np.maximum(instants.by_new_clock - instants.by_old_clock, 0) // SECOND
        return seconds, setback

    def finish(self) -> None:
        """After the last batch: confirm the date order, or set `refusal`."""
        try:
            self.evidence.confirm(self.order or "dmy", is_stated=self.is_order_stated)
        except InputError as error:
            self.refusal = self.refusal or error

    def _read_ahead(self) -> DateEvidence:
        """The evidence from a second pass over the table, up to the first date that proves an order."""
        evidence = DateEvidence(self.table.name, has_option=False)
        for batch in self.table.batches():
            evidence.observe(self.columns.read(batch, self.zone), batch.lines)
            if evidence.proofs:
                break
        return evidence


def find_times(
    search: ColumnSearch, zone: ZoneInfo, *, is_history: bool, needs_one: bool
) -> tuple[TimeColumns | None, TimeColumns | None]:
    """Take the columns that date the rows, and those of each station's own last report. They may be the same.

    The one from the settings comes first. Then comes a poll's time, since a station's last report may be days older.
    """
    reports = search.unused("reported_at")
    times = sorted([*search.unused("polled_at"), *reports], key=lambda column: not column.is_from_settings)
    dates = search.unused("date")
    choices = []
    for column in times:
        choices.append(TimeColumns(column))
        choices += [TimeColumns(column, date) for date in dates]
    choices += [TimeColumns(date) for date in dates]
    time = _first_read(choices, search.sample, zone, needs_clock=True) if len(choices) > 1 else None
    if time is None and len(choices) > 1:
        time = _first_read(choices, search.sample, zone, needs_clock=False)
    time = time or next(iter(choices), None)
    if time is None:
        return (_guessed_time(search, zone, is_history) if needs_one else None), None

    search.take(time.date, "date")
    search.take(time.time, "reported_at" if time.time in reports else "polled_at")
    if time.time in reports:
        return time, time
    # A bare "time" may be the poll's time of day.
    own = search.take(next((column for column in reports if "reported" in column.meaning), None), "reported_at")
    return time, TimeColumns(own) if own else None


def _guessed_time(search: ColumnSearch, zone: ZoneInfo, is_history: bool) -> TimeColumns | None:
    """Take the one column that holds times, where no header names any. A snapshot's must lie close together."""
    sample = search.sample.head(ROWS_TRIED)
    options = [TimeColumns(column) for column in search.others()]
    timed = [option for option in options if _first_read([option], sample, zone, needs_clock=True)]
    if is_history and len(timed) > 1:
        names = " and ".join(repr(option.time.name) for option in timed[:2])
        setting = f"{search.layout.setting}.polled_at"
        raise InputError(f"{search.table.name}: {names} could both date its rows. Name one in {setting}.")
    search.doubt("polled_at", [option.time for option in timed])
    likely = timed if is_history else [option for option in timed if _lie_close(option.time, sample, zone)]
    if len(likely) != 1:
        return None
    search.take(likely[0].time, "polled_at", is_guess=True)
    return likely[0]


def _lie_close(column: Column, sample: Batch, zone: ZoneInfo) -> bool:
    """Whether most times are within a day of the last, unlike those at which the stations opened."""
    written = TimeColumns(column).read(sample, zone)
    for order in ("dmy", "mdy"):
        times, is_read = written.wall_times(order)
        if is_read.any() and np.ptp(np.quantile(times[is_read], [0.5, 0.9])) <= DAY_SECONDS * SECOND:
            return not is_understood(column.name)
    return False


def _first_read(
    choices: Sequence[TimeColumns], sample: Batch, zone: ZoneInfo, *, needs_clock: bool
) -> TimeColumns | None:
    """The first choice under which most rows have a date, and with `needs_clock` a time of day too."""
    for choice in choices:
        written = choice.read(sample, zone)
        is_read = written.has_date & written.has_clock if needs_clock else written.has_date
        if 2 * is_read.sum() > len(sample):
            return choice
    return None


def stated_second(text: str, zone: ZoneInfo) -> int | None:
    """A feed's own time in seconds since 1970, or None if it cannot be read without a date order."""
    written = parse_times(pa.array([text], pa.string()), zone)
    instants = to_instants(written, "ymd", zone)
    is_readable = instants.is_readable[0] and not written.is_unordered[0]
    return int(instants.by_old_clock[0] // SECOND) if is_readable else None


def through_repeated_hour(subject: Ints, seconds: Ints, setback: Ints) -> Ints:
    """The times, with the setback added to the rows in the second round of an hour that repeats.

    The order of the rows shows which those are: a station's rows are in the second round once its time steps back.
    """
    rows = np.flatnonzero(setback > 0)
    if not len(rows):
        return seconds
    changes = np.diff(seconds)
    is_newest_first = np.count_nonzero(changes < 0) > np.count_nonzero(changes > 0)
    if is_newest_first:
        rows = rows[::-1]
    # The clocks go back once a year, so the half-year tells one such night from the next.
    subject_and_night = [subject[rows], seconds[rows] // HALF_YEAR_SECONDS]
    steps = pd.Series(seconds[rows]).groupby(subject_and_night).diff()
    # In hourly rows the time only stands still. Among finer ones, that is a repeated row.
    is_hourly = steps.groupby(subject_and_night).transform("size") == 2
    steps_back = (steps < 0) | ((steps == 0) & is_hourly)
    is_second_round = steps_back.groupby(subject_and_night).cummax().to_numpy()
    settled = seconds.copy()
    settled[rows] += np.where(is_second_round, setback[rows], 0)
    return settled


def stray_times(subject: Ints, seconds: Ints, now: int) -> Bools:
    """For each row, whether its time is a stray one, as a mistyped year gives.

    The times are cut into periods at each gap of half a year, and at a gap that leads from the past to over a day
    ahead. A period is stray if it holds very few reports. The period with the most never is.
    """
    times = distinct_in_order(seconds)
    gaps = np.diff(times)
    leaps_into_future = (gaps > DAY_SECONDS) & (times[:-1] <= now) & (times[1:] > now + DAY_SECONDS)
    starts_period = (gaps > HALF_YEAR_SECONDS) | leaps_into_future
    if not starts_period.any():
        return np.zeros(len(seconds), np.bool_)
    period_of_row = np.searchsorted(times[1:][starts_period], seconds, side="right")
    _, distinct_rows = np.unique(subject << 32 | seconds, return_index=True)
    reports = np.bincount(period_of_row[distinct_rows])
    covers_few_subjects = 2 * reports <= len(np.unique(subject))
    is_tiny = (100 * reports < reports.sum()) & (reports <= 3)
    is_stray = covers_few_subjects | is_tiny
    is_stray[reports.argmax()] = False
    return np.asarray(is_stray[period_of_row])
