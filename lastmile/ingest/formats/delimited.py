"""CSV and its relatives. Arrow reads the regular stretches, and the rest is read line by line."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lastmile.errors import DamagedInputError
from lastmile.ingest.batch import (
    MAX_FIELD_BYTES,
    ROWS_SEARCHED_FOR_HEADER,
    SPACES,
    Batch,
    HeaderScore,
    TextTable,
    best_header,
    field_too_long,
)
from lastmile.ingest.formats.encoding import Encoding
from lastmile.ingest.formats.files import PlainFile

log = logging.getLogger(__name__)

SEPARATORS = ",;\t|"
CHUNK_CHARACTERS = 4 << 20
MAX_LINE_CHARACTERS = 1_000_000
MAX_LINES_PER_ROW = 100
LINES_SEARCHED_FOR_HEADER = 10 * ROWS_SEARCHED_FOR_HEADER


class ParsedRow(NamedTuple):
    """One row of cells, which may span several lines."""

    first_line: int
    """Counted from 0 among the lines given."""
    line_count: int
    cells: list[str] | None
    """None if its quotes do not close."""


def delimited_table(file: PlainFile, encoding: Encoding, score: HeaderScore) -> TextTable:
    """The file as a table. Each separator is tried on the first rows, and the row that scores best is the header."""
    lines = _first_lines(file, encoding)
    choices = []
    headers = []
    for separator in SEPARATORS:
        rows = _parse_rows(_requoted_lines(lines, separator), separator)
        for row in islice(rows, ROWS_SEARCHED_FOR_HEADER):
            if row.cells:
                choices.append((separator, row))
                headers.append([cell.strip(SPACES) for cell in row.cells])
    if not choices:
        raise DamagedInputError(f"{file.name} is empty. Export it again.")
    best = best_header(file.name, headers, score)
    separator, header_row = choices[best]
    skipped_lines = header_row.first_line + header_row.line_count
    body = _Body(file, encoding, separator, headers[best], skipped_lines, _has_single_quotes(lines, separator))
    return TextTable(file.name, body.header, body.batches)


def _first_lines(file: PlainFile, encoding: Encoding) -> list[str]:
    with encoding.open(file) as stream:
        text = stream.read(MAX_LINE_CHARACTERS)
    lines = text.split("\n", LINES_SEARCHED_FOR_HEADER)[:LINES_SEARCHED_FOR_HEADER]
    _require_short_fields(file.name, lines, 1, SEPARATORS)
    return [line.replace("\0", "").strip("\ufeff") for line in lines]


def _single_quoted_cell(separator: str) -> re.Pattern[str]:
    """A pattern for a cell in single quotes.

    The cell ends at the first quote before a separator, so that an apostrophe inside needs no escape.
    """
    edge = f"[^{re.escape(separator)}\n]"
    return re.compile(f"(?<!{edge}) *'((?:''|[^'\n]|'(?! *(?!{edge}))){{0,1000}}+)' *(?!{edge})")


def _has_single_quotes(lines: Sequence[str], separator: str) -> bool:
    """Whether single quotes wrap cells in most lines, and more cells than double quotes do."""
    if not any("'" in line for line in lines):
        return False
    cell = _single_quoted_cell(separator)
    filled = [line for line in lines if line.strip(SPACES + separator)]
    counts = [len(cell.findall(line)) for line in filled if "'" in line]
    double_quoted = sum(line.count(separator + '"') for line in filled)
    quoted_lines = sum(count > 0 for count in counts)
    return 2 * quoted_lines >= len(filled) and sum(counts) > double_quoted


def _with_double_quotes(text: str, separator: str) -> str:
    def requote(cell: re.Match[str]) -> str:
        return '"' + cell[1].replace("''", "'").replace('"', '""') + '"'

    return _single_quoted_cell(separator).sub(requote, text)


def _requoted_lines(lines: Sequence[str], separator: str) -> Sequence[str]:
    return [_with_double_quotes(line, separator) for line in lines] if _has_single_quotes(lines, separator) else lines


@dataclass
class _Body:
    """The rows below the header."""

    file: PlainFile
    encoding: Encoding
    separator: str
    header: list[str]
    skipped_lines: int
    has_single_quotes: bool
    warned_of_short_rows: bool = False

    def batches(self) -> Iterator[Batch]:
        size = self.file.size
        line = self.skipped_lines + 1
        with self.encoding.open(self.file) as stream:
            for _ in range(self.skipped_lines):
                stream.readline()
            while chunk := self._next_chunk(stream, line):
                if self.has_single_quotes:
                    chunk = _with_double_quotes(chunk, self.separator)
                line_count = chunk.count("\n")
                if not chunk.endswith("\n"):
                    line_count += 1
                batch = self._regular(chunk, line, line_count) or self._irregular(chunk, line)
                yield replace(batch, share_read=stream.buffer.tell() / size)
                line += line_count

    def _next_chunk(self, stream: TextIO, first_line: int) -> str:
        """The next few megabytes of text. They end with a whole line, and where possible outside quotes."""
        parts = [stream.read(CHUNK_CHARACTERS)]
        # Finding that there is no quote is much quicker than counting them.
        quotes = parts[0].count('"') if '"' in parts[0] else 0
        for _ in range(MAX_LINES_PER_ROW):
            parts.append(stream.readline(MAX_LINE_CHARACTERS))
            if len(parts[-1]) == MAX_LINE_CHARACTERS:
                raise field_too_long(self.file.name, first_line + "".join(parts[:-1]).count("\n"))
            quotes += parts[-1].count('"')
            if quotes % 2 == 0:
                break
        return "".join(parts).replace("\0", "").rstrip("\x1a")

    def _regular(self, chunk: str, first_line: int, line_count: int) -> Batch | None:
        """The chunk as Arrow reads it, or None unless each of its lines is one row of the right width."""
        last_line = chunk[chunk.rfind("\n", 0, -1) + 1 :]
        # Arrow would misread a quote after a space, and accept a last quote that never closes.
        if '"' in chunk and (f'{self.separator} "' in chunk or last_line.count('"') % 2):
            return None
        names = [str(position) for position in range(len(self.header))]
        data = chunk.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != line_count:
            return None
        columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
        return Batch(columns, np.arange(first_line, first_line + line_count))

    def _irregular(self, chunk: str, first_line: int) -> Batch:
        """The chunk read row by row, which finds the line of each malformed row."""
        lines = chunk.split("\n")
        _require_short_fields(self.file.name, lines, first_line, self.separator)
        width = len(self.header)
        named_width = max((position + 1 for position, name in enumerate(self.header) if name), default=0)
        rows = []
        row_lines = []
        malformed_lines = []
        for start, line_count, cells in _parse_rows(lines, self.separator, width):
            line = first_line + start
            if cells is None or _has_text(cells[width:]):
                malformed_lines.append(line)
                continue
            if len(cells) < named_width and _has_text(cells):
                is_cut_off = start + line_count == len(lines)
                if is_cut_off:
                    malformed_lines.append(line)
                    continue
                self._warn_of_short_row(line)
            rows.append(cells)
            row_lines.append(line)
        return Batch.of_rows(rows, width, row_lines, malformed_lines)

    def _warn_of_short_row(self, line: int) -> None:
        if not self.warned_of_short_rows:
            log.warning(
                "%s, line %d has fewer cells than the header. Missing cells count as blank.", self.file.name, line
            )
        self.warned_of_short_rows = True


def _has_text(cells: Sequence[str]) -> bool:
    return any(cell.strip(SPACES) for cell in cells)


def _parse_rows(lines: Sequence[str], separator: str, width: int | None = None) -> Iterator[ParsedRow]:
    """The rows in `lines`, without the empty ones. `width` is the header's, once that is known."""
    position = 0
    while position < len(lines):
        line = lines[position]
        if '"' in line:
            row = _quoted_row(lines, position, separator, width)
        else:
            row = ParsedRow(position, 1, line.split(separator))
        if line.strip(SPACES + separator + "`"):
            yield row
        position += row.line_count


def _quoted_row(lines: Sequence[str], position: int, separator: str, width: int | None) -> ParsedRow:
    """The row that starts at a line with quotes. A quote that never closes spoils only its own line."""
    following = (lines[index] + "\n" for index in range(position, min(len(lines), position + MAX_LINES_PER_ROW)))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return ParsedRow(position, 1, _leniently(lines[position], separator))
    if reader.line_num > 1 and width is not None and len(cells) != width:
        return ParsedRow(position, 1, None)
    if reader.line_num == len(cells) == 1:
        # A spreadsheet that expects another separator saves each whole line as one cell.
        return ParsedRow(position, 1, _leniently(cells[0], separator))
    return ParsedRow(position, reader.line_num, cells)


def _leniently(line: str, separator: str) -> list[str] | None:
    """One line's cells, allowing text after a closing quote. None if its quotes do not close."""
    if line.count('"') % 2:
        return None
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None


def _require_short_fields(name: str, lines: Sequence[str], first_line: int, separators: str) -> None:
    """Refuse a line that has too long a field, whichever of the separators splits it."""
    for number, line in enumerate(lines, first_line):
        if len(line) > MAX_FIELD_BYTES:
            longest = min(max(map(len, line.split(separator))) for separator in separators)
            if longest > MAX_FIELD_BYTES:
                raise field_too_long(name, number)
