import math
import threading
from types import SimpleNamespace

import pytest

from lastmile.deadline import Deadline, OutOfTimeError


@pytest.fixture
def clock(monkeypatch):
    """A clock that only sleeping moves."""
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("lastmile.deadline.time", clock)
    return clock


def test_the_time_left_runs_down_to_zero(clock):
    deadline = Deadline(10)
    deadline.sleep(4)
    deadline.check()
    assert deadline.seconds_left == 6
    clock.sleep(7)
    assert deadline.seconds_left == 0
    with pytest.raises(OutOfTimeError):
        deadline.check()


def test_a_sleep_that_would_use_up_the_time_is_not_begun(clock):
    with pytest.raises(OutOfTimeError):
        Deadline(10).sleep(10)
    assert clock.now == 0


def test_without_seconds_there_is_no_limit():
    assert Deadline().seconds_left == math.inf
    assert Deadline().call(lambda: "answer") == "answer"


def test_the_error_of_the_work_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Deadline().call(lambda: 1 / 0)


def test_work_that_overruns_is_left_behind():
    release = threading.Event()
    try:
        with pytest.raises(OutOfTimeError):
            Deadline(0).call(lambda: release.wait(60), thread_name="overrunning")
        assert [thread.daemon for thread in threading.enumerate() if thread.name == "overrunning"] == [True]
    finally:
        release.set()


def test_work_may_end_within_the_grace():
    assert Deadline(0).call(lambda: threading.Event().wait(0.05), grace_seconds=60) is False


def test_an_interrupted_wait_tells_the_work_to_stop(monkeypatch):
    def interrupt(_thread, _seconds):
        raise KeyboardInterrupt

    deadline = Deadline(60)
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "join", interrupt)
        with pytest.raises(KeyboardInterrupt):
            deadline.call(lambda: None)
    assert deadline.seconds_left == 0
