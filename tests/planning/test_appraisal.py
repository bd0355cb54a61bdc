"""The sampled days that follow a start, and what a plan is said to bring on them."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.orders import Absence, Orders
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.start import Start
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.horizon import Demands, Horizon
from lastmile.planning.remarks import crew_warnings
from lastmile.planning.search.parameters import DayParameters
from lastmile.simulation.days import lay_out
from tests.support.commute import requests_of, staff
from tests.support.problems import demand_of, every_day, street, village
from tests.support.searching import search


def test_a_trip_under_way_arrives_where_its_space_is_held():
    problem = street((2, 2, 2), 1, overnight={"reset": False})
    problem = replace(problem, start=Start(490.0, {}, held={"c": 1}))
    demand = demand_of(problem, every_day(range(1, 29), ("a", "b", "08:00", 30)))
    horizon = Horizon(problem, Demands(demand), DayParameters())
    days = horizon.lay_out(horizon.sample(32, np.random.default_rng(0)))
    targets = Appraisal(problem, Plan({}), days).targets(request_price=1.0)
    assert {target.station: target.expected for target in targets if target.minute == 720} == {"a": 0, "b": 0, "c": 1}


def test_the_range_of_an_outlook_holds_its_mean_even_if_a_loss_is_rare():
    problem = street((2, 2), 1)
    served = requests_of((0, 1, 480, 10))
    lost = requests_of((1, 0, 480, 10))
    outlook = Appraisal(problem, Plan({"a": 1}), lay_out(problem, [served] * 49 + [lost])).outlook()
    assert outlook.served.low == outlook.served.mean == 0.98
    assert outlook.lost_no_vehicle.high == outlook.lost_no_vehicle.mean == 0.02


@pytest.mark.parametrize("mode", ["van", "staff", "autonomous"])
def test_no_advice_undoes_a_task_of_a_generated_city(mode):
    terms = {"mode": mode} if mode == "autonomous" else staff(("06:00", "20:00", 2), mode=mode, max_staff=2)
    proposal = search(*village(relocation=terms))
    hours = {(target.station, target.minute // 60): target for target in proposal.targets}
    tasks = [task for task in proposal.plan.tasks if task.kind != "staff_car" and task.ends < 1440]
    assert len(tasks) > 5
    for task in tasks:
        origin = hours[task.origin, task.minute // 60]
        destination = hours[task.destination, task.ends // 60]
        assert (origin.bring_below or 0) <= (task.target or 0)
        assert destination.take_above is None or (mode == "van" and destination.take_above >= task.target)
    assert any(target.bring_below for target in proposal.targets)
    assert any(target.take_above is not None for target in proposal.targets)


def gains_of(workers, tasks, **tables):
    """What each shift adds, where two riders want a vehicle at b at 10:00 and both vehicles open the day at a."""
    problem = street((2, 2, 2), 2, relocation=staff(("06:00", "20:00", 1)), **tables)
    plan = Plan({"a": 2}, tasks, workers)
    days = lay_out(problem, [requests_of((1, 2, 600, 10), (1, 2, 600, 10))])
    gains = Appraisal(problem, plan, days).shift_gains()
    return {gain.staff: gain for gain in gains}, crew_warnings(problem, plan, gains)


FETCHED_BY_A = (
    Task("relocation", 400, 410, "a", "b", ("B",)),
    Task("staff_car", 400, 410, "a", "b", ("A",)),
    Task("staff_car", 420, 430, "b", "a", ("A", "B")),
    Task("relocation", 440, 450, "a", "b", ("B",)),
)
TWO_SHIFTS = (Worker("A", 360, 500), Worker("B", 360, 560))


def test_whoever_only_drives_the_staff_car_adds_the_relocations_that_depend_on_it():
    gains, warnings = gains_of(TWO_SHIFTS, FETCHED_BY_A)
    assert (gains["A",].failures_saved, gains["B",].failures_saved) == (1, 2)
    assert warnings == []


def test_a_later_shift_does_not_depend_on_where_an_earlier_one_leaves_the_staff_car():
    tasks = (
        Task("staff_car", 370, 380, "c", "b", ("B",)),
        Task("staff_car", 390, 400, "b", "c", ("A",)),
        Task("staff_car", 440, 450, "c", "a", ("C",)),
        Task("relocation", 460, 470, "a", "b", ("C",)),
    )
    gains, warnings = gains_of((Worker("A", 360, 420), Worker("B", 360, 385), Worker("C", 420, 560)), tasks)
    assert [gains[name,].failures_saved for name in "ABC"] == [0, 0, 1]
    assert sum("adds nothing" in warning for warning in warnings) == 2


def test_where_nothing_prices_a_request_a_shift_is_judged_by_failures_alone():
    workers = (*TWO_SHIFTS, Worker("C", 500, 560))
    gains, _ = gains_of(workers, FETCHED_BY_A, fares={"base": 0, "per_minute": 0})
    assert [(gains[name,].worth, gains[name,].adds_nothing) for name in "BC"] == [(None, False), (None, True)]
    gains, _ = gains_of(workers, FETCHED_BY_A, fares={"base": 0, "per_minute": 0, "lost_request_cost": 50})
    assert 80 < gains["B",].worth < 100


def test_a_shift_whose_people_are_off_duty_is_not_advised_away():
    problem = street((2, 2), 1, relocation=staff(("06:00", "20:00", 1)))
    plan = Plan({"a": 1}, (), (Worker("A", 360, 1200),))
    gains = Appraisal(problem, plan, lay_out(problem, [requests_of((0, 1, 480, 10))])).shift_gains()
    sick = replace(problem, orders=Orders(absences=(Absence("A", 0, 1440),)))
    assert (len(crew_warnings(problem, plan, gains)), crew_warnings(sick, plan, gains)) == (1, [])
