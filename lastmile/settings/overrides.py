"""Settings with some values changed, for a what-if."""

import tomllib
from collections.abc import Sequence
from typing import Any

from lastmile.errors import SettingsError
from lastmile.settings.file import FILE_NAME, parse_settings
from lastmile.settings.root import Settings

LISTS_OF_TABLES = ("shifts", "closures", "events", "rules")
EXAMPLE = "Write it as TABLE.KEY=VALUE, such as relocation.van_capacity=25."


def with_changes(settings: Settings, changes: Sequence[str]) -> Settings:
    """A copy of the settings with the changes applied. Each change is KEY=VALUE, with the value as in TOML.

    A key within a list of tables applies to all of them, or to the one that it numbers: `relocation.shifts.2.end`.
    The number after the last adds a table.
    """
    values = settings.model_dump(exclude_unset=True, warnings=False)
    for change in changes:
        dotted_key, equals_sign, text = change.partition("=")
        keys = dotted_key.strip().split(".")
        if not equals_sign or not all(keys):
            raise SettingsError(f"--set {change!r} sets nothing. {EXAMPLE}")
        _put(values, keys, _as_value(text.strip()), change)
    changed = parse_settings(values, settings.folder / FILE_NAME, name="What --set makes of the settings")
    if changed.timezone != settings.timezone:
        raise SettingsError("--set cannot change the timezone, in which the trips were loaded. Leave it out.")
    return changed


def _as_value(text: str) -> Any:
    """The text as a TOML value, or else as a string: the shell would take a string's quotes away."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _put(values: Any, keys: list[str], value: Any, change: str) -> None:
    """Set the value at the path `keys` within `values`, in place. `change` is only quoted in errors."""
    key, *inner = keys
    is_list_of_tables = isinstance(values, list)
    if is_list_of_tables and key.isdecimal():
        if not 1 <= int(key) <= len(values) + 1:
            raise SettingsError(f"--set {change!r} names table {key} of {len(values)}. A new one is {len(values) + 1}.")
        values += [{}] * (int(key) > len(values))
        if inner:
            _put(values[int(key) - 1], inner, value, change)
        else:
            values[int(key) - 1] = value
    elif is_list_of_tables:
        for table in values:
            _put(table, keys, value, change)
    elif not isinstance(values, dict):
        raise SettingsError(f"--set {change!r} names a key within a plain value. {EXAMPLE}")
    elif inner:
        is_numbered = inner[0].isdecimal() and key in LISTS_OF_TABLES
        table = values.get(key, [] if is_numbered else {})
        values[key] = list(table) if isinstance(table, tuple) else table
        _put(values[key], inner, value, change)
    else:
        values[key] = value
