"""What the parts of one search share, and what each relocation mode must offer it."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from lastmile.domain.plan import Worker
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.parameters import SearchParameters
from lastmile.simulation.schedule import TASK, Schedule, Tasks


@dataclass(frozen=True, eq=False)
class SearchContext:
    """The days, random numbers and parameters of one search."""

    evaluator: Evaluator
    rng: np.random.Generator
    parameters: SearchParameters
    promised: Tasks = field(default_factory=lambda: np.zeros(0, dtype=TASK))
    """Each crew's next task in the plan in force. Empty if no plan is."""

    def price(self, requests: float) -> float:
        """What losing so many requests costs."""
        return requests * self.evaluator.request_price


class TaskSearch(Protocol):
    """One mode's way to find tasks, for one set of workers."""

    work: float
    """What a whole search of this mode needs at effort 1."""
    fewest_rounds: int

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """As much of the `former` workers' schedule as the present ones can carry out from their start."""

    def propose(self, best: Schedule, done: float, gain_of_a_task: float, work: float) -> tuple[Schedule, float]:
        """A change to the best schedule, and what it may lose and still be kept.

        The share `done` of the search's `work` is behind.
        """

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without the tasks that do not earn their place on unseen days."""
