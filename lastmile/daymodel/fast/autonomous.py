"""Vehicles that move by themselves. Few of the possible legs are ever needed, so they are priced in."""

from collections.abc import Iterator

import numpy as np

from lastmile.daymodel.fast.master import Master, MasterSolution
from lastmile.daymodel.fast.model import RestrictedModel
from lastmile.daymodel.fast.pricing import Pricing
from lastmile.daymodel.fast.record import SearchRecord

MOST_MOVES_IN_A_PROOF = 300_000


def search_autonomous(record: SearchRecord) -> None:
    """Put the best plan with driverless moves on record, with a proof if the moves to compare are few enough."""
    day = record.day
    master = Master(record, headcount=())
    pricing = Pricing(day, last_arrival=np.full(day.intervals, day.intervals - 1))
    for relaxed in price_moves_in(master, pricing):
        if relaxed.assignment:
            record.offer(relaxed.assignment)
    record.tighten(relaxed.score)
    if relaxed.assignment:
        return

    # The relaxation has fractions. Branch among the moves that it uses, then among all that were priced in.
    RestrictedModel(record, (), relaxed.moves_in_use).search()
    if not record.is_settled:
        RestrictedModel(record, (), master.moves).search()
    if record.is_settled:
        return

    # A move that loses more than the gap is in no better plan, so a search among the others is a proof.
    moves = pricing.moves_gaining(relaxed.prices, record.score_to_beat - relaxed.score, MOST_MOVES_IN_A_PROOF)
    if moves is not None:
        record.tighten(RestrictedModel(record, (), moves).solve_with_cuts())
        record.deadline.check()


def price_moves_in(master: Master, pricing: Pricing) -> Iterator[MasterSolution]:
    """Column generation: solve the master, add the moves that gain at its prices, and repeat.

    Yields each solution. The last is the optimum of the relaxation over all moves.
    """
    known: set[bytes] = set()
    while True:
        relaxed = master.solve()
        yield relaxed
        moves = pricing.best_moves(relaxed.prices).unseen(known)
        if relaxed.fits and not len(moves):
            return
        master.add_moves(moves)
