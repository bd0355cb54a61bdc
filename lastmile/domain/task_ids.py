"""Lasting task ids, such as 20250624-17: the service date, and a number that is never used again on that day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from lastmile.domain.plan import Task

MOST_MINUTES_MOVED = 120
"""A task that is moved by more than this is another task."""


def with_ids(tasks: Sequence[Task], previous: Sequence[Task], date: dt.date, last_number: int) -> tuple[Task, ...]:
    """A new version's tasks, each with an id.

    A settled task keeps its own. Any other takes the id of the same work in the `previous` version that is nearest in
    time, or else a number after `last_number`.
    """
    ids = {position: task.id for position, task in enumerate(tasks) if task.id and task.is_settled}
    taken = set(ids.values())
    by_work = defaultdict(list)
    for task in previous:
        by_work[_work_of(task)].append(task)
    pairs = [
        (abs(task.minute - earlier.minute), position, order, earlier.id)
        for position, task in enumerate(tasks)
        for order, earlier in enumerate(by_work[_work_of(task)])
        if earlier.id
    ]
    for minutes_apart, position, _, earlier_id in sorted(pairs):
        if minutes_apart <= MOST_MINUTES_MOVED and position not in ids and earlier_id not in taken:
            ids[position] = earlier_id
            taken.add(earlier_id)
    new_ids = (f"{date:%Y%m%d}-{number}" for number in count(last_number + 1))
    return tuple(replace(task, id=ids.get(position) or next(new_ids)) for position, task in enumerate(tasks))


def date_of_task(task_id: str) -> dt.date | None:
    """The service date in a task's id, or None if it is no such id."""
    try:
        return dt.date.fromisoformat(task_id.partition("-")[0])
    except ValueError:
        return None


def _work_of(task: Task) -> tuple[object, ...]:
    return task.kind, frozenset(task.staff), task.origin, task.destination
