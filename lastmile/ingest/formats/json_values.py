"""JSON text as values: one document, or a long list or many lines one entry at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.formats.encoding import Encoding
from lastmile.ingest.formats.files import PlainFile

MAX_DOCUMENT_BYTES = 100_000_000
MAX_ENTRY_CHARACTERS = 10_000_000
CHUNK_CHARACTERS = 1 << 20
PADDING = " \t\n\ufeff\0\x1a"
BETWEEN_ENTRIES = re.compile(r"[\s,]*")
# Numbers stay as written, since 5379.10 may be an id.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)


class Entry(NamedTuple):
    """One value of a JSON list, or one line of JSON lines."""

    number: int
    """Its line in JSON lines, and otherwise its place in the list."""
    value: Any
    """None for a line that is no JSON."""
    share_read: float = 1.0


def is_json(file: PlainFile) -> bool:
    """Whether the file starts like a JSON object, or like a list of objects."""
    return re.match(rb"\{|\[\s*[{\]]", _start(file)) is not None


def is_json_list(file: PlainFile) -> bool:
    return _start(file).startswith(b"[")


def is_json_lines(file: PlainFile, encoding: Encoding) -> bool:
    """Whether one whole object on the first line is followed by another."""
    with encoding.open(file) as stream:
        first, _, rest = stream.read(MAX_ENTRY_CHARACTERS).strip(PADDING).partition("\n")
    return rest.lstrip(PADDING).startswith("{") and isinstance(_decoded_line(first), dict)


def read_document(file: PlainFile, encoding: Encoding) -> Any:
    """The whole file as one JSON value, with its numbers as text."""
    if file.size > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{file.name} is a JSON object larger than the limit of {MAX_DOCUMENT_BYTES:,} bytes. "
            "Export it as a bare list, or as JSON lines."
        )
    with encoding.open(file) as stream:
        text = stream.read().strip("\ufeff\0\x1a")
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _invalid(f"{file.name}, line {error.lineno}", error.msg) from None
    except RecursionError:
        raise nested_too_deeply(file.name) from None


def line_entries(file: PlainFile, encoding: Encoding) -> Iterator[Entry]:
    """An entry for each line of JSON lines that is not blank."""
    size = file.size
    with encoding.open(file) as stream:
        lines = iter(lambda: stream.readline(MAX_ENTRY_CHARACTERS), "")
        for number, line in enumerate(lines, 1):
            if len(line) == MAX_ENTRY_CHARACTERS:
                raise InputError(
                    f"{file.name}, line {number} is longer than the limit of {MAX_ENTRY_CHARACTERS:,} characters. "
                    "Put each record on a line of its own."
                )
            text = line.strip(PADDING)
            if text:
                yield Entry(number, _decoded_line(text), stream.buffer.tell() / size)


def list_entries(file: PlainFile, encoding: Encoding) -> Iterator[Entry]:
    """The entries of a file that is one JSON list, without holding all of it in memory."""
    size = file.size
    with encoding.open(file) as stream:
        for number, value in enumerate(_ListReader(file.name, stream).values(), 1):
            yield Entry(number, value, stream.buffer.tell() / size)


def nested_too_deeply(name: str) -> InputError:
    return InputError(f"{name} nests too deeply to be a list of records. Check the source.")


class _ListReader:
    """Decodes a list's entries from a window of text that moves through the file."""

    def __init__(self, name: str, stream: TextIO) -> None:
        self.name = name
        self.stream = stream
        self.text = stream.read(CHUNK_CHARACTERS)
        self.position = self.text.find("[") + 1
        self.lines_passed = 0

    def values(self) -> Iterator[Any]:
        while self._next_character() != "]":
            try:
                value, self.position = DECODER.raw_decode(self.text, self.position)
            except json.JSONDecodeError as error:
                # The entry may only be cut off by the end of the window. Then it is tried again with more text.
                if len(self.text) > MAX_ENTRY_CHARACTERS or not self._read_on():
                    raise _invalid(f"{self.name}, line {self.lines_passed + error.lineno}", error.msg) from None
            except RecursionError:
                raise nested_too_deeply(self.name) from None
            else:
                yield value
        after_list = self.text[self.position + 1 :] + self.stream.read(CHUNK_CHARACTERS)
        if after_list.strip(PADDING):
            raise _invalid(self.name, "there is more after the end of its list")

    def _next_character(self) -> str:
        """Skip spaces and commas, and return the character there. Empty at the end of the file."""
        while True:
            if between := BETWEEN_ENTRIES.match(self.text, self.position):
                self.position = between.end()
            if self.position < len(self.text) or not self._read_on():
                return self.text[self.position : self.position + 1]

    def _read_on(self) -> bool:
        """Drop the text that is decoded, and add a chunk to the window. False at the end of the file."""
        more = self.stream.read(CHUNK_CHARACTERS)
        if more:
            self.lines_passed += self.text.count("\n", 0, self.position)
            self.text = self.text[self.position :] + more
            self.position = 0
        return bool(more)


def _start(file: PlainFile) -> bytes:
    """The file's first characters as ASCII, whether it is UTF-8, UTF-16 or UTF-32."""
    return file.head(1000).translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()


def _decoded_line(line: str) -> Any:
    try:
        return DECODER.decode(line.rstrip(","))
    except (json.JSONDecodeError, RecursionError):
        return None


def _invalid(place: str, reason: str) -> InputError:
    return DamagedInputError(f"{place}: not valid JSON ({reason}). Fetch or export it again.")
