"""The schedule that the search holds, and the test that a candidate must pass to replace it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.planning.search.context import SearchContext
from lastmile.simulation.days import Days
from lastmile.simulation.schedule import Schedule


class _Played(NamedTuple):
    """A schedule with its value on each sampled day."""

    schedule: Schedule
    values: Floats


class Incumbent:
    """The present schedule, and the best since the last restart. They differ after a tolerated loss."""

    def __init__(self, context: SearchContext, start: Schedule, overhead: Callable[[Schedule], float]) -> None:
        """`overhead` gives a schedule's daily costs that playing a day does not show."""
        self._evaluator = context.evaluator
        self._parameters = context.parameters
        self._overhead = overhead
        self.restart(start)

    @property
    def schedule(self) -> Schedule:
        return self._present.schedule

    @property
    def value(self) -> float:
        """The schedule's mean daily value, less its overhead and before wages."""
        return float(self._present.values.mean())

    def restart(self, schedule: Schedule) -> None:
        """Take the schedule whatever its value, and forget all earlier ones."""
        self._present = _Played(schedule, self._play(schedule, self._evaluator.days))
        self._peak = self._present

    def return_to_peak(self) -> None:
        """Go back to the best schedule since the restart, if tolerated losses have led away from it."""
        self._present = self._peak

    def offer(self, candidate: Schedule, tolerance: float = 0.0) -> bool:
        """Keep the candidate if it loses less than `tolerance` on an average day, and return whether it was kept.

        It is played on more and more of the days, so that a poor one is rejected after a few.
        """
        has_same_start = np.array_equal(candidate.distribution, self.schedule.distribution)
        if has_same_start and np.array_equal(candidate.tasks, self.schedule.tasks):
            return False
        days = self._evaluator.days
        values = np.empty(days.size)
        played = 0
        for share in (*self._parameters.check_after_shares_of_days, 1.0):
            end = int(share * days.size)
            values[played:end] = self._play(candidate, days.part(played, end))
            played = end
            gains = values[:played] - self._present.values[:played]
            # How far the mean over all the days may lie from the mean so far. It is zero once all are played.
            doubt = self._parameters.reject_below_standard_errors * gains.std() * np.sqrt(1 / played - 1 / days.size)
            if gains.mean() + doubt + tolerance <= 0:
                return False
        self._present = _Played(candidate, values)
        if self.value >= self._peak.values.mean():
            self._peak = self._present
        return True

    def _play(self, schedule: Schedule, days: Days) -> Floats:
        return self._evaluator.values(schedule, days) - self._overhead(schedule)
