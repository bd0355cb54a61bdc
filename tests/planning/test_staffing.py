"""Who is hired for a day."""

from lastmile.planning.staffing import counts_of, hire
from tests.support.commute import staff
from tests.support.problems import street


def test_two_shifts_that_are_alike_each_get_their_required_people():
    problem = street((2, 2), 2, relocation=staff(("07:00", "10:00", 1), ("07:00", "10:00", 1), mode="van"))
    assert counts_of(problem, hire(problem, (1, 1))) == (1, 1)
