"""The settings file that `init` writes, made from the settings' own descriptions."""

import datetime as dt
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import get_origin

from pydantic.fields import FieldInfo

from lastmile.settings.base import Section
from lastmile.settings.file import nested_table
from lastmile.settings.root import Settings

HEADER = """\
# Settings for lastmile. Paths are relative to this file.
# A key behind a # shows its default, or an example where it has none. Remove the # to set it.
# Secrets do not belong here: use LASTMILE_DATABASE_URL and GOOGLE_MAPS_API_KEY.
"""
WIDTH = 100


def settings_template(values: Mapping[str, object]) -> str:
    """Every setting with its explanation. Those in `values`, by dotted name, are set and the rest commented out."""
    return HEADER + "\n".join(_table_lines(Settings, "", values)) + "\n"


def toml_value(value: object) -> str:
    """A value as it is written in TOML, on one line."""
    if isinstance(value, Mapping):
        pairs = [f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, dt.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)


def _table_lines(table: type[Section], prefix: str, values: Mapping[str, object]) -> Iterator[str]:
    """A table's own keys, and then its inner tables, which is the order that TOML needs."""
    inner_tables = {}
    for name, field in table.model_fields.items():
        inner = nested_table(field.annotation)
        if inner:
            inner_tables[name] = inner
        else:
            yield ""
            yield from _comment(field.description)
            yield _key_line(name, field, values.get(prefix + name))
    for name, inner in inner_tables.items():
        path = prefix + name
        yield from ("", "")
        yield from _comment(inner.__doc__)
        yield _table_header(path, table.model_fields[name], values)
        yield from _table_lines(inner, f"{path}.", values)


def _table_header(path: str, field: FieldInfo, values: Mapping[str, object]) -> str:
    """The header of a list of tables is commented out unless it has values, since it would add an empty entry."""
    if get_origin(field.annotation) is not tuple:
        return f"[{path}]"
    in_use = any(key.startswith(f"{path}.") for key in values)
    return f"[[{path}]]" if in_use else f"# [[{path}]]"


def _key_line(name: str, field: FieldInfo, value: object) -> str:
    if value is not None:
        return f"{name} = {toml_value(value)}"
    if field.examples:
        return f"# {name} = {toml_value(field.examples[0])}  # example"
    return f"# {name} = {toml_value(field.default)}"


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", WIDTH, initial_indent="## ", subsequent_indent="## ")
