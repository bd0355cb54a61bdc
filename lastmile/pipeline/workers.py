"""Work shared among processes, any of which may die.

The standard pools give up on all the remaining work, or hang, when one process is killed.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class ProcessDied:
    """Stands for the result of an item whose process died."""


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Generator[tuple[Item, Result | ProcessDied], None, None]:
    """Run `work` on each item in at most `processes` processes, and yield each item with its result as it finishes."""
    waiting = list(reversed(items))
    workers: list[_WorkerProcess] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < processes:
                workers.append(_WorkerProcess(work, waiting.pop()))
            ready = wait([worker.pipe for worker in workers])
            worker = next(worker for worker in workers if worker.pipe in ready)
            item = worker.item
            result = worker.receive()
            if waiting and not isinstance(result, ProcessDied):
                worker.send(waiting.pop())
            else:
                workers.remove(worker)
                worker.stop()
            yield item, result
    finally:
        for worker in workers:
            worker.stop()


class _WorkerProcess:
    """A process that works on one item at a time, and the pipe to it."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        # A forked process would share the caller's database connections and lose its threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, far_end))
        self._process.start()
        far_end.close()
        self.send(item)

    def send(self, item: Any) -> None:
        self.item = item
        # If the process has died, `receive` reports that.
        with suppress(OSError):
            self.pipe.send(item)

    def receive(self) -> Any:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return ProcessDied()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Callable[[Any], Any], pipe: Connection) -> None:
    """Work on items until the caller's end of the pipe closes, so that a killed caller leaves no process behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            item = pipe.recv()
            pipe.send(work(item))
