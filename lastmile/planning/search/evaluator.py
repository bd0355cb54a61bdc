"""Plays schedules on sampled days, forwards for their value and backwards for their margins."""

from collections.abc import Callable
from itertools import cycle, pairwise
from typing import TypeVar

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.problem import Problem
from lastmile.planning.search.meter import Meter
from lastmile.planning.search.thread_pool import ThreadPool
from lastmile.simulation.days import Days
from lastmile.simulation.marginal_gains import MarginalGains, mean_gains, sum_gains
from lastmile.simulation.replay import day_values
from lastmile.simulation.schedule import Schedule

Result = TypeVar("Result")

# Other operations' costs in steps of the simulator, as profiled.
REWIND_WORK = 3
TASK_WORK = 4
MARGIN_WORK = 8
CALL_WORK = 100_000
WORK_OF_A_JOB = 400_000
MOST_JOBS = 64


class Evaluator:
    """One set of days, and the threads and the meter with which they are played."""

    def __init__(
        self, problem: Problem, days: Days, pool: ThreadPool, meter: Meter, shared_credits: tuple[float, ...] = (0.0,)
    ) -> None:
        self.problem, self.days, self.pool, self.meter = problem, days, pool, meter
        self._shared_credits = cycle(shared_credits)
        sample = days.steps[days.starts[0] : days.starts[min(64, days.size)]]
        requests = sample[~np.isnan(sample["fare"])]
        self.request_price = float(requests["no_vehicle"].sum(dtype=np.float64)) / max(1, len(requests)) or 1.0
        """The mean price of losing one."""
        self._minutes = np.sort(sample["minute"][:: 1 + len(sample) // 2000])

    def values(self, schedule: Schedule, days: Days) -> Floats:
        return np.concatenate(self._in_jobs(lambda part: day_values(schedule, part), days, play_work(schedule, days)))

    def marginal_gains(
        self, schedule: Schedule, days: Days, minutes: Floats, stations: Ints, depth: int = 1
    ) -> MarginalGains:
        credit = next(self._shared_credits)
        share_rewound = 1 - int(np.searchsorted(self._minutes, minutes[0])) / len(self._minutes)
        noting = days.size * len(stations) * (len(minutes) + depth * MARGIN_WORK)
        work = play_work(schedule, days) * (1 + REWIND_WORK * share_rewound) + noting
        sums = self._in_jobs(lambda part: sum_gains(schedule, part, minutes, stations, depth, credit), days, work)
        return mean_gains(sums, days.size)

    def some_days(self, share: float, rng: np.random.Generator) -> Days:
        count = max(2, int(self.days.size * min(1.0, share)))
        first = int(rng.integers(self.days.size - count + 1))
        return self.days.part(first, first + count)

    def share_for(self, roots: float) -> float:
        """The share of the days that is so many times the root of their number.

        Thin demand gets many days, and proposals need only a small share of those.
        """
        return float(roots / np.sqrt(self.days.size))

    def _in_jobs(self, job: Callable[[Days], Result], days: Days, work: float) -> list[Result]:
        self.meter.work += work + CALL_WORK
        jobs = min(days.size, MOST_JOBS, 2 * max(1, int(work / WORK_OF_A_JOB / 2)))
        cuts = [days.size * part // jobs for part in range(jobs + 1)]
        return self.pool.map(job, [days.part(first, end) for first, end in pairwise(cuts)])


def play_work(schedule: Schedule, days: Days) -> float:
    return days.step_count + days.size * (len(schedule.capacity) + TASK_WORK * len(schedule.events))
