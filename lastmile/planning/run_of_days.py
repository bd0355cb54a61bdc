"""Recorded days, played one after another with no reset, under one dispatcher.

The city plays on until the next moment on an agenda. That is either a night, when a day is planned, or a look, when the
day's plan may be revised. At both, the dispatcher learns only what an operator would: a status of the stations and the
crews' reports. Days can overlap, since a night shift may still be at work when the next day is planned.
"""

import datetime as dt
import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.events import events_known_at
from lastmile.domain.outlook import Outcome
from lastmile.domain.positions import Observations, Positions
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.start import InForce
from lastmile.domain.timing import Timing
from lastmile.domain.tracking import track
from lastmile.domain.upkeep import BROKEN, FLAT, Unusable
from lastmile.planning.dispatchers import Dispatcher
from lastmile.planning.placement import by_station
from lastmile.planning.state import DayState, state_at
from lastmile.planning.upkeep import with_unusable_in_their_spaces
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.running import RunningCity

# At the same moment, a day is planned before another is looked at.
PLAN, LOOK = range(2)


class Night(NamedTuple):
    """A day's problem, and when it is planned."""

    problem: Problem
    minute: float
    """In minutes of the problem's own day."""


@dataclass
class _PlannedDay:
    night: Problem
    """The problem with the start from which the night's plan was made."""
    in_force: InForce
    levels_seen: dict[float, Ints] = field(default_factory=dict)
    """The parked vehicles at each look since the opening, by its minute."""
    timings: Sequence[Timing] = ()

    @property
    def observations(self) -> Observations:
        minutes = np.array(list(self.levels_seen))
        levels = np.array(list(self.levels_seen.values()))
        return Observations(minutes, levels)


class RunOfDays:
    """Plays the days of consecutive `nights` in a `city` that has not run yet. A day's number is its place in them."""

    def __init__(self, nights: Sequence[Night], city: RunningCity, dispatcher: Dispatcher) -> None:
        self._nights = nights
        self._city = city
        self._dispatcher = dispatcher
        self._days: dict[int, _PlannedDay] = {}

    def play(self, progress: Progress = no_progress) -> dict[dt.date, Outcome]:
        """Play all the days, and return the outcome of each."""
        # Moments are in the city's minutes. The nights are in order, so the list is a heap already.
        agenda = [(night.minute + self._offset(number), PLAN, number) for number, night in enumerate(self._nights)]
        while agenda:
            moment, action, number = heapq.heappop(agenda)
            self._city.run_until(moment)
            minute = moment - self._offset(number)
            if action == LOOK:
                self._look(number, minute)
            else:
                progress(number, len(self._nights))
                for earlier in range(max(0, number - 2), number):
                    self._note_timings(earlier, moment)
                self._plan(number, minute)
                for look in self._minutes_of_looks(self._days[number]):
                    heapq.heappush(agenda, (look + self._offset(number), LOOK, number))
        self._city.run_until(np.inf)
        return {day.night.day.date: self._outcome(day) for day in self._days.values()}

    def _offset(self, number: int) -> float:
        """What to add to a day's minutes to get the city's."""
        return self._city.offset_of(self._nights[number].problem.day)

    def _plan(self, number: int, minute: float) -> None:
        night = self._state_at(number, minute).problem
        plan = self._dispatcher.plan(night)
        self._days[number] = _PlannedDay(night, InForce(night.day, plan, night.start))
        self._city.adopt(night, plan)

    def _minutes_of_looks(self, day: _PlannedDay) -> list[float]:
        """The multiples of the dispatcher's interval, after the night's start, at which someone is on duty."""
        every = self._dispatcher.looks_every_minutes
        if not every:
            return []
        if day.night.traits.is_driverless:
            duties = [day.night.task_span]
        else:
            duties = [(worker.begin, worker.end) for worker in day.in_force.plan.workers]
        looks: set[float] = set()
        for begin, end in duties:
            first_look = np.ceil(begin / every) * every
            looks.update(np.arange(first_look, end, every).tolist())
        return sorted(look for look in looks if look > day.night.begins)

    def _look(self, number: int, minute: float) -> None:
        day = self._days[number]
        if minute >= day.night.day.opens:
            day.levels_seen[minute] = self._city.parked
        state = self._state_at(number, minute)
        now = state.problem
        plan = self._dispatcher.revise(day.night, now, state.plan, day.observations)
        if plan != day.in_force.plan:
            day.in_force = InForce(now.day, plan, now.start)
            self._city.adopt(now, plan)

    def _state_at(self, number: int, minute: float) -> DayState:
        """The day's state, from a status of this minute, the plans in force and the crews' reports."""
        problem = self._with_unusable_vehicles(self._nights[number].problem)
        parked = by_station(problem, self._city.parked)
        free = by_station(problem, self._city.free)
        problem = replace(problem, positions=Positions(parked, problem.day.at(minute), "status", free))
        ids = [station.id for station in problem.stations]
        clocks = tuple(dict(zip(ids, minutes, strict=True)) for minutes in self._city.clocks.tolist())
        problem = replace(problem, contract=replace(problem.contract, clocks=clocks))

        others = [self._days[other].in_force for other in (number - 1, number + 1) if other in self._days]
        own = self._days.get(number)
        return state_at(
            problem,
            minute,
            own=own.in_force if own else None,
            others=others,
            events=self._city.events(problem.day, own.in_force if own else None, minute),
            timings=[timing for other, day in self._days.items() if other != number for timing in day.timings],
            counts=own.observations if own else None,
        )

    def _with_unusable_vehicles(self, problem: Problem) -> Problem:
        """A night's problem, with the vehicles that are flat and broken now in place of those of the first start."""
        changes = self._city.unusable - problem.waiting
        if not changes.any():
            return problem
        flat = Counter(problem.unusable.flat) + Counter(by_station(problem, changes[FLAT]))
        broken = Counter(problem.unusable.broken) + Counter(by_station(problem, changes[BROKEN]))
        return with_unusable_in_their_spaces(problem, Unusable(dict(flat), dict(broken)))

    def _note_timings(self, number: int, moment: float) -> None:
        """Keep what a day's reports until then show of the pace."""
        in_force = self._days[number].in_force
        minute = moment - self._offset(number)
        known = events_known_at(self._city.events(in_force.day, in_force, minute), in_force.day.at(minute))
        self._days[number].timings = track(in_force, known, minute).timings

    def _outcome(self, day: _PlannedDay) -> Outcome:
        plan = day.in_force.plan
        counts = self._city.counts_of(day.night.day)
        if day.night.traits.has_vans:
            # A van drives its whole route, whatever it finds at the stops.
            driving_cost = float(schedule_of(day.night, plan).tasks["cost"].sum())
        else:
            driving_cost = counts.relocation_cost
        return Outcome(
            policy="plan",
            requests=counts.requests,
            served=counts.requests - counts.no_vehicle - counts.no_space,
            lost_no_vehicle=counts.no_vehicle,
            lost_no_space=counts.no_space,
            profit=counts.fares - driving_cost - counts.breach_cost - day.night.wages(plan.workers),
            forecast_requests=0.0,
            diverted=counts.diverted,
            breach_hours=counts.breach_hours if day.night.contract.rules else None,
        )
