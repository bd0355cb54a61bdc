"""A cursor whose waits end at Ctrl-C, SIGTERM or Airflow's time-out.

Python runs signal handlers in the main thread, and not while that thread is inside libpq. So a statement of the main
thread runs in another one. psycopg2's own remedy, a wait callback, would forbid `COPY` to the whole process.
"""

import _thread
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import psycopg2.extensions

# A signal that the system hands to another thread does not wake the main one, and a cancel can come too early.
POLL_SECONDS = 0.2


class InterruptibleCursor(psycopg2.extensions.cursor):
    """When a signal's handler raises, the statement is cancelled on the server and the exception goes on."""

    def execute(self, *arguments: Any, **options: Any) -> None:
        self._run(partial(super().execute, *arguments, **options))

    def executemany(self, *arguments: Any, **options: Any) -> None:
        self._run(partial(super().executemany, *arguments, **options))

    def copy_expert(self, *arguments: Any, **options: Any) -> None:
        self._run(partial(super().copy_expert, *arguments, **options))

    def _run(self, statement: Callable[[], object]) -> None:
        if threading.current_thread() is not threading.main_thread():
            statement()
            return
        background = _BackgroundStatement(statement)
        try:
            _thread.start_new_thread(background.run, ())
            while not background.has_ended:
                background.wait_briefly()
        finally:
            if not background.cancel_if_not_started():
                while not background.has_ended:
                    with suppress(psycopg2.Error):
                        self.connection.cancel()
                    background.wait_briefly()
        if background.error:
            raise background.error


class _BackgroundStatement:
    """A statement for another thread, which never waits for a lock that the main thread may hold.

    A handler's exception can leave the lock inside a `Future` or `Thread.start` held, and both threads then hang.
    """

    def __init__(self, statement: Callable[[], object]) -> None:
        self.has_ended = False
        self.error: BaseException | None = None
        self._statement = statement
        self._claim, self._unfinished = threading.Lock(), threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        if not self._claim.acquire(blocking=False):
            return
        try:
            self._statement()
        except BaseException as error:
            self.error = error
        self.has_ended = True
        self._unfinished.release()

    def cancel_if_not_started(self) -> bool:
        """False if it has already begun."""
        return self._claim.acquire(blocking=False)

    def wait_briefly(self) -> None:
        self._unfinished.acquire(timeout=POLL_SECONDS)
