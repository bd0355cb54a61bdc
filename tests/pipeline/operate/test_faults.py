"""Kills, restarts and races. A table lock stops the victim at a known point, so that no test depends on timing."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from lastmile.errors import DatabaseError
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.record import turn_to_plan
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.present.crew_pages import write_crew_pages
from lastmile.planning.planner import Planner
from lastmile.store.database import open_database
from lastmile.store.embedded import EmbeddedServer
from tests.support.on_duty import plan_for_now, surprise
from tests.support.processes import running_lastmile, wait_for
from tests.support.town import (
    LAST_DAY,
    TERMS,
    blocking_writes,
    end_lock_holders,
    load_town,
    rows,
    stored_plan,
    town,
    write_trips,
)

PLAN = ("plan", "--date", LAST_DAY)
COUNT_TRIPS = "SELECT count(*) FROM lastmile.trips"
DIE_IN_THE_SEARCH = f"""
import datetime, signal, sys
from lastmile.pipeline.plan.day import plan_day
from lastmile.planning.planner import Planner
from lastmile.settings import load_settings
from lastmile.store.database import connect
Planner.search = lambda *_, **__: signal.raise_signal(signal.SIGKILL)
with connect(sys.argv[1]) as engine:
    plan_day(engine, load_settings(), {LAST_DAY!r}, seed=1)
"""
WHOLE_PLAN = """
    SELECT version,
        (SELECT sum(vehicles) FROM lastmile.plan_distribution),
        (SELECT count(*) FROM lastmile.plan_targets),
        (SELECT sum(target) FROM lastmile.plan_targets)
    FROM lastmile.plans
"""


@pytest.fixture
def settings(make_settings):
    return make_settings(**TERMS)


def kill_at(table, engine, settings, url, *arguments):
    with blocking_writes(engine, table) as waiting, running_lastmile(settings, url, *arguments) as command:
        wait_for(lambda: waiting() or command.poll() is not None)
        command.kill()
        assert command.wait() == -signal.SIGKILL, command.stderr.read()


@pytest.mark.system
def test_a_load_that_is_killed_leaves_nothing_and_can_be_run_again(engine, settings, database_url, tmp_path):
    file = write_trips(tmp_path / "trips.csv")
    # A file's own record is written after its trips.
    kill_at("trip_files", engine, settings, database_url, "load", "trips", file)

    assert rows(engine, "SELECT * FROM lastmile_core.trips") == rows(engine, "SELECT * FROM lastmile.loads") == []
    assert load_trips(engine, settings, [file]).counts.loaded == len(town().trips)


@pytest.mark.system
@pytest.mark.parametrize("stage", ["planning", "publishing"])
def test_a_run_that_is_killed_leaves_the_old_plan_and_no_lock(engine, settings, database_url, stage):
    load_town(engine, settings)
    old = plan_day(engine, settings, LAST_DAY).published
    if stage == "planning":
        killed = subprocess.run([sys.executable, "-c", DIE_IN_THE_SEARCH, database_url], cwd=settings.folder)
        assert killed.returncode == -signal.SIGKILL
    else:
        kill_at("plan_targets", engine, settings, database_url, *PLAN, "--seed", 1)

    assert stored_plan(engine, LAST_DAY) == old
    assert rows(engine, "SELECT DISTINCT version FROM lastmile_core.plan_stations") == [(1,)]
    assert plan_day(engine, settings, LAST_DAY, seed=1).published.version == 2


@pytest.mark.system
@pytest.mark.parametrize("table", ["plans", "plan_tasks"])
def test_a_replan_that_is_killed_leaves_the_plan_in_force_whole(engine, make_settings, database_url, table):
    settings, night = plan_for_now(engine, make_settings)
    (settings.folder / "noon.json").write_text(surprise())
    load_status(engine, settings, str(settings.folder / "noon.json"))
    [page] = write_crew_pages(engine, settings)
    before = page.read_text(), rows(engine, "SELECT * FROM lastmile.plan_tasks ORDER BY task")
    kill_at(table, engine, settings, database_url, "replan")

    assert stored_plan(engine, night.day.date) == night
    assert (page.read_text(), rows(engine, "SELECT * FROM lastmile.plan_tasks ORDER BY task")) == before
    assert replan(engine, settings).published.version == 2


@pytest.mark.system
def test_a_search_outlives_a_restart_and_a_publication_that_does_not_can_be_rerun(settings, monkeypatch):
    server = EmbeddedServer(settings.folder / ".lastmile")

    def crash():
        os.kill(int((settings.folder / ".lastmile/data/postmaster.pid").read_text().split()[0]), signal.SIGKILL)

    def search_through_a_restart(planner, **options):
        monkeypatch.undo()
        crash()
        with server.in_use():
            return planner.search(**options)

    with open_database(settings) as engine:
        load_town(engine, settings)
        monkeypatch.setattr(Planner, "search", search_through_a_restart)
        old = plan_day(engine, settings, LAST_DAY).published
        assert Planner.search is not search_through_a_restart
        assert old.proposal.status == "complete"

        blocker = engine.connect()
        blocker.exec_driver_sql("LOCK TABLE lastmile_core.plan_targets IN SHARE MODE")
        with running_lastmile(settings, server.url, *PLAN, "--seed", 1) as command:
            wait_for(lambda: rows(engine, "SELECT 1 FROM pg_locks WHERE NOT granted"))
            crash()
            _, errors = command.communicate()
        blocker.invalidate()
        assert command.returncode == 1
        assert "Run the command again" in errors
        assert "Traceback" not in errors

        with server.in_use():
            assert stored_plan(engine, LAST_DAY) == old
            assert plan_day(engine, settings, LAST_DAY, seed=1).published.version == 2


@pytest.mark.parametrize("rival", ["has published", "is still planning"])
def test_a_run_that_lost_its_lock_to_another_publishes_nothing(engine, settings, monkeypatch, rival):
    load_town(engine, settings)

    def search_without_the_lock(planner, **options):
        monkeypatch.undo()
        end_lock_holders(engine)
        if rival == "has published":
            plan_day(engine, settings, LAST_DAY, seed=2)
        else:
            rivals.enter_context(turn_to_plan(engine, LAST_DAY))
        return planner.search(**options)

    monkeypatch.setattr(Planner, "search", search_without_the_lock)
    with ExitStack() as rivals, pytest.raises(DatabaseError, match="lost its lock"):
        plan_day(engine, settings, LAST_DAY, seed=1)

    assert rows(engine, "SELECT seed FROM lastmile.plan_versions") == ([(2,)] if rival == "has published" else [])


def race(engine, table, work):
    """Two calls that are both under way before either can finish."""
    with ThreadPoolExecutor(2) as threads:
        with blocking_writes(engine, table) as waiting:
            calls = [threads.submit(work) for _ in range(2)]
            wait_for(lambda: waiting() == 2)
        return [call.result() for call in calls]


def test_two_runs_for_one_day_publish_one_version(engine, settings):
    load_town(engine, settings)
    results = race(engine, "plan_targets", lambda: plan_day(engine, settings, LAST_DAY))

    assert sorted(result.is_new for result in results) == [False, True]
    assert [result.published.version for result in results] == [1, 1]


def test_two_loads_of_one_file_load_it_once(engine, settings, tmp_path):
    file = write_trips(tmp_path / "trips.csv")
    results = race(engine, "trip_files", lambda: load_trips(engine, settings, [file]))

    assert sorted(result.counts.loaded for result in results) == [0, len(town().trips)]
    assert rows(engine, COUNT_TRIPS) == [(len(town().trips),)]


def test_a_reader_sees_the_old_plan_or_the_new_one_whole(engine, settings, make_settings):
    load_town(engine, settings)
    plan_day(engine, settings, LAST_DAY)
    [old] = rows(engine, WHOLE_PLAN)
    smaller = make_settings(**TERMS | {"service": {"fleet": 9, "close": "20:00"}})
    seen = set()
    done = threading.Event()

    def poll():
        while not done.wait(0.002):
            seen.add(tuple(rows(engine, WHOLE_PLAN)))

    with ThreadPoolExecutor(2) as threads:
        reader = threads.submit(poll)
        try:
            with blocking_writes(engine, "plan_targets") as waiting:
                planner = threads.submit(plan_day, engine, smaller, LAST_DAY)
                wait_for(waiting)
                assert rows(engine, WHOLE_PLAN) == [old]
            planner.result()
            [new] = rows(engine, WHOLE_PLAN)
            wait_for(lambda: (new,) in seen)
        finally:
            done.set()
        reader.result()

    assert (old[:2], new[:2]) == ((1, 12), (2, 9))
    assert seen == {(old,), (new,)}
