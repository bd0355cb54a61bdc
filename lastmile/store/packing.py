"""Dataclasses of arrays as bytes. Unlike a pickle, reading them back runs no code that the bytes choose."""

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
    arrays: dict[str, Any] = {}
    layout = json.dumps(_flatten(value, arrays))
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays, **{LAYOUT: np.frombuffer(layout.encode(), np.uint8)})
    return packed.getvalue()


def unpack(kind: type[Value], packed: bytes) -> Value | None:
    """None if the class has changed its fields since."""
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        try:
            value: Value = _rebuild(kind, json.loads(arrays[LAYOUT].tobytes()), arrays)
        except _FieldsChangedError:
            return None
    return value


class _FieldsChangedError(Exception):
    pass


def _flatten(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return {"array": name}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {"fields": {name: _flatten(getattr(value, name), arrays) for name in names}}
    if isinstance(value, dt.date):
        return {"date": value.isoformat()}
    if isinstance(value, ZoneInfo):
        return {"zone": value.key}
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(kind: Any, flat: Any, arrays: Any) -> Any:
    match flat:
        case {"array": name}:
            return arrays[name]
        case {"date": text}:
            return dt.date.fromisoformat(text)
        case {"zone": key}:
            return ZoneInfo(key)
        case {"fields": fields}:
            # An optional value's class is the first of its union.
            kind = get_args(kind)[0] if isinstance(kind, types.UnionType) else kind
            kinds = get_type_hints(kind) if dataclasses.is_dataclass(kind) else {}
            if kinds.keys() != fields.keys():
                raise _FieldsChangedError
            return kind(**{name: _rebuild(kinds[name], field, arrays) for name, field in fields.items()})
    return tuple(flat) if isinstance(flat, list) else flat
