"""The tables in a weather file, with what the file says about them."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyarrow as pa

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.batch import MAX_COLUMNS, Batch, HeaderScore, TextTable
from lastmile.ingest.columns import ColumnLayout
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.files import PlainFile, storable
from lastmile.ingest.formats.json_tables import as_object, as_text
from lastmile.ingest.formats.json_values import MAX_DOCUMENT_BYTES, is_json, is_json_lines, read_document
from lastmile.ingest.formats.scratch import scratch_file
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.weather.columns import (
    METEOSTAT_HEADERS,
    is_meteostat,
    lacks_meteostat_header,
    weather_layout,
)
from lastmile.settings import Settings

MAX_CELLS_IN_A_REPLY = 10_000_000
MAX_SECTIONS = 10
SECTION_START = re.compile(r"^(?=[ \"']*(?:location_id\W{1,4})?time\b)", re.MULTILINE | re.IGNORECASE)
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
    layout = weather_layout(settings)
    if replies := _open_meteo_replies(file, settings):
        yield _open_meteo_table(file.name, replies, layout)
        return
    if sections := _open_meteo_sections(file, settings):
        yield _best_section(file.name, sections, layout, settings)
        return
    for table in open_tables(file, partial(_header_score, layout), settings):
        if lacks_meteostat_header(table.header):
            table = _with_meteostat_header(table)
        yield WeatherTable(table, 0 if is_meteostat(table.header) else None)


def _header_score(layout: ColumnLayout, header: Sequence[str]) -> int:
    """The number of weather columns that a row names. The first row of a file without a header scores 1."""
    best = {columns[0].position for columns in layout.candidates(header).values()}
    return 1 if lacks_meteostat_header(header) else len(best)


def _open_meteo_sections(file: PlainFile, settings: Settings) -> list[str]:
    """The text of each table in Open-Meteo's CSV, or none if this is another kind of file. The first lists places."""
    if OFFSET.encode() not in file.head(1000).replace(b"\0", b"").lower() or is_json(file):
        return []
    if file.size > MAX_DOCUMENT_BYTES:
        raise InputError(f"{file.name} is larger than the limit of {MAX_DOCUMENT_BYTES:,} bytes. Split it by year.")
    with detect_encoding(file, settings).open(file) as stream:
        sections = SECTION_START.split(stream.read(), MAX_SECTIONS)
    return sections if len(sections) > 1 and OFFSET in sections[0].lower() else []


def _best_section(name: str, sections: Sequence[str], layout: ColumnLayout, settings: Settings) -> WeatherTable:
    """Of the current, hourly and daily tables that follow the places, the one that says most."""

    def read(text: str, score: HeaderScore, lines_before: int) -> TextTable:
        with scratch_file(name, [text.encode(errors="replace")]) as content:
            [table] = open_tables(PlainFile(name, content), score, settings)
            return replace(table, read=[_moved_down(batch, lines_before) for batch in table.batches()].copy)

    def worth(table: TextTable) -> tuple[int, bool, int]:
        rows = sum(map(len, table.batches()))
        is_daily = "max_temperature" in layout.candidates(table.header)
        return _measures_offered(layout, table.header, is_hourly=rows > 1), is_daily, rows

    places = read(sections[0], lambda header: OFFSET in map(str.lower, header), 0)
    first_place = dict(zip(map(str.lower, places.header), places.whole().head(1).columns, strict=True))
    offset = _offset("".join(first_place[OFFSET].to_pylist()).strip()) if OFFSET in first_place else None
    lines_before = accumulate(section.count("\n") for section in sections)
    tables = [read(text, layout.score, lines) for text, lines in zip(sections[1:], lines_before, strict=False)]
    return WeatherTable(max(tables, key=worth), offset)


def _moved_down(batch: Batch, lines: int) -> Batch:
    return replace(batch, lines=batch.lines + lines, malformed_lines=[line + lines for line in batch.malformed_lines])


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


def _open_meteo_table(name: str, replies: Sequence[Mapping[str, Any]], layout: ColumnLayout) -> WeatherTable:
    """The replies as one table, with a column that numbers their places. Days are used unless the hours say more."""
    first = replies[0]
    offered = [step for step in STEPS if as_object(first.get(step))]
    if any(len(first[step]) > MAX_COLUMNS for step in offered):
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Ask only for those in use.")
    worth = {step: _measures_offered(layout, _header(first, step), is_hourly=step == "hourly") for step in offered}
    step = max(offered, key=worth.__getitem__, default="daily")
    keys = list(as_object(first.get(step)))
    lists = [
        {key: part for key, part in as_object(reply.get(step)).items() if isinstance(part, list)} for reply in replies
    ]
    lengths = [max(map(len, of_reply.values()), default=0) for of_reply in lists]
    if (sum(lengths) + len(replies)) * len(keys) > MAX_CELLS_IN_A_REPLY:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS_IN_A_REPLY:,} values. Split it by year.")
    columns = []
    for key in keys:
        cells: list[str] = []
        for of_reply, length in zip(lists, lengths, strict=True):
            values = of_reply.get(key, ())
            cells += [storable(as_text(value)) for value in values] + [""] * (length - len(values))
        columns.append(pa.array(cells, pa.string()))
    columns.append(pa.array(np.repeat(np.arange(len(replies)), lengths)).cast(pa.string()))
    batch = Batch(columns, np.arange(1, sum(lengths) + 1))
    offset = _offset(as_text(first.get(OFFSET)))
    table = TextTable(name, [*_header(first, step), "place"], lambda: [batch])
    return WeatherTable(table, offset, _issued_at(first, offset))


def _header(reply: Mapping[str, Any], step: str) -> list[str]:
    """The names of a reply's daily or hourly columns, each with its unit."""
    units = as_object(reply.get(f"{step}_units"))
    names = as_object(reply.get(step))
    return [storable(name if name == "time" else f"{name} {as_text(units.get(name))}") for name in names]


def _measures_offered(layout: ColumnLayout, header: Sequence[str], *, is_hourly: bool) -> int:
    """How many of precipitation and the day's highest temperature a table gives."""
    roles = layout.candidates(header)
    gives_highest = "max_temperature" in roles or (is_hourly and "temperature" in roles)
    return int("precipitation" in roles) + int(gives_highest)


def _issued_at(reply: Mapping[str, Any], offset: int | None) -> dt.datetime | None:
    """The time of the reply's current weather, if it has any."""
    try:
        moment = dt.datetime.fromisoformat(as_text(as_object(reply.get("current")).get("time")))
    except ValueError:
        return None
    return moment.replace(tzinfo=dt.timezone(dt.timedelta(seconds=offset or 0)))


def _offset(text: str) -> int | None:
    return int(text) if re.fullmatch(r"-?\d{1,5}", text) and abs(int(text)) <= LARGEST_OFFSET_SECONDS else None


def _with_meteostat_header(table: TextTable) -> TextTable:
    """A table that has no header, with Meteostat's. Its first row becomes data again."""
    first_row = Batch.of_rows([table.header], len(table.header), [1])
    return TextTable(table.name, METEOSTAT_HEADERS[len(table.header)], lambda: chain([first_row], table.batches()))
