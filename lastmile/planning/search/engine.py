"""The search for the best plan over many sampled days: distribution, head counts and tasks together."""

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
from lastmile.planning.staffing import HeadCounts, counts_of, hire, larger_counts, required_counts
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import Schedule

TaskSearchFor = Callable[[Roster, SearchContext], TaskSearch | None]


class Staffing(NamedTuple):
    """A short search with some workers."""

    profit: float
    workers: tuple[Worker, ...]
    schedule: Schedule


class Search:
    """One search from a first plan. Whenever it stops, `plan` is a valid one."""

    def __init__(self, context: SearchContext, task_search_for: TaskSearchFor, first: Plan) -> None:
        self._context, self._task_search_for = context, task_search_for
        self._problem, self._meter, self._parameters = (
            context.evaluator.problem,
            context.evaluator.meter,
            context.parameters,
        )
        self._reset = Reset(self._problem)
        self._exchanges = Exchanges(self._reset, context.price(self._parameters.least_move_gain))
        self._employ(first.workers)
        start, errors = self._roster.schedule_of(first), self._parameters.reject_below_standard_errors
        self._best = Incumbent(context.evaluator, start, self._overhead, errors)
        self._value_without_tasks = self._best.value

    @property
    def plan(self) -> Plan:
        return self._roster.plan_of(self._best.schedule)

    def place_fleet(self) -> None:
        """Exchange many vehicles at a time and then fewer, until not even one exchange gains."""
        exchanges = len(self._problem.stations) if self._problem.start.levels is None else 0
        while exchanges:
            self._meter.check_in(self._best.value)
            share_of_days, tries = (1.0, len(self._parameters.shared_credits)) if exchanges == 1 else (1 / 4, 1)
            if not any(self._offer_distribution(share_of_days, exchanges) for _ in range(tries)):
                exchanges //= 2

    def plan_tasks(self, *, may_hire: bool) -> None:
        if not self._problem.traits.has_tasks or len(self._problem.stations) < 2:
            return
        first_work, evaluator, best = self._meter.work, self._context.evaluator, self._best.schedule
        idle = self._roster.schedule(best.distribution, best.tasks[:0])
        self._value_without_tasks = float(evaluator.values(idle, evaluator.days).mean()) - self._overhead(idle)
        if may_hire:
            self._choose_staff()
        work = max(
            self._budget - (self._meter.work - first_work), self._parameters.least_share_after_trials * self._budget
        )
        self._meter.budget = self._meter.work + work
        self._improve(work)

    def prune(self, unseen: Evaluator, *, may_hire: bool) -> None:
        """Drop the tasks, overnight moves and optional people that do not earn their place on unseen days."""
        if self._tasks:
            self._best.restart(self._tasks.prune(self._best.schedule, unseen))
        if self._reset.known:
            self._best.restart(self._exchanges.undo_idle_moves(self._best.schedule, unseen))
        plan = self.plan
        busy = counts_of(self._problem, [one for one in plan.workers if any(one.name in t.staff for t in plan.tasks)])
        needed = hire(self._problem, tuple(map(max, required_counts(self._problem), busy)))
        if may_hire and len(needed) < len(plan.workers):
            self._take_on(needed)

    @property
    def _budget(self) -> float:
        work = self._tasks.work if self._tasks else 1.0
        return work * self._parameters.share_of_work * self._problem.settings.planning.effort

    def _overhead(self, schedule: Schedule) -> float:
        promised = self._context.promised
        calls = calls_needed(promised, schedule.tasks, np.empty_like(promised))
        return self._exchanges.cost(schedule.distribution) + self._context.price(calls * self._parameters.call_cost)

    def _employ(self, workers: tuple[Worker, ...]) -> None:
        self._roster = Roster(self._problem, workers)
        self._tasks = self._task_search_for(self._roster, self._context)

    def _choose_staff(self) -> None:
        """Hire for as long as a short trial shows that more people earn their wages."""
        # One person cannot both relocate and bring the car, so a team may pay only from its second member on.
        problem, most_added = self._problem, 2 if self._problem.traits.has_teams else 1
        while options := list(
            filter(self._may_pay, larger_counts(problem, counts_of(problem, self._roster.workers), most_added))
        ):
            present = best = self._trial()
            try:
                for counts in filter(self._may_pay, options):
                    self._take_on(hire(problem, counts))
                    best = max(best, self._trial(), key=lambda trial: trial.profit)
                    self._go_to(present)
            finally:
                self._go_to(best)
            if best is present:
                return

    def _may_pay(self, counts: HeadCounts) -> bool:
        """Whether the further wages are less than all that is still lost."""
        further_wages = self._problem.wages(hire(self._problem, counts)) - self._problem.wages(self._roster.workers)
        return further_wages < -self._best.value

    def _trial(self) -> Staffing:
        self._improve(self._parameters.share_for_a_trial * self._budget)
        workers = self._roster.workers
        return Staffing(self._best.value - self._problem.wages(workers), workers, self._best.schedule)

    def _take_on(self, workers: tuple[Worker, ...]) -> None:
        former, best = self._roster.workers, self._best.schedule
        self._employ(workers)
        if self._tasks:
            self._best.restart(self._tasks.fit(best, former))
        else:
            self._best.restart(self._roster.schedule(best.distribution, best.tasks[:0]))

    def _go_to(self, trial: Staffing) -> None:
        self._employ(trial.workers)
        self._best.restart(trial.schedule)

    def _improve(self, work: float) -> None:
        if self._tasks is None:
            return
        meter, best = self._meter, self._best
        first_work, distribution_work, rounds = meter.work, 0.0, 0
        while (done := min((meter.work - first_work) / work, rounds / self._tasks.fewest_rounds)) < 1:
            meter.check_in(best.value)
            rounds += 1
            gain_of_a_task = max(0.0, best.value - self._value_without_tasks) / max(1, len(best.schedule.tasks))
            best.offer(*self._tasks.propose(best.schedule, done, gain_of_a_task, work))
            share = self._parameters.share_for_distributions if self._problem.start.levels is None else 0.0
            while distribution_work < share * (meter.work - first_work):
                before = meter.work
                self._offer_distribution(
                    1 / 4, 1 + int(self._context.rng.integers(1 + len(self._problem.stations) // 8))
                )
                distribution_work += meter.work - before
        best.settle()
        meter.check_in(best.value)

    def _offer_distribution(self, share_of_days: float, most_exchanges: int) -> bool:
        evaluator = self._context.evaluator
        days = evaluator.some_days(share_of_days, self._context.rng)
        return self._best.offer(self._exchanges.propose(self._best.schedule, evaluator, days, most_exchanges))
