"""Plans for crews whose pace is not as set, and whose times vary."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.orders import Orders
from lastmile.domain.pace import AS_SET, Pace
from lastmile.domain.start import Start
from lastmile.planning.audit import plan_faults
from lastmile.planning.dispatchers import PlannerDispatcher
from lastmile.planning.horizon import Demands
from lastmile.planning.placement import by_station, proportional
from lastmile.planning.run_of_days import RunOfDays
from lastmile.simulation.roster import Roster
from lastmile.simulation.street import StreetCity
from tests.planning.test_run_of_days import failed, run_of
from tests.support.commute import staff
from tests.support.problems import demand_of, every_day, street, village
from tests.support.searching import search

TERMS = {"wage_per_hour": 10, "base": "DEPOT"}
CREWS = {
    "van": staff(("06:00", "20:00", 1), mode="van", van_capacity=8, minutes_per_vehicle=1, max_staff=1, **TERMS),
    "staff": staff(("06:00", "20:00", 3), max_staff=3, **TERMS),
}
SLOW = Pace(1.5, (1.5,) * 24, 1.5, 1.5, 0.3, 0.3, 0.05)


@cache
def planned(mode, pace):
    problem, demand = village(relocation=CREWS[mode], overnight={"reset": False})
    problem = replace(problem, start=Start(60.0, by_station(problem, proportional(problem))), learnt_pace=pace)
    return problem, demand, search(problem, demand)


@pytest.mark.parametrize("mode", CREWS)
@pytest.mark.parametrize(
    "slower", [{"driving": (1.0,) * 8 + (1.5,) * 4 + (1.0,) * 12}, {"stopping": 1.5}, {"handling": 1.5}]
)
def test_the_audit_holds_a_plan_to_the_pace(mode, slower):
    problem, _, proposal = planned(mode, AS_SET)
    faults = plan_faults(replace(problem, learnt_pace=Pace(**slower)), proposal.plan)
    assert bool(faults) == (mode == "van" or "driving" in slower)


def test_with_no_spread_a_van_is_given_its_expected_times():
    _, _, proposal = planned("van", AS_SET)
    assert {(task.head_start, task.drive) for task in proposal.plan.tasks} == {(0.0, None)}


def test_a_van_that_is_ahead_need_not_wait_and_leaves_with_time_in_hand():
    problem, _, proposal = planned("van", SLOW)
    stops = proposal.plan.tasks
    assert 0 < max(stop.head_start for stop in stops) <= problem.head_start
    assert all(first.minute < second.leaves <= second.minute for first, second in pairwise(stops))
    assert np.median([(stop.minute - stop.leaves) / stop.drive for stop in stops if stop.drive]) > 1.3
    roster = Roster(problem, proposal.plan.workers)
    again = roster.plan_of(roster.schedule_of(proposal.plan)).tasks
    assert [(stop.minute, stop.ends, stop.limit) for stop in again] == [(s.minute, s.ends, s.limit) for s in stops]


def test_a_head_start_keeps_to_orders_and_breaks():
    problem, _, proposal = planned("van", SLOW)
    stop = next(stop for stop in proposal.plan.tasks[2:] if stop.head_start > 2)
    rows = Roster(problem, proposal.plan.workers).schedule_of(proposal.plan).tasks
    rows = rows[rows["minute"] == stop.expected_minute]

    avoiding = replace(problem, orders=Orders(avoided={stop.origin: stop.expected_minute - 1}))
    resting = (replace(proposal.plan.workers[0], breaks=((300.0, stop.expected_minute - 1),)),)
    for roster in (Roster(avoiding, proposal.plan.workers), Roster(problem, resting)):
        roster.crews["place"] = rows["origin"]
        roster.crews["free_at"] = stop.expected_minute
        assert roster.stops_of(0, rows)[0].head_start == 1


def test_a_stop_gets_the_time_for_what_it_moves_on_average():
    _, _, proposal = planned("van", SLOW)
    stops = proposal.plan.tasks
    given_time_for = np.array([(stop.ends - stop.expected_minute) / 1.5 - 5 for stop in stops])
    assert given_time_for.sum() < 0.9 * sum(stop.limit for stop in stops)
    assert (given_time_for > [abs(stop.expected_change) - 0.6 for stop in stops]).all()


def test_a_stop_that_must_beat_a_rush_comes_earlier_where_times_vary():
    """Bikes trickle into a until 09:00, when a train's riders want them at b. So a punctual van fetches them late."""

    def minutes_in_hand(spread):
        van = staff(("06:00", "12:00", 1), mode="van", van_capacity=12, stop_minutes=2, wage_per_hour=1, max_staff=1)
        tables = {"relocation": van, "overnight": {"reset": False}, "planning": {"effort": 0.05}}
        problem = street([20, 20, 60], 30, minutes_apart=20, pace={"spread": spread}, **tables)
        problem = replace(problem, start=Start(60.0, {"a": 0, "b": 0, "c": 30}), orders=Orders(avoided={"c": 1440}))
        trickle = [("c", "a", f"08:{minute:02}", 1) for minute in range(0, 60, 5)]
        trips = every_day(range(1, 60), *trickle, *[("b", "c", "09:00")] * 12)
        tasks = search(problem, demand_of(problem, trips)).plan.tasks
        deliveries = [task for task in tasks if task.origin == "b" and task.expected_change > 0]
        return 540 - np.average(
            [task.expected_minute for task in deliveries], weights=[task.expected_change for task in deliveries]
        )

    assert minutes_in_hand(0.4) > minutes_in_hand(0) + 5


@pytest.mark.parametrize("mode", CREWS)
def test_the_outlook_promises_what_the_street_brings(mode):
    problem, demand, proposal = planned(mode, SLOW)
    failures = []
    for seed, requests in enumerate(LifelikeDays(demand).sample(150, np.random.default_rng(7))):
        city = StreetCity(problem, requests, 1.5, seed)
        city.adopt(problem, proposal.plan)
        city.run_until(np.inf)
        counts = city.counts_of(problem.day)
        failures.append(counts.no_vehicle + counts.no_space)
    assert np.mean(failures) == pytest.approx(proposal.expected.failed, rel=0.12)


def test_stops_that_may_fail_lower_the_outlook():
    _, _, sure = planned("van", AS_SET)
    _, _, doubtful = planned("van", Pace(skipped_share=0.6))
    assert doubtful.expected.failed > 1.3 * sure.expected.failed


@pytest.mark.parametrize("mode", CREWS)
@pytest.mark.parametrize("pace", [0.7, 1.6])
def test_days_on_the_street_teach_the_pace_and_lose_no_vehicle(mode, pace):
    class Noting(PlannerDispatcher):
        def plan(self, problem):
            paces.append(problem.pace)
            return super().plan(problem)

    paces = []
    nights, requests, demand = run_of(4, mode)
    city = StreetCity(nights[0].problem, requests, pace, seed=0)
    assert failed(RunOfDays(nights, city, Noting(lambda _: Demands(demand), 240, 1)).play())
    assert paces[0] == AS_SET
    assert paces[-1].overall == pytest.approx(pace, rel=0.1)
    assert paces[-1].spread == pytest.approx(0.3, abs=0.1)
    assert city.parked.sum() == nights[0].problem.fleet
