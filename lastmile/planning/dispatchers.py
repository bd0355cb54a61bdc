"""The dispatchers of a run of days. Each makes the night's plan, and may revise it after a look at the stations."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from lastmile.domain.plan import Plan
from lastmile.domain.positions import Observations
from lastmile.domain.problem import Problem
from lastmile.planning.audit import audit
from lastmile.planning.baselines.rule_of_thumb import EVERY_MINUTES, dispatch
from lastmile.planning.day_so_far import with_the_day_so_far
from lastmile.planning.horizon import Demands
from lastmile.planning.planner import Planner
from lastmile.planning.revising import revise, tells_the_same
from lastmile.planning.staffing import required_workers
from lastmile.planning.state import DayState

DAYS_IN_FORCE_AT_ONCE = 3
"""Yesterday's night shift may still be at work when tomorrow is planned."""


class Dispatcher(Protocol):
    """Decides on the tasks in a run of days."""

    looks_every_minutes: int | None
    """How often `revise` is called while someone is on duty, or None for never."""

    def plan(self, problem: Problem) -> Plan:
        """The night's plan."""

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        """The day's plan after a look at the stations. It keeps the tasks that have begun.

        `night` is the problem that `plan` was given, and `now` is the same day from the moment of the look.
        Each task of `in_force` has its state at that moment.
        """


class NoMoves:
    """Nobody moves a vehicle, and nobody is paid."""

    looks_every_minutes: int | None = None

    def plan(self, problem: Problem) -> Plan:
        return Plan({})

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        return in_force


class RuleOfThumb:
    """Sends the required vans to stations that are nearly empty or full, with no forecast."""

    looks_every_minutes: int | None = EVERY_MINUTES

    def plan(self, problem: Problem) -> Plan:
        without_tasks = Plan({}, (), required_workers(problem), problem.settings.relocation.base)
        return dispatch(problem, without_tasks)

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        return dispatch(now, in_force)


@dataclass
class PlannerDispatcher:
    """Runs the planner each night, and re-plans at each look."""

    demands_of: Callable[[Problem], Demands]
    """Returns a night's demand. It must use only what was known that night."""
    looks_every_minutes: int | None
    threads: int
    _demands: dict[dt.date, Demands] = field(default_factory=dict)

    def plan(self, problem: Problem) -> Plan:
        terms = problem.settings.planning
        demands = self.demands_of(problem)
        self._keep_for_revising(problem.day.date, demands)
        planner = Planner(problem, demands, terms.seed)
        plan = planner.search(time_limit=terms.time_limit_seconds, threads=self.threads).plan
        audit(problem, plan)
        return plan

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        terms = now.settings.planning
        state = DayState(now, in_force)
        demands = self._demands[now.day.date]
        demands = with_the_day_so_far(night, demands, state.as_it_ran, seen, now.begins, terms.seed)
        proposal = revise(state, demands, terms.seed, time_limit=terms.time_limit_seconds, threads=self.threads)
        if proposal.status == "fallback" or tells_the_same(proposal.plan, in_force):
            return in_force
        return proposal.plan

    def _keep_for_revising(self, date: dt.date, demands: Demands) -> None:
        self._demands[date] = demands
        if len(self._demands) > DAYS_IN_FORCE_AT_ONCE:
            del self._demands[min(self._demands)]
