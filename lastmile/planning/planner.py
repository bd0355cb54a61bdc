"""From a day's problem and demand to a plan, with all that operators are told about it."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.domain.plan import Plan, Span
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import Proposal, Status
from lastmile.errors import SettingsError
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.audit import audit
from lastmile.planning.horizon import Demands, Horizon
from lastmile.planning.modes.choice import task_search_for
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import by_station
from lastmile.planning.remarks import crew_warnings, travel_and_status_warnings
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.engine import Search
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.meter import Meter, SearchTimeError, TracePoint
from lastmile.planning.search.next_tasks import calls_needed, next_tasks
from lastmile.planning.search.parameters import FOR_A_NIGHT, SearchParameters
from lastmile.planning.search.thread_pool import ThreadPool, open_pool
from lastmile.planning.staffing import required_workers
from lastmile.simulation.isolated import GROUP
from lastmile.simulation.roster import Roster, schedule_of

SEARCH_DAYS_STREAM, SEARCH_STREAM, UNSEEN_DAYS_STREAM = range(3)

log = logging.getLogger(__name__)


class Planner:
    """Plans one problem from its start, be that a reset, a night without one, or noon."""

    def __init__(
        self, problem: Problem, demand: DemandModel | Demands, seed: int, parameters: SearchParameters = FOR_A_NIGHT
    ) -> None:
        terms = problem.settings.relocation
        if terms.traits.has_workers and terms.base is not None and terms.base not in problem.index:
            raise SettingsError(
                f"relocation.base = {terms.base!r} is no station that is open on {problem.day.date}. "
                "Load the depot as a station, and use its id."
            )
        self._demands = demand if isinstance(demand, Demands) else Demands(demand)
        self._problem, self._seed, self._parameters = problem, seed, parameters
        self._horizon, self._reset = Horizon(problem, self._demands, parameters.days), Reset(problem)
        self._unseen_and_fading: Evaluator | None = None
        self.trace: list[TracePoint] = []
        """How the last search's value grew."""

    def search(self, *, time_limit: float, threads: int = 1, progress: Progress = no_progress) -> Proposal:
        """The plan with the least expected cost of failures, driving and wages. Threads do not change it."""
        first = self._without_tasks(Plan({}, (), required_workers(self._problem)))
        plans, status = self._search_from(first, Meter(time_limit, progress), threads, is_revision=False)
        best = max(map(self._appraise, _distinct(plans)), key=lambda appraisal: appraisal.objective)
        return self._proposal(best, status, is_revision=False)

    def revise(self, in_force: Plan, *, time_limit: float, threads: int = 1) -> Proposal:
        """The tasks from the start on, for the same people: those in force, unless others gain enough to tell."""
        plans, status = self._search_from(in_force, Meter(time_limit), threads, is_revision=True)
        found, kept = plans[0], plans[-1]
        is_worth_telling = found != kept and self._gain_beyond_calls(found, kept) > 0
        return self._proposal(self._appraise(found if is_worth_telling else kept), status, is_revision=True)

    def _gain_beyond_calls(self, found: Plan, kept: Plan) -> float:
        """On unseen days, less what it takes to tell the crews."""
        parameters, unseen = self._parameters, self._unseen_for(kept, is_revision=True)
        new, old = (schedule_of(self._problem, plan) for plan in (found, kept))
        promised = next_tasks(old.tasks, self._crew_count(kept))
        calls = calls_needed(promised, new.tasks, np.empty_like(promised))
        gain = float((unseen.values(new, unseen.days) - unseen.values(old, unseen.days)).mean())
        return gain - max(parameters.least_move_gain, calls * parameters.call_cost) * unseen.request_price

    def describe(self, plan: Plan, status: Status, warnings: tuple[str, ...] = ()) -> Proposal:
        """A plan that was made some other way."""
        proposal = self._proposal(self._appraise(plan), status, is_revision=False, is_searched=False)
        return replace(proposal, warnings=proposal.warnings + warnings)

    def _search_from(self, first: Plan, meter: Meter, threads: int, *, is_revision: bool) -> tuple[list[Plan], Status]:
        """The plan after each stage, the last first, and how the search ended."""
        problem, self.trace = self._problem, meter.trace
        plans: list[Plan] = []
        try:
            with open_pool(threads) as pool:
                context = self._context_for(first, pool, meter, is_revision=is_revision)
                if is_revision:
                    first, context = self._as_it_can_be_followed(first, context)
                plans.append(first)
                search, unseen = (
                    Search(context, task_search_for, first),
                    Evaluator(problem, self._unseen_for(first, is_revision=is_revision).days, pool, meter),
                )
                for stage in (
                    search.place_fleet,
                    lambda: search.plan_tasks(may_hire=not is_revision),
                    lambda: search.prune(unseen, may_hire=not is_revision),
                ):
                    try:
                        stage()
                    finally:
                        audit(problem, search.plan)
                        plans.append(search.plan)
        except SearchTimeError:
            return plans[::-1], "time_limit"
        except Exception:
            # A simpler plan in the morning is worth more than none.
            log.exception("The search failed")
            return plans[::-1] or [self._without_tasks(first)], "fallback"
        # Pruning gives up gains too small to be worth a task, so the plan before it is no candidate.
        return [plans[-1], *([] if self._reset.known or is_revision else [plans[1]]), plans[0]], "complete"

    def _context_for(self, first: Plan, pool: ThreadPool, meter: Meter, *, is_revision: bool) -> SearchContext:
        problem, parameters = self._problem, self._parameters
        duties = self._duties(first) if is_revision else None
        days = self._horizon.sample(self._days_to_search_on, self._stream(SEARCH_DAYS_STREAM), duties=duties)
        evaluator = Evaluator(problem, days, pool, meter, parameters.shared_credits)
        return SearchContext(evaluator, self._stream(SEARCH_STREAM), parameters)

    @property
    def _days_to_search_on(self) -> int:
        counts, trips = self._parameters.days, max(1.0, self._demands.today.volume.trips)
        usual = np.clip(counts.requests_to_search_on / trips, counts.fewest, counts.most)
        return _whole_groups(usual * np.sqrt(min(4.0, self._problem.settings.planning.effort)))

    def _as_it_can_be_followed(self, in_force: Plan, context: SearchContext) -> tuple[Plan, SearchContext]:
        """The plan in force from where the crews really are, and the context with the next tasks that it promises."""
        roster = Roster(self._problem, in_force.workers)
        closed = {station.id for station in self._problem.closed_stations}
        possible = [
            one for one in in_force.tasks if one.kind == "staff_car" or not closed & {one.origin, one.destination}
        ]
        tasks, schedule = task_search_for(roster, context), roster.schedule_of(replace(in_force, tasks=tuple(possible)))
        fitted = (
            tasks.fit(schedule, roster.workers) if tasks else roster.schedule(schedule.distribution, schedule.tasks[:0])
        )
        return roster.plan_of(fitted), replace(context, promised=next_tasks(fitted.tasks, self._crew_count(in_force)))

    def _crew_count(self, plan: Plan) -> int:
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
            self._unseen_and_fading = self._sample_unseen(self._parameters.days.most_to_check_on, self._duties(plan))
        return self._unseen_and_fading

    @cached_property
    def _unseen(self) -> Evaluator:
        """Days that the search does not see, so that luck on its own days cannot flatter a plan."""
        counts = self._parameters.days
        return self._sample_unseen(max(counts.for_the_outlook, counts.share_unseen * self._days_to_search_on), None)

    def _sample_unseen(self, most: float, duties: list[Span] | None) -> Evaluator:
        affordable = self._parameters.days.requests_to_check_on / max(1.0, self._demands.today.volume.trips)
        days = self._horizon.sample(
            _whole_groups(min(most, affordable)), self._stream(UNSEEN_DAYS_STREAM), duties=duties
        )
        return Evaluator(self._problem, days, ThreadPool(), Meter())

    def _appraise(self, plan: Plan) -> Appraisal:
        return Appraisal(self._problem, plan, self._unseen.days)

    def _proposal(
        self, appraisal: Appraisal, status: Status, *, is_revision: bool, is_searched: bool = True
    ) -> Proposal:
        problem, plan = self._problem, appraisal.annotated_plan()
        distribution, gains = schedule_of(problem, plan).distribution, () if is_revision else appraisal.shift_gains()
        doing_nothing = Appraisal(problem, self._without_tasks(plan), self._unseen.days, moves_are_paid=False)
        warnings = (
            *self._demands.today.warnings,
            *problem.start.warnings,
            *self._reset.warnings(distribution),
            *(crew_warnings(problem, plan, gains) if is_searched and status == "complete" and not is_revision else ()),
            *travel_and_status_warnings(problem, status),
        )
        return Proposal(
            plan=plan,
            status=status,
            expected=appraisal.outlook(),
            doing_nothing=doing_nothing.outlook(),
            targets=() if is_revision else appraisal.targets(self._unseen.request_price),
            overnight_moves=self._reset.transport(distribution),
            warnings=warnings,
            shift_gains=gains,
        )

    def _without_tasks(self, plan: Plan) -> Plan:
        """The same people, and the vehicles left alone."""
        roster = Roster(self._problem, plan.workers)
        return roster.plan_of(roster.schedule_of(Plan(by_station(self._problem, self._reset.left_alone()))))

    def _stream(self, stream: int) -> np.random.Generator:
        """Each re-plan of a day has days of its own, so that luck does not add up from one to the next."""
        is_under_way = self._problem.begins > self._problem.day.opens
        return np.random.default_rng([self._seed, stream, *([int(self._problem.begins)] if is_under_way else [])])


def _whole_groups(days: float) -> int:
    return GROUP * max(1, round(days / GROUP))


def _distinct(plans: list[Plan]) -> list[Plan]:
    return [plan for position, plan in enumerate(plans) if plan not in plans[:position]]
