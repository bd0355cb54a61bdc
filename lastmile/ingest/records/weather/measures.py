"""A weather table's temperatures in °C and its precipitation in mm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Bools, Floats
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, TextTable, distinct
from lastmile.ingest.columns import Column, squash
from lastmile.ingest.records.weather.columns import WeatherColumns, is_meteostat, is_noaa_summary_of_day, units_in
from lastmile.ingest.values.numbers import is_missing, parse_number, plain_text

MM_PER_INCH = 25.4
# A value beyond these is a fault.
COLDEST_C = -70
HOTTEST_C = 57
WETTEST_MM = 1500
# What weather services write for a value that was not measured.
NOT_MEASURED = (-9999, -999.9, -999, 99.99, 999.9, 9999, 9999.9)
MAX_IMPOSSIBLE_SHARE = 0.02
"""If a larger share of the temperatures is impossible, the units are wrong."""


@dataclass(frozen=True, eq=False)
class Measures:
    """One entry for each row, which is NaN where nothing was measured."""

    temperature_c: Floats
    precipitation_mm: Floats
    is_faulty: Bools
    """Whether either value is unreadable or impossible."""
    first_fault: str
    """Words for one faulty cell, in a message."""


def read_measures(
    table: TextTable, batch: Batch, columns: WeatherColumns, given: str | None, default: str | None
) -> Measures:
    """Each row's temperature and precipitation. Refuses a table whose units are unknown or plainly wrong.

    A column's units are the first known of: those in its header, those `given`, those in the other column's header,
    those of a known layout, and the `default`.
    """
    temperature_column = columns.by_role.get("temperature")
    rain_column = columns.by_role.get("precipitation")
    temperature = _numbers(batch, temperature_column)
    rain = _numbers(batch, rain_column)

    stated = units_in(temperature_column) or units_in(rain_column)
    if not stated and _is_in_tenths(table, batch, rain_column):
        temperature = temperature / 10
        rain = rain / 10
        stated = "metric"
    fallback = given or stated or _units_of_layout(table.header) or default
    temperature_units = units_in(temperature_column) or fallback
    rain_units = units_in(rain_column) or fallback
    if temperature_units is None or rain_units is None:
        raise _units_unknown(table.name, [temperature_column, rain_column], temperature)
    if temperature_units == "us":
        temperature = (temperature - 32) / 1.8
    if rain_units == "us":
        rain = rain * MM_PER_INCH

    # An unreadable value is infinite, and so is out of range too.
    is_bad_temperature = (temperature < COLDEST_C) | (temperature > HOTTEST_C)
    is_bad_rain = (rain < 0) | (rain > WETTEST_MM)
    is_impossible = is_bad_temperature & np.isfinite(temperature)
    if temperature_column and is_impossible.sum() > 1 + MAX_IMPOSSIBLE_SHARE * len(batch):
        raise InputError(
            f"{table.name}: {is_impossible.sum():,} temperatures cannot be in {temperature_units} units, such as "
            f"{_shown(batch, temperature_column, is_impossible)}. Pass the right --units, or name them in the header."
        )
    first_fault = ""
    if temperature_column and is_bad_temperature.any():
        first_fault = _shown(batch, temperature_column, is_bad_temperature)
    elif rain_column and is_bad_rain.any():
        first_fault = _shown(batch, rain_column, is_bad_rain)
    return Measures(temperature, rain, is_bad_temperature | is_bad_rain, first_fault)


def _units_of_layout(header: Sequence[str]) -> str | None:
    if is_meteostat(header) or "messdatum" in map(squash, header):
        return "metric"
    if is_noaa_summary_of_day(header):
        return "us"
    return None


def _numbers(batch: Batch, column: Column | None) -> Floats:
    """Each row's number as written: NaN where it is missing, and infinite where it cannot be read."""
    cells, positions = distinct(batch.text(column.position if column else None))
    return np.array([_number(plain_text(cell)) for cell in cells], np.float64)[positions]


def _number(text: str) -> float:
    if is_missing(text) or text in ("NA", "M", "None", "-", "*"):
        return math.nan
    if text.upper() in ("T", "TS", "TRACE"):
        return 0.0  # A trace of rain, too little to measure.
    number = parse_number(text.rstrip("s*"))  # NOAA marks doubtful values so.
    if math.isnan(number):
        return math.inf
    return math.nan if number in NOT_MEASURED else number


def _is_in_tenths(table: TextTable, batch: Batch, rain_column: Column | None) -> bool:
    """Whether this is a raw daily file of NOAA, in whole tenths of °C and of mm. Its exports have decimals instead."""
    if rain_column is None or "prcpattributes" not in map(squash, table.header):
        return False
    cells, _ = distinct(batch.text(rain_column.position))
    return any(cells) and all(cell.isdecimal() or not cell for cell in cells)


def _units_unknown(name: str, chosen: list[Column | None], temperature: Floats) -> InputError:
    highest = temperature[np.isfinite(temperature)].max(initial=-math.inf)
    hint = f" Its temperatures reach {highest:g}." if math.isfinite(highest) else ""
    headers = " and ".join(repr(column.name) for column in chosen if column)
    return InputError(
        f"{name} does not say in which units {headers} are."
        f"{hint} Pass --units metric for °C and mm or --units us for °F and inches, or set weather.units."
    )


def _shown(batch: Batch, column: Column, rows: Bools) -> str:
    """The column, value and line of the first of `rows`, for a message."""
    row = int(rows.argmax())
    return f"{column.name} = {batch.row(row)[column.position][:40]!r} on line {batch.lines[row]}"
