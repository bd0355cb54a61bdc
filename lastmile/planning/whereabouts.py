"""How far a crew has probably got since it was last heard of, where its times vary.

Many ways in which its next tasks may have gone are drawn. Each is then weighted by two kinds of evidence:

- Silence. A crew that reports most tasks has probably not finished three without a word.
- The status. A van's stop makes the station's level jump toward the target, so the last count tells whether it came.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lastmile.domain.arrays import Bools, Floats
from lastmile.domain.pace import MINUTES_OF_A_USUAL_LEG
from lastmile.domain.plan import Task
from lastmile.domain.positions import UNSEEN, Observations
from lastmile.domain.problem import Problem
from lastmile.domain.start import Crew
from lastmile.simulation.chance import draw_times

DRAWS = 1000
CHANCE_OF_A_HOLD_UP = 0.03
MINUTES_OF_A_HOLD_UP = 30.0
"""On average. It stands for all that the spread does not explain, such as a late start or a blocked street."""
CHANCE_OF_A_SILENT_PHONE = 0.02
MINUTES_THAT_A_COUNT_HOLDS = 30.0
"""An older count says less of the level that a van found than the plan's forecast does."""
VEHICLES_OF_NOISE = 1.5
NOISE_PER_VEHICLE_MOVED = 0.15
"""Riders change a level too, and most where a van has most to do."""


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """Estimates the crews of a problem at a minute. The problem has the pace, and the last status as its positions."""

    problem: Problem
    minute: float
    counts: Observations | None
    """The day's earlier counts."""

    def estimate(self, to_come: Sequence[Task], last_known: Crew) -> tuple[list[Task], Crew]:
        """The first few of the tasks, which have begun, with their delays; and where the crew is next free."""
        may_have_begun = sum(task.minute < self.minute for task in to_come)
        tasks = self._with_changes(to_come[: may_have_begun + 1], last_known.load)
        # A team's legs are drawn alike for each of its people, so that it stays together.
        rng = np.random.default_rng(0)
        shape = (DRAWS, len(tasks))
        hold_ups = rng.exponential(MINUTES_OF_A_HOLD_UP, shape) * (rng.random(shape) < CHANCE_OF_A_HOLD_UP)
        is_a_guess = last_known.free_at != last_known.heard_at
        doubt = is_a_guess * self.problem.pace.drift_after(MINUTES_OF_A_USUAL_LEG)
        times = draw_times(tasks, self.problem.pace, last_known.free_at + rng.normal(0, doubt, DRAWS), hold_ups, rng)

        finished = (times.ends < self.minute).sum(axis=1)
        weights = CHANCE_OF_A_SILENT_PHONE + (1 - self.problem.pace.reported_share) ** finished
        for position, task in enumerate(tasks):
            if all(task.origin != later.origin for later in tasks[position + 1 : may_have_begun]):
                weights *= self._weights_by_the_status(task, times.begins[:, position])
                weights /= weights.max()

        # The median, since a van that is thought too far on loses stops, and one thought behind is sent back.
        begun_by_draw = (times.begins < self.minute).sum(axis=1)
        cumulative = np.cumsum(np.bincount(begun_by_draw, weights))
        count = int(np.searchsorted(cumulative, cumulative[-1] / 2))
        weights *= begun_by_draw == count

        def mean(by_draw: Floats | Bools) -> float:
            return float(np.average(by_draw, weights=weights))

        begun = [
            replace(task, delay=mean(times.begins[:, position]) - task.expected_minute)
            for position, task in enumerate(tasks[:count])
        ]
        crew = replace(last_known, load=round(last_known.load - sum(task.expected_change or 0 for task in begun)))
        if begun:
            crew = replace(crew, station=begun[-1].destination, free_at=mean(times.ends[:, count - 1]))
        elif not crew.station and may_have_begun:
            crew = replace(crew, station=tasks[0].origin, free_at=mean(times.begins[:, 0]))
        if count < len(tasks) and tasks[count].kind == "van_stop" and mean(times.leaves[:, count] < self.minute) > 0.5:
            crew = replace(crew, station=tasks[count].origin, free_at=mean(times.begins[:, count]))
        return begun, replace(crew, free_at=max(crew.free_at, self.minute))

    def _with_changes(self, tasks: Sequence[Task], load: float) -> list[Task]:
        """The tasks, with the change that each stop would make from the level that it found and the van's load."""
        van_capacity = self.problem.settings.relocation.van_capacity
        changed = []
        for task in tasks:
            if task.target is not None:
                limit = van_capacity if task.limit is None else task.limit
                wanted = task.target - self._level_before(task)
                change = float(np.clip(wanted, -min(limit, max(0.0, van_capacity - load)), min(limit, load)))
                load -= change
                task = replace(task, expected_change=change)
            changed.append(task)
        return changed

    def _level_before(self, stop: Task) -> float:
        """The last count before the stop's time if it is recent, and else the level that the plan expected."""
        if self.counts and stop.origin in self.problem.index:
            poll = int(np.searchsorted(self.counts.minutes, stop.minute, side="right")) - 1
            if poll >= 0 and self.counts.minutes[poll] >= stop.minute - MINUTES_THAT_A_COUNT_HOLDS:
                level = self.counts.levels[poll, self.problem.index[stop.origin]]
                if level != UNSEEN:
                    return float(level)
        return (stop.target or 0) - (stop.expected_change or 0)

    def _weights_by_the_status(self, stop: Task, begins: Floats) -> Floats | float:
        """For each draw, how well the station's last count fits the stop's having begun by then, or not."""
        status = self.problem.positions
        if stop.target is None or status is None or status.source != "status" or stop.origin not in status.vehicles:
            return 1.0
        counted_at = self.problem.day.minute_of(status.counted_at.get(stop.origin, status.as_of))
        jump = status.vehicles[stop.origin] - self._level_before(stop)
        change = stop.expected_change or 0.0
        noise = VEHICLES_OF_NOISE + NOISE_PER_VEHICLE_MOVED * abs(change)
        if_not_worked = _likelihood(jump / noise)
        skipped_share = self.problem.pace.skipped_share
        if_begun = (1 - skipped_share) * _likelihood((jump - change) / noise) + skipped_share * if_not_worked
        return np.where(begins < counted_at, if_begun, if_not_worked)


def _likelihood(deviations: float) -> float:
    """It has heavy tails, since a train's riders can empty a station as fast as a van."""
    return float((1 + deviations**2) ** -1.5)
