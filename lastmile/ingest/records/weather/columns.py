"""Which columns of a weather table hold what, and in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lastmile.ingest.columns import squash

DEGREES = "(in)?(deg|degrees?)?(?P<unit>c|f|celsius|fahrenheit)?"
DEPTH = "(in(?=..))??(?P<unit>mm|millimet(er|re)s|in|inch|inches)?"
TEMPERATURE = "(drybulb|air)?temp(erature)?(2m)?"
# Headers without case, spaces and punctuation. Earlier patterns fit better.
PATTERNS = {
    "highest": [f"(daily)?(tmax|(max(imum)?|high(est)?)({TEMPERATURE})?|{TEMPERATURE}(max(imum)?|high)){DEGREES}"],
    "temperature": [f"((hourly|mean|avg|average)?{TEMPERATURE}(mean|avg)?|tavg|tmean){DEGREES}"],
    "precipitation": [
        f"(daily|total)?(prcp|precip(itation)?)(sum|total|amount)?{DEPTH}",
        f"hourlyprecip(itation)?{DEPTH}",
        f"(daily|total)?rain(fall)?(sum|total|amount)?{DEPTH}",
    ],
    "date": [
        "(service|local|observation|forecast|valid)?(date|datetime|timestamp)(local|utc)?",
        "(valid)?time(utc)?",
        "day",
    ],
    "clock": ["(time|hour)(local|utc)?"],
    "year": ["year"],
    "month": ["month"],
    "day": ["day"],
    "issued_at": ["(forecast)?issued?(at|time)?"],
    "place": ["(station|location|place|site)(id)?", "zip(code)?|city|name"],
}
US_UNITS = {"f", "fahrenheit", "in", "inch", "inches"}
# Meteostat's older bulk files have no header. These are their columns, by their number.
METEOSTAT_HEADERS = {
    11: ["date", "tavg", "tmin", "tmax", "prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun"],
    13: ["date", "hour", "temp", "dwpt", "rhum", "prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun", "coco"],
}


@dataclass(frozen=True)
class WeatherColumn:
    position: int
    name: str
    units: str | None
    """The units that the header names: "metric", "us" or None."""


def weather_columns(header: Sequence[str]) -> dict[str, WeatherColumn]:
    """The best column for each role that the header offers."""
    found: dict[str, WeatherColumn] = {}
    names = [squash(name[:100]).lower() for name in header]
    for role, patterns in PATTERNS.items():
        for pattern in patterns:
            for position, name in enumerate(names):
                if match := re.fullmatch(pattern, name):
                    units = _system_of(match.groupdict().get("unit"))
                    found.setdefault(role, WeatherColumn(position, header[position], units))
    return found


def header_score(header: Sequence[str]) -> int:
    """The number of weather columns that a row names. The first row of a file without a header scores 1."""
    return 1 if lacks_meteostat_header(header) else len(weather_columns(header))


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


def _system_of(unit: str | None) -> str | None:
    if not unit:
        return None
    return "us" if unit in US_UNITS else "metric"
