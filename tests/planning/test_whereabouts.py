"""How far a van has probably got, where its times vary."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from lastmile.domain.events import events_known_at
from lastmile.domain.pace import Pace
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.positions import Observations, Positions
from lastmile.domain.start import InForce, Start
from lastmile.domain.tracking import track
from lastmile.planning.whereabouts import Whereabouts
from tests.support import events
from tests.support.commute import staff
from tests.support.problems import street

PROBLEM = street([20] * 4, 40, relocation=staff(("07:00", "14:00", 1), mode="van", van_capacity=12))
event = partial(events.event, PROBLEM.day)
BEFORE = {"a": 14, "b": 2, "c": 14, "d": 2}
ROUTE = tuple(
    Task(
        "van_stop",
        minute,
        minute + 5,
        station,
        station,
        ("A",),
        4 + 8 * drops,
        None,
        20 * drops - 10,
        leaves=minute - 10,
    )
    for minute, station, drops in zip((480, 495, 510, 525), "abcd", (False, True, False, True), strict=True)
)
IN_FORCE = InForce(PROBLEM.day, Plan({}, ROUTE, (Worker("A", 420, 840),)), Start(0, {}))


def estimated(minute, *log, levels=None, reported_share=0.8, counts=None, in_force=IN_FORCE):
    status = levels and Positions(BEFORE | levels, PROBLEM.day.at(minute), "status")
    pace = Pace(driving_spread=0.3, stop_spread=0.3, reported_share=reported_share)
    whereabouts = Whereabouts(replace(PROBLEM, positions=status, learnt_pace=pace), minute, counts)
    return track(in_force, events_known_at(log, PROBLEM.day.at(minute)), minute, whereabouts.estimate)


def states(tracking):
    return " ".join(task.state for task in tracking.tasks)


@pytest.mark.parametrize(("level", "state", "load"), [(2, "open", 10), (12, "assumed", 0)])
def test_a_jump_in_the_status_tells_whether_the_van_has_come(level, state, load):
    tracking = estimated(497, event(485, "done", "A", "a", load=10), levels={"a": 4, "b": level})
    assert states(tracking) == f"done {state} open open"
    assert (tracking.crews["A"].station, tracking.crews["A"].load) == ("b", load)
    assert tracking.crews["A"].free_at >= 497


def test_a_recent_count_gives_the_level_that_the_van_found():
    counts = Observations(np.array([490.0]), np.array([[4, 8, 14, 2]]))
    tracking = estimated(500, event(485, "done", "A", "a", load=10), levels={"b": 12}, counts=counts)
    assert tracking.crews["A"].load == 6


def test_a_van_leaves_no_more_than_it_has():
    assert estimated(502, event(485, "done", "A", "a", load=3), levels={"b": 5}).crews["A"].load == 0


def test_silence_holds_back_only_a_crew_that_usually_reports():
    assert states(estimated(514, reported_share=0.0)) == "assumed assumed assumed open"
    assert states(estimated(514, reported_share=0.95)).endswith("open open")


def test_a_late_start_shows_in_stations_that_nobody_has_touched():
    tracking = estimated(520, levels=BEFORE)
    assert states(tracking) == "open open open open"
    assert tracking.crews["A"].station == "a"
    assert tracking.tasks[0].delay >= 40


def test_a_silent_phone_does_not_stop_a_van_whose_work_shows():
    assert (
        states(estimated(535, levels={"a": 4, "b": 12, "c": 4, "d": 12}, reported_share=1.0))
        == "assumed assumed assumed assumed"
    )


def test_what_a_version_saw_in_the_status_is_not_undone_by_the_clock():
    late = event(493, "done", "A", "a", load=10)
    seen = estimated(502, late, levels={"b": 12})
    assert states(seen) == "done assumed open open"
    version = replace(IN_FORCE, start=Start(502, {}, crews=seen.crews))
    later = track(version, [late], 503)
    assert states(later) == "done assumed open open"
    assert later.crews["A"].load == 0
