"""The search keeps the dispatchers' orders, in every mode, at night and in a re-plan."""

from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.domain.start import InForce
from lastmile.planning.horizon import Demands
from lastmile.planning.revising import revise
from lastmile.planning.state import state_at
from tests.support.commute import staff
from tests.support.events import event
from tests.support.problems import village
from tests.support.searching import search

CHEAP = {"base": "DEPOT", "wage_per_hour": 10}
CREWS = {
    "van": staff(
        ("06:00", "14:00", 1), ("14:00", "20:00", 1), mode="van", minutes_per_vehicle=0.5, max_staff=2, **CHEAP
    ),
    "staff": staff(("06:00", "20:00", 2), ("15:00", "20:00", 1), max_staff=3, **CHEAP),
    "autonomous": {"mode": "autonomous"},
}
NOW = 600


@cache
def planned(mode):
    problem, demand = village(positions=True, overnight={"reset": False}, relocation=CREWS[mode], effort=0.005)
    problem = replace(problem, positions=replace(problem.positions, as_of=problem.day.at(59)))
    night = state_at(problem, 60).problem
    return night, demand, search(night, demand).plan


def replanned(mode, *orders):
    """The proposal at 10:00, and its tasks from then on. An order is the arguments of `event` from the minute on."""
    night, demand, plan = planned(mode)
    counted = replace(night, positions=replace(night.positions, as_of=night.day.at(NOW - 1)))
    log = [event(night.day, *arguments, **fields) for *arguments, fields in orders]
    state = state_at(counted, NOW, own=InForce(night.day, plan, night.start), events=log)
    proposal = revise(state, Demands(demand), 0, time_limit=600)
    assert proposal.status == "complete"
    return proposal, [task for task in proposal.plan.tasks if not task.is_settled]


def at(station, tasks):
    return [task for task in tasks if task.kind != "staff_car" and station in (task.origin, task.destination)]


def by_use(mode):
    """The public stations, from the one with the fewest tasks after a plain re-plan to the one with the most."""
    _, tasks = replanned(mode)
    public = [station.id for station in planned(mode)[0].stations if not station.depot]
    return sorted(public, key=lambda station: len(at(station, tasks)))


@pytest.mark.parametrize("mode", CREWS)
def test_a_station_to_avoid_gets_no_task_and_a_closed_one_no_vehicle(mode):
    busiest = by_use(mode)[-1]
    _, tasks = replanned(mode, (590, "avoid", None, busiest, {"until": 1500}))
    assert tasks
    assert at(busiest, tasks) == []
    closed, tasks = replanned(mode, (590, "closed", None, busiest, {"until": 3000}))
    assert not [task for task in at(busiest, tasks) if task.destination == busiest and task.target != 0]
    assert closed.expected.requests.mean < 0.98 * replanned(mode)[0].expected.requests.mean


@pytest.mark.parametrize("mode", CREWS)
def test_an_ordered_visit_is_made_in_time_or_named(mode):
    for station in by_use(mode)[:3]:
        proposal, tasks = replanned(mode, (590, "visit", None, station, {"until": 690}))
        assert any(station in (task.origin, task.destination) and task.minute <= 690 for task in tasks)
        assert not any("cannot be kept" in warning for warning in proposal.warnings)
    shut = (590, "avoid", None, station, {"until": 700})
    proposal, tasks = replanned(mode, shut, (590, "visit", None, station, {"until": 690, "id": "v"}))
    assert tasks
    assert proposal.warnings[0].startswith("The order v cannot be kept")


def test_a_van_brings_what_an_ordered_target_needs():
    night, _, _ = planned("van")
    station = min(by_use("van"), key=night.positions.vehicles.get)
    capacity = int(night.capacity[night.index[station]])
    _, tasks = replanned("van", (590, "visit", "A", station, {"until": 690, "target": capacity}))
    [stop] = [task for task in at(station, tasks) if task.target == capacity][:1]
    assert (stop.staff, stop.minute <= 690) == (("A",), True)
    assert stop.expected_change >= 2


@pytest.mark.parametrize("mode", CREWS)
def test_orders_stand_in_the_nights_plan(mode):
    night, demand, _ = planned(mode)
    quietest, *_, busiest = by_use(mode)
    log = [
        event(night.day, 0, "avoid", None, busiest, until=1500),
        event(night.day, 0, "visit", None, quietest, until=420),
        event(night.day, 0, "off_duty", "B"),
    ]
    tasks = search(state_at(night, 60, events=log).problem, demand).plan.tasks
    assert at(busiest, tasks) == []
    assert any(quietest in (task.origin, task.destination) and task.minute <= 420 for task in tasks)
    assert not any("B" in task.staff for task in tasks)


@pytest.mark.parametrize("mode", ["van", "staff"])
def test_a_relief_works_for_someone_who_is_sick(mode):
    _, tasks = replanned(mode, (580, "off_duty", "A", {}), (595, "on_duty", "Relief", {"until": 840}))
    names = {name for task in tasks for name in task.staff}
    assert "Relief" in names
    assert "A" not in names


def test_a_team_member_who_reports_before_their_shift_joins_when_they_can():
    station = by_use("staff")[0]
    _, tasks = replanned("staff", (599, "position", "C", station, {"until": 960}))
    assert min(task.minute for task in tasks if "C" in task.staff) >= 960


@st.composite
def any_order(draw):
    kind = draw(st.sampled_from(["done", "skipped", "position", "off_duty", "on_duty", "closed", "avoid", "visit"]))
    stations = [station.id for station in planned("van")[0].stations]
    name = draw(st.sampled_from(["A", "B", "C", "Relief", "car 1"]))
    fields = {"until": draw(st.sampled_from([601, 640, 835, 1195, 200_000])), "id": str(draw(st.integers(0, 999)))}
    if kind == "visit":
        name = draw(st.sampled_from([None, name]))
        fields["target"] = draw(st.none() | st.integers(0, 9))
    return draw(st.sampled_from([400, 570, 600])), kind, name, draw(st.sampled_from(stations)), fields


@pytest.mark.parametrize("mode", CREWS)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(orders=st.lists(any_order(), min_size=2, max_size=6))
def test_any_orders_give_a_plan_that_passes_the_audit(mode, orders):
    replanned(mode, *orders)
