"""Ctrl-C can land between any two steps of a statement's wait."""

import itertools
import signal
import sys
from contextlib import closing

import pytest

SECONDS_UNTIL_STUCK = 20


@pytest.fixture
def watchdog():
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("The interrupted statement never ended."))
    yield lambda: signal.alarm(SECONDS_UNTIL_STUCK)
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


def is_interrupted(cursor, step):
    """Run a statement, with Ctrl-C at that one of the places where Python looks for signals."""
    steps = itertools.count()

    def interrupt(_frame, event, _argument):
        if event in ("call", "c_return") and next(steps) == step:
            raise KeyboardInterrupt

    try:
        sys.setprofile(interrupt)
        cursor.execute("SELECT pg_sleep(0.01)")
        sys.setprofile(None)
    except KeyboardInterrupt:
        return True
    return False


def test_ctrl_c_at_any_step_ends_the_statement_and_frees_the_connection(engine, watchdog):
    with closing(engine.raw_connection()) as connection:
        cursor = connection.cursor()
        for step in itertools.count():
            watchdog()
            if not is_interrupted(cursor, step):
                break
            connection.rollback()
            cursor.execute("SELECT 1")
            assert cursor.fetchall() == [(1,)]
    assert step > 10
