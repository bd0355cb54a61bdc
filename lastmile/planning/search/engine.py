"""The search for the best plan over many sampled days: distribution, head counts and tasks together.

It has three stages, which the planner calls in turn:

1. `place_fleet` finds the best distribution for the first plan's tasks.
2. `plan_tasks` hires those who earn their wages. Then the mode proposes changes to the tasks, by turns with changes to
   the distribution, and each is kept or not by playing the sampled days.
3. `prune` drops whatever only paid by luck on those days.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lastmile.domain.plan import Plan, Worker
from lastmile.planning.overnight import Reset
from lastmile.planning.search.context import SearchContext, TaskSearch
from lastmile.planning.search.distribution import Exchanges
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.incumbent import Incumbent
from lastmile.planning.search.next_tasks import calls_needed
from lastmile.planning.search.ordered_visits import ordered_visits, visits_missed, with_ordered_visits
from lastmile.planning.staffing import HeadCounts, counts_of, hire, larger_counts, required_counts
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import Schedule, no_tasks

TaskSearchFor = Callable[[Roster, SearchContext], TaskSearch | None]
"""Gives the mode's search for some workers, or None if nobody and nothing can move a vehicle."""


class Staffing(NamedTuple):
    """A set of workers, with the schedule that a short search found for them."""

    workers: tuple[Worker, ...]
    schedule: Schedule
    profit: float
    """The schedule's mean daily value, less their wages."""


class Search:
    """One search from a first plan. Whenever it stops, `plan` is a valid one."""

    def __init__(self, context: SearchContext, task_search_for: TaskSearchFor, first: Plan) -> None:
        self._context = context
        self._task_search_for = task_search_for
        self._parameters = context.parameters
        self._problem = context.evaluator.problem
        self._meter = context.evaluator.meter
        self._reset = Reset(self._problem)
        least_move_gain = context.price(self._parameters.least_move_gain)
        self._exchanges = Exchanges(self._reset, least_move_gain, self._parameters.distribution)
        self._employ(first.workers)
        self._best = Incumbent(context, self._roster.schedule_of(first), self._overhead)
        self._value_without_tasks = self._best.value

    @property
    def plan(self) -> Plan:
        """The best plan so far."""
        return self._roster.plan_of(self._best.schedule)

    def place_fleet(self) -> None:
        """Exchange many vehicles at a time and then fewer, until not even one exchange gains."""
        if not self._chooses_distribution:
            return
        exchanges = len(self._problem.stations)
        while exchanges:
            self._meter.check_in(self._best.value)
            if exchanges > 1:
                has_gained = self._offer_distribution(self._parameters.distribution.share_of_days, exchanges)
            else:
                # The evaluator takes the next shared credit for each try.
                has_gained = any(self._offer_distribution(1.0, 1) for _ in self._parameters.shared_credits)
            if not has_gained:
                exchanges //= 2

    def plan_tasks(self, *, may_hire: bool) -> None:
        """Choose the workers if allowed, and then spend the rest of the work on their tasks."""
        if not self._problem.traits.has_tasks or len(self._problem.stations) < 2:
            return
        first_work = self._meter.work
        evaluator = self._context.evaluator
        idle = self._best_without_tasks()
        self._value_without_tasks = float(evaluator.values(idle, evaluator.days).mean()) - self._overhead(idle)
        self._value_without_tasks += self._cost_of_missed_visits(idle)
        self._add_ordered_visits()
        if may_hire:
            self._choose_staff()
        spent = self._meter.work - first_work
        work = max(self._budget - spent, self._parameters.least_share_after_trials * self._budget)
        self._meter.budget = self._meter.work + work
        self._improve(work)

    def prune(self, unseen: Evaluator, *, may_hire: bool) -> None:
        """Drop the tasks, overnight moves and optional workers that do not earn their place on unseen days."""
        if self._task_search:
            self._best.restart(self._task_search.prune(self._best.schedule, unseen))
        if self._reset.known:
            self._best.restart(self._exchanges.undo_idle_moves(self._best.schedule, unseen))
        if may_hire:
            self._release_idle_workers()

    @property
    def _chooses_distribution(self) -> bool:
        """True after a reset. Otherwise the start fixes the levels."""
        return self._problem.start.levels is None

    @property
    def _budget(self) -> float:
        """The work for a whole search with the present workers."""
        work = self._task_search.work if self._task_search else 1.0
        return work * self._parameters.share_of_work * self._problem.settings.planning.effort

    def _overhead(self, schedule: Schedule) -> float:
        """The costs that playing a day does not show: overnight moves, calls to crews, and missed visits."""
        promised = self._context.promised
        calls = calls_needed(promised, schedule.tasks, np.empty_like(promised))
        cost = self._exchanges.cost(schedule.distribution) + self._context.price(calls * self._parameters.call_cost)
        return cost + self._cost_of_missed_visits(schedule)

    def _cost_of_missed_visits(self, schedule: Schedule) -> float:
        return self._context.price(visits_missed(self._visits, schedule.tasks) * self._parameters.missed_visit_cost)

    def _add_ordered_visits(self) -> None:
        if self._task_search and len(self._visits):
            self._best.restart(with_ordered_visits(self._roster, self._best.schedule, self._task_search.detours))

    def _best_without_tasks(self) -> Schedule:
        return self._roster.schedule(self._best.schedule.distribution, no_tasks())

    def _improve(self, work: float) -> None:
        """Offer proposals until the work is spent, and the mode has had its fewest rounds."""
        if self._task_search is None:
            return
        meter = self._meter
        best = self._best
        first_work = meter.work
        share_for_distributions = self._parameters.distribution.share_of_work if self._chooses_distribution else 0.0
        work_on_distributions = 0.0
        rounds = 0
        while True:
            share_done = min((meter.work - first_work) / work, rounds / self._task_search.fewest_rounds)
            if share_done >= 1:
                break
            meter.check_in(best.value)
            rounds += 1
            gain_of_a_task = max(0.0, best.value - self._value_without_tasks) / max(1, len(best.schedule.tasks))
            candidate = self._task_search.propose(best.schedule, share_done, gain_of_a_task, work)
            best.offer(candidate.schedule, candidate.tolerance)
            while work_on_distributions < share_for_distributions * (meter.work - first_work):
                before = meter.work
                self._offer_a_few_exchanges()
                work_on_distributions += meter.work - before
        best.return_to_peak()
        meter.check_in(best.value)

    def _offer_a_few_exchanges(self) -> None:
        parameters = self._parameters.distribution
        most = 1 + int(parameters.exchanges_per_station * len(self._problem.stations))
        self._offer_distribution(parameters.share_of_days, 1 + int(self._context.rng.integers(most)))

    def _offer_distribution(self, share_of_days: float, most_exchanges: int) -> bool:
        """Propose a distribution from some of the days, and return whether it was kept."""
        evaluator = self._context.evaluator
        days = evaluator.some_days(share_of_days, self._context.rng)
        return self._best.offer(self._exchanges.propose(self._best.schedule, evaluator, days, most_exchanges))

    def _choose_staff(self) -> None:
        """Hire for as long as a short trial shows that more people earn their wages."""
        while True:
            options = self._head_counts_to_try()
            if not options:
                return
            present = self._run_trial()
            best = present
            try:
                for counts in options:
                    # The trial has lowered what is still lost, and so what more people could save.
                    if self._may_pay(counts):
                        self._hand_over_to(hire(self._problem, counts))
                        best = max(best, self._run_trial(), key=lambda staffing: staffing.profit)
                        self._go_back_to(present)
            finally:
                # Also when the clock stops the search within a trial.
                self._go_back_to(best)
            if best is present:
                return

    def _head_counts_to_try(self) -> list[HeadCounts]:
        most_added = self._parameters.most_hired_at_once
        present = counts_of(self._problem, self._roster.workers)
        return [counts for counts in larger_counts(self._problem, present, most_added) if self._may_pay(counts)]

    def _may_pay(self, counts: HeadCounts) -> bool:
        """Whether the further wages are less than all that is still lost."""
        problem = self._problem
        further_wages = problem.wages(hire(problem, counts)) - problem.wages(self._roster.workers)
        return further_wages < -self._best.value

    def _run_trial(self) -> Staffing:
        """Search for a short while with the present workers."""
        self._improve(self._parameters.share_for_a_trial * self._budget)
        workers = self._roster.workers
        return Staffing(workers, self._best.schedule, profit=self._best.value - self._problem.wages(workers))

    def _release_idle_workers(self) -> None:
        """Keep, on each shift, as many workers as have a task or are required."""
        plan = self.plan
        busy_names = {name for task in plan.tasks for name in task.staff}
        busy = counts_of(self._problem, [worker for worker in plan.workers if worker.name in busy_names])
        needed = hire(self._problem, tuple(map(max, required_counts(self._problem), busy)))
        if len(needed) < len(plan.workers):
            self._hand_over_to(needed)

    def _hand_over_to(self, workers: tuple[Worker, ...]) -> None:
        """Go on with other workers, who keep as much of the best schedule as they can."""
        former = self._roster.workers
        self._employ(workers)
        if self._task_search:
            self._best.restart(self._task_search.fit(self._best.schedule, former))
            self._add_ordered_visits()
        else:
            self._best.restart(self._best_without_tasks())

    def _go_back_to(self, staffing: Staffing) -> None:
        self._employ(staffing.workers)
        self._best.restart(staffing.schedule)

    def _employ(self, workers: tuple[Worker, ...]) -> None:
        self._roster = Roster(self._problem, workers)
        self._visits = ordered_visits(self._roster)
        self._task_search = self._task_search_for(self._roster, self._context)
