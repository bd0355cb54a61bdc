"""Which candidates the search keeps, and which relocations it prunes."""

import numpy as np
import pytest

from lastmile.domain.plan import Plan, Task
from lastmile.planning.search.incumbent import Incumbent
from lastmile.planning.search.ordered_visits import ORDERED_VISIT
from lastmile.simulation.roster import schedule_of
from tests.support.problems import street
from tests.support.search_parts import context_of, evaluator_of

FROM_A = (0, 1, 500, 5)


def test_a_loss_is_kept_only_within_the_tolerance_and_the_peak_is_remembered():
    problem = street((2, 2), 2)
    context = context_of(problem, [[FROM_A, FROM_A]] * 16)
    none, one, both = (schedule_of(problem, Plan({"a": at_a, "b": 2 - at_a})) for at_a in range(3))
    incumbent = Incumbent(context, none, overhead=lambda schedule: 0.0)
    assert incumbent.offer(both)
    assert not incumbent.offer(one, tolerance=context.price(0.9))
    assert incumbent.offer(one, tolerance=context.price(1.1))
    assert incumbent.value == -context.price(1)
    incumbent.return_to_peak()
    assert incumbent.schedule is both
    assert incumbent.value == 0


@pytest.mark.parametrize(
    ("own_days_with_a_rider", "unseen_days_with_a_rider", "is_idle"), [(1, 0, True), (1, 1, False), (50, 0, False)]
)
def test_a_relocation_is_idle_if_it_gains_little_on_the_searchs_days_and_nothing_on_others(
    own_days_with_a_rider, unseen_days_with_a_rider, is_idle
):
    problem = street((2, 2), 1, relocation={"mode": "autonomous", "cost_per_minute": 0})
    schedule = schedule_of(problem, Plan({"b": 1}, (Task("relocation", 400, 0, "b", "a"),)))

    def days(with_a_rider):
        return [[FROM_A]] * with_a_rider + [[]] * (100 - with_a_rider)

    context = context_of(problem, days(own_days_with_a_rider))
    unseen = evaluator_of(problem, days(unseen_days_with_a_rider))
    assert context.idle_relocations(schedule, unseen, np.zeros(0, ORDERED_VISIT)).tolist() == [is_idle]
