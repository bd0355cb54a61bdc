"""Setting up, checking and upgrading the schema: Alembic's migrations, then the views and functions."""

import logging
import re
import time
from pathlib import Path

import psycopg2.errors
from sqlalchemy import Connection, Engine, func, select, text
from sqlalchemy.exc import DBAPIError

from lastmile.errors import DatabaseError
from lastmile.store.locks import limit_lock_waits, lock_transaction
from lastmile.store.tables.base import CORE_SCHEMA

VIEW_SCHEMA = "lastmile"
PACKAGE = Path(__file__).parents[1]
MIGRATIONS = PACKAGE / "store" / "migrations"
# A wheel carries sql/ inside the package; a checkout has it beside the package.
SQL_FOLDER = PACKAGE / "sql" if (PACKAGE / "sql").is_dir() else PACKAGE.parent / "sql"

# While an upgrade waits for a table's lock, every later query waits behind it. So it waits briefly, and tries again.
LOCK_WAIT_SECONDS = 2.0
SECONDS_BETWEEN_TRIES = 4.0
UPGRADE_TRIES = 10
LOCK_CONFLICTS = (psycopg2.errors.LockNotAvailable, psycopg2.errors.DeadlockDetected)
OPEN_TRANSACTIONS = text("""
    SELECT DISTINCT pid, usename FROM pg_locks
    JOIN pg_stat_activity USING (pid)
    JOIN pg_class ON pg_class.oid = relation
    WHERE granted AND datname = current_database() AND relnamespace::regnamespace::text IN (:core, :views)
    ORDER BY pid
""")
VIEWS_AND_FUNCTIONS = text("""
    SELECT table_schema || '.' || table_name FROM information_schema.tables
    UNION ALL SELECT pronamespace::regnamespace || '.' || proname FROM pg_proc
""")

log = logging.getLogger(__name__)


def known_revisions() -> list[str]:
    """The migrations' revisions, oldest first. They come from the file names, since Alembic is slow to import."""
    return sorted(path.name.partition("_")[0] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def stored_revision(connection: Connection) -> str | None:
    """The database's revision, or None if it is new. One that this code does not know is refused."""
    version_table = f"{CORE_SCHEMA}.alembic_version"
    # A query, unlike a look-up by name, sees a table that was created while we waited for the lock.
    listed = text("SELECT 1 FROM pg_tables WHERE schemaname = :schema AND tablename = 'alembic_version'")
    if not connection.scalar(listed, {"schema": CORE_SCHEMA}):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {version_table}"))
    if revision is not None and revision not in known_revisions():
        raise DatabaseError(
            f"The database has schema {revision}, which is newer than this lastmile knows ({known_revisions()[-1]}). "
            "Upgrade lastmile; the database was not changed."
        )
    return revision


def set_up_if_new(engine: Engine) -> str:
    """Give a new database its schema. Returns the revision that the database then has."""
    with engine.connect() as connection:
        revision = stored_revision(connection)
    if revision:
        return revision
    upgrade_schema(engine)
    return known_revisions()[-1]


def require_schema(engine: Engine) -> None:
    """Set up a new database, and refuse an older schema.

    Other machines may still be using an older schema, so only `db upgrade` changes it.
    """
    revision = set_up_if_new(engine)
    latest = known_revisions()[-1]
    if revision != latest:
        raise DatabaseError(
            f"The database has schema {revision}, and this lastmile needs {latest}. "
            "Back it up, then run `lastmile db upgrade`."
        )


def upgrade_schema(engine: Engine) -> str | None:
    """Migrate, and renew views and functions, in one transaction. Returns the former revision, or None if new."""
    for tries_left in reversed(range(UPGRADE_TRIES)):
        try:
            return _upgrade_once(engine)
        except DBAPIError as error:
            if not isinstance(error.orig, LOCK_CONFLICTS):
                raise
        if tries_left:
            log.info("The upgrade is waiting for %s.", _open_transactions(engine))
            time.sleep(SECONDS_BETWEEN_TRIES)
    raise DatabaseError(
        f"The upgrade gave up waiting for {_open_transactions(engine)}, and changed nothing. "
        "Close that client, or end it with `SELECT pg_terminate_backend(PROCESS)`. Then upgrade again."
    )


def _upgrade_once(engine: Engine) -> str | None:
    with engine.begin() as connection:
        lock_transaction(connection, "schema")
        before = stored_revision(connection)
        if before == known_revisions()[-1] and _has_all_that_scripts_make(connection):
            return before
        _require_utf8(connection)
        limit_lock_waits(connection, LOCK_WAIT_SECONDS)
        migrate(connection, "head")
        for script in _scripts():
            run_script(connection, script)
    return before


def _scripts() -> list[Path]:
    return [script for folder in ("views", "functions") for script in sorted((SQL_FOLDER / folder).glob("*.sql"))]


def _has_all_that_scripts_make(connection: Connection) -> bool:
    scripts = "\n".join(script.read_text(encoding="utf-8") for script in _scripts())
    wanted = re.findall(r"^CREATE OR REPLACE (?:VIEW|FUNCTION) ([\w.]+)", scripts, re.MULTILINE)
    return set(wanted) <= set(connection.scalars(VIEWS_AND_FUNCTIONS))


def _open_transactions(engine: Engine) -> str:
    """Who holds locks on the tables and views, in words for a message."""
    with engine.connect() as connection:
        holders = connection.execute(OPEN_TRANSACTIONS, {"core": CORE_SCHEMA, "views": VIEW_SCHEMA}).all()
    if not holders:
        return "other clients"
    return ", ".join(f"the open transaction of process {pid} (role {role})" for pid, role in holders)


def migrate(connection: Connection, revision: str) -> None:
    """Run the migrations up to a revision, or to "head", in the connection's transaction. Views are left alone."""
    from alembic import command
    from alembic.config import Config

    for schema in (CORE_SCHEMA, VIEW_SCHEMA):
        # IF NOT EXISTS would need the right to create schemas even where an administrator has made them.
        if not connection.scalar(text("SELECT 1 FROM pg_namespace WHERE nspname = :schema"), {"schema": schema}):
            connection.execute(text(f"CREATE SCHEMA {schema}"))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def run_script(connection: Connection, script: Path) -> None:
    """Run a file of SQL statements as it is written, with no parameters."""
    connection.exec_driver_sql(script.read_text(encoding="utf-8"), execution_options={"no_parameters": True})


def _require_utf8(connection: Connection) -> None:
    encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding != "UTF8":
        raise DatabaseError(
            f"The database's encoding is {encoding}, which cannot hold every station name. "
            "Create one with `createdb --encoding UTF8 --template template0`."
        )
