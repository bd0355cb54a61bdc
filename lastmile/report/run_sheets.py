"""Each person's shift, step by step, or the timetable of driverless moves."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lastmile.domain.events import Event
from lastmile.domain.orders import absences_in
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.station import Station
from lastmile.domain.vehicle import Vehicle
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted, dated_span, long_date, one_line, station_names
from lastmile.settings.modes import TaskKind

StepKind = TaskKind | Literal["leave_base", "break", "back_at_base", "off_duty", "on_duty"]

LOAD_TOLERANCE = 0.25
"""Two forecasts of a van's load that differ by less than this many vehicles are taken to be the same."""
MINUTES_THAT_COUNT_AS_LATE = 1.0


@dataclass(frozen=True)
class SheetStation:
    """A station as one run sheet shows it."""

    station: Station
    name: str
    number: int | None
    """Its number on the sheet's map, in the order of first visits. The base has none."""


@dataclass(frozen=True)
class Step:
    """One line of a run sheet."""

    kind: StepKind
    starts: dt.datetime
    ends: dt.datetime
    action: str
    """The order, in a few words."""
    place: SheetStation | None = None
    """Where the step happens, or for a leg where it leads."""
    detail: str = ""
    origin: SheetStation | None = None
    """Where a leg starts."""
    task: Task | None = None
    load: int | None = None
    """What the van is expected to carry afterwards."""
    picked_up: int | None = None
    """What the van is expected to pick up, or to drop if it is negative."""
    heading: str = ""
    """What changes with this step: the date, or the version that holds."""
    delay: float = 0.0
    """The minutes by which it ran, or is expected to run, behind the plan."""
    upkeep: str = ""
    """The batteries to swap and the broken vehicles to take, or the vehicle to drive, with their ids if known."""
    batteries: int | None = None
    broken: int | None = None
    """What the van is expected to hold of each afterwards. None if vans carry none."""

    @property
    def forecast(self) -> str:
        """What a van's driver can expect to do at a stop, such as "pick up 3". Empty if that is not known."""
        if self.picked_up is None:
            return ""
        if self.picked_up == 0:
            return "move none"
        return f"pick up {self.picked_up}" if self.picked_up > 0 else f"drop {-self.picked_up}"

    @property
    def state(self) -> str:
        """Its task's state, but "late" for an open one that is behind its time. Empty if it is simply to come."""
        if self.task is None:
            return ""
        if self.task.state != "open":
            return self.task.state
        return "late" if self.delay >= MINUTES_THAT_COUNT_AS_LATE else ""

    @property
    def progress(self) -> str:
        """The state in a few words, such as "done 08:07"."""
        if self.state in ("done", "skipped"):
            return f"{self.state} {self.really_ends:%H:%M}"
        if self.state == "late":
            return f"late: {self.really_starts:%H:%M}"
        return self.state

    @property
    def really_starts(self) -> dt.datetime:
        """When it began, or is expected to. `starts` is the soonest that it may."""
        return _later_by(self.starts, self.delay + (self.task.head_start if self.task else 0.0))

    @property
    def really_ends(self) -> dt.datetime:
        """When it was reported, or else when it is expected to end."""
        if self.task and self.task.reported_at is not None:
            return _later_by(self.starts, self.task.reported_at - self.task.minute)
        return _later_by(self.ends, self.delay)


@dataclass(frozen=True)
class RunSheet:
    """One worker's shift, or all the driverless moves of a plan."""

    title: str
    worker: Worker | None
    """None for driverless moves."""
    shift: str
    """The shift's dates and hours, as text."""
    steps: list[Step]
    instructions: str

    @property
    def places(self) -> dict[str, SheetStation]:
        """The stations on the sheet, by id."""
        places = {}
        for step in self.steps:
            for place in (step.origin, step.place):
                if place:
                    places[place.station.id] = place
        return places


def run_sheets(published: PublishedPlan, duty_events: Sequence[Event] = ()) -> list[RunSheet]:
    """A sheet for each worker, and one more if the plan has driverless moves.

    `duty_events` say who is off duty and who was called in, in order of time.
    """
    plan = published.proposal.plan
    sheets = [run_sheet(published, worker, duty_events) for worker in plan.workers]
    if any(not task.staff for task in plan.tasks):
        sheets.append(run_sheet(published, None, ()))
    return sheets


def run_sheet(published: PublishedPlan, worker: Worker | None, duty_events: Sequence[Event]) -> RunSheet:
    """One worker's sheet, or without a worker that of the driverless moves."""
    return _SheetWriter(published, worker, duty_events).sheet()


def crew_title(published: PublishedPlan, worker: Worker) -> str:
    """What to call a worker, such as "Driver A, van 1". A team is named only if there are several."""
    if published.traits.has_vans:
        return f"Driver {worker.name}, van {worker.vehicle}"
    if any(other.vehicle != worker.vehicle for other in published.proposal.plan.workers):
        return f"Person {worker.name}, team and car {worker.vehicle}"
    return f"Person {worker.name}"


def driver_of(staff_car: Task) -> str:
    """Who drives a leg of the staff car. The planner takes the car to stay with that person."""
    return staff_car.staff[0]


class _SheetWriter:
    """Makes the sheet of one worker, or without a worker that of the driverless moves."""

    def __init__(self, published: PublishedPlan, worker: Worker | None, duty_events: Sequence[Event]) -> None:
        plan = published.proposal.plan
        self._published = published
        self._worker = worker
        self._terms = DisplayTerms.of(published)
        self._day = published.day
        self._base = plan.base
        self._tasks = _tasks_of(plan, worker)
        self._places = _number_stations(published, self._tasks)
        self._absences = [
            absence for absence in absences_in(duty_events, self._day) if worker and absence.applies_to(worker)
        ]
        self._calls_to_work = [event for event in duty_events if worker and self._calls_to_work_in(worker, event)]

    def sheet(self) -> RunSheet:
        if self._published.traits.has_vans:
            steps = self._with_cargo([self._stop(task) for task in self._tasks])
        else:
            steps = [self._leg(task) for task in self._tasks]
        for position in range(1, len(steps)):
            if steps[position].state == "dropped":
                # It keeps its place behind a late step.
                steps[position] = replace(steps[position], delay=max(0.0, steps[position - 1].delay))
        worker = self._worker
        if worker is None:
            return RunSheet("Driverless moves", None, "", self._with_headings(steps), self._instructions())
        if steps or worker.back_at_base is not None:
            leaving = self._on_duty_only(self._leaving_base(worker, steps))
            others = self._on_duty_only([*self._breaks(worker), *self._back_at_base(worker, steps)])
            steps = [*leaving, *steps, *others]
        steps = sorted([*self._changes_of_duty(worker), *steps], key=_real_order)
        shift = dated_span(self._day.at(worker.begin), self._day.at(worker.end))
        title = crew_title(self._published, worker)
        return RunSheet(title, worker, shift, self._with_headings(steps), self._instructions())

    def _stop(self, task: Task) -> Step:
        """The step for a van's stop."""
        load = None
        picked_up = None
        if task.expected_change is not None and task.expected_load is not None:
            # Rounding the loads, and not the change, makes the sheet add up.
            load = round(task.expected_load)
            picked_up = load - round(self._load_before(task))
            if task.limit is not None:
                picked_up = max(-task.limit, min(picked_up, task.limit))
        return Step(
            task.kind,
            self._day.at(task.minute),
            self._day.at(task.ends),
            action="Take all" if task.target == 0 else f"Leave {task.target}",
            place=self._places[task.origin],
            detail="" if task.limit is None else f"limit {task.limit}",
            task=task,
            load=None if task.state in ("skipped", "dropped") else load,
            picked_up=picked_up,
            delay=task.delay,
            upkeep=self._upkeep_at_base() if task.origin == self._base else _upkeep_at(task),
        )

    def _upkeep_at_base(self) -> str:
        orders = {"fill up on batteries": self._terms.swaps, "unload what is broken": self._terms.collects}
        return " and ".join(order for order, applies in orders.items() if applies).capitalize()

    def _with_cargo(self, stops: list[Step]) -> list[Step]:
        """The stops, each with the batteries and the broken vehicles that the van is expected to hold after it."""
        full = self._terms.upkeep.batteries_per_van
        swaps = 0.0
        collections = 0.0
        loaded = []
        for task, step in zip(self._tasks, stops, strict=True):
            if task.state not in ("skipped", "dropped"):
                swaps = 0.0 if task.origin == self._base else swaps + task.expected_swaps
                collections = 0.0 if task.origin == self._base else collections + task.expected_collections
            batteries = max(0, full - round(swaps)) if self._terms.swaps else None
            loaded.append(
                replace(step, batteries=batteries, broken=round(collections) if self._terms.collects else None)
            )
        return loaded

    def _load_before(self, stop: Task) -> float:
        """The van's expected load on arrival.

        It is the load after the previous stop, unless this stop's own figures disagree with that. They do after a
        re-plan that learnt the real load.
        """
        implied = (stop.expected_load or 0) + (stop.expected_change or 0)
        position = self._tasks.index(stop)
        after_previous = 0.0
        if position > 0:
            after_previous = self._tasks[position - 1].expected_load or 0
        return after_previous if abs(after_previous - implied) < LOAD_TOLERANCE else implied

    def _leg(self, task: Task) -> Step:
        """The step for a relocation, or for a leg of the staff car."""
        starts = self._day.at(task.minute)
        ends = self._day.at(task.ends)
        origin = self._places[task.origin]
        destination = self._places[task.destination]
        detail = f"from {origin.name}, arrive {ends:%H:%M}"
        if self._worker:
            companions = [name for name in task.staff if name not in (self._worker.name, driver_of(task))]
            if companions:
                detail += f", with {', '.join(companions)}"
        action = "Relocate"
        if task.kind == "staff_car" and self._worker:
            action = "Drive staff car" if driver_of(task) == self._worker.name else f"Ride with {driver_of(task)}"
        take = f"Take {_listed(task.vehicles)}" if task.vehicles else ""
        return Step(task.kind, starts, ends, action, destination, detail, origin, task, delay=task.delay, upkeep=take)

    def _leaving_base(self, worker: Worker, task_steps: list[Step]) -> Iterator[Step]:
        """The step that leaves the base, unless the first task is there anyway."""
        starts_at_base = bool(self._tasks) and self._tasks[0].origin == self._base
        if self._base and worker.leaves_base is not None and not starts_at_base:
            leaves = self._day.at(worker.leaves_base)
            # Whoever has reported a task before that time has left.
            minutes_ahead = [(_real_order(step) - leaves.timestamp()) / 60 for step in task_steps]
            delay = min([0.0, *minutes_ahead])
            yield Step("leave_base", leaves, leaves, "Leave base", self._places[self._base], delay=delay)

    def _breaks(self, worker: Worker) -> Iterator[Step]:
        for begin, end in worker.breaks:
            ends = self._day.at(end)
            yield Step("break", self._day.at(begin), ends, f"Break until {ends:%H:%M}")

    def _back_at_base(self, worker: Worker, task_steps: list[Step]) -> Iterator[Step]:
        """The step that ends the route at the base, if there is one."""
        if self._base and worker.back_at_base is not None:
            arrives = self._day.at(worker.back_at_base)
            last = next((step for step in reversed(task_steps) if step.state != "dropped"), None)
            load = last.load if last else None
            delay = max(0.0, last.delay) if last else 0.0
            detail = f"unload the rest, about {load}" if load else "unload any that are left"
            yield Step("back_at_base", arrives, arrives, "Back at base", self._places[self._base], detail, delay=delay)

    def _on_duty_only(self, steps: Iterable[Step]) -> list[Step]:
        def is_absent(minute: float) -> bool:
            return any(absence.begin <= minute < absence.end for absence in self._absences)

        return [step for step in steps if not is_absent(self._day.minute_of(step.starts))]

    def _calls_to_work_in(self, worker: Worker, event: Event) -> bool:
        """Whether the event calls the worker in for this shift, or back to it, or makes it longer."""
        is_their_call = event.kind == "on_duty" and event.name == worker.name
        return is_their_call and worker.begin <= self._day.minute_of(event.at) < worker.end

    def _changes_of_duty(self, worker: Worker) -> Iterator[Step]:
        for absence in self._absences:
            ends = self._day.at(min(absence.end, worker.end))
            vehicle = "Van" if self._published.traits.has_vans else "Car"
            action = "Off duty" if absence.who == worker.name else f"{vehicle} {absence.who} is out of service"
            if absence.end < worker.end:
                action += f" until {ends:%H:%M}"
            yield Step("off_duty", self._day.at(max(absence.begin, worker.begin)), ends, action)
        for event in self._calls_to_work:
            at = event.at.astimezone(self._day.zone)
            yield Step("on_duty", at, at, f"On duty until {self._day.at(worker.end):%H:%M}")

    def _with_headings(self, steps: list[Step]) -> list[Step]:
        """The steps, with a heading wherever the date changes or a re-plan takes over."""
        revision = self._published.revision
        has_other_dates = any(step.starts.date() != self._day.date for step in steps)
        first_revised = next((step for step in steps if revision and _follows(step, revision.holds_from)), None)
        headed = []
        previous: Step | None = None
        for step in steps:
            headings = []
            starts_a_date = previous is None or previous.starts.date() != step.starts.date()
            if has_other_dates and starts_a_date:
                headings.append(long_date(step.starts.date()))
            if revision and step is first_revised and previous:
                headings.append(f"Re-planned at {revision.holds_from:%H:%M}")
            headed.append(replace(step, heading=". ".join(headings)))
            previous = step
        return headed

    def _instructions(self) -> str:
        if not self._tasks:
            return "No tasks are planned for this shift."
        first_station = self._places[self._tasks[0].origin].name
        if self._worker is None:
            how = f"A move is skipped if its origin has no {self._terms.vehicle} or its destination no space."
        elif self._published.traits.has_vans:
            how = self._van_instructions(self._worker, first_station)
        else:
            how = self._team_instructions(first_station)
        if any(task.kind == "relocation" and task.vehicles for task in self._tasks):
            how += f" If the {self._terms.vehicle} that is named has gone, take the one with the most charge."
        if any(task.state == "assumed" for task in self._tasks):
            return f"{how} An assumed task counts as done, but nobody has reported it."
        return how

    def _team_instructions(self, first_station: str) -> str:
        return (
            f"Start at {first_station} and follow the list, which says when to leave, how, and for where. With no "
            f"{self._terms.vehicle} to take or no space to go to, skip the relocation. Ride along if the staff car "
            "leaves for the same station then. Otherwise wait for your next task from where you are."
        )

    def _van_instructions(self, driver: Worker, first_station: str) -> str:
        vehicle = self._terms.vehicle
        start = f"the base ({self._places[self._base].name})" if self._base else first_station
        van = "an empty van"
        for event in self._calls_to_work:
            if self._day.minute_of(event.at) == driver.begin:
                start = station_names(self._published).get(event.station, event.station) if event.station else start
                van = f"{counted(event.load, vehicle)} in the van" if event.load else van
        limit = ", but move no more than the limit" if any(task.limit for task in self._tasks) else ""
        ending = "" if self._base or self._terms.has_reset else " Unload what is left at the last stop."
        if self._terms.swaps:
            van += f" and {counted(self._terms.upkeep.batteries_per_van, 'battery', 'batteries')}"
        if any(task.swap or task.collect for task in self._tasks):
            ending += " Swap and collect before you count. The number to leave is of those that can be ridden."
        return (
            f"Start at {start} with {van}. At each stop, pick up or drop {vehicle}s until the station has the "
            f"number to leave, or as near as you can get{limit}. The amounts and the load are only forecasts.{ending}"
        )


def _upkeep_at(stop: Task) -> str:
    """A stop's swaps and collections, such as "Swap up to 2: 5831 (4%). Collect up to 1 broken"."""
    orders = []
    for condition, most, words in (
        ("flat", stop.swap, "Swap up to {}"),
        ("broken", stop.collect, "Collect up to {} broken"),
    ):
        vehicles = [vehicle for vehicle in stop.vehicles if vehicle.condition == condition]
        if most:
            orders.append(words.format(most) + (f": {_listed(vehicles)}" if vehicles else ""))
    return ". ".join(orders)


def _listed(vehicles: Sequence[Vehicle]) -> str:
    """The vehicles' ids, each with its charge or else its range where that is known."""
    names = []
    for vehicle in vehicles:
        name = one_line(vehicle.id)
        if vehicle.charge_percent is not None:
            name += f" ({vehicle.charge_percent:.0f}%)"
        elif vehicle.range_km is not None:
            name += f" ({vehicle.range_km:.0f} km)"
        names.append(name)
    return ", ".join(names)


def _later_by(moment: dt.datetime, minutes: float) -> dt.datetime:
    """That many real minutes later, to the second. Adding to a local time would go wrong at a clock change."""
    return dt.datetime.fromtimestamp(round(moment.timestamp() + 60 * minutes), moment.tzinfo)


def _real_order(step: Step) -> float:
    """When a step was reported, or else really begins. Local times would sort wrongly in a repeated hour."""
    if step.task and step.task.reported_at is not None:
        return step.really_ends.timestamp()
    return step.really_starts.timestamp()


def _follows(step: Step, moment: dt.datetime) -> bool:
    """Whether a step is due from that moment on, and was not reported by then."""
    is_reported_by_then = step.state in ("done", "skipped") and _real_order(step) <= moment.timestamp()
    return step.starts.timestamp() >= moment.timestamp() and not is_reported_by_then


def _tasks_of(plan: Plan, worker: Worker | None) -> list[Task]:
    """A worker's tasks in order of time. Without a worker, the tasks that need none."""
    tasks = sorted(plan.tasks, key=lambda task: task.minute)
    if worker is None:
        return [task for task in tasks if not task.staff]
    return [task for task in tasks if worker.name in task.staff]


def _number_stations(published: PublishedPlan, tasks: list[Task]) -> dict[str, SheetStation]:
    """The base and the stations of these tasks, by id. All but the base are numbered in the order of first visits."""
    numbers: dict[str, int] = {}
    for task in tasks:
        for station_id in (task.origin, task.destination):
            if station_id != published.proposal.plan.base and station_id not in numbers:
                numbers[station_id] = len(numbers) + 1
    names = station_names(published)
    return {
        station.id: SheetStation(station, names[station.id], numbers.get(station.id))
        for station in published.stations
        if station.id in numbers or station.id == published.proposal.plan.base
    }
