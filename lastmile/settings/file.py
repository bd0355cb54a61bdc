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
# Group 1 is a string, in which a # starts no comment.
COMMENT = re.compile(r"""("[^"]*"|'[^']*')|#.*""")
# Word processors' spaces and quotes become plain ones, and invisible marks are dropped.
PASTED_CHARACTERS = str.maketrans("\xa0\u202f\u3000“”„\u2018\u2019", '   """\'\'', "\u200b\ufeff\x1a")
MARKDOWN_FENCE = re.compile(r"(?m)^```\w*$")

log = logging.getLogger(__name__)


def find_settings(path: Path | str | None = None) -> Path:
    """The named file, else the one in `LASTMILE_CONFIG`, else `lastmile.toml` in the current folder."""
    return Path(path or os.environ.get("LASTMILE_CONFIG") or FILE_NAME).expanduser().absolute()


def load_settings(path: Path | str | None = None) -> Settings:
    """Read and check the settings, reporting all problems together."""
    file = find_settings(path)
    text = _decode(file, _read_bytes(file))
    settings = parse_settings(_parse_toml(file, text), file)
    for warning in ignored_settings(settings) + mixed_currencies(settings):
        log.warning("%s: %s", file.name, warning)
    return settings


def parse_settings(values: Mapping[str, Any], file: Path, *, name: str | None = None) -> Settings:
    """Validate `values`, with paths relative to `file`. An error names the file, or `name` if that is given."""
    try:
        return Settings.model_validate(_with_plain_keywords(values, Settings), context={"folder": file.parent})
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
        raise SettingsError(f"{name or file} needs mending:{problems}") from None


def nested_table(annotation: object) -> type[Section] | None:
    """The table class that a field of this type holds, alone or in a list. None for a plain value."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Section):
            return candidate
    return None


def _read_bytes(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise SettingsError(f"No settings at {file}. Run `lastmile init`, or name the file with --config.") from None
    except OSError as error:
        raise SettingsError(f"Cannot read {file}: {error.strerror}. Name a readable file with --config.") from None
    if len(data) > MAX_BYTES:
        raise SettingsError(f"{file} is larger than the limit of {MAX_BYTES:,} bytes for settings. Check the path.")
    return data


def _decode(file: Path, data: bytes) -> str:
    """The file's text, from UTF-8 or UTF-16, with line feeds for line ends."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    text = re.sub(r"\r+\n?", "\n", text)
    # Another encoding does no harm in a comment.
    for number, line in enumerate(text.split("\n"), 1):
        without_comment = COMMENT.sub(lambda match: match[1] or "", line)
        if "\N{REPLACEMENT CHARACTER}" in without_comment:
            raise SettingsError(f"{file}, line {number} is not UTF-8. Save the file as UTF-8.")
    return text


def _parse_toml(file: Path, text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is. Other text gets a second try, without what copying and pasting adds."""
    plain = MARKDOWN_FENCE.sub("", text.translate(PASTED_CHARACTERS))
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
    """Refuse deeply nested brackets and dotted keys, since the parser's time and stack grow with their depth."""
    depth = 0
    for number, line in enumerate(STRING_OR_COMMENT.sub("", text).split("\n"), 1):
        dots = 0
        for mark in re.findall(r"[][{}.,=]", line):
            if mark in "[{":
                depth += 1
            elif mark in "]}":
                depth -= 1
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
        inner = nested_table(annotation)
        if inner:
            plain[key] = _with_plain_keywords(values[key], inner)
        elif isinstance(values[key], str):
            keyword = unicodedata.normalize("NFKC", values[key]).strip(" .").lower()
            if _allows_keyword(annotation, keyword):
                plain[key] = keyword
    return plain


def _allows_keyword(annotation: object, keyword: str) -> bool:
    """Whether the type is a `Literal` that lists the keyword, or a union with such a member."""
    members = (annotation, *typing.get_args(annotation))
    return any(keyword in typing.get_args(member) for member in members)


def _describe_syntax_error(file: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    line = ""
    position = re.search(r"at line (\d+)", str(error))
    if position:
        line = text.split("\n")[int(position[1]) - 1].strip()
    may_hold_a_secret = re.search(r"key|password|token|url", line, re.IGNORECASE)
    quotation = "" if may_hold_a_secret else f"\n  {line}"
    if "\\" in line:
        remedy = "Write paths with / in place of \\"
    else:
        remedy = 'Write key = value, with text and times in "quotes"'
    return f"{file} is not valid TOML: {error}{quotation}\n{remedy}."


def _describe(problem: ErrorDetails) -> str:
    """One validation error as a line for the user. Entries of a list are counted from 1."""
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{key}: unknown key. {_suggest_key(problem['loc'])}"
    if problem["type"] == "missing":
        return f"{key}: missing. Add it; `lastmile init` writes an example."
    message = problem["msg"].removeprefix("Value error, ")
    # A whole table is too long to quote, and a URL may hold a secret.
    if isinstance(problem["input"], dict) or key.endswith("url"):
        return f"{key}: {message}" if key else message
    return f"{key} = {problem['input']!r}: {message}"


def _suggest_key(location: tuple[int | str, ...]) -> str:
    """The remedy for an unknown key: the same key in another table, a similar one in its own, or all in its own."""
    *tables, key = (part for part in location if isinstance(part, str))
    own_table = ".".join(tables)
    in_own_table = []
    for known in _all_keys(Settings, ""):
        table, _, name = known.rpartition(".")
        if name == key:
            return f"Did you mean {known}?"
        if table == own_table:
            in_own_table.append(name)
    similar = difflib.get_close_matches(key.lower(), in_own_table, n=1)
    if similar:
        return f"Did you mean {similar[0]}?"
    return f"Remove it, or use one of: {', '.join(in_own_table)}."


def _all_keys(table: type[Section], prefix: str) -> list[str]:
    """The dotted name of every key and table within `table`."""
    keys = []
    for name, field in table.model_fields.items():
        keys.append(prefix + name)
        inner = nested_table(field.annotation)
        if inner:
            keys += _all_keys(inner, f"{prefix}{name}.")
    return keys
