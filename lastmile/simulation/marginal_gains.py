"""What a few more or fewer vehicles would gain at each station and time, as means over days.

Each day is played and then rewound (see rewind.py). At each chosen minute the marginal values next to the station's
real level are noted: those below it are what taking vehicles would give up, and those above what bringing some gains.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import State, new_state, play_day
from lastmile.simulation.rewind import MarginalValues, marginal_value, new_marginal_values, rewind_to, start_rewinding
from lastmile.simulation.schedule import Schedule

VEHICLE_GAIN = np.dtype(
    [
        ("take_gain", "f8"),  # of taking the vehicle away, counting zero on days when it is not there
        ("take_chance", "f8"),  # the share of days on which it is there
        ("put_gain", "f8"),  # of bringing it, counting zero on days when there is no space
        ("put_chance", "f8"),  # the share of days on which there is one
    ]
)
VehicleGains = NDArray[np.void]

# While they are added up, a station's figures are one flat row: its losses by cause, then a VEHICLE_GAIN for each n.
FOR_A_VEHICLE, FOR_A_SPACE = range(2)
CAUSES = 2
TAKE_GAIN, TAKE_CHANCE, PUT_GAIN, PUT_CHANCE = range(4)
FIGURES_OF_A_VEHICLE = 4


class MarginalGains(NamedTuple):
    """What taking or bringing vehicles would gain, in money, as means over days."""

    by_vehicle: VehicleGains
    """As `[time, station, n]`, for the vehicle that is taken or brought after n others."""
    lost_later: Floats
    """As `[time, station, FOR_A_VEHICLE or FOR_A_SPACE]`: the requests that are lost from then on."""
    task_gains: Floats
    """What each of the schedule's relocations adds."""


class GainSums(NamedTuple):
    """Marginal gains while they are added up over days."""

    minutes: Floats
    stations: Ints
    differences: Floats
    """As `[time, station, figure]`: each figure less the same at the next time. Most stations do not change between."""
    latest: Floats
    """As `[station, figure]`: the figures last noted on the present day."""
    task_gains: Floats


def sum_gains(
    schedule: Schedule, days: Days, minutes: Floats, stations: Ints, depth: int, shared_credit: float
) -> GainSums:
    """The sums over the days, at the given ascending minutes and stations, for up to `depth` vehicles."""
    values = new_marginal_values(schedule, days, shared_credit)
    figures = CAUSES + FIGURES_OF_A_VEHICLE * depth
    sums = GainSums(
        minutes=minutes,
        stations=stations,
        differences=np.zeros((len(minutes), len(stations), figures)),
        latest=np.zeros((len(stations), figures)),
        task_gains=values.task_gains,
    )
    _add_up_gains(schedule, days.steps, days.starts, new_state(schedule, days), values, sums)
    return sums


def mean_gains(parts: Sequence[GainSums], days: int) -> MarginalGains:
    """The means from the sums of several parts, which together cover `days` days."""
    differences = np.sum([part.differences for part in parts], axis=0)
    means = np.cumsum(differences[::-1], axis=0)[::-1] / days
    return MarginalGains(
        by_vehicle=means[..., CAUSES:].copy().view(VEHICLE_GAIN),
        lost_later=means[..., :CAUSES].copy(),
        task_gains=np.sum([part.task_gains for part in parts], axis=0) / days,
    )


@compiled
def _add_up_gains(
    schedule: Schedule, steps: Steps, starts: Ints, state: State, values: MarginalValues, sums: GainSums
) -> None:
    for day in range(len(starts) - 1):
        today = steps[starts[day] : starts[day + 1]]
        play_day(schedule, today, state)
        start_rewinding(schedule, today, values)
        sums.latest[:] = 0.0
        for time in range(len(sums.minutes) - 1, -1, -1):
            rewind_to(sums.minutes[time], schedule, today, state, values)
            for column, station in enumerate(sums.stations):
                if values.changed[station]:
                    values.changed[station] = False
                    _note_station(station, state, values, sums.differences[time, column], sums.latest[column])


@inlined
def _note_station(station: int, state: State, values: MarginalValues, differences: Floats, latest: Floats) -> None:
    parked = state.parked[station]
    free = state.free[station]
    taken = values.capacity[station] - free
    _note(differences, latest, FOR_A_VEHICLE, values.lost_no_vehicle[station])
    _note(differences, latest, FOR_A_SPACE, values.lost_no_space[station])
    depth = (len(latest) - CAUSES) // FIGURES_OF_A_VEHICLE
    for earlier in range(depth):
        first = CAUSES + FIGURES_OF_A_VEHICLE * earlier
        can_take = int(parked > earlier)
        can_put = int(free > earlier)
        _note(differences, latest, first + TAKE_GAIN, -can_take * marginal_value(values, station, taken - earlier))
        _note(differences, latest, first + TAKE_CHANCE, can_take)
        _note(differences, latest, first + PUT_GAIN, can_put * marginal_value(values, station, taken + earlier + 1))
        _note(differences, latest, first + PUT_CHANCE, can_put)


@inlined
def _note(differences: Floats, latest: Floats, figure: int, value: float) -> None:
    differences[figure] += value - latest[figure]
    latest[figure] = value


def marginal_values_by_level(schedule: Schedule, days: Days, minutes: Floats, levels: int) -> Floats:
    """The mean marginal values at the given ascending minutes, whatever level each station has on the day.

    As `[time, station, n]` for n below `levels`: what the rest of the day gains by n + 1 parked vehicles over n.
    """
    sums = np.zeros((len(minutes), len(schedule.capacity), levels))
    values = new_marginal_values(schedule, days, shared_credit=0.0)
    _add_up_levels(schedule, days.steps, days.starts, minutes, new_state(schedule, days), values, sums)
    sums /= days.size
    return sums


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
