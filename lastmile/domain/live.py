"""A day as it stands at this moment, and the re-plans that are asked for while it runs."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from lastmile.domain.calls import UNNOTICED_MINUTES
from lastmile.domain.events import Event
from lastmile.domain.plan import Plan, Task
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.tracking import track

UNNOTICED_VEHICLES = 3
"""A van's load may be this far from its forecast without breaking the plan."""
TIME_TO_TAKE_BACK = dt.timedelta(seconds=10)
"""A report starts no re-plan until it is this old, since it may be a slip."""


@dataclass(frozen=True)
class LiveDay:
    """A version of a day's plan with the state of each task, and the events that are known and stand."""

    published: PublishedPlan
    events: Sequence[Event]
    now: dt.datetime

    @classmethod
    def of(cls, published: PublishedPlan, events: Sequence[Event], now: dt.datetime, name: str | None = None) -> Self:
        """With a `name`, it has only the tasks of those who share that person's van or staff car, and is quicker."""
        plan = published.proposal.plan
        followed = plan if name is None else _share_of(plan, name)
        tasks = track(replace(published.in_force, plan=followed), events, published.day.minute_of(now)).tasks
        proposal = replace(published.proposal, plan=replace(plan, tasks=tasks))
        return cls(replace(published, proposal=proposal), events, now)

    @property
    def minute(self) -> float:
        return self.published.day.minute_of(self.now)

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self.published.proposal.plan.tasks

    def first_to_break_the_plan(self, news: Sequence[Event]) -> Event | None:
        """The first of the events that the plan did not know, cancels included, which calls for a re-plan."""
        standing = {event.id for event in self.events}
        unknown = {event.id for event in news}
        for event in news:
            withdraws_a_known_event = event.kind == "cancel" and event.cancels not in unknown
            if withdraws_a_known_event or (event.id in standing and self._is_broken_by(event)):
                return event
        return None

    def _is_broken_by(self, event: Event) -> bool:
        if event.kind == "avoid":
            return any(task.state == "open" and event.station in (task.origin, task.destination) for task in self.tasks)
        if event.kind in ("closed", "visit", "on_duty"):
            return True
        may_be_a_slip = event.author is not None and event.author == event.name
        if may_be_a_slip and self.now - event.at < TIME_TO_TAKE_BACK:
            return False
        if event.kind in ("skipped", "off_duty"):
            return True
        latest = [other for other in self.events if other.name == event.name and other.kind in ("done", "position")][-1]
        if event.id != latest.id:
            return False
        own_tasks = [task for task in self.tasks if event.name in task.staff]
        return any(_is_out_of_reach(task) or self._has_another_load(task, event) for task in own_tasks)

    def _has_another_load(self, task: Task, report: Event) -> bool:
        """Whether the report is about the task, and its load is far from the forecast."""
        if report.load is None or task.expected_load is None:
            return False
        is_about_it = task.reported_at == self.published.day.minute_of(report.at)
        return is_about_it and abs(report.load - task.expected_load) > UNNOTICED_VEHICLES


def _share_of(plan: Plan, name: str) -> Plan:
    vehicles = {worker.vehicle for worker in plan.workers if worker.name == name}
    team = tuple(worker for worker in plan.workers if worker.vehicle in vehicles)
    names = {worker.name for worker in team}
    return replace(plan, workers=team, tasks=tuple(task for task in plan.tasks if names.intersection(task.staff)))


def _is_out_of_reach(task: Task) -> bool:
    return task.state == "dropped" or (task.state == "open" and task.delay > UNNOTICED_MINUTES)


@dataclass(frozen=True)
class ReplanRun:
    """One re-plan that the server was asked for, by a dispatcher or by an event."""

    run_id: int
    service_date: dt.date
    reason: str
    state: Literal["waiting", "running", "published", "unchanged", "failed"]
    started_at: dt.datetime | None
    """By the database's clock, like the times at which events are received."""
    decided_at: dt.datetime | None
    """By the server's clock, like the events' own times."""
    percent: int | None
    """How far the search is."""
    version: int | None
    """The version that it left in force."""
    error: str | None
