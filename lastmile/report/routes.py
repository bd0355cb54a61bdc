"""One person's shift as their reports leave it: what is still to do, and what a re-plan has changed.

Plans assume that a task is done once its time has come. A route does not. A task stays on it until it is reported, or
until a later one is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile

from lastmile.domain.events import Event
from lastmile.domain.live import LiveDay
from lastmile.domain.orders import absences_in
from lastmile.domain.plan import Task, Worker
from lastmile.domain.tracking import MOST_MINUTES_EARLY, MOST_MINUTES_LATE
from lastmile.report.route_changes import RouteChange
from lastmile.report.run_sheets import RunSheet, Step, driver_of, run_sheet

MINUTES_OF_OVERTIME = 60
"""A shift with tasks left stays a person's present one for this long after its end."""


@dataclass(frozen=True)
class Route:
    """A worker's shift on a live day."""

    day: LiveDay
    worker: Worker

    @cached_property
    def sheet(self) -> RunSheet:
        return run_sheet(self.day.published, self.worker, self.day.events)

    @cached_property
    def to_do(self) -> list[Step]:
        """The tasks that are still to do, in order. All of them are open."""
        steps = [step for step in self.sheet.steps if step.task]
        tasks = [step.task for step in steps if step.task]
        return [
            replace(step, task=replace(task, state="open"), heading="")
            for step, task in zip(steps, tasks, strict=True)
            if task.state == "open" or (task.state == "assumed" and not _was_passed(task, tasks))
        ]

    @cached_property
    def steps_ahead(self) -> list[Step]:
        """The tasks that are still to do, with the breaks to come and the return to the base."""
        breaks = [step for step in self.sheet.steps if step.kind == "break" and step.ends > self.day.now]
        returns = [step for step in self.sheet.steps if step.kind == "back_at_base"]
        in_order = sorted([*self.to_do, *breaks], key=lambda step: step.really_ends.timestamp())
        return [replace(step, heading="") for step in in_order + returns]

    def break_before(self, step: Step) -> Step | None:
        """The break that comes just before a task that is to do, if one does."""
        pairs = pairwise(self.steps_ahead)
        return next((first for first, second in pairs if first.kind == "break" and second.task is step.task), None)

    def staff_car_beside(self, relocation: Task) -> Task | None:
        """The leg of the team's staff car with which someone else comes to where a relocation ends."""
        workers = self.day.published.proposal.plan.workers
        team = {worker.name for worker in workers if worker.vehicle == self.worker.vehicle}
        legs = [task for task in self.day.tasks if task.kind == "staff_car" and driver_of(task) in team]
        later = sorted((leg for leg in legs if leg.ends > relocation.minute), key=lambda leg: leg.minute)
        others = takewhile(lambda leg: self.worker.name not in leg.staff, later)
        return next((leg for leg in others if leg.destination == relocation.destination), None)

    @cached_property
    def reported(self) -> list[Step]:
        """The tasks that were reported done or skipped, in the order of the reports."""
        return [replace(step, heading="") for step in self.sheet.steps if step.state in ("done", "skipped")]

    @cached_property
    def events(self) -> list[Event]:
        """The events that name this person, from shortly before the shift until well after it."""
        first = self.worker.begin - MOST_MINUTES_EARLY
        last = self.worker.end + MOST_MINUTES_LATE
        minute_of = self.day.published.day.minute_of
        own = [event for event in self.day.events if event.name == self.worker.name]
        return [event for event in own if first <= minute_of(event.at) <= last]

    @cached_property
    def reports(self) -> list[Event]:
        """The events that say where this person is: their own, and a team-mate's of a leg that they shared."""
        own = {event.id for event in self.events}
        task_ids = {task.id for task in self.day.tasks if self.worker.name in task.staff}
        reports = [event for event in self.day.events if event.kind in ("done", "skipped", "position")]
        return [report for report in reports if report.id in own or (report.task_id and report.task_id in task_ids)]

    @property
    def absence(self) -> Step | None:
        """The step that says so, if the person is off duty now or their vehicle is out of service."""
        absences = absences_in(self.day.events, self.day.published.day)
        if not any(absence.applies_to(self.worker) and self.day.minute < absence.end for absence in absences):
            return None
        return max((step for step in self.sheet.steps if step.kind == "off_duty"), key=lambda step: step.ends)

    @property
    def is_about_to_begin(self) -> bool:
        """Whether the shift has begun, or is so near that reports would be about it."""
        return self.day.minute >= self.worker.begin - MOST_MINUTES_EARLY

    @property
    def is_over(self) -> bool:
        minutes_past = self.day.minute - self.worker.end
        if 0 <= minutes_past < MINUTES_OF_OVERTIME:
            return not (self.reports and self.to_do)
        return minutes_past >= 0

    @property
    def minutes_late(self) -> float:
        """How late the next task is: by the reports, or because its own is overdue."""
        task = self.to_do[0].task if self.to_do else None
        return max(0.0, task.delay, self.day.minute - task.ends) if task else 0.0


def current_routes(days: Sequence[LiveDay]) -> list[Route]:
    """For each person, their first shift that is not over, or else their last. They are in order of their beginning."""
    routes = [Route(day, worker) for day in days for worker in day.published.proposal.plan.workers]
    current: dict[str, Route] = {}
    for route in sorted(routes, key=lambda route: route.worker.begin - route.day.minute):
        if route.worker.name not in current or current[route.worker.name].is_over:
            current[route.worker.name] = route
    return list(current.values())


def current_route(days: Sequence[LiveDay], name: str) -> Route | None:
    return next((route for route in current_routes(days) if route.worker.name == name), None)


def change_between(former: LiveDay, route: Route) -> RouteChange | None:
    """How the route differs from the same person's in a former version, if it does."""
    before = current_route([former], route.worker.name)
    noun = former.published.traits.task_noun
    change = RouteChange(route.sheet.title, noun, before.to_do if before else [], route.to_do)
    return change if change.is_news else None


def _was_passed(task: Task, route: Sequence[Task]) -> bool:
    """Whether a later task was reported after this one was due. One that was done out of turn passes nothing."""
    return any(
        later.minute > task.minute and later.reported_at is not None and later.reported_at > task.minute
        for later in route
    )
