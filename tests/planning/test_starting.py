"""The start of a plan, from a count of the vehicles and the tasks around it."""

from dataclasses import replace

import pytest

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.positions import Positions
from lastmile.domain.start import Crew, InForce, Movement, Start
from lastmile.planning.state import state_at
from tests.support.commute import staff
from tests.support.events import event
from tests.support.problems import street

A = Worker("A", 420, 600)
VAN = staff(("07:00", "10:00", 1), mode="van", base="a")


def start(
    minute, tasks, *, counted_at, relocation=VAN, vehicles=(2, 2, 2), free=None, reported=None, yesterday=False, old=""
):
    """On a street of three stations with 6 spaces each, where a leg takes 3 minutes and 2 for each block.

    The stations in `old` were last counted at minute 430.
    """
    problem = street((6, 6, 6), 6, relocation=relocation, overnight={"reset": False})
    free_spaces = dict(zip("abc", free, strict=True)) if free else {}
    status = Positions(dict(zip("abc", vehicles, strict=True)), problem.day.at(counted_at), "status", free_spaces)
    status = replace(status, counted_at=dict.fromkeys(old, problem.day.at(430)))
    workers = (A,) if problem.traits.has_workers else ()
    in_force = InForce(problem.day, Plan({}, tasks, workers, relocation.get("base")), Start(0, {}))
    problem = replace(problem, positions=status)
    if yesterday:
        return state_at(problem, minute, others=[in_force]).problem.start
    reports = [
        event(problem.day, minute, "position", name, crew.station, until=crew.free_at, load=crew.load)
        for name, crew in (reported or {}).items()
    ]
    return state_at(problem, minute, own=in_force, events=reports).problem.start


def stop(minute, station, change, load):
    return Task("van_stop", minute, minute + 5, station, station, ("A",), 0, None, change, load, leaves=minute - 5)


def driverless(minute, counted_at, **count):
    tasks = (Task("relocation", 450, 475, "a", "c"),)
    return start(minute, tasks, counted_at=counted_at, relocation={"mode": "autonomous"}, **count)


@pytest.mark.parametrize(("counted_at", "level"), [(440, 0), (456, 2)])
def test_a_stop_changes_the_count_only_if_it_began_after_it(counted_at, level):
    assert start(460, (stop(450, "b", -2, 2),), counted_at=counted_at).levels["b"] == level


def test_a_stop_changes_only_a_station_whose_own_count_is_older():
    tasks = (stop(440, "b", -2, 2), stop(450, "c", 2, 0))
    assert start(460, tasks, counted_at=459, vehicles=(2, 2, 4), old="b").levels == {"a": 2, "b": 0, "c": 4}


@pytest.mark.parametrize(
    ("counted_at", "old", "vehicles"), [(479, "a", (2, 2, 3)), (479, "c", (1, 2, 2)), (460, "a", (2, 2, 2))]
)
def test_each_end_of_a_relocation_goes_by_its_own_count(counted_at, old, vehicles):
    assert driverless(480, counted_at, vehicles=vehicles, old=old).levels == {"a": 1, "b": 2, "c": 3}


def test_a_stop_after_the_count_takes_no_more_than_was_there():
    assert start(460, (stop(450, "b", -5, 5),), counted_at=440).levels["b"] == 0


def test_a_relocation_under_way_holds_its_space():
    found = driverless(460, 440)
    assert found.levels == {"a": 1, "b": 2, "c": 2}
    assert found.movements == (Movement(475, "c", 1, holds_space=True),)
    assert found.unaccounted == 0


@pytest.mark.parametrize(("counted_at", "vehicles"), [(440, (2, 2, 2)), (460, (1, 2, 2))])
def test_a_relocation_that_arrived_since_the_count_is_parked(counted_at, vehicles):
    found = driverless(480, counted_at, vehicles=vehicles)
    assert found.levels == {"a": 1, "b": 2, "c": 3}
    assert found.movements == ()


@pytest.mark.parametrize(("free_at_c", "is_under_way"), [(3, True), (4, False)])
def test_a_relocation_whose_space_was_not_held_at_the_count_was_skipped(free_at_c, is_under_way):
    found = driverless(465, 460, vehicles=(1, 2, 2), free=(5, 4, free_at_c))
    assert bool(found.movements) == is_under_way
    assert found.held == {}


def test_spaces_are_held_only_for_vehicles_that_are_missing():
    assert start(460, (), counted_at=459, vehicles=(1, 2, 2), free=(5, 3, 4)).held == {"b": 1}
    assert start(460, (), counted_at=459, vehicles=(2, 2, 2), free=(4, 3, 4)).held == {}


@pytest.mark.parametrize(("minute", "crew"), [(474, Crew("b", 474, 2)), (476, Crew("c", 480, 2))])
def test_a_van_that_has_left_for_a_stop_gets_there_first(minute, crew):
    tasks = (stop(450, "b", -2, 2), stop(480, "c", 2, 0))
    assert start(minute, tasks, counted_at=470).crews == {"A": crew}


def test_the_vehicles_in_a_van_are_not_missing():
    found = start(460, (stop(450, "b", -2, 2),), counted_at=459, vehicles=(2, 0, 2))
    assert (found.unaccounted, found.warnings) == (0, ())


@pytest.mark.parametrize(("free_at", "crew"), [(593, Crew("c", 593, 1)), (594, Crew("a", 601, 1))])
def test_a_crew_that_cannot_be_back_in_time_goes_straight_home(free_at, crew):
    assert start(590, (), counted_at=589, reported={"A": Crew("c", free_at, 1)}).crews == {"A": crew}


def test_another_days_crew_keeps_its_load_and_its_stops():
    tasks = (stop(450, "b", -2, 2), stop(480, "c", 2, 0))
    found = start(460, tasks, counted_at=459, vehicles=(2, 0, 2), yesterday=True)
    assert (found.crews, found.unaccounted) == ({}, 0)
    assert found.movements == (Movement(480, "c", 2),)


def test_a_staff_car_is_with_its_driver():
    tasks = (Task("staff_car", 450, 457, "a", "c", ("A",)),)
    terms = staff(("07:00", "10:00", 1))
    assert start(460, tasks, counted_at=459, relocation=terms).staff_cars == {1: "c"}
    assert start(460, tasks, counted_at=459, relocation=terms, reported={"A": Crew("b", 470)}).staff_cars == {1: "b"}
