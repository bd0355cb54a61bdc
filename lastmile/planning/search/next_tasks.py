"""Each crew's next task in the plan in force, which it takes a phone call to change. A crew is a van or a team."""

import numpy as np

from lastmile.domain.calls import NextTask, needs_a_call
from lastmile.domain.compiled import compiled, inlined
from lastmile.simulation.schedule import TASK, UNLOAD, Tasks, is_by_van

NO_TASK = -1
"""The kind of the next task of a crew that has none."""

_needs_a_call = inlined(needs_a_call)


def next_tasks(tasks: Tasks, crews: int) -> Tasks:
    """The earliest of the tasks for each of that many crews."""
    first = np.zeros(crews, dtype=TASK)
    _find_next_tasks(tasks, first)
    return first


@compiled
def _find_next_tasks(tasks: Tasks, first: Tasks) -> None:
    for row in first:
        row["kind"] = NO_TASK
    for position in range(len(tasks)):
        task = tasks[position]
        crew = task["person"] if is_by_van(task) else task["car"]
        if task["kind"] != UNLOAD and (first[crew]["kind"] == NO_TASK or task["minute"] < first[crew]["minute"]):
            first[crew] = task


@inlined
def breaks_promise(promised: np.void, planned: NextTask) -> bool:
    """Whether a crew must be called if this is its next task, and not the promised one."""
    return promised["kind"] == NO_TASK or _needs_a_call(_as_next_task(promised), planned)


@inlined
def _as_next_task(task: np.void) -> NextTask:
    return NextTask(task["minute"], task["destination"], task["target"], task["limit"])


@compiled
def calls_needed(promised: Tasks, tasks: Tasks, scratch: Tasks) -> int:
    """The number of crews that must be called if these tasks replace the plan. `scratch` is as long as `promised`."""
    if len(promised) == 0:
        return 0
    _find_next_tasks(tasks, scratch)
    calls = 0
    for crew in range(len(promised)):
        if scratch[crew]["kind"] == NO_TASK:
            calls += promised[crew]["kind"] != NO_TASK
        else:
            calls += breaks_promise(promised[crew], _as_next_task(scratch[crew]))
    return calls
