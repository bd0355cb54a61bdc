"""A re-plan: the same planner from a later start, joined to the tasks that are behind the crews."""

from collections import Counter
from dataclasses import replace

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import Proposal
from lastmile.planning.audit import audit
from lastmile.planning.horizon import Demands
from lastmile.planning.modes.choice import for_a_revision
from lastmile.planning.planner import Planner
from lastmile.planning.state import DayState
from lastmile.planning.upkeep import with_vehicles_named


def revise(
    state: DayState,
    demands: Demands,
    seed: int,
    *,
    time_limit: float,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Proposal:
    """The whole day's tasks, improved and audited from the state's moment on."""
    planner = _planner(state, demands, seed)
    proposal = planner.revise(_still_to_do(state), time_limit=time_limit, threads=threads, progress=progress)
    return _for_the_whole_day(state, proposal)


def follow(state: DayState, demands: Demands, seed: int, routes: Plan) -> Proposal:
    """The whole day's tasks, with as much of another plan's from the state's moment on as the crews can carry out."""
    to_come = tuple(task for task in routes.tasks if task.minute >= state.problem.begins)
    wanted = replace(state, plan=replace(state.plan, tasks=to_come))
    return _for_the_whole_day(state, _planner(state, demands, seed).follow(_still_to_do(wanted)))


def failures_if_unchanged(state: DayState, demands: Demands, seed: int) -> float:
    """The requests that fail in the rest of the day if the crews keep what they can of their routes."""
    return _planner(state, demands, seed).follow(_still_to_do(state)).expected.failed


def tells_the_same(revised: Plan, in_force: Plan) -> bool:
    """Whether two plans have the same shifts, and give the crews the same orders at the same times."""
    same_shifts = list(map(_shift_of, revised.workers)) == list(map(_shift_of, in_force.workers))
    return same_shifts and Counter(map(_as_told, revised.tasks)) == Counter(map(_as_told, in_force.tasks))


def _planner(state: DayState, demands: Demands, seed: int) -> Planner:
    return Planner(state.problem, demands, seed, for_a_revision(state.problem.settings.relocation.mode))


def _still_to_do(state: DayState) -> Plan:
    """The plan with only its open tasks, each at the time that it can expect, and with those still there to do it."""
    problem = state.problem
    can_work = {worker.name for worker in state.plan.workers if not problem.orders.is_off_for_good(worker)}
    tasks = []
    for task in state.plan.tasks:
        staff = tuple(name for name in task.staff if name in can_work)
        if task.state == "open" and (staff or not task.staff):
            limit = task.limit and min(task.limit, problem.settings.relocation.van_capacity)
            tasks.append(replace(task.as_it_ran(), staff=staff, limit=limit))
    return replace(state.plan, tasks=tuple(tasks))


def _for_the_whole_day(state: DayState, proposal: Proposal) -> Proposal:
    audit(state.problem, proposal.plan)
    settled = tuple(task for task in state.plan.tasks if task.is_settled)
    to_come = _with_departures_kept(proposal.plan.tasks, state.plan.tasks)
    plan = replace(proposal.plan, tasks=settled + to_come)
    return replace(proposal, plan=with_vehicles_named(state.problem, plan, state.vehicles))


def _with_departures_kept(tasks: tuple[Task, ...], in_force: tuple[Task, ...]) -> tuple[Task, ...]:
    """A stop that a van is already driving to keeps its time to leave, so that the drive can be timed."""
    was_next = {task.staff: task for task in reversed(in_force) if task.state == "open"}
    kept = []
    for task in tasks:
        former = was_next.pop(task.staff, None)
        if former and former.origin == task.origin and former.leaves is not None and task.drive == 0:
            task = replace(task, leaves=min(former.leaves, task.minute))
        kept.append(task)
    return tuple(kept)


def _shift_of(worker: Worker) -> tuple[object, ...]:
    return worker.name, worker.begin, worker.end, worker.breaks, worker.vehicle


def _as_told(task: Task) -> tuple[object, ...]:
    """What a crew is told of a task, without the forecasts."""
    amounts = (task.target, task.limit, task.swap, task.collect)
    return task.kind, round(task.minute * 60), task.origin, task.destination, task.staff, amounts
