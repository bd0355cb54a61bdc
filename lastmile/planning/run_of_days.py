"""Recorded days played one after another with no reset. A policy learns only what an operator would have known."""

import datetime as dt
import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Outcome
from lastmile.domain.plan import Plan
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.start import InForce
from lastmile.planning.day_so_far import Observations
from lastmile.planning.placement import by_station
from lastmile.planning.starting import start_at
from lastmile.planning.whereabouts import crews_at
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.running import RunningCity

PLAN, LOOK = range(2)


class Dispatcher(Protocol):
    """A way to run a service."""

    looks_every_minutes: int | None

    def plan(self, problem: Problem) -> Plan:
        """The night's plan."""

    def revise(self, night: Problem, now: Problem, in_force: Plan, seen: Observations) -> Plan:
        """The day's tasks after a look at the stations, those that have begun among them."""


@dataclass
class _Day:
    """A day that has been planned, and the looks that have been taken at it."""

    night: Problem
    in_force: InForce
    counts: dict[float, Ints] = field(default_factory=dict)

    @property
    def observations(self) -> Observations:
        return Observations(np.array(list(self.counts)), np.array(list(self.counts.values())))


class RunOfDays:
    """The first problem has the start. Each comes with the minute at which it is planned, on its own day's scale."""

    def __init__(self, nights: Sequence[tuple[Problem, float]], requests: Requests, policy: Dispatcher) -> None:
        self._nights, self._policy, self._city = nights, policy, RunningCity(nights[0][0], requests)
        self._days: dict[int, _Day] = {}

    def play(self, progress: Progress = no_progress) -> dict[dt.date, Outcome]:
        city = self._city
        agenda = [(minute + city.offset_of(one.day), PLAN, number) for number, (one, minute) in enumerate(self._nights)]
        while agenda:
            moment, action, number = heapq.heappop(agenda)
            city.run_until(moment)
            problem = self._nights[number][0]
            minute = moment - city.offset_of(problem.day)
            if action == LOOK:
                self._look(number, minute)
                continue
            progress(number, len(self._nights))
            self._plan(number, minute)
            for look in self._looks(self._days[number]):
                heapq.heappush(agenda, (look + city.offset_of(problem.day), LOOK, number))
        city.run_until(np.inf)
        return {day.night.day.date: self._outcome(day) for day in self._days.values()}

    def _plan(self, number: int, minute: float) -> None:
        night = self._as_it_stands(number, minute)
        plan = self._policy.plan(night)
        self._days[number] = _Day(night, InForce(night.day, plan, night.start))
        self._city.adopt(night, plan)

    def _looks(self, day: _Day) -> list[float]:
        """The multiples of the policy's interval at which someone is on duty."""
        every, night = self._policy.looks_every_minutes, day.night
        duties = [(worker.begin, worker.end) for worker in day.in_force.plan.workers]
        duties = [night.task_span] if night.traits.is_driverless else duties
        if not every:
            return []
        looks = {float(at) for first, end in duties for at in np.arange(np.ceil(first / every) * every, end, every)}
        return sorted(look for look in looks if look > night.begins)

    def _look(self, number: int, minute: float) -> None:
        day, now = self._days[number], self._as_it_stands(number, minute)
        if minute >= now.day.opens:
            day.counts[minute] = self._city.parked
        plan = self._policy.revise(day.night, now, day.in_force.plan, day.observations)
        if plan != day.in_force.plan:
            day.in_force = InForce(now.day, plan, now.start)
            self._city.adopt(now, plan)

    def _as_it_stands(self, number: int, minute: float) -> Problem:
        """The day's problem from a status of this moment, and from what its crews report."""
        city, problem = self._city, self._nights[number][0]
        status = Positions(
            by_station(problem, city.parked), problem.day.at(minute), "status", by_station(problem, city.free)
        )
        problem = replace(problem, positions=status)
        own = self._days[number].in_force if number in self._days else None
        others = [self._days[other].in_force for other in (number - 1, number + 1) if other in self._days]
        reported = city.reports(problem.day.date, own.plan, crews_at(problem, own, minute, {})) if own else {}
        return replace(problem, start=start_at(problem, minute, own=own, others=others, reported=reported))

    def _outcome(self, day: _Day) -> Outcome:
        night, plan, counts = day.night, day.in_force.plan, self._city.counts_of(day.night.day)
        driving = counts.relocation_cost
        if night.traits.has_vans:
            driving = float(schedule_of(night, plan).tasks["cost"].sum())
        served = counts.requests - counts.no_vehicle - counts.no_space
        profit = counts.fares - driving - night.wages(plan.workers)
        return Outcome(
            "plan", counts.requests, served, counts.no_vehicle, counts.no_space, profit, 0.0, None, counts.diverted
        )
