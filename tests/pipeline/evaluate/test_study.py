import multiprocessing
import os
import time
from functools import partial

import pytest

from lastmile.domain.progress import no_progress
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.evaluate.study import run_on_all_cores


def test_results_keep_the_order_of_the_jobs_and_are_counted():
    reports = []
    results = run_on_all_cores([partial(pow, 2, n) for n in range(5)], lambda *report: reports.append(report))
    assert results == [1, 2, 4, 8, 16]
    assert reports == [(done, 5) for done in range(6)]


def test_a_jobs_error_reaches_the_caller():
    with pytest.raises(InputError, match="Swap --from and --to"):
        run_on_all_cores([partial(days_from, 2, 1)], no_progress)


def test_a_dead_process_stops_the_others():
    others = set(multiprocessing.active_children())
    with pytest.raises(LastmileError, match="died"):
        run_on_all_cores([partial(os._exit, 1), partial(time.sleep, 600)], no_progress)
    assert set(multiprocessing.active_children()) <= others
