"""Who is hired for a day."""

import datetime as dt

import pytest

from lastmile.errors import SettingsError
from lastmile.planning.staffing import counts_of, hire, required_counts
from tests.support.commute import staff
from tests.support.problems import MONDAY, street


def test_two_shifts_that_are_alike_each_get_their_required_people():
    problem = street((2, 2), 2, relocation=staff(("07:00", "10:00", 1), ("07:00", "10:00", 1), mode="van"))
    assert counts_of(problem, hire(problem, (1, 1))) == (1, 1)


def names_on(days_later, shifts, extra=0):
    terms = {"mode": "van", "wage_per_hour": 1, "shifts": [{"begin": "07:00", "end": "10:00"} | one for one in shifts]}
    problem = street((2, 2), 2, date=MONDAY + dt.timedelta(days=days_later), relocation=terms)
    first, *others = required_counts(problem)
    return [worker.name for worker in hire(problem, (first + extra, *others))]


def test_a_letter_is_the_same_on_every_day_of_its_shift():
    shifts = [{"min_staff": 1, "days": ["mon"]}, {"min_staff": 1}, {"min_staff": 1, "days": ["wed"]}]
    assert [names_on(day, shifts) for day in range(3)] == [["A", "B"], ["B"], ["B", "A"]]
    assert names_on(0, shifts, extra=1) == ["A", "C", "B"]


def test_a_shift_names_its_people_and_the_rest_get_letters():
    assert names_on(0, [{"min_staff": 2, "names": ["Early"]}, {"min_staff": 1, "names": ["A"]}]) == ["Early", "B", "A"]


@pytest.mark.parametrize(("names", "fault"), [(["x", "X"], "twice"), (["Van 2"], "a vehicle"), (["a\nb"], "printable")])
def test_names_that_would_confuse_are_refused(names, fault):
    with pytest.raises(SettingsError, match=fault):
        names_on(0, [{"names": names}])
