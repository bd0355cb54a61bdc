"""Each crew's next task in the plan in force, which it takes a phone call to change."""

import numpy as np

from lastmile.domain.compiled import compiled, inlined
from lastmile.simulation.schedule import TASK, UNLOAD, VAN_STOP, Tasks

NO_TASK = -1
UNNOTICED_MINUTES = 10.0


def next_tasks(tasks: Tasks, crews: int) -> Tasks:
    """A row for each van or team. Its kind is NO_TASK if the crew has none."""
    first = np.zeros(crews, dtype=TASK)
    _find_next_tasks(tasks, first)
    return first


@compiled
def _find_next_tasks(tasks: Tasks, first: Tasks) -> None:
    for row in first:
        row["kind"] = NO_TASK
    for position in range(len(tasks)):
        task = tasks[position]
        crew = task["person"] if task["kind"] >= VAN_STOP else task["car"]
        if task["kind"] != UNLOAD and (first[crew]["kind"] == NO_TASK or task["minute"] < first[crew]["minute"]):
            first[crew] = task


@inlined
def breaks_promise(promised: np.void, minute: float, destination: int, target: int, limit: int) -> bool:
    """Whether a crew would notice that this is not the task that it was told."""
    same_work = promised["destination"] == destination and promised["target"] == target and promised["limit"] == limit
    return promised["kind"] == NO_TASK or not same_work or abs(promised["minute"] - minute) > UNNOTICED_MINUTES


@compiled
def calls_needed(promised: Tasks, tasks: Tasks, scratch: Tasks) -> int:
    """The crews whose next task is not the promised one. `scratch` is as long as `promised`."""
    if len(promised):
        _find_next_tasks(tasks, scratch)
    calls = 0
    for crew in range(len(promised)):
        task = scratch[crew]
        if task["kind"] == NO_TASK:
            calls += promised[crew]["kind"] != NO_TASK
        else:
            calls += breaks_promise(promised[crew], task["minute"], task["destination"], task["target"], task["limit"])
    return calls
