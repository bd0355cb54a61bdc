"""A plan's start, as far as it concerns the vehicles: from a count of them, and the tasks around that count."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.plan import Task
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.start import Movement, Start
from lastmile.planning.placement import apportion, by_station, fitted_to_the_fleet, proportional

USUAL_SHARE_UNDER_WAY = 0.15


def start_at(
    problem: Problem,
    minute: float,
    *,
    own_tasks: Sequence[Task] = (),
    other_tasks: Sequence[Task] = (),
    in_vans: int = 0,
) -> Start:
    """The vehicles at a minute, from the problem's positions. The start has no crews yet.

    `own_tasks` are those of the day's plan that were done. `other_tasks` are those of other days, done or to come. All
    have the times at which they ran. `in_vans` is the number of vehicles that crews carry.
    """
    positions = problem.positions
    levels, warnings = _levels(problem, minute)
    held = _held_spaces(problem, positions)
    begun = [task for task in other_tasks if task.minute < minute] + list(own_tasks)
    if positions and positions.source == "status":
        _catch_up(problem, levels, begun, minute)
    under_way = list(_relocations_under_way(problem, levels, begun, minute, held))
    to_come = list(_movements_to_come(other_tasks, minute))

    missing = problem.fleet - levels.total() - in_vans - len(under_way)
    if positions:
        missing -= sum(positions.vehicles.get(station.id, 0) for station in problem.closed_stations)
    # Spaces that no missing vehicle explains are out of order, not reserved.
    if held is None or held.total() > missing:
        held = Counter()
    return Start(
        minute=minute,
        levels={station.id: levels[station.id] for station in problem.stations},
        held=dict(+held),
        unaccounted=max(0, missing - held.total()),
        movements=tuple(move for move in under_way + to_come if move.station in problem.index and move.vehicles),
        warnings=(*warnings, *_count_warnings(problem, missing, minute)),
    )


def _levels(problem: Problem, minute: float) -> tuple[Counter[str], list[str]]:
    """The vehicles at each open station, and what is doubtful about that."""
    positions = problem.positions
    remedy = "Run `lastmile load status`."
    levels = problem.as_levels(positions.vehicles if positions else {})
    if positions is None or not (levels.any() or positions.source == "status"):
        guess = "Vehicle positions are unknown, so the plan starts from a fleet spread in proportion to the spaces."
        return Counter(by_station(problem, proportional(problem))), [f"{guess} {remedy}"]
    warnings = []
    if positions.source == "trips":
        levels = fitted_to_the_fleet(problem, levels)
        warnings.append(f"Vehicle positions are guessed from each vehicle's last trip. {remedy}")
    else:
        levels, warnings = _as_counted(problem, positions)
    hours = (minute - problem.day.minute_of(positions.as_of)) / 60
    if hours > problem.settings.overnight.stale_after_hours:
        warnings.append(f"Vehicle positions are stale: {hours:.0f} hours old at the plan's start. {remedy}")
    return Counter(by_station(problem, levels)), warnings


def _as_counted(problem: Problem, status: Positions) -> tuple[Ints, list[str]]:
    """A station that the status leaves out is taken to be as full as the others, as far as the fleet allows."""
    closed = {station.id for station in problem.closed_stations}
    warnings = []
    if stranded := sum(status.vehicles.get(station, 0) for station in closed):
        warnings.append(f"{stranded} vehicle(s) stand at closed stations, and no task fetches them.")
    levels = problem.as_levels({station: count for station, count in status.vehicles.items() if station not in closed})
    public = problem.is_public
    unseen = public & np.array([station.id not in status.vehicles for station in problem.stations])
    spaces = problem.capacity * unseen
    if spaces.any():
        fullness = min(1.0, levels[public].sum() / max(1, problem.capacity[public & ~unseen].sum()))
        unplaced = problem.fleet - stranded - int(levels.sum())
        levels += apportion(min(round(fullness * spaces.sum()), unplaced), spaces)
        first = problem.stations[int(np.argmax(spaces > 0))].name
        warnings.append(
            f"The status leaves out {np.count_nonzero(spaces)} station(s), such as {first}. Their levels are guessed."
        )
    return levels, warnings


def _count_warnings(problem: Problem, missing: int, minute: float) -> list[str]:
    """A count that differs from the fleet. The usual case has no number in it, so that it is not news every night."""
    day = problem.day
    is_open = (minute - day.opens) % (24 * 60) < day.closing_clock - day.opens + 60
    if missing == 0 or problem.positions is None or problem.positions.source != "status":
        return []
    if is_open and 0 < missing <= USUAL_SHARE_UNDER_WAY * problem.fleet:
        return ["Some vehicles are under way. The plan expects them where such trips usually end."]
    counted = (
        f"Vehicle positions do not add up: {problem.fleet - missing} are counted, and the fleet is {problem.fleet}."
    )
    return [f"{counted} The plan goes by the count, and by as many trips under way as is usual. Check service.fleet."]


def _held_spaces(problem: Problem, positions: Positions | None) -> Counter[str] | None:
    """The spaces that are neither taken nor free, if the status tells and trips reserve them."""
    if not positions or not positions.free_spaces or problem.settings.service.parking != "reserved":
        return None
    told = [station for station in problem.stations if station.id in positions.free_spaces]
    return +Counter(
        {
            station.id: station.capacity - positions.vehicles.get(station.id, 0) - positions.free_spaces[station.id]
            for station in told
        }
    )


def _counted_at(problem: Problem, station: str, minute: float) -> float:
    """The minute at which a station was counted, but no later than `minute`."""
    positions = problem.positions
    if positions is None:
        return minute
    return min(minute, problem.day.minute_of(positions.counted_at.get(station, positions.as_of)))


def _catch_up(problem: Problem, levels: Counter[str], tasks: list[Task], minute: float) -> None:
    """Apply at each station the tasks that began after it was counted."""
    for task in tasks:
        if task.origin not in problem.index or task.kind == "staff_car":
            continue
        change = -1 if task.kind == "relocation" else round(task.expected_change or 0)
        if task.minute >= _counted_at(problem, task.origin, minute):
            room = max(0, int(problem.capacity[problem.index[task.origin]]) - levels[task.origin])
            change = max(-levels[task.origin], min(change, room))
            levels[task.origin] += change
        has_arrived = task.kind == "relocation" and task.ends <= minute and task.destination in problem.index
        if has_arrived and task.minute >= _counted_at(problem, task.destination, minute):
            levels[task.destination] -= change


def _relocations_under_way(
    problem: Problem, levels: Counter[str], begun: list[Task], minute: float, held: Counter[str] | None
) -> Iterator[Movement]:
    """The relocations still on the road. Those that have arrived since the count are added to `levels`.

    One whose space was not held at the count was skipped.
    """
    for task in begun:
        was_under_way = task.minute < _counted_at(problem, task.destination, minute) < task.ends
        if task.kind != "relocation" or not (was_under_way or task.ends > minute):
            continue
        if was_under_way and held is not None:
            if held[task.destination] <= 0:
                continue
            held[task.destination] -= 1
        if task.ends > minute:
            yield Movement(task.ends, task.destination, 1, holds_space=True)
        elif task.destination in problem.index:
            levels[task.destination] += 1


def _movements_to_come(tasks: Sequence[Task], minute: float) -> Iterator[Movement]:
    for task in tasks:
        if task.minute >= minute and task.kind == "van_stop":
            yield Movement(task.minute, task.origin, round(task.expected_change or 0))
        elif task.minute >= minute and task.kind == "relocation":
            yield from (Movement(task.minute, task.origin, -1), Movement(task.ends, task.destination, 1))
