"""What crews are told after a re-plan."""

from dataclasses import replace

import pytest

from lastmile.report.route_changes import route_changes
from tests.support.published import MARKUP, example_plan, night_van, replanned, tracked, with_plan

NIGHT = tracked(night_van(), 1400)
BEGUN, NEXT, LAST = NIGHT.proposal.plan.tasks


def told(*to_come):
    """Whether the driver needs a call, and the news, if these tasks follow the one that has begun."""
    changes = route_changes(NIGHT, replanned(NIGHT, 1400, (BEGUN, *to_come)))
    return [(change.needs_a_call, str(change).removeprefix("Driver A, van 1: ")) for change in changes]


def test_a_change_of_route_is_told_by_its_next_stop():
    assert told(NEXT, replace(LAST, expected_load=9)) == []
    assert told(NEXT) == [(False, f"next is still 00:10 {MARKUP}; 1 stop to come (was 2).")]
    assert told(LAST) == [(True, f"next is now 01:40 Harbour, not 00:10 {MARKUP}; 1 stop to come (was 2).")]
    assert told() == [(True, "no more stops (was 2).")]


@pytest.mark.parametrize(
    ("change", "news"),
    [
        ({"target": 1}, "its target is now 1 (was 4)"),
        ({"limit": None}, "its limit is now a full van (was 3)"),
        ({"minute": 1460.25}, "its time is now 00:20 (was 00:10)"),
        ({"minute": 1439, "limit": 5}, "its time is now 23:59 (was 00:10) and its limit is now 5 (was 3)"),
    ],
)
def test_other_work_or_a_much_other_time_at_the_next_stop_needs_a_call(change, news):
    changed = replace(NEXT, **change)
    assert told(changed, LAST) == [(True, f"next is still {MARKUP}, but {news}; the same 2 stops to come.")]
    assert told(changed) == [(True, f"next is still {MARKUP}, but {news}; 1 stop to come (was 2).")]


@pytest.mark.parametrize(
    "to_come",
    [(replace(NEXT, minute=1460), LAST), (replace(NEXT, minute=1440), LAST), (NEXT, replace(LAST, target=0))],
    ids=["ten minutes later", "ten minutes earlier", "a later stop"],
)
def test_a_small_shift_or_a_later_change_needs_no_call(to_come):
    assert told(*to_come) == [(False, "the same 2 stops to come, with other times or numbers.")]


def test_someone_who_now_rides_instead_of_driving_needs_a_call():
    night = example_plan("staff")
    _, car, later = night.proposal.plan.tasks
    changes = route_changes(night, replanned(night, 400, (replace(car, staff=("A", "B")), later)))
    assert {change.title: change.needs_a_call for change in changes} == {"Person A": False, "Person B": True}


def test_tasks_are_to_come_by_their_state_and_not_by_their_time():
    late = replace(BEGUN, state="open", delay=25)
    skipped = replace(NEXT, state="skipped", reported_at=1390)
    before = with_plan(NIGHT, tasks=(late, skipped, replace(LAST, state="dropped")))
    [change] = route_changes(before, replanned(NIGHT, 1400, (skipped, late.as_it_ran())))
    assert (change.needs_a_call, change.news) == (False, "next is still 23:25 Harbour; 1 stop to come (was 2).")
