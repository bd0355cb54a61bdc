import importlib
import pkgutil
from types import SimpleNamespace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData, Table, insert, select, text

from lastmile.errors import DatabaseError
from lastmile.store import schema, tables
from lastmile.store.database import connect, open_database
from lastmile.store.tables.base import CORE_SCHEMA, metadata
from tests.support.town import LAST_DAY, TERMS, load_town, rows

PLANS = "SELECT * FROM lastmile.plans"
# Alembic compares neither primary keys nor identity columns nor checks.
CATALOGUE = """
    SELECT conrelid::regclass::text, pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'lastmile_core'::regnamespace AND conrelid::regclass::text NOT LIKE '%alembic%'
    UNION ALL
    SELECT table_name, concat_ws(' ', column_name, udt_name, is_identity, column_default)
    FROM information_schema.columns WHERE table_schema = 'lastmile_core' AND table_name != 'alembic_version'
        AND table_name IN (SELECT tablename FROM pg_tables)
"""


@pytest.fixture
def empty_url(databases):
    with databases.fresh("TEMPLATE template0") as url:
        yield url


def test_the_migrations_make_exactly_the_tables_that_are_defined(engine, empty_url):
    for module in pkgutil.iter_modules(tables.__path__):
        importlib.import_module(f"{tables.__name__}.{module.name}")
    with engine.connect() as connection:
        options = {"include_schemas": True, "version_table_schema": CORE_SCHEMA}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []

    with connect(empty_url) as defined:
        with defined.begin() as connection:
            connection.execute(text(f"CREATE SCHEMA {CORE_SCHEMA}"))
            metadata.create_all(connection)
        assert set(rows(engine, CATALOGUE)) == set(rows(defined, CATALOGUE))


def test_the_file_names_give_alembics_order():
    walked = [script.revision for script in ScriptDirectory(str(schema.MIGRATIONS)).walk_revisions()]
    assert schema.known_revisions() == walked[::-1]


def test_a_new_database_sets_itself_up(make_settings, empty_url):
    with open_database(make_settings(), empty_url) as engine:
        assert rows(engine, "SELECT * FROM lastmile.plans") == []


@pytest.mark.parametrize("command", ["status", "db upgrade"])
def test_a_newer_schema_is_refused(cli, engine, make_settings, command):
    make_settings()
    with engine.begin() as connection:
        connection.execute(text("UPDATE lastmile_core.alembic_version SET version_num = '9999'"))
    result = cli(*command.split())

    assert result.code == 1
    assert "schema 9999, which is newer" in result.err
    assert "Upgrade lastmile" in result.err


def test_a_database_filled_at_the_first_migration_upgrades(cli, engine, make_settings, empty_url, monkeypatch):
    load_town(engine, make_settings(**TERMS))
    monkeypatch.setenv("LASTMILE_DATABASE_URL", empty_url)
    with connect(empty_url) as old:
        with old.begin() as connection:
            schema.migrate(connection, "0001")
            for name in (
                "loads",
                "places",
                "trip_files",
                "trips",
                "station_lists",
                "listed_stations",
                "station_versions",
            ):
                table = Table(name, MetaData(), schema=CORE_SCHEMA, autoload_with=connection)
                with engine.connect() as source:
                    connection.execute(insert(table), source.execute(select(table)).mappings().all())

        assert "lastmile db upgrade" in cli("plan", "--date", LAST_DAY).err
        assert "from 0001" in cli("db", "upgrade").out
        assert cli("plan", "--date", LAST_DAY).code == 0

        trips = "SELECT origin, destination, started_at, ended_at FROM lastmile.trips ORDER BY 1, 2, 3, 4"
        assert rows(old, trips) == rows(engine, trips) != []


def test_a_failed_upgrade_changes_nothing(empty_url, tmp_path, monkeypatch):
    (tmp_path / "views").mkdir()
    (tmp_path / "views" / "broken.sql").write_text("SELECT pg_terminate_backend(pg_backend_pid())")
    monkeypatch.setattr(schema, "SQL_FOLDER", tmp_path)
    with pytest.raises(DatabaseError), connect(empty_url) as engine:
        schema.upgrade_schema(engine)

    with connect(empty_url) as engine:
        assert rows(engine, "SELECT * FROM pg_tables WHERE schemaname LIKE 'lastmile%'") == []


def test_an_upgrade_with_nothing_to_do_does_not_wait_for_a_reader(cli, engine, make_settings, monkeypatch):
    make_settings()
    monkeypatch.setattr(schema, "UPGRADE_TRIES", 1)
    with engine.connect() as reader:
        reader.execute(text("SELECT * FROM lastmile.plans"))
        assert "up to date" in cli("db", "upgrade").out


def test_an_upgrade_lets_readers_pass_and_names_the_one_in_its_way(cli, engine, make_settings, monkeypatch):
    make_settings()
    with engine.begin() as connection:
        connection.execute(text("DROP VIEW lastmile.trips"))
    monkeypatch.setattr(schema, "LOCK_WAIT_SECONDS", 0.02)
    monkeypatch.setattr(schema, "UPGRADE_TRIES", 3)
    read_meanwhile = []
    monkeypatch.setattr(schema, "time", SimpleNamespace(sleep=lambda _: read_meanwhile.append(rows(engine, PLANS))))
    with engine.connect() as reader:
        reader.execute(text(PLANS))
        process = reader.scalar(text("SELECT pg_backend_pid()"))
        refused = cli("db", "upgrade")

        assert (refused.code, read_meanwhile) == (1, [[], []])
        assert f"gave up waiting for the open transaction of process {process} " in refused.err
        monkeypatch.setattr(schema, "time", SimpleNamespace(sleep=lambda _: reader.rollback()))
        assert cli("db", "upgrade").code == 0
    assert rows(engine, "SELECT * FROM lastmile.trips") == []


def test_a_database_that_cannot_hold_every_name_is_refused(databases, make_settings):
    with (
        databases.fresh("TEMPLATE template0 ENCODING LATIN1 LOCALE_PROVIDER libc LOCALE 'C'") as url,
        pytest.raises(DatabaseError, match="encoding is LATIN1"),
        open_database(make_settings(), url),
    ):
        pass
