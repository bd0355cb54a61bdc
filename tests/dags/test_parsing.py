import datetime as dt
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from lastmile.pipeline.calendar import days_from, due_day, next_opening_day, time_to_check
from tests.support.airflow import airflow_environment, describe_dags, first_run, queues, scheduled_runs, use_environment

HEAVY = {"geopandas", "highspy", "lastmile.pipeline", "lastmile.store", "numba", "pandas", "pyarrow", "scipy"}
CAN_BE_BACKFILLED = {
    "lastmile_deadline": False,
    "lastmile_ingest": False,
    "lastmile_nightly": True,
    "lastmile_replan": False,
    "lastmile_travel_times": False,
}


def test_the_dags_load_by_their_ids_with_no_database_and_nothing_heavy(tmp_path, make_settings):
    make_settings()
    environment = airflow_environment(tmp_path, f"postgresql://@/absent?host={tmp_path}")
    environment["LASTMILE_CONFIG"] = str(tmp_path / "lastmile.toml")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_environment, [environment]) as process:
        imported, backfills = process.submit(describe_dags).result()

    assert backfills == CAN_BE_BACKFILLED
    assert "lastmile.settings" in imported
    assert not imported & HEAVY
    assert not (tmp_path / ".lastmile").exists()


@pytest.mark.parametrize(
    ("zone", "plan_at", "minutes"),
    [
        ("America/Los_Angeles", "01:30", 120),
        ("America/Los_Angeles", "01:30", 20),
        ("America/Los_Angeles", "01:30", 45),
        ("America/Los_Angeles", "02:30", 30),
        ("America/Los_Angeles", "00:30", 120),
        ("Europe/London", "01:00", 60),
        ("America/Santiago", "24:00", 120),
        ("America/Santiago", "23:30", 120),
        ("Australia/Lord_Howe", "02:15", 20),
        ("Pacific/Kiritimati", "22:00", 120),
    ],
)
def test_a_year_of_runs_plans_and_checks_each_day_once(in_airflow, make_settings, zone, plan_at, minutes):
    """The times are those that a clock change skips or repeats."""
    settings = make_settings(timezone=zone, schedule={"plan_at": plan_at, "late_after_minutes": minutes})
    year = [dt.datetime(year, 1, 1, 12, tzinfo=settings.zone) for year in (2025, 2026)]
    days = days_from(dt.date(2025, 1, 2), dt.date(2026, 1, 1))

    nightly = in_airflow(scheduled_runs, "lastmile_nightly", *year)
    assert [next_opening_day(settings, run) for run in nightly] == days
    assert f"{nightly[0].astimezone(settings.zone):%H:%M}" == plan_at.replace("24:", "00:")
    checks = [time_to_check(settings, tick) for tick in in_airflow(scheduled_runs, "lastmile_deadline", *year)]
    assert [due_day(settings, check) for check in checks] == days
    assert min(check - run for run, check in zip(nightly, checks, strict=True)) == dt.timedelta(minutes=minutes)
    just_in_time = [run + dt.timedelta(minutes=minutes - 1) for run in nightly]
    assert [due_day(settings, moment) + dt.timedelta(days=1) for moment in just_in_time] == days


@pytest.mark.parametrize(
    ("unpaused_at", "last_run", "next_run"),
    [("10T03:20", None, "10T01:00"), ("10T03:30", None, "11T01:00"), ("10T12:00", "07T01:00", "10T01:00")],
)
def test_unpausing_does_what_the_guide_says(in_airflow, make_settings, unpaused_at, last_run, next_run):
    def moment(day_and_time):
        return day_and_time and dt.datetime.fromisoformat(f"2026-03-{day_and_time}+09:00")

    make_settings()
    assert in_airflow(first_run, "lastmile_nightly", moment(unpaused_at), moment(last_run)) == moment(next_run)


@pytest.mark.parametrize(("schedule", "runs"), [({}, 0), ({"replan_every_minutes": 45}, 5)])
def test_replanning_runs_only_as_often_as_it_is_asked_to(in_airflow, make_settings, schedule, runs):
    make_settings(schedule=schedule)
    hours = [dt.datetime(2026, 3, 10, hour, tzinfo=dt.UTC) for hour in (0, 3)]
    assert len(in_airflow(scheduled_runs, "lastmile_replan", *hours)) == runs


def test_only_the_replan_goes_to_a_queue_of_its_own_and_only_if_one_is_named(in_airflow, make_settings, variables):
    make_settings()
    assert set(in_airflow(queues).values()) == {"default"}

    variables["LASTMILE_REPLAN_QUEUE"] = "urgent"
    assert {task: queue for task, queue in in_airflow(queues).items() if queue != "default"} == {"replan": "urgent"}
