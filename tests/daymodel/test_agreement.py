"""On small random days, the fast path and the PuLP statement give the same answers."""

from functools import cache

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.daymodel.day import Day
from lastmile.daymodel.fast.master import DualPrices
from lastmile.daymodel.fast.pricing import Pricing
from lastmile.daymodel.fast.staff import search as staff_search
from lastmile.daymodel.fast.staff.candidates import staff_moves
from lastmile.daymodel.fast.staff.routes import Router
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import allowed_gap
from lastmile.daymodel.solve import solve
from lastmile.daymodel.statement.problem import Statement
from lastmile.daymodel.statement.solvers import solve_statement
from lastmile.daymodel.verify import solution_faults
from lastmile.deadline import Deadline
from tests.support.instances import AUTONOMOUS, random_instance, staff

INTERVALS = 10

seeds = st.integers(0, 2**32)
rates = st.sampled_from([1, 0, 0.3, 4])
autonomous = st.builds(
    lambda slowdown, rate: AUTONOMOUS | {"slowdown": slowdown, "cost_per_minute": rate},
    st.sampled_from([1, 0.5, 3, 50]),
    rates,
)
shifts = st.builds(
    lambda begin, length, min_staff: (begin, min(begin + length, INTERVALS), min_staff),
    st.integers(0, 6),
    st.sampled_from([9, 6, 3, 1]),
    st.integers(0, 1),
)
staffed = st.builds(
    lambda shifts, **terms: staff(*shifts, **terms),
    st.lists(shifts, min_size=1, max_size=3),
    max_staff=st.sampled_from([2, 3, 1]),
    wage_per_hour=st.sampled_from([4, 0, 40]),
    max_labour_cost=st.sampled_from([1000, 60]),
    staff_car_cost_per_minute=rates,
)


def days(relocations, **size):
    return st.builds(
        lambda seed, relocation, **variant: random_instance(seed, relocation, **variant, **size),
        seeds,
        relocations,
        premium_share=st.sampled_from([0, 0, 0.3]),
        clustered=st.booleans(),
    )


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


def stated_solution(instance):
    stated = solve_statement(instance, "HiGHS", Deadline(600))
    assert stated.status == "infeasible" or (stated.status == "optimal" and not solution_faults(instance, stated))
    return stated


def assert_agreement(instance):
    fast = solve(instance, time_limit=600)
    stated = stated_solution(instance)
    assert fast.status == stated.status
    if fast.status == "optimal":
        assert fast.profit == pytest.approx(stated.profit, abs=allowed_gap(stated.profit))
        assert fast.bound >= stated.profit - 1e-6


@examples(60)
@given(days(st.just({"mode": "none"}) | autonomous, stations=4, intervals=12, trips=16))
def test_days_without_staff(instance):
    assert_agreement(instance)


@examples(30)
@given(days(staffed))
def test_days_with_staff(instance):
    assert_agreement(instance)


@examples(20)
@given(days(staffed))
def test_the_methods_for_large_days_bracket_the_optimum(instance):
    optimum = solve(instance, time_limit=600)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staff_search, "MOST_MOVES_TO_RELAX", 0)
        patch.setattr(staff_search, "MOST_MOVES_TO_PROVE", 0)
        found = solve(instance, time_limit=600)
    if optimum.status == "infeasible":
        assert found.status in ("infeasible", "no_solution")
    else:
        assert found.bound >= optimum.profit - 1e-6
        assert found.profit is None or found.profit <= optimum.bound + 1e-6


@examples(15)
@given(seeds, st.just({"mode": "none"}) | autonomous)
def test_no_equally_good_plan_has_fewer_vehicles(seed, relocation):
    instance = random_instance(seed, relocation).model_copy(update={"fleet": 9})
    fast = solve(instance, time_limit=600)
    statement = Statement(Day(instance))
    problem = statement.problem
    problem.addConstraint(problem.objective >= fast.profit - 1e-6)
    problem.setObjective(-pulp.lpSum(statement.variables.parked[j, 0] for j in range(len(instance.stations))))
    problem.solve(pulp.HiGHS(msg=False))
    assert fast.vehicles == round(-problem.objective.value())


def random_prices(day, seed):
    return DualPrices(0.0, *np.random.default_rng(seed).normal(0, 30, (2, day.intervals, day.stations)))


@examples(15)
@given(days(autonomous, stations=5, intervals=14), seeds)
def test_pricing_finds_every_move_that_gains(instance, seed):
    day = Day(instance)
    prices = random_prices(day, seed)
    every = Moves.of(day, *np.indices((day.stations, day.stations, day.intervals)).reshape(3, -1))
    every = every[every.arrive < day.intervals]
    found = Pricing(day, np.full(day.intervals, day.intervals - 1)).moves_gaining(prices, -5, len(every))
    assert sorted(found.legs) == sorted(every.legs[prices.gains(every) > -5])


@examples(15)
@given(days(st.just(staff((1, 8, 1))), stations=4), seeds)
def test_the_route_of_one_person_is_the_best_of_all_routes(instance, seed):
    day = Day(instance)
    prices = random_prices(day, seed)
    moves = staff_moves(day, (1,), np.arange(day.stations), range(day.intervals))
    gains = prices.gains(moves)

    @cache
    def best_from(person, car, ready):
        usable = (moves.origin == person) & (moves.depart >= ready) & ((moves.car == 0) | (person == car))
        onward = zip(gains[usable], moves.destination[usable], moves.car[usable], moves.arrive[usable], strict=True)
        return max(
            [0, *(gain + best_from(to, to if by_car else car, arrive + 1) for gain, to, by_car, arrive in onward)]
        )

    route = Router(day, (1,), np.arange(day.stations)).best_route(prices)
    assert route.gain == pytest.approx(max(best_from(person, car, 0) for person, car in np.ndindex(4, 4)))
    assert prices.gains(route.moves).sum() == pytest.approx(route.gain)
