"""Plays schedules on sampled days, forwards for their value and backwards for their marginal gains."""

from collections.abc import Callable
from itertools import cycle
from typing import TypeVar

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.problem import Problem
from lastmile.planning.search.meter import Meter
from lastmile.planning.search.thread_pool import ThreadPool
from lastmile.simulation.breach_costs import DAYS_FOR_GAINS, BreachCosts, add_breach_gains, measure_breach_costs
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.marginal_gains import MarginalGains, mean_gains, sum_gains
from lastmile.simulation.replay import day_values
from lastmile.simulation.schedule import Schedule

Result = TypeVar("Result")

# What other operations cost in steps of the simulator, as profiled.
WORK_OF_REWINDING_A_STEP = 3
WORK_OF_A_TASK_EVENT = 4
WORK_OF_LOOKING_AT_A_STATION = 0.1
WORK_OF_NOTING_A_VEHICLE = 8
WORK_OF_ENTERING_COMPILED_CODE = 100_000
WORK_OF_A_JOB = 400_000
"""Less than this is not worth handing to a thread."""
MOST_JOBS = 64

# The sample from which the price of a request, and the share of steps after a minute, are estimated.
DAYS_IN_THE_SAMPLE = 64
MINUTES_IN_THE_SAMPLE = 2000


class Evaluator:
    """One set of days, and the threads and the meter with which they are played."""

    def __init__(
        self, problem: Problem, days: Days, pool: ThreadPool, meter: Meter, shared_credits: tuple[float, ...] = (0.0,)
    ) -> None:
        self.problem = problem
        self.days = days
        self.pool = pool
        self.meter = meter
        self._breach_costs: BreachCosts | None = None
        self._shared_credits = cycle(shared_credits)
        sample = days.steps_of_first(DAYS_IN_THE_SAMPLE)
        self.request_price = _mean_request_price(sample)
        """The mean price of losing a request, in money."""
        self._sampled_minutes = np.sort(sample["minute"][:: 1 + len(sample) // MINUTES_IN_THE_SAMPLE])

    def values(self, schedule: Schedule, days: Days) -> Floats:
        """The schedule's value on each of the days, as `day_values` gives it."""
        return np.concatenate(self._in_jobs(lambda part: day_values(schedule, part), days, play_work(schedule, days)))

    def marginal_gains(
        self, schedule: Schedule, days: Days, minutes: Floats, stations: Ints, depth: int = 1
    ) -> MarginalGains:
        """The gains of taking or bringing up to `depth` vehicles, at the given ascending minutes and stations.

        Each call takes the next of the shared credits.
        """
        credit = next(self._shared_credits)
        share_rewound = 1 - int(np.searchsorted(self._sampled_minutes, minutes[0])) / len(self._sampled_minutes)
        work_of_noting = days.size * len(stations) * (len(minutes) + depth * WORK_OF_NOTING_A_VEHICLE)
        work = play_work(schedule, days) * (1 + WORK_OF_REWINDING_A_STEP * share_rewound) + work_of_noting
        sums = self._in_jobs(lambda part: sum_gains(schedule, part, minutes, stations, depth, credit), days, work)
        gains = mean_gains(sums, days.size)
        costs = self.breach_costs(schedule)
        if len(costs.minutes):
            add_breach_gains(gains, costs, schedule, days, minutes, stations)
            self.meter.work += play_work(schedule, days) * min(1.0, DAYS_FOR_GAINS / days.size)
        return gains

    def breach_costs(self, schedule: Schedule) -> BreachCosts:
        """What breaches each level leads to. It is measured once, from the start of the first schedule."""
        if self._breach_costs is None:
            self._breach_costs = measure_breach_costs(schedule, self.days)
        return self._breach_costs

    def relocation_gains(self, schedule: Schedule) -> Floats:
        """What each relocation adds on an average one of all the days. It is zero for other tasks."""
        start = np.array([self.problem.begins])
        no_stations = np.zeros(0, dtype=np.int64)
        return self.marginal_gains(schedule, self.days, start, no_stations).task_gains

    def some_days(self, share: float, rng: np.random.Generator) -> Days:
        """A random run of that share of the days, and of at least two."""
        count = max(2, int(self.days.size * min(1.0, share)))
        first = int(rng.integers(self.days.size - count + 1))
        return self.days.part(first, first + count)

    def share_for(self, roots: float) -> float:
        """The share of the days that makes `roots` times the square root of their number.

        Thin demand gets many days, and proposals need only a small share of those.
        """
        return float(roots / np.sqrt(self.days.size))

    def _in_jobs(self, job: Callable[[Days], Result], days: Days, work: float) -> list[Result]:
        """Count the work, cut the days into parts by it, and run the job on each part."""
        self.meter.work += work + WORK_OF_ENTERING_COMPILED_CODE
        # An even number keeps two cores equally busy.
        pairs = max(1, int(work / WORK_OF_A_JOB / 2))
        jobs = min(days.size, MOST_JOBS, 2 * pairs)
        return self.pool.map(job, days.in_parts(jobs))


def play_work(schedule: Schedule, days: Days) -> float:
    """The work of playing the days once, in steps of the simulator."""
    work_of_looks = WORK_OF_LOOKING_AT_A_STATION * schedule.looks.counted.size * len(schedule.capacity)
    return days.step_count + days.size * (
        len(schedule.capacity) + work_of_looks + WORK_OF_A_TASK_EVENT * len(schedule.events)
    )


def _mean_request_price(steps: Steps) -> float:
    """It is 1 if no request has a price, so that the parameters' gains and costs keep a scale."""
    prices = steps[~np.isnan(steps["fare"])]["no_vehicle"]
    total = float(prices.sum(dtype=np.float64))
    return total / len(prices) if total else 1.0
