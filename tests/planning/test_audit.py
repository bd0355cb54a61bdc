import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.domain.start import Crew, Start
from lastmile.domain.travel_times import TravelTimes
from lastmile.errors import AuditError
from lastmile.planning.audit import audit, plan_faults
from lastmile.planning.staffing import required_workers
from lastmile.simulation.rules import leg_minutes, rules_of
from tests.support.commute import staff
from tests.support.problems import street

A, B = Worker("A", 420, 600), Worker("B", 420, 600)
PLANS = {
    "none": Plan({"a": 2, "b": 1}),
    "autonomous": Plan({"a": 2, "b": 1}, (Task("relocation", 420, 433, "a", "b"),)),
    "staff": Plan(
        {"a": 2, "b": 1},
        (
            Task("relocation", 420, 425, "a", "b", ("B",)),
            Task("staff_car", 420, 425, "a", "b", ("A",)),
            Task("staff_car", 425, 430, "b", "c", ("A", "B")),
        ),
        (A, B),
    ),
    "van": Plan(
        {"a": 2, "b": 1},
        (Task("van_stop", 420, 425, "a", "a", ("A",), 0), Task("van_stop", 432, 437, "c", "c", ("A",), 2)),
        (A,),
    ),
}


def problem_of(mode, **terms):
    return street((2, 2, 2), 3, relocation=staff(("07:00", "10:00", 1), mode=mode, **terms))


@pytest.mark.parametrize("mode", PLANS)
def test_sound_plans_pass(mode):
    assert plan_faults(problem_of(mode), PLANS[mode]) == []


@pytest.mark.parametrize(
    ("mode", "change", "fault"),
    [
        ("none", {"distribution": {"a": 2}}, "places 2 of 3"),
        ("none", {"distribution": {"a": 3}}, "a cannot hold 3"),
        ("none", {"distribution": {"a": 1.5, "b": 1.5}}, "cannot hold 1.5"),
        ("none", {"distribution": {"a": 2, "b": 2, "c": -1}}, "cannot hold -1"),
        ("none", {"distribution": {"a": 2, "z": 1}}, "unknown or closed"),
        ("none", {"tasks": PLANS["autonomous"].tasks}, "no such task"),
        ("none", {"workers": (A,)}, "outside every shift"),
        ("van", {"workers": (), "tasks": ()}, "short of its min_staff"),
        ("van", {"workers": (A, A)}, "a name of their own"),
        ("van", {"workers": (replace(A, end=900),)}, "outside every shift"),
    ],
)
def test_a_faulty_plan(mode, change, fault):
    assert fault in " ".join(plan_faults(problem_of(mode), replace(PLANS[mode], **change)))


@pytest.mark.parametrize(
    ("mode", "change", "fault"),
    [
        ("autonomous", {"minute": 359}, "outside the service hours"),
        ("autonomous", {"minute": 1440}, "outside the service hours"),
        ("autonomous", {"destination": "z"}, "unknown or closed"),
        ("autonomous", {"destination": "a"}, "must join two stations"),
        ("autonomous", {"staff": ("A",)}, "wrong people"),
        ("staff", {"staff": ()}, "wrong people"),
        ("staff", {"staff": ("A", "Z")}, "wrong people"),
        ("staff", {"staff": ("A", "A")}, "A is at c"),
        ("staff", {"kind": "relocation"}, "wrong people"),
        ("staff", {"minute": 424.9}, "cannot be there before 07:05:00"),
        ("staff", {"origin": "a"}, "B is at b"),
        ("staff", {"minute": 596}, "works outside their shift"),
        ("van", {"minute": 431.9}, "cannot be there before 07:12:00"),
        ("van", {"minute": 596}, "works outside their shift"),
        ("van", {"minute": 400}, "works outside their shift"),
        ("van", {"target": -1}, "no whole number"),
        ("van", {"target": None}, "no whole number"),
    ],
)
def test_a_faulty_last_task(mode, change, fault):
    *sound, last = PLANS[mode].tasks
    plan = replace(PLANS[mode], tasks=(*sound, replace(last, **change)))
    assert fault in " ".join(plan_faults(problem_of(mode), plan))


def test_there_is_only_one_staff_car():
    tasks = (Task("staff_car", 420, 425, "a", "b", ("A",)), Task("staff_car", 420, 425, "c", "b", ("B",)))
    assert "the staff car is at b" in plan_faults(problem_of("staff"), replace(PLANS["staff"], tasks=tasks))[0]


@pytest.mark.parametrize("limit", [{"max_staff": 1}, {"max_labour_cost": 3000}])
def test_the_limits_on_staff_bind(limit):
    with pytest.raises(AuditError, match=next(iter(limit))):
        audit(problem_of("staff", **limit), PLANS["staff"])


def van_faults(change=(), *, start=None, breaks=(), **terms):
    """Of the sound van plan under other terms, with changes to its last stop."""
    relocation = staff(("07:00", "10:00", 1), mode="van", **terms)
    relocation["shifts"][0]["breaks"] = list(breaks)
    problem = street((2, 2, 2), 3, relocation=relocation, overnight={"reset": start is None})
    first, last = PLANS["van"].tasks
    plan = replace(PLANS["van"], tasks=(first, replace(last, **dict(change))), base=terms.get("base"))
    plan = replace(plan, workers=required_workers(problem))
    return " ".join(plan_faults(replace(problem, start=start or problem.start), plan))


def test_the_rules_of_real_crews():
    levels = {"a": 2, "b": 1}
    assert van_faults(base="a", start=Start(60, levels), breaks=[["08:00", "08:30"]]) == ""
    assert "A cannot be there before 07:05:00" in van_faults(base="b")
    assert "cannot be back at the base" in van_faults({"minute": 590}, base="a")
    assert "A cannot be there before 07:22:00" in van_faults(minutes_per_vehicle=0.5, van_capacity=20)
    assert "the limit 21 is no number" in van_faults({"limit": 21}, van_capacity=20)
    assert "A has a break" in van_faults({"minute": 478}, breaks=[["08:00", "08:30"]])
    assert "cannot be there before 07:37:00" in van_faults({"minute": 450}, breaks=[["07:10", "07:30"]])
    assert "before the plan's start" in van_faults(start=Start(425, levels))
    assert "cannot be there before 07:05:00" in van_faults(start=Start(400, levels, crews={"A": Crew("b", 420)}))
    assert "does not start from where the vehicles stand" in van_faults(start=Start())


def test_a_van_has_one_driver_at_a_time():
    assert "drive van 1 at once" in plan_faults(problem_of("van"), replace(PLANS["van"], workers=(A, B)))[0]


def test_a_team_ends_at_the_base_and_keeps_to_its_own_car():
    plan = replace(PLANS["staff"], base="a")
    assert "ends at c, and not at the base" in plan_faults(problem_of("staff", base="a"), plan)[0]
    two_teams = replace(PLANS["staff"], workers=(A, replace(B, vehicle=2)))
    assert "lacks one of the 1 staff_cars" in plan_faults(problem_of("staff"), two_teams)[0]
    assert "wrong people" in plan_faults(problem_of("staff", staff_cars=2), two_teams)[0]


def with_a_rush_hour(problem):
    """Drives take ten times as long from 07:00 to 08:00."""
    factors = np.where(np.arange(24) == 7, 10.0, 1.0)
    return replace(problem, travel=TravelTimes(problem.travel.minutes * factors[:, None, None]))


def test_the_audit_finds_the_hour_of_traffic_by_itself(monkeypatch):
    problem = with_a_rush_hour(problem_of("van"))
    monkeypatch.setattr(Problem, "local_hours", (problem.local_hours + 6) % 24)
    assert "cannot be there before 07:48:00" in plan_faults(replace(problem), PLANS["van"])[0]


@pytest.mark.parametrize(("leaves", "takes"), [(419, 5), (420, 23), (479, 23), (480, 5), (1440 + 420, 23)])
def test_the_simulator_drives_in_the_traffic_of_the_hour_in_which_it_leaves(leaves, takes):
    problem = with_a_rush_hour(problem_of("staff"))
    assert leg_minutes(rules_of(problem), 0, 1, float(leaves)) == takes
    assert problem.drives_at(leaves)[0, 1] == takes - 3


def test_required_wages_may_pass_the_limit_on_the_night_with_an_extra_hour():
    terms = staff(("00:00", "05:00", 1), mode="van", wage_per_hour=10, max_labour_cost=50)
    problem = street((2, 2), 2, date=dt.date(2026, 10, 25), timezone="Europe/Oslo", relocation=terms)
    plan = Plan({"a": 2}, (), required_workers(problem))
    assert problem.wages(plan.workers) == 60
    assert plan_faults(problem, plan) == []
