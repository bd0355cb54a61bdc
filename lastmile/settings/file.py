"""Finding and reading the settings file."""

import codecs
import difflib
import logging
import os
import re
import tomllib
import typing
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lastmile.errors import SettingsError
from lastmile.settings.base import Section
from lastmile.settings.root import Settings
from lastmile.settings.warnings import ignored_settings, mixed_currencies

FILE_NAME = "lastmile.toml"
MAX_BYTES = 2_000_000
MAX_NESTING = 20
STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
COMMENT = re.compile(r"""("[^"]*"|'[^']*')|#.*""")
PASTED_CHARACTERS = str.maketrans("\xa0\u202f\u3000“”„\u2018\u2019", '   """\'\'', "\u200b\ufeff\x1a")

log = logging.getLogger(__name__)


def find_settings(path: Path | str | None = None) -> Path:
    """The named file, else the one in `LASTMILE_CONFIG`, else `lastmile.toml` in the current folder."""
    return Path(path or os.environ.get("LASTMILE_CONFIG") or FILE_NAME).expanduser().absolute()


def load_settings(path: Path | str | None = None) -> Settings:
    """Read and check the settings, reporting all problems together."""
    file = find_settings(path)
    settings = parse_settings(_parse_toml(file, _read_text(file)), file)
    for warning in ignored_settings(settings) + mixed_currencies(settings):
        log.warning("%s: %s", file.name, warning)
    return settings


def parse_settings(values: Mapping[str, Any], file: Path, *, name: str | None = None) -> Settings:
    """Check `values` as if they stood in `file`. Errors speak of it, or else of `name`."""
    try:
        return Settings.model_validate(_with_plain_keywords(values, Settings), context={"folder": file.parent})
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
        raise SettingsError(f"{name or file} needs mending:{problems}") from None


def nested_table(annotation: object) -> type[Section] | None:
    """The table that a field holds, alone or as a list."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Section):
            return candidate
    return None


def _read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise SettingsError(f"No settings at {file}. Run `lastmile init`, or name the file with --config.") from None
    except OSError as error:
        raise SettingsError(f"Cannot read {file}: {error.strerror}. Name a readable file with --config.") from None
    if len(data) > MAX_BYTES:
        raise SettingsError(f"{file} is larger than the limit of {MAX_BYTES:,} bytes for settings. Check the path.")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\r+\n?", "\n", data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace"))
    # Another encoding does no harm in a comment.
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in COMMENT.sub(lambda found: found[1] or "", line):
            raise SettingsError(f"{file}, line {number} is not UTF-8. Save the file as UTF-8.")
    return text


def _parse_toml(file: Path, text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is. Other text gets a second try, without what copying and pasting adds."""
    plain = re.sub(r"(?m)^```\w*$", "", text.translate(PASTED_CHARACTERS))
    _require_shallow(file, plain)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(plain)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(_describe_syntax_error(file, plain, error)) from None
    except (RecursionError, ValueError):
        raise SettingsError(f"{file} holds a number or a nesting too large to read. Remove it.") from None


def _require_shallow(file: Path, text: str) -> None:
    """The parser's time and stack grow with the depth of brackets and of dotted keys."""
    depth = 0
    for number, line in enumerate(STRING_OR_COMMENT.sub("", text).split("\n"), 1):
        dots = 0
        for mark in re.findall(r"[][{}.,=]", line):
            depth += (mark in "[{") - (mark in "]}")
            dots = dots + 1 if mark == "." else 0
            if max(depth, dots) > MAX_NESTING:
                raise SettingsError(f"{file}, line {number} nests deeper than the limit of {MAX_NESTING}. Mend it.")


def _with_plain_keywords(values: Any, table: type[Section]) -> Any:
    """Read "File" as "file" where a setting is one of a few keywords."""
    if not isinstance(values, Mapping):
        return values
    plain = dict(values)
    for key in values.keys() & table.model_fields.keys():
        annotation = table.model_fields[key].annotation
        if inner := nested_table(annotation):
            plain[key] = _with_plain_keywords(values[key], inner)
        elif isinstance(values[key], str):
            keyword = unicodedata.normalize("NFKC", values[key]).strip(" .").lower()
            if any(keyword in typing.get_args(kind) for kind in (annotation, *typing.get_args(annotation))):
                plain[key] = keyword
    return plain


def _describe_syntax_error(file: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    # The line may hold a secret that was pasted in by mistake.
    shown = "" if re.search(r"key|password|token|url", line, re.IGNORECASE) else f"\n  {line}"
    remedy = (
        "Write paths with / in place of \\" if "\\" in line else 'Write key = value, with text and times in "quotes"'
    )
    return f"{file} is not valid TOML: {error}{shown}\n{remedy}."


def _describe(problem: ErrorDetails) -> str:
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key. {_suggest_key(problem['loc'])}"
    if problem["type"] == "missing":
        return f"{place}: missing. Add it; `lastmile init` writes an example."
    message = problem["msg"].removeprefix("Value error, ")
    if isinstance(problem["input"], dict) or place.endswith("url"):
        return f"{place}: {message}" if place else message
    return f"{place} = {problem['input']!r}: {message}"


def _suggest_key(location: tuple[int | str, ...]) -> str:
    *tables, key = (part for part in location if isinstance(part, str))
    prefix = "".join(f"{name}." for name in tables)
    known = _all_keys(Settings, "")
    beside = [name.removeprefix(prefix) for name in known if name.rpartition(".")[0] == prefix.rstrip(".")]
    elsewhere = [name for name in known if name.rpartition(".")[2] == key]
    if nearest := elsewhere or difflib.get_close_matches(key.lower(), beside, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Remove it, or use one of: {', '.join(beside)}."


def _all_keys(table: type[Section], prefix: str) -> list[str]:
    keys = []
    for name, field in table.model_fields.items():
        keys.append(prefix + name)
        if inner := nested_table(field.annotation):
            keys += _all_keys(inner, f"{prefix}{name}.")
    return keys
