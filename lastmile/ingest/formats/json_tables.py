"""JSON records as the table that a CSV would give. A nested key becomes a header such as `position.lat`."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from lastmile.errors import InputError
from lastmile.ingest.batch import MAX_COLUMNS, MAX_FIELD_BYTES, ROWS_PER_BATCH, Batch, HeaderScore, Text, TextTable
from lastmile.ingest.columns import names_vehicles
from lastmile.ingest.formats.files import storable
from lastmile.ingest.formats.json_values import Entry

log = logging.getLogger(__name__)

MAX_DEPTH = 4
CELLS_PER_BATCH = 1_000_000
MAX_BLANKS_PER_VALUE = 100
MAX_TRANSLATIONS = 10
# Keys that only wrap a record's own, as open-data portals and databases write them.
WRAPPERS = {"fields", "attributes", "properties", "$date", "$oid", "$numberLong", "$numberInt", "$numberDouble"}
VEHICLE_LIST = "[]"
"""Ends the header of a column whose cells each hold a station's list of vehicles, as JSON."""

Record = dict[str, str]


def json_table(name: str, entries: Callable[[], Iterable[Entry]], score: HeaderScore) -> TextTable:
    """The entries as a table, whose header holds the keys of the first batch. `entries` starts a new pass."""
    first = [flattened(entry.value) for entry in islice(entries(), ROWS_PER_BATCH)]
    keys = list(dict.fromkeys(key for record in first for key in record))
    cells = len(keys) * len(first)
    values = sum(len(record) for record in first)
    is_too_sparse = cells > max(CELLS_PER_BATCH, MAX_BLANKS_PER_VALUE * values)
    if len(keys) > MAX_COLUMNS or is_too_sparse:
        raise InputError(
            f"{name}: its records have {len(keys):,} different keys. The limit is {MAX_COLUMNS:,}, and fewer if most "
            "are blank. Export records that share their keys."
        )
    return TextTable(name, [storable(key) for key in keys], lambda: _batches(name, entries(), keys, score))


def flattened(value: Any) -> Record:
    """The cells of a record. Anything but an object has none."""
    record: Record = {}
    if isinstance(value, dict):
        _flatten(value, "", record, MAX_DEPTH)
    return record


def as_text(value: Any) -> str:
    """A JSON value as a cell. A list of translations gives its first text, and any other list or object a blank."""
    if isinstance(value, list) and value:
        value = as_object(value[0]).get("text")
    return str(value) if isinstance(value, str | bool | float) else ""


def as_object(value: Any) -> Mapping[str, Any]:
    """The value if it is a JSON object, and otherwise an empty one."""
    return value if isinstance(value, dict) else {}


def is_vehicle_list(key: str, value: Any) -> bool:
    """Whether a record's key and value are like `"bikes": [{...}]`."""
    return isinstance(value, list) and all(isinstance(part, dict) for part in value[:1]) and names_vehicles(key)


def _flatten(value: Mapping[str, Any], path: str, record: Record, depth: int) -> None:
    """Add an object's cells to `record`, with `path` before their keys, down to `depth` further levels."""
    for key, part in value.items():
        if key in WRAPPERS:
            name = path
        elif path:
            name = f"{path}.{key}"
        else:
            name = key
        if type(part) is str:
            record[name] = part
        elif isinstance(part, dict):
            if part.get("type") == "Point" and _is_position(part.get("coordinates")):
                record[name] = "POINT ({} {})".format(*part["coordinates"])
            elif depth:
                _flatten(part, name, record, depth - 1)
        elif depth > 1 and is_vehicle_list(key, part):
            text = json.dumps([_cells_of_vehicle(vehicle) for vehicle in part])
            record[name + VEHICLE_LIST] = text if len(text) <= MAX_FIELD_BYTES else ""
        elif _is_position(part):
            record[name] = f"{part[0]}, {part[1]}"
        else:
            record[name] = as_text(part)
            if record[name] and isinstance(part, list):
                _add_translations(part, name, record)


def _cells_of_vehicle(vehicle: Any) -> Record:
    record: Record = {}
    _flatten({key: part for key, part in as_object(vehicle).items() if not isinstance(part, list)}, "", record, 1)
    return record


def _add_translations(translations: Sequence[Any], name: str, record: Record) -> None:
    """Give each translation after the first a cell of its own, such as `name.fr`."""
    for number, translation in enumerate(translations[1:MAX_TRANSLATIONS], 2):
        language = as_text(as_object(translation).get("language")) or number
        record[f"{name}.{language}"] = as_text([translation])


def _is_position(value: Any) -> bool:
    return isinstance(value, list) and len(value) in (2, 3) and all(isinstance(part, str) for part in value)


def _batches(name: str, entries: Iterable[Entry], keys: Sequence[str], score: HeaderScore) -> Iterator[Batch]:
    remaining = iter(entries)
    seen_keys = set(keys)
    batch_size = min(ROWS_PER_BATCH, CELLS_PER_BATCH // max(1, len(keys)))
    while chunk := list(islice(remaining, batch_size)):
        objects = [entry for entry in chunk if isinstance(entry.value, dict)]
        records = [flattened(entry.value) for entry in objects]
        for entry, record in zip(objects, records, strict=True):
            if len(seen_keys) <= MAX_COLUMNS and not seen_keys.issuperset(record):
                _warn_of_late_keys(name, entry.number, record.keys() - seen_keys, score)
                seen_keys.update(record)
        yield Batch(
            columns=[_column([record.get(key, "") for record in records]) for key in keys],
            lines=np.array([entry.number for entry in objects], np.int64),
            malformed_lines=[entry.number for entry in chunk if not isinstance(entry.value, dict)],
            share_read=chunk[-1].share_read,
        )


def _column(cells: list[str]) -> Text:
    # One look at all cells together is quicker than mending each.
    joined = "".join(cells)
    if storable(joined) != joined:
        cells = [storable(cell) for cell in cells]
    return pa.array(cells, pa.string())


def _warn_of_late_keys(name: str, number: int, keys: Iterable[str], score: HeaderScore) -> None:
    for key in sorted(keys)[:MAX_COLUMNS]:
        if score([key]):
            message = "%s: the key %r first appears in record %d, and is ignored. Give it to the first record too."
            log.warning(message, name, key, number)
