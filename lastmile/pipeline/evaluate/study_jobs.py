"""A study's independent runs, shared among the cores. Workers import this module, so it stays light."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from lastmile.domain.progress import Progress
from lastmile.errors import LastmileError
from lastmile.pipeline.workers import ProcessDied, in_processes, usable_cores

Job = Callable[[], Any]


def run_on_all_cores(jobs: Sequence[Job], progress: Progress) -> list[Any]:
    """The result of each job, in order. The first failure stops them all."""
    results: dict[int, Any] = {}
    progress(0, len(jobs))
    with closing(in_processes(_attempt, list(enumerate(jobs)), usable_cores())) as finished:
        for (position, _), result in finished:
            if isinstance(result, ProcessDied):
                raise LastmileError(
                    "A process of the study died. If memory ran out, use one core: `taskset -c 0 lastmile study ...`."
                )
            if isinstance(result, LastmileError):
                raise result
            results[position] = result
            progress(len(results), len(jobs))
    return [results[position] for position in range(len(jobs))]


def _attempt(numbered_job: tuple[int, Job]) -> Any:
    _, job = numbered_job
    try:
        return job()
    except LastmileError as error:
        return error
