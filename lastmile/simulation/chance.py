"""What chance may make of a route: its drives and stops take longer or shorter, and a stop may not be workable."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.pace import Pace
from lastmile.domain.plan import Task
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, leg_minutes
from lastmile.simulation.schedule import UNLOAD, VAN_STOP, Schedule, Tasks, order_events


class Times(NamedTuple):
    """When a crew's tasks happen, each as `[draw, task]`."""

    leaves: Floats
    begins: Floats
    ends: Floats


def vary(minutes: Floats | float, spread: float, rng: np.random.Generator, size: int | None = None) -> Floats:
    """Lognormal times with that mean, and with that spread as a share of it."""
    sigma = np.sqrt(np.log1p(spread**2))
    return np.asarray(minutes * rng.lognormal(-(sigma**2) / 2, sigma, size))


def draw_times(
    tasks: Sequence[Task], pace: Pace, free_at: Floats | float, hold_ups: Floats, rng: np.random.Generator
) -> Times:
    """One crew does its tasks in order, each as soon as it can and may.

    `hold_ups` is as `[draw, task]`: the minutes that are lost on the way to the task, beyond the usual spread.
    """
    draws = len(hold_ups)
    times = Times(*np.empty((3, draws, len(tasks))))
    free = np.full(draws, free_at)
    for position, task in enumerate(tasks):
        leaves = np.maximum(free, task.minute if task.leaves is None else task.leaves)
        arrives = leaves + vary(task.drive_minutes, pace.driving_spread, rng, draws) + hold_ups[:, position]
        begins = np.maximum(arrives, task.minute)
        spread = pace.stop_spread if task.kind == "van_stop" else pace.driving_spread
        free = begins + vary(task.ends - task.expected_minute, spread, rng, draws)
        times.leaves[:, position] = leaves
        times.begins[:, position] = begins
        times.ends[:, position] = free
    return times


def possible_schedules(roster: Roster, schedule: Schedule, count: int) -> Iterator[Schedule]:
    """That many ways in which a schedule may really go. Its tasks keep their positions."""
    drawn: Tasks = np.tile(schedule.tasks, (count, 1))
    if roster.problem.traits.has_vans:
        for van in range(len(roster.workers)):
            _draw_van(roster, van, schedule.tasks, drawn)
    else:
        for car in range(len(schedule.car_places)):
            _draw_team(roster, car, schedule.tasks, drawn)
    for tasks in drawn:
        events, event_minutes = order_events(tasks)
        yield schedule._replace(tasks=tasks, events=events, event_minutes=event_minutes)


def _draw_van(roster: Roster, van: int, tasks: Tasks, drawn: Tasks) -> None:
    """Change one van's stops in `drawn`. One that cannot be worked, or is too late for its shift, does nothing."""
    own = np.flatnonzero((tasks["person"] == van) & (tasks["kind"] == VAN_STOP))
    if not len(own):
        return
    pace = roster.problem.pace
    crew = roster.crews[van]
    # A crew's luck is its own, so schedules that differ in another crew can be compared.
    rng = np.random.default_rng(van)
    times = draw_times(roster.stops_of(van, tasks[own]), pace, crew["free_at"], np.zeros((len(drawn), len(own))), rng)
    _write_times(drawn, own, times.begins, times.ends)

    way_back = [leg_minutes(roster.rules, stop["origin"], roster.base, stop["ends"]) for stop in tasks[own]]
    is_too_late = times.begins + roster.rules.stop_minutes + np.array(way_back) > crew["end"]
    is_skipped = rng.random(is_too_late.shape) < pace.skipped_share
    for most in ("limit", "swap", "collect"):
        drawn[most][:, own] *= ~(is_too_late | is_skipped)
    if roster.base == ANYWHERE:
        unloading = np.flatnonzero((tasks["person"] == van) & (tasks["kind"] == UNLOAD))
        _write_times(drawn, unloading, times.ends[:, -1:], times.ends[:, -1:])


def _draw_team(roster: Roster, car: int, tasks: Tasks, drawn: Tasks) -> None:
    """Change one team's tasks in `drawn`. Those of the same minute are one leg, and stay together."""
    own = np.flatnonzero(tasks["car"] == car)
    _, first_of_leg, leg_of_task = np.unique(tasks["minute"][own], return_index=True, return_inverse=True)
    legs = [roster.task_of(row) for row in tasks[own[first_of_leg]]]
    times = draw_times(
        legs, roster.problem.pace, -np.inf, np.zeros((len(drawn), len(legs))), np.random.default_rng(car)
    )
    _write_times(drawn, own, times.begins[:, leg_of_task], times.ends[:, leg_of_task])


def _write_times(drawn: Tasks, positions: Ints, begins: Floats, ends: Floats) -> None:
    drawn["minute"][:, positions] = begins
    drawn["ends"][:, positions] = ends
