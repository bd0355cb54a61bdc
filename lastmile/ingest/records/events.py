"""Events from files and from dicts, with their times and numbers in one spelling. The store checks all else."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from lastmile.errors import InputError, LastmileError, SettingsError
from lastmile.ingest.batch import RowLimit, TextTable
from lastmile.ingest.columns import PatternLayout, describe_header, squash
from lastmile.ingest.formats.files import storable, unpack
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.column_search import Reading
from lastmile.ingest.records.event_times import WrittenTime, read_times
from lastmile.ingest.values.numbers import is_missing, parse_number, plain_text, restore_ids
from lastmile.settings import Settings

NUMBERS = ("load", "broken", "batteries", "target")
IDS = ("station_id", "cancels", "event_id")
FIELDS = ("at", "event", "name", "station_id", "task_id", "until", *NUMBERS, "cancels", "note", "author", "event_id")
HEADERS = {name: [squash(name)] for name in FIELDS} | {"station_id": ["stationid|station"], "name": ["name|person"]}
# The view `events` has these too, so that its export loads again.
IGNORED_HEADERS = {"", "stationname", "receivedat", "iscancelled"}
REPORTS = ("done", "skipped", "position")
MOST_ROWS = 20_000
MOST_BYTES_IN_THE_INBOX = 30_000_000
"""A larger file holds more than `MOST_ROWS`, and is not opened to see whether it holds events."""


@dataclass(frozen=True)
class SentEvent:
    """One event as text, without its blank fields."""

    place: str
    """Where it was written, for messages."""
    fields: Mapping[str, str] = field(default_factory=dict)
    fault: str | None = None
    """Why it cannot be read, with the remedy."""


def read_sent_events(
    source: Path | Iterable[Mapping[str, object]],
    settings: Settings,
    now: dt.datetime,
    on_reading: Callable[[Reading], None] = lambda reading: None,
) -> list[SentEvent]:
    """The events of a file or of dicts. A plain time such as 10:00 is settled by `now`.

    `on_reading` is told what each table's columns are read as.
    """
    rows = _rows_of_file(source, settings, on_reading) if isinstance(source, Path) else _rows_of_dicts(source)
    sent = list(islice(rows, MOST_ROWS + 1))
    if len(sent) > MOST_ROWS:
        name = source if isinstance(source, Path) else "The list"
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} events. Split it.")
    ats = read_times("at", [event.fields.get("at", "") for event in sent], settings)
    untils = read_times("until", [event.fields.get("until", "") for event in sent], settings)
    return [_respelled(event, at, until, now) for event, at, until in zip(sent, ats, untils, strict=True)]


def holds_events(path: Path, settings: Settings) -> bool:
    """Whether a file has a column `event`, and is not a table of something else that happens to have one."""
    try:
        if path.stat().st_size > MOST_BYTES_IN_THE_INBOX:
            return False
        with closing(unpack(path, settings.ingest.max_unpacked_gb)) as files:
            layout = _layout(settings)
            tables = open_tables(next(files), layout.score, settings)
            return any(_is_about_events(table.header, layout) for table in tables)
    except (LastmileError, OSError, StopIteration):
        # Loading it as trips will tell what is wrong.
        return False


def _layout(settings: Settings) -> PatternLayout:
    named = settings.ingest.event_columns
    if unknown := named.keys() - FIELDS:
        raise SettingsError(f"ingest.event_columns has the unknown key {min(unknown)!r}. Use: {', '.join(FIELDS)}.")
    return PatternLayout("", "ingest.event_columns", named, settings.ingest.ignored_columns, HEADERS)


def _is_about_events(header: Sequence[str], layout: PatternLayout) -> bool:
    known = layout.candidates(header)
    return "event" in known and ("at" in known or 2 * len(known) >= sum(bool(squash(cell)) for cell in header))


def _rows_of_file(path: Path, settings: Settings, on_reading: Callable[[Reading], None]) -> Iterator[SentEvent]:
    """The rows of each table that has a column `event`. A workbook may have other sheets."""
    layout = _layout(settings)
    has_events = False
    found = "It is empty."
    with closing(unpack(path, settings.ingest.max_unpacked_gb)) as files:
        for file in files:
            for table in open_tables(file, layout.score, settings):
                found = describe_header(table.header)
                if "event" in layout.candidates(table.header):
                    has_events = True
                    columns = _columns_of(table, layout)
                    fields = {position: name for name, position in columns.items()}
                    on_reading([(header, fields.get(position, "")) for position, header in enumerate(table.header)])
                    yield from _rows_of_table(table.limited_to(RowLimit(MOST_ROWS, "events", "Split it.")), columns)
    if not has_events:
        raise InputError(f"{path} has no column event. {found} Add it, or name it in ingest.event_columns.")


def _rows_of_table(table: TextTable, columns: Mapping[str, int]) -> Iterator[SentEvent]:
    for batch in table.batches():
        for line in batch.malformed_lines:
            yield SentEvent(f"{table.name}, line {line}", fault="it does not fit the header. Mend its cells or quotes.")
        cells = {name: batch.text(column).to_pylist() for name, column in columns.items()}
        cells = {
            name: restore_ids(texts) if name in IDS else [*map(plain_text, texts)] for name, texts in cells.items()
        }
        for row, line in enumerate(batch.lines):
            fields = {name: storable(texts[row]) for name, texts in cells.items() if not _is_blank(name, texts[row])}
            yield SentEvent(f"{table.name}, line {line}", fields)


def _columns_of(table: TextTable, layout: PatternLayout) -> dict[str, int]:
    """The position of each field. An order must not lose a part in silence, so an unknown column is refused."""
    columns: dict[str, int] = {}
    for name, (first, *others) in layout.candidates(table.header).items():
        if others and not first.is_from_settings:
            raise InputError(f"{table.name} has two columns for {name}. Remove one.")
        columns[name] = first.position
    for position, header in enumerate(table.header):
        if position not in columns.values() and squash(header) not in IGNORED_HEADERS and not layout.ignores(header):
            raise InputError(
                f"{table.name} has the unknown column {header[:60]!r}. List it in ingest.ignored_columns, or name it "
                f"in ingest.event_columns as one of: {', '.join(FIELDS)}."
            )
    return columns


def _is_blank(name: str, cell: str) -> bool:
    """Whether a cell holds no value. "Nan" is a mark for none in a column of numbers, but it is also a name."""
    return is_missing(cell) and not (name in ("name", "author") and cell.istitle() and cell.isalpha())


def _rows_of_dicts(dicts: Iterable[object]) -> Iterator[SentEvent]:
    if isinstance(dicts, Mapping) or not isinstance(dicts, Iterable):
        dicts = [dicts]
    for position, values in enumerate(dicts):
        place = f"events[{position}]"
        if not isinstance(values, Mapping):
            yield SentEvent(place, fault=f"{values!r:.60} is no event. Give a dict with at and event.")
        elif unknown := [key for key in values if key not in FIELDS and squash(str(key)) not in IGNORED_HEADERS]:
            yield SentEvent(place, fault=f"the key {unknown[0]!r:.60} is unknown. Use: {', '.join(FIELDS)}.")
        elif nested := [key for key, value in values.items() if isinstance(value, list | tuple | set | dict | bytes)]:
            yield SentEvent(place, fault=f"{nested[0]} is {values[nested[0]]!r:.60}. Give one text, number or time.")
        else:
            texts = {name: _as_text(values.get(name)) for name in FIELDS}
            yield SentEvent(place, {name: text for name, text in texts.items() if text})


def _as_text(value: object) -> str:
    """A value as a cell would hold it. A data frame has NaN for a blank, and so floats for whole numbers."""
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else storable(str(value)).strip()


def _respelled(event: SentEvent, at: WrittenTime, until: WrittenTime, now: dt.datetime) -> SentEvent:
    """The event with ISO times and plain whole numbers. What is no whole number is left for the store to refuse."""
    fields = dict(event.fields)
    kind = fields.get("event", "").lower()
    for name in fields.keys() & NUMBERS:
        number = parse_number(fields[name])
        if number.is_integer():
            fields[name] = str(int(number))
    try:
        begins = at.as_at(now, is_report=kind in REPORTS) if at.text else now
        if at.text:
            fields["at"] = begins.isoformat()
        if until.text:
            fields["until"] = (
                until.nearest_to(begins) if kind == "position" else until.first_after(begins)
            ).isoformat()
    except InputError as error:
        return replace(event, fault=str(error))
    return replace(event, fields=fields)
