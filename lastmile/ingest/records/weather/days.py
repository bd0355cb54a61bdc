"""A weather table as days: hours are summed up, and places averaged."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lastmile.domain.arrays import Bools
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, distinct
from lastmile.ingest.columns import describe_header, squash
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.records.weather.columns import WeatherColumn, weather_columns
from lastmile.ingest.records.weather.measures import read_measures
from lastmile.ingest.records.weather.tables import WeatherTable
from lastmile.ingest.values.clock_changes import to_instants, zone_of_files
from lastmile.ingest.values.date_order import DateEvidence
from lastmile.ingest.values.times import DAY, SECOND, WrittenTimes, parse_times
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder

log = logging.getLogger(__name__)

MEASURES = ["max_temperature_c", "precipitation_mm"]
DAY_AT_A_PLACE = ["date", "issued_at", "place"]
"""The columns that rows share if they describe the same day, in the same forecast, at the same place."""
QUARTERS_OF_A_DAY = 4


class NotWeatherError(InputError):
    """The table is about something else."""


@dataclass(frozen=True, eq=False)
class WeatherDays:
    """What a table says of its days."""

    name: str
    days: pd.DataFrame
    """`date`, the `MEASURES`, and `issued_at` where the file gives it."""
    rows: int
    rejected: pd.DataFrame
    """The `line` and `reason` of each row that was set aside."""


def read_weather_days(source: WeatherTable, settings: Settings, units: str | None = None) -> WeatherDays:
    """Read a daily or hourly table as one row for each day. `units` is "metric" or "us", if the user gave them."""
    table = source.table
    columns = weather_columns(table.header)
    if "date" not in columns or not columns.keys() & {"highest", "temperature", "precipitation"}:
        raise NotWeatherError(
            f"{table.name} lacks a date, or both temperature and precipitation. {describe_header(table.header)} "
            "Name them date, max_temperature_c and precipitation_mm."
        )
    batch = table.whole()
    if not len(batch):
        raise InputError(f"{table.name} lists no weather. Export it again.")
    measures = read_measures(table, batch, columns, units, settings.weather.units)
    _, place_of_row = distinct(_cells(batch, columns, "place"))
    frame = _times(source, batch, columns, settings).assign(
        place=place_of_row,
        max_temperature_c=measures.temperature_c,
        precipitation_mm=measures.precipitation_mm,
    )

    account = _Account(table.name, batch)
    is_undated = frame["moment"].isna().to_numpy()
    first_undated = batch.row(int(is_undated.argmax()))[columns["date"].position]
    account.set_aside(is_undated, "unreadable_time", repr(first_undated[:40]))
    account.set_aside(measures.is_faulty, "unreadable_value", measures.first_fault)
    account.rejections.refuse_if_most_of(account.rows, None)
    account.set_aside(frame[MEASURES].isna().all(axis=1).to_numpy(), "blank_values")

    by_place = _days_by_place(frame, columns, account)
    account.rejections.report()
    if by_place.empty:
        raise InputError(f"{table.name} has no whole day with a temperature or precipitation. Export it again.")
    days = by_place.groupby(["date", "issued_at"], dropna=False).mean().round(2).reset_index()
    days["date"] = days["date"].dt.date
    return WeatherDays(table.name, days, account.rows, pd.concat(account.rejected))


class _Account:
    """Which of a table's rows are kept so far, and why the others were set aside."""

    def __init__(self, name: str, batch: Batch) -> None:
        self.lines = batch.lines
        self.rows = len(batch) + len(batch.malformed_lines)
        self.kept = np.ones(len(batch), np.bool_)
        self.rejections = Rejections(name)
        self.rejected = [pd.DataFrame({"line": np.array(batch.malformed_lines, np.int64), "reason": MALFORMED})]
        if batch.malformed_lines:
            self.rejections.add(MALFORMED, len(batch.malformed_lines), batch.malformed_lines[0])

    def set_aside(self, rows: Bools, reason: str, detail: str = "") -> None:
        """Set rows aside. A row that is set aside already keeps its first reason."""
        lines = self.lines[rows & self.kept]
        if len(lines):
            self.kept = self.kept & ~rows
            self.rejections.add(reason, len(lines), lines[0], detail)
            self.rejected.append(pd.DataFrame({"line": lines, "reason": reason}))


def _days_by_place(frame: pd.DataFrame, columns: Mapping[str, WeatherColumn], account: _Account) -> pd.DataFrame:
    """The `MEASURES` of each day at each place, from the kept rows. Hours that make no whole day are set aside."""
    if _is_hourly(frame[account.kept]):
        # Hours belong to the city's day, in whichever zone they are written.
        frame = frame.assign(date=frame["moment"].dt.tz_localize(None).dt.normalize())
        account.set_aside(_in_partial_days(frame, account.kept), "partial_day")
        return _days_of_hours(frame[account.kept], columns)
    if "highest" not in columns and "temperature" in columns:
        log.warning("%s: %r stands in for each day's highest.", account.rejections.name, columns["temperature"].name)
    return frame[account.kept].groupby(DAY_AT_A_PLACE, dropna=False)[MEASURES].mean()


def _times(
    source: WeatherTable, batch: Batch, columns: Mapping[str, WeatherColumn], settings: Settings
) -> pd.DataFrame:
    """Each row's `moment` in the city's zone, its `date` as written, and `issued_at`."""
    zone = zone_of_files(settings)
    written = _written_times(batch, columns, zone)
    is_epoch = written.has_date & (written.clock > DAY) & written.has_offset
    offset_seconds = 0 if _names_utc(columns) else source.offset_seconds
    if offset_seconds is not None:
        written.offset[~written.has_offset] = offset_seconds * SECOND
        written.has_offset[:] = True

    evidence = DateEvidence(source.table.name)
    evidence.observe(written, batch.lines)
    order = evidence.settle(settings.ingest.date_order)

    moment = _moments(written, order, zone).dt.tz_convert(settings.zone)
    wall_times, _ = written.wall_times(order)
    # An epoch time has no written date, so it gets the city's.
    wall = pd.Series(wall_times.astype("M8[us]")).where(~is_epoch, moment.dt.tz_localize(None))
    issued_at = _moments(parse_times(_cells(batch, columns, "issued_at"), zone), order, zone)
    return pd.DataFrame({"moment": moment, "date": wall.dt.normalize(), "issued_at": issued_at})


def _written_times(batch: Batch, columns: Mapping[str, WeatherColumn], zone: ZoneInfo) -> WrittenTimes:
    """Each row's date, with its time of day if that is in a column of its own. A bare 7 there is 7:00."""
    dates = parse_times(_date_cells(batch, columns), zone)
    if "clock" not in columns or columns["clock"] == columns["date"]:
        return dates
    cells = pc.replace_substring_regex(_cells(batch, columns, "clock"), r"^(\d\d?)$", r"\1:00")
    clocks = parse_times(cells, zone)
    return clocks.on_dates_of(dates) if clocks.has_clock.any() else dates


def _names_utc(columns: Mapping[str, WeatherColumn]) -> bool:
    return any(squash(columns[role].name).endswith("utc") for role in ("date", "clock") if role in columns)


def _date_cells(batch: Batch, columns: Mapping[str, WeatherColumn]) -> Text:
    """The column of dates, or one put together from those of year, month and day."""
    if columns["date"] == columns.get("day") and {"year", "month"} <= columns.keys():
        parts = [_cells(batch, columns, role) for role in ("year", "month", "day")]
        return pc.binary_join_element_wise(*parts, "-")
    return _cells(batch, columns, "date")


def _cells(batch: Batch, columns: Mapping[str, WeatherColumn], role: str) -> Text:
    """The cells of a role's column, all blank if the table has none."""
    return batch.text(columns[role].position if role in columns else None)


def _moments(written: WrittenTimes, order: DateOrder, zone: ZoneInfo) -> "pd.Series[pd.Timestamp]":
    instants = to_instants(written, order, zone)
    moments = pd.Series(pd.DatetimeIndex(instants.by_old_clock.astype("M8[us]"), tz=dt.UTC))
    return moments.where(instants.is_readable)


def _is_hourly(frame: pd.DataFrame) -> bool:
    moments_per_day = frame.groupby(DAY_AT_A_PLACE, dropna=False)["moment"].nunique()
    return bool(moments_per_day.mean() > 1.5)


def _in_partial_days(frame: pd.DataFrame, kept: Bools) -> Bools:
    """For each row, whether its day lacks a kept row in any of its four quarters."""
    quarter = (frame["moment"].dt.hour // (24 // QUARTERS_OF_A_DAY)).where(kept)
    days = quarter.groupby([frame[column] for column in DAY_AT_A_PLACE], dropna=False)
    return np.asarray(days.transform("nunique") < QUARTERS_OF_A_DAY)


def _days_of_hours(frame: pd.DataFrame, columns: Mapping[str, WeatherColumn]) -> pd.DataFrame:
    """Each day's highest temperature and total precipitation at each place. Rows of the same moment are averaged."""
    rows = frame.groupby([*DAY_AT_A_PLACE, "moment"], dropna=False)[MEASURES].mean().reset_index()
    if "precipitation" in columns and squash(columns["precipitation"].name).startswith("hourly"):
        # Within an hour, each of NOAA's reports counts the rain from that hour's start.
        rows = rows.groupby([*DAY_AT_A_PLACE, rows["moment"].dt.hour], dropna=False)[MEASURES].max().reset_index()
    days = rows.groupby(DAY_AT_A_PLACE, dropna=False)
    return pd.concat([days["max_temperature_c"].max(), days["precipitation_mm"].sum(min_count=1)], axis=1)
