"""Parquet, with its typed values written as the text that the other formats hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.batch import MAX_COLUMNS, ROWS_PER_BATCH, Batch, Text, TextTable
from lastmile.ingest.formats.files import PlainFile

ROWS_MEASURED = 100
BYTES_PER_BATCH = 50_000_000


def parquet_table(file: PlainFile) -> TextTable:
    """The file as a table. A row's number stands for its line."""
    with _opened(file) as parquet:
        if len(parquet.schema_arrow.names) > MAX_COLUMNS:
            raise InputError(f"{file.name} has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused ones.")
        return TextTable(file.name, parquet.schema_arrow.names, partial(_batches, file), parquet.metadata.num_rows)


def _batches(file: PlainFile) -> Iterator[Batch]:
    rows_read = 0
    with _opened(file) as parquet:
        for rows in parquet.iter_batches(_rows_per_batch(parquet)):
            lines = np.arange(len(rows)) + rows_read + 1
            rows_read += len(rows)
            columns = [_text(column).fill_null("") for column in rows.columns]
            yield Batch(columns, lines, share_read=rows_read / parquet.metadata.num_rows)


def _rows_per_batch(parquet: Any) -> int:
    """Fewer rows where they are wide. A small file can repeat one long text, so its size does not tell."""
    first = next(parquet.iter_batches(ROWS_MEASURED), None)
    row_bytes = sum(_text(column).nbytes for column in first.columns) // len(first) if first else 0
    return max(1, min(ROWS_PER_BATCH, BYTES_PER_BATCH // max(row_bytes, 1)))


def _text(column: Any) -> Text:
    """A typed column as text. It is null where a value is missing or has no form as text."""
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        return pc.binary_join_element_wise(column.cast(pa.timestamp(kind.unit)).cast(pa.string()), "Z", "")
    if pa.types.is_duration(kind):
        return pc.binary_join_element_wise(column.cast(pa.int64()).cast(pa.string()), kind.unit, "")
    if pa.types.is_floating(kind):
        column = pc.if_else(pc.is_finite(column), column, None)
        # Large numbers, such as epoch milliseconds, would get an exponent.
        whole = column.cast(pa.int64(), safe=False).cast(pa.string())
        return pc.if_else(pc.greater_equal(column, 1e10), whole, column.cast(pa.string()))
    try:
        return pc.replace_substring(column.cast(pa.string()), "\0", "")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.nulls(len(column), pa.string())


@contextmanager
def _opened(file: PlainFile) -> Iterator[Any]:
    """The file as a `ParquetFile`. An error while it is open is reported as damage."""
    try:
        with file.open() as stream:
            yield pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DamagedInputError(f"{file.name} is a damaged Parquet file: {error}. Export it again.") from None
