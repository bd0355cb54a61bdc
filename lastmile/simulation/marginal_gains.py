"""The value of a few more or fewer vehicles at each station and time, averaged over days."""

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

MARGIN = np.dtype(
    [
        ("take_gain", "f8"),  # of taking that vehicle away, counting zero on days when it is not there
        ("take_chance", "f8"),
        ("put_gain", "f8"),  # of bringing it, counting zero on days when there is no space
        ("put_chance", "f8"),
    ]
)
VehicleGains = NDArray[np.void]
LOSSES, NUMBERS_IN_A_MARGIN = 2, 4


class MarginalGains(NamedTuple):
    """What taking or bringing vehicles would gain, as means over days."""

    by_vehicle: VehicleGains
    """As `[time, station, n]`, for the vehicle that is taken or brought after n others."""
    lost_later: Floats
    """As `[time, station, cause]`: requests lost from then on for want of a vehicle, and of a space."""
    task_gains: Floats
    """What each of the schedule's relocations adds."""


class GainSums(NamedTuple):
    """Margins while they are added up. A station's numbers at one time are its two losses and then its margins."""

    minutes: Floats
    stations: Ints
    changes: Floats
    """As `[time, station, number]`: each less the same at the next time. Most stations do not change in between."""
    latest: Floats
    task_gains: Floats


def sum_gains(
    schedule: Schedule, days: Days, minutes: Floats, stations: Ints, depth: int, shared_credit: float
) -> GainSums:
    """At the given ascending minutes and stations, for up to `depth` vehicles."""
    worth, shape = (
        new_marginal_values(schedule, days, shared_credit),
        (len(stations), LOSSES + NUMBERS_IN_A_MARGIN * depth),
    )
    sums = GainSums(minutes, stations, np.zeros((len(minutes), *shape)), np.zeros(shape), worth.task_gains)
    _add_up_days(schedule, days.steps, days.starts, new_state(schedule, days), worth, sums)
    return sums


def mean_gains(parts: Sequence[GainSums], days: int) -> MarginalGains:
    changes = np.sum([part.changes for part in parts], axis=0)
    means = np.cumsum(changes[::-1], axis=0)[::-1] / days
    task_gains = np.sum([part.task_gains for part in parts], axis=0) / days
    return MarginalGains(means[..., LOSSES:].copy().view(MARGIN), means[..., :LOSSES].copy(), task_gains)


@compiled
def _add_up_days(
    schedule: Schedule, steps: Steps, starts: Ints, state: State, worth: MarginalValues, sums: GainSums
) -> None:
    for day in range(len(starts) - 1):
        today = steps[starts[day] : starts[day + 1]]
        play_day(schedule, today, state)
        start_rewinding(schedule, today, worth)
        sums.latest[:] = 0.0
        for time in range(len(sums.minutes) - 1, -1, -1):
            rewind_to(sums.minutes[time], schedule, today, state, worth)
            for column, station in enumerate(sums.stations):
                if worth.changed[station]:
                    worth.changed[station] = False
                    _add_station(station, state, worth, sums.changes[time, column], sums.latest[column])


@inlined
def _add_station(station: int, state: State, worth: MarginalValues, changes: Floats, latest: Floats) -> None:
    parked, free = state.parked[station], state.free[station]
    taken = worth.capacity[station] - free
    _note(changes, latest, 0, worth.lost_no_vehicle[station])
    _note(changes, latest, 1, worth.lost_no_space[station])
    for earlier in range((len(latest) - LOSSES) // NUMBERS_IN_A_MARGIN):
        first, can_take, can_put = LOSSES + NUMBERS_IN_A_MARGIN * earlier, int(parked > earlier), int(free > earlier)
        _note(changes, latest, first, -can_take * marginal_value(worth, station, taken - earlier))
        _note(changes, latest, first + 1, can_take)
        _note(changes, latest, first + 2, can_put * marginal_value(worth, station, taken + earlier + 1))
        _note(changes, latest, first + 3, can_put)


@inlined
def _note(changes: Floats, latest: Floats, number: int, value: float) -> None:
    changes[number] += value - latest[number]
    latest[number] = value
