"""Copying all that one database holds into an empty one, whatever their versions of PostgreSQL."""

import tempfile
from typing import IO

from sqlalchemy import Connection, Engine, MetaData, Table, delete, func, literal, select, text

from lastmile.errors import DatabaseError, InputError
from lastmile.store.bulk import COPY_BUFFER_BYTES, raw_cursor
from lastmile.store.database import snapshot
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.base import CORE_SCHEMA
from lastmile.store.tables.status import status_terms


def copy_database(source: Engine, target: Engine) -> int:
    """Copy one snapshot in one transaction, and return its number of rows. Both must have the present schema."""
    with snapshot(source) as reader, target.begin() as writer:
        tables = _tables_in_order(reader)
        lock_transaction(writer, "schema")
        _lock_if_empty(writer, tables)
        rows = sum(_copy_table(reader, writer, table) for table in tables)
        for table in tables:
            _continue_numbering(reader, writer, table)
            writer.execute(text(f"ANALYZE {table.fullname}"))
    return rows


def _tables_in_order(connection: Connection) -> list[Table]:
    """The tables to copy, each after the tables that it refers to."""
    found = MetaData()
    found.reflect(connection, schema=CORE_SCHEMA)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def _lock_if_empty(connection: Connection, tables: list[Table]) -> None:
    """Keep other writers out of the tables, and refuse them if any has rows."""
    names = ", ".join(table.fullname for table in tables)
    connection.execute(text(f"LOCK TABLE {names} IN EXCLUSIVE MODE"))
    # `db upgrade` fills this table from the settings, so its row is no sign of use.
    connection.execute(delete(status_terms))
    for table in tables:
        if connection.scalar(select(literal(1)).select_from(table).limit(1)):
            raise InputError(
                f"The server's database is in use already: {table.fullname} has rows. "
                "Nothing was changed. Name an empty database in LASTMILE_DATABASE_URL."
            )


def _copy_table(reader: Connection, writer: Connection, table: Table) -> int:
    """Copy a table by way of a temporary file, and return its number of rows."""
    quote = reader.dialect.identifier_preparer.quote
    columns = ", ".join(quote(column.name) for column in table.columns if column.computed is None)
    try:
        with tempfile.TemporaryFile() as rows:
            return _copy_through(rows, reader, writer, f"COPY {table.fullname} ({columns})")
    except OSError as error:
        raise DatabaseError(
            f"Cannot hold {table.fullname} in {tempfile.gettempdir()}: {error.strerror}. "
            "Nothing was copied. Make room there, or name another folder in TMPDIR."
        ) from None


def _copy_through(rows: IO[bytes], reader: Connection, writer: Connection, copy: str) -> int:
    with raw_cursor(reader) as cursor:
        cursor.copy_expert(f"{copy} TO STDOUT", rows)
    rows.seek(0)
    with raw_cursor(writer) as cursor:
        cursor.copy_expert(f"{copy} FROM STDIN", rows, size=COPY_BUFFER_BYTES)
        return cursor.rowcount


def _continue_numbering(reader: Connection, writer: Connection, table: Table) -> None:
    """Copy the state of the table's sequences. The highest id would not do: an undone load's must not come again."""
    for column in table.columns:
        sequence = func.pg_get_serial_sequence(table.fullname, column.name)
        name = reader.scalar(select(sequence))
        if name:
            last_value, is_called = reader.execute(text(f"SELECT last_value, is_called FROM {name}")).one()
            writer.execute(select(func.setval(sequence, last_value, is_called)))
