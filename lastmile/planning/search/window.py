"""A stretch of a crew's day that is planned afresh, with the stations worth visiting in it."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Span
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.parameters import WindowParameters
from lastmile.simulation.rules import ANYWHERE, TICK_MINUTES, Rules, leg_minutes

TYPICAL_NEIGHBOUR = 12
TRIES_TO_LIE_APART = 6
SHARE_OF_WINDOWS_IN_FOCUS = 0.8


class Window(NamedTuple):
    """The part of a route that may change. The rest stays as it is."""

    begin: float
    end: float
    """Tasks start from `begin`, and before `end`."""
    stations: Ints
    """Those that may be visited, ascending. A visit names one by its position here."""
    start_station: int
    ready: float
    """Where and when the route before it ends. The station is one of the city's, or ANYWHERE."""
    end_station: int
    deadline: float
    """Where and when the route after it starts."""


def waits_for(minute: Floats, earliest: Floats) -> Floats:
    """The waits after which `next_tick` gives these minutes again."""
    return np.maximum(0, minute - earliest - 0.8 * TICK_MINUTES)


class WindowPicker:
    """Picks windows at random, and for each the stations nearby that are most worth a visit."""

    def __init__(self, context: SearchContext, rules: Rules, parameters: WindowParameters, stop_minutes: float) -> None:
        problem = context.evaluator.problem
        self._rng, self._parameters, self._focus = context.rng, parameters, context.parameters.focus_minutes
        drive, midday = problem.midday_drives, (problem.day.opens + problem.day.closes) / 2
        neighbours = np.argsort(drive, kind="stable")[:, min(TYPICAL_NEIGHBOUR, len(drive) // 2)]
        legs = [leg_minutes(rules, station, neighbour, midday) for station, neighbour in enumerate(neighbours)]
        self.typical_leg = max(1.0, float(np.median(legs)) + stop_minutes)
        self._farness = drive * (parameters.farness_weight * rules.slowdown / self.typical_leg)
        self._has_spaces = problem.capacity > 0

    def pick_spans(self, duties: list[Span], count: int) -> list[tuple[int, Span]]:
        """Spans that are planned side by side. Only one of two that overlap can be kept, so they mostly lie apart."""
        picked: list[tuple[int, Span]] = []
        for _ in range(count):
            for _ in range(TRIES_TO_LIE_APART if self._focus is None else 1):
                duty, (begin, end) = self.pick_span(duties)
                near = begin - self.typical_leg, end + self.typical_leg
                if not any(other == duty and first < near[1] and last > near[0] for other, (first, last) in picked):
                    break
            picked.append((duty, (begin, end)))
        return picked

    def pick_span(self, duties: list[Span]) -> tuple[int, Span]:
        """One of the duties, and a part of it."""
        length = self.typical_leg * self._rng.uniform(*self._parameters.legs)
        first, last = np.array(duties).T
        if self._focus is not None and self._rng.random() < SHARE_OF_WINDOWS_IN_FOCUS:
            middle = first.min() + self._rng.exponential(self._focus)
            distance = np.maximum(first - middle, middle - last).clip(0)
            duty = int(np.argmin(distance + self._rng.random(len(duties))))
            middle = min(max(middle, first[duty]), last[duty])
        else:
            ends = np.cumsum(last - first)
            point = self._rng.uniform(0, ends[-1])
            duty = int(np.searchsorted(ends, point))
            middle = last[duty] - (ends[duty] - point)
        begin = np.floor(middle - length / 2)
        return duty, (float(max(first[duty], begin)), float(min(last[duty], np.ceil(begin + length))))

    def make(
        self, span: Span, start: tuple[int, float], finish: tuple[int, float], visited: Ints, attraction: Floats
    ) -> Window:
        """`start` and `finish` are each a station and a minute. `attraction` has rows of log odds for the stations."""
        on_route = np.unique(np.append(visited, (start[0], finish[0])))
        stations = self._pick_stations(on_route[on_route != ANYWHERE], attraction)
        return Window(*span, stations, int(start[0]), float(start[1]), int(finish[0]), float(finish[1]))

    def _pick_stations(self, on_route: Ints, attraction: Floats) -> Ints:
        """All of `on_route`, and the best of each row of `attraction` in turn."""
        rng, most = self._rng, max(self._parameters.stations, len(on_route))
        centre = on_route[rng.integers(len(on_route))] if len(on_route) else ANYWHERE
        if centre == ANYWHERE or rng.random() < self._parameters.chance_of_a_new_area:
            centre = np.argmax(attraction.max(axis=0) + rng.gumbel(size=len(self._farness)))
        scores = attraction - self._farness[centre] + rng.gumbel(size=attraction.shape)
        best_first = np.argsort(-scores, kind="stable")[:, :most].T.ravel()
        chosen = dict.fromkeys([*on_route.tolist(), *best_first[self._has_spaces[best_first]].tolist()])
        return np.sort(np.array(list(chosen)[:most], dtype=np.int64))
