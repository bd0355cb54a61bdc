"""Solves the day model within a time limit, and verifies the answer."""

from dataclasses import replace

from lastmile.daymodel.clock import finishes_in_time
from lastmile.daymodel.conflicts import ConflictSearch
from lastmile.daymodel.day import Day
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.search import search_with_moves, search_without_moves
from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import Solution, status_of
from lastmile.daymodel.verify import solution_faults
from lastmile.deadline import Deadline
from lastmile.errors import AuditError, InputError

# How long a solver that overruns is waited for.
GRACE_SECONDS = 0.3
# However short the limit, the plan without relocation gets this long. It seldom needs a tenth of it.
SECONDS_FOR_A_FIRST_PLAN = 2.0
LONGEST_TIME_LIMIT = 1e6


def solve(instance: Instance, *, time_limit: float, solver: str | None = None) -> Solution:
    """The best plan found within `time_limit` seconds.

    With `solver`, that solver gets the paper's statement of the model. Without, the fast path runs.
    """
    if not time_limit >= 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds that is not negative.")
    deadline = Deadline(min(time_limit, LONGEST_TIME_LIMIT))
    day = Day(instance)
    if solver is not None:
        # PuLP is slow to import, and the fast path has no use for it.
        from lastmile.daymodel.statement.solvers import installed_solver

        solver = installed_solver(solver)
    if not day.may_hire(day.min_headcount):
        return Solution("infeasible")

    record = SearchRecord(day, Deadline(max(deadline.seconds_left, SECONDS_FOR_A_FIRST_PLAN)))
    in_time = finishes_in_time(lambda: search_without_moves(record), record.deadline, GRACE_SECONDS)
    if solver is not None:
        solution = _with_solver(instance, solver, deadline, fallback=record.solution())
    else:
        record.deadline = deadline
        if in_time:
            in_time = finishes_in_time(lambda: search_with_moves(record), deadline, GRACE_SECONDS)
        solution = replace(record.solution(), timed_out=not in_time)

    if solution.status == "infeasible":
        conflict = ConflictSearch(day, deadline)
        in_time = finishes_in_time(conflict.narrow, deadline, GRACE_SECONDS)
        return replace(solution, conflict=conflict.trips, timed_out=not in_time)
    if solution.status != "no_solution":
        _verify(instance, solution)
    return solution


def _verify(instance: Instance, solution: Solution) -> None:
    faults = solution_faults(instance, solution)
    if faults:
        raise AuditError(f"The solver's plan cannot be carried out: {faults[0]}. Please report this with the instance.")


def _with_solver(instance: Instance, solver: str, deadline: Deadline, fallback: Solution) -> Solution:
    """The solver's answer, unless the clock left it with less than the plan without relocation."""
    from lastmile.daymodel.statement.process import solve_in_child

    answer = solve_in_child(instance, solver, deadline, GRACE_SECONDS)
    if fallback.profit is None:
        return answer
    best = fallback
    profit = fallback.profit
    if answer.profit is not None and (answer.profit, -answer.vehicles) >= (fallback.profit, -fallback.vehicles):
        best = answer
        profit = answer.profit
    tightest_bound = min(solution.bound for solution in (answer, fallback) if solution.bound is not None)
    bound = max(profit, tightest_bound)
    return replace(best, status=status_of(profit, bound), bound=bound, timed_out=answer.timed_out)
