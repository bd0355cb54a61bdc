"""The JSON interface."""

import datetime as dt
import json
import socket

import pytest

from tests.support.town import rows

DONE = {"event": "done", "station_id": "007"}


def next_stations(site):
    return [task["station_id"] for task in site.get("A", "/api/next-tasks").json()]


def test_the_plan_in_force_has_the_states_of_now(site):
    plan = site.get("board", "/api/plan").json()
    assert (plan["date"], [task["state"] for task in plan["tasks"][:2]]) == ("2026-09-01", ["assumed", "open"])
    assert site.get("board", "/api/plan", date="2026-09-02").status_code == 404


def test_next_tasks_follow_the_reports_and_not_the_clock(site_at, night):
    first, _, third, _, _ = night.proposal.plan.tasks
    site = site_at(530)
    assert next_stations(site) == ["007", "5379.10", "NA", "007"]

    done = site.post("A", **DONE, task_id=first.id).json()
    [following, *_] = site.get("A", "/api/next-tasks").json()
    assert (following["station_name"], following["target"], round(following["minutes_late"])) == ("Östra Torget", 3, 45)
    assert next_stations(site_at(700)) == ["5379.10", "NA", "007"]

    site.post("A", event="cancel", cancels=done["event_id"])
    assert len(next_stations(site)) == 4
    site.post("A", event="done", station_id="NA", task_id=third.id)
    assert next_stations(site) == ["007"]


def test_a_task_that_was_left_for_later_stays_to_do(site_at, night):
    site_at(470).post("A", event="done", station_id="5379.10", task_id=night.proposal.plan.tasks[1].id)
    assert next_stations(site_at(600)) == ["007", "NA", "007"]


def test_a_tap_is_stored_once_with_its_own_time_unless_that_is_to_come(engine, site, night):
    earlier = night.day.at(486)
    answers = [site.post("A", **DONE, event_id="tap", at=earlier.isoformat()) for _ in range(2)]
    assert [(answer.status_code, answer.json()["is_new"]) for answer in answers] == [(201, True), (200, False)]
    site.post("A", event="off_duty", at=night.day.at(900).isoformat())
    [(tapped,), (ahead,)] = rows(engine, "SELECT at FROM lastmile.events ORDER BY at")
    assert tapped == earlier
    assert abs(ahead - night.day.at(490)) < dt.timedelta(minutes=5)


@pytest.mark.parametrize("who", ["A", "board"])
def test_a_wrong_event_is_refused_in_words(engine, site, who):
    faults = [
        ({"load": 99}, "more than the van holds"),
        ({"load": "many"}, "body.load is 'many'"),
        ({"load": 10**30}, "whole number from 0 to 9999"),
        ({"station_id": "nowhere"}, "'nowhere' is unknown"),
        ({"at": "soon"}, "at is 'soon'"),
        ({"at": "0001-01-01T00:00"}, "at is"),
        ({"event": "lunch"}, "body.event is 'lunch'"),
        ({"colour": "red"}, "body.colour"),
        ({"\ud800": "\ud800"}, "body"),
        ({"note": "x" * 1001}, "may have 1000"),
        ({"task_id": "20260901-99"}, "has no task"),
    ]
    for fields, words in faults:
        body = json.dumps(DONE | {"name": "A"} | fields)
        answer = site.request(who, "POST", "/api/events", content=body, headers={"Content-Type": "application/json"})
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text
    assert rows(engine, "SELECT * FROM lastmile.events") == []


def test_asking_twice_for_a_replan_queues_one(site):
    assert site.get("board", "/api/replan").json() is None
    first, second = (site.request("board", "POST", "/api/replan", json={"author": "desk"}).json() for _ in range(2))
    assert first == second
    assert (first["state"], first["reason"]) == ("waiting", "desk asked for it")


def test_the_description_has_the_routes_and_the_secret(site):
    description = site.get("A", "/api/openapi.json").json()
    assert set(description["paths"]) == {"/api/plan", "/api/next-tasks", "/api/events", "/api/replan"}
    assert description["paths"]["/api/events"]["post"]["security"] == [{"HTTPBearer": []}]
    assert "visit" in description["components"]["schemas"]["NewEvent"]["properties"]["event"]["enum"]


def test_a_port_that_is_taken_is_named(cli, settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = cli("serve", "--port", port)
    assert (refused.code, f"port {port}: Address already in use" in refused.err) == (2, True)


def test_with_a_reset_no_replan_is_queued_before_the_opening(site_at):
    refused = site_at(300).request("board", "POST", "/api/replan")
    assert (refused.status_code, "re-planned from 06:00" in refused.json()["detail"]) == (422, True)
