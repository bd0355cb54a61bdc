"""Parquet, with its typed values written as the text that the other formats hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from lastmile.errors import DamagedInputError
from lastmile.ingest.batch import ROWS_PER_BATCH, Batch, Text, TextTable
from lastmile.ingest.formats.files import PlainFile


def parquet_table(file: PlainFile) -> TextTable:
    """The file as a table. A row's number stands for its line."""
    with _opened(file) as parquet:
        return TextTable(file.name, parquet.schema_arrow.names, partial(_batches, file), parquet.metadata.num_rows)


def _batches(file: PlainFile) -> Iterator[Batch]:
    rows_read = 0
    with _opened(file) as parquet:
        for rows in parquet.iter_batches(ROWS_PER_BATCH):
            lines = np.arange(len(rows)) + rows_read + 1
            rows_read += len(rows)
            columns = [_text(column).fill_null("") for column in rows.columns]
            yield Batch(columns, lines, share_read=rows_read / parquet.metadata.num_rows)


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
