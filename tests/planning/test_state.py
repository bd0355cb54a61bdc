"""The state of a day, from its plan in force, the events and the status."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.domain.events import EVENT_KINDS
from lastmile.domain.orders import OrderedVisit
from lastmile.domain.plan import Plan, Task
from lastmile.domain.positions import Positions
from lastmile.domain.start import InForce, Start
from lastmile.domain.station import Station
from lastmile.planning.audit import plan_faults, unkept_orders
from lastmile.planning.staffing import required_workers
from lastmile.planning.state import orders_before_a_reset, state_at
from tests.support.commute import staff
from tests.support.events import event
from tests.support.problems import street


def van_city(*shifts):
    terms = staff(*shifts or [("07:00", "12:00", 1), ("12:00", "16:00", 1)], mode="van", base="a", wage_per_hour=1)
    problem = street((6, 6, 6), 6, relocation=terms, overnight={"reset": False})
    return replace(problem, positions=Positions({"a": 2, "b": 2, "c": 2}, problem.day.at(470), "status"))


def stop(minute, station, change, load, name="A"):
    return Task("van_stop", minute, minute + 5, station, station, (name,), 2 + change, 2, change, load, minute - 7)


CITY = van_city()
DAY = CITY.day
ROUTE = (stop(480, "b", -2, 2), stop(500, "c", 2, 0), stop(560, "b", -1, 1), stop(740, "c", -1, 1, "B"))
IN_FORCE = InForce(DAY, Plan({}, ROUTE, required_workers(CITY), "a"), Start(0, {}))


def state(minute, *log, problem=CITY):
    return state_at(problem, minute, own=IN_FORCE, events=log)


def people(found):
    return [(worker.name, worker.begin, worker.end, worker.vehicle) for worker in found.plan.workers]


@st.composite
def any_event(draw):
    kind = draw(st.sampled_from(EVENT_KINDS))
    minute = draw(st.sampled_from([475, 485, 486, 505, 530, 590]))
    return event(
        DAY,
        minute,
        kind,
        draw(st.sampled_from(["A", "A", "B", "Relief", "van 1"])),
        draw(st.sampled_from("abc")),
        until=minute + draw(st.sampled_from([10, 60, 300])),
        load=draw(st.none() | st.integers(0, 4)),
        cancels=str(draw(st.integers(0, 9))),
    )


@settings(max_examples=150, deadline=None)
@given(st.lists(any_event(), max_size=10), st.data())
def test_no_order_of_arrival_and_no_repeat_changes_the_state(drawn, data):
    log = [replace(one, id=str(number)) for number, one in enumerate(drawn)]
    arrived = data.draw(st.permutations(log + log[::2]))

    def whole(found):
        return found.problem.start, found.problem.orders, found.plan.workers, list(map(vars, found.plan.tasks))

    assert whole(state(540, *arrived)) == whole(state(540, *log))


def test_a_skipped_stop_moved_no_vehicle():
    assert state(490).problem.start.levels["b"] == 0
    assert state(490, event(DAY, 485, "skipped", "A", "b")).problem.start.levels["b"] == 2


def test_a_station_that_was_just_worked_or_given_up_on_is_avoided_for_a_while():
    assert state(482).problem.orders.avoided == {"b": 495}
    assert state(496).problem.orders.avoided == {}
    skipped = event(DAY, 485, "skipped", "A", "b")
    assert state(496, skipped).problem.orders.avoided == {"b": 530}
    assert state(496, skipped, event(DAY, 490, "visit", station="b", until=520)).problem.orders.avoided == {}
    twice = replace(IN_FORCE, plan=replace(IN_FORCE.plan, tasks=(ROUTE[0], stop(490, "b", 0, 2))))
    assert state_at(CITY, 482, own=twice).problem.orders.avoided == {}


def test_a_late_stop_counts_if_it_was_made_after_the_count():
    counted_later = replace(CITY, positions=replace(CITY.positions, as_of=DAY.at(490)))
    assert state(499, problem=counted_later).problem.start.levels["b"] == 2
    assert state(499, event(DAY, 498, "done", "A", "b"), problem=counted_later).problem.start.levels["b"] == 0


def test_an_order_stands_until_it_ends_or_is_cancelled():
    log = [event(DAY, 480, "closed", station="b", until=520), event(DAY, 480, "avoid", station="c", until=2000, id="x")]
    orders = state(496, *log).problem.orders
    assert (orders.closed, orders.avoided) == ({"b": 520}, {"c": 2000})
    assert state(520, *log).problem.orders.closed == {}
    assert state(496, *log, event(DAY, 489, "cancel", cancels="x")).problem.orders.avoided == {}
    tomorrow = replace(CITY, day=DAY.later_by(1))
    assert orders_before_a_reset(tomorrow, DAY.at(1500), [], log).avoided == {"c": 560}


def test_an_event_that_lasts_for_months_stays_within_the_plans_driving_times():
    months = 100 * 1440
    log = [
        event(DAY, 480, "avoid", station="c", until=months),
        event(DAY, 480, "on_duty", "Relief", until=months),
        event(DAY, 490, "position", "A", "a", until=months),
    ]
    found = state(496, *log)
    assert found.problem.orders.avoided == {"c": math.inf}
    assert people(found)[-1] == ("Relief", 480, 480 + 1440, 2)
    assert found.problem.start.crews["A"].free_at == 720


def test_off_duty_without_an_end_lasts_for_that_day_alone():
    sick = event(DAY, 490, "off_duty", "A")
    [driver, _] = IN_FORCE.plan.workers
    assert state(495, sick).problem.orders.absent_until(driver) == math.inf
    assert state(495, sick, event(DAY, 494, "on_duty", "A", until=720)).problem.orders.absent_until(driver) < 0
    tomorrow = replace(CITY, day=DAY.later_by(1))
    assert state_at(tomorrow, 60, events=[sick]).problem.orders.absent_until(driver) < 0


def test_a_relief_takes_the_van_of_a_sick_driver_and_else_another():
    relief = event(DAY, 490, "on_duty", "Relief", "b", until=700, load=1)
    assert people(state(495, relief))[-1] == ("Relief", 490, 700, 2)
    found = state(495, event(DAY, 486, "off_duty", "A"), relief)
    assert people(found)[-1] == ("Relief", 490, 700, 1)
    assert {name: crew.load for name, crew in found.problem.start.crews.items()} == {"A": 0, "Relief": 1}
    assert plan_faults(found.problem, replace(found.plan, tasks=())) == []


def test_a_dead_van_stops_all_its_drivers_until_one_is_given_another():
    dead = event(DAY, 486, "off_duty", "van 1")
    found = state(495, dead)
    assert all(map(found.problem.orders.is_off_for_good, found.plan.workers))
    found = state(495, event(DAY, 480, "on_duty", "A", until=780), dead)
    assert people(found)[0] == ("A", 420, 780, 1)
    found = state(495, dead, event(DAY, 490, "on_duty", "A", "a", until=780))
    assert people(found) == [("A", 420, 780, 2), ("B", 720, 960, 1)]
    assert plan_faults(found.problem, replace(found.plan, tasks=())) == []


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ([("07:00", "13:00", 1), ("12:00", "16:00", 1)], [("A", 420, 780, 1), ("B", 720, 960, 2)]),
        ([("07:00", "12:00", 1)], [("A", 420, 720, 1)]),
        ([("12:00", "16:00", 1)], [("A", 420, 510, 1), ("B", 720, 960, 1)]),
        (
            [("09:00", "10:00", 1), ("07:00", "12:00", 1), ("12:00", "16:00", 1)],
            [("A", 420, 720, 1), ("B", 720, 960, 1), ("D", 540, 600, 2)],
        ),
    ],
)
def test_a_change_of_shifts_keeps_the_names_and_the_morning(shifts, expected):
    found = state(510, problem=van_city(*shifts))
    assert people(found) == expected
    assert [task.state for task in found.plan.tasks[:2]] == ["assumed", "assumed"]
    assert plan_faults(found.problem, replace(found.plan, tasks=())) == []


def test_a_visit_is_wanted_until_it_is_made():
    visit = event(DAY, 486, "visit", station="b", until=600, id="v")
    assert state(490, visit).problem.orders.visits == (OrderedVisit("v", "b", 600),)
    assert state(570, visit).problem.orders.visits == ()
    assert state(570, replace(visit, target=5)).problem.orders.visits
    missed = state(610, visit, event(DAY, 565, "skipped", "A", "b"))
    assert "The order v cannot be kept: B gets no visit" in unkept_orders(missed.problem, Plan({}))[0]


def test_a_crew_at_a_station_outside_the_plan_drives_to_the_nearest_within_it():
    new = Station("new", "New", 35.0, 139.024, 4)
    found = state(530, event(DAY, 530, "position", "A", "new"), problem=replace(CITY, closed_stations=(new,)))
    crew = found.problem.start.crews["A"]
    assert crew.station == "c"
    assert 533 < crew.free_at < 537


@pytest.mark.parametrize(
    ("order", "fault"),
    [
        (event(DAY, 471, "avoid", station="c", until=501), "c is to be avoided"),
        (event(DAY, 471, "closed", station="c", until=501), "may only be fetched"),
        (event(DAY, 471, "off_duty", "A", until=481), "A is off duty"),
        (event(DAY, 471, "off_duty", "van 1", until=481), "A is off duty"),
    ],
)
def test_the_audit_checks_each_order(order, fault):
    plan = replace(IN_FORCE.plan, tasks=ROUTE[:2])
    assert fault in " ".join(plan_faults(state(472, order).problem, plan))
    ended = replace(order, until=DAY.at(473))
    assert plan_faults(state(472, ended).problem, plan) == []


def test_a_closed_stations_vehicles_may_be_fetched():
    closed = state(472, event(DAY, 471, "closed", station="b", until=900)).problem
    assert plan_faults(closed, replace(IN_FORCE.plan, tasks=ROUTE[:2])) == []
