import itertools
import multiprocessing
import threading
from dataclasses import replace

import highspy
import pytest

from lastmile.daymodel import solve as solving
from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.fast.staff import routing
from lastmile.daymodel.fast.staff import search as staff_search
from lastmile.daymodel.solution import Leg, Person
from lastmile.daymodel.solve import solve
from lastmile.errors import AuditError, InputError
from tests.support.instances import AUTONOMOUS, random_instance, staff, tiny, trip

THRICE_FROM_A = [trip("A", "B", start) for start in (0, 4, 8)]


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(staff_search, "MOST_MOVES_TO_RELAX", 0)
    monkeypatch.setattr(staff_search, "MOST_MOVES_TO_PROVE", 0)


def test_each_person_gets_an_itinerary():
    instance = tiny(THRICE_FROM_A, capacities="A1 B1", relocation=staff((2, 7, 1), (2, 5, 1)))
    solution = solve(instance, time_limit=60)
    assert (solution.status, solution.served) == ("optimal", (0, 1, 2))
    assert solution.staff == (Person(0, "B"), Person(1, "B"))
    assert solution.legs == (Leg("relocation", "B", "A", 2, 3, (1,)), Leg("relocation", "B", "A", 6, 7, (0,)))
    assert [solution.itinerary(person) for person in (0, 1)] == [[1], [0]]


@pytest.mark.parametrize("large", [False, True])
def test_a_second_person_is_hired_where_one_would_be_stranded(large, request):
    if large:
        request.getfixturevalue("as_if_large")
    trips = [trip("A", "B", start) for start in (0, 4, 8, 12)]
    solution = solve(tiny(trips, intervals=14, relocation=staff((0, 12, 1), max_staff=2)), time_limit=60)
    assert (solution.served, len(solution.staff)) == ((0, 1, 2, 3), 2)
    assert solution.profit == 400 - 2 * 12 - 4 * 5


@pytest.mark.parametrize("seed", range(4))
def test_routes_alone_prove_the_optimum_for_one_person(seed, request):
    instance = random_instance(seed, staff((0, 15, 1)), stations=4, intervals=16, trips=14)
    optimum = solve(instance, time_limit=60).profit
    request.getfixturevalue("as_if_large")
    routed = solve(instance, time_limit=60)
    assert (routed.status, routed.profit) == ("optimal", pytest.approx(optimum))


def test_routes_among_some_stations_claim_no_proof(as_if_large, monkeypatch):
    monkeypatch.setattr(routing, "MOST_ROUTE_STATIONS", 2)
    monkeypatch.setattr(routing, "STATIONS_OF_A_PARTIAL_ROUTE", 2)
    solution = solve(tiny(THRICE_FROM_A, relocation=staff((0, 10, 1))), time_limit=60)
    assert (solution.status, solution.profit, solution.timed_out) == ("feasible", 275, False)


def test_a_shift_can_name_its_own_wage():
    relocation = staff((0, 10, 1)) | {"shifts": [{"begin": 0, "end": 10, "min_staff": 1, "wage": 70}]}
    assert solve(tiny([trip("A", "B", 0)], relocation=relocation), time_limit=60).profit == 30


def test_one_vehicle_is_preferred_to_two():
    solution = solve(tiny([trip("A", "B", 0), trip("B", "A", 5)], fleet=5), time_limit=60)
    assert solution.distribution == {"A": 1, "B": 0, "C": 0}


@pytest.mark.parametrize("relocation", [{"mode": "none"}, AUTONOMOUS, staff(), staff((0, 5, 0), max_staff=2)])
@pytest.mark.parametrize("changes", [{"trips": []}, {"fleet": 0}, {"capacities": "A0 B0"}])
def test_a_day_with_nothing_to_serve(relocation, changes):
    solution = solve(tiny(**{"trips": THRICE_FROM_A} | changes, relocation=relocation), time_limit=60)
    assert (solution.status, solution.profit, solution.vehicles, solution.staff) == ("optimal", 0, 0, ())


def test_a_conflict_names_only_the_trips_in_it():
    trips = [trip("A", "B", 0), trip("B", "A", 2), trip("A", "B", 5), trip("A", "C", 5), trip("B", "A", 9)]
    solution = solve(tiny([one | {"premium": True} for one in trips], relocation=AUTONOMOUS), time_limit=60)
    assert (solution.status, solution.conflict) == ("infeasible", (2, 3))


def test_no_trip_of_a_conflict_can_be_spared():
    instance = random_instance(1, staff((0, 9, 1)), trips=12, premium_share=1)
    conflict = solve(instance, time_limit=60).conflict

    def status(promised):
        trips = [one.model_copy(update={"premium": index in promised}) for index, one in enumerate(instance.trips)]
        return solve(instance.model_copy(update={"trips": trips}), time_limit=60).status

    assert status(conflict) == "infeasible"
    assert {status(rest) for rest in itertools.combinations(conflict, len(conflict) - 1)} == {"optimal"}


def test_more_required_staff_than_allowed_is_infeasible():
    solution = solve(tiny(THRICE_FROM_A, relocation=staff((0, 10, 2), max_staff=1)), time_limit=60)
    assert (solution.status, solution.conflict) == ("infeasible", ())


@pytest.mark.parametrize("solver", [None, "cbc"])
def test_no_time_at_all_still_gives_the_plan_without_relocation(solver, monkeypatch):
    monkeypatch.setattr(solving, "SECONDS_FOR_A_FIRST_PLAN", 60)
    monkeypatch.setattr(solving, "GRACE_SECONDS", 0 if solver else 60)
    solution = solve(tiny(THRICE_FROM_A, relocation=AUTONOMOUS), time_limit=0, solver=solver)
    assert (solution.status, solution.profit, solution.bound, solution.timed_out) == ("feasible", 100, 300, True)


def test_a_solver_that_ignores_its_limit_is_left_behind(monkeypatch):
    released = threading.Event()
    calls = itertools.count()
    run = highspy.Highs.run

    def stuck_after_the_first_plan(highs):
        if next(calls):
            released.wait()
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", stuck_after_the_first_plan)
    solution = solve(tiny(THRICE_FROM_A, relocation=AUTONOMOUS), time_limit=0.2)
    released.set()
    assert (solution.status, solution.profit, solution.timed_out) == ("feasible", 100, True)


def test_the_time_limit_does_not_change_a_search_that_finishes(as_if_large):
    instance = random_instance(3, staff((0, 15, 2)), stations=4, intervals=16, trips=14)
    first = solve(instance, time_limit=60)
    second = solve(instance, time_limit=6000)
    assert first.legs
    assert not first.timed_out
    assert first == second


def test_a_plan_that_breaks_a_rule_is_never_returned(monkeypatch):
    as_solution = Assignment.as_solution
    monkeypatch.setattr(Assignment, "as_solution", lambda *arguments: replace(as_solution(*arguments), legs=()))
    with pytest.raises(AuditError, match="A has no vehicle"):
        solve(tiny(THRICE_FROM_A, relocation=AUTONOMOUS), time_limit=60)


@pytest.mark.parametrize("solver", [None, "cbc"])
def test_solving_in_a_daemonic_process(solver):
    instance = tiny(THRICE_FROM_A, relocation=AUTONOMOUS)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        solution = pool.apply(solve, (instance,), {"time_limit": 60, "solver": solver})
    assert (solution.status, solution.profit) == ("optimal", 290)


@pytest.mark.parametrize("time_limit", [-1, float("nan")])
def test_a_senseless_time_limit_is_refused(time_limit):
    with pytest.raises(InputError, match="time limit"):
        solve(tiny([]), time_limit=time_limit)
