import datetime as dt
import json
import os

import pytest
from sqlalchemy import make_url

from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.plan.day import plan_day
from lastmile.store.locks import holding_lock
from lastmile.synthetic.files import write_city
from tests.support.airflow import google_key_and_its_log_entry, poke_the_deadline, run_dag
from tests.support.on_duty import plan_for_now
from tests.support.town import LAST_DAY, TERMS, load_town, rows, stored_plan, town, write_trips
from tests.support.webhook import webhook

NEXT_DAY = LAST_DAY + ONE_DAY
TONIGHT = dt.datetime.fromisoformat(f"{NEXT_DAY}T01:00+09:00")
PLANNED_DAYS = "SELECT service_date FROM lastmile.plans ORDER BY 1"


@pytest.fixture
def notices(variables):
    with webhook() as (url, notices):
        variables["LASTMILE_NOTIFY_URL"] = url
        yield notices


@pytest.fixture
def settings(engine, make_settings):
    settings = make_settings(**TERMS)
    load_town(engine, settings)
    return settings


def test_a_night_publishes_reports_and_scores_the_finished_day(in_airflow, engine, settings, notices, tmp_path):
    load_status(engine, settings, str(tmp_path / "status.csv"))
    plan_day(engine, settings, LAST_DAY)
    state, _ = in_airflow(run_dag, "lastmile_nightly", logical_date=TONIGHT)

    assert state == "success"
    assert rows(engine, PLANNED_DAYS) == [(LAST_DAY,), (NEXT_DAY,)]
    assert not plan_day(engine, settings, NEXT_DAY).is_new
    assert rows(engine, "SELECT service_date, policy FROM lastmile.plan_outcomes") == [(LAST_DAY, "plan")]
    assert sorted(file.name for file in (tmp_path / "reports").iterdir()) == [f"{LAST_DAY}.html", f"{NEXT_DAY}.html"]
    assert notices == []


def test_a_named_day_with_stale_history_gets_a_plan_and_a_notice(in_airflow, engine, settings, notices):
    later = LAST_DAY + 40 * ONE_DAY
    state, _ = in_airflow(run_dag, "lastmile_nightly", logical_date=TONIGHT, run_conf={"date": str(later)})

    assert state == "success"
    assert "stale" in " ".join(stored_plan(engine, later).proposal.warnings)
    assert [(notice["event"], notice["date"]) for notice in notices] == [("degraded", str(later))]


def test_a_run_without_a_date_uses_the_clock_and_connections_come_first(in_airflow, engine, settings, variables):
    url = make_url(variables["LASTMILE_DATABASE_URL"])
    connection = {"conn_type": "postgres", "host": url.query["host"], "login": url.username, "schema": url.database}
    connection["extra"] = {"iam": False, "cursor": "dictcursor", "sslcert": "", "options": "-c work_mem=8MB"}
    variables["AIRFLOW_CONN_LASTMILE_DATABASE"] = json.dumps(connection)
    variables["LASTMILE_DATABASE_URL"] = "not this one"
    in_airflow(run_dag, "lastmile_nightly", logical_date=None, run_after=TONIGHT + dt.timedelta(hours=6))

    assert rows(engine, PLANNED_DAYS) == [(NEXT_DAY + ONE_DAY,)]


def test_bad_input_fails_the_night_at_once_with_a_notice(in_airflow, make_settings, notices):
    make_settings(**TERMS)
    state, tasks = in_airflow(run_dag, "lastmile_nightly", logical_date=TONIGHT)

    assert (state, tasks["estimate_rates"]) == ("failed", ("failed", 1))
    assert (tasks["backfill_day"][0], tasks["score"][0]) == ("skipped", "success")
    [notice] = notices
    assert notice["event"] == "failed"
    assert "lastmile load" in notice["message"]


def test_a_lost_database_is_retried_and_reported_once(in_airflow, make_settings, notices, variables, tmp_path):
    make_settings()
    variables["LASTMILE_DATABASE_URL"] = f"postgresql://ops:hunter2@/absent?host={tmp_path}"
    _, tasks = in_airflow(run_dag, "lastmile_deadline", logical_date=TONIGHT)

    assert tasks == {"check_deadline": ("failed", 4)}
    [notice] = notices
    assert "Cannot connect" in notice["message"]
    assert "hunter2" not in notice["message"]


@pytest.mark.system
@pytest.mark.parametrize("has_run_before", [False, True])
def test_a_task_without_its_connection_loads_nothing(in_airflow, make_settings, notices, variables, has_run_before):
    """Airflow reports a connection that it failed to fetch just as it does a missing one."""
    folder = make_settings(schedule={"inbox": "inbox"}).folder
    variables["AIRFLOW_CONN_LASTMILE_DATABASE"] = variables.pop("LASTMILE_DATABASE_URL")
    if has_run_before:
        # What a trial before the move to a server leaves.
        (folder / ".lastmile" / "data").mkdir(parents=True)
        assert in_airflow(run_dag, "lastmile_deadline", logical_date=TONIGHT)[0] == "success"
        notices.clear()
    del variables["AIRFLOW_CONN_LASTMILE_DATABASE"]
    os.utime(write_trips(folder / "inbox/trips.csv"), (0, 0))
    _, tasks = in_airflow(run_dag, "lastmile_ingest")

    assert tasks["load_inbox"] == ("failed", 2)
    assert [file.name for file in (folder / "inbox").iterdir()] == ["trips.csv"]
    assert [path.name for path in folder.glob(".lastmile/*")] == ["data"] * has_run_before
    assert {"lastmile_database" in notice["message"] for notice in notices} == {True}


@pytest.mark.system
def test_a_task_uses_an_embedded_database_that_was_asked_for(in_airflow, cli, make_settings, variables, monkeypatch):
    make_settings()
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    del variables["LASTMILE_DATABASE_URL"]
    assert cli("db", "upgrade").code == 0

    assert in_airflow(run_dag, "lastmile_deadline", logical_date=TONIGHT)[0] == "success"


@pytest.mark.system
def test_a_task_that_waits_for_a_lock_times_out_with_a_notice(in_airflow, engine, make_settings, notices):
    (make_settings(schedule={"inbox": "inbox"}).folder / "inbox").mkdir()
    with holding_lock(engine, "inbox"):
        _, tasks = in_airflow(run_dag, "lastmile_ingest", timeouts={"load_inbox": dt.timedelta(seconds=2)})

    assert tasks["load_inbox"] == ("failed", 2)
    assert ["load_inbox" in notice["message"] and "Timeout" in notice["message"] for notice in notices] == [True]


def test_broken_settings_are_reported_instead_of_hiding_the_dags(in_airflow, notices, tmp_path):
    (tmp_path / "lastmile.toml").write_text('timezone = "Asia/Tokio"')
    state, _ = in_airflow(run_dag, "lastmile_nightly", logical_date=TONIGHT)

    assert state == "failed"
    assert ["Asia/Tokyo" in notice["message"] for notice in notices] == [True]


def test_the_deadline_reports_only_a_missing_plan(in_airflow, engine, settings, notices):
    plan_day(engine, settings, LAST_DAY)
    for days_earlier in (1, 0):
        in_airflow(run_dag, "lastmile_deadline", logical_date=TONIGHT + dt.timedelta(hours=2, days=-days_earlier))

    assert [(notice["event"], notice["date"]) for notice in notices] == [("late", str(NEXT_DAY))]


def test_the_deadline_waits_out_the_hour_that_spring_skips(in_airflow, make_settings, notices):
    """London's run of 01:00 begins at 02:00 that night, which is when the clock starts the check."""
    make_settings(timezone="Europe/London", schedule={"late_after_minutes": 60})
    still_to_come = dt.datetime.fromisoformat("2099-03-29T02:00+01:00")
    long_past = dt.datetime.fromisoformat("2025-03-30T02:00+01:00")

    assert (in_airflow(poke_the_deadline, still_to_come), notices) == (False, [])
    assert in_airflow(run_dag, "lastmile_deadline", logical_date=long_past)[0] == "success"
    assert [notice["date"] for notice in notices] == ["2025-03-30"]


def test_a_task_sends_its_notice_in_the_format_of_the_settings(in_airflow, make_settings, notices):
    make_settings(schedule={"notify_format": "teams"})
    in_airflow(run_dag, "lastmile_deadline", logical_date=TONIGHT)

    assert ["attachments" in notice for notice in notices] == [True]


def test_ingest_loads_the_feeds_and_the_good_files_and_reports_the_bad(in_airflow, engine, make_settings, notices):
    folder = make_settings(
        schedule={"inbox": "inbox", "stations_feed": "stations.csv", "status_feed": "status.csv"}
    ).folder
    write_city(town(), folder)
    write_trips(folder / "inbox/good.csv")
    (folder / "inbox/bad.csv").write_text("colour\nred\n")
    for file in (folder / "inbox").iterdir():
        os.utime(file, (0, 0))
    _, tasks = in_airflow(run_dag, "lastmile_ingest")

    assert tasks["load_inbox"] == ("failed", 1)
    assert rows(engine, "SELECT kind FROM lastmile.loads ORDER BY 1") == [("stations",), ("status",), ("trips",)]
    assert ["bad.csv" in notice["message"] for notice in notices] == [True]


@pytest.mark.system
def test_an_outage_is_reported_once_with_reminders_and_each_refused_file_is(in_airflow, make_settings, notices):
    folder = make_settings(schedule={"inbox": "inbox", "stations_feed": "stations.csv"}).folder
    (folder / "inbox").mkdir()

    def reported_after(minutes, bad_file=None):
        if bad_file:
            (folder / "inbox" / bad_file).write_text("colour\nred\n")
            os.utime(folder / "inbox" / bad_file, (0, 0))
        notices.clear()
        in_airflow(run_dag, "lastmile_ingest", logical_date=TONIGHT + dt.timedelta(minutes=minutes))
        return sorted(notice["message"].split()[0].removeprefix("lastmile_ingest.") for notice in notices)

    assert reported_after(0, "1.csv") == ["load_inbox", "load_stations"]
    assert reported_after(15, "2.csv") == ["load_inbox"]
    assert reported_after(360) == ["load_stations"]
    write_city(town(), folder)
    assert reported_after(375) == []
    (folder / "stations.csv").unlink()
    assert reported_after(390) == ["load_stations"]


@pytest.mark.system
def test_a_notice_that_did_not_arrive_is_sent_by_the_next_run(in_airflow, make_settings, variables):
    make_settings(schedule={"stations_feed": "absent.csv"})
    with webhook(503, 503, 503) as (variables["LASTMILE_NOTIFY_URL"], notices):
        for minutes in (0, 15):
            in_airflow(run_dag, "lastmile_ingest", logical_date=TONIGHT + dt.timedelta(minutes=minutes))
            assert len(notices) == (minutes > 0)


def test_the_key_comes_from_its_connection_else_the_environment_and_is_masked(in_airflow, variables):
    variables["GOOGLE_MAPS_API_KEY"] = "from-the-environment"
    assert in_airflow(google_key_and_its_log_entry) == ("from-the-environment", "sent ***")

    variables["AIRFLOW_CONN_LASTMILE_GOOGLE"] = json.dumps({"conn_type": "generic", "password": "from-the-connection"})
    assert in_airflow(google_key_and_its_log_entry) == ("from-the-connection", "sent ***")


def test_travel_times_are_refreshed(in_airflow, engine, settings):
    assert in_airflow(run_dag, "lastmile_travel_times")[0] == "success"
    assert rows(engine, "SELECT count(DISTINCT (origin, destination)) FROM lastmile.travel_times") == [(7 * 6,)]


@pytest.mark.system
def test_the_night_writes_the_crews_pages_and_a_dead_feed_is_reported_once(in_airflow, engine, make_settings, notices):
    settings, night = plan_for_now(engine, make_settings, status_feed="absent.csv")
    assert in_airflow(run_dag, "lastmile_nightly", run_conf={"date": str(night.day.date)})[0] == "success"
    assert "Driver A" in (settings.folder / "reports/crews/A.html").read_text()

    notices.clear()
    for minutes in (0, 5):
        _, tasks = in_airflow(run_dag, "lastmile_replan", logical_date=TONIGHT + dt.timedelta(minutes=minutes))
        assert tasks == {"replan": ("failed", 1)}
    assert ["is stale" in notice["message"] for notice in notices] == [True]
