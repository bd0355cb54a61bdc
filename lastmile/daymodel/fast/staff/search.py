"""Chooses the headcount and its plan: scout headcounts quickly, improve the best, then prove what can be proved."""

import logging

import numpy as np

from lastmile.daymodel.day import Headcount
from lastmile.daymodel.fast.model import RestrictedModel
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.staff.candidates import every_move
from lastmile.daymodel.fast.staff.headcounts import HeadcountBounds, headcounts_near
from lastmile.daymodel.fast.staff.neighbourhoods import improve
from lastmile.daymodel.fast.staff.routing import Routing

# Up to these sizes, a program with all the moves of the day is quick to relax, and worth branching on.
MOST_MOVES_TO_RELAX = 8_000
MOST_MOVES_TO_PROVE = 20_000
# Passes over the day without a gain, after which a search ends.
SCOUTING_PATIENCE = 1
RESTART_PATIENCE = 2
FINAL_PATIENCE = 3
FINALISTS = 3
DIVES_BETWEEN_RESTARTS = 15
MOST_RESTARTS = 12

log = logging.getLogger(__name__)


class StaffSearch:
    """The whole search for a day with staff."""

    def __init__(self, record: SearchRecord) -> None:
        self._record = record
        self._day = record.day
        self._bounds = HeadcountBounds(record)
        self._scouted: list[Headcount] = []
        self._routings: dict[Headcount, Routing] = {}
        self._random = np.random.default_rng(0)

    def run(self) -> None:
        """Put plans and bounds on record until nothing more can be done, or the deadline passes."""
        self._bounds.find_ceiling()
        self._climb()
        for headcount in self._finalists():
            self._refine(headcount)
        self._prove()

    def _climb(self) -> None:
        """Scout the headcounts near the best one, until none is left that might beat it."""
        while True:
            leader = max(self._scouted or [self._day.min_headcount], key=self._rank)
            unseen = (
                headcount
                for headcount in [leader, *headcounts_near(self._day, leader)]
                if headcount not in self._scouted
            )
            headcount = next(filter(self._bounds.is_open, unseen), None)
            if headcount is None:
                return
            self._scouted.append(headcount)
            self._scout(headcount)

    def _scout(self, headcount: Headcount) -> None:
        """Find a first plan and bound for a headcount: over all its moves if they are few, else by routes."""
        moves = every_move(self._day, headcount, MOST_MOVES_TO_RELAX)
        if moves is None:
            self._routings[headcount] = Routing(self._record, headcount)
            for bound in self._routings[headcount].run():
                self._bounds.tighten(headcount, bound)
        else:
            model = RestrictedModel(self._record, headcount, moves)
            self._bounds.tighten(headcount, model.relaxed_bound())
            if self._bounds.of(headcount) > self._record.score_to_beat:
                model.search()
        if moves is not None or self._is_within_reach(headcount):
            self._improve(headcount, SCOUTING_PATIENCE)

    def _refine(self, headcount: Headcount) -> None:
        """Give one of the best headcounts a longer search."""
        if headcount in self._routings and self._bounds.is_open(headcount):
            for bound in self._routings[headcount].branch():
                self._bounds.tighten(headcount, bound)
        if self._is_within_reach(headcount):
            self._improve(headcount, FINAL_PATIENCE)

    def _is_within_reach(self, headcount: Headcount) -> bool:
        """Whether closing half of the headcount's gap would put it ahead. A long search seldom does more."""
        record = self._record
        assignment = record.best_for(headcount)
        halfway = (record.score(assignment) + self._bounds.of(headcount)) / 2
        return assignment.missed_premium > 0 or halfway >= record.score(record.best)

    def _improve(self, headcount: Headcount, patience: int) -> None:
        bound = self._bounds.of(headcount)
        improve(self._record, self._record.best_for(headcount), bound, patience, self._random)
        log.debug("Headcount %s: profit %.2f, bound %.2f", headcount, self._record.best_for(headcount).profit, bound)

    def _prove(self) -> None:
        """Branch and bound, always for the headcount with the highest bound, among those with few enough moves."""
        models = {}
        for headcount in self._bounds.open_headcounts():
            moves = every_move(self._day, headcount, MOST_MOVES_TO_PROVE)
            if moves is not None:
                models[headcount] = RestrictedModel(self._record, headcount, moves, count_trips=True)
        dives = 0
        restarts = 0
        while unproven := list(filter(self._bounds.is_open, models)):
            headcount = max(unproven, key=self._bounds.of)
            model = models[headcount]
            dives += 1
            if restarts >= min(dives // DIVES_BETWEEN_RESTARTS, MOST_RESTARTS):
                model.dive(above=self._record.score_to_beat)
            else:
                # Good plans lie far apart, and a proof may not meet one until its very end. So now and then
                # a dive goes on to any plan at all, and the local search starts afresh from that.
                start = model.dive()
                if start:
                    improve(self._record, start, self._bounds.of(headcount), RESTART_PATIENCE, self._random)
                    restarts += 1
            self._bounds.tighten(headcount, max(model.open_bound, self._record.score_to_beat))

    def _finalists(self) -> list[Headcount]:
        return sorted(filter(self._bounds.is_open, self._scouted), key=self._rank, reverse=True)[:FINALISTS]

    def _rank(self, headcount: Headcount) -> tuple[float, ...]:
        return self._record.best_for(headcount).rank
