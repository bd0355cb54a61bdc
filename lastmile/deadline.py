"""A time limit, and a way to keep it when the work itself does not."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


class OutOfTimeError(Exception):
    """A deadline has passed. Whoever set it catches this, and tells the user what took too long."""


class Deadline:
    """The moment `seconds` from now. Without `seconds`, it never comes."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self._end = time.monotonic() + self.seconds

    @property
    def seconds_left(self) -> float:
        """Zero once the deadline has passed."""
        return max(self._end - time.monotonic(), 0.0)

    def check(self) -> None:
        """Raise `OutOfTimeError` if the deadline has passed."""
        if not self.seconds_left:
            raise OutOfTimeError

    def expire(self) -> None:
        """Bring the deadline forward to now, so that work which checks it stops."""
        self._end = time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Sleep, or raise `OutOfTimeError` at once if that would use up the time left."""
        if self.seconds_left <= seconds:
            raise OutOfTimeError
        time.sleep(seconds)

    def call(self, work: Callable[[], Result], *, grace_seconds: float = 0, thread_name: str | None = None) -> Result:
        """Return what `work` returns, or raise `OutOfTimeError` if it still runs `grace_seconds` after the deadline.

        A solver may overrun its own limit, and a socket's time-out starts anew with each byte. So the work runs in a
        thread, which can be left behind. Work that calls `check` now and then ends soon afterwards.
        """
        outcome: Future[Result] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=run, name=thread_name, daemon=True)
        thread.start()
        try:
            thread.join(min(self.seconds_left + grace_seconds, threading.TIMEOUT_MAX))
        except BaseException:
            # Ctrl-C reaches only the thread that waits.
            self.expire()
            raise
        if not outcome.done():
            raise OutOfTimeError
        return outcome.result()
