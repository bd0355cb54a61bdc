"""Where crews report that they are: from a file, or as the same four values in Python."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lastmile.errors import InputError
from lastmile.ingest.batch import RowLimit
from lastmile.ingest.columns import PatternLayout
from lastmile.ingest.records.event_times import read_times
from lastmile.ingest.records.small_tables import read_columns
from lastmile.ingest.values.numbers import parse_number, plain_text, restore_ids
from lastmile.settings import Settings

HEADERS = {
    "name": ("name", "person", "crew"),
    "station_id": ("stationid", "station"),
    "free_at": ("freeat",),
    "load": ("(van)?load(bikes|vehicles|cars)?",),
}
ROW_LIMIT = RowLimit(2_000, "crews", "Give one row for each person at work.")


@dataclass(frozen=True)
class CrewReport:
    """Where and when one person is next free, and what their van carries."""

    name: str
    station: str
    free_at: dt.datetime
    load: int
    place: str
    """Where the report was written, for messages."""


def read_crews(
    source: Path | Iterable[Mapping[str, object]], settings: Settings, at: dt.datetime | None = None
) -> list[CrewReport]:
    """A time without an offset is local, and a missing load is zero.

    Where a time can mean several moments, it means the one nearest to the re-plan's, which is `at` or else now.
    """
    at = dt.datetime.now(dt.UTC) if at is None else at.replace(tzinfo=at.tzinfo or settings.zone)
    if not isinstance(source, Path):
        crews = list(islice(source, ROW_LIMIT.rows + 1))
        if len(crews) > ROW_LIMIT.rows:
            raise InputError(f"The list has more than the limit of {ROW_LIMIT.rows:,} crews. {ROW_LIMIT.remedy}")
        return [_report(values, f"crews[{position}]", settings, at) for position, values in enumerate(crews)]
    if not source.exists():
        raise InputError(f"There is no crews file at {source}. Check the path.")
    named = settings.ingest.crew_columns.model_dump()
    layout = PatternLayout("", "ingest.crew_columns", named, settings.ingest.ignored_columns, HEADERS)
    table = read_columns(source, layout, settings, ROW_LIMIT, optional=("load",))
    table["station_id"] = restore_ids(table["station_id"].tolist())
    return [_report(row.to_dict(), f"{source}, line {line}", settings, at) for line, row in table.iterrows()]


def _report(values: object, place: str, settings: Settings, at: dt.datetime) -> CrewReport:
    wanted = "Give name, station_id, free_at and load."
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: {values!r} is no crew. {wanted}")
    if unknown := [key for key in values if key not in HEADERS]:
        raise InputError(f"{place}: the key {unknown[0]!r} is unknown. {wanted}")
    text = {key: "" if values.get(key) is None else plain_text(str(values[key])) for key in HEADERS}
    if blank := [key for key in ("name", "station_id", "free_at") if not text[key]]:
        raise InputError(f"{place}: {blank[0]} is missing. {wanted}")
    (written,) = read_times("free_at", [text["free_at"]], settings)
    try:
        free_at = written.nearest_to(at)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    load = parse_number(text["load"] or "0")
    if not (load >= 0 and load.is_integer()):
        raise InputError(f"{place}: load is {text['load']!r}. Write a whole number of vehicles from 0 up.")
    return CrewReport(text["name"], text["station_id"], free_at, int(load), place)
