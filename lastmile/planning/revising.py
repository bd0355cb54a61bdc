"""A re-plan: the same planner from a later start, joined to the tasks that have begun."""

from collections import Counter
from dataclasses import replace

from lastmile.domain.plan import Plan, Task
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Proposal
from lastmile.planning.audit import audit
from lastmile.planning.horizon import Demands
from lastmile.planning.modes.choice import for_a_revision
from lastmile.planning.planner import Planner


def revise(
    problem: Problem,
    demands: Demands,
    in_force: Plan,
    seed: int,
    *,
    time_limit: float,
    threads: int = 1,
) -> Proposal | None:
    """The whole day's tasks, audited from the problem's start on, or None if those in force should stay."""
    parameters = for_a_revision(problem.settings.relocation.mode)
    proposal = Planner(problem, demands, seed, parameters).revise(in_force, time_limit=time_limit, threads=threads)
    audit(problem, proposal.plan)
    begun = tuple(task for task in in_force.tasks if task.minute < problem.begins)
    to_come = [task for task in in_force.tasks if task.minute >= problem.begins]
    is_unchanged = Counter(map(_as_told, to_come)) == Counter(map(_as_told, proposal.plan.tasks))
    if is_unchanged and proposal.status != "fallback":
        return None
    return replace(proposal, plan=replace(proposal.plan, tasks=begun + proposal.plan.tasks))


def _as_told(task: Task) -> tuple[object, ...]:
    """What a crew is told of a task, without the forecasts."""
    return task.kind, round(task.minute * 60), task.origin, task.destination, task.staff, task.target, task.limit
