import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from lastmile.store.database import connect
from lastmile.store.schema import SQL_FOLDER, run_script, upgrade_schema
from tests.support.databases import interleave
from tests.support.published import example_plan, publish


@pytest.fixture
def reader(engine):
    """A connection with the role's rights, after an upgrade and a new view."""
    with engine.begin() as connection:
        publish(connection, example_plan())
        for _ in range(2):
            run_script(connection, SQL_FOLDER / "roles.sql")
        # A missing view makes the upgrade renew them all.
        connection.execute(text("DROP VIEW lastmile.rejected_rows"))
    upgrade_schema(engine)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("CREATE VIEW lastmile.added_later AS SELECT * FROM lastmile_core.plans"))
        connection.execute(text("SET SESSION AUTHORIZATION lastmile_reader"))
        yield connection


def test_the_reader_reads_every_view(reader):
    views = ["added_later", *(path.stem for path in (SQL_FOLDER / "views").glob("[a-z]*.sql"))]
    rows = {view: len(reader.execute(text(f"SELECT * FROM lastmile.{view}")).all()) for view in views}

    assert rows["plans"] == rows["added_later"] == 1
    assert rows["plan_distribution"] == 4


def test_the_reader_can_do_nothing_else(reader):
    tables = reader.scalars(text("SELECT tablename FROM pg_tables WHERE schemaname = 'lastmile_core'")).all()
    assert "plans" in tables
    for statement in [
        *(f"SELECT * FROM lastmile_core.{table}" for table in tables),
        "DELETE FROM lastmile.added_later",
        "UPDATE lastmile.added_later SET version = 9",
        "CREATE TABLE lastmile.mine ()",
        "CREATE SCHEMA mine",
        "DROP VIEW lastmile.plans",
        "SELECT lastmile.add_event('off_duty', name => 'A')",
        "SELECT lastmile.add_event('off_duty', at => now(), name => 'A')",
    ]:
        with pytest.raises(DBAPIError, match=r"permission denied|must be owner"):
            reader.execute(text(statement))


def test_the_dispatcher_adds_events_and_reads_them_but_cannot_change_them(reader):
    reader.execute(text("SET SESSION AUTHORIZATION lastmile_dispatcher"))
    order = reader.scalar(text("SELECT lastmile.add_event('off_duty', name => 'A')"))
    reader.execute(text("SELECT lastmile.add_event('cancel', at => now(), cancels => :id)"), {"id": order})

    listed = reader.execute(text("SELECT event, is_cancelled FROM lastmile.events ORDER BY at"))
    assert listed.all() == [("off_duty", True), ("cancel", False)]
    for statement in ("DELETE FROM lastmile_core.events", "SELECT lastmile_core.mark_task('x')"):
        with pytest.raises(DBAPIError, match="permission denied"):
            reader.execute(text(statement))


def test_nobody_may_add_events_until_it_is_granted(engine):
    callable_by_all = """
        SELECT has_function_privilege('public', oid, 'EXECUTE') FROM pg_proc WHERE proname = 'add_event'
    """
    with engine.connect() as connection:
        assert set(connection.scalars(text(callable_by_all))) == {False}


def test_two_databases_of_one_server_can_set_the_role_up_at_once(databases, engine, tmp_path):
    # A role belongs to the whole server, where other tests may have made the usual one.
    script = tmp_path / "roles.sql"
    script.write_text((SQL_FOLDER / "roles.sql").read_text().replace("lastmile_reader", "reader_of_two"))

    def set_up(database):
        with database.begin() as connection:
            run_script(connection, script)
            return connection.scalar(text("SELECT has_table_privilege('reader_of_two', 'lastmile.plans', 'SELECT')"))

    with databases.fresh() as url, connect(url) as other:
        granted = interleave(engine, lambda: set_up(engine), lambda: set_up(other), before="has_table_privilege")
    assert granted == (True, True)
