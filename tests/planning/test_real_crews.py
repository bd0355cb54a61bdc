"""Plans from where things stand, for crews with a base, breaks and handling times."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.positions import Positions
from lastmile.domain.start import Start
from lastmile.planning.starting import start_at
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.tally import tally_days
from tests.support.commute import staff
from tests.support.problems import MONDAY, demand_of, every_day, street, village
from tests.support.searching import other_days, search

NO_RESET = {"reset": False}
BIKES = {"open": "00:00", "close": "24:00", "parking": "on_arrival"}
CHEAP = {"wage_per_hour": 10, "max_staff": 6}


def from_the_status(minute=60.0, **tables):
    problem, demand = village(positions=True, overnight=NO_RESET, **tables)
    problem = replace(problem, positions=replace(problem.positions, as_of=problem.day.at(minute - 1)))
    return replace(problem, start=start_at(problem, minute)), demand


def one_way_street(levels, trips, *, capacity=(6, 6, 6), **tables):
    problem = street(capacity, sum(levels), overnight=NO_RESET, planning={"effort": 0.02}, **tables)
    problem = replace(problem, start=Start(60.0, dict(zip("abc", levels, strict=True))))
    return problem, demand_of(problem, every_day(range(1, 29), *trips))


@pytest.mark.parametrize("mode", ["van", "staff", "autonomous"])
def test_the_night_is_worked_and_the_opening_levels_are_a_forecast(mode):
    terms = {"mode": mode} if mode == "autonomous" else staff(("02:00", "05:30", 1 + (mode == "staff")), mode=mode)
    problem, demand = one_way_street((0, 6, 0), [("a", "c", "06:05")] * 4, relocation=terms)
    proposal = search(problem, demand)
    assert proposal.plan.distribution["a"] >= 4
    assert sum(proposal.plan.distribution.values()) == 6
    assert proposal.overnight_moves == ()
    assert min(task.minute for task in proposal.plan.tasks) < 330
    assert proposal.expected.failed < 0.3 * proposal.doing_nothing.failed


def test_an_evening_shift_works_for_the_next_morning():
    terms = staff(("19:00", "22:00", 1), mode="van")
    proposal = search(*one_way_street((5, 0, 0), [("a", "b", "08:00")] * 4, relocation=terms))
    assert [(task.origin, task.expected_change > 0) for task in proposal.plan.tasks][-1] == ("a", True)
    assert proposal.shift_gains[0].failures_saved > 1


@pytest.mark.parametrize("mode", ["van", "staff"])
@pytest.mark.parametrize("service", [{}, BIKES], ids=["cars", "bikes"])
def test_a_base_breaks_and_a_shift_across_midnight(mode, service):
    people = 1 + (mode == "staff")
    terms = staff(("06:00", "14:00", people), ("17:00", "01:00", people), mode=mode, base="DEPOT", **CHEAP)
    terms["shifts"][0]["breaks"] = [["08:00", "08:40"]]
    terms |= {"max_staff": 2 * people} | ({"minutes_per_vehicle": 0.5, "stop_minutes": 2} if mode == "van" else {})
    proposal = search(*from_the_status(relocation=terms, service=service))
    plan = proposal.plan
    assert (proposal.status, plan.base) == ("complete", "DEPOT")
    assert {task.minute >= 17 * 60 for task in plan.tasks} == {False, True}
    assert not [task for task in plan.tasks if task.minute < 520 and task.ends > 480 + 1e-6]
    assert proposal.expected.failed < 0.85 * proposal.doing_nothing.failed
    assert (proposal.doing_nothing.diverted.mean > 0) == bool(service)
    if mode == "van":
        assert all(task.ends - task.minute == 2 + 0.5 * task.limit for task in plan.tasks)
        assert all(one.begin <= one.leaves_base < one.back_at_base <= one.end for one in plan.workers)


def test_vans_are_counted_as_vans_and_a_day_may_have_no_shift():
    terms = staff(("06:00", "12:00", 2), ("12:00", "18:00", 2), ("18:00", "22:00", 1), mode="van", **CHEAP)
    terms["max_staff"] = 5
    assert [one.vehicle for one in search(*village(relocation=terms)).plan.workers] == [1, 2, 1, 2, 1]
    for shift in terms["shifts"]:
        shift["days"] = ["sat", "sun"]
    plan = search(*village(relocation=terms)).plan
    assert plan.workers == plan.tasks == ()


def test_each_team_has_its_own_car():
    terms = staff(("06:00", "20:00", 4), staff_cars=2, **CHEAP) | {"max_staff": 4}
    plan = search(*village(relocation=terms)).plan
    car_of = {worker.name: worker.vehicle for worker in plan.workers}
    assert {car_of[task.staff[0]] for task in plan.tasks if task.kind == "staff_car"} == {1, 2}


def test_stops_earn_their_place():
    problem, demand = village(relocation=staff(("06:00", "20:00", 1), mode="van", max_staff=1))
    schedule = schedule_of(problem, search(problem, demand).plan)
    changes = tally_days(schedule, other_days(problem, demand), np.array([360.0])).task_results
    assert (changes == 0).mean() < 0.2


def test_a_shift_that_adds_nothing_gets_no_task_and_is_named():
    terms = staff(("12:00", "15:00", 1), mode="van", max_staff=1)
    problem = street((30, 30), 30, relocation=terms, planning={"effort": 0.02})
    proposal = search(problem, demand_of(problem, every_day(range(1, 29), ("a", "b", "08:00"), ("b", "a", "18:00"))))
    assert proposal.plan.tasks == ()
    assert proposal.shift_gains[0].failures_saved == 0
    assert any("from 12:00 to 15:00 adds nothing" in warning for warning in proposal.warnings)


def test_an_idle_night_shift_names_the_setting():
    proposal = search(*village(relocation=staff(("01:00", "05:00", 1), mode="van", max_staff=1)))
    assert any("overnight.reset = false" in warning for warning in proposal.warnings)


def test_free_rides_are_served_all_the_same():
    terms = staff(("06:00", "20:00", 1), mode="van", max_staff=1)
    proposal = search(*village(relocation=terms, fares={"base": 0, "per_minute": 0}))
    assert proposal.expected.failed < 0.5 * proposal.doing_nothing.failed
    assert proposal.expected.profit.mean < 0


@pytest.mark.parametrize("protected", ["a", "b"])
def test_a_protected_station_gets_the_scarce_vehicle(protected):
    problem = street((2, 2, 9), 1, service={"priorities": {protected: 5}}, planning={"effort": 0.01})
    demand = demand_of(problem, every_day(range(1, 29), ("a", "c", "08:00"), ("b", "c", "08:00")))
    assert search(problem, demand).plan.distribution[protected] == 1


@pytest.mark.parametrize(
    ("vehicles", "minute", "remark"),
    [
        (None, 60, "positions are unknown"),
        ({"a": 4, "b": 3}, 60, "leaves out 1 station(s), such as C"),
        ({"a": 1, "b": 0, "c": 0}, 60, "do not add up: 1 are counted, and the fleet is 10"),
        ({"a": 6, "b": 6, "c": 2}, 60, "do not add up: 14 are counted"),
        ({"a": 4, "b": 5, "c": 0}, -60, "Some vehicles are under way"),
    ],
)
def test_doubtful_positions_give_a_plan_that_says_so(vehicles, minute, remark):
    problem, demand = one_way_street((4, 3, 3), [("a", "b", "22:55", 20)], relocation={"mode": "autonomous"})
    as_of = problem.day.at(minute) - dt.timedelta(minutes=1)
    problem = replace(problem, positions=vehicles and Positions(vehicles, as_of, "status"))
    proposal = search(replace(problem, start=start_at(problem, minute)), demand)
    assert (problem.day.date, proposal.status) == (MONDAY, "complete")
    assert any(remark in warning for warning in proposal.warnings)
