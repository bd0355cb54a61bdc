"""Column generation for staff, a whole route at a time. For people who work alone it also gives a tight bound."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from lastmile.daymodel.day import Headcount
from lastmile.daymodel.fast.branching import OpenNodes, split
from lastmile.daymodel.fast.master import SMALLEST_GAIN, DualPrices, Master, MasterSolution
from lastmile.daymodel.fast.model import RestrictedModel
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.staff.routes import Router
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import allowed_gap
from lastmile.domain.arrays import Ints

# Raw duals swing from round to round. Routes are sought this far from the best prices so far, towards the new ones.
STEP_TOWARDS_NEW_PRICES = 0.25
ROUNDS_AT_WHICH_TO_RECOMBINE = (8, 16, 32, 64, 128, 256)
MOST_ROUNDS = 400
MOST_ROUNDS_OF_BRANCHING = 150
MOST_MOVES_TO_RECOMBINE = 1500
# A route takes time in proportion to stations x zones x zones, and memory to stations x stations.
MOST_ROUTE_WORK = 80**3
MOST_ROUTE_STATIONS = 200
STATIONS_OF_A_PARTIAL_ROUTE = 50

log = logging.getLogger(__name__)


class Routing:
    """The master program and the router for one headcount."""

    def __init__(self, record: SearchRecord, headcount: Headcount) -> None:
        self._record = record
        self._headcount = headcount
        self._router = Router(record.day, headcount, _stations_to_route(record))
        self._master = Master(record, headcount)
        self._best_prices: DualPrices | None = None
        self._route_bound = math.inf
        """An upper bound on the score of any plan that the router could make."""

    def run(self) -> Iterator[float]:
        """Put plans on record, and yield upper bounds on the headcount's score as they are proved."""
        for done, relaxed in enumerate(self._rounds(), start=1):
            if self._router.is_exact:
                yield self._route_bound
            if done in ROUNDS_AT_WHICH_TO_RECOMBINE:
                self._recombine(relaxed.moves_in_use)
        log.debug("Headcount %s: %d rounds of routes, worth %.2f", self._headcount, done, self._route_bound)
        self._recombine(relaxed.moves_in_use)
        if not self._record.rules_out(self._route_bound):
            moves = self._master.moves
            newest = np.arange(len(moves))[-MOST_MOVES_TO_RECOMBINE:]
            self._recombine(moves[newest])

    def branch(self) -> Iterator[float]:
        """Branch and price to close the gap that `run` left, and yield the bound after each node.

        It branches on trips and parked vehicles, which leaves the router's task as it is.
        """
        record = self._record
        nodes = OpenNodes()
        bound_of_leaves = -math.inf
        rounds = 0
        while self._router.is_exact and rounds < MOST_ROUNDS_OF_BRANCHING and not record.rules_out(nodes.bound):
            inherited = nodes.bound
            limits = nodes.pop()
            if limits:
                self._best_prices = None
                self._route_bound = math.inf
            self._master.limit(limits)
            *earlier, relaxed = self._rounds()
            rounds += len(earlier) + 1
            bound = min(inherited, self._route_bound)
            if not record.rules_out(bound):
                self._recombine(relaxed.moves_in_use)
            if relaxed.fraction and not record.rules_out(bound):
                column, value = relaxed.fraction
                lower, upper = limits.get(column, (-math.inf, math.inf))
                for side in split(limits, column, value, lower, upper):
                    nodes.push(bound, side)
            else:
                bound_of_leaves = max(bound_of_leaves, bound)
            yield max(nodes.bound, bound_of_leaves)

    def _rounds(self) -> Iterator[MasterSolution]:
        """Solve the master and add a route, again and again. Yields each solution."""
        for _ in range(MOST_ROUNDS):
            relaxed = self._master.solve()
            route = self._gainful_route(relaxed)
            if relaxed.assignment:
                self._record.offer(relaxed.assignment)
            yield relaxed
            if self._is_finished(relaxed, route):
                return
            if route is not None:
                self._master.add_route(route)

    def _is_finished(self, relaxed: MasterSolution, route: Moves | None) -> bool:
        record = self._record
        if record.has_enough or (
            self._router.is_exact and self._route_bound < record.score_to_beat - record.token_cost
        ):
            return True
        # A team's routes are only a start, so there is no need to wait for the last of them.
        tolerance = record.token_cost / 2 if self._router.is_exact else 10 * allowed_gap(record.best.profit)
        return relaxed.fits and (route is None or self._route_bound <= relaxed.score + tolerance)

    def _gainful_route(self, relaxed: MasterSolution) -> Moves | None:
        """A route that would improve the master, if there is one. It is sought at smoothed prices, then at raw ones."""
        prices = relaxed.prices
        for step in (STEP_TOWARDS_NEW_PRICES, 1.0):
            tried = self._best_prices.towards(prices, step) if self._best_prices else prices
            route = self._router.best_route(tried)
            if tried.base + route.gain < self._route_bound:
                self._best_prices = tried
                self._route_bound = tried.base + route.gain
            if prices.base + prices.gains(route.moves).sum() > relaxed.score + SMALLEST_GAIN:
                return route.moves
        return None

    def _recombine(self, moves: Moves) -> None:
        """Search for a plan among these moves. A mix of routes is no plan, but a good one can be pieced from it."""
        RestrictedModel(self._record, self._headcount, moves.distinct()).search()


def _stations_to_route(record: SearchRecord) -> Ints:
    """All stations, or in a large system those with the most to gain."""
    day = record.day
    if day.stations <= MOST_ROUTE_STATIONS and day.stations * len(day.members) ** 2 <= MOST_ROUTE_WORK:
        return np.arange(day.stations)
    return np.argsort(-record.losses(record.best), kind="stable")[:STATIONS_OF_A_PARTIAL_ROUTE]
