"""One problem's people as arrays, and the way between their plans and their schedules."""

from dataclasses import replace

import numpy as np

from lastmile.domain.arrays import Ints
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
    Crews,
    Schedule,
    Tasks,
    order_events,
    time_and_price,
)

KINDS: tuple[TaskKind, ...] = ("relocation", "staff_car", "van_stop")


class Roster:
    """The workers of a plan, each with the place, time and load from which they start."""

    def __init__(self, problem: Problem, workers: tuple[Worker, ...]) -> None:
        self.problem, self.workers, self.rules = problem, workers, rules_of(problem)
        self._terms = terms = problem.settings.relocation
        self.base = problem.index[terms.base] if workers and terms.base is not None else ANYWHERE
        self.crews = np.array([self._crew(worker) for worker in workers], dtype=CREW)
        self.breaks = np.full((len(workers), max((len(one.breaks) for one in workers), default=0), 2), np.inf)
        for row, worker in zip(self.breaks, workers, strict=True):
            row[: len(worker.breaks)] = np.reshape(worker.breaks, (-1, 2))
        cars = range(1, 1 + max((worker.vehicle for worker in workers), default=0))
        places = [problem.index.get(problem.start.staff_cars.get(car, ""), self.base) for car in cars]
        self.car_places = np.array(places, dtype=np.int64)

    def _crew(self, worker: Worker) -> tuple[int, float, int, float]:
        free_at, crew = max(worker.begin, self.problem.begins), self.problem.start.crews.get(worker.name)
        if crew is None:
            return self.base, free_at, 0, worker.end
        return self.problem.index[crew.station], max(free_at, crew.free_at), crew.load, worker.end

    def timed(self, tasks: Tasks) -> Tasks:
        """The same tasks, with their ends and costs filled in."""
        time_and_price(self.rules, tasks, self.crews.copy())
        return tasks

    def schedule(self, distribution: Ints, tasks: Tasks) -> Schedule:
        if self._terms.traits.has_vans:
            stops = tasks[tasks["kind"] == VAN_STOP]
            stops = self.timed(stops[np.lexsort((stops["person"], stops["minute"]))])
            tasks = np.concatenate([stops, self._unloads(stops)], dtype=TASK)
            tasks = tasks[np.lexsort((-tasks["kind"], tasks["minute"]))]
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

    def _unloads(self, stops: Tasks) -> Tasks:
        """A van unloads at the base when its shift ends. With no base and no reset, it does so at its last stop."""
        if self.base == ANYWHERE and self.problem.settings.overnight.reset:
            return stops[:0]
        ends = self._after(stops)
        vans = np.flatnonzero((ends["place"] != ANYWHERE) & (ends["end"] > self.problem.begins))
        unloads = np.zeros(len(vans), dtype=TASK)
        unloads["kind"], unloads["person"] = UNLOAD, vans
        unloads["origin"] = unloads["destination"] = ends["place"][vans] if self.base == ANYWHERE else self.base
        unloads["minute"] = ends["free_at" if self.base == ANYWHERE else "end"][vans]
        return unloads

    def _after(self, stops: Tasks) -> Crews:
        crews = self.crews.copy()
        time_and_price(self.rules, stops.copy(), crews)
        return crews

    def schedule_of(self, plan: Plan) -> Schedule:
        """Without the tasks that began before the start."""
        problem = self.problem
        person = {worker.name: position for position, worker in enumerate(self.workers)}
        to_come = sorted((task for task in plan.tasks if task.minute >= problem.begins), key=lambda task: task.minute)
        tasks = np.zeros(len(to_come), dtype=TASK)
        for row, task in zip(tasks, to_come, strict=True):
            aboard = [person[name] for name in task.staff]
            row["kind"], row["minute"], row["target"] = KINDS.index(task.kind), task.minute, task.target or 0
            row["limit"] = self._terms.van_capacity if task.limit is None else task.limit
            row["origin"], row["destination"] = problem.index[task.origin], problem.index[task.destination]
            row["person"] = aboard[0] if aboard and task.kind != "staff_car" else NOBODY
            row["riders"] = sum(1 << rider for rider in aboard) if task.kind == "staff_car" else 0
            row["car"] = self.workers[aboard[0]].vehicle - 1 if aboard and task.kind != "van_stop" else 0
        levels = plan.distribution if problem.start.levels is None else problem.start.levels
        return self.schedule(problem.as_levels(levels), tasks)

    def plan_of(self, schedule: Schedule) -> Plan:
        ids = [station.id for station in self.problem.stations]
        rows = schedule.tasks[schedule.events[schedule.events >= 0]]
        return Plan(
            distribution=dict(zip(ids, schedule.distribution.tolist(), strict=True)),
            tasks=tuple(self._task(row, ids) for row in rows[rows["kind"] != UNLOAD]),
            workers=tuple(self._with_way_there_and_back(van, rows) for van in range(len(self.workers))),
            base=None if self.base == ANYWHERE else ids[self.base],
        )

    def _task(self, row: np.void, ids: list[str]) -> Task:
        aboard = tuple(
            worker.name
            for position, worker in enumerate(self.workers)
            if position == row["person"] or int(row["riders"]) >> position & 1
        )
        places = ids[row["origin"]], ids[row["destination"]]
        task = Task(KINDS[row["kind"]], float(row["minute"]), float(row["ends"]), *places, aboard)
        if row["kind"] != VAN_STOP:
            return task
        has_limit = self._terms.minutes_per_vehicle > 0 or row["limit"] < self._terms.van_capacity
        return replace(task, target=int(row["target"]), limit=int(row["limit"]) if has_limit else None)

    def _with_way_there_and_back(self, van: int, tasks: Tasks) -> Worker:
        worker, crew, breaks = self.workers[van], self.crews[van], self.breaks[van]
        if self.base == ANYWHERE or not self._terms.traits.has_vans:
            return worker
        stops = tasks[(tasks["kind"] == VAN_STOP) & (tasks["person"] == van)]
        place, free_at = (stops["origin"][-1], stops["ends"][-1]) if len(stops) else (crew["place"], crew["free_at"])
        if len(stops) or place != self.base:
            worker = replace(worker, back_at_base=float(first_arrival(self.rules, breaks, place, self.base, free_at)))
        if worker.name in self.problem.start.crews:
            return worker
        if not len(stops):
            return replace(worker, leaves_base=None, back_at_base=None)
        first, due = stops["origin"][0], stops["minute"][0]
        just_in_time = max(crew["free_at"], due - leg_minutes(self.rules, self.base, first, due))
        in_time = first_arrival(self.rules, breaks, self.base, first, just_in_time) <= due + 1 / 60
        leaves = just_in_time if in_time else first_departure(self.rules, breaks, self.base, first, crew["free_at"])
        return replace(worker, leaves_base=float(leaves))


def schedule_of(problem: Problem, plan: Plan) -> Schedule:
    return Roster(problem, plan.workers).schedule_of(plan)
