"""Runs a search of the day model against its time limit."""

import threading
from collections.abc import Callable

from lastmile.deadline import Deadline, OutOfTimeError

THREAD_NAME = "day model search"


def finishes_in_time(search: Callable[[], None], deadline: Deadline, grace_seconds: float) -> bool:
    """Run `search`, and return whether it came to its end. If not, what it found so far is already on record."""
    try:
        deadline.call(search, grace_seconds=grace_seconds, thread_name=THREAD_NAME)
    except OutOfTimeError:
        return False
    return True


def work_is_left_running() -> bool:
    """Whether a search that overran is still inside the solver. It ends as soon as the solver hands control back."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())
