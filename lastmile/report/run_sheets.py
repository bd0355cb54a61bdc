"""Each person's shift, step by step, or the timetable of driverless moves."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from lastmile.domain.plan import Task, Worker
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.station import Station
from lastmile.report.terms import Terms
from lastmile.report.wording import dated_span, long_date, station_names
from lastmile.settings.modes import TaskKind

StepKind = TaskKind | Literal["leave_base", "break", "back_at_base"]


@dataclass(frozen=True)
class SheetStation:
    station: Station
    name: str
    number: int | None
    """On the sheet's map, in the order of first visits. The base has none."""


@dataclass(frozen=True)
class Step:
    """One line of a run sheet."""

    kind: StepKind
    starts: dt.datetime
    ends: dt.datetime
    action: str
    place: SheetStation | None = None
    """Where it happens, or leads."""
    detail: str = ""
    origin: SheetStation | None = None
    task: Task | None = None
    load: int | None = None
    """What the van is expected to carry afterwards."""
    heading: str = ""
    """What changes with this step: the date, or the version that holds."""


@dataclass(frozen=True)
class RunSheet:
    title: str
    worker: Worker | None
    """None for driverless moves."""
    shift: str
    steps: list[Step]
    instructions: str

    @property
    def tasks(self) -> list[Step]:
        return [step for step in self.steps if step.task]

    @property
    def places(self) -> dict[str, SheetStation]:
        return {place.station.id: place for step in self.steps for place in (step.origin, step.place) if place}


def run_sheets(published: PublishedPlan) -> list[RunSheet]:
    plan = published.proposal.plan
    has_driverless_moves = any(not task.staff for task in plan.tasks)
    return [_SheetWriter(published, worker).sheet() for worker in (*plan.workers, *[None] * has_driverless_moves)]


def crew_title(published: PublishedPlan, worker: Worker) -> str:
    if published.traits.has_vans:
        return f"Driver {worker.name}, van {worker.vehicle}"
    has_teams = any(other.vehicle != worker.vehicle for other in published.proposal.plan.workers)
    return f"Person {worker.name}" + (f", team and car {worker.vehicle}" if has_teams else "")


class _SheetWriter:
    def __init__(self, published: PublishedPlan, worker: Worker | None) -> None:
        self._published, self._worker, self._terms = published, worker, Terms.of(published)
        self._at, self._base = published.day.at, published.proposal.plan.base
        tasks = sorted(published.proposal.plan.tasks, key=lambda task: task.minute)
        self._tasks = [task for task in tasks if (worker.name in task.staff if worker else not task.staff)]
        visited = dict.fromkeys(station for task in self._tasks for station in (task.origin, task.destination))
        numbers = {station: number for number, station in enumerate((one for one in visited if one != self._base), 1)}
        names = station_names(published)
        self._places = {one.id: SheetStation(one, names[one.id], numbers.get(one.id)) for one in published.stations}

    def sheet(self) -> RunSheet:
        worker = self._worker
        steps = list(self._stops() if self._published.traits.has_vans else map(self._leg, self._tasks))
        if worker is None:
            return RunSheet("Driverless moves", None, "", self._with_headings(steps), self._instructions())
        if steps or worker.back_at_base is not None:
            steps = [*self._leaving(worker), *steps, *self._breaks(worker), *self._way_back(worker, steps)]
            steps.sort(key=lambda step: step.starts.timestamp())
        shift = dated_span(self._at(worker.begin), self._at(worker.end))
        title = crew_title(self._published, worker)
        return RunSheet(title, worker, shift, self._with_headings(steps), self._instructions())

    def _stops(self) -> Iterator[Step]:
        for task in self._tasks:
            action, load = "Pick up or drop", None
            if task.expected_change is not None and task.expected_load is not None:
                # Rounding the loads, and not the change, makes the sheet add up.
                load = round(task.expected_load)
                before = round(self._load_before(task))
                action = _handling(load - before, task.limit)
            until = "until it is empty" if task.target == 0 else f"until it has {task.target}"
            detail = until if task.limit is None else f"{until}, limit {task.limit}"
            starts, ends = self._at(task.minute), self._at(task.ends)
            yield Step(task.kind, starts, ends, action, self._places[task.origin], detail, task=task, load=load)

    def _load_before(self, stop: Task) -> float:
        """That after the last stop, unless a re-plan learnt of another."""
        implied = (stop.expected_load or 0) + (stop.expected_change or 0)
        position = self._tasks.index(stop)
        last = (self._tasks[position - 1].expected_load or 0) if position else 0
        return last if abs(last - implied) < 0.25 else implied

    def _leg(self, task: Task) -> Step:
        starts, ends = self._at(task.minute), self._at(task.ends)
        origin, destination = self._places[task.origin], self._places[task.destination]
        companions = ", ".join(name for name in task.staff if self._worker and name != self._worker.name)
        detail = f"from {origin.name}, arrive {ends:%H:%M}" + (f", with {companions}" if companions else "")
        action = "Staff car" if task.kind == "staff_car" else "Relocate"
        return Step(task.kind, starts, ends, action, destination, detail, origin, task)

    def _leaving(self, worker: Worker) -> Iterator[Step]:
        starts_at_base = self._tasks and self._tasks[0].origin == self._base
        if self._base and worker.leaves_base is not None and not starts_at_base:
            at = self._at(worker.leaves_base)
            yield Step("leave_base", at, at, "Leave base", self._places[self._base])

    def _breaks(self, worker: Worker) -> Iterator[Step]:
        for first, last in worker.breaks:
            yield Step("break", self._at(first), self._at(last), f"Break until {self._at(last):%H:%M}")

    def _way_back(self, worker: Worker, steps: list[Step]) -> Iterator[Step]:
        if self._base and worker.back_at_base is not None:
            at, left = self._at(worker.back_at_base), steps[-1].load if steps else None
            detail = f"unload the rest, about {left}" if left else "unload any that are left"
            yield Step("back_at_base", at, at, "Back at base", self._places[self._base], detail)

    def _with_headings(self, steps: list[Step]) -> list[Step]:
        revision, headed = self._published.revision, []
        has_other_dates = any(step.starts.date() != self._published.day.date for step in steps)
        for before, step in zip([None, *steps], steps, strict=False):
            headings = []
            if has_other_dates and (before is None or before.starts.date() != step.starts.date()):
                headings.append(long_date(step.starts.date()))
            if revision and before and before.starts < revision.holds_from <= step.starts:
                headings.append(f"Re-planned at {revision.holds_from:%H:%M}")
            headed.append(replace(step, heading=". ".join(headings)))
        return headed

    def _instructions(self) -> str:
        vehicle = self._terms.vehicle
        if not self._tasks:
            return "No tasks are planned for this shift."
        if self._worker is None:
            return f"A move is skipped if its origin has no {vehicle} or its destination no space."
        start = self._places[self._tasks[0].origin].name
        if not self._published.traits.has_vans:
            return (
                f"Start at {start} and follow the list, which says when to leave, how, and for where. With no "
                f"{vehicle} to take or no space to go to, skip the relocation. Ride along if the staff car leaves for "
                "the same station then. Otherwise wait for your next task from where you are."
            )
        start = f"the base ({self._places[self._base].name})" if self._base else start
        limit = ", but move no more than the limit" if any(task.limit for task in self._tasks) else ""
        ending = "" if self._base or self._terms.has_reset else " Unload what is left at the last stop."
        return (
            f"Start at {start} with an empty van. At each stop, pick up or drop {vehicle}s until the station has the "
            f"number given, or as near as you can get{limit}. The amounts and the load are only forecasts.{ending}"
        )


def _handling(picked_up: int, limit: int | None) -> str:
    moved = abs(picked_up) if limit is None else min(abs(picked_up), limit)
    return f"{'Pick up' if picked_up > 0 else 'Drop'} {moved}" if moved else "Check"
