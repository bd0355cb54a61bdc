from lastmile.store.database import connect
from lastmile.store.schema import SQL_FOLDER
from lastmile.store.schema import run_script as run_sql
from tests.support.databases import programs_folder
from tests.support.published import DATE, example_plan, publish
from tests.support.scripts import run_script, scripts_under
from tests.support.town import load_town, rows, stored_plan

SICK = "SELECT lastmile.add_event('off_duty', name => '{}')"


def test_the_manuals_backup_restores_into_a_new_database(databases, database_url, engine, make_settings, tmp_path):
    load_town(engine, make_settings())
    with engine.begin() as connection:
        publish(connection, example_plan())
        connection.exec_driver_sql(SICK.format("A"))
    backup, restore = scripts_under("Back up and restore")

    with databases.fresh("TEMPLATE template0") as new_url, connect(new_url) as restored:
        run_script(backup, tmp_path, database_url, programs_folder())
        run_script(restore, tmp_path, new_url, programs_folder())

        assert stored_plan(restored, DATE) == stored_plan(engine, DATE)
        count = "SELECT count(*) FROM lastmile.trips"
        assert rows(restored, count) == rows(engine, count) != [(0,)]
        with restored.begin() as connection:
            connection.exec_driver_sql(SICK.format("B"))
            run_sql(connection, SQL_FOLDER / "roles.sql")
        assert rows(restored, "SELECT name FROM lastmile.events ORDER BY at") == [("A",), ("B",)]
        may_call = "SELECT DISTINCT has_function_privilege('lastmile_reader', oid, 'EXECUTE') FROM pg_proc"
        assert rows(restored, f"{may_call} WHERE proname = 'add_event'") == [(False,)]
