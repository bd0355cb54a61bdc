"""Plans that swap batteries and collect broken vehicles, and the state of a day that has them."""

from dataclasses import replace

import pytest

from lastmile.domain.events import Event
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.positions import Positions
from lastmile.domain.start import InForce, Start
from lastmile.domain.timing import time_between
from lastmile.domain.upkeep import Unusable, Wear
from lastmile.domain.vehicle import Vehicle
from lastmile.planning.audit import plan_faults
from lastmile.planning.dispatchers import PlannerDispatcher
from lastmile.planning.horizon import Demands
from lastmile.planning.run_of_days import RunOfDays
from lastmile.planning.state import state_at
from lastmile.planning.upkeep import names_a_car_that_will_not_do, with_vehicles_named
from lastmile.simulation.street import StreetCity
from tests.planning.test_run_of_days import failed, run_of
from tests.support.commute import staff
from tests.support.problems import demand_of, every_day, settings_of, street
from tests.support.searching import search

UPKEEP = {"batteries_per_van": 4, "swap_minutes": 2, "repair_hours": 24}
DRIVER = Worker("A", 360, 600)


def town(unusable, levels=None, hours=("06:00", "10:00"), upkeep=UPKEEP, **terms):
    """Riders go from a to b at noon. Nobody uses c, and d is the base."""
    terms = staff((*hours, 1), mode="van", base="d", van_capacity=5, minutes_per_vehicle=1, max_staff=1, **terms)
    service = {"depots": ["d"], "parking": "on_arrival"}
    tables = {"overnight": {"reset": False}, "planning": {"effort": 0.01}, "fares": {"per_minute": 0}}
    problem = street([6, 6, 6, 20], 0, relocation=terms, service=service, upkeep=upkeep, **tables)
    levels = dict.fromkeys("abcd", 0) | (levels or {})
    stations = tuple(replace(one, capacity=one.capacity - unusable.at(one.id)) for one in problem.stations)
    return replace(
        problem, stations=stations, fleet=sum(levels.values()), unusable=unusable, start=Start(300.0, levels)
    )


def planned(problem):
    trips = every_day(range(1, 29), *(("a", "b", f"12:{minute}0") for minute in range(4)))
    return search(problem, demand_of(problem, trips))


def total(plan, field, station):
    return sum(getattr(task, field) for task in plan.tasks if task.origin == station)


def test_the_last_batteries_go_where_riders_wait():
    proposal = planned(
        town(Unusable(flat={"a": 3, "c": 6}), hours=("06:00", "06:30"), upkeep=UPKEEP | {"batteries_per_van": 3})
    )
    assert (total(proposal.plan, "expected_swaps", "a"), total(proposal.plan, "expected_swaps", "c")) == (3, 0)
    assert proposal.expected.failed < proposal.doing_nothing.failed - 2


def test_a_van_fetches_more_batteries_at_the_base():
    plan = planned(town(Unusable(flat={"a": 4, "c": 4}))).plan
    assert sum(task.expected_swaps for task in plan.tasks) == 8
    assert "d" in [task.origin for task in plan.tasks]


def test_a_collection_frees_the_docks_that_riders_need():
    proposal = planned(town(Unusable(broken={"b": 5}), {"a": 6}, hours=("06:00", "06:30")))
    assert total(proposal.plan, "expected_collections", "b") == 5
    assert proposal.expected.diverted.mean < proposal.doing_nothing.diverted.mean - 2


def test_a_far_vehicle_is_collected_only_once_it_is_overdue():
    far = Unusable(broken={"c": 1})
    assert total(planned(town(far, cost_per_minute=30)).plan, "collect", "c") == 0
    assert total(planned(town(replace(far, overdue=("c",)), cost_per_minute=30)).plan, "collect", "c") == 1


def test_an_overdue_vehicle_that_no_van_can_reach_is_named():
    proposal = planned(town(Unusable(broken={"c": 1}, overdue=("c",)), hours=("06:00", "06:10")))
    assert any("upkeep.max_wait_days at 1 station(s), such as C" in warning for warning in proposal.warnings)


def stop(minute, station, **fields):
    return Task("van_stop", minute, minute + 5, station, station, ("A",), 0, 0, leaves=minute - 10, **fields)


@pytest.mark.parametrize(
    ("tasks", "fault"),
    [
        ([stop(400, "a", swap=5)], "swap 5 batteries, and 4 can be"),
        ([stop(400, "d", collect=1)], "collect 1 broken vehicles, and 0 can be"),
        ([stop(400, "a", swap=3), stop(415, "b")], "cannot be there before"),
        ([stop(400, "a", collect=5), stop(414, "b")], "cannot be there before"),
        ([stop(at, "a", swap=3, expected_swaps=3) for at in (400, 440)], "no batteries left"),
        ([stop(400, "a", collect=3, expected_collections=3, expected_load=3)], "no room left"),
    ],
)
def test_the_audit_checks_batteries_room_and_time(tasks, fault):
    problem = town(Unusable())
    plan = Plan({}, tuple(tasks), (DRIVER,), "d")
    assert [fault in found for found in plan_faults(problem, plan)] == [True]
    without = tuple(replace(task, swap=0, collect=0, expected_swaps=0, expected_collections=0) for task in tasks)
    assert plan_faults(problem, replace(plan, tasks=without)) == []


ROUTE = (
    stop(400, "a", swap=2, expected_swaps=2),
    stop(430, "b", swap=1, expected_swaps=1, collect=2, expected_collections=2),
    stop(460, "d"),
)


def state_of(minute, *events, counted_at=None, unusable=None):
    problem = town(unusable or Unusable())
    status = Positions(dict.fromkeys("abcd", 0), problem.day.at(counted_at or minute), "status")
    own = InForce(problem.day, Plan({}, ROUTE, (DRIVER,), "d"), problem.start)
    reports = [Event(str(at), problem.day.at(at), "done", "A", station, **cargo) for at, station, cargo in events]
    return state_at(replace(problem, positions=status), minute, own=own, events=reports).problem


@pytest.mark.parametrize(
    ("minute", "events", "cargo"),
    [
        (440, [], (1, 2)),
        (440, [(405, "a", {"batteries": 4, "broken": 1})], (3, 3)),
        (440, [(435, "b", {"batteries": 0})], (0, 2)),
        (470, [(435, "b", {"batteries": 0})], (4, 0)),
    ],
)
def test_a_vans_cargo_is_as_reported_and_then_as_expected(minute, events, cargo):
    crew = state_of(minute, *events).start.crews["A"]
    assert (crew.batteries, crew.broken) == cargo


def test_what_was_seen_to_since_the_status_no_longer_waits():
    problem = state_of(440, counted_at=420, unusable=Unusable(flat={"a": 1, "b": 3}, broken={"b": 2}))
    assert problem.unusable == Unusable(flat={"a": 1, "b": 2})
    assert (problem.start.levels["b"], problem.capacity.tolist()) == (1, [5, 4, 6, 20])


def test_a_timing_counts_the_swaps_and_collections():
    day = town(Unusable()).day
    last = Event("1", day.at(405), "done", "A", "a", load=2, broken=0, batteries=4)
    report = Event("2", day.at(440), "done", "A", "b", load=1, broken=2, batteries=3)
    timing = time_between(last, report, ROUTE[1], day, [])
    assert (timing.vehicles, timing.swaps) == (3, 1)


def test_a_stop_names_the_flattest_and_no_vehicle_twice():
    flat = [Vehicle(f"F{charge}", "flat", charge) for charge in (9, 2, 5)]
    standing = {"a": (Vehicle("R", "ready", 80), Vehicle("B", "broken"), *flat)}
    plan = Plan({}, (stop(400, "a", swap=2), stop(500, "a", swap=2, collect=1)))
    tasks = with_vehicles_named(town(Unusable()), plan, standing).tasks
    assert [[vehicle.id for vehicle in task.vehicles] for task in tasks] == [["F2", "F5"], ["F9", "B"]]


def test_a_relocation_names_the_fullest_car_and_never_one_that_cannot_get_there():
    problem = replace(street([5] * 8, 4, upkeep={"range_km": 30}), start=Start(380.0, {}))
    cars = (Vehicle("low", "ready", 20), Vehicle("full", "ready", 90), Vehicle("flat", "flat", 14))
    far, near = (Task("relocation", 400, 410, "a", destination) for destination in "hb")
    plan = with_vehicles_named(problem, Plan({}, (far, far, near, near)), {"a": cars})
    assert [[car.id for car in task.vehicles] for task in plan.tasks] == [["full"], [], ["low"], []]
    assert not names_a_car_that_will_not_do(problem, plan, {"a": cars})
    assert names_a_car_that_will_not_do(problem, plan, {"a": cars[:1]})


def test_vans_that_see_to_vehicles_keep_a_fleet_going_on_the_street():
    nights, requests, demand = run_of(3, parking="on_arrival")

    def play(upkeep):
        settings = nights[0].problem.settings.model_copy(update={"upkeep": settings_of(upkeep=upkeep).upkeep})
        worn = [
            night._replace(problem=replace(night.problem, settings=settings, wear=Wear(0.08, 0.01))) for night in nights
        ]
        city = StreetCity(worn[0].problem, requests, pace=1.1, seed=0)
        outcomes = RunOfDays(worn, city, PlannerDispatcher(lambda _: Demands(demand), 240, threads=1)).play()
        assert city.parked.sum() + city.unusable.sum() == worn[0].problem.fleet
        return failed(outcomes)

    assert play(UPKEEP | {"batteries_per_van": 20}) < 0.6 * play({})
