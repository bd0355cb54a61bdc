"""How far a crew is with its tasks, by its reports and else by the clock."""

from dataclasses import replace
from functools import partial

import pytest

from lastmile.domain.events import events_known_at
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Crew, InForce, Start
from lastmile.domain.tracking import track
from tests.support import events
from tests.support.problems import MONDAY, settings_of

DAY = ServiceDay.of(MONDAY, settings_of())
event = partial(events.event, DAY)


def stop(minute, station, change, load):
    """A stop of five minutes, ten minutes' drive from the last."""
    return Task(
        "van_stop", minute, minute + 5, station, station, ("A",), 0, None, change, load, minute - 10, str(minute)
    )


ROUTE = (
    stop(480, "a", -4, 4),
    stop(495, "b", 3, 1),
    stop(510, "c", -2, 3),
    stop(525, "a", 3, 0),
    stop(600, "b", -1, 1),
)


def tracked(minute, *log, tasks=ROUTE, start=None, workers=("A",)):
    plan = Plan({}, tasks, tuple(Worker(name, 420, 660) for name in workers), "depot")
    return track(InForce(DAY, plan, start or Start(0, {})), events_known_at(log, DAY.at(minute)), minute)


def states(tracking):
    return " ".join(task.state for task in tracking.tasks)


def test_with_no_reports_a_task_is_assumed_done_once_its_time_has_come():
    tracking = tracked(497)
    assert states(tracking) == "assumed assumed open open open"
    assert (tracking.crews["A"].station, tracking.crews["A"].free_at, tracking.crews["A"].load) == ("b", 500, 1)


def test_after_a_late_report_the_tasks_that_cannot_have_been_reached_are_open():
    tracking = tracked(520, event(515, "done", "A", "a", load=2))
    assert states(tracking) == "done open open open open"
    assert [task.delay for task in tracking.tasks] == [30, 30, 30, 30, 0]
    assert tracking.tasks[0].reported_at == 515
    assert tracking.crews == {"A": Crew("b", 525, 2)}


def test_a_forgotten_report_leaves_its_task_assumed():
    assert states(tracked(516, event(485, "done", "A", "a"), event(515, "done", "A", "c"))).startswith(
        "done assumed done"
    )


def test_a_reported_load_carries_on_through_assumed_stops():
    assert tracked(512, event(485, "done", "A", "a", load=9)).crews["A"].load == 9 - 3 + 2


def test_a_skipped_stop_leaves_the_load_as_it_was():
    tracking = tracked(500, event(500, "skipped", "A", "b"))
    assert states(tracking) == "assumed skipped open open open"
    assert tracking.crews == {"A": Crew("b", 500, 4)}


@pytest.mark.parametrize(("at", "position"), [(486, 0), (515, 0), (531, 3), (560, 3)])
def test_a_report_without_a_task_id_goes_to_the_stop_that_it_fits_best(at, position):
    assert tracked(at, event(at, "done", "A", "a")).tasks[position].state == "done"


def test_a_report_with_a_task_id_goes_to_that_task_and_the_last_word_counts():
    log = (event(531, "skipped", "A", "a", task_id="480"), event(532, "done", "A", "a", task_id="480"))
    assert states(tracked(533, *log)) == "done open open open open"


def test_a_report_of_another_shift_or_of_unplanned_work_settles_nothing():
    assert tracked(470, event(-120, "done", "A", "a", load=7)).crews == {}
    tracking = tracked(540, event(540, "done", "A", "z", load=7))
    assert states(tracking) == "assumed assumed assumed assumed open"
    assert tracking.crews == {"A": Crew("z", 540, 7)}


def test_someone_who_is_held_up_has_not_done_the_tasks_since():
    tracking = tracked(530, event(486, "position", "A", "a", until=540))
    assert states(tracking) == "assumed open open open open"
    assert tracking.tasks[1].delay == 55


@pytest.mark.parametrize("who", ["A", "van 1", "Van1"])
def test_nothing_is_assumed_of_someone_who_is_off_duty(who):
    assert states(tracked(530, event(490, "off_duty", who))) == "assumed dropped dropped dropped dropped"
    assert states(tracked(530, event(490, "off_duty", who, until=520))) == "assumed dropped dropped assumed open"


def test_a_cancelled_event_counts_for_nothing_unless_that_is_cancelled_too():
    log = [event(490, "off_duty", "A", id="sick"), event(491, "cancel", id="slip", cancels="sick")]
    assert states(tracked(497, *log)) == "assumed assumed open open open"
    assert "dropped" in states(tracked(497, *log, event(492, "cancel", cancels="slip")))


def test_an_event_after_the_moment_is_not_known():
    assert states(tracked(497, event(498, "skipped", "A", "b"))) == "assumed assumed open open open"


def test_a_task_that_a_version_took_as_done_is_dropped_when_a_report_shows_otherwise():
    start = Start(512, {}, crews={"A": Crew("c", 515, 3)})
    assert states(tracked(530, event(520, "done", "A", "b"), start=start)) == "assumed done dropped open open"


def test_a_leg_of_the_staff_car_is_done_if_anyone_aboard_says_so():
    leg = Task("staff_car", 480, 490, "a", "b", ("A", "B"))
    assert states(tracked(495, event(492, "done", "B", "b"), tasks=(leg,), workers="AB")) == "done"


def test_a_driverless_move_is_reported_by_its_id():
    move = Task("relocation", 480, 490, "a", "b", id="7")
    log = [event(481, "skipped", "fleet", "a", task_id="7")]
    assert states(tracked(495, *log, tasks=(move, replace(move, id="8")), workers=())) == "skipped assumed"


def test_a_position_that_names_a_task_keeps_it_open_after_its_time():
    tracking = tracked(500, event(499, "position", "A", "a", task_id="480", until=515))
    assert states(tracking) == "open open open open open"
    assert (tracking.tasks[0].delay, tracking.crews["A"]) == (35, Crew("a", 515, 0))


def test_a_report_times_its_task_only_if_the_one_before_was_reported():
    log = (event(485, "done", "A", "a", load=4), event(503, "skipped", "A", "b", load=4), event(530, "done", "A", "a"))
    first, second, third = tracked(540, *log).timings
    assert (first.origin, third.origin, third.unreported) == (None, None, 1)
    assert second[1:] == (True, 0, "a", "b", 18, 10, 0, 0)


def test_the_time_before_a_van_is_to_leave_is_no_part_of_a_timing():
    log = (event(530, "done", "A", "a", load=0), event(607, "done", "A", "b", load=5))
    assert tracked(610, *log).timings[-1][3:] == ("a", "b", 17, 10, 5, 0)


def test_a_van_that_is_ahead_uses_its_head_start_and_is_late_only_after_that():
    route = (ROUTE[0], replace(ROUTE[1], minute=490, leaves=470, drive=10, head_start=5))
    delays = [tracked(at, event(at, "done", "A", "a"), tasks=route).tasks[1].delay for at in (476, 482, 488)]
    assert delays == [-5, -3, 3]


def test_a_wait_for_a_second_stop_at_the_same_station_is_no_slow_work():
    again = replace(stop(600, "a", -1, 5), leaves=600, drive=0, head_start=2)
    log = (event(485, "done", "A", "a"), event(605, "done", "A", "a"))
    timing = tracked(610, *log, tasks=(ROUTE[0], again)).timings[-1]
    assert timing.minutes - timing.minutes_until_due == 5
