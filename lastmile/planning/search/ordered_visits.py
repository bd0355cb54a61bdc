"""The visits that dispatchers have ordered, as the search sees them.

A schedule first gets a detour for each visit that it lacks. From then on a missed visit costs far more than any task
gains, so the search may move a visit and plan around it, but not give it up.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools
from lastmile.domain.compiled import compiled, inlined
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import STAFF_CAR, UNLOAD, VAN_STOP, Schedule, Tasks

ANY = -1
ORDERED_VISIT = np.dtype(
    [
        ("station", "i8"),
        ("until", "f8"),
        ("target", "i8"),  # or ANY
        ("person", "i8"),  # the position of the worker who must go, or ANY
    ]
)
OrderedVisits = NDArray[np.void]
Detours = Callable[[Schedule, np.void], Iterable[Schedule]]
"""Gives some schedules that are like the first, and may make the visit."""


def ordered_visits(roster: Roster) -> OrderedVisits:
    """The visits that these workers might make, the most urgent first."""
    problem = roster.problem
    people = {None: ANY} | {worker.name: position for position, worker in enumerate(roster.workers)}
    rows = [
        (problem.index[visit.station], visit.until, ANY if visit.target is None else visit.target, people[visit.name])
        for visit in sorted(problem.orders.visits, key=lambda visit: visit.until)
        if visit.station in problem.index and visit.name in people and visit.until >= problem.begins
    ]
    return np.array(rows, dtype=ORDERED_VISIT)


def with_ordered_visits(roster: Roster, schedule: Schedule, detours: Detours) -> Schedule:
    """The schedule with a detour for each visit that it lacks and can make: the one that keeps the most tasks."""
    visits = ordered_visits(roster)
    for position, visit in enumerate(visits):
        is_made = np.asarray(tasks_by_visit(visits, schedule.tasks).any(axis=1))
        if not is_made[position]:
            missed = np.count_nonzero(~is_made)
            better = (detour for detour in detours(schedule, visit) if visits_missed(visits, detour.tasks) < missed)
            schedule = max(better, key=_task_count, default=schedule)
    return schedule


def _task_count(schedule: Schedule) -> int:
    return len(schedule.tasks)


def visits_missed(visits: OrderedVisits, tasks: Tasks) -> int:
    """The number of visits that none of the tasks makes."""
    return int(np.count_nonzero(~tasks_by_visit(visits, tasks).any(axis=1)))


def tasks_by_visit(visits: OrderedVisits, tasks: Tasks) -> Bools:
    """As `[visit, task]`: whether that task makes that visit. The tasks' ends must be filled in."""
    table = np.zeros((len(visits), len(tasks)), dtype=bool)
    if table.size:
        _fill_tasks_by_visit(visits, tasks, table)
    return table


@compiled
def _fill_tasks_by_visit(visits: OrderedVisits, tasks: Tasks, table: Bools) -> None:
    for row in range(len(visits)):
        for column in range(len(tasks)):
            table[row, column] = makes_visit(visits[row], tasks[column])


@inlined
def makes_visit(visit: np.void, task: np.void) -> bool:
    """The rule of `OrderedVisit.is_made_by`, for a row of a schedule."""
    leaves_it = task["kind"] != STAFF_CAR and task["origin"] == visit["station"] and task["minute"] <= visit["until"]
    reaches_it = task["destination"] == visit["station"] and task["ends"] <= visit["until"]
    has_the_target = task["kind"] != VAN_STOP or visit["target"] == ANY or visit["target"] == task["target"]
    person = visit["person"]
    has_the_person = person == ANY or person == task["person"] or task["riders"] >> person & 1 == 1
    return bool((leaves_it or reaches_it) and has_the_target and has_the_person and task["kind"] != UNLOAD)
