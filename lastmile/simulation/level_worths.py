"""The mean worth of each level that a station might have, whatever level it has on the day."""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import State, new_state, play_day
from lastmile.simulation.rewind import MarginalValues, marginal_value, new_marginal_values, rewind_to, start_rewinding
from lastmile.simulation.schedule import Schedule


def level_worths(schedule: Schedule, days: Days, minutes: Floats, levels: int) -> Floats:
    """As `[time, station, n]`: what the rest of the day gains by n + 1 parked vehicles over n. Minutes ascend."""
    sums = np.zeros((len(minutes), len(schedule.capacity), levels))
    state, worth = new_state(schedule, days), new_marginal_values(schedule, days, 0.0)
    _add_up_days(schedule, days.steps, days.starts, minutes, state, worth, sums)
    return sums / days.size


@compiled
def _add_up_days(
    schedule: Schedule, steps: Steps, starts: Ints, minutes: Floats, state: State, worth: MarginalValues, sums: Floats
) -> None:
    for day in range(len(starts) - 1):
        today = steps[starts[day] : starts[day + 1]]
        play_day(schedule, today, state)
        start_rewinding(schedule, today, worth)
        for time in range(len(minutes) - 1, -1, -1):
            rewind_to(minutes[time], schedule, today, state, worth)
            for station, capacity in enumerate(schedule.capacity):
                held = capacity - state.free[station] - state.parked[station]
                for below in range(min(capacity, sums.shape[2])):
                    sums[time, station, below] += marginal_value(worth, station, min(capacity, held + below + 1))
