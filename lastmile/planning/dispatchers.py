"""The ways to run a service that a run of days compares."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field

from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.planning.audit import audit
from lastmile.planning.baselines.rule_of_thumb import EVERY_MINUTES, dispatch
from lastmile.planning.day_so_far import Observations, with_the_day_so_far
from lastmile.planning.horizon import Demands
from lastmile.planning.planner import Planner
from lastmile.planning.revising import revise
from lastmile.planning.staffing import required_workers

DAYS_IN_FORCE_AT_ONCE = 3


class NoMoves:
    """Nobody moves a vehicle, and nobody is paid."""

    looks_every_minutes: int | None = None

    def plan(self, problem: Problem) -> Plan:
        return Plan({})

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        return in_force


class RuleOfThumb:
    """The required vans, sent out by a dispatcher who watches the stations."""

    looks_every_minutes: int | None = EVERY_MINUTES

    def plan(self, problem: Problem) -> Plan:
        return dispatch(problem, Plan({}, (), required_workers(problem), problem.settings.relocation.base))

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        return dispatch(now, in_force)


@dataclass
class Planning:
    """The planner, each night and perhaps again during the day. `demands_of` knows only what a problem's start did."""

    demands_of: Callable[[Problem], Demands]
    looks_every_minutes: int | None
    threads: int
    _demands: dict[dt.date, Demands] = field(default_factory=dict)

    def plan(self, problem: Problem) -> Plan:
        terms, demands = problem.settings.planning, self.demands_of(problem)
        self._demands = dict([*self._demands.items(), (problem.day.date, demands)][-DAYS_IN_FORCE_AT_ONCE:])
        planner = Planner(problem, demands, terms.seed)
        plan = planner.search(time_limit=terms.time_limit_seconds, threads=self.threads).plan
        audit(problem, plan)
        return plan

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        terms = now.settings.planning
        demands = with_the_day_so_far(night, self._demands[now.day.date], in_force, seen, now.begins, terms.seed)
        proposal = revise(now, demands, in_force, terms.seed, time_limit=terms.time_limit_seconds, threads=self.threads)
        return proposal.plan if proposal and proposal.status != "fallback" else in_force
