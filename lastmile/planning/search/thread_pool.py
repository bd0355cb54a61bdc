"""Threads for compiled work. Jobs are cut by their size, never by the number of threads, so results never differ."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class ThreadPool:
    """Runs jobs side by side, on the calling thread and on helpers."""

    def __init__(self, helpers: Executor | None = None, helper_count: int = 0) -> None:
        self._helpers, self._helper_count = helpers, helper_count

    def map(self, job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The results in the order of the items."""
        results: dict[int, Result] = {}
        positions = count()

        def work_through() -> None:
            while (position := next(positions)) < len(items):
                results[position] = job(items[position])

        helpers, helping = self._helpers, min(self._helper_count, len(items) - 1)
        others = [helpers.submit(work_through) for _ in range(helping)] if helpers else []
        work_through()
        for other in others:
            other.result()
        return [results[position] for position in range(len(items))]


@contextmanager
def open_pool(threads: int) -> Iterator[ThreadPool]:
    with ThreadPoolExecutor(max(1, threads - 1)) as helpers:
        yield ThreadPool(helpers, threads - 1)
