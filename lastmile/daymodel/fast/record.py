"""The best plan and the best bound so far, and the score by which the search compares plans."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import ABSOLUTE_GAP, Solution, allowed_gap
from lastmile.deadline import Deadline
from lastmile.domain.arrays import Floats

log = logging.getLogger(__name__)


class SearchRecord:
    """The incumbent and the bound, shared by all parts of the search.

    A *score* is profit, less a penalty for each missed premium trip, less a token cost for each vehicle. The penalty
    outweighs any profit, so every program is feasible and a search can work its way towards a valid plan.
    """

    def __init__(self, day: Day, deadline: Deadline, *, any_plan_will_do: bool = False) -> None:
        self.day = day
        self.deadline = deadline
        self._any_plan_will_do = any_plan_will_do
        self._most_vehicles = max(min(day.instance.fleet, int(day.capacity.sum())), 1)
        self.token_cost = ABSOLUTE_GAP / 4 / self._most_vehicles
        """The token cost of a vehicle. It only breaks ties: for the whole fleet it is well within the allowed gap."""
        self.best = Assignment(day, np.zeros_like(day.trips.premium), Moves.of(day), day.min_headcount)
        self._best_by_headcount = {day.min_headcount: self.best}
        self.bound = day.most_profit
        """The lowest upper bound on the score that has been proved."""

    @cached_property
    def _lowest_valid_score(self) -> float:
        """A score that every plan exceeds if it serves all premium trips."""
        day = self.day
        terms = day.terms
        if not terms.can_relocate:
            return -1.0
        drivers = self._most_vehicles if terms.is_driverless else terms.max_staff
        rate = max(terms.cost_per_minute, terms.staff_car_cost_per_minute)
        # At worst everyone drives the dearest leg all day. A leg takes its duration, and an interval to be ready again.
        fuel = drivers * day.intervals * rate * float((day.paid_minutes / (day.duration + 1)).max())
        wages = terms.max_staff * max(map(day.instance.wage, day.shifts), default=0.0)
        return -fuel - min(wages, terms.max_labour_cost) - 1.0

    @cached_property
    def penalty(self) -> float:
        """What each missed premium trip takes off the score."""
        trips = self.day.trips
        if not trips.premium.any():
            return 0.0
        return float(trips.price.sum()) - self._lowest_valid_score + 1.0

    def score(self, assignment: Assignment) -> float:
        """The plan's profit, less its penalties and the token cost of its vehicles."""
        vehicles = int(assignment.distribution.sum())
        return assignment.profit - self.penalty * assignment.missed_premium - self.token_cost * vehicles

    def offer(self, assignment: Assignment) -> None:
        """Keep the plan if it is the best so far, overall or for its headcount."""
        if assignment.rank > self.best.rank:
            self.best = assignment
            log.debug("Profit %.2f, with %d premium trips missed", assignment.profit, assignment.missed_premium)
        best_of_headcount = self._best_by_headcount.setdefault(assignment.headcount, assignment)
        if assignment.rank > best_of_headcount.rank:
            self._best_by_headcount[assignment.headcount] = assignment

    def best_for(self, headcount: Headcount) -> Assignment:
        """The best plan for this headcount. It may be that of a smaller one, with the other people idle."""
        feasible = (
            assignment if own == headcount else replace(assignment, headcount=headcount)
            for own, assignment in self._best_by_headcount.items()
            if all(people <= hired for people, hired in zip(own, headcount, strict=True))
        )
        return max(feasible, key=lambda assignment: assignment.rank)

    def losses(self, assignment: Assignment) -> Floats:
        """By station, the score of the unserved trips that start or end there."""
        trips = self.day.trips
        lost = (trips.price + self.penalty * trips.premium) * ~assignment.served
        ends = np.concatenate([trips.origin, trips.destination])
        return np.bincount(ends, np.tile(lost, 2), self.day.stations).astype(np.float64)

    def tighten(self, bound: float) -> None:
        """Note a proven upper bound on the score."""
        self.bound = min(self.bound, bound)

    @property
    def score_to_beat(self) -> float:
        """The score that a plan must exceed to be both valid and better than the best."""
        if self.best.missed_premium:
            return self._lowest_valid_score
        return self.score(self.best) + self.token_cost / 2

    def rules_out(self, bound: float) -> bool:
        """Whether plans that score at most `bound` are not worth looking for."""
        if self.best.missed_premium:
            return bound <= self._lowest_valid_score
        return self.has_enough or self._as_profit(bound) <= self.best.profit + 0.99 * allowed_gap(self.best.profit)

    @property
    def has_enough(self) -> bool:
        """Whether any valid plan would do, and there is one."""
        return self._any_plan_will_do and not self.best.missed_premium

    @property
    def is_settled(self) -> bool:
        """Whether the search may stop: the best plan is good enough, or no valid plan exists."""
        return self.rules_out(self.bound)

    @property
    def is_infeasible(self) -> bool:
        """Whether it is proved that no plan serves every premium trip."""
        return self.best.missed_premium > 0 and self.is_settled

    def solution(self) -> Solution:
        """The answer as it stands now."""
        best = self.best
        bound = min(self._as_profit(self.bound), self.day.most_profit)
        if not best.missed_premium:
            return best.as_solution(bound)
        if self.is_infeasible:
            return Solution("infeasible", conflict=self.day.premium_trips)
        return Solution("no_solution", bound=bound)

    def _as_profit(self, bound: float) -> float:
        """The bound on profit that follows from a bound on the score."""
        return bound + self.token_cost * self._most_vehicles
