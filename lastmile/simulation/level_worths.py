"""The mean marginal value of each level that a station might have, whatever level it has on the day."""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import State, new_state, play_day
from lastmile.simulation.rewind import MarginalValues, marginal_value, new_marginal_values, rewind_to, start_rewinding
from lastmile.simulation.schedule import Schedule


def level_worths(schedule: Schedule, days: Days, minutes: Floats, levels: int) -> Floats:
    """The mean marginal values at the given ascending minutes, whatever level each station has on the day.

    As `[time, station, n]` for n below `levels`: what the rest of the day gains by n + 1 parked vehicles over n.
    """
    sums = np.zeros((len(minutes), len(schedule.capacity), levels))
    values = new_marginal_values(schedule, days, shared_credit=0.0)
    _add_up_levels(schedule, days.steps, days.starts, minutes, new_state(schedule, days), values, sums)
    return sums / days.size


@compiled
def _add_up_levels(
    schedule: Schedule, steps: Steps, starts: Ints, minutes: Floats, state: State, values: MarginalValues, sums: Floats
) -> None:
    for day in range(len(starts) - 1):
        today = steps[starts[day] : starts[day + 1]]
        play_day(schedule, today, state)
        start_rewinding(schedule, today, values)
        for time in range(len(minutes) - 1, -1, -1):
            rewind_to(minutes[time], schedule, today, state, values)
            for station, capacity in enumerate(schedule.capacity):
                held = capacity - state.free[station] - state.parked[station]
                for below in range(min(capacity, sums.shape[2])):
                    sums[time, station, below] += marginal_value(values, station, min(capacity, held + below + 1))
