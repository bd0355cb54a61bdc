"""The headcounts that may be hired, and what each could score at most."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.fast.autonomous import price_moves_in
from lastmile.daymodel.fast.master import Master
from lastmile.daymodel.fast.pricing import Pricing
from lastmile.daymodel.fast.record import SearchRecord

MOST_HEADCOUNTS_LISTED = 500


def headcounts_by_wages(day: Day) -> Iterator[Headcount]:
    """Every headcount that may be hired, the cheapest first."""
    waiting = [(0.0, 0, day.min_headcount)]
    seen = {day.min_headcount}
    while waiting:
        *_, headcount = heapq.heappop(waiting)
        yield headcount
        for larger in _with_one(headcount, +1):
            if larger not in seen and day.may_hire(larger):
                seen.add(larger)
                heapq.heappush(waiting, (day.wages(larger), sum(larger), larger))


def headcounts_near(day: Day, headcount: Headcount) -> list[Headcount]:
    """The headcounts with one or two people more, or with one person in another shift; the cheapest first."""
    larger = _with_one(headcount, +1)
    near = set(larger)
    for with_one_more in larger:
        near.update(_with_one(with_one_more, +1))
        near.update(_with_one(with_one_more, -1))
    allowed = [other for other in near if day.may_hire(other) and min(np.subtract(other, day.min_headcount)) >= 0]
    return sorted(allowed, key=lambda other: (day.wages(other), sum(other), other))


def _with_one(headcount: Headcount, change: int) -> list[Headcount]:
    """For each shift, the headcount with `change` added to that shift."""
    return [(*headcount[:shift], headcount[shift] + change, *headcount[shift + 1 :]) for shift in range(len(headcount))]


class HeadcountBounds:
    """An upper bound on the score of each headcount.

    Staff never do better than vehicles that move by themselves during the same shifts, which gives a first bound.
    The searches report tighter ones later.
    """

    def __init__(self, record: SearchRecord) -> None:
        self._record = record
        day = record.day
        self._day = day
        self._before_wages: dict[bytes, float] = {}
        self._tightened: dict[Headcount, float] = {}
        self._ceiling = record.bound + day.wages(day.min_headcount)
        self._listed = list(itertools.islice(headcounts_by_wages(day), MOST_HEADCOUNTS_LISTED))

    def find_ceiling(self) -> None:
        """Work out the bound before wages that holds for every headcount: driverless moves during all shifts."""
        one_in_each_shift = (1,) * len(self._day.shifts)
        self._ceiling = self._driverless_score(one_in_each_shift)
        self._report()

    def of(self, headcount: Headcount) -> float:
        """The headcount's bound. Its driverless bound is worked out unless it is ruled out already."""
        if not self._record.rules_out(self._known(headcount)):
            self.tighten(headcount, self._driverless_score(headcount) - self._day.wages(headcount))
        return self._known(headcount)

    def is_open(self, headcount: Headcount) -> bool:
        """Whether the headcount might still beat the best plan."""
        return not self._record.rules_out(self.of(headcount))

    def open_headcounts(self) -> Iterator[Headcount]:
        """The headcounts that might still beat the best plan, the cheapest first."""
        return filter(self.is_open, self._listed)

    def tighten(self, headcount: Headcount, bound: float) -> None:
        """Note a proven upper bound on the headcount's score."""
        if bound < self._known(headcount):
            self._tightened[headcount] = bound
            self._report()

    def _known(self, headcount: Headcount) -> float:
        return min(self._ceiling - self._day.wages(headcount), self._tightened.get(headcount, math.inf))

    def _driverless_score(self, headcount: Headcount) -> float:
        """The relaxed score, before wages, if vehicles move by themselves whenever one of these people is at work."""
        day = self._day
        last_arrival = np.zeros(day.intervals, dtype=np.int64)
        for shift in np.flatnonzero(headcount).tolist():
            at_work = last_arrival[day.shifts[shift].begin : day.last_arrival(shift)]
            np.maximum(at_work, day.last_arrival(shift), out=at_work)
        key = last_arrival.tobytes()
        if key not in self._before_wages:
            master = Master(self._record, day.min_headcount)
            *_, relaxed = price_moves_in(master, Pricing(day, last_arrival))
            self._before_wages[key] = relaxed.score + day.wages(day.min_headcount)
        return self._before_wages[key]

    def _report(self) -> None:
        """Give the record the highest bound of any headcount, which holds for the whole day."""
        bounds = [self._known(headcount) for headcount in self._listed]
        if len(self._listed) == MOST_HEADCOUNTS_LISTED:
            # Any that are not listed cost at least as much as the last.
            bounds.append(self._ceiling - self._day.wages(self._listed[-1]))
        self._record.tighten(max(bounds))
