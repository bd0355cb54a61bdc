"""How far each person is with their tasks, by their reports and else by the clock.

A person's tasks are followed in order. A report settles its task, and says where and when the person is free. From
there each later task begins at its planned time, or as soon after as the drives and stops between allow. One that has
begun by then is *assumed* done. So with no reports everyone keeps to the plan, and after a late report the tasks that
cannot have been reached are still open.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lastmile.domain.events import Event
from lastmile.domain.orders import absences_in, absent_spans
from lastmile.domain.plan import Span, Task, TaskState, Worker
from lastmile.domain.start import Crew, InForce

MOST_MINUTES_EARLY = 60
MOST_MINUTES_LATE = 180
"""A report that is further than these from a task, or from a shift, is not about it."""
WEIGHT_OF_BEING_EARLY = 4
"""A report that fits two tasks is more likely late for the first than early for the second."""
MINUTES_OF_ROUNDING = 0.05
"""Published times are rounded to the second, so a delay below this is none."""
VEHICLES_OF_ROUNDING = 0.6
"""A van's load that is this near its forecast is taken to be the forecast."""

BEST_KNOWN_FIRST: tuple[TaskState, ...] = ("done", "skipped", "assumed", "open", "dropped")


@dataclass(frozen=True)
class Tracking:
    """A plan at a moment."""

    tasks: tuple[Task, ...]
    """The plan's tasks, each with its `state`, `delay` and `reported_at`."""
    crews: Mapping[str, Crew]
    """Where and when each person who has a place is next free."""


def track(in_force: InForce, events: Sequence[Event], minute: float) -> Tracking:
    """Follow a plan until a minute. `events` are those known by then, as `events_known_at` gives them."""
    plan = in_force.plan
    absences = absences_in(events, in_force.day)
    reports = defaultdict(list)
    for event in events:
        if event.kind in ("done", "skipped", "position", "on_duty"):
            reports[event.name].append(event)

    accounts: dict[int, list[Task]] = defaultdict(list)
    crews = {}
    for worker in plan.workers:
        positions = [position for position, task in enumerate(plan.tasks) if worker.name in task.staff]
        positions.sort(key=lambda position: plan.tasks[position].minute)
        own_tasks = [plan.tasks[position] for position in positions]
        tracker = _Tracker(in_force, worker, own_tasks, absent_spans(absences, worker))
        if crew := tracker.follow(reports[worker.name], minute):
            crews[worker.name] = crew
        for position, task in zip(positions, tracker.tasks, strict=True):
            accounts[position].append(task)

    by_task_id = {event.task_id: event for event in events if event.task_id and event.kind in ("done", "skipped")}
    tasks = []
    for position, task in enumerate(plan.tasks):
        if task.staff:
            # People who share a staff car each have an account of its leg. If their shifts are gone, nobody has.
            tasks.append(min(accounts[position], key=_doubt, default=_unreported(task, "dropped")))
        else:
            tasks.append(_driverless(in_force, task, by_task_id.get(task.id or ""), minute))
    return Tracking(tuple(tasks), crews)


def _doubt(task: Task) -> int:
    return BEST_KNOWN_FIRST.index(task.state)


def _driverless(in_force: InForce, task: Task, report: Event | None, minute: float) -> Task:
    if report:
        return _reported(task, report, in_force.day.minute_of(report.at))
    return _unreported(task, "assumed" if task.minute < minute else "open")


def _reported(task: Task, report: Event, at: float) -> Task:
    state: TaskState = "done" if report.kind == "done" else "skipped"
    return replace(task, state=state, delay=at - task.ends, reported_at=at)


def _unreported(task: Task, state: TaskState, delay: float = 0.0) -> Task:
    return replace(task, state=state, delay=delay, reported_at=None)


class _Tracker:
    """Follows one person through their tasks and reports."""

    def __init__(self, in_force: InForce, worker: Worker, tasks: list[Task], absences: list[Span]) -> None:
        self.tasks = [_unreported(task, "open") for task in tasks]
        self._day = in_force.day
        self._start = in_force.start
        self._worker = worker
        self._absences = absences
        self._place: str | None = None
        self._free_at = -math.inf
        self._load = 0.0
        self._place_is_reported = False
        self._last_task: Task | None = None

    def follow(self, reports: list[Event], minute: float) -> Crew | None:
        """Settle the tasks up to a minute. Returns where the person is next free, if they have a place."""
        reports = [report for report in reports if self._is_about_this_shift(report)]
        before_the_version = sum(self._day.minute_of(report.at) < self._start.minute for report in reports)
        for report in reports[:before_the_version]:
            self._hear(report)
        self._take_up_the_version(minute)
        for report in reports[before_the_version:]:
            self._hear(report)
        self._assume_until(minute)
        crew = self._crew_at(minute)
        self._project_open_tasks()
        return crew

    def _is_about_this_shift(self, report: Event) -> bool:
        if report.task_id and any(task.id == report.task_id for task in self.tasks):
            return True
        at = self._day.minute_of(report.at)
        free_at = self._day.minute_of(report.until) if report.kind == "position" and report.until else at
        return free_at >= self._worker.begin - MOST_MINUTES_EARLY and at <= self._worker.end + MOST_MINUTES_LATE

    def _hear(self, report: Event) -> None:
        at = self._day.minute_of(report.at)
        if report.kind in ("done", "skipped"):
            self._settle(report, at)
        elif (ahead := self._unreported_task_named_by(report)) is not None:
            self._go_to(ahead, at)
        else:
            self._assume_until(at)
        if report.station is not None:
            self._place = report.station
            self._place_is_reported = True
            self._free_at = self._day.minute_of(report.until) if report.kind == "position" and report.until else at
        if report.load is not None:
            self._load = report.load

    def _take_up_the_version(self, minute: float) -> None:
        """The version began from where it took the person to be. That holds unless their last report says more."""
        crew = self._start.crews.get(self._worker.name)
        if crew is None or minute < self._start.minute:
            return
        self._assume_until(self._start.minute)
        was_on_the_way = crew.free_at > max(self._start.minute, self._free_at)
        if not self._place_is_reported:
            self._load = crew.load
        if was_on_the_way or not self._place_is_reported:
            self._place = crew.station
            self._free_at = crew.free_at

    def _settle(self, report: Event, at: float) -> None:
        """Mark the task that a report is about. Work that no task matches changes only the person's place and load."""
        found = self._task_of(report, at)
        if found is None:
            self._assume_until(at)
            return
        self._go_to(found, at)
        self._do(found, _reported(self.tasks[found], report, at))

    def _unreported_task_named_by(self, report: Event) -> int | None:
        """A `position` that names a task says that the task is still ahead, whatever the clock has assumed."""
        for position, task in enumerate(self.tasks):
            if report.task_id and task.id == report.task_id and task.reported_at is None:
                return position
        return None

    def _go_to(self, found: int, at: float) -> None:
        """Make the task at that position the person's next, at a minute."""
        for position, task in enumerate(self.tasks[:found]):
            if task.state == "open" and task.minute < at:
                latest_delay = max(0.0, at - task.ends)
                self._do(position, _unreported(task, "assumed", min(self._delay_of(task), latest_delay)))
        # What was assumed beyond the latest reported task has not happened.
        end = len(self.tasks) if found >= self._after_the_last_report() else found + 1
        for position, task in enumerate(self.tasks[found:end], found):
            if task.state in ("assumed", "done"):
                self._load += task.expected_change or 0
            if task.state != "open":
                self.tasks[position] = _unreported(task, "open")

    def _task_of(self, report: Event, at: float) -> int | None:
        """The position of the task that the report names, or else of the one at its station that it fits best."""
        if report.task_id:
            return next((position for position, task in enumerate(self.tasks) if task.id == report.task_id), None)
        usual_delay = max(0.0, self._last_task.delay) if self._last_task else 0.0
        first_in_turn = self._after_the_last_report()
        candidates = []
        for position, task in enumerate(self.tasks):
            stations = (task.destination,) if report.kind == "done" else (task.origin, task.destination)
            late = at - task.ends
            is_near = at >= task.minute - MOST_MINUTES_EARLY and late <= usual_delay + MOST_MINUTES_LATE
            if task.reported_at is None and report.station in stations and is_near:
                misfit = -late * WEIGHT_OF_BEING_EARLY if late < 0 else min(late, abs(late - usual_delay))
                candidates.append((position < first_in_turn, misfit, position))
        return min(candidates)[-1] if candidates else None

    def _after_the_last_report(self) -> int:
        return max(
            (position + 1 for position, task in enumerate(self.tasks) if task.reported_at is not None), default=0
        )

    def _assume_until(self, minute: float) -> None:
        """Take the open tasks that can have begun before a minute as done."""
        for position, task in enumerate(self.tasks):
            if task.state != "open":
                continue
            delay = self._delay_of(task)
            if self._cannot_be_done(task, delay):
                if task.minute < minute:
                    self.tasks[position] = _unreported(task, "dropped")
            elif task.minute + delay < minute:
                self._do(position, _unreported(task, "assumed", delay))
            else:
                return

    def _project_open_tasks(self) -> None:
        """Give each open task the delay that it can expect."""
        for position, task in enumerate(self.tasks):
            if task.state == "open":
                delay = self._delay_of(task)
                if self._cannot_be_done(task, delay):
                    self.tasks[position] = _unreported(task, "dropped")
                else:
                    self._do(position, _unreported(task, "open", delay))

    def _cannot_be_done(self, task: Task, delay: float) -> bool:
        """Whether the person is off duty by the time they get to it, or a newer version has come without it."""
        begins = task.minute + delay
        is_off_duty = begins >= self._worker.end or any(first <= begins < end for first, end in self._absences)
        return is_off_duty or task.minute < self._start.minute <= begins

    def _delay_of(self, task: Task) -> float:
        """How late the task begins, if the person goes there next."""
        free_at = self._free_at
        for _, end in self._absences:
            if end <= task.minute:
                free_at = max(free_at, end)
        delay = free_at + self._drive_to(task) - task.minute
        return delay if delay > MINUTES_OF_ROUNDING else 0.0

    def _drive_to(self, task: Task) -> float:
        """The minutes that the plan allows for reaching a stop."""
        return 0.0 if task.leaves is None or self._place == task.origin else task.minute - task.leaves

    def _do(self, position: int, task: Task) -> None:
        """Move the person past a task."""
        self.tasks[position] = task
        self._last_task = task
        self._place = task.destination
        self._place_is_reported = False
        self._free_at = task.ends + task.delay
        if task.expected_change is None or task.expected_load is None or task.state == "skipped":
            return
        is_as_planned = abs(self._load - task.expected_change - task.expected_load) <= VEHICLES_OF_ROUNDING
        self._load = task.expected_load if is_as_planned else max(0.0, self._load - task.expected_change)

    def _crew_at(self, minute: float) -> Crew | None:
        """Where the person is next free. A van that has left for a stop gets there first."""
        coming = next((task for task in self.tasks if task.state == "open"), None)
        if coming and (drive := self._drive_to(coming)):
            delay = self._delay_of(coming)
            arrives = coming.minute + delay
            if arrives - drive < minute and not self._cannot_be_done(coming, delay):
                return Crew(coming.origin, arrives, round(self._load))
        if self._place is None:
            return None
        return Crew(self._place, self._free_at, round(self._load))
