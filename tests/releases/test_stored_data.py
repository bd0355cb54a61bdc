"""What each release stored opens whole in this one."""

import datetime as dt
import gzip
import json

import pytest

from lastmile.pipeline.evaluate.scoring import score_day
from lastmile.settings import load_settings
from lastmile.store.status.history import read_status_history
from tests.support.databases import programs_folder, restore_release
from tests.support.release import RELEASES, view_rows
from tests.support.toml import to_toml
from tests.support.town import rows, stored_plan


@pytest.fixture(params=sorted(RELEASES.glob("[0-9]*")), ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def database_url(databases, release):
    with databases.fresh("TEMPLATE template0") as url:
        restore_release(release, url, programs_folder())
        yield url


@pytest.fixture
def contents(release, cli, tmp_path):
    """What the release saw in its database, which has now been upgraded."""
    contents = json.loads(gzip.decompress((release / "contents.json.gz").read_bytes()))
    (tmp_path / "lastmile.toml").write_text(to_toml(contents["settings"]))
    upgraded = cli("db", "upgrade")
    assert upgraded.code == 0, upgraded.err
    return contents


@pytest.fixture
def rows_of(release, engine):
    columns = json.loads((release / "interface.json").read_text())["view_columns"]
    return lambda view: view_rows(engine, view, columns[view])


def holds(new, old):
    """Whether `new` is `old`, but for keys that were added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_same_rows(rows_of, views):
    for view, old_rows in views.items():
        assert holds([*map(json.loads, rows_of(view))], [*map(json.loads, old_rows)]), view


def test_every_row_of_every_view_is_there(contents, rows_of):
    assert_same_rows(rows_of, contents["views"])


def test_every_version_of_every_plan_reads_back(contents, cli):
    for plan in contents["plans"]:
        named = (plan["date"], "--version", plan["version"])
        assert holds(cli("show", *named, "--json").json, plan)
        assert cli("show", *named).code == cli("report", *named).code == 0


def test_its_tasks_get_ids_that_equal_tasks_of_a_day_share(contents, engine):
    works = {}
    for listed in contents["plans"]:
        published = stored_plan(engine, dt.date.fromisoformat(listed["date"]), listed["version"])
        for version in range(1, published.version + 1):
            tasks = stored_plan(engine, published.day.date, version).proposal.plan.tasks
            assert len({task.id for task in tasks}) == len(tasks)
            for task in tasks:
                assert task.id.startswith(f"{published.day.date:%Y%m%d}-")
                work = (published.day.date, task.kind, task.minute, task.origin, task.destination, task.staff)
                assert works.setdefault(task.id, work) == work
    with_staff = [work for work in works.values() if work[-1]]
    assert len(set(with_staff)) == len(with_staff) > 0
    misplaced = """
        SELECT task_id FROM lastmile.plan_tasks AS task JOIN lastmile.stations ON station_id = origin
        WHERE (task.lat, task.lon) IS DISTINCT FROM (stations.lat, stations.lon)
    """
    assert rows(engine, misplaced) == []


def test_a_load_can_still_be_undone(contents, cli, rows_of):
    assert cli("load", "undo", contents["undone"]).code == 0
    assert_same_rows(rows_of, contents["views_after_undo"])


def test_its_days_can_be_backtested_and_the_next_planned(contents, cli):
    assert cli("backtest", "--from", "2025-06-25", "--to", "2025-06-25", "--workers", 1).code == 0
    assert cli("plan", "--date", "2025-06-30", "--json").json["status"] == "complete"


def test_its_plans_score_as_they_did_whatever_the_speed_has_become(contents, cli, engine, tmp_path):
    [scored] = [
        row for row in map(json.loads, contents["views"]["plan_outcomes"]) if row["service_date"] == "2025-06-26"
    ]
    (tmp_path / "lastmile.toml").write_text(to_toml(contents["settings"] | {"travel": {"speed_kmh": 3}}))
    outcome = score_day(engine, load_settings(), dt.date(2025, 6, 26))
    assert (outcome.served, outcome.profit) == (scored["served"], scored["profit"])


def test_its_snapshots_are_part_of_the_status_history(contents, engine):
    loads = map(json.loads, contents["views"]["loads"])
    snapshots = [load for load in loads if load["kind"] == "status" and "polls.csv" not in load.values()]
    assert snapshots
    for load in snapshots:
        as_of = dt.datetime.fromisoformat(load["as_of"]).replace(microsecond=0)
        with engine.connect() as connection:
            history = read_status_history(connection, as_of, as_of + dt.timedelta(seconds=1))
        assert history.spans["station_id"].nunique() == load["loaded"]
