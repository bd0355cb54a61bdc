"""The vans' two quick values against the replayed city, where they must agree exactly."""

import numpy as np
import pytest

from lastmile.planning.modes.van_routes import record_stops, routes_value
from lastmile.planning.modes.van_stop import CHANGE, LOAD, VanModel, days_that_can_be_worked
from lastmile.planning.modes.van_visits import anneal_stops, search_van_window
from lastmile.planning.modes.van_window import new_van_window
from lastmile.planning.search.annealing import IMPOSSIBLE, new_annealing
from lastmile.planning.search.ordered_visits import ordered_visits
from lastmile.planning.search.parameters import AnnealingParameters
from lastmile.planning.search.window import RoutePoint, Window
from lastmile.simulation.breach_costs import no_breach_costs
from lastmile.simulation.replay import day_values
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import no_tasks
from tests.support.independent import (
    DEPOT,
    DRAINING,
    DRIVERS,
    EVEN,
    FILLING,
    HUB,
    KINDS,
    VAN_CAPACITY,
    independent_street,
)


def model_of(street, played):
    """With no costs but those that a replay has too."""
    roster = Roster(street.problem, DRIVERS)
    costs = {"stop_cost": 0.0, "idle_cost": 0.0, "leftover_cost": 0.0, "call_cost": 0.0}
    orders = {"ordered": ordered_visits(roster), "missed_visit_cost": 0.0, "off_target_cost": 0.0}
    chance = {"overtime_cost": 0.0, "can_be_worked": days_that_can_be_worked(0.0)}
    costs |= {"upkeep": without_prices(played).upkeep, "upkeep_cost": 0.0, "breach_costs": no_breach_costs()}
    isolated = street.isolated(played)
    return VanModel(isolated, roster.rules, roster.crews, roster.breaks, no_tasks(), **costs, **orders, **chance)


def without_prices(schedule):
    """A served trip may wear out a vehicle elsewhere, which the isolated stations leave out."""
    return schedule._replace(upkeep=schedule.upkeep._replace(prices=0 * schedule.upkeep.prices))


def replayed(street, schedule):
    return day_values(without_prices(schedule), street.days).mean()


def random_stop(rng, driver, minute, stations):
    station = str(rng.choice(stations))
    target = rng.integers(10, 19) if station == FILLING else rng.integers(6)
    return driver, minute, station, int(target), int(rng.integers(1, VAN_CAPACITY + 1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_value_of_all_routes_is_what_they_gain_in_the_replay(kind, seed):
    street = independent_street(kind)
    rng = np.random.default_rng(seed)

    def random_schedule():
        minutes = range(372, 580, 20)
        stations = [FILLING, DRAINING, EVEN, HUB]
        return street.schedule(*(random_stop(rng, driver, at, stations) for at in minutes for driver in "AB"))

    # The tables hold the riders alone, so it does not matter which stops were played for them.
    model = model_of(street, played=random_schedule())
    schedule = random_schedule()
    gain = replayed(street, schedule) - replayed(street, street.schedule())
    assert routes_value(model, schedule.tasks.copy()) == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize(("kind", "tolerance"), [("reserved, never full", 1e-6), ("parking on arrival", 0.25)])
@pytest.mark.parametrize("seed", range(3))
def test_swaps_and_collections_gain_what_they_do_in_the_replay(kind, tolerance, seed):
    """A freed space is credited with only the next failure that it saves, so this is exact where none fills."""
    street = independent_street(kind, with_upkeep=True)
    rng = np.random.default_rng(seed)
    stations = [FILLING, DRAINING, EVEN, DEPOT]
    stops = [(*random_stop(rng, "A", at, stations), *rng.integers(3, size=2)) for at in range(392, 580, 20)]
    stops.append(("A", 372, DRAINING, 5, 1, 2, 0))
    schedule = street.schedule(*stops)
    without_upkeep = street.schedule(*(stop[:5] for stop in stops))
    gain = replayed(street, schedule) - replayed(street, street.schedule())
    assert replayed(street, schedule) > replayed(street, without_upkeep) + 50
    assert routes_value(model_of(street, schedule), schedule.tasks.copy()) == pytest.approx(gain, rel=tolerance)


def test_each_vehicle_that_is_seen_to_saves_its_price_in_both():
    street = independent_street("reserved, never full", with_upkeep=True)
    schedule = street.schedule(("A", 372, FILLING, 14, 0, 1, 2))
    worth = schedule.upkeep.prices[:, street.problem.index[FILLING]] @ [1, 2]
    model = model_of(street, schedule)
    with_prices = routes_value(model._replace(upkeep=schedule.upkeep), schedule.tasks.copy())
    assert with_prices - routes_value(model, schedule.tasks.copy()) == pytest.approx(worth)
    gain = day_values(schedule, street.days) - day_values(street.schedule(("A", 372, FILLING, 14, 0)), street.days)
    assert np.median(gain) == pytest.approx(worth)


def test_a_stop_that_the_van_cannot_reach_in_time_is_impossible():
    street = independent_street("parking on arrival")
    too_soon = street.schedule(("A", 400, FILLING, 10, 4), ("A", 404, DRAINING, 5, 4))
    assert routes_value(model_of(street, too_soon), too_soon.tasks.copy()) == IMPOSSIBLE


def test_each_vehicle_that_stays_in_a_van_has_a_cost():
    street = independent_street("parking on arrival")
    schedule = street.schedule(("A", 400, HUB, 0, 3))
    model = model_of(street, schedule)
    without_unloading = schedule.tasks[:1].copy()
    at_no_cost = routes_value(model, without_unloading)
    assert routes_value(model._replace(leftover_cost=10.0), without_unloading) == pytest.approx(at_no_cost - 30)


def test_a_stop_moves_nothing_on_the_days_when_it_cannot_be_worked():
    street = independent_street("parking on arrival")
    schedule = street.schedule(("A", 400, HUB, 0, 3))
    model = model_of(street, schedule)._replace(can_be_worked=days_that_can_be_worked(0.25))
    pick_up, unloading = record_stops(model, np.arange(1), schedule.tasks.copy())[0, :2]
    assert pick_up[CHANGE].mean() == -0.75 * 3
    assert not unloading[LOAD].any()


def test_moving_more_than_a_stop_has_the_time_for_has_a_cost():
    street = independent_street("parking on arrival")
    schedule = street.schedule(("A", 400, HUB, 0, 3))
    model = model_of(street, schedule)
    model = model._replace(rules=model.rules._replace(spare_limit=2))
    at_no_cost = routes_value(model, schedule.tasks.copy())
    assert routes_value(model._replace(overtime_cost=10.0), schedule.tasks.copy()) == pytest.approx(at_no_cost - 20)


# Outside van A's window, each stop at one of its stations takes one vehicle on every day, whatever the window does.
AROUND_THE_WINDOW = (
    ("B", 380, FILLING, 0, 1),
    ("A", 384, HUB, 0, 2),
    ("B", 400, FILLING, 0, 1),
    ("B", 488, FILLING, 0, 1),
    ("A", 520, EVEN, 3, 4),
    ("B", 540, FILLING, 0, 1),
)


def window_of(street, schedule, *, changes):
    """Van A's window from 400 to 500, and a run of annealing that accepts no loss."""
    index = street.problem.index
    model = model_of(street, schedule)
    stations = np.array([index[FILLING], index[DRAINING]])
    window = Window(400.0, 500.0, stations, RoutePoint(index[HUB], 389.0), RoutePoint(index[EVEN], 520.0))
    groups = np.array([1, 0])
    annealing = new_annealing(
        AnnealingParameters(),
        visits=4,
        stations=len(stations),
        changes=changes,
        temperature=0.0,
        longest_wait=20.0,
        seed=0,
        van_capacity=VAN_CAPACITY,
    )
    records = record_stops(model, groups, schedule.tasks)
    most_visits = annealing.routes.shape[1]
    van_window = new_van_window(
        model, 0, window, schedule.tasks, groups, records, most_visits=most_visits, stops_that_value_a_load=10
    )
    return van_window, annealing


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_value_of_a_windows_route_is_what_it_gains_in_the_replay(kind, seed):
    street = independent_street(kind)
    rng = np.random.default_rng(seed)

    def random_schedule():
        route = [random_stop(rng, "A", minute, [FILLING, DRAINING]) for minute in (412, 432, 448, 472)]
        return street.schedule(*AROUND_THE_WINDOW, *route)

    van_window, annealing = window_of(street, random_schedule(), changes=0)
    new = random_schedule()
    empty = street.schedule(*AROUND_THE_WINDOW)
    with_route, _ = anneal_stops(van_window, new.tasks, annealing)
    without, _ = anneal_stops(van_window, empty.tasks, annealing)
    assert with_route - without == pytest.approx(replayed(street, new) - replayed(street, empty), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_windows_swaps_gain_what_they_do_in_the_replay(seed):
    street = independent_street("reserved, never full", with_upkeep=True)
    rng = np.random.default_rng(seed)
    route = [(*random_stop(rng, "A", minute, [FILLING, DRAINING]), 2, 0) for minute in (412, 432, 448, 472)]
    new = street.schedule(*AROUND_THE_WINDOW, *route)
    empty = street.schedule(*AROUND_THE_WINDOW)
    van_window, annealing = window_of(street, empty, changes=0)
    gain = anneal_stops(van_window, new.tasks, annealing)[0] - anneal_stops(van_window, empty.tasks, annealing)[0]
    assert gain == pytest.approx(replayed(street, new) - replayed(street, empty), abs=1e-3)


def test_annealing_fills_a_window_with_stops_that_gain_in_the_replay():
    street = independent_street("parking on arrival")
    empty = street.schedule(*AROUND_THE_WINDOW)
    van_window, annealing = window_of(street, empty, changes=500)
    new = search_van_window(van_window, empty.tasks, annealing)
    filled = Roster(street.problem, DRIVERS).schedule(empty.distribution, np.append(empty.tasks, new))
    assert ((new["minute"] >= 400) & (new["minute"] < 500)).all()
    assert replayed(street, filled) > replayed(street, empty) + 2 * street.problem.settings.fares.base
