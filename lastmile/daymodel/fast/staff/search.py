"""Chooses the headcount and its plan: scout headcounts quickly, improve the best, then prove what can be proved."""

import logging

import numpy as np

from lastmile.daymodel.day import Crew
from lastmile.daymodel.fast.model import Model
from lastmile.daymodel.fast.record import Record
from lastmile.daymodel.fast.staff.candidates import every_move
from lastmile.daymodel.fast.staff.crews import CrewBounds, crews_near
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

    def __init__(self, record: Record) -> None:
        self._record = record
        self._day = record.day
        self._bounds = CrewBounds(record)
        self._scouted: list[Crew] = []
        self._routings: dict[Crew, Routing] = {}
        self._random = np.random.default_rng(0)

    def run(self) -> None:
        """Put plans and bounds on record until nothing more can be done, or the deadline passes."""
        self._bounds.find_ceiling()
        self._climb()
        for crew in self._finalists():
            self._refine(crew)
        self._prove()

    def _climb(self) -> None:
        """Scout the crews near the best one, until none is left that might beat it."""
        while True:
            leader = max(self._scouted or [self._day.smallest_crew], key=self._rank)
            unseen = (crew for crew in [leader, *crews_near(self._day, leader)] if crew not in self._scouted)
            crew = next(filter(self._bounds.is_open, unseen), None)
            if crew is None:
                return
            self._scouted.append(crew)
            self._scout(crew)

    def _scout(self, crew: Crew) -> None:
        """Find a first plan and bound for a headcount: over all its moves if they are few, else by routes."""
        moves = every_move(self._day, crew, MOST_MOVES_TO_RELAX)
        if moves is None:
            self._routings[crew] = Routing(self._record, crew)
            for bound in self._routings[crew].run():
                self._bounds.tighten(crew, bound)
        else:
            model = Model(self._record, crew, moves)
            self._bounds.tighten(crew, model.relaxed_bound())
            if self._bounds.of(crew) > self._record.score_to_beat:
                model.search()
        if moves is not None or self._is_within_reach(crew):
            self._improve(crew, SCOUTING_PATIENCE)

    def _refine(self, crew: Crew) -> None:
        """Give one of the best headcounts a longer search."""
        if crew in self._routings and self._bounds.is_open(crew):
            for bound in self._routings[crew].branch():
                self._bounds.tighten(crew, bound)
        if self._is_within_reach(crew):
            self._improve(crew, FINAL_PATIENCE)

    def _is_within_reach(self, crew: Crew) -> bool:
        """Whether closing half of the crew's gap would put it ahead. A long search seldom does more."""
        record = self._record
        schedule = record.best_for(crew)
        halfway = (record.score(schedule) + self._bounds.of(crew)) / 2
        return schedule.missed_premium > 0 or halfway >= record.score(record.best)

    def _improve(self, crew: Crew, patience: int) -> None:
        bound = self._bounds.of(crew)
        improve(self._record, self._record.best_for(crew), bound, patience, self._random)
        log.debug("Crew %s: profit %.2f, bound %.2f", crew, self._record.best_for(crew).profit, bound)

    def _prove(self) -> None:
        """Branch and bound, always for the headcount with the highest bound, among those with few enough moves."""
        models = {}
        for crew in self._bounds.open_crews():
            moves = every_move(self._day, crew, MOST_MOVES_TO_PROVE)
            if moves is not None:
                models[crew] = Model(self._record, crew, moves, count_trips=True)
        dives = 0
        restarts = 0
        while unproven := list(filter(self._bounds.is_open, models)):
            crew = max(unproven, key=self._bounds.of)
            model = models[crew]
            dives += 1
            if restarts >= min(dives // DIVES_BETWEEN_RESTARTS, MOST_RESTARTS):
                model.dive(above=self._record.score_to_beat)
            else:
                # Good plans lie far apart, and a proof may not meet one until its very end. So now and then
                # a dive goes on to any plan at all, and the local search starts afresh from that.
                start = model.dive()
                if start:
                    improve(self._record, start, self._bounds.of(crew), RESTART_PATIENCE, self._random)
                    restarts += 1
            self._bounds.tighten(crew, max(model.open_bound, self._record.score_to_beat))

    def _finalists(self) -> list[Crew]:
        return sorted(filter(self._bounds.is_open, self._scouted), key=self._rank, reverse=True)[:FINALISTS]

    def _rank(self, crew: Crew) -> tuple[float, ...]:
        return self._record.best_for(crew).rank
