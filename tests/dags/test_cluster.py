import datetime as dt
from contextlib import ExitStack

import pytest

from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.operate.backfill import backfill
from lastmile.pipeline.present.crew_pages import page_file_name
from lastmile.store.database import connect
from lastmile.store.locks import holding_lock
from tests.support.cluster import LOOPBACK, running_cluster
from tests.support.feeds import feed_server
from tests.support.mishaps import MorningOfMishaps
from tests.support.on_duty import plan_for_now, surprise
from tests.support.pages import Page
from tests.support.processes import wait_for
from tests.support.town import LAST_DAY, TERMS, load_town, rows, stored_plan
from tests.support.webhook import webhook

WEEK = days_from(LAST_DAY - dt.timedelta(days=6), LAST_DAY)
WORKERS = {"first": "worker", "second": "worker"}
RANGE = ("--from-date", f"{WEEK[0]}T00:00+09:00", "--to-date", f"{WEEK[-1]}T06:00+09:00")
OPTIONS = ("--reprocess-behavior", "completed", "--dag-run-conf", '{"replace_live": true}')
PLANNING = "SELECT pid FROM task_instance WHERE task_id = 'backfill_day' AND state = 'running'"
HELD_BACK = "SELECT 1 FROM task_instance WHERE task_id = 'backfill_day' AND state = 'scheduled'"
TONIGHT = "SELECT state FROM dag_run WHERE run_type = 'manual' AND state IN ('success', 'failed')"
OUTCOMES = "SELECT * FROM lastmile.plan_outcomes ORDER BY service_date"


@pytest.mark.system
def test_a_backfill_leaves_room_for_the_night_and_outlives_a_worker(
    databases, database_url, engine, make_settings, tmp_path
):
    settings = make_settings(**TERMS)
    load_town(engine, settings)
    variables = {
        "LASTMILE_CONFIG": str(tmp_path / "lastmile.toml"),
        "AIRFLOW_CONN_LASTMILE_DATABASE": database_url.replace("postgresql:", "postgres:"),
    }

    with (
        databases.fresh("TEMPLATE template0") as metadata_url,
        connect(metadata_url) as metadata,
        running_cluster(tmp_path / "airflow", metadata_url, variables, WORKERS) as cluster,
    ):
        wait_for(lambda: len(rows(metadata, "SELECT DISTINCT dag_id FROM serialized_dag")) == 5)
        assert cluster.airflow("backfill", "create", "--dag-id", "lastmile_travel_times", *RANGE) != 0
        assert cluster.airflow("dags", "unpause", "--treat-dag-id-as-regex", "--yes", "^lastmile_n") == 0

        with ExitStack() as stuck:
            for date in WEEK:
                stuck.enter_context(holding_lock(engine, f"planning {date}"))
            assert cluster.airflow("backfill", "create", "--dag-id", "lastmile_nightly", *RANGE, *OPTIONS) == 0
            wait_for(lambda: (len(rows(metadata, PLANNING)), len(rows(metadata, HELD_BACK))) == (2, 5), seconds=600)
            assert cluster.airflow("dags", "trigger", "lastmile_nightly", "--conf", '{"date": "2025-07-30"}') == 0
            assert wait_for(lambda: rows(metadata, TONIGHT), seconds=600) == [("success",)]

            assert {address for address, _port in cluster.listening()} == {LOOPBACK}
            planner = rows(metadata, PLANNING)[0][0]
            [victim] = [name for name in WORKERS if planner in [process.pid for process in cluster.processes(name)]]
            cluster.kill(victim)

        wait_for(lambda: rows(metadata, "SELECT 1 FROM backfill WHERE completed_at IS NOT NULL"), seconds=900)
        assert rows(metadata, "SELECT state FROM dag_run WHERE run_type = 'backfill'") == [("success",)] * 7
        assert rows(metadata, "SELECT 1 FROM task_instance WHERE task_id = 'backfill_day' AND try_number > 1")

    with databases.fresh() as other_url, connect(other_url) as other:
        load_town(other, settings)
        backfill(other, settings, WEEK[0], WEEK[-1], workers=1)
        for date in WEEK:
            assert stored_plan(engine, date).version == 1
            assert stored_plan(engine, date).proposal == stored_plan(other, date).proposal
        assert rows(engine, OUTCOMES) == rows(other, OUTCOMES) != []


@pytest.mark.system
def test_a_day_of_mishaps_ends_in_the_schedulers_replan(
    databases, database_url, engine, make_settings, tmp_path, monkeypatch
):
    variables = {"LASTMILE_CONFIG": str(tmp_path / "lastmile.toml"), "LASTMILE_DATABASE_URL": database_url}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with feed_server() as feed, webhook() as (hook, notices):
        feed.pages["/station_status.json"] = lambda reply: reply.write(b"HTTP/1.0 200 OK\r\n\r\n" + surprise().encode())
        _, night = plan_for_now(
            engine, make_settings, status_feed=f"{feed.url}/station_status.json", notify_route_changes="all"
        )
        day = MorningOfMishaps(night, tmp_path)
        day.live_through()
        with (
            databases.fresh("TEMPLATE template0") as metadata_url,
            connect(metadata_url) as metadata,
            running_cluster(
                tmp_path / "airflow", metadata_url, variables | {"LASTMILE_NOTIFY_URL": hook}, {"only": "replan-worker"}
            ) as cluster,
        ):
            wait_for(lambda: rows(metadata, "SELECT 1 FROM serialized_dag WHERE dag_id = 'lastmile_replan'"), 600)
            day.order_a_visit(engine)
            assert cluster.airflow("dags", "unpause", "lastmile_replan") == 0
            ended = "SELECT run_type, state FROM dag_run WHERE state IN ('success', 'failed')"
            assert wait_for(lambda: rows(metadata, ended), seconds=600)[0] == ("scheduled", "success")

    day.check_the_last_replan()
    assert "re-planned at" in Page((tmp_path / "reports/crews" / page_file_name("Late")).read_text()).text
    assert "It holds from" in (tmp_path / f"reports/{night.day.date}.html").read_text()
    assert {notice["event"] for notice in notices} == {"route_changed"}
