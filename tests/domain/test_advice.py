"""Advice that keeps to a plan's tasks."""

from dataclasses import replace

from lastmile.domain.advice import with_advice_that_keeps_to
from lastmile.domain.outlook import Target
from lastmile.domain.plan import Task
from lastmile.domain.start import Movement
from lastmile.domain.station import Station

STATIONS = (Station("a", "A", 35.0, 139.0, 20), Station("b", "B", 35.0, 139.1, 20))
ALONE = (8, 12)
PICK_UP = Task("van_stop", 490, 495, "a", "a", ("A",), target=2)


def advice(station, *tasks, expected=5, movements=()):
    """The advice from 07:00 to 11:00, where the station alone would be best kept between 8 and 12."""
    targets = [Target(station, hour * 60, 0, expected, 20, expected, 0, 0, *ALONE) for hour in range(7, 12)]
    kept = with_advice_that_keeps_to(tasks, targets, STATIONS, movements)
    return [(target.bring_below, target.take_above) for target in kept]


def test_after_a_pick_up_advice_fills_to_its_target_and_later_to_the_expected_level():
    assert advice("a", PICK_UP) == [ALONE, (2, 12), (2, 12), (5, 12), (5, 12)]
    assert advice("a", PICK_UP, expected=0)[3:] == [(2, 12), (2, 12)]
    assert advice("b", PICK_UP) == [ALONE] * 5


def test_after_a_drop_advice_leaves_its_target_and_later_the_expected_level():
    assert advice("a", replace(PICK_UP, target=17), expected=14) == [ALONE, (8, 17), (8, 17), (8, 14), (8, 14)]


def test_nothing_is_brought_to_a_relocations_origin_or_taken_from_its_destination():
    relocation = Task("relocation", 470, 490, "a", "b")
    assert advice("a", relocation) == [(None, 12), (None, 12), (5, 12), (5, 12), (5, 12)]
    assert advice("b", relocation, expected=14) == [(8, None), (8, None), (8, None), (8, 14), (8, 14)]
    assert advice("a", replace(relocation, kind="staff_car")) == [ALONE] * 5


def test_a_later_task_takes_over_and_two_in_one_hour_both_count():
    drop = Task("van_stop", 550, 555, "a", "a", ("A",), target=15)
    assert advice("a", drop, PICK_UP) == [ALONE, (2, 12), (2, 15), (8, 15), ALONE]


def test_another_days_tasks_count_and_a_skipped_one_does_not():
    assert advice("a", movements=[Movement(490, "a", -3)])[1] == (None, 12)
    assert advice("a", movements=[Movement(490, "a", 3)])[1] == (8, None)
    assert advice("a", replace(PICK_UP, state="skipped")) == [ALONE] * 5
