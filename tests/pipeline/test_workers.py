import multiprocessing
import operator
import os
import signal
from functools import partial

from lastmile.pipeline.workers import ProcessDied, in_processes


def test_work_is_shared_among_the_processes():
    results = [pid for _, pid in in_processes(operator.call, [os.getpid] * 6, 2)]

    assert len(results) == 6
    assert len(set(results) - {os.getpid()}) == 2


def test_a_killed_process_loses_only_its_own_item():
    die = partial(signal.raise_signal, signal.SIGKILL)
    items = [die, partial(abs, -1), die, type(None), partial(abs, -3)]

    results = [result for _, result in in_processes(operator.call, items, 1)]

    assert ["died" if isinstance(one, ProcessDied) else one for one in results] == ["died", 1, "died", None, 3]


def test_giving_up_ends_the_processes_that_are_still_at_work():
    others = multiprocessing.active_children()
    results = in_processes(operator.call, [signal.pause, os.getpid], 2)
    next(results)
    results.close()

    assert set(multiprocessing.active_children()) == set(others)
