"""How much work a search has done, how its value grew, and when it must stop."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from lastmile.domain.progress import Progress, no_progress


class SearchTimeError(Exception):
    """The clock stopped the search."""


class TracePoint(NamedTuple):
    """The best schedule's mean daily value at one point of a search."""

    work: float
    seconds: float
    value: float


@dataclass
class Meter:
    """A search's work and time. Work is in steps of the simulator, so that every machine stops at the same plan."""

    time_limit: float = float("inf")
    """In seconds."""
    progress: Progress = no_progress
    budget: float = float("inf")
    """The work at which the search expects to end. It only scales the progress that is shown."""
    work: float = 0.0
    trace: list[TracePoint] = field(default_factory=list)
    _started: float = field(default_factory=time.monotonic)

    def check_in(self, value: float) -> None:
        """Note the best schedule's value, and raise SearchTimeError if the time is up."""
        seconds = time.monotonic() - self._started
        self.trace.append(TracePoint(self.work, seconds, value))
        self.progress(int(min(99, 100 * self.work / self.budget)), 100)
        if seconds >= self.time_limit:
            raise SearchTimeError

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() - self._started >= self.time_limit
