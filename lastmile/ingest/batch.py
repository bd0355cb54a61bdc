"""What every format is read into: a header, and batches of rows as text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Ints
from lastmile.errors import InputError

MAX_FIELD_BYTES = 100_000
MAX_COLUMNS = 1_000
ROWS_SEARCHED_FOR_HEADER = 50
ROWS_PER_BATCH = 50_000
MEAN_ROW_BYTES = 500
LEAST_TEXT_LIMIT_BYTES = 100_000_000
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

Text = Any
"""A pyarrow string array without nulls."""
HeaderScore = Callable[[Sequence[str]], int]
"""How many of the wanted columns a row names."""


class RowLimit(NamedTuple):
    """The most rows that a kind of file may have, with the words for a refusal."""

    rows: int
    what: str
    remedy: str


@dataclass(frozen=True)
class Batch:
    """Some rows of a table, as columns of text. `lines` holds each row's line in its file, counted from 1."""

    columns: Sequence[Text]
    lines: Ints
    malformed_lines: Sequence[int] = ()
    """The lines of rows that could not be split into the header's columns."""
    share_read: float = 1.0
    """How much of the file has been read with this batch, from 0 to 1."""

    @classmethod
    def of_rows(
        cls, rows: Sequence[Sequence[str]], width: int, lines: Sequence[int], malformed_lines: Sequence[int] = ()
    ) -> Self:
        """A batch of `width` columns, from rows of cells. Short rows are filled with blanks."""
        columns = []
        for position in range(width):
            cells = [row[position] if position < len(row) else "" for row in rows]
            columns.append(pa.array(cells, pa.string()))
        return cls(columns, np.array(lines, np.int64), malformed_lines)

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls.of_rows([], width, [])

    def head(self, rows: int) -> "Batch":
        """The first rows, as a sample by which to judge the columns."""
        return Batch([column[:rows] for column in self.columns], self.lines[:rows])

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int | None) -> Text:
        """A column's trimmed cells, all blank if there is no such column."""
        return pa.repeat("", len(self)) if column is None else trimmed(self.columns[column])

    def row(self, index: int) -> list[str]:
        """One row's trimmed cells."""
        return [column[index].as_py().strip(SPACES) for column in self.columns]


@dataclass(frozen=True)
class TextTable:
    """A table of any format. `name` is what messages call it, and `read` starts a new pass over its rows."""

    name: str
    header: Sequence[str]
    read: Callable[[], Iterable[Batch]]
    stated_rows: int = 0
    """The number of its rows, if the format tells that before they are read."""

    def limited_to(self, limit: RowLimit) -> "TextTable":
        """The same table, which is refused as soon as it shows more rows, or more text than they could need."""
        most_rows, what, remedy = limit
        most_bytes = max(most_rows * MEAN_ROW_BYTES, LEAST_TEXT_LIMIT_BYTES)

        def read() -> Iterator[Batch]:
            too_many = InputError(f"{self.name} has more than the limit of {most_rows:,} {what}. {remedy}")
            if self.stated_rows > most_rows:
                raise too_many
            rows = 0
            text_bytes = 0
            for batch in self.read():
                rows += len(batch) + len(batch.malformed_lines)
                text_bytes += sum(column.nbytes for column in batch.columns)
                if rows > most_rows:
                    raise too_many
                if text_bytes > most_bytes:
                    raise InputError(f"{self.name} has more than the limit of {most_bytes:,} bytes of text. {remedy}")
                yield batch

        return replace(self, read=read)

    def batches(self) -> Iterator[Batch]:
        """All rows but the empty ones and repeats of the header. Each call starts again from the top."""
        for batch in self.read():
            self._require_small_fields(batch)
            skipped = _rows_equal_to(batch, [""] * len(self.header)) | _rows_equal_to(batch, self.header)
            if skipped.any():
                columns = [column.filter(~skipped) for column in batch.columns]
                yield Batch(columns, batch.lines[~skipped], batch.malformed_lines, batch.share_read)
            else:
                yield batch

    def whole(self) -> Batch:
        """All rows at once."""
        batches = [Batch.empty(len(self.header)), *self.batches()]
        columns = [pa.concat_arrays(parts) for parts in zip(*(batch.columns for batch in batches), strict=True)]
        malformed = [line for batch in batches for line in batch.malformed_lines]
        return Batch(columns, np.concatenate([batch.lines for batch in batches]), malformed)

    def _require_small_fields(self, batch: Batch) -> None:
        for column in batch.columns:
            too_long = pc.binary_length(column).to_numpy() > MAX_FIELD_BYTES
            if too_long.any():
                raise field_too_long(self.name, batch.lines[too_long][0])


def raw_bytes(column: Text) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """A column's offsets and its UTF-8 bytes, without a copy. Cell i is `data[offsets[i] : offsets[i + 1]]`."""
    _, offsets, data = column.buffers()
    starts = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1]
    return starts, np.frombuffer(data or b"", np.uint8)[: starts[-1]]


def trimmed(column: Text) -> Text:
    """The column without spaces around its cells."""
    starts, data = raw_bytes(column)
    if len(data) == 0:
        return column
    # Most columns need no trimming, which a look at their cells' outer bytes shows sooner.
    first_bytes = data.take(starts[:-1], mode="clip")
    last_bytes = data.take(starts[1:] - 1, mode="clip")
    outer = np.concatenate([first_bytes, last_bytes])
    is_trimmed = outer.min() > ord(" ") and outer.max() < 128
    return column if is_trimmed else pc.utf8_trim(column, SPACES)


def as_mask(flags: Any) -> Bools:
    """A pyarrow array of booleans as a NumPy one."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), np.bool_)


def distinct(column: Text) -> tuple[list[str], Ints]:
    """A column's different values, and each row's position among them."""
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def field_too_long(name: str, line: int) -> InputError:
    """The error for a field over `MAX_FIELD_BYTES`."""
    return InputError(
        f"{name}, line {line}: a field is longer than the limit of {MAX_FIELD_BYTES:,} bytes. "
        "Look for a missing quote or line break there, or remove that column."
    )


def best_header(name: str, rows: Sequence[Sequence[str]], score: HeaderScore) -> int:
    """The index of the header: the first row that names the most known columns, or else the first fullest row."""
    scores = [score(row[:MAX_COLUMNS]) for row in rows]
    if max(scores) == 0:
        scores = [sum(1 for cell in row if cell) for row in rows]
    best = scores.index(max(scores))
    if len(rows[best]) > MAX_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Remove those that are unused.")
    return best


def _rows_equal_to(batch: Batch, cells: Sequence[str]) -> Bools:
    """For each row, whether it holds exactly these cells. Each column narrows down the rows to look at."""
    rows = np.arange(len(batch))
    for position, (column, cell) in enumerate(zip(batch.columns, cells, strict=True)):
        remaining = column if position == 0 else column.take(rows)
        rows = rows[as_mask(pc.equal(trimmed(remaining), cell))]
    equal = np.zeros(len(batch), np.bool_)
    equal[rows] = True
    return equal
