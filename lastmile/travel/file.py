"""Driving times from the operator's own table."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats
from lastmile.domain.station import Station
from lastmile.domain.text import one_line
from lastmile.errors import InputError
from lastmile.ingest.batch import RowLimit
from lastmile.ingest.columns import PatternLayout
from lastmile.ingest.records.small_tables import read_columns
from lastmile.ingest.values.numbers import is_missing, parse_number, plain_text, restore_ids
from lastmile.settings import Settings
from lastmile.travel.estimate import estimated_minutes
from lastmile.travel.timetable import HOURS, Timetable, from_nearest_hour, with_fallbacks

HEADERS = {
    "origin": ("origin", "originid", "from"),
    "destination": ("destination", "destinationid", "to"),
    "hour": ("hour", "hours", "hourofday"),
    "minutes": ("minutes", "driveminutes", "travelminutes"),
}
ROW_LIMIT = RowLimit(100_000_000, "travel times", "Give fewer hours, or only the pairs that are driven.")
ALL_DAY = -1

log = logging.getLogger(__name__)


def file_timetable(path: Path, stations: Sequence[Station], settings: Settings) -> Timetable:
    """The file's times. A pair takes its row for the hour, else its all-day row, its nearest hour or the estimate."""
    rows = _read_rows(path, settings)
    origin = _positions(rows["origin"], stations)
    destination = _positions(rows["destination"], stations)
    placed = rows.assign(origin=origin, destination=destination).dropna().astype({"origin": int, "destination": int})
    minutes = _as_matrices(placed, len(stations))
    unknown_ids = pd.concat([rows["origin"][np.isnan(origin)], rows["destination"][np.isnan(destination)]])
    borrowed = from_nearest_hour(minutes)
    _report_gaps(path, stations, borrowed[0], unknown_ids.unique()[:3].tolist())
    return with_fallbacks("file", minutes, borrowed, estimated_minutes(stations, settings.travel))


def _read_rows(path: Path, settings: Settings) -> pd.DataFrame:
    """The rows that give a time, indexed by line."""
    if not path.exists():
        raise InputError(f"There is no travel file at {path}. Put it there, or change travel.file.")
    named = settings.ingest.travel_columns.model_dump()
    layout = PatternLayout("", "ingest.travel_columns", named, settings.ingest.ignored_columns, HEADERS)
    text = read_columns(path, layout, settings, ROW_LIMIT, optional=("hour",))
    rows = text.assign(
        hour=_parse_column(path, text["hour"], _parse_hour, "Write 0 to 23, or leave it blank for all day."),
        minutes=_parse_column(path, text["minutes"], _parse_minutes, "Write a number from 0 up, or leave it blank."),
    )
    rows = rows.dropna().astype({"hour": int})
    for end in ("origin", "destination"):
        is_blank = rows[end] == ""
        if is_blank.any():
            raise InputError(f"{path}, line {is_blank.idxmax()}: {end} is blank. Write a station's id.")
    _refuse_contradictions(path, rows)
    return rows


def _parse_column(path: Path, column: "pd.Series[str]", parse: Callable[[str], float], remedy: str) -> Floats:
    """The column as numbers. Each distinct text is parsed once, and the first unreadable one is refused."""
    codes, values = column.factorize()
    numbers = []
    for code, value in enumerate(map(str, values)):
        try:
            numbers.append(parse(plain_text(value)))
        except ValueError:
            line = column.index[codes == code][0]
            raise InputError(f"{path}, line {line}: cannot read {value[:40]!r} as {column.name}. {remedy}") from None
    return np.array(numbers, dtype=np.float64).take(codes)


def _parse_hour(text: str) -> float:
    if is_missing(text):
        return ALL_DAY
    clock = re.fullmatch(r"(\d{1,2}):[03]0(:00)?", text)
    hour = parse_number(clock[1] if clock else text)
    if hour not in range(HOURS):
        raise ValueError(text)
    return hour


def _parse_minutes(text: str) -> float:
    if is_missing(text):
        return math.nan
    minutes = parse_number(text)
    if math.isnan(minutes) or minutes < 0:
        raise ValueError(text)
    return minutes


def _refuse_contradictions(path: Path, rows: pd.DataFrame) -> None:
    key = ["origin", "destination", "hour"]
    repeated = rows[rows.duplicated(key, keep=False)].drop_duplicates()
    contradicting = repeated[repeated.duplicated(key)]
    if contradicting.empty:
        return
    second = contradicting.iloc[0]
    first = repeated[(repeated[key] == second[key]).all(axis=1)].iloc[0]
    when = "all day" if first["hour"] == ALL_DAY else f"at hour {first['hour']}"
    raise InputError(
        f"{path}, lines {first.name} and {second.name}: {first['origin']!r} to {first['destination']!r} takes both "
        f"{first['minutes']:g} and {second['minutes']:g} minutes {when}. Keep one row, or give each its own hour."
    )


def _positions(ids: "pd.Series[str]", stations: Sequence[Station]) -> Floats:
    """Each id's position in `stations`, or NaN if it is not among them."""
    exact = {station.id: position for position, station in enumerate(stations)}
    plain = {_plain_id(station_id): position for station_id, position in exact.items()}
    codes, values = ids.factorize()
    # A program that took the ids for numbers writes 41 as 41.0, and then does so throughout.
    restored_ids = restore_ids(list(values))
    found: list[float] = []
    for written, restored in zip(values, restored_ids, strict=True):
        if written in exact:
            found.append(exact[written])
        elif _plain_id(written) in plain:
            found.append(plain[_plain_id(written)])
        else:
            found.append(exact.get(restored, math.nan))
    return np.array(found, dtype=np.float64).take(codes)


def _plain_id(text: str) -> str:
    """The id with accents composed, and without the apostrophe that spreadsheets and our export put before some."""
    return unicodedata.normalize("NFC", plain_text(one_line(text)).removeprefix("'"))


def _as_matrices(rows: pd.DataFrame, stations: int) -> Floats:
    """Minutes as `[layer, from, to]`, NaN where no row gives them."""
    all_day = rows[rows["hour"] == ALL_DAY]
    hourly = rows[rows["hour"] != ALL_DAY]
    layers = 1 if hourly.empty else HOURS
    minutes = np.full((layers, stations, stations), np.nan)
    minutes[:, all_day["origin"], all_day["destination"]] = all_day["minutes"]
    minutes[hourly["hour"], hourly["origin"], hourly["destination"]] = hourly["minutes"]
    return minutes


def _report_gaps(path: Path, stations: Sequence[Station], minutes: Floats, unknown_ids: Sequence[str]) -> None:
    """Warn of pairs that have no time, and refuse a file that has none for any pair."""
    gaps = np.argwhere(np.isnan(minutes) & ~np.eye(len(stations), dtype=bool))
    if len(gaps) == 0:
        return
    origin, destination = (stations[position].id for position in gaps[0])
    example = f"such as {origin!r} to {destination!r}"
    hint = f" It names stations that are not open, such as {', '.join(map(repr, unknown_ids))}." if unknown_ids else ""
    if len(gaps) == len(stations) * (len(stations) - 1):
        raise InputError(f"{path} has no time for any pair, {example}.{hint} Use the ids of the station list.")
    log.warning("%s has no time for %d pairs, %s, so they are estimated.%s", path, len(gaps), example, hint)
