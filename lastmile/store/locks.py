"""Named locks in the database. They hold across machines, and end with their holder's transaction.

A lock of the session would not do: a pooler in transaction mode gives each statement another session.
A caller that holds a name must not ask for it again on another connection.
"""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg2.errors
from sqlalchemy import Connection, Engine, func, select, text
from sqlalchemy.exc import DBAPIError

from lastmile.errors import DatabaseError

# A lock's transaction is idle on purpose. It writes nothing and keeps no snapshot, so it holds up no vacuum.
ALLOW_IDLING = text("""
    SELECT set_config(name, '0', true) FROM pg_settings
    WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout')
""")
FIND_HOLDER = text("""
    SELECT pid FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = :key
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
""")

log = logging.getLogger(__name__)


class LockBusyError(DatabaseError):
    """Another run kept a lock for longer than the caller would wait."""


class HeldLock:
    """A lock that is held through long work, on a connection of its own."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def is_lost(self) -> bool:
        """Whether a restart, a time-out or an administrator has ended the lock's connection."""
        if self._connection.invalidated:
            return True
        try:
            self._connection.execute(select(1))
        except DBAPIError:
            return True
        return False


def try_lock_transaction(connection: Connection, name: str) -> bool:
    """Take the lock if it is free, and hold it until the transaction ends. Returns whether it was taken."""
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_key(name)))))


def lock_transaction(connection: Connection, name: str) -> None:
    """Wait for the lock, and hold it until the transaction ends."""
    if try_lock_transaction(connection, name):
        return
    holder = connection.scalar(FIND_HOLDER, {"key": _key(name)})
    if holder:
        log.info("Waiting for another run to finish: %s (database process %d)", name, holder)
    connection.execute(select(func.pg_advisory_xact_lock(_key(name))))


def share_transaction_lock(connection: Connection, name: str) -> None:
    """Hold the lock until the transaction ends, together with others who share it. `lock_transaction` waits for all."""
    connection.execute(select(func.pg_advisory_xact_lock_shared(_key(name))))


def limit_lock_waits(connection: Connection, seconds: float) -> None:
    """Until the transaction ends, a longer wait for any lock raises psycopg2's `LockNotAvailable`."""
    # A time-out of 0 would mean no limit.
    milliseconds = max(1, round(1000 * seconds))
    connection.execute(select(func.set_config("lock_timeout", f"{milliseconds}ms", True)))


@contextmanager
def holding_lock(engine: Engine, name: str, *, wait_seconds: float | None = None) -> Iterator[HeldLock]:
    """Hold the lock through the block. Raises `LockBusyError` if it has not come free within `wait_seconds`."""
    with engine.connect() as connection:
        connection.execute(ALLOW_IDLING)
        if wait_seconds is not None:
            limit_lock_waits(connection, wait_seconds)
        try:
            lock_transaction(connection, name)
        except DBAPIError as error:
            if isinstance(error.orig, psycopg2.errors.LockNotAvailable):
                raise LockBusyError(f"Another run is still busy: {name}. Try again when it has ended.") from None
            raise
        try:
            yield HeldLock(connection)
        finally:
            # A lost connection has released the lock already.
            with suppress(DBAPIError):
                connection.rollback()


def _key(name: str) -> int:
    """The 64-bit number by which PostgreSQL knows the advisory lock."""
    digest = hashlib.sha256(f"lastmile {name}".encode()).digest()
    return int.from_bytes(digest[:8], signed=True)
