"""A view's rows as CSV or JSON text. Times are local, in ISO 8601 with offset."""

import csv
import datetime as dt
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

Batches = Iterable[Sequence[Sequence[Any]]]

# What a spreadsheet would run. An id such as -1 is only a number to it, and stays as it is.
FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)[\s\x00-\x1f]*[=+\-@]")


def rows_as_csv(columns: Sequence[str], batches: Batches, zone: ZoneInfo) -> Iterator[str]:
    """The CSV text in pieces: the header, and then each batch of rows."""
    yield _csv_lines([columns])
    for batch in batches:
        yield _csv_lines([_csv_cell(value, zone) for value in row] for row in batch)


def rows_as_json(columns: Sequence[str], batches: Batches, zone: ZoneInfo) -> Iterator[str]:
    """The text of one JSON array in pieces, with an object for each row."""
    yield "["
    separator = ""
    for batch in batches:
        yield separator + ",\n".join(_json_object(columns, row, zone) for row in batch)
        separator = ",\n"
    yield "]\n"


def _json_object(columns: Sequence[str], row: Sequence[object], zone: ZoneInfo) -> str:
    return json.dumps({name: _plain(value, zone) for name, value in zip(columns, row, strict=True)})


def _csv_lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _csv_cell(value: object, zone: ZoneInfo) -> object:
    """Text that looks like a formula gets an apostrophe before it, so that a spreadsheet shows it as text."""
    if isinstance(value, str):
        return f"'{value}" if FORMULA.match(value) else value
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return _plain(value, zone)


def _plain(value: object, zone: ZoneInfo) -> object:
    """A database value as a type that JSON has."""
    if isinstance(value, dt.datetime):
        return value.astimezone(zone).isoformat()
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return value
