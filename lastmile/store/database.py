"""Reaching the database: the operator's PostgreSQL, or else the embedded one."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg2
import psycopg2.errors
from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from lastmile.errors import DatabaseError
from lastmile.settings import Settings
from lastmile.store.address import URL_VARIABLE, external_url, parse_url, public_url
from lastmile.store.embedded import EmbeddedServer
from lastmile.store.interruptible import InterruptibleCursor
from lastmile.store.schema import require_schema
from lastmile.store.server_note import note_server, refuse_if_server_noted

EMBEDDED_FOLDER = ".lastmile"
# Keepalives notice within two minutes that the server has vanished.
CONNECTION_DEFAULTS = {
    "application_name": "lastmile",
    "connect_timeout": "10",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}
# `COPY` writes times and numbers as these say. The server's keepalives free the locks of a machine that has vanished.
# They are set for each transaction, since behind a pooler the next one may run in another session.
TRANSACTION_SETTINGS = """
    SET LOCAL TIME ZONE 'UTC'; SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 1;
    SET LOCAL tcp_keepalives_idle = 60; SET LOCAL tcp_keepalives_interval = 10; SET LOCAL tcp_keepalives_count = 6
"""
NOT_WRITABLE = (psycopg2.errors.InsufficientPrivilege, psycopg2.errors.ReadOnlySqlTransaction)


@contextmanager
def open_database(settings: Settings, url: str | None = None) -> Iterator[Engine]:
    """The database at `url`, else at `LASTMILE_DATABASE_URL`, else the embedded one, with its schema ready."""
    database = connect(url) if url else reach_database(settings)
    with database as engine:
        require_schema(engine)
        yield engine


@contextmanager
def reach_database(settings: Settings, server_url: str | None = None) -> Iterator[Engine]:
    """The installation's own database, whatever the state of its schema.

    Settings that have once used a server never fall back to the embedded database: see `server_note`.
    """
    url = server_url or external_url()
    if url:
        with connect(url) as engine:
            is_embedded = embedded_server(settings).listens_in(engine.url.query.get("host"))
            if not is_embedded:
                note_server(settings.folder, url)
            yield engine
    else:
        refuse_if_server_noted(settings.folder)
        with embedded_server(settings).in_use() as embedded_url, connect(embedded_url) as engine:
            yield engine


def embedded_server(settings: Settings) -> EmbeddedServer:
    """The embedded server that belongs to these settings. This does not start it."""
    return EmbeddedServer(settings.folder / EMBEDDED_FOLDER)


@contextmanager
def connect(url: str) -> Iterator[Engine]:
    """An engine whose failures to connect, now or later in the block, become a `DatabaseError`."""
    address = parse_url(url)
    engine = create_engine(
        address.set(drivername="postgresql+psycopg2", query={**CONNECTION_DEFAULTS, **address.query}),
        connect_args={"cursor_factory": InterruptibleCursor},
        client_encoding="utf8",
        # Whoever has waited for a lock must see what its holder wrote, whatever the server's default is.
        isolation_level="READ COMMITTED",
        hide_parameters=True,
        pool_pre_ping=True,
    )
    event.listen(engine, "begin", _set_up_transaction)
    try:
        _check_reachable(engine, address)
        yield engine
    except (DBAPIError, psycopg2.Error) as error:
        remedy = _remedy(error)
        if remedy:
            raise DatabaseError(f"The database {public_url(address)} failed: {_reason(error)}. {remedy}") from None
        raise
    finally:
        engine.dispose()


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A connection for reading, whose queries all see the database as it was at the first of them."""
    with engine.connect() as connection:
        yield connection.execution_options(isolation_level="REPEATABLE READ")


def is_unreachable(error: Exception) -> bool:
    """Whether an error means that the database is down, out of reach or overloaded, so that a later try may work."""
    return isinstance(error, PoolTimeoutError) or _remedy(error) is not None


def _set_up_transaction(connection: Connection) -> None:
    cursor = connection.connection.cursor()
    cursor.execute(TRANSACTION_SETTINGS)
    cursor.close()


def _check_reachable(engine: Engine, address: URL) -> None:
    try:
        engine.connect().close()
    except DBAPIError as error:
        remedy = f"Check that it is running, and that {URL_VARIABLE} or Airflow's connection is right."
        if "closed the connection" in str(error.orig):
            # This is all that libpq passes on of PgBouncer's refusal to begin a transaction.
            remedy += " A pooler in statement mode does this: set it to transaction or session mode."
        raise DatabaseError(
            f"Cannot connect to the database {public_url(address)}: {_reason(error)}. {remedy}"
        ) from None


def _remedy(error: Exception) -> str | None:
    """What an operator can do, or None if the error is a fault of this program."""
    cause = getattr(error, "orig", error)
    if isinstance(cause, NOT_WRITABLE):
        return "Connect to the primary server, as the role that owns lastmile's tables."
    broke_during_copy = type(cause) is psycopg2.DatabaseError
    if isinstance(cause, psycopg2.OperationalError | psycopg2.InterfaceError) or broke_during_copy:
        return "Unfinished work was rolled back. Run the command again once the database is well."
    return None


def _reason(error: Exception) -> str:
    """The first line of the driver's message, without its full stop."""
    message = str(getattr(error, "orig", error)).strip()
    return message.partition("\n")[0].rstrip(".")
