"""A contract's clocks in a played day, and plans that keep to it."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.contract import Contract, rules_for
from lastmile.domain.plan import Plan
from lastmile.domain.start import Start
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.dispatchers import NoMoves
from lastmile.planning.run_of_days import Night, RunOfDays
from lastmile.simulation.breach_costs import measure_breach_costs
from lastmile.simulation.replay import day_values
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.running import RunningCity
from tests.support.commute import requests_of, staff
from tests.support.independent import DRAINING, independent_street
from tests.support.problems import demand_of, every_day, settings_of, street
from tests.support.searching import search

TWO_HOURS = {"hours": ["08:00", "20:00"], "max_minutes": 120, "cost_per_hour": 600}
CREWS = {
    "van": staff(("06:00", "20:00", 1), mode="van", base="d", van_capacity=5, max_staff=1),
    "staff": staff(("06:00", "20:00", 2), max_staff=2),
    "autonomous": {"mode": "autonomous"},
}


def under(service_level, levels, clocks=None, **tables):
    """Three stations of four spaces, 911 metres apart, and the depot d."""
    service = {"depots": ["d"], "parking": "on_arrival"}
    tables |= {"overnight": {"reset": False}, "planning": {"effort": 0.1}, "fares": {"per_minute": 0}}
    problem = street([4, 4, 4, 9], sum(levels), service=service, service_level=service_level, **tables)
    contract = Contract(rules_for(problem.settings, problem.stations), (clocks,) if clocks else ())
    return replace(problem, contract=contract, start=Start(360.0, dict(zip("abcd", levels, strict=True))))


def played(problem, *trips):
    """The day's breach hours and their cost, which the replay and the running city must agree on."""
    requests = requests_of(*trips)
    replayed = outcome_of(problem, Plan({}), requests, "plan", 0.0)
    [running] = RunOfDays([Night(problem, 360.0)], RunningCity(problem, requests), NoMoves()).play().values()
    assert (running.breach_hours, running.profit) == (replayed.breach_hours, replayed.profit)
    return replayed.breach_hours, 200 * replayed.served - replayed.profit


@pytest.mark.parametrize(
    ("terms", "levels", "trips", "hours"),
    [
        ({}, (0, 2, 2, 0), [], 10),
        ({}, (0, 4, 2, 0), [], 20),
        ({}, (0, 2, 2, 0), [(1, 0, 650, 5)], 1),
        # The station works at one look, so its clock begins again.
        ({}, (0, 2, 2, 0), [(1, 0, 590, 5), (0, 1, 601, 5)], 7.75),
        ({"neighbour_metres": 1000}, (0, 2, 2, 0), [], 0),
        ({"neighbour_metres": 1000}, (0, 0, 2, 0), [], 10),
        ({"neighbour_metres": 1000}, (0, 4, 2, 0), [], 0),
        ({"stations": ["b"]}, (0, 4, 2, 0), [], 10),
        ({"rules": [{"hours": ["17:00", "19:00"], "max_minutes": 30, "stations": ["a"]}]}, (0, 4, 2, 0), [], 21.5),
    ],
)
def test_the_hours_beyond_the_longest_spell_are_charged(terms, levels, trips, hours):
    assert played(under(TWO_HOURS | terms, levels), *trips) == (hours, pytest.approx(600 * hours))


def test_a_clock_that_is_running_at_the_start_goes_on():
    assert played(under(TWO_HOURS, (0, 2, 2, 0), clocks={"a": 90}))[0] == 11.5


def test_the_table_of_costs_is_near_what_a_vehicle_saves_in_the_replay():
    town = independent_street("parking on arrival")
    terms = {"max_minutes": 30, "cost_per_hour": 600, "stations": [DRAINING]}
    settings = town.problem.settings.model_copy(
        update={"service_level": settings_of(service_level=terms).service_level}
    )
    problem = replace(town.problem, contract=Contract(rules_for(settings, town.problem.stations)))
    station = problem.index[DRAINING]
    days = town.days.part(0, 128)._replace(ends=np.full(128, 660.0))

    def cost_of_breaches(level):
        plan = Plan({"a": 200, DRAINING: level})
        return (day_values(schedule_of(town.problem, plan), days) - day_values(schedule_of(problem, plan), days)).mean()

    table = measure_breach_costs(schedule_of(problem, Plan({"a": 200})), days).by_level[station, 0]
    assert cost_of_breaches(0) > 1.3 * cost_of_breaches(4)
    assert table[:5] == pytest.approx([cost_of_breaches(level) for level in range(5)], rel=0.1)


def planned(problem):
    return search(
        problem, demand_of(problem, every_day([28], ("b", "c", "12:00")) + every_day([1], ("c", "b", "12:00")))
    )


@pytest.mark.parametrize("mode", CREWS)
def test_a_quiet_station_gets_its_visit_before_its_time_runs_out(mode):
    problem = under(TWO_HOURS, (0, 2, 4, 0), clocks={"a": 60}, relocation=CREWS[mode])
    proposal = planned(problem)
    assert proposal.doing_nothing.breach_hours.mean == pytest.approx(21, abs=1)
    assert proposal.expected.breach_hours.mean < 0.2
    assert "a" not in {task.destination for task in planned(replace(problem, contract=Contract())).plan.tasks}


def test_a_van_leaves_a_station_its_last_vehicle():
    problem = under(TWO_HOURS, (2, 0, 1, 0), relocation=CREWS["van"])
    demand = demand_of(problem, every_day(range(1, 29), *(("b", "c", f"12:0{minute}", 300) for minute in range(4))))

    def left_at_noon(problem):
        plan = search(problem, demand).plan
        return 2 + sum(task.expected_change for task in plan.tasks if task.origin == "a" and task.minute < 720)

    assert (left_at_noon(problem), left_at_noon(replace(problem, contract=Contract()))) == (1, 0)


def test_the_forecast_says_where_and_when_breaches_are_expected():
    targets = planned(under(TWO_HOURS, (0, 2, 2, 0))).targets
    in_breach = [
        (target.station, target.minute, target.breach_minutes) for target in targets if target.breach_minutes > 50
    ]
    assert in_breach == [("a", minute, 60) for minute in range(600, 1200, 60)]
