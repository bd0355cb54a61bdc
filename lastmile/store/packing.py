"""Dataclasses of arrays as bytes. Unlike a pickle, reading them back runs no code that the bytes choose.

The bytes are a NumPy `.npz` archive. It holds the arrays, and one more entry, the *layout*: JSON with the nesting of
the dataclasses, their other values, and the name and type of each array.
"""

import dataclasses
import datetime as dt
import io
import json
import types
from typing import Any, TypeVar, get_args, get_type_hints
from zoneinfo import ZoneInfo

import numpy as np

Value = TypeVar("Value")

LAYOUT = "layout"


def pack(value: object) -> bytes:
    """A dataclass as bytes. It may hold dataclasses, arrays, dates, time zones and plain values."""
    arrays: dict[str, Any] = {}
    layout = json.dumps(_flatten(value, arrays))
    arrays[LAYOUT] = np.frombuffer(layout.encode(), np.uint8)
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)
    return packed.getvalue()


def unpack(kind: type[Value], packed: bytes) -> Value | None:
    """The value that was packed, or None if any of its classes has changed its fields since."""
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        layout = json.loads(arrays[LAYOUT].tobytes())
        try:
            value: Value = _rebuild(kind, layout, arrays)
        except _FieldsChangedError:
            return None
    return value


class _FieldsChangedError(Exception):
    """A dataclass has other fields now than when it was packed."""


def _flatten(value: Any, arrays: dict[str, Any]) -> Any:
    """The layout of a value. Its arrays are added to `arrays`."""
    if isinstance(value, np.ndarray):
        name = str(len(arrays))
        arrays[name] = _narrowed(value)
        return {"array": name, "type": value.dtype.str}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {"fields": {name: _flatten(getattr(value, name), arrays) for name in names}}
    if isinstance(value, dt.date):
        return {"date": value.isoformat()}
    if isinstance(value, ZoneInfo):
        return {"zone": value.key}
    return value.item() if isinstance(value, np.generic) else value


def _narrowed(array: Any) -> Any:
    """Whole numbers from zero up in the smallest type that holds them, and any other array as it is."""
    if array.dtype.kind != "i" or array.min(initial=0) < 0:
        return array
    return array.astype(np.min_scalar_type(array.max(initial=0)))


def _rebuild(kind: Any, layout: Any, arrays: Any) -> Any:
    """The reverse of `_flatten`. `kind` is the type that the value is declared to have."""
    match layout:
        case {"array": name, "type": dtype}:
            return arrays[name].astype(dtype, copy=False)
        case {"array": name}:
            return arrays[name]
        case {"date": text}:
            return dt.date.fromisoformat(text)
        case {"zone": key}:
            return ZoneInfo(key)
        case {"fields": fields}:
            return _rebuild_dataclass(kind, fields, arrays)
        case list():
            return tuple(layout)
    return layout


def _rebuild_dataclass(kind: Any, fields: dict[str, Any], arrays: Any) -> Any:
    if isinstance(kind, types.UnionType):
        # An optional value's class is the first of its union.
        kind = get_args(kind)[0]
    field_types = get_type_hints(kind) if dataclasses.is_dataclass(kind) else {}
    if field_types.keys() != fields.keys():
        raise _FieldsChangedError
    values = {name: _rebuild(field_types[name], layout, arrays) for name, layout in fields.items()}
    return kind(**values)
