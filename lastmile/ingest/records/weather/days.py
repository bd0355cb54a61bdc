"""A weather table as days: hours are summed up, and places averaged."""

import datetime as dt
import logging
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lastmile.domain.arrays import Bools
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, RowLimit, TextTable, distinct
from lastmile.ingest.columns import squash
from lastmile.ingest.records.column_search import Reading
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.records.weather.columns import (
    SEVERAL_A_DAY,
    NotWeatherError,
    WeatherColumns,
    find_weather_columns,
    weather_layout,
)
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
ROW_LIMIT = RowLimit(2_000_000, "rows of weather", "Split it by year, or keep fewer places.")
QUARTERS_OF_A_DAY = 4
ROWS_CHECKED_FOR_A_HEADER = 50
STEPS_THAT_SHOW_A_TOTAL = 6
"""Rain that does not ease in so many rows after it began is a running total."""


@dataclass(frozen=True, eq=False)
class WeatherDays:
    """What a table says of its days."""

    name: str
    days: pd.DataFrame
    """`date`, the `MEASURES`, and `issued_at` where the file gives it."""
    rows: int
    rejected: pd.DataFrame
    """The `line` and `reason` of each row that was set aside."""
    reading: Reading


def read_weather_days(source: WeatherTable, settings: Settings, units: str | None = None) -> WeatherDays:
    """Read a daily or hourly table as one row for each day. `units` is "metric" or "us", if the user gave them."""
    table = source.table
    batch = table.limited_to(ROW_LIMIT).whole()
    if not len(batch):
        raise NotWeatherError(f"{table.name} lists no weather. Export it again.")
    columns = find_weather_columns(table, batch, settings)
    measures = read_measures(table, batch, columns, units, settings.weather.units)
    _, place_of_row = distinct(columns.cells(batch, "place"))
    frame = _times(source, batch, columns, settings).assign(
        place=place_of_row,
        max_temperature_c=measures.temperature_c,
        precipitation_mm=measures.precipitation_mm,
    )

    account = _Account(table.name, batch)
    is_undated = frame["moment"].isna().to_numpy()
    _refuse_another_header(table, batch, is_undated, settings)
    first_undated = columns.dates(batch)[int(is_undated.argmax())].as_py()
    account.set_aside(is_undated, "unreadable_time", repr(first_undated[:40]))
    account.set_aside(measures.is_faulty, "unreadable_value", measures.first_fault)
    account.rejections.refuse_if_most_of(account.rows, weather_layout(settings).setting)
    account.set_aside(frame[MEASURES].isna().all(axis=1).to_numpy(), "blank_values")

    by_place = _days_by_place(frame, columns, account, settings)
    account.rejections.report()
    if by_place.empty:
        raise InputError(f"{table.name} has no whole day with a temperature or precipitation. Export it again.")
    days = by_place.groupby(["date", "issued_at"], dropna=False).mean().round(2).reset_index()
    _refuse_months(table.name, days["date"])
    days["date"] = days["date"].dt.date
    return WeatherDays(table.name, days, account.rows, pd.concat(account.rejected), columns.reading)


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


def _refuse_another_header(table: TextTable, batch: Batch, is_undated: Bools, settings: Settings) -> None:
    layout = weather_layout(settings)
    for row in np.flatnonzero(is_undated)[:ROWS_CHECKED_FOR_A_HEADER]:
        roles = layout.candidates(batch.row(row))
        if "date" in roles and len(roles.keys() - {"date", "time"}) > 0:
            raise InputError(
                f"{table.name}, line {batch.lines[row]} is a second header, unlike the first. "
                "Split the file there, and load the part that you mean."
            )


def _refuse_months(name: str, dates: "pd.Series[pd.Timestamp]") -> None:
    """Refuse a table that has only the first or only the last days of months, since those stand for whole months."""
    days = pd.DatetimeIndex(dates.unique())
    if len(days) > 1 and (days.is_month_start.all() or days.is_month_end.all()):
        raise InputError(
            f"{name} has a row for each month, such as {days[0].date()} and {days[1].date()}. A month's rain is not "
            "that of one day. Export daily or hourly weather."
        )


def _days_by_place(frame: pd.DataFrame, columns: WeatherColumns, account: _Account, settings: Settings) -> pd.DataFrame:
    """The `MEASURES` of each day at each place, from the kept rows. Hours that make no whole day are set aside."""
    name = account.rejections.name
    is_hourly = _is_hourly(frame[account.kept])
    if is_hourly:
        # Hours belong to the city's day, in whichever zone they are written.
        frame = frame.assign(date=frame["moment"].dt.tz_localize(None).dt.normalize())
    rain_column = columns.by_role.get("precipitation")
    rain_header = squash(rain_column.name) if rain_column else ""
    if rain_column and settings.weather.rain_is_running_total is not False:
        is_stated = settings.weather.rain_is_running_total or (is_hourly and rain_header.startswith("daily"))
        rain = _rain_series(frame[account.kept])
        if is_stated or _only_rises(rain, is_hourly):
            frame = frame.assign(precipitation_mm=_amounts_of_total(rain, is_hourly))
            if not is_stated:
                message = "%s: %r only rises, and is read as a running total. To overrule that, set %s."
                log.warning(message, name, rain_column.name, "weather.rain_is_running_total")
    if is_hourly:
        account.set_aside(_in_partial_days(frame, account.kept), "partial_day")
        return _days_of_hours(frame[account.kept], counts_from_the_hour=rain_header.startswith("hourly"))
    if "max_temperature" not in columns.by_role and "temperature" in columns.by_role:
        log.warning("%s: %r stands in for each day's highest.", name, columns.by_role["temperature"].name)
    return frame[account.kept].groupby(DAY_AT_A_PLACE, dropna=False)[MEASURES].mean()


def _rain_series(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows with precipitation in order of time, each with the value and the date of the one before at its place."""
    rows = frame.dropna(subset="precipitation_mm").sort_values("moment", kind="stable")
    before = rows.groupby(["issued_at", "place"], dropna=False)[["precipitation_mm", "date"]].shift()
    return rows.assign(before=before["precipitation_mm"], is_new_day=before["date"] != rows["date"])


def _only_rises(rain: pd.DataFrame, is_hourly: bool) -> bool:
    """Whether precipitation falls only when a gauge would be reset: at one hour of the day, or day of the month."""
    step = rain["precipitation_mm"] - rain["before"]
    when = rain["moment"].dt.hour if is_hourly else rain["date"].dt.day
    is_reset = (rain["is_new_day"] | (when <= 1)) if is_hourly else (when == 1)
    falls_at = when[(step < 0) & ~is_reset].value_counts()
    if len(falls_at) and falls_at.iloc[0] > 2:
        is_reset |= when == falls_at.index[0]
    after_rain = step[(rain["before"] > 0) & ~is_reset]
    least_steps = STEPS_THAT_SHOW_A_TOTAL if is_hourly else 3 * STEPS_THAT_SHOW_A_TOTAL
    return bool(len(after_rain) >= least_steps and (after_rain < 0).mean() <= 0.02 and (step > 0).any())


def _amounts_of_total(rain: pd.DataFrame, is_hourly: bool) -> "pd.Series[float]":
    """Each row's own precipitation, from a running total. Hours may also all repeat the total of their day."""
    total = rain["precipitation_mm"]
    step = total - rain["before"]
    if is_hourly and (step[~rain["is_new_day"]] == 0).all():
        return total.where(rain["is_new_day"] | step.isna(), 0)
    # What the first row holds fell at some time before it.
    return step.mask(step < 0, total).fillna(0 if is_hourly else np.nan)


def _times(source: WeatherTable, batch: Batch, columns: WeatherColumns, settings: Settings) -> pd.DataFrame:
    """Each row's `moment` in the city's zone, the `date` that it stands for if rows are days, and `issued_at`."""
    zone = zone_of_files(settings)
    written = _written_times(batch, columns, zone)
    is_epoch = written.has_date & (written.clock > DAY) & written.has_offset
    names_utc = _names_utc(columns)
    is_instant = written.has_offset | names_utc
    offset_seconds = 0 if names_utc else source.offset_seconds
    if offset_seconds is not None:
        written.offset[~written.has_offset] = offset_seconds * SECOND
        written.has_offset[:] = True

    evidence = DateEvidence(source.table.name)
    evidence.observe(written, batch.lines)
    order = evidence.settle(settings.ingest.date_order)

    moment = _moments(written, order, zone).dt.tz_convert(settings.zone)
    local = moment.dt.tz_localize(None)
    wall_times, _ = written.wall_times(order)
    wall = pd.Series(wall_times.astype("M8[us]"))
    if source.offset_seconds:
        wall = wall.mask(is_epoch, wall + pd.Timedelta(seconds=source.offset_seconds))
    # A day may be stamped with its local midnight, written in UTC. Some sources keep one offset through a clock change.
    midnight = local.dt.round("D")
    is_in_other_zone = is_instant & ((wall != local) | (written.offset == 0))
    is_local_midnight = is_in_other_zone & (local - midnight).abs().isin([pd.Timedelta(0), pd.Timedelta(hours=1)])
    date = wall.mask(is_epoch, local).mask(is_local_midnight, midnight).dt.normalize()
    date = date.mask(wall == wall.dt.normalize(), wall)
    issued_at = _moments(parse_times(columns.cells(batch, "issued_at"), zone), order, zone)
    return pd.DataFrame({"moment": moment, "date": date, "issued_at": issued_at})


def _written_times(batch: Batch, columns: WeatherColumns, zone: ZoneInfo) -> WrittenTimes:
    """Each row's date, with its time of day if that is in a column of its own. A bare 7 there is 7:00."""
    dates = parse_times(columns.dates(batch), zone)
    if "time" not in columns.by_role:
        return dates
    cells = pc.replace_substring_regex(columns.cells(batch, "time"), r"^(\d\d?)$", r"\1:00")
    cells = pc.replace_substring_regex(cells, r"^(\d\d?)(\d\d)$", r"\1:\2")
    clocks = parse_times(cells, zone)
    return clocks.on_dates_of(dates) if clocks.has_clock.any() else dates


def _names_utc(columns: WeatherColumns) -> bool:
    named = [columns.by_role[role] for role in ("date", "time") if role in columns.by_role]
    return any(squash(column.name).endswith("utc") for column in named)


def _moments(written: WrittenTimes, order: DateOrder, zone: ZoneInfo) -> "pd.Series[pd.Timestamp]":
    instants = to_instants(written, order, zone)
    moments = pd.Series(pd.DatetimeIndex(instants.by_old_clock.astype("M8[us]"), tz=dt.UTC))
    return moments.where(instants.is_readable)


def _is_hourly(frame: pd.DataFrame) -> bool:
    moments_per_day = frame.groupby(DAY_AT_A_PLACE, dropna=False)["moment"].nunique()
    return bool(moments_per_day.mean() > SEVERAL_A_DAY)


def _in_partial_days(frame: pd.DataFrame, kept: Bools) -> Bools:
    """For each row, whether its day lacks a kept row in any of its four quarters."""
    quarter = (frame["moment"].dt.hour // (24 // QUARTERS_OF_A_DAY)).where(kept)
    days = quarter.groupby([frame[column] for column in DAY_AT_A_PLACE], dropna=False)
    return np.asarray(days.transform("nunique") < QUARTERS_OF_A_DAY)


def _days_of_hours(frame: pd.DataFrame, *, counts_from_the_hour: bool) -> pd.DataFrame:
    """Each day's highest temperature and total precipitation at each place. Rows of the same moment are averaged."""
    rows = frame.groupby([*DAY_AT_A_PLACE, "moment"], dropna=False)[MEASURES].mean().reset_index()
    if counts_from_the_hour:
        # Within an hour, each of NOAA's reports counts the rain from that hour's start.
        rows = rows.groupby([*DAY_AT_A_PLACE, rows["moment"].dt.hour], dropna=False)[MEASURES].max().reset_index()
    days = rows.groupby(DAY_AT_A_PLACE, dropna=False)
    return pd.concat([days["max_temperature_c"].max(), days["precipitation_mm"].sum(min_count=1)], axis=1)
