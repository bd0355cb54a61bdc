"""What a crew's reports show of how long its work takes."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from lastmile.domain.events import Event
from lastmile.domain.plan import Span, Task
from lastmile.domain.service_day import ServiceDay


class Timing(NamedTuple):
    """What the report of one task shows of its crew's pace."""

    reported_at: dt.datetime
    was_skipped: bool
    unreported: int
    """The tasks between the person's last report and this one."""
    origin: str | None = None
    """Where they set off. None if no report says where and when, and the fields below then mean nothing."""
    destination: str | None = None
    minutes: float = 0.0
    """From setting off until the report."""
    minutes_until_due: float = 0.0
    """From setting off until the stop's time. A van that came sooner waited."""
    vehicles: float | None = None
    """How many the stop moved, broken ones too. None for a team's leg, which has no stop."""
    swaps: float = 0.0


def time_between(last: Event, report: Event, task: Task, day: ServiceDay, times_away: Iterable[Span]) -> Timing | None:
    """The timing of a task from its report and the person's last, or None if they do not show it."""
    # A `position` that names the task is a guess at the arrival, and no departure.
    if last.station is None or (last.task_id and last.task_id == task.id):
        return None
    at = day.minute_of(report.at)
    set_off = day.minute_of(last.free_at)
    vehicles = None
    swaps = 0.0
    if task.kind == "van_stop":
        vehicles = _change(last.load, report.load, task.expected_change, report)
        vehicles += _change(last.broken, report.broken, task.expected_collections, report)
        swaps = min(task.swap, _change(last.batteries, report.batteries, task.expected_swaps, report))
        if task.leaves is not None and task.leaves < task.minute:
            set_off = max(set_off, task.leaves)
    elif (last.station, report.station) == (task.origin, task.destination):
        set_off = max(set_off, task.minute)
    else:
        return None
    if at <= set_off or any(first < at and end > set_off for first, end in times_away):
        return None
    # A version that came while the van was on its way knew that it had not arrived, and did not hold it back.
    may_have_waited = task.drive_minutes or not task.head_start or last.station == task.origin
    return Timing(
        reported_at=report.at,
        was_skipped=report.kind == "skipped",
        unreported=0,
        origin=last.station,
        destination=task.destination,
        minutes=at - set_off,
        minutes_until_due=max(0.0, task.minute - set_off) if may_have_waited else 0.0,
        vehicles=vehicles,
        swaps=swaps,
    )


def _change(before: int | None, after: int | None, expected: float | None, report: Event) -> float:
    """By how much a stop changed one of the van's counts: by the reports around it, or else as the plan expected."""
    if before is not None and after is not None:
        return abs(after - before)
    return 0.0 if report.kind == "skipped" else abs(expected or 0.0)
