"""A running city in which crews do not keep their times. The planner is told nothing of it but their reports.

Each drive and each stop takes its set time, times the street's pace, times a random factor. Some stops and relocations
cannot be made, some shifts begin late, and some reports are forgotten. A crew that is late does its tasks in order all
the same, and one that is early waits. A crew that has left for a task gets there before it takes up a new plan.

The numbers below are assumptions about a city. The planner does not know them.
"""

import datetime as dt
from collections import defaultdict, deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lastmile.domain.demand import Requests
from lastmile.domain.events import Event, EventKind
from lastmile.domain.pace import AS_SET
from lastmile.domain.plan import Plan, Task
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import InForce
from lastmile.domain.upkeep import BROKEN, FLAT
from lastmile.simulation.chance import vary
from lastmile.simulation.replay import NO_VEHICLE, SERVED
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, first_departure, first_start, leg_minutes, rules_of, stop_minutes
from lastmile.simulation.running import AdoptedPlan, RunningCity, TimedEvent
from lastmile.simulation.schedule import RELOCATION, STAFF_CAR, UNLOAD, VAN_STOP

SPREAD = 0.3
BLOCKED_SHARE = 0.05
LATE_SHARE_OF_SHIFTS = 0.1
MINUTES_OF_A_LATE_START = (30.0, 60.0)
FORGOTTEN_SHARE = 0.2


def what_the_street_assumes(pace: float) -> str:
    """The numbers above, for the reader of a backtest."""
    return (
        f"On the street, work takes {pace:g} times as long as is set, and varies by {SPREAD:.0%}. "
        f"{BLOCKED_SHARE:.0%} of the tasks cannot be done, {LATE_SHARE_OF_SHIFTS:.0%} of the shifts begin late, and "
        f"{FORGOTTEN_SHARE:.0%} of the reports are forgotten. The planner is told only the reports."
    )


class _Step(NamedTuple):
    """A van's stop, or all the tasks of one leg of a team."""

    task: Task
    positions: list[int]
    """In the schedule, with the staff car last."""


@dataclass
class _Crew:
    """A van or a team as it really is, from plan to plan. Its minutes are those of its own day."""

    place: int
    free_at: float
    to_do: deque[_Step] = field(default_factory=deque)
    leaves: float = np.inf
    begins: float = np.inf
    """When it sets off for the first step to do, and when it begins that."""


class StreetCity(RunningCity):
    """Plays the plans of vans and teams at a pace of its own, and collects their reports."""

    def __init__(self, first: Problem, requests: Requests, pace: float, seed: int) -> None:
        super().__init__(first, requests)
        self.rng = np.random.default_rng(seed)
        self.reports: dict[dt.date, list[Event]] = defaultdict(list)
        """By service date. A report is listed when its task begins, so its time may be still to come."""
        self._pace = pace
        self._crews: dict[dt.date, dict[int, _Crew]] = defaultdict(dict)

    def takes(self, minutes: float) -> float:
        """How long work of so many set minutes takes this time."""
        return float(vary(minutes * self._pace, SPREAD, self.rng))

    def happens(self, chance: float) -> bool:
        return bool(self.rng.random() < chance)

    def events(self, day: ServiceDay, in_force: InForce | None, minute: float) -> list[Event]:
        """The reports of that day's crews, and of the day before's."""
        return self.reports[day.later_by(-1).date] + self.reports[day.date]

    def _as_it_is_followed(self, on_time: AdoptedPlan, problem: Problem, plan: Plan) -> AdoptedPlan:
        if not problem.traits.has_workers:
            return on_time
        roster = Roster(problem, plan.workers)
        crews = self._crews[problem.day.date]
        for position, worker in enumerate(plan.workers):
            number = position if problem.traits.has_vans else worker.vehicle - 1
            if number not in crews:
                late = self.rng.uniform(*MINUTES_OF_A_LATE_START) if self.happens(LATE_SHARE_OF_SHIFTS) else 0.0
                crews[number] = _Crew(roster.base, worker.begin + late)
        return _PlanOnTheStreet(on_time, self, roster, plan, crews)


class _PlanOnTheStreet(AdoptedPlan):
    """Only each crew's next step is among its events, since the time of the one after is not known yet."""

    def __init__(
        self, on_time: AdoptedPlan, city: StreetCity, roster: Roster, plan: Plan, crews: dict[int, _Crew]
    ) -> None:
        super().__init__(on_time.date, on_time.schedule, on_time.state, [])
        problem = roster.problem
        self._city = city
        self._roster = roster
        self._rules = rules_of(replace(problem, learnt_pace=AS_SET))
        self._offset = city.offset_of(problem.day)
        self._crews = crews
        self._tasks = on_time.schedule.tasks
        if roster.base != ANYWHERE:
            for position in np.flatnonzero(self._tasks["kind"] == UNLOAD).tolist():
                self._expect(self._tasks[position]["minute"], position)
        for number, crew in crews.items():
            if crew.to_do and crew.leaves < problem.begins:
                crew.place = problem.index[crew.to_do[0].task.origin]
                crew.free_at = crew.begins
            crew.free_at = max(crew.free_at, problem.begins)
            crew.to_do = deque(self._steps_of(number, plan))
            self._head_for_the_next_step(number)

    def _steps_of(self, number: int, plan: Plan) -> list[_Step]:
        rows = self._tasks
        if self._roster.problem.traits.has_vans:
            name = plan.workers[number].name
            stops = [task for task in plan.tasks if name in task.staff and task.minute >= self._roster.problem.begins]
            positions = np.flatnonzero((rows["person"] == number) & (rows["kind"] == VAN_STOP)).tolist()
            stops.sort(key=lambda stop: stop.minute)
            return [_Step(stop, [position]) for stop, position in zip(stops, positions, strict=True)]
        legs = defaultdict(list)
        for position in np.lexsort((rows["kind"], rows["minute"])).tolist():
            if rows[position]["car"] == number:
                legs[rows[position]["minute"]].append(position)
        return [_Step(self._roster.task_of(rows[positions[0]]), positions) for positions in legs.values()]

    def _expect(self, minute: float, event: int) -> None:
        self.to_come.append(TimedEvent(minute + self._offset, event))
        self.to_come.sort(reverse=True)

    def _head_for_the_next_step(self, number: int) -> None:
        """A crew drops a step that would keep it out past its shift, unless that takes it home."""
        crew = self._crews[number]
        base = self._roster.base
        while crew.to_do:
            task, positions = crew.to_do[0]
            row = self._tasks[positions[0]]
            worker = self._workers_of(positions[0])[0]
            breaks = self._roster.breaks[worker]
            free_at = max(crew.free_at, task.leaves or -np.inf)
            crew.leaves = first_departure(self._rules, breaks, crew.place, row["origin"], free_at)
            drive = leg_minutes(self._rules, crew.place, row["origin"], crew.leaves)
            due = max(task.minute, crew.leaves + drive)
            ends = due + self._set_minutes(row, due, vehicles=0)
            is_home_in_time = ends + leg_minutes(self._rules, row["destination"], base, ends) <= self._end_of(worker)
            if is_home_in_time or (row["destination"] == base and row["kind"] != VAN_STOP):
                crew.begins = first_start(breaks, max(task.minute, crew.leaves + self._city.takes(drive)), 0.0)
                self._expect(crew.begins, positions[0])
                return
            crew.to_do.popleft()
        if base == ANYWHERE and crew.place != ANYWHERE:
            for position in np.flatnonzero((self._tasks["kind"] == UNLOAD) & (self._tasks["person"] == number)):
                self._tasks[position]["origin"] = crew.place
                self._expect(crew.free_at, int(position))

    def play(self, event: int) -> float:
        if event < 0 or self._tasks[event]["kind"] == UNLOAD:
            return super().play(event)
        row = self._tasks[event]
        is_a_stop = row["kind"] == VAN_STOP
        number = int(row["person"] if is_a_stop else row["car"])
        crew = self._crews[number]
        positions = crew.to_do.popleft().positions
        is_blocked = self._city.happens(BLOCKED_SHARE) or crew.begins >= self._end_of(self._workers_of(event)[0])
        if not is_a_stop:
            # A team that was not where the plan took it to be has driven there by now.
            self.state.place[len(self.state.load) + number] = row["origin"]
            for position in positions:
                self.state.place[self._workers_of(position)] = row["origin"]
        cost = sum(self._begin(position, is_blocked=is_blocked) for position in positions)

        upkeep = self.state.upkeep_results[event]
        vehicles = abs(int(self.state.task_results[event])) + abs(int(upkeep[BROKEN])) if is_a_stop else 0
        swapping = self._rules.swap_minutes * max(0, upkeep[FLAT])
        crew.place = row["destination"]
        crew.free_at = crew.begins + self._city.takes(self._set_minutes(row, crew.begins, vehicles) + swapping)
        for position in positions:
            is_relocation = self._tasks[position]["kind"] == RELOCATION
            if is_relocation:
                self._expect(crew.free_at, ~position)
            is_skipped = is_blocked if is_a_stop else is_relocation and self.state.task_results[position] != SERVED
            self._report(position, "skipped" if is_skipped else "done", crew)
        self._head_for_the_next_step(number)
        return cost

    def _begin(self, position: int, *, is_blocked: bool) -> float:
        """Begin one task, and return its cost. A driver whose relocation is blocked gets into the staff car."""
        row = self._tasks[position]
        if not is_blocked or row["kind"] == STAFF_CAR:
            return super().play(position)
        self.state.task_results[position] = NO_VEHICLE if row["kind"] == RELOCATION else 0
        self.state.last_skipped[row["person"]] = position
        return 0.0

    def _report(self, position: int, kind: EventKind, crew: _Crew) -> None:
        problem = self._roster.problem
        reports = self._city.reports[self.date]
        for worker in self._workers_of(position):
            if not self._city.happens(FORGOTTEN_SHARE):
                report = Event(
                    id=f"{self.date}-{len(reports)}",
                    at=problem.day.at(crew.free_at),
                    kind=kind,
                    name=self._roster.workers[worker].name,
                    station=problem.stations[crew.place].id,
                )
                reports.append(self._city.with_cargo(report, self.state, worker))

    def _set_minutes(self, row: np.void, begins: float, vehicles: int) -> float:
        """How long the settings allow for a leg, or for a stop that moves that many vehicles."""
        if row["kind"] == VAN_STOP:
            return stop_minutes(self._rules, vehicles)
        return leg_minutes(self._rules, row["origin"], row["destination"], begins)

    def _workers_of(self, position: int) -> list[int]:
        row = self._tasks[position]
        workers = range(len(self._roster.workers))
        return [worker for worker in workers if worker == row["person"] or int(row["riders"]) >> worker & 1]

    def _end_of(self, worker: int) -> float:
        return self._roster.workers[worker].end
