"""Fresh databases on one real PostgreSQL server, and a way to make two runs meet in one of them."""

import gzip
import itertools
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from sqlalchemy import event, text

from lastmile.store.database import connect
from lastmile.store.embedded.builds import choose_build
from lastmile.store.schema import upgrade_schema
from tests.support.processes import wait_for

WAITING_FOR_A_LOCK = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


@cache
def programs_folder():
    """Where `psql` and the rest are, for the build that a new embedded server gets."""
    with tempfile.TemporaryDirectory() as folder:
        return choose_build(Path(folder), Path(folder) / "data").programs


def restore_release(release, url, programs):
    """Fill an empty database with what a release stored."""
    dump = gzip.decompress((release / "database.sql.gz").read_bytes())
    # PostgreSQL 18 dumped it, with a setting that 15 lacks.
    dump = dump.replace(b"SET transaction_timeout = 0;", b"")
    psql = [programs / "psql", "-Xq", "--set", "ON_ERROR_STOP=1", url]
    subprocess.run(psql, input=dump, stdout=subprocess.DEVNULL, check=True)


class Databases:
    """Makes databases by copying a migrated template, which is much faster than migrating for each test."""

    def __init__(self, server_url):
        self._server_url = server_url
        self._numbers = itertools.count()
        self._execute("ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()", "CREATE DATABASE migrated")
        with connect(self._url("migrated")) as engine:
            upgrade_schema(engine)

    @contextmanager
    def fresh(self, options="TEMPLATE migrated"):
        """The URL of a new database, which is dropped after the block."""
        name = f"test_{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name} {options} STRATEGY file_copy")
        try:
            yield self._url(name)
        finally:
            self._execute(f"DROP DATABASE {name} WITH (FORCE)")

    def _url(self, name):
        return self._server_url.replace("/postgres?", f"/{name}?")

    def _execute(self, *statements):
        with connect(self._server_url) as engine, engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            for statement in statements:
                connection.exec_driver_sql(statement)


def interleave(engine, first, second, *, before):
    """Call `first`, and pause it before its first SQL statement that contains `before`. Returns both results.

    During the pause `second` runs in another thread, until it ends or has to wait for a lock. So a race that would
    need luck happens every time.
    """
    has_paused = False
    second_run = None

    def is_anyone_waiting():
        with engine.connect() as connection:
            return connection.scalar(text(WAITING_FOR_A_LOCK))

    def pause(_connection, _cursor, statement, *_):
        nonlocal has_paused, second_run
        if before in statement and not has_paused:
            has_paused = True
            second_run = thread.submit(second)
            wait_for(lambda: second_run.done() or is_anyone_waiting())

    event.listen(engine, "before_cursor_execute", pause)
    try:
        with ThreadPoolExecutor(1) as thread:
            first_result = first()
    finally:
        event.remove(engine, "before_cursor_execute", pause)
    assert has_paused, f"no statement contained {before!r}"
    return first_result, second_run.result()
