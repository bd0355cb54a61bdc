"""Gives the statement to one of PuLP's solvers, and reports only what the solver proved."""

import math
from dataclasses import replace
from typing import Any

import pulp

from lastmile.daymodel.day import Day
from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import RELATIVE_GAP, Solution
from lastmile.daymodel.statement.problem import Statement
from lastmile.deadline import Deadline
from lastmile.errors import InputError

# Each short name stands for the first of these that is installed.
SHORT_NAMES = {
    "highs": ("HiGHS",),
    "cbc": ("PULP_CBC_CMD", "COIN_CMD"),
    "gurobi": ("GUROBI", "GUROBI_CMD"),
    "cplex": ("CPLEX_PY", "CPLEX_CMD"),
}
# Solvers differ in what they divide by, so ask for less than may be called optimal.
GAP = RELATIVE_GAP / 2


def installed_solver(name: str) -> str:
    """PuLP's name for the solver that a user means."""
    installed: list[str] = pulp.listSolvers(onlyAvailable=True)
    meant = SHORT_NAMES.get(name.lower(), [known for known in installed if known.lower() == name.lower()])
    for candidate in meant:
        if candidate in installed:
            return candidate
    short_name = {candidate: short for short, candidates in SHORT_NAMES.items() for candidate in candidates}
    choices = ", ".join(sorted({short_name.get(known, known) for known in installed}))
    raise InputError(f"The solver {name!r} is unknown or not installed. Use one of {choices}, or leave --solver out.")


def solve_statement(instance: Instance, solver: str, deadline: Deadline) -> Solution:
    """Solve in this process. The solver is told of the deadline, and may overrun it."""
    day = Day(instance)
    statement = Statement(day)
    problem = statement.problem
    problem.solve(pulp.getSolver(solver, msg=False, timeLimit=max(deadline.seconds_left, 0.1), gapRel=GAP))
    # CBC also says "infeasible" when the clock stops its preprocessing.
    if problem.status == pulp.LpStatusInfeasible and deadline.seconds_left:
        return Solution("infeasible", conflict=day.premium_trips)
    bound = day.most_profit
    if solver == "HiGHS":
        bound = min(bound, _highs_bound(problem))
    has_plan = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    if not has_plan or not problem.valid(1e-4):
        return Solution("no_solution", bound=bound, timed_out=True)
    assignment = statement.assignment()
    # Other solvers may call a plan optimal when the clock has stopped them.
    is_trusted = solver == "HiGHS" or deadline.seconds_left > 0
    proven = problem.sol_status == pulp.LpSolutionOptimal and is_trusted
    if proven:
        bound = min(bound, assignment.profit + GAP * abs(assignment.profit))
    return replace(assignment.as_solution(bound), timed_out=not proven)


def _highs_bound(problem: Any) -> float:
    """The upper bound on profit that HiGHS proved. PuLP hands it the negated objective."""
    info = problem.solverModel.getInfo()
    return -float(info.mip_dual_bound) if info.mip_node_count >= 0 else math.inf
