"""How far each person is with their tasks, by their reports and else by the clock.

A person's tasks are followed in order. A report settles its task, and says where and when the person is free. From
there each later task begins at its planned time, or as soon after as the drives and stops between allow. One that has
begun by then is *assumed* done. So with no reports everyone keeps to the plan, and after a late report the tasks that
cannot have been reached are still open. Where times vary, a re-plan gives an `Estimate` to use in place of the clock.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from lastmile.domain.events import Event
from lastmile.domain.orders import absences_in, absent_spans
from lastmile.domain.plan import Span, Task, TaskState, Worker
from lastmile.domain.start import Crew, InForce
from lastmile.domain.timing import Timing, time_between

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

Estimate = Callable[[Sequence[Task], Crew], tuple[list[Task], Crew]]
"""From a person's open tasks and where they were last known: the tasks that have begun, and where they are now."""


@dataclass(frozen=True)
class Tracking:
    """A plan at a moment."""

    tasks: tuple[Task, ...]
    """The plan's tasks, each with its `state`, `delay` and `reported_at`."""
    crews: Mapping[str, Crew]
    """Where and when each person who has a place is next free."""
    timings: tuple[Timing, ...]
    """One for each reported task."""


def track(in_force: InForce, events: Sequence[Event], minute: float, estimate: Estimate | None = None) -> Tracking:
    """Follow a plan until a minute. `events` are those known by then, as `events_known_at` gives them."""
    plan = in_force.plan
    absences = absences_in(events, in_force.day)
    reports = defaultdict(list)
    for event in events:
        if event.kind in ("done", "skipped", "position", "on_duty"):
            reports[event.name].append(event)

    accounts: dict[int, list[Task]] = defaultdict(list)
    crews = {}
    timings: dict[tuple[float, str, int], Timing] = {}
    for worker in plan.workers:
        positions = [position for position, task in enumerate(plan.tasks) if worker.name in task.staff]
        positions.sort(key=lambda position: plan.tasks[position].minute)
        own_tasks = [plan.tasks[position] for position in positions]
        tracker = _Tracker(in_force, worker, own_tasks, absent_spans(absences, worker))
        if crew := tracker.follow(reports[worker.name], minute, estimate):
            crews[worker.name] = crew
        for position, task in zip(positions, tracker.tasks, strict=True):
            accounts[position].append(task)
        timings |= tracker.timings

    by_task_id = {event.task_id: event for event in events if event.task_id and event.kind in ("done", "skipped")}
    tasks = []
    for position, task in enumerate(plan.tasks):
        if task.staff:
            # People who share a staff car each have an account of its leg. If their shifts are gone, nobody has.
            tasks.append(min(accounts[position], key=_doubt, default=_unreported(task, "dropped")))
        else:
            tasks.append(_driverless(in_force, task, by_task_id.get(task.id or ""), minute))
    return Tracking(tuple(tasks), crews, tuple(timings.values()))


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
        self.timings: dict[tuple[float, str, int], Timing] = {}
        """By a task's minute, origin and vehicle, which are the same for all who travel together."""
        self._day = in_force.day
        self._start = in_force.start
        self._worker = worker
        self._absences = absences
        self._place: str | None = None
        self._free_at = -math.inf
        self._load = 0.0
        self._place_is_reported = False
        self._last_task: Task | None = None
        self._last_report: Event | None = None

    def follow(self, reports: list[Event], minute: float, estimate: Estimate | None) -> Crew | None:
        """Settle the tasks up to a minute. Returns where the person is next free, if they have a place."""
        reports = [report for report in reports if self._is_about_this_shift(report)]
        before_the_version = sum(self._day.minute_of(report.at) < self._start.minute for report in reports)
        for report in reports[:before_the_version]:
            self._hear(report)
        self._take_up_the_version(minute)
        for report in reports[before_the_version:]:
            self._hear(report)
        crew = self._estimated(estimate, minute) if estimate and not self._absences else None
        if crew is None:
            self._assume_until(minute)
            crew = self._crew_at(minute)
        self._project_open_tasks()
        return crew

    def _estimated(self, estimate: Estimate, minute: float) -> Crew | None:
        """Assume the tasks that have probably begun, and return the crew. None if it has not set to work."""
        positions = [
            position
            for position, task in enumerate(self.tasks)
            if task.state == "open" and task.minute >= self._start.minute
        ]
        to_come = [self.tasks[position] for position in positions]
        if not to_come or minute >= self._worker.end:
            return None
        if self._place == to_come[0].origin:
            to_come[0] = replace(to_come[0], drive=0.0)
        begun, crew = estimate(to_come, Crew(self._place or "", self._free_at, round(self._load), self._heard_at))
        if not crew.station:
            return None
        for position, task in zip(positions, begun, strict=False):
            self._do(position, _unreported(self.tasks[position], "assumed", task.delay))
        self._place = crew.station
        self._free_at = crew.free_at
        return crew

    @property
    def _heard_at(self) -> float:
        """The minute of the last report so far, or else one before any."""
        if self._last_report is None:
            return self._worker.begin - MOST_MINUTES_EARLY
        return self._day.minute_of(self._last_report.at)

    def _is_about_this_shift(self, report: Event) -> bool:
        if report.task_id and any(task.id == report.task_id for task in self.tasks):
            return True
        at = self._day.minute_of(report.at)
        worker = self._worker
        return (
            self._day.minute_of(report.free_at) >= worker.begin - MOST_MINUTES_EARLY
            and at <= worker.end + MOST_MINUTES_LATE
        )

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
            self._free_at = self._day.minute_of(report.free_at)
        if report.load is not None:
            self._load = report.load
        self._last_report = report

    def _take_up_the_version(self, minute: float) -> None:
        """The version began from where it took the person to be. That holds unless their last report says more."""
        crew = self._start.crews.get(self._worker.name)
        if crew is None or minute < self._start.minute:
            return
        if crew.heard_at is not None and crew.heard_at >= self._heard_at:
            # The version knew every report so far, and weighed the status too.
            self._assume_before(len(self.tasks), self._start.minute)
            self._place_is_reported = False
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
        task = self.tasks[found]
        self.timings[task.minute, task.origin, self._worker.vehicle] = self._timing(found, report)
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
        self._assume_before(found, at)
        # What was assumed beyond the latest reported task has not happened.
        end = len(self.tasks) if found >= self._after_the_last_report() else found + 1
        for position, task in enumerate(self.tasks[found:end], found):
            if task.state in ("assumed", "done"):
                self._load += task.expected_change or 0
            if task.state != "open":
                self.tasks[position] = _unreported(task, "open")

    def _assume_before(self, end: int, minute: float) -> None:
        """Take the open tasks before a position as done by a minute, if their time had come."""
        for position, task in enumerate(self.tasks[:end]):
            if task.state == "open" and task.minute < minute:
                latest_delay = max(0.0, minute - task.ends)
                self._do(position, _unreported(task, "assumed", min(self._delay_of(task), latest_delay)))

    def _timing(self, position: int, report: Event) -> Timing:
        """What a report shows of the pace. It can time its task only if the task before was reported too."""
        tasks_between = position - self._after_the_last_report()
        untimed = Timing(report.at, report.kind == "skipped", max(0, tasks_between))
        if self._last_report is None or tasks_between:
            return untimed
        times_away = [*self._absences, *self._worker.breaks]
        return time_between(self._last_report, report, self.tasks[position], self._day, times_away) or untimed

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
            elif task.expected_minute + delay < minute:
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
        begins = task.expected_minute + delay
        is_off_duty = begins >= self._worker.end or any(first <= begins < end for first, end in self._absences)
        return is_off_duty or task.minute < self._start.minute <= begins

    def _delay_of(self, task: Task) -> float:
        """How much later than expected the task begins, if the person goes there next."""
        free_at = self._free_at if task.leaves is None else max(self._free_at, task.leaves)
        for _, end in self._absences:
            if end <= task.minute:
                free_at = max(free_at, end)
        delay = max(free_at + self._drive_to(task), task.minute) - task.expected_minute
        return delay if abs(delay) > MINUTES_OF_ROUNDING else 0.0

    def _drive_to(self, task: Task) -> float:
        """The minutes that the plan allows for reaching a stop."""
        return 0.0 if self._place == task.origin else task.drive_minutes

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
            arrives = coming.expected_minute + delay
            if arrives - drive < minute and not self._cannot_be_done(coming, delay):
                return Crew(coming.origin, arrives, round(self._load))
        if self._place is None:
            return None
        return Crew(self._place, self._free_at, round(self._load))
