"""A day without a reset, from its night's plan through its re-plans, as operators see it."""

import datetime as dt

import pytest

import lastmile
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.evaluate.scoring import score_day
from lastmile.pipeline.plan import rates, replan
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.problem import problem_as_planned
from lastmile.pipeline.plan.running_day import observations_of
from tests.support.commute import staff
from tests.support.town import TERMS, load_town, rows, stored_plan, write_status

DAY = dt.date(2025, 6, 24)
CREWS = {
    "van": staff(("03:00", "20:00", 1), mode="van", base="DEPOT", minutes_per_vehicle=0.5, van_capacity=4),
    "staff": staff(("03:00", "20:00", 2), base="DEPOT"),
    "autonomous": {"mode": "autonomous"},
}
PARTS = ("plan_targets", "plan_stations", "plan_shifts", "plan_travel", "plan_demands")


def tables(mode="van", reset=False):
    payroll = {} if mode == "autonomous" else {"wage_per_hour": 10, "max_staff": CREWS[mode]["shifts"][0]["min_staff"]}
    return TERMS | {"relocation": CREWS[mode] | payroll, "overnight": {"reset": reset}, "planning": {"effort": 0.01}}


@pytest.fixture
def operator_of(cli, engine, make_settings, tmp_path):
    """An operator whose vehicles were counted at 00:30."""

    def make(mode="van", reset=False):
        load_town(engine, make_settings(**tables(mode, reset)), last=DAY)
        operator = lastmile.Operator()
        operator.load_status(write_status(tmp_path / "night.csv", f"{DAY}T00:30", 1))
        return operator

    return make


def count_at(operator, tmp_path, clock, first_filled=4):
    operator.load_status(write_status(tmp_path / f"{clock.replace(':', '')}.csv", f"{DAY}T{clock}", first_filled))


def begun(plan, clock):
    return [task | {"state": None} for task in plan["tasks"] if task["at"] < f"{DAY}T{clock}"]


def test_a_night_starts_from_the_status_and_reads_back_whole(operator_of, engine, make_settings):
    operator = operator_of()
    plan = operator.plan(DAY)
    assert plan["overnight_moves"] == []
    assert plan["base"] == "DEPOT"
    assert begun(plan, "06:00")
    assert all(task["limit"] and task["expected_load"] is not None for task in plan["tasks"])
    assert plan["shifts"][0]["failures_saved"] > 0
    assert operator.plan(DAY) == plan
    published = plan_day(engine, make_settings(**tables()), DAY, force=True).published
    assert stored_plan(engine, DAY) == published
    assert operator.view("plan_shifts", DAY)["failures_saved"].tolist() == [plan["shifts"][0]["failures_saved"]]
    assert operator.view("plan_staff", DAY)["back_at_base_at"].notna().all()


def test_a_plan_as_of_a_later_time_has_no_earlier_task(operator_of):
    operator = operator_of()
    assert not begun(operator.plan(DAY, as_of=f"{DAY}T05:50"), "05:50")
    assert begun(operator.plan(DAY, as_of=f"{DAY}T01:00"), "05:50")


def test_last_nights_crew_is_counted_on(operator_of, engine, make_settings):
    operator_of()
    terms = tables() | {"relocation": tables()["relocation"] | staff(("22:00", "05:00", 1), mode="van")}
    settings, at_one = make_settings(**terms), dt.datetime.fromisoformat(f"{DAY}T01:00+09:00")
    assert plan_day(engine, settings, DAY, as_of=at_one).published.start.movements == ()
    eve = plan_day(engine, settings, DAY - ONE_DAY).published.proposal.plan
    tonight = plan_day(engine, settings, DAY, as_of=at_one - dt.timedelta(hours=4)).published
    assert [one.station for one in tonight.start.movements] == [
        task.origin for task in eve.tasks if round(task.expected_change)
    ]
    assert tonight.start.movements


@pytest.mark.parametrize("reset", [False, True])
@pytest.mark.parametrize("mode", CREWS)
def test_a_surprise_changes_what_is_to_come_and_nothing_else(mode, reset, operator_of, engine, tmp_path):
    operator = operator_of(mode, reset)
    night = operator.plan(DAY)
    views = {name: operator.view(name, DAY).drop(columns="version") for name in ("plan_targets", "plan_outlook")}
    stored = [rows(engine, f"SELECT count(*) FROM lastmile_core.{part}") for part in PARTS]
    count_at(operator, tmp_path, "11:58")
    noon = operator.replan(f"{DAY}T12:00")

    assert (noon["version"], noon["night_version"], noon["holds_from"]) == (2, 1, f"{DAY}T12:00:00+09:00")
    assert begun(noon, "12:00") == begun(night, "12:00")
    assert noon["tasks"] != night["tasks"]
    assert [one["name"] for one in noon["staff"]] == [one["name"] for one in night["staff"]]
    assert (noon["expected"], noon["distribution"]) == (night["expected"], night["distribution"])
    assert noon["rest_of_day"]["expected"]["served"] > noon["rest_of_day"]["doing_nothing"]["served"]
    assert all(operator.view(name, DAY).drop(columns="version").equals(before) for name, before in views.items())
    assert operator.view("plan_tasks", DAY)["task"].max() == len(noon["tasks"])
    assert [rows(engine, f"SELECT count(*) FROM lastmile_core.{part}") for part in PARTS] == stored
    assert operator.plan(DAY) == noon


def test_a_replan_that_changes_nothing_publishes_nothing(operator_of, cli, engine, tmp_path):
    operator = operator_of()
    operator.plan(DAY)
    count_at(operator, tmp_path, "19:58")
    again = cli("replan", "--at", f"{DAY}T19:59", "--json")
    assert (again.code, again.json["version"]) == (0, 1)
    assert "version 1 stays in force" in again.err
    assert rows(engine, "SELECT count(*) FROM lastmile.plan_versions") == [(1,)]


def test_the_nights_plan_is_what_is_scored(operator_of, engine, make_settings, tmp_path):
    operator = operator_of()
    operator.plan(DAY)
    before = score_day(engine, make_settings(**tables()), DAY)
    count_at(operator, tmp_path, "11:58")
    assert operator.replan(f"{DAY}T12:00")["version"] == 2
    assert score_day(engine, make_settings(**tables()), DAY) == before
    assert rows(engine, "SELECT version, served FROM lastmile.plan_outcomes") == [(1, before.served)]


def test_a_reported_crew_goes_on_from_there(operator_of, cli, engine, tmp_path):
    operator = operator_of()
    operator.plan(DAY)
    count_at(operator, tmp_path, "11:58")
    (tmp_path / "crews.csv").write_text(f"name,station_id,free_at,load\nA,DEPOT,{DAY}T14:30,3\n")
    plan = cli("replan", "--at", f"{DAY}T12:00", "--crews", "crews.csv", "--json").json
    assert begun(plan, "14:30") == begun(plan, "12:00") != begun(plan, "23:59")
    assert stored_plan(engine, DAY).start.crews["A"].load == 3


def test_a_replan_does_not_read_the_history_again_unless_it_must(operator_of, engine, tmp_path, monkeypatch):
    operator = operator_of()
    operator.plan(DAY)
    count_at(operator, tmp_path, "11:58")
    estimates, estimate = [], rates.read_past
    monkeypatch.setattr(rates, "read_past", lambda *arguments: estimates.append(1) or estimate(*arguments))
    kept = operator.replan(f"{DAY}T12:00")
    assert not estimates
    with engine.begin() as connection:
        connection.exec_driver_sql("DELETE FROM lastmile_core.plan_demands")
        connection.exec_driver_sql("DELETE FROM lastmile_core.plans WHERE version = 2")
    assert operator.replan(f"{DAY}T12:00") == kept
    assert estimates


def test_what_cannot_be_right_is_refused_and_the_plan_stays(operator_of, engine, tmp_path, monkeypatch):
    operator, noon = operator_of(), f"{DAY}T12:00"
    with pytest.raises(InputError, match="No plan is in force at 2025-06-24 12:00"):
        operator.replan(noon)
    operator.plan(DAY)
    with pytest.raises(InputError, match=r"of 2025-06-24 00:30, is stale: 690 minutes old.*plan in force stays"):
        operator.replan(noon)
    count_at(operator, tmp_path, "11:58")
    crew = {"name": "A", "station_id": "DEPOT", "free_at": noon, "load": 0}
    for change, message in [
        ({"name": "Z"}, r"crews\[0\]: nobody named 'Z' works on 2025-06-24. Use A."),
        ({"station_id": "nowhere"}, "the station 'nowhere' is unknown or closed"),
        ({"load": 5}, r"a load of 5 is more than the van holds \(4\)"),
        ({"load": -1}, "load is '-1'"),
        ({"free_at": "soon"}, "free_at is 'soon'"),
        ({"free_at": "2025-06-27T12:00"}, "over 12 hours from the re-plan"),
        ({"laod": 1}, "the key 'laod' is unknown"),
    ]:
        with pytest.raises(InputError, match=message):
            operator.replan(noon, crews=[crew | change])
    with pytest.raises(InputError, match="A is listed twice"):
        operator.replan(noon, crews=[crew, crew])
    monkeypatch.setattr("lastmile.planning.search.engine.Search.plan_tasks", None)
    with pytest.raises(replan.LastmileError, match="The search failed"):
        operator.replan(noon)
    assert rows(engine, "SELECT version FROM lastmile.plans") == [(1,)]


def test_next_tasks_are_those_still_to_come(operator_of):
    operator = operator_of()
    operator.plan(DAY)
    assert operator.view("next_tasks").empty
    coming = operator.plan(dt.datetime.now(dt.UTC).date() + 2 * ONE_DAY)
    listed = operator.view("next_tasks").sort_values("turn")
    assert listed["origin"].tolist() == [task["station"] for task in coming["tasks"]] != []


def test_a_station_that_leaves_service_gets_no_more_stops(operator_of, tmp_path):
    operator = operator_of()
    night = operator.plan(DAY)
    station = next(task["station"] for task in night["tasks"][::-1] if task["station"] != "DEPOT")
    header, *lines = write_status(tmp_path / "noon.csv", f"{DAY}T05:58", 1).read_text().splitlines()
    flagged = [f"{line},{int(not line.startswith(station + ','))}" for line in lines]
    (tmp_path / "noon.csv").write_text("\n".join([f"{header},is_installed", *flagged]))
    operator.load_status(tmp_path / "noon.csv")
    plan = operator.replan(f"{DAY}T06:00")
    assert station not in [task["station"] for task in plan["tasks"] if task["at"] >= f"{DAY}T06:00"]


def test_the_day_so_far_is_read_from_the_trips_and_the_status(operator_of, engine, make_settings, tmp_path):
    operator = operator_of()
    operator.plan(DAY)
    for clock, first_filled in (("08:00", 1), ("10:00", 4), ("11:58", 4)):
        count_at(operator, tmp_path, clock, first_filled)
    problem = problem_as_planned(engine, make_settings(**tables()), stored_plan(engine, DAY))
    with engine.connect() as connection:
        seen = observations_of(connection, problem, problem.day.at(720))
    assert seen.minutes.tolist() == [480, 600, 718]
    assert seen.levels.sum(axis=1).tolist() == [12] * 3
    assert seen.levels[0].tolist() != seen.levels[1].tolist() == seen.levels[2].tolist()
    assert 0 < seen.trips < 40
    assert seen.trips_until <= 720 - 45


def test_the_same_request_again_searches_no_further(operator_of, tmp_path, monkeypatch):
    operator = operator_of()
    operator.plan(DAY)
    count_at(operator, tmp_path, "12:00")
    first = operator.replan(f"{DAY}T12:05")
    monkeypatch.setattr(replan, "revise", lambda *_, **__: pytest.fail("searched again"))

    assert first["version"] == 2
    assert operator.replan(f"{DAY}T12:05") == first


def test_slow_reports_set_the_pace_of_the_replan_and_of_the_next_night(operator_of, tmp_path, cli):
    operator = operator_of()
    night = operator.plan(DAY)
    assert night["pace"]["timed_tasks"] == 0
    assert operator.view("crew_pace", DAY).empty

    at = None
    for stop in night["tasks"][:8]:
        leaves, due = (dt.datetime.fromisoformat(stop[key]) for key in ("leave_at", "at"))
        at = max(leaves, at or leaves) + 2 * (due - leaves + dt.timedelta(minutes=6))
        operator.load_events(
            [{"at": at, "event": "done", "name": "A", "task_id": stop["id"], "station_id": stop["station"]}]
        )
    now = at + dt.timedelta(minutes=2)
    count_at(operator, tmp_path, f"{at:%H:%M}")
    plan = operator.replan(now)
    assert plan["pace"]["timed_tasks"] == 7
    assert plan["pace"]["overall"] > 1.5
    assert operator.view("crew_pace", DAY)["driving"].tolist() == plan["pace"]["driving"]
    assert "longer than is set" in " ".join(cli("show", DAY).out.split())
    early = [task for task in plan["tasks"] if task["at"] < task["expected_at"]]
    tasks = operator.view("plan_tasks", DAY)
    assert (tasks["starts_at"] < tasks["expected_at"]).sum() == len(early) > 0

    tomorrow = DAY + ONE_DAY
    assert operator.plan(tomorrow, as_of=f"{tomorrow}T01:00")["pace"]["timed_tasks"] == 7
    assert operator.plan(tomorrow, as_of=f"{DAY}T03:00")["pace"]["timed_tasks"] == 0
