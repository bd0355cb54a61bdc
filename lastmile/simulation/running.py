"""A city that runs on for days with no reset, while plans come and go. It plays by the simulator's own steps."""

import datetime as dt
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Requests
from lastmile.domain.events import Event
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import InForce
from lastmile.domain.tracking import track
from lastmile.domain.upkeep import BROKEN
from lastmile.settings.base import MINUTES_A_DAY
from lastmile.simulation.breaches import look_at_stations, looks_of, new_breaches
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
from lastmile.simulation.rules import ANYWHERE
from lastmile.simulation.schedule import RELOCATION, STAFF_CAR, UNLOAD, Schedule
from lastmile.simulation.upkeep import KINDS, first_road, unusable_place


class TimedEvent(NamedTuple):
    """One of `Schedule.events`, at the city's minute."""

    minute: float
    event: int

    @property
    def starts_a_task(self) -> bool:
        return self.event >= 0


@dataclass
class AdoptedPlan:
    """A plan that the city is playing."""

    date: dt.date
    schedule: Schedule
    state: State
    """Its stations are shared with the city. Its workers and results are its own."""
    to_come: list[TimedEvent]
    """The next one last."""

    def is_due(self, minute: float) -> bool:
        """Whether its next event precedes a task at that minute. At the same moment, arrivals and unloadings do."""
        if not self.to_come:
            return False
        upcoming = self.to_come[-1]
        if upcoming.minute != minute:
            return upcoming.minute < minute
        return not upcoming.starts_a_task or self.schedule.tasks[upcoming.event]["kind"] == UNLOAD

    def play(self, event: int) -> float:
        """Play one of its events. Returns the cost, if it starts a relocation or a staff car's leg."""
        cost = play_task_event(self.schedule, event, self.state)
        return cost if event >= 0 and self.schedule.tasks[event]["kind"] in (RELOCATION, STAFF_CAR) else 0.0

    def cancel_what_has_not_begun(self) -> None:
        """Keep only the arrivals of the relocations that are under way."""
        not_begun = {timed.event for timed in self.to_come if timed.starts_a_task}
        self.to_come = [timed for timed in self.to_come if not timed.starts_a_task and ~timed.event not in not_begun]


@dataclass(frozen=True)
class DayCounts:
    """What became of one day's requests."""

    requests: int
    no_vehicle: int
    no_space: int
    diverted: int
    fares: float
    relocation_cost: float
    """Of the relocations and staff cars that went. Vans are left out: they drive their routes whatever happens."""
    breach_hours: float
    breach_cost: float


class RunningCity:
    """The stations and riders of a run of days. The city's minutes are those of the first day, and run on from it."""

    def __init__(self, first: Problem, requests: Requests) -> None:
        """`first` is the first day's problem, with the start. `requests` are those of all days, in the city's time."""
        self._first = first
        self._days = lay_out(first, [requests])
        self._no_plan = schedule_of(first, Plan({}))
        self._state = new_state(self._no_plan, self._days)
        set_out(self._no_plan, self._days.steps, self._state)
        self._next_step = 0
        self._playing: list[AdoptedPlan] = []
        self._in_force: dict[dt.date, AdoptedPlan] = {}
        self._relocation_costs: dict[dt.date, float] = {}
        self._repairs: deque[float] = deque()
        """The minute at which each vehicle in the workshop is ready."""
        self._looks = looks_of(first, until=requests.minute.max(initial=first.begins) + MINUTES_A_DAY)
        self._breaches = new_breaches(self._looks, periods=1)
        self._breaches_so_far = [self._breaches.by_rule.copy()]
        """Before each look that has been taken and after the last: each rule's minutes in breach."""

    def offset_of(self, day: ServiceDay) -> float:
        """What to add to a day's minutes to get the city's."""
        return self._first.day.offset_of(day)

    @property
    def parked(self) -> Ints:
        """The vehicles at each station now."""
        return self._state.parked[: len(self._first.stations)].copy()

    @property
    def free(self) -> Ints:
        """The spaces at each station that are now neither occupied nor held."""
        return self._state.free[: len(self._first.stations)].copy()

    @property
    def unusable(self) -> Ints:
        """As `[FLAT or BROKEN, station]`: what is left of those that waited at first, and of the trips' since."""
        stations = len(self._first.stations)
        return self._state.parked[stations + 1 : first_road(stations)].reshape(KINDS, stations).copy()

    @property
    def clocks(self) -> Floats:
        """As `[rule, station]`: the minutes on the contract's clocks now."""
        return self._breaches.clocks.copy()

    def adopt(self, problem: Problem, plan: Plan) -> None:
        """Replace all of that day's tasks that have not begun by the plan's tasks from the problem's start on."""
        date = problem.day.date
        schedule = schedule_of(problem, plan)
        state = self._state_for(schedule)
        former = self._in_force.get(date)
        if former is not None:
            state.load[:] = former.state.load
            state.broken[:] = former.state.broken
            state.batteries[:] = former.state.batteries
            state.place[:] = former.state.place
            former.cancel_what_has_not_begun()
        minutes = schedule.event_minutes + self.offset_of(problem.day)
        events = list(map(TimedEvent, minutes.tolist(), schedule.events.tolist()))
        self._in_force[date] = self._as_it_is_followed(AdoptedPlan(date, schedule, state, events[::-1]), problem, plan)
        self._playing = [adopted for adopted in self._playing if adopted.to_come]
        self._playing.append(self._in_force[date])

    def _as_it_is_followed(self, on_time: AdoptedPlan, problem: Problem, plan: Plan) -> AdoptedPlan:
        """In this city every crew keeps its times."""
        return on_time

    def _state_for(self, schedule: Schedule) -> State:
        """A state with the schedule's workers at their start, and the city's own stations."""
        state = new_state(schedule, self._days._replace(longest=0))
        set_out(schedule, self._days.steps[:0], state)
        return state._replace(parked=self._state.parked, free=self._state.free)

    def run_until(self, minute: float) -> None:
        """Play all that comes before a task at that minute."""
        while True:
            due = [adopted for adopted in self._playing if adopted.is_due(minute)]
            if not due:
                break
            first = min(due, key=lambda adopted: (adopted.to_come[-1].minute, adopted.to_come[-1].starts_a_task))
            self._play_next_event(first)
        self._play_riders(minute)

    def _play_next_event(self, adopted: AdoptedPlan) -> None:
        timed = adopted.to_come.pop()
        self._play_riders(timed.minute)
        broken_aboard = int(adopted.state.broken.sum())
        cost = adopted.play(timed.event)
        ready = timed.minute + 60 * (self._first.settings.upkeep.repair_hours or 0)
        self._repairs.extend([ready] * (broken_aboard - int(adopted.state.broken.sum())))
        self._relocation_costs[adopted.date] = self._relocation_costs.get(adopted.date, 0.0) + cost

    def _play_riders(self, until: float) -> None:
        while self._repairs and self._repairs[0] <= until:
            self._play_steps(self._repairs.popleft())
            base = self._first.index[self._first.settings.relocation.base or ""]
            self._state.parked[unusable_place(len(self._first.stations), BROKEN, base)] -= 1
            self._state.parked[base] += 1
            self._state.free[base] -= 1
        self._play_steps(until)

    def _play_steps(self, until: float) -> None:
        """Play the riders, with the looks that fall among them."""
        nearest_public = self._no_plan.nearest_public
        state = self._state
        for look in range(len(self._breaches_so_far) - 1, np.searchsorted(self._looks.minutes, until)):
            minute = self._looks.minutes[look]
            self._next_step, _ = play_steps(nearest_public, self._days.steps, self._next_step, minute, state)
            look_at_stations(self._looks, look, state.parked, state.free, self._breaches)
            self._breaches_so_far.append(self._breaches.by_rule.copy())
        self._next_step, _ = play_steps(nearest_public, self._days.steps, self._next_step, until, state)

    def events(self, day: ServiceDay, in_force: InForce | None, minute: float) -> list[Event]:
        """What has been reported that bears on a day: here, a `position` from each of its crews that has a place.

        That is as the plan has it, but with a van's real cargo, and with staff where they really are.
        """
        if in_force is None:
            return []
        state = self._in_force[day.date].state
        by_the_plan = track(in_force, [], minute).crews
        events = []
        for position, worker in enumerate(in_force.plan.workers):
            crew = by_the_plan.get(worker.name)
            has_a_van = self._first.traits.has_vans
            if crew and (has_a_van or state.place[position] != ANYWHERE):
                station = crew.station if has_a_van else self._first.stations[state.place[position]].id
                report = Event(worker.name, day.at(minute), "position", worker.name, station)
                events.append(self.with_cargo(replace(report, until=day.at(crew.free_at)), state, position))
        return events

    def with_cargo(self, report: Event, state: State, worker: int) -> Event:
        """The report, with what the worker's van holds if they have one."""
        if not self._first.traits.has_vans:
            return report
        load, broken, batteries = (int(count[worker]) for count in (state.load, state.broken, state.batteries))
        return replace(report, load=load, broken=broken, batteries=batteries)

    def counts_of(self, day: ServiceDay) -> DayCounts:
        """What became of the requests made within a service day, once they have all been played."""
        steps = self._days.steps
        results = self._state.step_results
        offset = self.offset_of(day)
        is_within = (steps["minute"] >= day.opens + offset) & (steps["minute"] < day.closes + offset)
        is_request = is_within & ~np.isnan(steps["fare"])
        is_their_arrival = np.isin(steps["source"], steps["sink"][is_request])
        by_result = Counter(results[is_request].tolist())
        first_look, end_look = np.searchsorted(self._looks.minutes, (day.opens + offset, day.closes + offset))
        breach_minutes = self._breaches_so_far[end_look] - self._breaches_so_far[first_look]
        return DayCounts(
            requests=int(is_request.sum()),
            no_vehicle=by_result[NO_VEHICLE] + by_result[NO_VEHICLE + NO_SPACE],
            no_space=by_result[NO_SPACE],
            diverted=int((results[is_their_arrival] == NO_SPACE).sum()),
            fares=float(steps["fare"][is_request & (results == SERVED)].sum(dtype=np.float64)),
            relocation_cost=self._relocation_costs.get(day.date, 0.0),
            breach_hours=float(breach_minutes.sum() / 60),
            breach_cost=float(breach_minutes @ self._looks.costs),
        )
