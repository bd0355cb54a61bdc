"""Keeps the levels at which acting pays from undoing a plan's own tasks.

Those levels value one station alone, at the start of an hour. A task may leave the station with less, because the
vehicles serve more riders elsewhere, and the plan then has the last word:

- From the hour in which a task begins until an hour after it ends, no advice reverses it. At a van's stop, advice goes
  only as far as the stop's target. Nothing is brought to a relocation's origin, or taken from its destination.
- After that, until the station's next task, advice may also go as far as the level that the plan expects there.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lastmile.domain.outlook import Target
from lastmile.domain.plan import Task
from lastmile.domain.start import Movement
from lastmile.domain.station import Station

MINUTES_AFTER_A_TASK = 60


@dataclass(frozen=True)
class _Limits:
    """How far advice may go at a station without reversing one task there."""

    station: str
    begins: float
    ends: float
    fill_to_at_most: float = math.inf
    leave_at_least: float = 0


def with_advice_that_keeps_to(
    tasks: Iterable[Task], targets: Iterable[Target], stations: Sequence[Station], movements: Iterable[Movement] = ()
) -> tuple[Target, ...]:
    """The targets, with `bring_below` and `take_above` held back where they would undo a task or a movement."""
    by_station = defaultdict(list)
    for limits in sorted(_limits_of(tasks, movements), key=lambda limits: limits.begins):
        by_station[limits.station].append(limits)
    capacity = {station.id: station.capacity for station in stations}
    return tuple(_held_back(target, by_station[target.station], capacity[target.station]) for target in targets)


def _limits_of(tasks: Iterable[Task], movements: Iterable[Movement]) -> Iterator[_Limits]:
    for task in (task.as_it_ran() for task in tasks if task.state not in ("skipped", "dropped")):
        if task.target is not None:
            yield _Limits(task.origin, task.minute, task.ends, task.target, task.target)
        elif task.kind == "relocation":
            yield _Limits(task.origin, task.minute, task.minute, fill_to_at_most=0)
            yield _Limits(task.destination, task.minute, task.ends, leave_at_least=math.inf)
    for movement in movements:
        if movement.vehicles < 0:
            yield _Limits(movement.station, movement.minute, movement.minute, fill_to_at_most=0)
        elif movement.vehicles > 0:
            yield _Limits(movement.station, movement.minute, movement.minute, leave_at_least=math.inf)


def _held_back(target: Target, in_order: list[_Limits], capacity: int) -> Target:
    """One station's hour, given the limits of all its tasks in order of time."""
    hour_ends = target.minute // 60 * 60 + 60
    begun = [limits for limits in in_order if limits.begins < hour_ends]
    if not begun:
        return target
    recent = [limits for limits in begun if target.minute < limits.ends + MINUTES_AFTER_A_TASK]
    if recent:
        fill_to_at_most = min(limits.fill_to_at_most for limits in recent)
        leave_at_least = max(limits.leave_at_least for limits in recent)
    else:
        fill_to_at_most = max(begun[-1].fill_to_at_most, target.target)
        leave_at_least = min(begun[-1].leave_at_least, target.target)
    bring_below = min(target.bring_below or 0, fill_to_at_most)
    take_above = max(capacity if target.take_above is None else target.take_above, leave_at_least)
    return replace(
        target,
        bring_below=int(bring_below) or None,
        take_above=int(take_above) if take_above < capacity else None,
    )
