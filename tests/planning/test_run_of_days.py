"""Days that follow each other, and what a running day foretells."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Plan
from lastmile.domain.start import Start
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.audit import plan_faults
from lastmile.planning.day_so_far import Observations, with_the_day_so_far
from lastmile.planning.dispatchers import NoMoves, Planning, RuleOfThumb
from lastmile.planning.horizon import Demands
from lastmile.planning.placement import by_station, proportional
from lastmile.planning.run_of_days import RunOfDays
from lastmile.simulation.days import lay_out
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.tally import tally_days
from tests.support.commute import staff
from tests.support.problems import village

CREWS = {
    "van": staff(("06:00", "14:00", 1), ("18:00", "03:00", 1), mode="van", base="DEPOT", van_capacity=6, max_staff=2),
    "staff": staff(("06:00", "20:00", 3), max_staff=3),
    "autonomous": {"mode": "autonomous"},
}


def run_of(days, mode="van", parking="reserved"):
    terms = CREWS[mode] | ({} if mode == "autonomous" else {"wage_per_hour": 10})
    problem, demand = village(relocation=terms, overnight={"reset": False}, service={"parking": parking}, effort=0.005)
    problem = replace(problem, start=Start(60.0, by_station(problem, proportional(problem))))
    nights = [
        (replace(problem, day=replace(problem.day, date=problem.day.date + dt.timedelta(days=later))), 60.0)
        for later in range(days)
    ]
    sampled = enumerate(LifelikeDays(demand).sample(days, np.random.default_rng(5)))
    requests = Requests.joined([replace(day, minute=day.minute + 1440 * later) for later, day in sampled])
    return nights, requests, demand


def failed(outcomes):
    return sum(day.requests - day.served + day.diverted for day in outcomes.values())


class Recording:
    """A policy that keeps its night's plan, and marks it at each look so that the city adopts it anew."""

    def __init__(self, policy, looks_every_minutes):
        self.policy, self.looks_every_minutes = policy, looks_every_minutes

    def plan(self, problem):
        self.night, self.last = problem, self.policy.plan(problem)
        return self.last

    def revise(self, night, now, in_force, seen):
        return replace(in_force, distribution={"look": now.begins})


@pytest.mark.parametrize("parking", ["reserved", "on_arrival"])
@pytest.mark.parametrize("mode", CREWS)
def test_a_day_played_in_pieces_is_the_day_played_whole(mode, parking):
    nights, requests, demand = run_of(1, mode, parking)
    policy = Recording(Planning(lambda _: Demands(demand), None, 1), looks_every_minutes=35)
    [in_pieces] = RunOfDays(nights, requests, policy).play().values()
    whole = outcome_of(policy.night, policy.last, requests, "plan", 0.0)
    assert policy.last.tasks
    assert replace(in_pieces, profit=0) == replace(whole, profit=0)
    assert in_pieces.profit == pytest.approx(whole.profit, abs=0.01)


def test_planning_beats_both_baselines_and_no_vehicle_is_lost():
    nights, requests, demand = run_of(4)
    policies = NoMoves(), RuleOfThumb(), Planning(lambda _: Demands(demand), 120, 1)
    runs = [RunOfDays(nights, requests, policy) for policy in policies]
    no_moves, rule_of_thumb, planned = (failed(run.play()) for run in runs)
    assert planned < 0.75 * min(rule_of_thumb, no_moves)
    assert [run._city.parked.sum() for run in runs] == [nights[0][0].fleet] * 3


def test_the_rule_of_thumb_beats_no_moves_over_two_weeks():
    nights, requests, _ = run_of(14)
    no_moves, rule_of_thumb = (failed(RunOfDays(nights, requests, way).play()) for way in (NoMoves(), RuleOfThumb()))
    assert rule_of_thumb < 0.9 * no_moves


def test_the_rule_of_thumb_keeps_a_van_busy_until_its_next_look():
    [(night, _)], _, _ = run_of(1)
    levels = {station.id: station.capacity * (number % 2) for number, station in enumerate(night.stations)}
    first, second, *_ = tasks = RuleOfThumb().plan(replace(night, start=Start(360.0, levels))).tasks
    assert levels[first.origin] > 0
    assert first.ends < 375 <= tasks[-1].ends
    assert second.origin != first.origin


def test_the_rule_of_thumb_gives_tasks_that_can_be_carried_out():
    class Audited(RuleOfThumb):
        def revise(self, night, now, in_force, seen):
            plan = super().revise(night, now, in_force, seen)
            faults.extend(plan_faults(night, plan))
            stops.append(len(plan.tasks))
            return plan

    faults, stops = [], []
    RunOfDays(*run_of(1)[:2], Audited()).play()
    assert max(stops) > 3
    assert faults == []


@pytest.mark.parametrize("by_trips", [False, True])
def test_a_quiet_morning_foretells_a_quiet_afternoon_and_leaves_tomorrow_alone(by_trips):
    [(night, _)], _, demand = run_of(1)
    usual = replace(demand, volume=replace(demand.volume, spread=0.3))

    def factor(busyness, demand=usual):
        actual = replace(demand, volume=replace(demand.volume, trips=busyness * demand.volume.trips, spread=0))
        days, minutes = LifelikeDays(actual).sample(9, np.random.default_rng(1)), np.arange(360.0, 781, 15)
        tally = tally_days(schedule_of(night, Plan({})), lay_out(night, days), minutes, (360, 780))
        seen = [
            Observations(minutes, levels, by_trips * served, 780)
            for levels, served in zip(tally.parked, tally.served, strict=True)
        ]
        updated = [with_the_day_so_far(night, Demands(demand), Plan({}), one, 780, 0) for one in seen]
        assert all(one.tomorrow is demand for one in updated)
        return np.mean([one.today.volume.trips for one in updated]) / demand.volume.trips

    assert factor(0.4) < 0.85 < factor(1) < 1.1 < factor(1.8)
    assert factor(0.4, replace(demand, volume=replace(demand.volume, spread=0))) > 0.9
