"""Windows: parts of a crew's day that are planned afresh, each with the stations that may be visited in it.

A whole route has too many choices to anneal at once. So the search cuts out the tasks of a few legs' time, fixes where
and when the route stands before and after them, and offers a few dozen stations to fill the gap.
"""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Span
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.parameters import WindowParameters
from lastmile.simulation.rules import ANYWHERE, TICK_MINUTES, Rules, leg_minutes

WITHIN_A_TICK = 0.8 * TICK_MINUTES
"""A wait that ends this many minutes before a tick still starts its task on that tick."""


class RoutePoint(NamedTuple):
    """Where a crew is at a minute."""

    station: int
    """One of the city's, or ANYWHERE."""
    minute: float


class Window(NamedTuple):
    """The part of a route that may change. The rest stays as it is."""

    begin: float
    end: float
    """Its tasks start from minute `begin`, and before `end`."""
    stations: Ints
    """The stations that may be visited, ascending. A station's position here is its *column*."""
    start: RoutePoint
    """Where the route before it ends, and when the crew is free."""
    finish: RoutePoint
    """Where the route after it starts, and by when the crew must be there."""


class WindowPicker:
    """Picks windows at random, and for each the stations nearby that are most worth a visit."""

    def __init__(self, context: SearchContext, rules: Rules, parameters: WindowParameters, stop_minutes: float) -> None:
        """`stop_minutes` is the usual time between two legs."""
        problem = context.evaluator.problem
        self._rng = context.rng
        self._parameters = parameters
        self._focus_minutes = context.parameters.focus_minutes
        self._share_in_focus = context.parameters.share_of_windows_in_focus
        self._has_spaces = problem.all_spaces > 0

        drives = problem.midday_drives
        midday = (problem.day.opens + problem.day.closes) / 2
        neighbours = np.argsort(drives, kind="stable")[:, min(parameters.typical_neighbour, len(drives) // 2)]
        legs = [leg_minutes(rules, station, neighbour, midday) for station, neighbour in enumerate(neighbours)]
        self.typical_leg = max(1.0, float(np.median(legs)) + stop_minutes)
        """The minutes from one visit to the next."""
        self.longest_wait = parameters.longest_wait_legs * self.typical_leg
        self._farness = drives * (parameters.farness_weight * rules.slowdown / self.typical_leg)

    def pick_spans(self, duties: list[Span], count: int) -> list[tuple[int, Span]]:
        """Spans to plan side by side, each as `pick_span` gives it.

        Only one of two that overlap can be kept, so they mostly lie apart, unless the search has a focus.
        """
        tries = self._parameters.tries_to_lie_apart if self._focus_minutes is None else 1
        picked: list[tuple[int, Span]] = []
        for _ in range(count):
            for _ in range(tries):
                duty, span = self.pick_span(duties)
                if not any(other_duty == duty and self._are_near(span, other) for other_duty, other in picked):
                    break
            picked.append((duty, span))
        return picked

    def _are_near(self, span: Span, other: Span) -> bool:
        """Whether less than a typical leg lies between them."""
        return other[0] < span[1] + self.typical_leg and other[1] > span[0] - self.typical_leg

    def pick_span(self, duties: list[Span]) -> tuple[int, Span]:
        """The position of one of the duties, and a part of it."""
        length = self.typical_leg * self._rng.uniform(*self._parameters.legs)
        begins, ends = np.array(duties).T
        if self._focus_minutes is not None and self._rng.random() < self._share_in_focus:
            duty, middle = self._pick_early_minute(begins, ends, self._focus_minutes)
        else:
            duty, middle = self._pick_any_minute(begins, ends)
        begin = np.floor(middle - length / 2)
        end = np.ceil(begin + length)
        return duty, (float(max(begins[duty], begin)), float(min(ends[duty], end)))

    def _pick_early_minute(self, begins: Floats, ends: Floats, focus_minutes: float) -> tuple[int, float]:
        """A minute soon after the start, and the duty that is nearest to it. Ties are broken at random."""
        minute = begins.min() + self._rng.exponential(focus_minutes)
        distances = np.maximum(begins - minute, minute - ends).clip(0)
        duty = int(np.argmin(distances + self._rng.random(len(begins))))
        return duty, min(max(minute, begins[duty]), ends[duty])

    def _pick_any_minute(self, begins: Floats, ends: Floats) -> tuple[int, float]:
        """A duty and a minute of it, evenly over all the time on duty."""
        running_total = np.cumsum(ends - begins)
        point = self._rng.uniform(0, running_total[-1])
        duty = int(np.searchsorted(running_total, point))
        return duty, ends[duty] - (running_total[duty] - point)

    def make(self, span: Span, start: RoutePoint, finish: RoutePoint, visited: Ints, attraction: Floats) -> Window:
        """The window for a span in which the route now has the `visited` stations.

        `attraction` is as `[reason to visit, station]`, in log odds of being picked.
        """
        on_route = np.unique(np.append(visited, (start.station, finish.station)))
        return Window(
            begin=span[0],
            end=span[1],
            stations=self._pick_stations(on_route[on_route != ANYWHERE], attraction),
            # Plain numbers, so that compiled code sees one type of window.
            start=RoutePoint(int(start.station), float(start.minute)),
            finish=RoutePoint(int(finish.station), float(finish.minute)),
        )

    def _pick_stations(self, on_route: Ints, attraction: Floats) -> Ints:
        """All of `on_route`, and then near and attractive stations for each reason in turn.

        Adding Gumbel noise to log odds and taking the highest draws by those odds, without replacement.
        """
        most = max(self._parameters.stations, len(on_route))
        centre = self._pick_centre(on_route, attraction)
        scores = attraction - self._farness[centre] + self._rng.gumbel(size=attraction.shape)
        best_by_reason = np.argsort(-scores, kind="stable")[:, :most]
        best_first = best_by_reason.T.ravel()
        usable = best_first[self._has_spaces[best_first]]
        distinct = list(dict.fromkeys([*on_route.tolist(), *usable.tolist()]))
        return np.sort(np.array(distinct[:most], dtype=np.int64))

    def _pick_centre(self, on_route: Ints, attraction: Floats) -> int:
        """A station on the route, or now and then an attractive one anywhere."""
        if len(on_route):
            centre = on_route[self._rng.integers(len(on_route))]
            if self._rng.random() >= self._parameters.chance_of_a_new_area:
                return int(centre)
        return int(np.argmax(attraction.max(axis=0) + self._rng.gumbel(size=len(self._farness))))
