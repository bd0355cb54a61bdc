"""One problem's workers as arrays, and the translation between their plans and their schedules."""

from dataclasses import replace

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.settings.modes import TaskKind
from lastmile.simulation.breaches import looks_of
from lastmile.simulation.rules import (
    ANYWHERE,
    TICK_MINUTES,
    first_arrival,
    first_departure,
    first_stop,
    leg_minutes,
    next_tick,
    rules_of,
    upkeep_minutes,
)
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
from lastmile.simulation.upkeep import upkeep_terms

KINDS: tuple[TaskKind, ...] = ("relocation", "staff_car", "van_stop")
"""A plan's name for each kind of task in a schedule."""
ONE_SECOND = 1 / 60
DEVIATIONS_IN_HAND = 2.0
"""A van leaves in time for a drive that is this many standard deviations longer than usual."""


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
        self.upkeep = upkeep_terms(problem, self.base)
        self._looks = looks_of(problem)
        self.crews = np.array([self._crew_of(worker) for worker in workers], dtype=CREW)
        self.breaks = _breaks_of(workers)
        self.car_places = self._car_places()

    def _crew_of(self, worker: Worker) -> tuple[int, float, int, float, int, int]:
        """A worker's row of CREW: from the start if it has them, and else at the base with only its batteries."""
        free_at = self._on_duty_from(worker)
        crew = self.problem.start.crews.get(worker.name)
        if crew is None:
            return self.base, free_at, 0, worker.end, 0, self.upkeep.batteries_per_van
        batteries = self.upkeep.batteries_per_van if crew.batteries is None else crew.batteries
        place = self.problem.index[crew.station]
        return place, max(free_at, crew.free_at), crew.load, worker.end, crew.broken, batteries

    def _on_duty_from(self, worker: Worker) -> float:
        back_on_duty = min(self.problem.orders.absent_until(worker), worker.end)
        return max(worker.begin, self.problem.begins, back_on_duty)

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
            capacity=self.problem.all_spaces,
            distribution=distribution,
            tasks=tasks,
            events=events,
            event_minutes=event_minutes,
            crews=self.crews,
            car_places=self.car_places,
            van_capacity=self._terms.van_capacity,
            nearest_public=self.problem.nearest_public,
            upkeep=self.upkeep,
            looks=self._looks,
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
        row["minute"] = task.expected_minute
        row["origin"] = self.problem.index[task.origin]
        row["destination"] = self.problem.index[task.destination]
        row["target"] = task.target or 0
        row["limit"] = self._limit_of(task)
        row["swap"] = task.swap
        row["collect"] = task.collect
        row["person"] = NOBODY
        if task.kind == "staff_car":
            row["riders"] = sum(1 << rider for rider in aboard)
        elif aboard:
            row["person"] = aboard[0]
        if aboard and task.kind != "van_stop":
            row["car"] = self.workers[aboard[0]].vehicle - 1

    def _limit_of(self, task: Task) -> int:
        """A stop's limit with all its spare, which a plan's limit leaves out where it would exceed a load."""
        rules = self.rules
        limit = rules.van_capacity if task.limit is None else task.limit
        if not rules.spare_limit or task.kind != "van_stop":
            return limit
        for_the_rest = rules.stop_minutes + upkeep_minutes(rules, task.swap, task.collect)
        given_time_for = round((task.ends - task.expected_minute - for_the_rest) / rules.minutes_per_vehicle)
        return limit + int(np.clip(given_time_for + rules.spare_limit - limit, 0, rules.spare_limit))

    def plan_of(self, schedule: Schedule) -> Plan:
        """A schedule's plan, with its tasks in the order in which they start."""
        ids = [station.id for station in self.problem.stations]
        rows = schedule.tasks[schedule.events[schedule.events >= 0]]
        rows = rows[rows["kind"] != UNLOAD]
        tasks: dict[int, Task] = {}
        workers = list(self.workers)
        if self._terms.traits.has_vans:
            for van in range(len(workers)):
                own = np.flatnonzero(rows["person"] == van)
                stops = self.stops_of(van, rows[own])
                tasks.update(zip(own.tolist(), stops, strict=True))
                if self.base != ANYWHERE:
                    workers[van] = self._with_base_times(van, stops)
        in_order = [tasks.get(position) or self.task_of(row) for position, row in enumerate(rows)]
        return Plan(
            distribution=dict(zip(ids, schedule.distribution.tolist(), strict=True)),
            tasks=tuple(sorted(in_order, key=lambda task: task.minute)),
            workers=tuple(workers),
            base=None if self.base == ANYWHERE else ids[self.base],
        )

    def task_of(self, row: np.void) -> Task:
        """A row of a schedule as a task of a plan, at its expected time."""
        stations = self.problem.stations
        aboard = tuple(
            worker.name
            for position, worker in enumerate(self.workers)
            if position == row["person"] or int(row["riders"]) >> position & 1
        )
        task = Task(
            kind=KINDS[row["kind"]],
            minute=float(row["minute"]),
            ends=float(row["ends"]),
            origin=stations[row["origin"]].id,
            destination=stations[row["destination"]].id,
            staff=aboard,
            swap=int(row["swap"]),
            collect=int(row["collect"]),
        )
        if row["kind"] != VAN_STOP:
            return task
        has_limit = self._terms.minutes_per_vehicle > 0 or row["limit"] < self._terms.van_capacity
        limit = min(int(row["limit"]), self._terms.van_capacity)
        return replace(task, target=int(row["target"]), limit=limit if has_limit else None)

    def _with_base_times(self, van: int, stops: list[Task]) -> Worker:
        """A van's driver, with the minutes at which they leave the base for these stops and are back."""
        worker = self.workers[van]
        crew = self.crews[van]
        has_begun = worker.name in self.problem.start.crews
        if stops:
            last = stops[-1]
            worker = replace(worker, back_at_base=self._back_at_base(van, self.problem.index[last.origin], last.ends))
            return worker if has_begun else replace(worker, leaves_base=stops[0].leaves)
        if not has_begun:
            return replace(worker, leaves_base=None, back_at_base=None)
        if self.problem.orders.is_off_for_good(worker):
            return replace(worker, back_at_base=None)
        if crew["place"] != self.base:
            return replace(worker, back_at_base=self._back_at_base(van, crew["place"], crew["free_at"]))
        return worker

    def _back_at_base(self, van: int, place: int, free_at: float) -> float:
        return float(first_arrival(self.rules, self.breaks[van], place, self.base, free_at))

    def stops_of(self, van: int, rows: Tasks) -> list[Task]:
        """A van's stops, in order, with the times that its driver is given.

        It sets off just in time, or at once if a break or traffic would then make it late.
        """
        breaks = self.breaks[van]
        place = self.crews[van]["place"]
        free_at = self.crews[van]["free_at"]
        not_before = max(self.problem.task_span[0], self._on_duty_from(self.workers[van]))
        stops = []
        for row in rows:
            station = row["origin"]
            due = row["minute"]
            leaves = max(free_at, due - leg_minutes(self.rules, place, station, due))
            if first_arrival(self.rules, breaks, place, station, leaves) > due + ONE_SECOND:
                leaves = first_departure(self.rules, breaks, place, station, free_at)
            stop = replace(self.task_of(row), leaves=float(leaves))
            if self.problem.pace.spread:
                drive = leg_minutes(self.rules, place, station, leaves)
                stop = self._with_time_in_hand(van, replace(stop, drive=drive), due - drive - free_at, not_before)
                not_before = stop.minute + TICK_MINUTES
            stops.append(stop)
            place = station
            free_at = row["ends"]
        return stops

    def _with_time_in_hand(self, van: int, stop: Task, wait: float, not_before: float) -> Task:
        """The stop with its head start, and with a departure that allows for a slow drive.

        A `wait` that the plan has before the stop is there for a reason, so it takes the place of the head start.
        """
        assert stop.leaves is not None
        break_ends = [end for _, end in self.workers[van].breaks]
        allowed_from = first_stop(self.rules, self.problem.index[stop.origin], stop.target or 0)
        wanted = stop.minute - max(0.0, self.problem.head_start - wait)
        earliest = max(wanted, not_before, allowed_from, *(end for end in break_ends if end <= stop.minute))
        minute = min(stop.minute, next_tick(earliest))
        slow_drive = stop.drive_minutes * (1 + DEVIATIONS_IN_HAND * self.problem.pace.driving_spread)
        leaves = max(minute - slow_drive, not_before, *(end for end in break_ends if end <= stop.leaves))
        return replace(stop, minute=minute, head_start=stop.minute - minute, leaves=min(leaves, stop.leaves))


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
