"""One problem's workers as arrays, and the translation between their plans and their schedules."""

from dataclasses import replace

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.settings.modes import TaskKind
from lastmile.simulation.rules import ANYWHERE, first_arrival, first_departure, leg_minutes, rules_of
from lastmile.simulation.schedule import (
    CREW,
    NOBODY,
    TASK,
    UNLOAD,
    VAN_STOP,
    Schedule,
    Tasks,
    no_tasks,
    order_events,
    time_and_price,
)

KINDS: tuple[TaskKind, ...] = ("relocation", "staff_car", "van_stop")
"""A plan's name for each kind of task in a schedule."""
ONE_SECOND = 1 / 60


class Roster:
    """The workers of a plan, each with the place, time and load from which they start."""

    def __init__(self, problem: Problem, workers: tuple[Worker, ...]) -> None:
        self.problem = problem
        self.workers = workers
        self.rules = rules_of(problem)
        self._terms = problem.settings.relocation
        self.base = ANYWHERE
        if workers and self._terms.base is not None:
            self.base = problem.index[self._terms.base]
        self.crews = np.array([self._crew_of(worker) for worker in workers], dtype=CREW)
        self.breaks = _breaks_of(workers)
        self.car_places = self._car_places()

    def _crew_of(self, worker: Worker) -> tuple[int, float, int, float]:
        """A worker's row of CREW: from the start if it has them, and else at the base with an empty van."""
        back_on_duty = min(self.problem.orders.absent_until(worker), worker.end)
        free_at = max(worker.begin, self.problem.begins, back_on_duty)
        crew = self.problem.start.crews.get(worker.name)
        if crew is None:
            return self.base, free_at, 0, worker.end
        return self.problem.index[crew.station], max(free_at, crew.free_at), crew.load, worker.end

    def _car_places(self) -> Ints:
        """Where each staff car starts: at the base, unless it has moved to a station that is open."""
        problem = self.problem
        cars = max((worker.vehicle for worker in self.workers), default=0)
        stations = [problem.start.staff_cars.get(car, "") for car in range(1, cars + 1)]
        return np.array([problem.index.get(station, self.base) for station in stations], dtype=np.int64)

    def timed(self, tasks: Tasks) -> Tasks:
        """Fill in the tasks' ends and costs, and return the same array."""
        time_and_price(self.rules, tasks, self.crews.copy())
        return tasks

    def schedule(self, distribution: Ints, tasks: Tasks) -> Schedule:
        """The schedule in which these workers do the tasks. Vans' unloadings are worked out afresh."""
        if self._terms.traits.has_vans:
            tasks = self._with_unloadings(tasks[tasks["kind"] == VAN_STOP])
        events, event_minutes = order_events(self.timed(tasks))
        return Schedule(
            capacity=self.problem.capacity,
            distribution=distribution,
            tasks=tasks,
            events=events,
            event_minutes=event_minutes,
            crews=self.crews,
            car_places=self.car_places,
            van_capacity=self._terms.van_capacity,
            nearest_public=self.problem.nearest_public,
        )

    def _with_unloadings(self, stops: Tasks) -> Tasks:
        """The stops and the vans' unloadings in order of time. At one moment, unloadings come first."""
        stops = stops[np.lexsort((stops["person"], stops["minute"]))]
        tasks = np.concatenate([stops, self._unloadings(stops)], dtype=TASK)
        return tasks[np.lexsort((-tasks["kind"], tasks["minute"]))]

    def _unloadings(self, stops: Tasks) -> Tasks:
        """A van unloads at the base when its shift ends. With no base and no reset, it does so at its last stop."""
        if self.base == ANYWHERE and self.problem.settings.overnight.reset:
            return no_tasks()
        afterwards = self.crews.copy()
        time_and_price(self.rules, stops.copy(), afterwards)
        vans = np.flatnonzero((afterwards["place"] != ANYWHERE) & (afterwards["end"] > self.problem.begins))
        unloadings = np.zeros(len(vans), dtype=TASK)
        unloadings["kind"] = UNLOAD
        unloadings["person"] = vans
        if self.base == ANYWHERE:
            unloadings["origin"] = afterwards["place"][vans]
            unloadings["minute"] = afterwards["free_at"][vans]
        else:
            unloadings["origin"] = self.base
            unloadings["minute"] = afterwards["end"][vans]
        unloadings["destination"] = unloadings["origin"]
        return unloadings

    def schedule_of(self, plan: Plan) -> Schedule:
        """A plan's schedule, without the tasks that began before the start."""
        problem = self.problem
        positions = {worker.name: position for position, worker in enumerate(self.workers)}
        to_come = sorted((task for task in plan.tasks if task.minute >= problem.begins), key=lambda task: task.minute)
        tasks = np.zeros(len(to_come), dtype=TASK)
        for row, task in zip(tasks, to_come, strict=True):
            self._write_task(row, task, [positions[name] for name in task.staff])
        levels = plan.distribution if problem.start.levels is None else problem.start.levels
        return self.schedule(problem.as_levels(levels), tasks)

    def _write_task(self, row: np.void, task: Task, aboard: list[int]) -> None:
        """Fill a zeroed row of TASK. `aboard` has the positions of the task's workers."""
        row["kind"] = KINDS.index(task.kind)
        row["minute"] = task.minute
        row["origin"] = self.problem.index[task.origin]
        row["destination"] = self.problem.index[task.destination]
        row["target"] = task.target or 0
        row["limit"] = self._terms.van_capacity if task.limit is None else task.limit
        row["person"] = NOBODY
        if task.kind == "staff_car":
            row["riders"] = sum(1 << rider for rider in aboard)
        elif aboard:
            row["person"] = aboard[0]
        if aboard and task.kind != "van_stop":
            row["car"] = self.workers[aboard[0]].vehicle - 1

    def plan_of(self, schedule: Schedule) -> Plan:
        """A schedule's plan, with its tasks in the order in which they start."""
        ids = [station.id for station in self.problem.stations]
        rows = schedule.tasks[schedule.events[schedule.events >= 0]]
        rows = rows[rows["kind"] != UNLOAD]
        tasks = [self._task_of(row, ids) for row in rows]
        workers = list(self.workers)
        if self._terms.traits.has_vans:
            for van in range(len(workers)):
                own = np.flatnonzero(rows["person"] == van)
                departures = self._departures(van, rows[own])
                for position, leaves in zip(own, departures, strict=True):
                    tasks[position] = replace(tasks[position], leaves=leaves)
                if self.base != ANYWHERE:
                    workers[van] = self._with_base_times(van, rows[own], departures)
        return Plan(
            distribution=dict(zip(ids, schedule.distribution.tolist(), strict=True)),
            tasks=tuple(tasks),
            workers=tuple(workers),
            base=None if self.base == ANYWHERE else ids[self.base],
        )

    def _task_of(self, row: np.void, ids: list[str]) -> Task:
        aboard = tuple(
            worker.name
            for position, worker in enumerate(self.workers)
            if position == row["person"] or int(row["riders"]) >> position & 1
        )
        task = Task(
            kind=KINDS[row["kind"]],
            minute=float(row["minute"]),
            ends=float(row["ends"]),
            origin=ids[row["origin"]],
            destination=ids[row["destination"]],
            staff=aboard,
        )
        if row["kind"] != VAN_STOP:
            return task
        has_limit = self._terms.minutes_per_vehicle > 0 or row["limit"] < self._terms.van_capacity
        return replace(task, target=int(row["target"]), limit=int(row["limit"]) if has_limit else None)

    def _with_base_times(self, van: int, stops: Tasks, departures: list[float]) -> Worker:
        """A van's driver, with the minutes at which they leave the base for these stops and are back."""
        worker = self.workers[van]
        crew = self.crews[van]
        has_begun = worker.name in self.problem.start.crews
        if len(stops):
            worker = replace(worker, back_at_base=self._back_at_base(van, stops["origin"][-1], stops["ends"][-1]))
            return worker if has_begun else replace(worker, leaves_base=departures[0])
        if not has_begun:
            return replace(worker, leaves_base=None, back_at_base=None)
        if self.problem.orders.is_off_for_good(worker):
            return replace(worker, back_at_base=None)
        if crew["place"] != self.base:
            return replace(worker, back_at_base=self._back_at_base(van, crew["place"], crew["free_at"]))
        return worker

    def _back_at_base(self, van: int, place: int, free_at: float) -> float:
        return float(first_arrival(self.rules, self.breaks[van], place, self.base, free_at))

    def _departures(self, van: int, stops: Tasks) -> list[float]:
        """When a van sets off for each stop: just in time, or at once if a break or traffic would then make it late."""
        breaks = self.breaks[van]
        place = self.crews[van]["place"]
        free_at = self.crews[van]["free_at"]
        departures = []
        for station, due, ends in stops[["origin", "minute", "ends"]].tolist():
            leaves = max(free_at, due - leg_minutes(self.rules, place, station, due))
            if first_arrival(self.rules, breaks, place, station, leaves) > due + ONE_SECOND:
                leaves = first_departure(self.rules, breaks, place, station, free_at)
            departures.append(float(leaves))
            place = station
            free_at = ends
        return departures


def _breaks_of(workers: tuple[Worker, ...]) -> Floats:
    """As `[worker, break, BEGIN or END]`. Unused rows are infinite."""
    most = max((len(worker.breaks) for worker in workers), default=0)
    breaks = np.full((len(workers), most, 2), np.inf)
    for row, worker in zip(breaks, workers, strict=True):
        row[: len(worker.breaks)] = np.reshape(worker.breaks, (-1, 2))
    return breaks


def schedule_of(problem: Problem, plan: Plan) -> Schedule:
    """A plan's schedule for its own workers, without the tasks that began before the start."""
    return Roster(problem, plan.workers).schedule_of(plan)
