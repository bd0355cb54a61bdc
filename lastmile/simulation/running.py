"""A city that runs on for days with no reset, while plans come and go. It plays by the simulator's own steps."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Crew
from lastmile.simulation.days import lay_out
from lastmile.simulation.replay import (
    NO_SPACE,
    NO_VEHICLE,
    SERVED,
    State,
    new_state,
    play_steps,
    play_task_event,
    set_out,
)
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.schedule import UNLOAD, VAN_STOP, Schedule


@dataclass
class _Duty:
    """One plan's events that are still to come, the next one last, and the state of its people."""

    date: dt.date
    schedule: Schedule
    state: State
    events: list[tuple[float, int]]


@dataclass(frozen=True)
class DayCounts:
    """What became of one day's requests."""

    requests: int
    no_vehicle: int
    no_space: int
    diverted: int
    fares: float
    relocation_cost: float
    """Of the relocations and staff cars that went. A van drives its route whatever happens."""


class RunningCity:
    """Times are minutes of the first day, and so are those of the `requests` of all days."""

    def __init__(self, first: Problem, requests: Requests) -> None:
        self._first, self._days = first, lay_out(first, [requests])
        self._idle = schedule_of(first, Plan({}))
        self._state, self._position = new_state(self._idle, self._days), 0
        set_out(self._idle, self._days.steps, self._state)
        self._duties: list[_Duty] = []
        self._current: dict[dt.date, _Duty] = {}
        self._costs: dict[dt.date, float] = {}

    def offset_of(self, day: ServiceDay) -> float:
        """What to add to a day's minutes to get the city's."""
        return self._first.day.offset_of(day)

    @property
    def parked(self) -> Ints:
        return self._state.parked[: len(self._first.stations)].copy()

    @property
    def free(self) -> Ints:
        return self._state.free[: len(self._first.stations)].copy()

    def adopt(self, problem: Problem, plan: Plan) -> None:
        """The plan's tasks from the problem's start on replace all of that day's that have not begun."""
        schedule, date, stations = schedule_of(problem, plan), problem.day.date, self._state
        people = new_state(schedule, self._days._replace(longest=0))
        set_out(schedule, self._days.steps[:0], people)
        if former := self._current.get(date):
            people.load[:], people.place[:] = former.state.load, former.state.place
            waiting = {event for _, event in former.events}
            former.events = [(minute, event) for minute, event in former.events if event < 0 and ~event not in waiting]
        state = people._replace(parked=stations.parked, free=stations.free)
        minutes = schedule.event_minutes + self.offset_of(problem.day)
        events = list(zip(minutes.tolist(), schedule.events.tolist(), strict=True))[::-1]
        self._current[date] = _Duty(date, schedule, state, events)
        self._duties = [duty for duty in self._duties if duty.events] + [self._current[date]]

    def run_until(self, minute: float) -> None:
        """Play all that comes before a task at that minute."""
        while due := [duty for duty in self._duties if _is_due(duty, minute)]:
            duty = min(due, key=lambda duty: (duty.events[-1][0], duty.events[-1][1] >= 0))
            at, event = duty.events.pop()
            self._play_riders(at)
            cost = play_task_event(duty.schedule, event, duty.state)
            if event >= 0 and duty.schedule.tasks[event]["kind"] < VAN_STOP:
                self._costs[duty.date] = self._costs.get(duty.date, 0.0) + cost
        self._play_riders(minute)

    def _play_riders(self, until: float) -> None:
        self._position, _ = play_steps(self._idle.nearest_public, self._days.steps, self._position, until, self._state)

    def reports(self, date: dt.date, plan: Plan, by_the_plan: Mapping[str, Crew]) -> dict[str, Crew]:
        """What that day's crews would report: a van's real load, and where staff really are."""
        state, reports = self._current[date].state, {}
        for position, worker in enumerate(plan.workers):
            if (crew := by_the_plan.get(worker.name)) is None:
                continue
            if self._first.traits.has_vans:
                reports[worker.name] = replace(crew, load=int(state.load[position]))
            elif state.place[position] >= 0:
                reports[worker.name] = replace(crew, station=self._first.stations[state.place[position]].id)
        return reports

    def counts_of(self, day: ServiceDay) -> DayCounts:
        """Of the requests made within a service day, once they have all been played."""
        steps, results, offset = self._days.steps, self._state.step_results, self.offset_of(day)
        asked = (
            ~np.isnan(steps["fare"]) & (steps["minute"] >= day.opens + offset) & (steps["minute"] < day.closes + offset)
        )
        arrives = np.isin(steps["source"], steps["sink"][asked])
        causes = Counter(results[asked].tolist())
        return DayCounts(
            requests=int(asked.sum()),
            no_vehicle=causes[NO_VEHICLE] + causes[NO_VEHICLE + NO_SPACE],
            no_space=causes[NO_SPACE],
            diverted=int((results[arrives] == NO_SPACE).sum()),
            fares=float(steps["fare"][asked & (results == SERVED)].sum(dtype=np.float64)),
            relocation_cost=self._costs.get(day.date, 0.0),
        )


def _is_due(duty: _Duty, minute: float) -> bool:
    """At the minute itself, relocations have arrived and vans have unloaded, but no task has begun."""
    if not duty.events:
        return False
    at, event = duty.events[-1]
    return at < minute or (at == minute and (event < 0 or duty.schedule.tasks[event]["kind"] == UNLOAD))
