"""Writes a new settings file."""

from collections.abc import Mapping
from pathlib import Path

from lastmile.errors import InputError
from lastmile.settings.file import parse_settings
from lastmile.settings.starters import ServiceKind, starter_settings
from lastmile.settings.template import settings_template


def write_settings(file: Path, timezone: str | None, fleet: int | None, kind: ServiceKind | None = None) -> None:
    """Write a short settings file for one kind of service, or without a kind one that explains every setting."""
    # Parsing the values refuses bad ones before anything is written.
    values = {"timezone": timezone or "UTC", "service": {"fleet": fleet}}
    timezone = parse_settings(values, file).timezone
    if kind:
        _create(file, starter_settings(kind, timezone, fleet))
    else:
        create_settings(file, {"timezone": timezone, "service.fleet": fleet})


def create_settings(file: Path, values: Mapping[str, object]) -> None:
    """Write a file that explains every setting, and sets those in `values`, which are by dotted name."""
    _create(file, settings_template(values))


def _create(file: Path, text: str) -> None:
    """Write a new file. One that exists is never overwritten."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{file} exists, and was left as it is. Edit it, or name another with --config.") from None
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Name another file with --config.") from None
