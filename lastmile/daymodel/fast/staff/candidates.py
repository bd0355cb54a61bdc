"""Every move that the hired staff could make among some stations, for some time."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Ints


def every_move(day: Day, headcount: Headcount, most: int) -> Moves | None:
    """All the moves of the day, unless there are more than `most`."""
    # A rough count first, so that a large day is never laid out.
    parties = math.prod(people + 1 for people in headcount)
    intervals = sum(shift.end - shift.begin for shift, people in zip(day.shifts, headcount, strict=True) if people)
    if day.stations**2 * max(parties, intervals / 4) > most:
        return None
    moves = staff_moves(day, headcount, np.arange(day.stations), range(day.intervals))
    return moves if len(moves) <= most else None


def staff_moves(
    day: Day, headcount: Headcount, stations: Ints, window: range, most_parties: int | None = None
) -> Moves:
    """The moves between `stations` that leave and arrive within `window`.

    The staff car has a move for each party that could be aboard, which leaves no need for a big M.
    """
    origin, destination, depart = (axis.ravel() for axis in np.meshgrid(stations, stations, np.array(window)))
    arrive = Moves.of(day, origin, destination, depart).arrive
    found = []
    for party in itertools.islice(_parties(day, headcount, window), most_parties):
        shifts = np.flatnonzero(party).tolist()
        first = max(day.shifts[shift].begin for shift in shifts)
        last = min(window[-1], *map(day.last_arrival, shifts))
        fits = (depart >= first) & (arrive <= last)
        legs = origin[fits], destination[fits], depart[fits]
        found.append(Moves.of(day, *legs, vehicle=False, car=True, people=party))
        if party.sum() == 1:  # One person may take a fleet vehicle instead.
            found.append(Moves.of(day, *legs, people=party))
    return Moves.join(day, found)


def _parties(day: Day, headcount: Headcount, window: range) -> Iterator[Ints]:
    """Each group that the people at work in `window` can form, as people by shift, the smallest first."""
    at_work = [
        position
        for position, shift in enumerate(day.shifts)
        if headcount[position] and shift.begin < window.stop and shift.end > window.start
    ]
    for size in range(1, sum(headcount[shift] for shift in at_work) + 1):
        for shifts in itertools.combinations_with_replacement(at_work, size):
            party = np.bincount(shifts, minlength=len(headcount))
            if (party <= headcount).all():
                yield party
