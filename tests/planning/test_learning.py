"""The pace that timings show."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.pace import AS_SET
from lastmile.domain.timing import Timing
from lastmile.planning.learning import with_learnt_pace
from lastmile.simulation.chance import vary
from tests.support.commute import staff
from tests.support.problems import street

VAN = staff(("06:00", "22:00", 1), mode="van", stop_minutes=2, minutes_per_vehicle=0.5)
PROBLEM = street([10] * 6, 20, relocation=VAN, minutes_apart=4.0)
NOON = PROBLEM.day.at(720)


def timings(count, *, driving=lambda hour: 1.0, stops=1.0, spread=0.25, days_ago=(1, 2, 3), waits=False, seed=0):
    """A van that drives between random stations. If it `waits`, no stop begins before its time as set."""
    rng = np.random.default_rng(seed)
    made = []
    for _ in range(count):
        origin, destination = rng.choice(6, 2, replace=False)
        days = int(rng.choice(days_ago))
        leaves = PROBLEM.day.later_by(-days).at(rng.uniform(360, 1260 if days else 660))
        as_set = 4.0 * abs(origin - destination) + PROBLEM.settings.travel.margin_minutes
        due = as_set if waits else 0.0
        vehicles = int(rng.integers(12))
        drive = vary(as_set * driving(leaves.hour), spread, rng)
        minutes = float(max(drive, due) + vary((2 + 0.5 * vehicles) * stops, spread, rng))
        at = leaves + dt.timedelta(minutes=minutes)
        made.append(Timing(at, False, 0, "abcdef"[origin], "abcdef"[destination], minutes, due, vehicles))
    return made


def learnt(made, problem=PROBLEM):
    return with_learnt_pace(problem, made, NOON).pace


@pytest.mark.parametrize("waits", [False, True])
@pytest.mark.parametrize("factor", [0.7, 1.0, 1.5])
def test_a_crew_that_is_slow_or_fast_throughout(factor, waits):
    pace = learnt(timings(150, driving=lambda hour: factor, stops=factor, waits=waits))
    assert pace.overall == pytest.approx(factor, rel=0.07)
    assert pace.spread == pytest.approx(0.25, abs=0.06)
    assert pace.timed_tasks == 150


def test_slow_stops_and_a_slow_rush_hour_are_told_apart():
    pace = learnt(timings(1500, driving=lambda hour: 1.5 if 16 <= hour < 19 else 1.0, stops=1.6, spread=0.1))
    assert pace.driving[17] == pytest.approx(1.5, rel=0.07)
    assert pace.driving[10] == pytest.approx(1.0, rel=0.07)
    assert pace.handling == pytest.approx(1.6, rel=0.1)
    assert pace.driving_spread == pytest.approx(0.1, abs=0.03)


def test_a_slow_morning_moves_the_pace_further_than_the_same_reports_from_yesterday():
    usual = timings(300)
    today, yesterday = (timings(25, driving=lambda hour: 1.5, stops=1.5, days_ago=[days], seed=1) for days in (0, 1))
    assert learnt(usual + today).overall > learnt(usual + yesterday).overall + 0.15


def test_recent_days_count_more_and_old_or_future_ones_not_at_all():
    slow = timings(200, driving=lambda hour: 1.4, stops=1.4, days_ago=[1])
    assert learnt(slow + timings(200, days_ago=[20])).overall > 1.28
    assert learnt(slow + timings(200, days_ago=[30, -1])) == learnt(slow)


def test_a_few_long_lunches_do_not_slow_the_pace():
    lunches = [timing._replace(minutes=timing.minutes + 90) for timing in timings(6, seed=1)]
    assert learnt(timings(200) + lunches).overall < 1.06


def test_the_shares_of_skipped_and_reported_tasks():
    untimed = [Timing(NOON, True, 2)] * 20
    pace = learnt(timings(180) + untimed)
    assert pace.skipped_share == pytest.approx(0.1, abs=0.01)
    assert pace.reported_share == pytest.approx(200 / 240, abs=0.01)


def test_the_settings_hold_with_too_few_timings_or_with_learning_off():
    assert learnt(timings(4, stops=2.0)) == AS_SET
    turned_off = street([10] * 6, 20, relocation=VAN, pace={"learn": False, "spread": 0.1})
    assert learnt(timings(100, stops=2.0), turned_off) == replace(AS_SET, driving_spread=0.1, stop_spread=0.1)


def test_timings_at_a_station_that_is_gone_are_left_out():
    gone = [timing._replace(origin="gone") for timing in timings(50, stops=3.0)]
    assert learnt(timings(50) + gone).timed_tasks == 50
