"""Which columns of a weather table hold what, and in which units."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, TextTable, distinct
from lastmile.ingest.columns import Column, PatternLayout, position_of, squash, words_of
from lastmile.ingest.records.column_search import ColumnSearch, Reading
from lastmile.ingest.values.numbers import parse_number
from lastmile.ingest.values.times import DAY, parse_times
from lastmile.settings import Settings

log = logging.getLogger(__name__)

DEGREES = "(in)?(deg|degrees?)?(?P<unit>c|f|celsius|fahrenheit)?"
DEPTH = "(in(?=..))??(?P<unit>mm|millimet(er|re)s|in|inch|inches)?"
TEMPERATURE = "(drybulb|air)?temp(erature)?(2m)?"
ZONE = "(local|lst|utc)?"
# Earlier patterns fit better. The last of each are the codes of the German weather service.
PATTERNS = {
    "max_temperature": [
        f"(daily)?(tmax|(max(imum)?|high(est)?)({TEMPERATURE})?|{TEMPERATURE}(max(imum)?|high)){DEGREES}",
        "txk",
    ],
    "temperature": [f"((hourly|mean|avg|average)?{TEMPERATURE}(mean|avg)?|tavg|tmean){DEGREES}", "tmk"],
    "precipitation": [
        f"(daily|total)?(prcp|precip(itation)?)(sum|total|amount)?{DEPTH}",
        f"hourlyprecip(itation)?{DEPTH}",
        f"(daily|total)?rain(fall)?(sum|total|amount)?{DEPTH}",
        "rsk",
    ],
    "date": [
        f"(service|local|observation|forecast|valid)?(date|datetime|timestamp){ZONE}",
        "(valid)?time(utc)?",
        "day",
        "messdatum",
    ],
    "time": [f"(time|hour){ZONE}"],
    "year": ["year"],
    "month": ["month"],
    "day": ["day"],
    "issued_at": ["(forecast)?issued?(at|time)?"],
    "place": ["(stations?|location|place|site)(id)?", "zip(code)?|city|name"],
}
HINTS = {
    "max_temperature": "max.*t|t.*max|^tx|high.*temp|最高|최고",
    "temperature": "temp|[気气][温溫]|기온",
    "precipitation": "pr[ea]?c|rain|regen|niederschlag|pluie|lluvia|chuva|piogg|nedb|^rr|降[水雨]|강수",
}
MEASURE_ROLES = tuple(HINTS)
US_UNITS = {"f", "fahrenheit", "in", "inch", "inches"}
METRIC_UNITS = {"c", "celsius", "mm"}
# Meteostat's older bulk files have no header. These are their columns, by their number.
METEOSTAT_HEADERS = {
    11: ["date", "tavg", "tmin", "tmax", "prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun"],
    13: ["date", "hour", "temp", "dwpt", "rhum", "prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun", "coco"],
}
ROWS_JUDGED = 5_000
LEAST_HOURS_OF_A_DAY = 8
SEVERAL_A_DAY = 1.5
"""A table with more rows than this for each day and place has hours."""


class NotWeatherError(InputError):
    """The table is about something else."""


@dataclass(frozen=True)
class WeatherColumns:
    """The column for each role that a weather table has."""

    by_role: Mapping[str, Column]
    reading: Reading

    def cells(self, batch: Batch, role: str) -> Text:
        """The cells of a role's column, all blank if the table has none."""
        return batch.text(position_of(self.by_role.get(role)))

    def dates(self, batch: Batch) -> Text:
        """The column of dates, or one put together from those of year, month and day."""
        if "date" in self.by_role:
            return self.cells(batch, "date")
        return pc.binary_join_element_wise(*(self.cells(batch, role) for role in ("year", "month", "day")), "-")


def weather_layout(settings: Settings) -> PatternLayout:
    """The columns that a weather table may have."""
    named = settings.ingest.weather_columns.model_dump()
    return PatternLayout("", "ingest.weather_columns", named, settings.ingest.ignored_columns, PATTERNS, HINTS)


def find_weather_columns(table: TextTable, batch: Batch, settings: Settings) -> WeatherColumns:
    """Find the columns of a weather table, and warn of any doubts. Refuses one that lacks dates or measures."""
    search = ColumnSearch(table, batch, weather_layout(settings))
    for role in MEASURE_ROLES:
        search.checks[role] = partial(_why_no_measure, search)
    found = _date_columns(search, settings.zone)
    highest = search.take_first("max_temperature")
    found["temperature"] = highest or search.take_first("temperature")
    for role in ("precipitation", "issued_at", "place"):
        found[role] = search.take_first(role)
    has_dates = found.get("date") or found.get("day")
    if not (has_dates and (found["temperature"] or found["precipitation"])):
        lacking = [] if has_dates else ["date"]
        if not (found["temperature"] or found["precipitation"]):
            lacking += ["max_temperature", "precipitation"]
        for role in lacking:
            search.suggest(next(iter(search.resembling(role)), None), role)
        raise search.missing(lacking, NotWeatherError)

    by_role = {role: column for role, column in found.items() if column}
    _tell_rows_apart(search, by_role, settings.zone)
    if highest:
        by_role["max_temperature"] = highest
    else:
        search.doubt("max_temperature", search.resembling("max_temperature")[:1])
    for role, setting in (("temperature", "max_temperature"), ("precipitation", "precipitation")):
        if role not in by_role:
            search.doubt(setting, search.resembling(role)[:1])
            log.warning(
                "%s gives no %s. If it has one, name it in ingest.weather_columns.%s.", table.name, role, setting
            )
    return WeatherColumns(by_role, search.finish())


def units_in(column: Column | None) -> str | None:
    """The units that a header names: "metric", "us" or None."""
    if column is None:
        return None
    patterns = [pattern for role in MEASURE_ROLES for pattern in PATTERNS[role]]
    matches = [match for pattern in patterns if (match := re.fullmatch(pattern, squash(column.name[:100]).lower()))]
    unit = matches[0].groupdict().get("unit") if matches else ["", *words_of(column.name)][-1].lower()
    if unit in US_UNITS:
        return "us"
    return "metric" if unit and (matches or unit in METRIC_UNITS) else None


def lacks_meteostat_header(first_row: Sequence[str]) -> bool:
    """Whether the first row is already data, of one of Meteostat's older bulk files."""
    return len(first_row) in METEOSTAT_HEADERS and re.fullmatch(r"\d{4}-\d\d-\d\d", first_row[0]) is not None


def is_meteostat(header: Sequence[str]) -> bool:
    """Whether the header is Meteostat's, whose values are metric and whose hours are in UTC."""
    names = {squash(name) for name in header}
    has_own_names = not names.isdisjoint({"wspd", "wdir", "wpgt", "pres", "coco"})
    return "prcp" in names and (has_own_names or {"time", "tmax"} <= names)


def is_noaa_summary_of_day(header: Sequence[str]) -> bool:
    """Whether the header is that of NOAA's Global Summary of the Day, whose values are in US units."""
    return "frshtt" in map(squash, header)


def _why_no_measure(search: ColumnSearch, column: Column) -> str | None:
    has_number = any(re.search(r"\d|^T$", value) for value in search.values(column))
    return None if has_number else "holds no number"


def _date_columns(search: ColumnSearch, zone: ZoneInfo) -> dict[str, Column | None]:
    """Take the column of dates, or those of year, month and day, and the one with the time of day."""
    date = search.first_unused("date")
    parts = {role: search.first_unused(role) for role in ("year", "month", "day")}
    found: dict[str, Column | None]
    if date and all(parts.values()) and not date.is_from_settings and not _is_dated(search, date, zone):
        found = {role: search.take(column, role) for role, column in parts.items()}
    elif date:
        found = {"date": search.take(date, "date")}
    else:
        dated = [column for column in search.others() if _is_dated(search, column, zone)]
        found = {"date": search.take(dated[0], "date", is_guess=True) if len(dated) == 1 else None}
        search.suggest(dated[0] if len(dated) > 1 else None, "date")
    return found | {"time": search.take_first("time")}


def _is_dated(search: ColumnSearch, column: Column, zone: ZoneInfo) -> bool:
    """Whether most of a column's first cells are dates that differ. A station's number may look like one."""
    cells = search.cells(column)[:ROWS_JUDGED]
    written = parse_times(cells, zone)
    is_dated = written.wall_times("dmy")[1] | written.wall_times("mdy")[1]
    is_one_number = len(distinct(cells)[0]) == 1 and cells[0].as_py().isdecimal()
    return bool(2 * is_dated.sum() > len(cells)) and not is_one_number


def _tell_rows_apart(search: ColumnSearch, by_role: dict[str, Column], zone: ZoneInfo) -> None:
    """Where rows that differ share a time and a place, find the column of hours or places. Without one, refuse."""
    sample = search.sample.head(ROWS_JUDGED)
    columns = WeatherColumns(by_role, ())
    keys = [columns.dates(sample), *(columns.cells(sample, role) for role in ("time", "place", "issued_at"))]
    measures = [columns.cells(sample, role) for role in ("temperature", "precipitation")]

    def different(*cells: Text) -> int:
        return len(distinct(pc.binary_join_element_wise(*cells, "\n"))[0])

    rows = different(*keys, *measures)
    if rows <= SEVERAL_A_DAY * different(*keys):
        return
    for column in search.others():
        cells = sample.text(column.position)
        values = distinct(cells)[0]
        role = "time" if _are_hours(values, zone) else "place"
        # Every place has rows of its own on most days, unlike the values of a further measure.
        is_repeated = len(values) * different(*keys) <= 2 * len(sample) and not any("." in value for value in values)
        tells_apart = SEVERAL_A_DAY * different(*keys, cells) >= rows
        if role not in by_role and tells_apart and (role == "time" or is_repeated):
            by_role[role] = column
            search.take(column, role, is_guess=True)
            return
    raise InputError(
        f"{search.table.name} has several rows for {keys[0][0].as_py()[:40]!r} and its other days, and no column says "
        "whether they are hours or places. Name it in ingest.weather_columns.time or ingest.weather_columns.place."
    )


def _are_hours(values: Sequence[str], zone: ZoneInfo) -> bool:
    """Whether different cells are times of day, or many of the numbers from 0 to 24."""
    if all(0 <= parse_number(value) <= 24 and value.isdecimal() for value in values):
        return len(values) >= LEAST_HOURS_OF_A_DAY
    written = parse_times(pa.array([value for value in values if ":" in value], pa.string()), zone)
    return len(np.unique(written.clock[written.has_clock] % DAY)) > 1
