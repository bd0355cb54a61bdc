"""Changing a crew's next task takes a call, so the search does it only for a gain."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.start import Crew, Start
from lastmile.planning.modes.choice import task_search_for
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.engine import Search
from lastmile.planning.search.next_tasks import calls_needed, next_tasks
from lastmile.planning.search.parameters import FOR_A_REVISION
from lastmile.simulation.isolated import GROUP
from lastmile.simulation.roster import schedule_of
from tests.support.commute import staff
from tests.support.problems import street
from tests.support.search_parts import evaluator_of

DRIVER = (Worker("A", 360, 460),)
PROMISED = Task("van_stop", 410, 0, "a", "a", ("A",), target=1)
LATER = Task("van_stop", 440, 0, "b", "b", ("A",), target=0)


@pytest.fixture(scope="module")
def problem():
    """At 400 a van with two vehicles stands at an empty station."""
    terms = staff(("06:00", "07:40", 1), mode="van", van_capacity=2)
    start = Start(400, {"a": 0, "b": 0}, crews={"A": Crew("a", 400, load=2)})
    return replace(street((4, 4), 2, relocation=terms, fares={"per_minute": 0}, planning={"effort": 0.1}), start=start)


@pytest.mark.parametrize(
    ("tasks", "calls"),
    [
        pytest.param([PROMISED], 0, id="a later stop goes"),
        pytest.param([replace(PROMISED, minute=420), LATER], 0, id="ten minutes later"),
        pytest.param([replace(PROMISED, minute=420.25), LATER], 1, id="more than ten"),
        pytest.param([replace(PROMISED, target=2), LATER], 1, id="another target"),
        pytest.param([replace(PROMISED, limit=1), LATER], 1, id="another limit"),
        pytest.param([replace(PROMISED, origin="b", destination="b"), LATER], 1, id="another station"),
        pytest.param([], 1, id="no stop at all"),
    ],
)
def test_what_takes_a_call(problem, tasks, calls):
    promised = next_tasks(schedule_of(problem, Plan({}, (PROMISED, LATER), DRIVER)).tasks, crews=1)
    planned = schedule_of(problem, Plan({}, tuple(tasks), DRIVER)).tasks
    assert calls_needed(promised, planned, np.empty_like(promised)) == calls


@pytest.mark.parametrize(("days_with_a_second_rider", "leaves_both"), [(3, False), (30, True)])
def test_the_next_stop_changes_only_if_that_gains_more_than_a_call_costs(
    problem, days_with_a_second_rider, leaves_both
):
    rider = (0, 1, 500, 5)
    days = [[rider, rider]] * days_with_a_second_rider + [[rider]] * (GROUP - days_with_a_second_rider)
    in_force = Plan({}, (PROMISED,), DRIVER)
    evaluator = evaluator_of(problem, days)
    promised = next_tasks(schedule_of(problem, in_force).tasks, crews=1)
    context = SearchContext(evaluator, np.random.default_rng(0), FOR_A_REVISION, promised)
    search = Search(context, task_search_for, in_force)
    search.plan_tasks(may_hire=False)
    assert (max(stop.target for stop in search.plan.tasks) >= 2) == leaves_both
