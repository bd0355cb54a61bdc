"""The crews that may be hired, and what each could score at most."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from lastmile.daymodel.day import Crew, Day
from lastmile.daymodel.fast.autonomous import price_moves_in
from lastmile.daymodel.fast.master import Master
from lastmile.daymodel.fast.pricing import Pricing
from lastmile.daymodel.fast.record import Record

MOST_CREWS_LISTED = 500


def crews_by_wages(day: Day) -> Iterator[Crew]:
    """Every crew that may be hired, the cheapest first."""
    waiting = [(0.0, 0, day.smallest_crew)]
    seen = {day.smallest_crew}
    while waiting:
        *_, crew = heapq.heappop(waiting)
        yield crew
        for larger in _with_one(crew, +1):
            if larger not in seen and day.may_hire(larger):
                seen.add(larger)
                heapq.heappush(waiting, (day.wages(larger), sum(larger), larger))


def crews_near(day: Day, crew: Crew) -> list[Crew]:
    """The headcounts with one or two people more, or with one person in another shift; the cheapest first."""
    larger = _with_one(crew, +1)
    near = set(larger)
    for with_one_more in larger:
        near.update(_with_one(with_one_more, +1))
        near.update(_with_one(with_one_more, -1))
    allowed = [other for other in near if day.may_hire(other) and min(np.subtract(other, day.smallest_crew)) >= 0]
    return sorted(allowed, key=lambda other: (day.wages(other), sum(other), other))


def _with_one(crew: Crew, change: int) -> list[Crew]:
    """For each shift, the headcount with `change` added to that shift."""
    return [(*crew[:shift], crew[shift] + change, *crew[shift + 1 :]) for shift in range(len(crew))]


class CrewBounds:
    """An upper bound on the score of each headcount.

    Staff never do better than vehicles that move by themselves during the same shifts, which gives a first bound.
    The searches report tighter ones later.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        day = record.day
        self._day = day
        self._before_wages: dict[bytes, float] = {}
        self._tightened: dict[Crew, float] = {}
        self._ceiling = record.bound + day.wages(day.smallest_crew)
        self._listed = list(itertools.islice(crews_by_wages(day), MOST_CREWS_LISTED))

    def find_ceiling(self) -> None:
        """Work out the bound before wages that holds for every headcount: driverless moves during all shifts."""
        one_in_each_shift = (1,) * len(self._day.shifts)
        self._ceiling = self._driverless_score(one_in_each_shift)
        self._report()

    def of(self, crew: Crew) -> float:
        """The headcount's bound. Its driverless bound is worked out unless it is ruled out already."""
        if not self._record.rules_out(self._known(crew)):
            self.tighten(crew, self._driverless_score(crew) - self._day.wages(crew))
        return self._known(crew)

    def is_open(self, crew: Crew) -> bool:
        """Whether the crew might still beat the best schedule."""
        return not self._record.rules_out(self.of(crew))

    def open_crews(self) -> Iterator[Crew]:
        """The headcounts that might still beat the best plan, the cheapest first."""
        return filter(self.is_open, self._listed)

    def tighten(self, crew: Crew, bound: float) -> None:
        """Note a proven upper bound on the headcount's score."""
        if bound < self._known(crew):
            self._tightened[crew] = bound
            self._report()

    def _known(self, crew: Crew) -> float:
        return min(self._ceiling - self._day.wages(crew), self._tightened.get(crew, math.inf))

    def _driverless_score(self, crew: Crew) -> float:
        """The relaxed score, before wages, if vehicles move by themselves whenever one of these people is at work."""
        day = self._day
        last_arrival = np.zeros(day.intervals, dtype=np.int64)
        for shift in np.flatnonzero(crew).tolist():
            at_work = last_arrival[day.shifts[shift].begin : day.last_arrival(shift)]
            np.maximum(at_work, day.last_arrival(shift), out=at_work)
        key = last_arrival.tobytes()
        if key not in self._before_wages:
            master = Master(self._record, day.smallest_crew)
            *_, relaxed = price_moves_in(master, Pricing(day, last_arrival))
            self._before_wages[key] = relaxed.score + day.wages(day.smallest_crew)
        return self._before_wages[key]

    def _report(self) -> None:
        """Give the record the highest bound of any headcount, which holds for the whole day."""
        bounds = [self._known(crew) for crew in self._listed]
        if len(self._listed) == MOST_CREWS_LISTED:
            # Any that are not listed cost at least as much as the last.
            bounds.append(self._ceiling - self._day.wages(self._listed[-1]))
        self._record.tighten(max(bounds))
