"""What the roster works out for a plan's workers."""

import pytest

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.simulation.roster import Roster
from tests.support.commute import staff
from tests.support.problems import street


@pytest.mark.parametrize(("breaks", "leaves"), [((), 490), (((470, 495),), 360)])
def test_a_van_leaves_the_base_just_in_time_unless_a_break_would_make_it_late(breaks, leaves):
    terms = staff(("06:00", "12:00", 1), mode="van", base="b", stop_minutes=5)
    problem = street((2, 9), 2, minutes_apart=10, relocation=terms, travel={"margin_minutes": 0})
    roster = Roster(problem, (Worker("A", 360, 720, breaks),))
    schedule = roster.schedule_of(Plan({}, (Task("van_stop", 500, 0, "a", "a", ("A",), 1),)))
    [driver] = roster.plan_of(schedule).workers
    assert (driver.leaves_base, driver.back_at_base) == (leaves, 515)
