"""What the parts of one search share, and what each relocation mode must offer it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from lastmile.domain.arrays import Bools
from lastmile.domain.plan import Worker
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.ordered_visits import OrderedVisits, tasks_by_visit
from lastmile.planning.search.parameters import SearchParameters
from lastmile.simulation.schedule import RELOCATION, Schedule, Tasks, no_tasks


@dataclass(frozen=True, eq=False)
class SearchContext:
    """The days, random numbers and parameters of one search."""

    evaluator: Evaluator
    rng: np.random.Generator
    parameters: SearchParameters
    promised: Tasks = field(default_factory=no_tasks)
    """Each crew's next task in the plan in force, as `next_tasks` gives them. Empty if no plan is in force."""

    def price(self, requests: float) -> float:
        """The money that it costs to lose this many requests. The parameters' gains and costs are in requests."""
        return requests * self.evaluator.request_price

    def city_size_factor(self, power: float = 1.0) -> float:
        """The multiple of a mode's work that this city gets: less if it is small, and more by `power` if large."""
        stations = len(self.evaluator.problem.stations)
        few, many = self.parameters.usual_stations
        return float(min(1.0, stations / few) * max(1.0, stations / many) ** power)

    def new_seed(self) -> int:
        """A seed for the random numbers of one run of compiled code."""
        return int(self.rng.integers(2**31))

    def idle_relocations(self, schedule: Schedule, unseen: Evaluator, visits: OrderedVisits) -> Bools:
        """For each task, whether it is a relocation that gains nothing on unseen days, and little on the search's."""
        gains_little = self.evaluator.relocation_gains(schedule) < self.price(self.parameters.least_move_gain)
        gains_nothing_unseen = unseen.relocation_gains(schedule) <= 0
        is_ordered = tasks_by_visit(visits, schedule.tasks).any(axis=0)
        return np.asarray((schedule.tasks["kind"] == RELOCATION) & gains_nothing_unseen & gains_little & ~is_ordered)


class Candidate(NamedTuple):
    """A schedule that might replace the best so far."""

    schedule: Schedule
    tolerance: float
    """The money that it may lose on an average day, and still be kept."""


class TaskSearch(Protocol):
    """One mode's way to find tasks, for one set of workers."""

    work: float
    """The work that a whole search needs at effort 1."""
    fewest_rounds: int
    """The proposals that it needs however low the effort."""

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """As much of the `former` workers' schedule as the present ones can carry out from their start."""

    def detours(self, schedule: Schedule, visit: np.void) -> Iterator[Schedule]:
        """Schedules that the workers can carry out, each with another way to fit in an ordered visit."""

    def propose(self, best: Schedule, share_done: float, gain_of_a_task: float, work: float) -> Candidate:
        """A change to the best schedule.

        `share_done` of the `work` for this run of proposals is behind. `gain_of_a_task` is the mean over the best
        schedule's tasks, in money, and gives the scale for a tolerance.
        """

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without the tasks that do not earn their place on unseen days."""
