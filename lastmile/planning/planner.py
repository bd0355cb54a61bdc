"""From a day's problem and demand to a plan, with all that operators are told about it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import call

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.domain.plan import Plan, Span
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import Proposal, Status
from lastmile.errors import SettingsError
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.audit import audit, unkept_orders
from lastmile.planning.horizon import Demands, Horizon, Sample
from lastmile.planning.modes.choice import for_a_night, task_search_for
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import by_station
from lastmile.planning.remarks import crew_warnings, travel_and_status_warnings, upkeep_warnings
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.engine import Search
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.meter import Meter, SearchTimeError, TracePoint
from lastmile.planning.search.next_tasks import calls_needed, next_tasks
from lastmile.planning.search.ordered_visits import with_ordered_visits
from lastmile.planning.search.parameters import SearchParameters
from lastmile.planning.search.thread_pool import ThreadPool, open_pool
from lastmile.planning.staffing import required_workers
from lastmile.simulation.days import Days
from lastmile.simulation.isolated import GROUP
from lastmile.simulation.roster import Roster, schedule_of
from lastmile.simulation.schedule import Schedule

SEARCH_DAYS_STREAM, SEARCH_STREAM, UNSEEN_DAYS_STREAM = range(3)
"""The streams of random numbers that one seed gives."""
MOST_EFFORT_FOR_MORE_DAYS = 4.0

log = logging.getLogger(__name__)


class Planner:
    """Plans one problem from its start, be that a reset, a night without one, or noon."""

    def __init__(
        self, problem: Problem, demand: DemandModel | Demands, seed: int, parameters: SearchParameters | None = None
    ) -> None:
        """Without `parameters`, it takes those of a night in the problem's mode."""
        base = problem.settings.relocation.base
        if problem.traits.has_workers and base is not None and base not in problem.index:
            raise SettingsError(
                f"relocation.base = {base!r} is no station that is open on {problem.day.date}. "
                "Load the depot as a station, and use its id."
            )
        self._problem = problem
        self._demands = demand if isinstance(demand, Demands) else Demands(demand)
        self._seed = seed
        self._parameters = parameters or for_a_night(problem.settings.relocation.mode)
        self._horizon = Horizon(problem, self._demands, self._parameters.days)
        self._reset = Reset(problem)
        self._unseen_and_fading: Evaluator | None = None
        self._unseen_sample: Sample | None = None
        self.trace: list[TracePoint] = []
        """How the last search's value grew."""

    def search(self, *, time_limit: float, threads: int = 1, progress: Progress = no_progress) -> Proposal:
        """The plan with the least expected cost of failures, driving and wages. Threads do not change it."""
        first = self._without_tasks(Plan({}, (), required_workers(self._problem)))
        candidates, status = self._search_from(first, Meter(time_limit, progress), threads, is_revision=False)
        appraisals = [self._appraise(plan) for plan in _distinct(candidates)]
        best = max(appraisals, key=lambda appraisal: (self._visits_made(appraisal.plan), appraisal.objective))
        return self._whole_day_proposal(best, status, judges_shifts=status == "complete")

    def revise(
        self, in_force: Plan, *, time_limit: float, threads: int = 1, progress: Progress = no_progress
    ) -> Proposal:
        """The tasks from the start on, for the same people: those in force, unless others gain enough to tell."""
        candidates, status = self._search_from(in_force, Meter(time_limit, progress), threads, is_revision=True)
        found = candidates[0]
        kept = candidates[-1]
        makes_more_visits = self._visits_made(found) > self._visits_made(kept)
        is_worth_telling = makes_more_visits or (found != kept and self._gain_beyond_calls(found, kept) > 0)
        appraisal = self._appraise(found if is_worth_telling else kept)
        return self._proposal(appraisal, appraisal.annotated_plan(), status)

    def follow(self, routes: Plan) -> Proposal:
        """As much of a plan's tasks as the crews can carry out from the start, with no search."""
        roster = Roster(self._problem, routes.workers)
        context = self._context_for(routes, ThreadPool(), Meter(), is_revision=True)
        appraisal = self._appraise(roster.plan_of(self._as_it_can_be_followed(routes, roster, context)))
        return self._proposal(appraisal, appraisal.annotated_plan(), "complete")

    def describe(self, plan: Plan, status: Status, warnings: tuple[str, ...] = ()) -> Proposal:
        """The proposal for a plan that was made some other way."""
        proposal = self._whole_day_proposal(self._appraise(plan), status, judges_shifts=False)
        return replace(proposal, warnings=proposal.warnings + warnings)

    def _visits_made(self, plan: Plan) -> int:
        return sum(any(map(visit.is_made_by, plan.tasks)) for visit in self._problem.orders.visits)

    def _gain_beyond_calls(self, found: Plan, kept: Plan) -> float:
        """The money that `found` saves on unseen days, less the price of telling the crews."""
        unseen = self._unseen_for(kept, is_revision=True)
        new = schedule_of(self._problem, found)
        old = schedule_of(self._problem, kept)
        gain = float((unseen.values(new, unseen.days) - unseen.values(old, unseen.days)).mean())
        promised = next_tasks(old.tasks, self._crew_count(kept))
        calls = calls_needed(promised, new.tasks, np.empty_like(promised))
        least_gain = max(self._parameters.least_move_gain, calls * self._parameters.call_cost)
        return gain - least_gain * unseen.request_price

    def _search_from(self, first: Plan, meter: Meter, threads: int, *, is_revision: bool) -> tuple[list[Plan], Status]:
        """The plans to choose from, with the latest first and the search's own start last, and how the search ended."""
        self.trace = meter.trace
        stages: list[Plan] = []
        try:
            with open_pool(threads) as pool:
                self._run_stages(first, pool, meter, stages.append, is_revision=is_revision)
        except SearchTimeError:
            return stages[::-1], "time_limit"
        except Exception:
            # A simpler plan in the morning is worth more than none.
            log.exception("The search failed")
            return stages[::-1] or [self._without_tasks(first)], "fallback"
        # Pruning gives up gains too small to be worth a task, so the plan before it is no candidate.
        start, placed, _, pruned = stages
        if self._reset.known or is_revision:
            return [pruned, start], "complete"
        return [pruned, placed, start], "complete"

    def _run_stages(
        self, first: Plan, pool: ThreadPool, meter: Meter, keep: Callable[[Plan], None], *, is_revision: bool
    ) -> None:
        """Place the fleet, plan tasks and prune them. `keep` gets the start and each stage's plan, finished or not."""
        context = self._context_for(first, pool, meter, is_revision=is_revision)
        if is_revision:
            roster = Roster(self._problem, first.workers)
            followed = self._as_it_can_be_followed(first, roster, context)
            context = replace(context, promised=next_tasks(followed.tasks, self._crew_count(first)))
            first = roster.plan_of(followed)
        keep(first)
        search = Search(context, task_search_for, first)
        unseen = Evaluator(self._problem, self._unseen_for(first, is_revision=is_revision).days, pool, meter)
        for stage in (
            search.place_fleet,
            lambda: search.plan_tasks(may_hire=not is_revision),
            lambda: search.prune(unseen, may_hire=not is_revision),
        ):
            try:
                stage()
            finally:
                audit(self._problem, search.plan)
                keep(search.plan)

    def _context_for(self, first: Plan, pool: ThreadPool, meter: Meter, *, is_revision: bool) -> SearchContext:
        def days_to_search_on() -> Days:
            rng = self._stream(SEARCH_DAYS_STREAM)
            duties = self._duties(first) if is_revision else None
            sample = self._horizon.sample(self._days_to_search_on, rng, duties=duties)
            return self._horizon.lay_out(self._horizon.with_late_crews(sample, rng))

        def unseen_days() -> Days:
            return self._unseen_for(first, is_revision=is_revision).days

        # A re-plan is in a hurry, so another thread draws its unseen days meanwhile. A night saves the memory instead.
        days, *_ = pool.map(call, [days_to_search_on, unseen_days] if is_revision else [days_to_search_on])
        evaluator = Evaluator(self._problem, days, pool, meter, self._parameters.shared_credits)
        return SearchContext(evaluator, self._stream(SEARCH_STREAM), self._parameters)

    @property
    def _trips_a_day(self) -> float:
        return max(1.0, self._demands.today.volume.trips)

    @property
    def _days_to_search_on(self) -> int:
        counts = self._parameters.days
        usual = np.clip(counts.requests_to_search_on / self._trips_a_day, counts.fewest, counts.most)
        effort = min(MOST_EFFORT_FOR_MORE_DAYS, self._problem.settings.planning.effort)
        return _whole_groups(usual * np.sqrt(effort))

    def _as_it_can_be_followed(self, in_force: Plan, roster: Roster, context: SearchContext) -> Schedule:
        """As much of the plan in force as the crews can carry out from where they are, within the orders."""
        known = self._problem.index
        possible = tuple(task for task in in_force.tasks if task.origin in known and task.destination in known)
        schedule = roster.schedule_of(replace(in_force, tasks=possible))
        task_search = task_search_for(roster, context)
        if task_search is None:
            return roster.schedule(schedule.distribution, schedule.tasks[:0])
        return with_ordered_visits(roster, task_search.fit(schedule, roster.workers), task_search.detours)

    def _crew_count(self, plan: Plan) -> int:
        """The number of van drivers, or of teams."""
        if self._problem.traits.has_vans:
            return len(plan.workers)
        return max((worker.vehicle for worker in plan.workers), default=0)

    def _duties(self, plan: Plan) -> list[Span]:
        return [(worker.begin, worker.end) for worker in plan.workers] or [self._problem.task_span]

    def _unseen_for(self, plan: Plan, *, is_revision: bool) -> Evaluator:
        """Unseen days that weigh the hours as the search's own do."""
        if not is_revision:
            return self._unseen
        if self._unseen_and_fading is None:
            rng = self._stream(UNSEEN_DAYS_STREAM)
            count = self._affordable(self._parameters.days.most_to_check_on)
            self._unseen_sample = self._horizon.sample(count, rng, duties=self._duties(plan))
            self._unseen_and_fading = self._evaluator_of(self._horizon.with_late_crews(self._unseen_sample, rng))
        return self._unseen_and_fading

    @cached_property
    def _unseen(self) -> Evaluator:
        """Days that the search does not see, so that luck on its own days cannot flatter a plan."""
        counts = self._parameters.days
        count = self._affordable(max(counts.for_the_outlook, counts.share_unseen * self._days_to_search_on))
        # A re-plan has drawn some already.
        sample = self._unseen_sample or self._horizon.sample(count, self._stream(UNSEEN_DAYS_STREAM))
        return self._evaluator_of(sample.unfaded(count))

    def _affordable(self, most_days: float) -> int:
        """The number of unseen days to draw."""
        return _whole_groups(min(most_days, self._parameters.days.requests_to_check_on / self._trips_a_day))

    def _evaluator_of(self, sample: Sample) -> Evaluator:
        return Evaluator(self._problem, self._horizon.lay_out(sample), ThreadPool(), Meter())

    def _appraise(self, plan: Plan) -> Appraisal:
        return Appraisal(self._problem, plan, self._unseen.days)

    def _whole_day_proposal(self, appraisal: Appraisal, status: Status, *, judges_shifts: bool) -> Proposal:
        """A proposal with the gains of the shifts."""
        plan = appraisal.annotated_plan()
        gains = appraisal.shift_gains()
        remarks = crew_warnings(self._problem, plan, gains) if judges_shifts else []
        return replace(self._proposal(appraisal, plan, status, remarks), shift_gains=gains)

    def _proposal(self, appraisal: Appraisal, plan: Plan, status: Status, remarks: Sequence[str] = ()) -> Proposal:
        problem = self._problem
        distribution = schedule_of(problem, plan).distribution
        doing_nothing = Appraisal(problem, self._without_tasks(plan), self._unseen.days, moves_are_paid=False)
        warnings = (
            *unkept_orders(problem, plan),
            *self._demands.today.warnings,
            *problem.start.warnings,
            *self._reset.warnings(distribution),
            *remarks,
            *upkeep_warnings(problem, plan),
            *travel_and_status_warnings(problem, status),
        )
        return Proposal(
            plan=plan,
            status=status,
            expected=appraisal.outlook(),
            doing_nothing=doing_nothing.outlook(),
            targets=appraisal.targets(self._unseen.request_price),
            overnight_moves=self._reset.transport(distribution),
            warnings=warnings,
        )

    def _without_tasks(self, plan: Plan) -> Plan:
        """The plan with the same people, no tasks, and the vehicles left where they stand."""
        roster = Roster(self._problem, plan.workers)
        left_alone = Plan(by_station(self._problem, self._reset.left_alone()))
        return roster.plan_of(roster.schedule_of(left_alone))

    def _stream(self, stream: int) -> np.random.Generator:
        """Random numbers. Each re-plan of a day has its own, so that luck does not add up from one to the next."""
        entropy = [self._seed, stream]
        if self._problem.begins > self._problem.day.opens:
            entropy.append(int(self._problem.begins))
        return np.random.default_rng(entropy)


def _whole_groups(days: float) -> int:
    """The nearest number of days that the simulator can play in whole groups."""
    return GROUP * max(1, round(days / GROUP))


def _distinct(plans: list[Plan]) -> list[Plan]:
    return [plan for position, plan in enumerate(plans) if plan not in plans[:position]]
