"""Threads for compiled work. Jobs are cut by their size, never by the number of threads, so results never differ."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class ThreadPool:
    """Runs jobs side by side, on the calling thread and on those of an executor. Without one, it runs them in turn."""

    def __init__(self, executor: Executor | None = None, other_threads: int = 0) -> None:
        self._executor = executor
        self._other_threads = other_threads

    def map(self, job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The job's result for each item, in the order of the items."""
        results: dict[int, Result] = {}
        # All threads draw from this one counter, so each item is taken once.
        positions = count()

        def work_through() -> None:
            for position in positions:
                if position >= len(items):
                    return
                results[position] = job(items[position])

        others = []
        if self._executor is not None:
            others = [self._executor.submit(work_through) for _ in range(min(self._other_threads, len(items) - 1))]
        work_through()
        for other in others:
            other.result()
        return [results[position] for position in range(len(items))]


@contextmanager
def open_pool(threads: int) -> Iterator[ThreadPool]:
    """A pool of that many threads, the calling one among them."""
    with ThreadPoolExecutor(max(1, threads - 1)) as executor:
        yield ThreadPool(executor, threads - 1)
