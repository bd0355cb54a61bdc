import datetime as dt
from itertools import product

import numpy as np
import pytest

from lastmile.domain.plan import Plan
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.modes import van
from lastmile.planning.placement import by_station
from lastmile.simulation.replay import NO_DRIVER, NO_VEHICLE
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.schedule import RELOCATION
from lastmile.simulation.tally import tally_days
from tests.support.commute import staff
from tests.support.problems import demand_of, every_day, street, village
from tests.support.searching import other_days, search

MODES = {
    "staff": staff(("06:00", "20:00", 3), max_staff=3, max_labour_cost=40000),
    "van": staff(("06:00", "20:00", 1), mode="van", max_staff=1),
    "autonomous": {"mode": "autonomous"},
}
CHEAP = {"wage_per_hour": 10, "max_staff": 4}


@pytest.fixture(scope="module")
def without_relocation():
    return search(*village())


def test_the_distribution_is_the_best_of_all():
    problem = street((3, 3, 3), 4, planning={"effort": 0.05})
    demand = demand_of(problem, every_day(range(1, 29), *[("a", "b", "08:00")] * 3, *[("c", "b", "09:00")] * 2))
    days = other_days(problem, demand)
    plans = [Plan(by_station(problem, levels)) for levels in product(range(4), repeat=3) if sum(levels) == 4]
    best = max(Appraisal(problem, plan, days).objective for plan in plans)
    assert Appraisal(problem, search(problem, demand).plan, days).objective == pytest.approx(best, rel=0.01)


def test_vehicles_that_would_block_spaces_go_to_the_depot():
    problem = street((2, 2, 9), 4, service={"depots": ["c"]}, planning={"effort": 0.01})
    demand = demand_of(problem, every_day(range(1, 29), *[("a", "b", "08:00")] * 4))
    assert search(problem, demand).plan.distribution == {"a": 2, "b": 0, "c": 2}


@pytest.mark.parametrize("mode", MODES)
def test_relocation_loses_fewer_requests_and_threads_change_nothing(mode, without_relocation):
    problem, demand = village(relocation=MODES[mode])
    proposal = search(problem, demand)
    assert proposal.status == "complete"
    assert proposal.expected.failed < 0.8 * without_relocation.expected.failed
    assert proposal.expected.profit.mean > proposal.doing_nothing.profit.mean
    assert search(problem, demand, threads=2) == proposal


def test_another_seed_gives_another_plan():
    problem, demand = village(relocation=MODES["van"])
    assert search(problem, demand, seed=1).plan.tasks != search(problem, demand).plan.tasks


def test_a_skipped_task_strands_nobody():
    """With no vehicles every relocation is skipped, and yet each later task finds its people there."""
    problem, demand = village(relocation=MODES["staff"])
    schedule = schedule_of(problem, search(problem, demand).plan)
    no_vehicles = schedule._replace(distribution=schedule.distribution * 0)
    results = tally_days(no_vehicles, other_days(problem, demand, 1), np.array([360.0])).task_results[0]
    relocations = schedule.tasks["kind"] == RELOCATION
    assert relocations.sum() > 5
    assert (results[relocations] & NO_VEHICLE).all()
    assert not (results & NO_DRIVER).any()


@pytest.mark.parametrize("mode", ["staff", "van"])
def test_people_are_hired_only_if_they_earn_their_wages(mode):
    def hired(**tables):
        return len(search(*village(effort=0.03, **tables)).plan.workers)

    shift = ("06:00", "20:00", 0)
    assert hired(relocation=staff(shift, mode=mode)) == 0
    assert hired(relocation=staff(shift, mode=mode), fares={"lost_request_cost": 5000}) in (1, 2)
    assert hired(relocation=staff(shift, mode=mode, **CHEAP)) >= (2 if mode == "staff" else 1)


@pytest.mark.parametrize("mode", ["staff", "van"])
@pytest.mark.parametrize(
    "shifts",
    [
        pytest.param([("07:00", "18:00", 1)], id="one person"),
        pytest.param([("07:00", "18:00", 1), ("16:00", "19:00", 2)], id="overlapping"),
        pytest.param([("05:00", "09:10", 2), ("16:00", "02:00", 2)], id="apart, and past the service hours"),
        pytest.param([("01:00", "04:00", 1), ("07:00", "07:02", 1)], id="too short"),
        pytest.param([("01:00", "04:00", 1)], id="only while closed"),
    ],
)
def test_any_shifts_give_a_valid_plan(mode, shifts):
    terms = staff(*shifts, mode=mode, wage_per_hour=10, max_staff=sum(shift[2] for shift in shifts))
    assert search(*village(relocation=terms)).status == "complete"


@pytest.mark.parametrize("date", [dt.date(2026, 3, 28), dt.date(2026, 10, 24)])
@pytest.mark.parametrize("mode", MODES)
def test_a_night_with_a_clock_change(date, mode):
    tables = {"service": {"open": "22:00", "close": "05:00"}, "planning": {"effort": 0.003}}
    terms = staff(("22:00", "05:00", 2), mode=mode, max_staff=2, slowdown=1)
    problem = street((2, 2), 2, date=date, timezone="Europe/Oslo", relocation=terms, **tables)
    trips = [("a", "b", clock) for clock in ("22:30", "23:30", "00:30", "01:30", "03:30", "04:30")]
    proposal = search(problem, demand_of(problem, every_day(range(1, 29), *trips, before=date)))
    assert proposal.status == "complete"
    assert any(task.minute > 24 * 60 for task in proposal.plan.tasks)
    assert len(proposal.targets) == 2 * (6 if date.month == 3 else 8)


def test_a_cost_or_a_cap_on_overnight_moves_shapes_the_distribution(without_relocation):
    def tonight(**terms):
        proposal = search(*village(positions=True, overnight=terms))
        return proposal, sum(move.vehicles for move in proposal.overnight_moves)

    free, free_moves = tonight()
    assert free.expected.failed == pytest.approx(without_relocation.expected.failed, rel=0.02)
    assert free_moves > 3
    assert tonight(max_moves=2)[1] == 2
    assert 0 < tonight(cost_per_move=150)[1] < free_moves
    assert tonight(cost_per_move=9000)[1] == 0


def test_the_outlook_adds_up_and_holds_on_other_days(without_relocation):
    problem, demand = village()
    expected = without_relocation.expected
    assert expected.failed == pytest.approx(expected.lost_no_vehicle.mean + expected.lost_no_space.mean, abs=0.03)
    assert expected.served.low < expected.served.mean < expected.served.high
    again = Appraisal(problem, without_relocation.plan, other_days(problem, demand)).outlook()
    assert again.served.mean == pytest.approx(expected.served.mean, rel=0.03)


def test_targets_start_at_the_distribution_and_fit_the_stations(without_relocation):
    problem, targets = village()[0], without_relocation.targets
    assert len(targets) == 18 * len(problem.stations)
    assert {one.station: one.target for one in targets if one.minute == 360} == without_relocation.plan.distribution
    assert all(
        0 <= one.low <= one.target <= one.high <= problem.capacity[problem.index[one.station]] for one in targets
    )
    assert any(one.low < one.high for one in targets)


def test_a_search_that_runs_out_of_time_says_so():
    proposal = search(*village(relocation=MODES["van"]), time_limit=1e-9)
    assert proposal.status == "time_limit"
    assert "ran out of time" in proposal.warnings[-1]


def test_a_search_that_fails_gives_its_best_plan_so_far(monkeypatch):
    propose = van.VanRoutes.propose

    def fail_later(self, best, *others):
        if len(best.tasks):
            raise MemoryError
        return propose(self, best, *others)

    monkeypatch.setattr(van.VanRoutes, "propose", fail_later)
    proposal = search(*village(relocation=MODES["van"]))
    assert proposal.status == "fallback"
    assert proposal.plan.tasks
