"""Vans: windows of their routes are planned afresh side by side, and kept if all the routes together gain."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Span, Worker
from lastmile.planning.modes.van_routes import (
    LEVEL,
    StopRecords,
    VanModel,
    new_records,
    new_scratch,
    ready_at,
    record_stops,
    routes_value,
    splice,
)
from lastmile.planning.modes.van_window import VanWindow, search_window
from lastmile.planning.search.annealing import (
    HINT,
    IMPOSSIBLE,
    KINDS_FOR_STOPS,
    KINDS_FOR_TIMED_STOPS,
    ROOM_TO_GROW,
    VISIT,
    Annealing,
)
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.evaluator import Evaluator, play_work
from lastmile.planning.search.window import Window, WindowPicker
from lastmile.simulation.isolated import GROUP, Isolated, measure_group, new_isolated, short, time_of
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, first_start, stop_minutes
from lastmile.simulation.schedule import TASK, UNLOAD, VAN_STOP, Schedule, Tasks

# Costs in steps of the simulator, as profiled. The first three are for one group of days.
WORK_OF_A_VISIT = 12
WORK_OF_A_STOP = 150
WORK_OF_A_STRETCH = 60
WORK_OF_MEASURING_A_STEP = 4
WORK_OF_A_WINDOW = 100_000
MOST_STRETCHES = 2**19
"""For all stations and groups together, which bounds the tables at about 0.9 GB."""


class PickedWindow(NamedTuple):
    """One window to plan afresh."""

    van: int
    window: Window
    follows_a_stop: bool
    stops_now: int
    temperature: float
    seed: int


class Replacement(NamedTuple):
    """A window's new stops, and the value of all routes with them."""

    value: float
    job: PickedWindow
    stops: Tasks


class VanRoutes:
    """The search for the stops of one set of vans."""

    fewest_rounds = 2

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        self._roster, self._context, self._parameters = roster, context, context.parameters.van
        problem = self._problem = roster.problem
        duties = {van: problem.working_part(crew["free_at"], crew["end"]) for van, crew in enumerate(roster.crews)}
        self._duties = {van: duty for van, duty in duties.items() if duty}
        usual_stop = stop_minutes(roster.rules, roster.rules.van_capacity // 2)
        self._windows = WindowPicker(context, roster.rules, self._parameters.window, usual_stop)
        self._windows_in_a_round = max(self._parameters.windows_in_a_round, 2 * len(self._duties))
        paid_hours = sum(worker.end - worker.begin for worker in roster.workers) / 60
        stations = len(problem.stations)
        size = min(1.0, stations / 30) * max(1.0, stations / 100) ** 0.5
        self.work = min(self._parameters.work * paid_hours * size, self._parameters.most_work)

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """Each route goes to a driver of the same shift, who is late where need be and drops what does not fit."""
        shifts: list[object] = [(worker.begin, worker.end, worker.breaks) for worker in self._roster.workers]
        stops, routes = schedule.tasks[schedule.tasks["kind"] == VAN_STOP], []
        for van in np.unique(stops["person"]):
            successor = van
            if former != self._roster.workers:
                successor = shifts.index((former[van].begin, former[van].end, former[van].breaks))
                shifts[successor] = None
            routes.append(self._retimed(int(successor), stops[stops["person"] == van]))
        return self._roster.schedule(schedule.distribution, np.concatenate([stops[:0], *routes], dtype=TASK))

    def _retimed(self, van: int, stops: Tasks) -> Tasks:
        rules, breaks, crew, kept = self._roster.rules, self._roster.breaks[van], self._roster.crews[van], list[int]()
        place, clock = crew["place"], crew["free_at"]
        for position, stop in enumerate(stops):
            ready, lasts = (
                ready_at(rules, breaks, place, clock, stop["origin"], bool(kept)),
                stop_minutes(rules, stop["limit"]),
            )
            minute = first_start(breaks, max(ready, stop["minute"]), lasts)
            back = ready_at(rules, breaks, stop["origin"], minute + lasts, self._roster.base, True)
            if back <= crew["end"] and minute < self._problem.task_span[1]:
                stop["person"], stop["minute"] = van, minute
                place, clock = stop["origin"], minute + lasts
                kept.append(position)
        return stops[kept]

    def propose(self, best: Schedule, done: float, gain_of_a_task: float, work: float) -> tuple[Schedule, float]:
        """Play the days with the best schedule, and then improve its stops for a while on the isolated stations."""
        meter, parameters, started = self._context.evaluator.meter, self._parameters, self._context.evaluator.meter.work
        vans, stops = self._measured(self._isolated, best, self._context.evaluator), self._stops_of(best)
        searching = min(parameters.search_to_measuring * (meter.work - started), work / 2, (1 - done) * work)
        until = meter.work + searching
        trouble = np.cumsum(vans.isolated.failures.sum(axis=0).T, axis=0) / (len(vans.isolated.ahead) * GROUP)
        value, windows = self._value(vans, stops), 0
        while (meter.work < until or windows < self._fewest_windows * (not done)) and not meter.is_out_of_time:
            progress = min(1.0, done + (meter.work - started) / work)
            tolerance = parameters.tolerance * gain_of_a_task * (1 - progress)
            for change in self._round(vans, stops, trouble, progress):
                if change.value > value - tolerance:
                    changed = _spliced(stops, change.job, change.stops)
                    if (new_value := self._value(vans, changed)) > value - tolerance:
                        stops, value = changed, new_value
            windows += self._windows_in_a_round
        return self._roster.schedule(best.distribution, stops), np.inf

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """Take out the stop whose loss costs least, until each one that is left earns its place."""
        # A large city has no room for two sets of tables.
        vars(self).pop("_isolated", None)
        vans, stops = self._measured(self._new_isolated(unseen), best, unseen), self._stops_of(best)
        value = self._value(vans, stops)
        while True:
            positions = np.flatnonzero(stops["kind"] == VAN_STOP).tolist()
            without = unseen.pool.map(lambda at, stops=stops: self._value(vans, np.delete(stops, at)), positions)  # type: ignore[misc]
            idle = [position for loss, position in sorted(zip(without, positions, strict=True))[::-1] if loss >= value]
            kept = np.ones(len(stops), dtype=bool)
            for position in idle:
                kept[position] = False
                new_value = self._value(vans, stops[kept])
                kept[position], value = new_value < value, max(value, new_value)
            if kept.all():
                return self._roster.schedule(best.distribution, stops)
            stops = stops[kept]

    @cached_property
    def _isolated(self) -> Isolated:
        return self._new_isolated(self._context.evaluator)

    @cached_property
    def _fewest_windows(self) -> float:
        """Enough to cover every shift a few times, however low the effort."""
        minutes = sum(last - first for first, last in self._duties.values())
        return 0 if len(self._context.promised) else minutes / self._windows.typical_leg / 2

    def _new_isolated(self, evaluator: Evaluator) -> Isolated:
        first, last = min(self._duties.values())[0], max(last for _, last in self._duties.values())
        most_times = MOST_STRETCHES / (len(self._problem.stations) * evaluator.days.size // GROUP)
        step = max(self._parameters.minutes_a_stretch, (last - first) / most_times)
        return new_isolated(self._problem.capacity, evaluator.days, first, last, step)

    def _measured(self, isolated: Isolated, schedule: Schedule, evaluator: Evaluator) -> VanModel:
        groups, stations, times = isolated.failures.shape
        evaluator.pool.map(lambda group: measure_group(isolated, group, schedule, evaluator.days), range(groups))
        evaluator.meter.work += WORK_OF_MEASURING_A_STEP * play_work(schedule, evaluator.days)
        evaluator.meter.work += WORK_OF_A_STRETCH * groups * stations * times
        roster, parameters, price = self._roster, self._parameters, self._context.price
        must_leave_load = roster.base == ANYWHERE and not self._problem.settings.overnight.reset
        return VanModel(
            isolated=isolated,
            rules=roster.rules,
            crews=roster.crews,
            breaks=roster.breaks,
            promised=self._context.promised,
            stop_cost=price(parameters.least_stop_gain),
            idle_cost=price(parameters.idle_stop_cost),
            leftover_cost=price(parameters.leftover_cost * must_leave_load),
            call_cost=price(self._context.parameters.call_cost),
        )

    def _stops_of(self, schedule: Schedule) -> Tasks:
        """With the returns to the base. Unloading anywhere else depends on the route, and counts as a cost."""
        return schedule.tasks[np.flatnonzero((schedule.tasks["kind"] != UNLOAD) | (self._roster.base != ANYWHERE))]

    def _value(self, vans: VanModel, stops: Tasks) -> float:
        self._context.evaluator.meter.work += WORK_OF_A_STOP * len(stops) * len(vans.isolated.ahead)
        return routes_value(vans, stops, new_scratch(vans, len(stops)))

    def _round(self, vans: VanModel, stops: Tasks, trouble: Floats, progress: float) -> list[Replacement]:
        """Some windows' changes to the same stops, the best first."""
        parameters, evaluator = self._parameters, self._context.evaluator
        first, last = parameters.groups_in_a_window
        groups = self._context.rng.permutation(len(vans.isolated.ahead))[
            : int(first + (last + 1 - first) * progress**2)
        ]
        courses, scratch = new_records(len(groups), len(stops)), new_scratch(vans, 0)
        for course, group in zip(courses, groups, strict=True):
            record_stops(vans, group, stops, course, scratch)
        spans = self._windows.pick_spans(list(self._duties.values()), self._windows_in_a_round)
        jobs = [self._job(vans, stops, trouble, turn, *span) for turn, span in enumerate(spans)]
        changes = evaluator.pool.map(lambda job: self._do(job, vans, stops, groups, courses), jobs)
        for job, change in zip(jobs, changes, strict=True):
            visits = parameters.window.changes * (2 + (len(change.stops) if change else job.stops_now))
            evaluator.meter.work += WORK_OF_A_WINDOW + WORK_OF_A_VISIT * len(groups) * visits
            evaluator.meter.work += WORK_OF_A_STOP * len(stops) * len(vans.isolated.ahead) * bool(change)
        return sorted(filter(None, changes), key=lambda change: -change.value)

    def _job(self, vans: VanModel, stops: Tasks, trouble: Floats, turn: int, duty: int, span: Span) -> PickedWindow:
        parameters, isolated, (begin, end) = self._parameters, vans.isolated, span
        van = list(self._duties)[duty]
        crew, own = self._roster.crews[van], np.flatnonzero((stops["person"] == van) & (stops["kind"] == VAN_STOP))
        minutes, places = stops["minute"][own], stops["origin"][own]
        first, after = np.searchsorted(minutes, (begin, end))
        start = (places[first - 1], stops["ends"][own[first - 1]]) if first else (crew["place"], crew["free_at"])
        finish = (places[after], minutes[after]) if after < len(own) else (self._roster.base, crew["end"])
        since, until = (
            min(len(trouble) - 1, time_of(isolated, at)) for at in (begin, end + parameters.trouble_minutes)
        )
        attraction = parameters.trouble_weight * np.log(0.2 + trouble[until] - trouble[since - 1])
        if self._roster.base != ANYWHERE:
            # Nobody fails there, yet it can take or give a whole load.
            attraction[self._roster.base] = attraction.max()
        window = self._windows.make((begin, end), start, finish, places[first:after], attraction[None])
        temperature = self._context.price(parameters.window.temperatures[turn % len(parameters.window.temperatures)])
        return PickedWindow(
            van, window, bool(first), int(after - first), temperature, int(self._context.rng.integers(2**31))
        )

    def _do(
        self, job: PickedWindow, vans: VanModel, stops: Tasks, groups: Ints, courses: StopRecords
    ) -> Replacement | None:
        window, size, room = job.window, vans.rules.van_capacity, job.stops_now + ROOM_TO_GROW
        first_time, last_time = time_of(vans.isolated, window.begin), time_of(vans.isolated, window.end)
        crew = VanWindow(
            vans=vans,
            van=job.van,
            window=window,
            follows_a_stop=job.follows_a_stop,
            groups=groups,
            first_time=first_time,
            tables=np.empty((len(groups), len(window.stations), 1 + last_time - first_time, LEVEL + 1, GROUP), short),
            first_loads=np.empty((len(groups), GROUP), dtype=short),
            load_values=np.empty((len(groups), size + 1, GROUP), dtype=np.float32),
            minutes=np.empty(room),
            course=new_records(room),
        )
        search = Annealing(
            routes=np.zeros((3, room), dtype=VISIT),
            hints=np.empty(len(window.stations), dtype=HINT),
            kinds=KINDS_FOR_TIMED_STOPS if vans.rules.minutes_per_vehicle else KINDS_FOR_STOPS,
            van_capacity=size,
            minutes_per_vehicle=vans.rules.minutes_per_vehicle,
            longest_wait=2 * self._windows.typical_leg,
            temperature=job.temperature,
            changes=self._parameters.window.changes,
            seed=job.seed,
        )
        new = np.zeros(room, dtype=TASK)
        if (count := search_window(crew, stops, courses, search, new)) < 0:
            return None
        changed = _spliced(stops, job, new[:count])
        value = routes_value(vans, changed, new_scratch(vans, len(changed)))
        return None if value == IMPOSSIBLE else Replacement(value, job, new[:count])


def _spliced(stops: Tasks, job: PickedWindow, new: Tasks) -> Tasks:
    result = np.empty(len(stops) + len(new), dtype=TASK)
    return result[: splice(stops, job.van, job.window.begin, job.window.end, new, result)]
