"""The people who share one staff car, and how a route of legs becomes their tasks.

Everyone on shift travels together. On each leg one drives the staff car and the others each drive a vehicle or ride
along. Whoever finds no vehicle or no space gets into the car, so a skipped task strands nobody.

A *period* is a span in which the team is free to roam. With a base, the team is there whenever one of them begins or
ends a shift, so each such moment ends a period. Without one, all their shifts are one period.
"""

from itertools import pairwise

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Span
from lastmile.planning.modes.team_window import LEG, Legs, team_departure
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import (
    ANYWHERE,
    BEGIN,
    END,
    ROUNDING,
    first_arrival,
    first_departure,
    first_relocation,
    next_tick,
)
from lastmile.simulation.schedule import MOST_RIDERS, NOBODY, RELOCATION, STAFF_CAR, TASK, Tasks, no_tasks

LegRow = tuple[int, int, float, int]
"""The fields of one LEG."""


class Team:
    """The workers of one staff car who have some of their shift left."""

    def __init__(self, roster: Roster, car: int) -> None:
        self._roster = roster
        self.car = car
        first_tick = next_tick(roster.problem.task_span[0])
        orders = roster.problem.orders
        members = {
            position: worker
            for position, worker in enumerate(roster.workers[:MOST_RIDERS])
            if worker.vehicle == car + 1 and worker.end > max(first_tick, orders.absent_until(worker))
        }
        self._members = np.array(list(members), dtype=np.int64)
        self.shifts = _as_array(
            [(max(first_tick, worker.begin, orders.absent_until(worker)), worker.end) for worker in members.values()]
        )
        """What is left of each member's shift, as `[member, BEGIN or END]`."""
        self.breaks = _as_array(sorted({pause for worker in members.values() for pause in worker.breaks}))
        """The whole team stops for anyone's break."""
        self.alone_from = _end_of_last_overlap(self.shifts)
        """From this minute on nobody works with another, so the staff car may be left behind."""

        # Where and when the team is together, and the car's legs that bring that about.
        self._place = int(roster.car_places[car])
        self._ready = first_tick
        self._gathering = no_tasks()
        is_gathered = self._gather(self._members[self.shifts[:, BEGIN] <= first_tick])
        self.periods = self._find_periods() if is_gathered else []

    def _gather(self, on_duty: Ints) -> bool:
        """Fetch with the car whoever has come apart from it. False if their shifts leave no time for that."""
        roster = self._roster
        places = roster.crews["place"]
        # Those who are with the car come first. If nobody is, the car is taken to be with the first of them.
        placed = sorted(on_duty[places[on_duty] != ANYWHERE], key=lambda member: places[member] != self._place)
        riders: list[int] = []
        legs = []
        for place in dict.fromkeys(places[placed].tolist()):
            if riders:
                leaves = first_departure(roster.rules, self.breaks, self._place, place, next_tick(self._ready))
                self._ready = first_arrival(roster.rules, self.breaks, self._place, place, leaves)
                if self._ready > min(roster.crews["end"][riders].min(), roster.problem.task_span[1]):
                    return False
                leg = self.car_tasks(np.array([(self._place, place, leaves, 0)], dtype=LEG))
                leg["riders"] = sum(1 << int(rider) for rider in riders)
                legs.append(leg)
            riders += [member for member in placed if places[member] == place]
            self._place = place
            self._ready = max(self._ready, float(roster.crews["free_at"][riders].max()))
        self._gathering = np.concatenate([no_tasks(), *legs], dtype=TASK)
        return True

    def _find_periods(self) -> list[Span]:
        """The team's periods. It has none if it cannot be back at the base by the end of the first."""
        begins, ends = self.shifts.T
        edges = np.unique(self.shifts).tolist()
        if self._roster.base == ANYWHERE:
            edges = edges[:1] + edges[-1:]
        periods = []
        for first, last in pairwise(edges):
            is_staffed = ((begins < last) & (ends > first)).any()
            period = self._roster.problem.working_part(max(first, self._ready), last)
            if is_staffed and period:
                periods.append(period)
        if periods and not self._can_return(self._place, periods[0][0], periods[0]):
            return []
        return periods

    def start_of(self, period: Span) -> int:
        """The station at which the team begins a period, or ANYWHERE."""
        return self._place if period == self.periods[0] else self._roster.base

    def deadline_of(self, period: Span) -> float:
        """When the period's last leg must have arrived. Without a base, one that leaves before closing may run on."""
        return period[1] if self._roster.base != ANYWHERE else float(self.shifts.max())

    def _time_leg(self, origin: int, destination: int, earliest: float, period: Span) -> Span | None:
        """When the first such leg leaves and arrives, or None if it does not fit the period."""
        rules = self._roster.rules
        leaves, arrives, people = team_departure(
            rules, self.shifts, self.breaks, self.alone_from, origin, destination, earliest
        )
        if people and leaves < period[1] and arrives <= self.deadline_of(period) + ROUNDING:
            return leaves, arrives
        return None

    def _can_return(self, place: int, earliest: float, period: Span) -> bool:
        """Whether the team can get from there to the base within the period, if it must."""
        base = self._roster.base
        return base in (ANYWHERE, place) or self._time_leg(place, base, earliest, period) is not None

    def followed(self, legs: Legs) -> Legs:
        """As much of a route as the team can follow from its start, later where need be, and the way to the base."""
        kept = []
        for period in self.periods:
            # Legs that should have left before the first period are followed late.
            since = -np.inf if period == self.periods[0] else period[0]
            kept += self._followed_in(period, legs[(legs["minute"] >= since) & (legs["minute"] < period[1])])
        return np.array(kept, dtype=LEG)

    def _followed_in(self, period: Span, legs: Legs) -> list[LegRow]:
        rules = self._roster.rules
        base = self._roster.base
        kept = []
        place = self.start_of(period)
        clock = period[0]
        for origin, destination, minute, vehicles in legs.tolist():
            if place == ANYWHERE:
                place = origin
            if place == destination:
                continue
            times = self._time_leg(place, destination, max(clock, minute), period)
            if times is None or (times[0] < rules.avoided_until[destination] and destination != base):
                continue
            if self._can_return(destination, times[1], period):
                # From another origin than planned, or against an order, the team only drives over in the car.
                may_relocate = place == origin and times[0] >= first_relocation(rules, origin, destination)
                kept.append((place, destination, times[0], vehicles if may_relocate else 0))
                place = destination
                clock = times[1]
        if base not in (ANYWHERE, place):
            times = self._time_leg(place, base, clock, period)
            if times:
                kept.append((place, base, times[0], 0))
        return kept

    def legs_in(self, tasks: Tasks) -> Legs:
        """The team's route in a schedule's tasks, but for its gathering. All its tasks of one minute are one leg."""
        tasks = tasks[tasks["car"] == self.car]
        if len(self._gathering):
            tasks = tasks[tasks["minute"] > self._gathering["minute"][-1]]
        minutes, first_task, leg_of_task = np.unique(tasks["minute"], return_index=True, return_inverse=True)
        legs = np.zeros(len(minutes), dtype=LEG)
        legs["minute"] = minutes
        legs["origin"] = tasks["origin"][first_task]
        legs["destination"] = tasks["destination"][first_task]
        legs["vehicles"] = np.bincount(leg_of_task[tasks["kind"] == RELOCATION], minlength=len(legs))
        return legs

    def car_tasks(self, legs: Legs) -> Tasks:
        """A timed task of the staff car for each leg, with no riders yet."""
        tasks = np.zeros(len(legs), dtype=TASK)
        tasks["kind"] = STAFF_CAR
        tasks["person"] = NOBODY
        tasks["car"] = self.car
        for field in ("minute", "origin", "destination"):
            tasks[field] = legs[field]
        return self._roster.timed(tasks)

    def tasks_for(self, legs: Legs) -> Tasks:
        """All of the team's tasks for a route. The first person on shift drives the car, and the last ones vehicles."""
        car_tasks = self.car_tasks(legs)
        begins, ends = self.shifts.T
        # These two are as `[leg, member]`.
        is_on_shift = (begins <= car_tasks["minute"][:, None]) & (car_tasks["ends"][:, None] <= ends + ROUNDING)
        place_in_line = np.cumsum(is_on_shift, axis=1)
        people = is_on_shift.sum(axis=1)
        leaves_car_behind = (people == 1) & (legs["minute"] >= self.alone_from)
        people_in_car = np.where(leaves_car_behind, 0, np.maximum(1, people - legs["vehicles"]))
        is_in_car = is_on_shift & (place_in_line <= people_in_car[:, None])
        car_tasks["riders"] = is_in_car @ (1 << self._members)

        leg, driver = np.nonzero(is_on_shift & ~is_in_car)
        relocations = car_tasks[leg]
        relocations["kind"] = RELOCATION
        relocations["person"] = self._members[driver]
        relocations["riders"] = 0
        gathering = self._gathering if self.periods else no_tasks()
        return np.concatenate([gathering, relocations, car_tasks[~leaves_car_behind]], dtype=TASK)


def _as_array(spans: list[Span]) -> Floats:
    """As `[span, BEGIN or END]`, even if there are none."""
    return np.array(spans, dtype=np.float64).reshape(-1, 2)


def _end_of_last_overlap(shifts: Floats) -> float:
    """The last minute at which two people are on shift together, or minus infinity if they never are."""
    together_from = np.maximum.outer(shifts[:, BEGIN], shifts[:, BEGIN])
    together_until = np.minimum.outer(shifts[:, END], shifts[:, END])
    pairs_that_overlap = np.triu(together_from < together_until, k=1)
    return float(together_until[pairs_that_overlap].max(initial=-np.inf))
