"""Driverless moves, by descent on the margins: drop those that gain nothing, and add those that gain most."""

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled
from lastmile.domain.plan import Worker
from lastmile.planning.modes.relocations import idle_relocations, work_for_relocations
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.evaluator import Evaluator
from lastmile.simulation.marginal_gains import VehicleGains
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import Rules, leg_minutes, next_tick, paid_minutes
from lastmile.simulation.schedule import NOBODY, RELOCATION, TASK, Schedule, Tasks

WORK_OF_A_PAIR = 2

CHOICE = np.dtype([("gain", "f8"), ("minute", "f8")])
Choices = NDArray[np.void]
"""As `[origin, rank of the destination]`."""


class AutonomousMoves:
    """The search for driverless moves."""

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        self._roster, self._context, self._parameters = roster, context, context.parameters.autonomous
        drives = roster.problem.midday_drives
        self._nearest = np.argsort(drives, kind="stable")[:, : self._parameters.nearest_stations + 1].copy()
        self.work = work_for_relocations(context, self._parameters.work)
        self.fewest_rounds = context.parameters.fewest_rounds

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        return schedule

    def propose(self, best: Schedule, done: float, gain_of_a_task: float, work: float) -> tuple[Schedule, float]:
        """Some moves are dropped at random first, so that they can come back at better times or between other pairs."""
        parameters, rng, tasks = self._parameters, self._context.rng, best.tasks
        first, last = map(self._context.evaluator.share_for, parameters.days_for_gains)
        dropped = min(len(tasks) // 4, rng.poisson(parameters.dropped_per_station * len(best.capacity) * (1 - done)))
        tasks = np.delete(tasks, rng.permutation(len(tasks))[:dropped])
        for _ in range(parameters.steps_in_a_proposal):
            tasks = self._step(self._roster.schedule(best.distribution, tasks), first * (last / first) ** done)
        return self._roster.schedule(best.distribution, tasks), parameters.tolerance * gain_of_a_task * (1 - done)

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        return self._roster.schedule(best.distribution, best.tasks[~idle_relocations(best, self._context, unseen)])

    def _step(self, schedule: Schedule, share_of_days: float) -> Tasks:
        """A station takes part in one change at most, since the margins hold only for one."""
        evaluator, rng, spacing = self._context.evaluator, self._context.rng, self._parameters.grid_minutes
        tasks, stations, (first, last) = schedule.tasks, len(schedule.capacity), self._roster.problem.task_span
        first = next_tick(first)
        minutes = np.maximum(np.arange(first - rng.integers(spacing), last, spacing, dtype=np.float64), first)
        if not len(minutes) or minutes[-1] >= last:
            return tasks
        margins = evaluator.marginal_gains(
            schedule, evaluator.some_days(share_of_days, rng), minutes, np.arange(stations)
        )
        least, changed = self._context.price(self._parameters.least_gain), np.zeros(stations, dtype=bool)
        useless = _disjoint(least - margins.task_gains, tasks["origin"], tasks["destination"], changed)

        choices = np.zeros(self._nearest.shape, dtype=CHOICE)
        _choose_minutes(self._roster.rules, self._nearest, margins.by_vehicle, minutes, spacing, choices)
        evaluator.meter.work += WORK_OF_A_PAIR * len(minutes) * choices.size
        origin, destination = np.indices(choices.shape)[0].ravel(), self._nearest.ravel()
        # A new move must clear a higher bar, or noise would add and drop it by turns.
        chosen = _disjoint(choices["gain"].ravel() - 2 * least, origin, destination, changed)
        added = np.zeros(len(chosen), dtype=TASK)
        added["kind"], added["person"], added["minute"] = RELOCATION, NOBODY, choices["minute"].ravel()[chosen]
        added["origin"], added["destination"] = origin[chosen], destination[chosen]
        return np.append(np.delete(tasks, useless), added)


def _disjoint(gain: Floats, origin: Ints, destination: Ints, changed: Bools) -> Ints:
    """Gaining pairs, best first, whose stations are not yet `changed`; they are marked so."""
    chosen = []
    for pair in np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]:
        if not changed[origin[pair]] and not changed[destination[pair]]:
            changed[origin[pair]] = changed[destination[pair]] = True
            chosen.append(pair)
    return np.array(chosen, dtype=np.int64)


@compiled
def _choose_minutes(
    rules: Rules, nearest: Ints, units: VehicleGains, minutes: Floats, spacing: int, choices: Choices
) -> None:
    """For each pair, the best minute for one more move and its gain."""
    for time, minute in enumerate(minutes):
        for origin in range(len(choices)):
            leaving = units[time, origin, 0]
            for column, destination in enumerate(nearest[origin]):
                times_later = int(leg_minutes(rules, origin, destination, minute) / spacing + 0.5)
                reserving = units[time, destination, 0]
                arriving = units[min(time + times_later, len(minutes) - 1), destination, 0]
                has_space = reserving["put_chance"]
                # It blocks a space from its departure on, but serves only from its arrival.
                on_arrival = arriving["put_gain"] / max(arriving["put_chance"], 1e-9)
                put_gain = min(reserving["put_gain"], has_space * on_arrival)
                cost = has_space * rules.cost_per_minute * paid_minutes(rules, origin, destination, minute)
                gain = has_space * leaving["take_gain"] + leaving["take_chance"] * (put_gain - cost)
                choice = choices[origin, column]
                if gain > choice["gain"] and destination != origin:
                    choice["gain"], choice["minute"] = gain, minute
