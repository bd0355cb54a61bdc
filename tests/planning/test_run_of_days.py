"""Days that follow each other, and what a running day foretells."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Plan
from lastmile.domain.positions import Observations
from lastmile.domain.start import Start
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.audit import plan_faults
from lastmile.planning.day_so_far import with_the_day_so_far
from lastmile.planning.dispatchers import NoMoves, PlannerDispatcher, RuleOfThumb
from lastmile.planning.horizon import Demands
from lastmile.planning.placement import by_station, proportional
from lastmile.planning.run_of_days import Night, RunOfDays
from lastmile.simulation.days import lay_out
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.running import RunningCity
from lastmile.simulation.tally import tally_days
from tests.support.commute import commute_problem, staff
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
        Night(replace(problem, day=replace(problem.day, date=problem.day.date + dt.timedelta(days=later))), 60.0)
        for later in range(days)
    ]
    sampled = enumerate(LifelikeDays(demand).sample(days, np.random.default_rng(5)))
    requests = Requests.joined([replace(day, minute=day.minute + 1440 * later) for later, day in sampled])
    return nights, requests, demand


def play(nights, requests, dispatcher):
    return RunOfDays(nights, RunningCity(nights[0].problem, requests), dispatcher).play()


def failed(outcomes):
    return sum(day.failed for day in outcomes.values())


class Recording:
    """A dispatcher that keeps its night's plan, and marks it at each look so that the city adopts it anew."""

    def __init__(self, dispatcher, looks_every_minutes):
        self.dispatcher = dispatcher
        self.looks_every_minutes = looks_every_minutes

    def plan(self, problem):
        self.night = problem
        self.last = self.dispatcher.plan(problem)
        return self.last

    def revise(self, night, now, in_force, seen):
        return replace(in_force, distribution={"look": now.begins})


@pytest.mark.parametrize("parking", ["reserved", "on_arrival"])
@pytest.mark.parametrize("mode", CREWS)
def test_a_day_played_in_pieces_is_the_day_played_whole(mode, parking):
    nights, requests, demand = run_of(1, mode, parking)
    recording = Recording(PlannerDispatcher(lambda _: Demands(demand), None, 1), looks_every_minutes=35)
    [in_pieces] = play(nights, requests, recording).values()
    whole = outcome_of(recording.night, recording.last, requests, "plan", 0.0)
    assert recording.last.tasks
    assert replace(in_pieces, profit=0) == replace(whole, profit=0)
    assert in_pieces.profit == pytest.approx(whole.profit, abs=0.01)


def test_planning_beats_both_baselines_and_no_vehicle_is_lost():
    nights, requests, demand = run_of(4)
    first = nights[0].problem
    dispatchers = [NoMoves(), RuleOfThumb(), PlannerDispatcher(lambda _: Demands(demand), 120, 1)]
    cities = [RunningCity(first, requests) for _ in dispatchers]
    runs = [RunOfDays(nights, city, dispatcher) for city, dispatcher in zip(cities, dispatchers, strict=True)]
    no_moves, rule_of_thumb, planned = (failed(run.play()) for run in runs)
    assert planned < 0.75 * min(rule_of_thumb, no_moves)
    assert [city.parked.sum() for city in cities] == [first.fleet] * 3


def test_the_rule_of_thumb_beats_no_moves_over_two_weeks():
    nights, requests, _ = run_of(14)
    assert failed(play(nights, requests, RuleOfThumb())) < 0.9 * failed(play(nights, requests, NoMoves()))


def test_the_rule_of_thumb_keeps_a_van_busy_until_its_next_look():
    [(night, _)], _, _ = run_of(1)
    levels = {station.id: station.capacity * (number % 2) for number, station in enumerate(night.stations)}
    tasks = RuleOfThumb().plan(replace(night, start=Start(360.0, levels))).tasks
    first, second = tasks[:2]
    assert levels[first.origin] > 0
    assert first.ends < 375 <= tasks[-1].ends
    assert second.origin != first.origin


def test_the_rule_of_thumb_takes_back_what_vans_left_at_the_depot():
    problem = commute_problem(relocation=staff(("06:00", "10:00", 1), mode="van", base="D", van_capacity=4))
    levels = {"H1": 0, "H2": 1, "W1": 1, "W2": 1, "D": 3}
    fetch, bring = RuleOfThumb().plan(replace(problem, start=Start(360.0, levels))).tasks
    assert (fetch.origin, fetch.target, fetch.limit, bring.origin) == ("D", 0, 2, "H1")


def test_the_rule_of_thumb_gives_tasks_that_can_be_carried_out():
    class Audited(RuleOfThumb):
        def revise(self, night, now, in_force, seen):
            plan = super().revise(night, now, in_force, seen)
            faults.extend(plan_faults(night, plan))
            stops.append(len(plan.tasks))
            return plan

    faults = []
    stops = []
    nights, requests, _ = run_of(1)
    play(nights, requests, Audited())
    assert max(stops) > 3
    assert faults == []


@pytest.mark.parametrize("by_trips", [False, True])
def test_a_quiet_morning_foretells_a_quiet_afternoon_and_leaves_tomorrow_alone(by_trips):
    [(night, _)], _, demand = run_of(1)
    usual = replace(demand, volume=replace(demand.volume, spread=0.3))

    def factor(busyness, demand=usual):
        actual = replace(demand, volume=replace(demand.volume, trips=busyness * demand.volume.trips, spread=0))
        days = LifelikeDays(actual).sample(9, np.random.default_rng(1))
        minutes = np.arange(360.0, 781, 15)
        tally = tally_days(schedule_of(night, Plan({})), lay_out(night, days), minutes, (360, 780))
        seen = [
            Observations(minutes, levels, by_trips * served, 780)
            for levels, served in zip(tally.parked, tally.served, strict=True)
        ]
        updated = [with_the_day_so_far(night, Demands(demand), Plan({}), morning, 780, 0) for morning in seen]
        assert all(demands.tomorrow is demand for demands in updated)
        return np.mean([demands.today.volume.trips for demands in updated]) / demand.volume.trips

    assert factor(0.4) < 0.85 < factor(1) < 1.1 < factor(1.8)
    assert factor(0.4, replace(demand, volume=replace(demand.volume, spread=0))) > 0.9
