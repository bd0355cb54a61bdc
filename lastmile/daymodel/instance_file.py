"""Reads an instance from JSON, plain or gzipped, and says what is wrong with a malformed one."""

import gzip
import json
import reprlib
import zlib
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lastmile.daymodel.instance import Instance
from lastmile.errors import InputError

GZIP_SIGNATURE = b"\x1f\x8b"
MAX_INSTANCE_BYTES = 200_000_000
MOST_PROBLEMS_SHOWN = 20
PLAIN_WORDS = {"tuple_type": "write a list in [ ]", "model_type": "write an object in { }"}


def read_instance(file: Path) -> Instance:
    """The instance in a JSON file, plain or gzipped. Raises `InputError` if it is unreadable or malformed."""
    data = _read_bytes(file)
    try:
        values = json.loads(data)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{file}, {place}: not valid JSON ({error.msg}). Mend it there.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{file}: byte {error.start} is not UTF-8. Save the instance as JSON in UTF-8.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{file} holds a number or a nesting too large to read. Give an instance in JSON.") from None
    return parse_instance(values, source=str(file))


def parse_instance(values: object, source: str = "The instance") -> Instance:
    """Check decoded JSON, and report all its problems together."""
    try:
        return Instance.model_validate(values)
    except ValidationError as error:
        problems = [line for problem in error.errors() for line in _describe(problem).split("\n")]
    lines = [f"{problem}." for problem in problems[:MOST_PROBLEMS_SHOWN]]
    if len(problems) > len(lines):
        lines.append(f"And {len(problems) - len(lines)} more.")
    raise InputError("\n  ".join([f"{source} needs mending:", *lines]))


def _read_bytes(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            is_gzipped = stream.peek(2).startswith(GZIP_SIGNATURE)
            content = gzip.GzipFile(fileobj=stream) if is_gzipped else stream
            data = content.read(MAX_INSTANCE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{file} is a damaged gzip file ({error}). Copy or compress it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Name an instance file, .json or .json.gz.") from None
    if len(data) > MAX_INSTANCE_BYTES:
        raise InputError(
            f"{file} holds more than the limit of {MAX_INSTANCE_BYTES:,} bytes for an instance. "
            "Give one day of fewer stations."
        )
    return data


def _describe(problem: ErrorDetails) -> str:
    """One of pydantic's errors as the field's path, its value and a remedy."""
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).removeprefix(".")
    if problem["type"] == "missing":
        return f"{place}: missing. Add it"
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key. Check its spelling, or remove it"
    message = PLAIN_WORDS.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    if not place:
        return message
    if isinstance(problem["input"], dict | list):
        return f"{place}: {message}"
    return f"{place} = {reprlib.repr(problem['input'])}: {message}"
