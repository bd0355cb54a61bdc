"""When a re-plan takes the place of the plan in force."""

from dataclasses import replace

import pytest

from lastmile.domain.plan import Plan
from lastmile.domain.start import Start
from lastmile.planning.modes.choice import for_a_revision
from lastmile.planning.planner import Planner
from lastmile.planning.search.engine import Search
from lastmile.planning.staffing import required_workers
from tests.support.commute import staff
from tests.support.problems import demand_of, every_day, street


@pytest.fixture(scope="module")
def empty_station():
    """Four riders a day want a vehicle at a, which has none. The van has no task yet."""
    terms = staff(("07:00", "10:00", 1), mode="van", max_staff=1)
    problem = street((6, 6, 6), 6, relocation=terms, overnight={"reset": False}, planning={"effort": 0.02})
    problem = replace(problem, start=Start(420.0, {"a": 0, "b": 6, "c": 0}))
    demand = demand_of(problem, every_day(range(1, 29), *[("a", "c", "09:00")] * 4))
    return problem, demand, Plan({}, (), required_workers(problem))


def revised(case, **changes):
    problem, demand, idle = case
    parameters = replace(for_a_revision("van"), **changes)
    return Planner(problem, demand, 0, parameters).revise(idle, time_limit=600).plan


@pytest.mark.parametrize("price", ["call_cost", "least_move_gain"])
def test_a_change_is_published_only_if_it_gains_more_than_it_costs_to_tell(empty_station, monkeypatch, price):
    worthwhile = revised(empty_station)
    assert worthwhile.tasks
    monkeypatch.setattr(Search, "plan", worthwhile)
    assert revised(empty_station, **{price: 1.0}).tasks
    assert revised(empty_station, **{price: 50.0}).tasks == ()


def test_a_call_costs_more_than_the_least_gain_of_any_change():
    for mode in ("van", "staff"):
        parameters = for_a_revision(mode)
        assert parameters.call_cost > parameters.least_move_gain > 0
