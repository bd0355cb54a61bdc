"""Which docks to move, add or remove: one block at a time, from where it saves least to where it saves most.

A block's gain at one station is found by playing the sampled days with and without it, so it counts what the trips that
it saves bring to other stations. A move changes the other stations' gains only a little. So after each, only the best
candidates are tried again, and all of them now and then, as the work allows.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lastmile.domain.advice_results import DockAdvice, DockMove
from lastmile.domain.arrays import Ints
from lastmile.domain.progress import Progress
from lastmile.planning.advice.trial import Layout, Week
from lastmile.planning.placement import by_station
from lastmile.planning.search.thread_pool import ThreadPool

WORK_FOR_SURVEYS = 6e9
"""In steps of the simulator, at effort 1. There is always one survey of all stations."""
LEAST_GAIN = 0.005
"""In lost requests a day, for each dock. A move that gains less is not worth the work."""
POINTS_OF_THE_CURVE = 6
MORE, FEWER = 1, -1


class Option(NamedTuple):
    """One block more or fewer at one station."""

    gain: float
    """In money."""
    levels: tuple[int, ...]
    """The station's vehicles at the start of each kind of day."""
    step: int
    """The number of the step at which it was tried."""


class DockSearch:
    def __init__(self, week: Week, pool: ThreadPool) -> None:
        self._week = week
        self._pool = pool
        self._problem = week.problem
        self._block = self._problem.settings.docks.block
        self._layouts = week.today
        self._price = float(week.shares @ [trial.request_price for trial in week.trials])
        self._least, self._most = self._limits()
        self._options: dict[int, dict[int, Option]] = {}
        """By MORE or FEWER, and then by station."""
        self._step = 0
        self._vehicle_prices: list[float] = []
        self._values: list[float] = []

    def advise(self, *, move: int, add: int, remove: int, progress: Progress) -> DockAdvice:
        """Add, remove and move at most that many docks. Only a removal is made although it gains nothing."""
        steps: list[tuple[int, ...]] = [(MORE,)] * (add // self._block)
        steps += [(FEWER,)] * (remove // self._block)
        steps += [(FEWER, MORE)] * (move // self._block)
        work_of_a_survey = 4 * len(self._problem.stations) * sum(trial.step_count for trial in self._week.trials)
        surveys = max(1, int(WORK_FOR_SURVEYS * self._problem.settings.planning.effort / work_of_a_survey))
        moves = []
        exhausted = set()
        for self._step, directions in enumerate(steps):
            progress(self._step, len(steps) + POINTS_OF_THE_CURVE)
            if directions in exhausted:
                continue
            if not self._options or self._step % -(-len(steps) // surveys) == 0:
                self._survey()
            if made := self._make_the_best_move(directions):
                moves.append(made)
            else:
                exhausted.add(directions)
        return self._advice(_joined(moves), partial(_after, progress, len(steps)))

    def _limits(self) -> tuple[Ints, Ints]:
        """Each station's least and most docks. Depots stay as they are, and so do stations with no known demand."""
        docks = self._problem.settings.docks
        rates = [trial.kind.demand.rates for trial in self._week.trials]
        in_use = np.unique(np.concatenate([end for own in rates for end in (own.origin, own.destination)]))
        limits = [
            docks.limits_of(station.id)
            if position in in_use and station.id not in docks.fixed
            else (station.capacity,) * 2
            for position, station in enumerate(self._problem.stations)
        ]
        least, most = np.array(limits).T
        return least, most

    def _survey(self) -> None:
        """Place the fleet again, and try a block more and a block fewer at every station."""
        week = self._week
        self._layouts = week.placed(self._layouts, self._problem.fleet)
        self._vehicle_prices = [
            trial.price_of_a_vehicle(own) for trial, own in zip(week.trials, self._layouts, strict=True)
        ]
        self._note_values()
        for direction in (MORE, FEWER):
            stations = [station for station in range(len(self._least)) if self._is_allowed(station, direction)]
            self._options[direction] = dict(
                zip(stations, self._pool.map(partial(self._try, direction), stations), strict=True)
            )

    def _note_values(self) -> None:
        self._values = [trial.value(own) for trial, own in zip(self._week.trials, self._layouts, strict=True)]

    def _is_allowed(self, station: int, direction: int) -> bool:
        """A station that has gained docks gives none, and the reverse."""
        capacity = self._layouts[0].capacity[station]
        turns_back = direction * (capacity - self._problem.capacity[station]) < 0
        after = capacity + direction * self._block
        return not turns_back and bool(
            after <= self._most[station] if direction == MORE else after >= self._least[station]
        )

    def _try(self, direction: int, station: int) -> Option:
        """With a reset, the block may come or go with vehicles in it, at their price."""
        gain = 0.0
        best_levels = []
        for number, trial in enumerate(self._week.trials):
            layout = self._layouts[number]
            level = int(layout.levels[station])
            capacity = int(layout.capacity[station]) + direction * self._block
            amounts = (0, self._block // 2, self._block) if trial.has_reset else (0,)
            values = {}
            for new in sorted({max(0, min(level + direction * vehicles, capacity)) for vehicles in amounts}):
                value = trial.value(_with(layout, station, capacity, new))
                values[new] = value - self._vehicle_prices[number] * (new - level)
            best_levels.append(max(values, key=values.__getitem__))
            gain += self._week.shares[number] * (max(values.values()) - self._values[number])
        return Option(gain, tuple(best_levels), self._step)

    def _best(self, direction: int, but_for: Sequence[int]) -> int | None:
        """The station with the best option, once that has been tried at this step."""
        options = self._options[direction]
        allowed = [station for station in options if station not in but_for and self._is_allowed(station, direction)]
        while allowed:
            station = max(allowed, key=lambda station: options[station].gain)
            if options[station].step == self._step:
                return station
            options[station] = self._try(direction, station)
        return None

    def _make_the_best_move(self, directions: tuple[int, ...]) -> DockMove | None:
        chosen: dict[int, int] = {}
        for direction in reversed(directions):
            station = self._best(direction, but_for=list(chosen.values()))
            if station is None:
                return None
            chosen[direction] = station
        gain = sum(self._options[direction][station].gain for direction, station in chosen.items()) / self._price
        if directions == (FEWER,):
            if self._layouts[0].capacity.sum() - self._block < self._problem.fleet:
                return None
        elif gain < LEAST_GAIN * self._block:
            return None
        for direction, station in chosen.items():
            capacity = self._layouts[0].capacity[station] + direction * self._block
            levels = self._options[direction][station].levels
            self._layouts = [
                _with(own, station, capacity, level) for own, level in zip(self._layouts, levels, strict=True)
            ]
        self._note_values()
        ids = {direction: self._problem.stations[station].id for direction, station in chosen.items()}
        return DockMove(ids.get(FEWER), ids.get(MORE), self._block, gain)

    def _advice(self, moves: tuple[DockMove, ...], progress: Progress) -> DockAdvice:
        """Measure the first few moves, then more, and at last all."""
        problem = self._problem
        layouts = self._week.today
        measured = self._week.measure(layouts)
        curve = {0: measured["all"]}
        capacity = problem.capacity.copy()
        ends = np.unique(np.ceil(np.linspace(0, len(moves), POINTS_OF_THE_CURVE + 1)))
        for count, move in enumerate(moves, start=1):
            for station, change in ((move.origin, -move.docks), (move.destination, move.docks)):
                if station is not None:
                    capacity[problem.index[station]] += change
            if count in ends and capacity.sum() >= problem.fleet:
                progress(len(curve) - 1, POINTS_OF_THE_CURVE)
                # The search's own levels suit the last point, and are a good start for the others.
                starts = self._layouts if self._week.trials[0].has_reset else self._week.today
                layouts = self._week.placed([Layout(capacity.copy(), own.levels) for own in starts], problem.fleet)
                measured = self._week.measure(layouts)
                curve[sum(move.docks for move in moves[:count])] = measured["all"]
        capacities = by_station(problem, capacity)
        changed = [station.id for station in problem.stations if capacities[station.id] != station.capacity]
        changes = tuple(f"stations.{station}.capacity={capacities[station]}" for station in changed)
        return DockAdvice(problem.day.date, problem.stations, measured, curve, changes, moves, capacities)


def _with(layout: Layout, station: int, capacity: int, level: int) -> Layout:
    changed = Layout(layout.capacity.copy(), layout.levels.copy())
    changed.capacity[station] = capacity
    changed.levels[station] = level
    return changed


def _joined(moves: Sequence[DockMove]) -> tuple[DockMove, ...]:
    """One move for each pair of stations, by its gain for each dock."""
    by_pair = defaultdict(list)
    for move in moves:
        by_pair[move.origin, move.destination].append(move)
    joined = [
        DockMove(*pair, sum(move.docks for move in alike), round(sum(move.gain for move in alike), 3))
        for pair, alike in by_pair.items()
    ]
    return tuple(sorted(joined, key=lambda move: -move.gain / move.docks))


def _after(progress: Progress, steps_done: int, done: int, total: int) -> None:
    progress(steps_done + done, steps_done + total)
