import datetime as dt
from dataclasses import replace

import pytest

from lastmile.domain.plan import Task
from lastmile.domain.task_ids import date_of_task, with_ids

DATE = dt.date(2025, 6, 24)


def stop(minute, number=None, **fields):
    task = Task("van_stop", minute, minute + 5, "a", "a", ("A",), id=number and f"20250624-{number}")
    return replace(task, **fields)


def numbers(tasks, previous):
    return [int(task.id.removeprefix("20250624-")) for task in with_ids(tasks, previous, DATE, last_number=7)]


def test_each_id_goes_to_the_nearest_task_and_only_once():
    assert numbers([stop(500), stop(590), stop(610), stop(700)], [stop(600, 1), stop(690, 2)]) == [8, 1, 9, 2]


def test_a_task_that_moves_by_over_two_hours_is_another():
    assert numbers([stop(720)], [stop(600, 1)]) == [1]
    assert numbers([stop(721)], [stop(600, 1)]) == [8]


@pytest.mark.parametrize("change", [{"kind": "staff_car"}, {"staff": ("B",)}, {"origin": "b"}, {"destination": "b"}])
def test_other_work_is_another_task_whatever_id_it_brings(change):
    assert numbers([stop(600, 1, **change)], [stop(600, 1)]) == [8]


def test_a_settled_task_keeps_its_id_from_a_nearer_one():
    assert numbers([stop(600), stop(640, 1, state="skipped")], [stop(600, 1)]) == [8, 1]


def test_an_id_tells_its_date():
    assert [date_of_task(text) for text in ("20250624-17", "17", "20251341-1")] == [DATE, None, None]
