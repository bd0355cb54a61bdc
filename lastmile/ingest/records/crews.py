"""Where crews report that they are: from a file, or as the same four values in Python."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from lastmile.errors import InputError
from lastmile.ingest.formats.tables import read_columns
from lastmile.ingest.values.clock_changes import to_instants
from lastmile.ingest.values.numbers import parse_number, plain_text, restore_ids
from lastmile.ingest.values.times import as_datetime, parse_times
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder

HEADERS = {
    "name": ("name", "person", "crew"),
    "station_id": ("station_id", "station"),
    "free_at": ("free_at",),
    "load": ("load",),
}


@dataclass(frozen=True)
class CrewReport:
    """Where and when one person is next free, and what their van carries."""

    name: str
    station: str
    free_at: dt.datetime
    load: int
    place: str
    """Where the report was written, for messages."""


def read_crews(source: Path | Iterable[Mapping[str, object]], settings: Settings) -> list[CrewReport]:
    """A time without an offset is local, and a missing load is zero."""
    if not isinstance(source, Path):
        return [_report(values, f"crews[{position}]", settings) for position, values in enumerate(source)]
    if not source.exists():
        raise InputError(f"There is no crews file at {source}. Check the path.")
    table = read_columns(source, HEADERS, settings, optional=("load",))
    table["station_id"] = restore_ids(table["station_id"].tolist())
    return [_report(row.to_dict(), f"{source}, line {line}", settings) for line, row in table.iterrows()]


def _report(values: object, place: str, settings: Settings) -> CrewReport:
    wanted = "Give name, station_id, free_at and load."
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: {values!r} is no crew. {wanted}")
    if unknown := [key for key in values if key not in HEADERS]:
        raise InputError(f"{place}: the key {unknown[0]!r} is unknown. {wanted}")
    text = {key: "" if values.get(key) is None else plain_text(str(values[key])) for key in HEADERS}
    if blank := [key for key in ("name", "station_id", "free_at") if not text[key]]:
        raise InputError(f"{place}: {blank[0]} is missing. {wanted}")
    free_at = _free_at(text["free_at"], place, settings)
    load = parse_number(text["load"] or "0")
    if not (load >= 0 and load.is_integer()):
        raise InputError(f"{place}: load is {text['load']!r}. Write a whole number of vehicles from 0 up.")
    return CrewReport(text["name"], text["station_id"], free_at, int(load), place)


def _free_at(text: str, place: str, settings: Settings) -> dt.datetime:
    """A few rows of one day cannot prove the order of day and month, so a date that reads both ways is refused."""
    written = parse_times(pa.array([text], pa.string()), settings.zone)
    stated = settings.ingest.date_order
    orders: tuple[DateOrder, ...] = (stated,) if stated else ("dmy", "mdy")
    readings = [to_instants(written, order, settings.zone) for order in orders]
    moments = {int(reading.by_old_clock[0]) for reading in readings if reading.is_readable[0]}
    if not moments or not written.has_clock[0]:
        raise InputError(f"{place}: free_at is {text!r}. Write it as YYYY-MM-DDTHH:MM.")
    if len(moments) > 1:
        raise InputError(
            f"{place}: free_at is {text!r}, which could be day first or month first. "
            "Write it as YYYY-MM-DDTHH:MM, or set ingest.date_order to dmy or mdy."
        )
    return as_datetime(moments.pop()).astimezone(settings.zone)
