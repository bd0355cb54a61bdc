"""Tasks' ids and states, in a plan as it stands and in the views."""

import datetime as dt
from dataclasses import replace

import pytest
from sqlalchemy import text

from lastmile.pipeline.load.events import load_events
from lastmile.store.locks import limit_lock_waits
from lastmile.store.plans.task_states import as_it_stands, refresh_task_states
from tests.support.databases import interleave
from tests.support.published import with_plan
from tests.support.town import rows, stored_plan
from tests.support.van_day import add_in_sql, load_city, report, running_day, stored, van_day

PAST = dt.date(2025, 6, 24)
STATES = "SELECT state, round(minutes_late) FROM lastmile.plan_tasks ORDER BY task"
NEXT = "SELECT turn, origin FROM lastmile.next_tasks ORDER BY turn"


@pytest.fixture
def load(engine, make_settings):
    settings = load_city(engine, make_settings)
    return lambda *events: load_events(engine, settings, [events])


def ids(published):
    return [task.id for task in published.proposal.plan.tasks]


def states(engine, published, moment=None):
    with engine.connect() as connection:
        return [task.state for task in as_it_stands(connection, published, moment).proposal.plan.tasks]


def test_a_task_keeps_its_id_and_no_id_is_used_twice(engine):
    plan = van_day(PAST)
    stops = plan.proposal.plan.tasks
    first = stored(engine, plan)
    what_if = stored(engine, replace(plan, provenance=replace(plan.provenance, purpose="what-if")))
    shorter = stored(engine, with_plan(plan, tasks=(stops[1].later_by(30), stops[0])))
    again = stored(engine, plan)

    assert ids(first) == ["20250624-1", "20250624-2", "20250624-3", "20250624-4"]
    assert ids(what_if) == [None] * 4
    assert ids(shorter) == ["20250624-2", "20250624-1"]
    assert ids(again) == ids(stored_plan(engine, PAST)) == ["20250624-1", "20250624-2", "20250624-5", "20250624-6"]
    assert stored_plan(engine, PAST) == again
    second = "SELECT task_id, lat, lon, destination_lat, leave_at FROM lastmile.plan_tasks WHERE task = 2"
    assert rows(engine, second) == [("20250624-2", 37.78, -122.41, 37.78, plan.day.at(485))]


def test_a_past_day_stands_as_at_its_decision_or_its_last_report(engine, load):
    published = stored(engine, van_day(PAST))
    assert states(engine, published) == ["open"] * 4
    load(report(published, 1, event_id="wrong"))
    assert states(engine, published) == ["assumed", "done", "open", "open"]
    assert states(engine, published, published.day.at(490)) == ["assumed", "open", "open", "open"]

    days_later = f"{PAST + dt.timedelta(days=9)}T12:00"
    load({"at": days_later, "event": "cancel", "cancels": "wrong"})
    assert states(engine, published) == ["open"] * 4
    assert rows(engine, STATES) == [("assumed", 0)] * 4
    load(report(published, 3, event="skipped", task_id=ids(published)[3], at=days_later))
    assert states(engine, published)[3] == rows(engine, STATES)[3][0] == "skipped"


def test_the_views_follow_a_late_crew_and_a_sick_one(engine, load):
    published = stored(engine, running_day())
    assert states(engine, published) == ["assumed", "assumed", "open", "open"]
    assert rows(engine, NEXT) == [(1, "NA"), (2, "007")]

    load(report(published, 0, minutes_late=22))
    assert states(engine, published) == ["done", "open", "open", "open"]
    assert rows(engine, STATES) == [("done", 22), ("open", 22), ("open", 22), ("open", 22)]
    assert rows(engine, NEXT) == [(1, "5379.10"), (2, "NA"), (3, "007")]
    assert rows(engine, "SELECT reported_at FROM lastmile.plan_tasks WHERE task = 1") == [
        (report(published, 0, 22)["at"],)
    ]

    load({"at": report(published, 0, 23)["at"], "event": "off_duty", "name": "van 1"})
    assert rows(engine, STATES)[1:] == [("dropped", None)] * 3
    assert rows(engine, NEXT) == []


def test_results_hold_every_task_that_a_live_version_had(engine, load):
    plan = van_day(PAST)
    first = stored(engine, plan)
    load(report(first, 0, minutes_late=4), report(first, 1, minutes_late=4, event="skipped"))
    stops = plan.proposal.plan.tasks
    stored(engine, with_plan(plan, tasks=(*stops[:2], stops[3].later_by(200))))
    results = "SELECT first_version, last_version, state FROM lastmile.task_results ORDER BY starts_at"
    totals = "SELECT planned, done, skipped, assumed, dropped, open, mean_minutes_late, max_minutes_late"
    assert rows(engine, results) == [
        (1, 2, "done"),
        (1, 2, "skipped"),
        (1, 1, "dropped"),
        (1, 1, "dropped"),
        (2, 2, "assumed"),
    ]
    assert rows(engine, f"{totals} FROM lastmile.shift_results") == [(5, 1, 1, 1, 2, 0, 4, 4)]

    load(report(first, 2, minutes_late=10, task_id=ids(first)[2]))
    assert rows(engine, f"{totals} FROM lastmile.shift_results") == [(5, 2, 1, 1, 1, 0, 7, 10)]


def test_a_report_in_sql_marks_its_task_at_once(engine, load):
    published = stored(engine, running_day())
    with engine.begin() as connection:
        first = add_in_sql(connection, report(published, 0, minutes_late=22))
        add_in_sql(connection, report(published, 0, minutes_late=23, event="skipped"))
        add_in_sql(connection, report(published, 0, minutes_late=24, task_id=ids(published)[2], station_id="NA"))
        add_in_sql(connection, report(published, 1, minutes_late=-300))
        add_in_sql(connection, report(published, 1, name="B"))
    assert [state for state, _ in rows(engine, STATES)] == ["done", "assumed", "done", "skipped"]

    with engine.begin() as connection:
        refresh_task_states(connection, published.day.date)
        assert connection.scalar(text("SELECT count(marked_at) FROM lastmile_core.task_states")) == 0
        add_in_sql(connection, {"event": "cancel", "cancels": first})
    assert [state for state, _ in rows(engine, STATES)] == ["assumed", "assumed", "done", "skipped"]


def test_an_open_transaction_in_sql_holds_nobody_up_and_is_not_lost(engine, load):
    published = stored(engine, van_day(PAST))
    load(report(published, 0, minutes_late=2))
    with engine.begin() as client:
        add_in_sql(client, report(published, 1, minutes_late=3))
        with engine.begin() as connection:
            limit_lock_waits(connection, 5)
            refresh_task_states(connection, PAST)
    assert rows(engine, STATES)[:2] == [("done", 2), ("done", 3)]


@pytest.mark.parametrize("first", ["load", "publication"])
def test_a_load_and_a_publication_at_once_see_each_other(engine, load, first):
    plan = van_day(PAST)
    steps = {"load": lambda: load(report(plan, 0)), "publication": lambda: stored(engine, plan)}
    # Each is paused when it has looked for the other's work, and has not yet committed its own.
    pause_at = {
        "load": "DELETE FROM lastmile_core.task_states",
        "publication": "INSERT INTO lastmile_core.plan_stations",
    }
    stored(engine, van_day(PAST - dt.timedelta(days=1)))
    interleave(engine, steps.pop(first), *steps.values(), before=pause_at[first])
    assert rows(engine, "SELECT service_date, task FROM lastmile.plan_tasks WHERE state = 'done'") == [(PAST, 1)]
