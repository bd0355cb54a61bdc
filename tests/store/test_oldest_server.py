"""The oldest supported PostgreSQL, reached over TLS by a role that only owns its database."""

import pytest

from lastmile.pipeline.operate.backfill import backfill
from lastmile.store.database import connect, open_database
from tests.support.databases import restore_release
from tests.support.release import RELEASES
from tests.support.scripts import DATABASE_PAGE, ROOT, run_script, scripts_under
from tests.support.servers import OLDEST_PROGRAMS, OLDEST_VERSION, PASSWORD, oldest_postgres
from tests.support.town import LAST_DAY, TERMS, every_view, load_town, rows, stored_plan, write_status, write_trips

pytestmark = pytest.mark.system

VAN = TERMS | {"relocation": {"mode": "van", "shifts": [{"begin": "07:00", "end": "11:00", "min_staff": 1}]}}


@pytest.fixture(scope="module")
def databases(newest_databases):
    return newest_databases


@pytest.fixture(scope="module")
def new_database(tmp_path_factory):
    with oldest_postgres(tmp_path_factory.mktemp("oldest")) as new_database:
        yield new_database


def test_it_loads_plans_and_scores_as_the_newest_does(new_database, cli, engine, make_settings, monkeypatch):
    settings = make_settings(**VAN)
    url = new_database("daily")
    status = write_status(settings.folder / "counted.csv", f"{LAST_DAY}T00:30")
    load_town(engine, settings)
    assert cli("load", "status", status).code == cli("plan", "--date", LAST_DAY).code == 0

    monkeypatch.setenv("LASTMILE_DATABASE_URL", url)
    one_day = ("--from", LAST_DAY, "--to", LAST_DAY, "--workers", 1)
    for command in [
        ("load", "stations", "stations.csv"),
        ("load", "trips", "trips.csv"),
        ("load", "undo", "trips.csv"),
        ("load", "trips", write_trips(settings.folder / "early.csv", last=LAST_DAY.replace(day=20)), "trips.csv"),
        ("load", "status", status),
        ("plan", "--date", LAST_DAY),
        ("backfill", *one_day),
        ("report", LAST_DAY),
    ]:
        finished = cli(*command)
        assert finished.code == 0, finished.err

    with connect(url) as oldest:
        assert rows(oldest, "SELECT current_setting('server_version_num')::int / 10000") == [(OLDEST_VERSION,)]
        assert stored_plan(oldest, LAST_DAY).proposal == stored_plan(engine, LAST_DAY).proposal
        assert len(every_view(oldest)["plan_outcomes"]) == 1
    assert f"PostgreSQL {OLDEST_VERSION} or later" in DATABASE_PAGE.read_text()


def test_the_manual_moves_to_it_backs_it_up_and_lets_readers_in(new_database, cli, make_settings, monkeypatch):
    settings = make_settings(**VAN)
    url = new_database("moved")
    spare_url = new_database("spare")
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    with open_database(settings) as embedded:
        load_town(embedded, settings)
        backfill(embedded, settings, LAST_DAY, LAST_DAY, workers=1)
        before = every_view(embedded)

    def run(script, url):
        return run_script(script, settings.folder, url, OLDEST_PROGRAMS, PGPASSWORD=PASSWORD)

    [move] = scripts_under("Move to a server")
    run(move.replace("postgresql://user:password@host:5432/database", url), "")
    assert "on a server" in cli("show", LAST_DAY).err
    backup, restore = scripts_under("Back up and restore")
    run(backup, url)
    run(restore, spare_url)
    [grant] = scripts_under("Read-only access")
    without_a_prompt = grant.replace(r"\password dispatch", f"ALTER ROLE dispatch PASSWORD '{PASSWORD}'")
    run(without_a_prompt.replace("sql/", f"{ROOT}/sql/"), url)

    for copy_url in (url.replace("//city:", "//dispatch:"), spare_url):
        with connect(copy_url) as copy:
            assert every_view(copy) == before
    monkeypatch.setenv("LASTMILE_DATABASE_URL", url)
    assert cli("plan", "--date", LAST_DAY, "--json").json["version"] == 2


@pytest.mark.parametrize("release", sorted(RELEASES.glob("[0-9]*")), ids=lambda folder: folder.name)
def test_a_released_database_upgrades_on_it(new_database, cli, make_settings, monkeypatch, release):
    make_settings()
    url = new_database(f"release_{release.name.replace('.', '_')}")
    restore_release(release, url, OLDEST_PROGRAMS)
    monkeypatch.setenv("LASTMILE_DATABASE_URL", url)

    assert cli("db", "upgrade").code == 0
    with connect(url) as upgraded:
        assert every_view(upgraded)["plans"]
