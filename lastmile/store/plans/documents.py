"""Dataclasses in JSON columns."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

Value = TypeVar("Value")


def as_document(value: object) -> Any:
    """A dataclass as the plain values of a JSON column."""
    return _adapter(type(value)).dump_python(value, mode="json", warnings=False)


def from_document(kind: type[Value], document: Any) -> Value:
    """A dataclass from a JSON column. Fields that an earlier release did not store get their defaults."""
    value: Value = _adapter(kind).validate_python(document)
    return value


# An adapter is slow to build, so each class has one.
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
