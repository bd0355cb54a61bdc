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
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Generator[tuple[Item, Result | ProcessDied], None, None]:
    """Each item with its result, as they finish."""
    waiting = list(reversed(items))
    workers: list[_WorkerProcess] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < processes:
                workers.append(_WorkerProcess(work, waiting.pop()))
            ready = wait([worker.pipe for worker in workers])
            worker = next(worker for worker in workers if worker.pipe in ready)
            item, result = worker.item, worker.receive()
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
    """Ends when the caller's end of the pipe closes, so a killed caller leaves no process behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))
