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

# The main thread wakes this often. A signal that the system hands to another thread would not wake it, and a request
# to cancel has to be repeated if it reached the server before the statement did.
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
            # After an interruption the connection must be idle again before the exception goes on.
            if not background.cancel_if_not_started():
                while not background.has_ended:
                    with suppress(psycopg2.Error):
                        self.connection.cancel()
                    background.wait_briefly()
        if background.error:
            raise background.error


class _BackgroundStatement:
    """A statement that another thread runs while the main thread waits. It does the job of a `Future`.

    A real `Future` or `threading.Thread` will not do. An exception from a signal handler can leave their inner lock
    held, and both threads then hang. Here the other thread never waits for a lock.
    """

    def __init__(self, statement: Callable[[], object]) -> None:
        self.has_ended = False
        self.error: BaseException | None = None
        self._statement = statement
        # Whichever comes first takes this one, `run` or `cancel_if_not_started`.
        self._claim = threading.Lock()
        # This one is held until the statement ends.
        self._unfinished = threading.Lock()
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
        """Make sure that the statement never starts. Returns False if it has started already."""
        return self._claim.acquire(blocking=False)

    def wait_briefly(self) -> None:
        self._unfinished.acquire(timeout=POLL_SECONDS)
