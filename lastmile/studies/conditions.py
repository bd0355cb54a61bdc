"""What a study runs on, and how long."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from lastmile.domain.demand import Rates
from lastmile.domain.problem import Problem

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Conditions:
    """The city and its demand, and how much a study may compute."""

    problem: Problem
    rates: Rates
    runs: int
    """Sampled days for each scenario, or restarts for each number of clusters."""
    time_limit: float
    """Seconds for one run."""
    seed: int


class RunAll(Protocol):
    """Runs a study's jobs, for example on all cores."""

    def __call__(self, jobs: Sequence[Callable[[], Result]], /) -> list[Result]:
        """The result of each job, in order. Jobs can be pickled and seed themselves, so they may run anywhere."""
