"""The tables in a weather file, with what the file says about them."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from lastmile.errors import DamagedInputError
from lastmile.ingest.batch import Batch, TextTable
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.files import PlainFile, storable
from lastmile.ingest.formats.json_tables import as_object, as_text
from lastmile.ingest.formats.json_values import is_json, is_json_lines, read_document
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.weather.columns import (
    METEOSTAT_HEADERS,
    header_score,
    is_meteostat,
    lacks_meteostat_header,
    weather_columns,
)
from lastmile.settings import Settings

OFFSET = "utc_offset_seconds"
LARGEST_OFFSET_SECONDS = 14 * 3600
STEPS = ("daily", "hourly")
"""The keys under which a reply of Open-Meteo holds its columns."""


@dataclass(frozen=True)
class WeatherTable:
    """A table of weather, with what its file says outside the table."""

    table: TextTable
    offset_seconds: int | None = None
    """The offset from UTC of the times that are written without one. None if they are local."""
    issued_at: dt.datetime | None = None
    """When the forecast was made, if the file says so."""


def weather_tables(file: PlainFile, settings: Settings) -> Iterator[WeatherTable]:
    """The tables in a weather file, which may be a reply of Open-Meteo or any other supported format."""
    if replies := _open_meteo_replies(file, settings):
        yield _open_meteo_table(file.name, replies)
        return
    offset = _offset_above_header(file, settings)
    for table in open_tables(file, header_score, settings):
        if lacks_meteostat_header(table.header):
            table = _with_meteostat_header(table)
        yield WeatherTable(table, 0 if is_meteostat(table.header) else offset)


def _open_meteo_replies(file: PlainFile, settings: Settings) -> list[Mapping[str, Any]]:
    """Open-Meteo's JSON reply for each place, or none if this is another kind of file. Refuses its error messages."""
    if not is_json(file):
        return []
    encoding = detect_encoding(file, settings)
    if is_json_lines(file, encoding):
        return []
    document = read_document(file, encoding)
    values = document if isinstance(document, list) else [document]
    if not values:
        return []
    replies = [as_object(value) for value in values]
    first = replies[0]
    if first.get("error") is True:
        reason = as_text(first.get("reason"))[:200]
        raise DamagedInputError(f"{file.name} is an error message: {reason!r}. Fetch it again.")
    has_columns = any(isinstance(first.get(step), dict) for step in STEPS)
    return replies if has_columns else []


def _open_meteo_table(name: str, replies: Sequence[Mapping[str, Any]]) -> WeatherTable:
    """The replies as one table, with a column that numbers their places. Days are used unless the hours say more."""
    first = replies[0]
    offered = [step for step in STEPS if _header(first, step)]
    step = max(offered, key=lambda step: _measures_offered(first, step), default="daily")
    rows = []
    for place, reply in enumerate(replies):
        values = [as_object(reply.get(step)).get(key) for key in as_object(first.get(step))]
        columns = [value if isinstance(value, list) else [] for value in values]
        for cells in zip_longest(*columns):
            texts = [storable(as_text(cell)) for cell in cells]
            rows.append([*texts, str(place)])
    header = [*_header(first, step), "place"]
    batch = Batch.of_rows(rows, len(header), range(1, len(rows) + 1))
    offset = _offset(as_text(first.get(OFFSET)))
    return WeatherTable(TextTable(name, header, lambda: [batch]), offset, _issued_at(first, offset))


def _header(reply: Mapping[str, Any], step: str) -> list[str]:
    """The names of a reply's daily or hourly columns, each with its unit."""
    units = as_object(reply.get(f"{step}_units"))
    names = as_object(reply.get(step))
    return [storable(name if name == "time" else f"{name} {as_text(units.get(name))}") for name in names]


def _measures_offered(reply: Mapping[str, Any], step: str) -> int:
    """How many of precipitation and the day's highest temperature a reply's days or hours give."""
    roles = weather_columns(_header(reply, step))
    gives_highest = "highest" in roles or (step == "hourly" and "temperature" in roles)
    return int("precipitation" in roles) + int(gives_highest)


def _issued_at(reply: Mapping[str, Any], offset: int | None) -> dt.datetime | None:
    """The time of the reply's current weather, if it has any."""
    try:
        moment = dt.datetime.fromisoformat(as_text(as_object(reply.get("current")).get("time")))
    except ValueError:
        return None
    return moment.replace(tzinfo=dt.timezone(dt.timedelta(seconds=offset or 0)))


def _offset_above_header(file: PlainFile, settings: Settings) -> int | None:
    """The offset in seconds from the table of places that Open-Meteo's CSV begins with, or None."""
    if OFFSET.encode() not in file.head(1000).replace(b"\0", b""):
        return None
    for table in open_tables(file, lambda header: OFFSET in header, settings):
        for batch in table.batches():
            if OFFSET in table.header and len(batch):
                return _offset(batch.row(0)[table.header.index(OFFSET)])
    return None


def _offset(text: str) -> int | None:
    return int(text) if re.fullmatch(r"-?\d{1,5}", text) and abs(int(text)) <= LARGEST_OFFSET_SECONDS else None


def _with_meteostat_header(table: TextTable) -> TextTable:
    """A table that has no header, with Meteostat's. Its first row becomes data again."""
    first_row = Batch.of_rows([table.header], len(table.header), [1])
    return TextTable(table.name, METEOSTAT_HEADERS[len(table.header)], lambda: [first_row, *table.batches()])
