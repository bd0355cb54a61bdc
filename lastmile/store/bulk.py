"""Writing and reading whole data frames by `COPY`, which is much faster than a statement for each row."""

import io
import json
from collections.abc import Iterable
from typing import Any, cast

import pandas as pd
import psycopg2.extensions
import pyarrow as pa
import pyarrow.csv
from sqlalchemy import JSON, ClauseElement, Connection, Table

ROWS_PER_COPY = 250_000
COPY_BUFFER_BYTES = 1 << 20

# By PostgreSQL's type id. Every other type is read as text.
ARROW_TYPES = {
    16: pa.bool_(),  # boolean
    20: pa.int64(),  # bigint
    21: pa.int64(),  # smallint
    23: pa.int64(),  # integer
    700: pa.float64(),  # real
    701: pa.float64(),  # double precision
    1082: pa.date32(),  # date
    1114: pa.timestamp("us"),  # timestamp
    1184: pa.timestamp("us", tz="UTC"),  # timestamptz
    1700: pa.float64(),  # numeric
}


def copy_frame(connection: Connection, table: Table, frame: pd.DataFrame) -> None:
    """Insert the frame's rows, matching columns by name. Missing values become NULL; empty text stays empty."""
    preparer = connection.dialect.identifier_preparer
    columns = ", ".join(preparer.quote(name) for name in frame.columns)
    statement = f"COPY {preparer.format_table(table)} ({columns}) FROM STDIN (FORMAT csv)"
    with raw_cursor(connection) as cursor:
        for start in range(0, len(frame), ROWS_PER_COPY):
            rows = _as_csv(table, frame.iloc[start : start + ROWS_PER_COPY])
            cursor.copy_expert(statement, rows, size=COPY_BUFFER_BYTES)


def read_frame(connection: Connection, select: ClauseElement) -> pd.DataFrame:
    """A query's rows, typed as the database types them: instants in UTC, and whole numbers with gaps as `Int64`."""
    compiled = select.compile(dialect=connection.dialect, compile_kwargs={"render_postcompile": True})
    rows = io.BytesIO()
    with raw_cursor(connection) as cursor:
        query = cursor.mogrify(str(compiled), compiled.params).decode()
        # `COPY` does not tell the columns' types, so an empty result is fetched for them.
        cursor.execute(f"SELECT * FROM ({query}) AS query LIMIT 0")
        types = {column.name: ARROW_TYPES.get(column.type_code, pa.string()) for column in cursor.description or ()}
        cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)", rows)
    table = _parse_csv(rows, types)
    frame: pd.DataFrame = table.to_pandas()
    for name, arrow_type in types.items():
        if arrow_type == pa.int64() and table[name].null_count:
            frame[name] = pd.Int64Dtype().__from_arrow__(table[name])  # type: ignore[attr-defined]
    return frame


def raw_cursor(connection: Connection) -> psycopg2.extensions.cursor:
    """The driver's own cursor, within the connection's transaction."""
    # SQLAlchemy commits only a transaction that it knows of.
    if not connection.in_transaction():
        connection.begin()
    return cast(psycopg2.extensions.cursor, connection.connection.cursor())


def array_literal(numbers: Iterable[float]) -> str:
    """Python numbers as PostgreSQL's text for an array, such as `{1,2}`. A long array is much quicker sent so."""
    return "{" + ",".join(map(str, numbers)) + "}"


def _as_csv(table: Table, frame: pd.DataFrame) -> io.BytesIO:
    json_columns = [name for name in frame.columns if isinstance(table.columns[name].type, JSON)]
    frame = frame.assign(**{name: frame[name].map(json.dumps, na_action="ignore") for name in json_columns})
    rows = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), rows, options)
    rows.seek(0)
    return rows


def _parse_csv(rows: io.BytesIO, types: dict[str, Any]) -> Any:
    return pyarrow.csv.read_csv(
        pa.BufferReader(rows.getbuffer()),
        read_options=pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 24),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=types,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            true_values=["t"],
            false_values=["f"],
        ),
    )
