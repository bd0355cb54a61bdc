"""Simulated annealing over the visits of one window, for whatever crew values them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.compiled import inlined, template

VISIT = np.dtype([("station", "i8"), ("wait", "f8"), ("target", "i8"), ("limit", "i8")])
Visits = NDArray[np.void]
HINT = np.dtype([("usual", "i8"), ("ideal", "i8"), ("capacity", "i8")])
Hints = NDArray[np.void]
"""For each of a window's stations, its usual level, its safest one and its spaces. Targets are drawn near them."""

IMPOSSIBLE = -1e18
ROOM_TO_GROW = 24
REPAIRS = 3
MOST_TRIMMED_FROM_A_LIMIT = 3
ADD, DROP, MOVE, WAIT, REPLACE, RETARGET, RELIMIT = range(7)
CHANGES = (ADD, ADD, DROP, MOVE, WAIT, REPLACE, REPLACE, RETARGET, RETARGET, RETARGET, RELIMIT, RELIMIT)
KINDS_FOR_LEGS, KINDS_FOR_STOPS, KINDS_FOR_TIMED_STOPS = CHANGES.index(RETARGET), CHANGES.index(RELIMIT), len(CHANGES)


class Annealing(NamedTuple):
    """One run's routes and settings."""

    routes: Visits
    """Three lists of visits: the best, the current and the one on trial."""
    hints: Hints
    kinds: int
    """How many of `CHANGES` apply."""
    van_capacity: int
    minutes_per_vehicle: float
    longest_wait: float
    temperature: float
    changes: int
    seed: int


def new_routes(visits: Visits) -> Visits:
    routes = np.zeros((3, len(visits) + ROOM_TO_GROW), dtype=VISIT)
    routes[:, : len(visits)] = visits
    return routes


@template
def anneal(
    value_of: Callable[[Any, Visits], tuple[float, float]], crew: Any, search: Annealing, count: int
) -> tuple[float, int]:
    """Improve the first `count` visits. Returns the best route's value, and its length or -1 if it is the first route.

    `value_of` gives a route's value, and the minutes by which it is too long. The best route is the last that it sees.
    """
    np.random.seed(search.seed)
    best, current, trial = search.routes[0], search.routes[1], search.routes[2]
    best_value = value = IMPOSSIBLE
    best_count, has_improved = count, False
    # The first and last turns only value a route, so that `value_of` is inlined once.
    for turn in range(search.changes + 2):
        is_change = 0 < turn <= search.changes
        _copy(current if is_change else best, trial, count if is_change else best_count)
        trial_count = _change(search, trial, count) if is_change else best_count
        for repairs_left in range(REPAIRS * is_change, -1, -1):
            trial_value, overrun = value_of(crew, trial[:trial_count])
            if overrun <= 0 or not trial_count or not repairs_left:
                break
            trial_count = _save_time(search, trial, trial_count, overrun)
        temperature = search.temperature * (1 - turn / (search.changes + 1)) ** 2
        if trial_value >= value + temperature * np.log(1 - np.random.random()):
            current, trial, value, count = trial, current, trial_value, trial_count
            if value > best_value:
                _copy(current, best, count)
                best_value, best_count, has_improved = value, count, is_change
    return best_value, best_count if has_improved else -1


@inlined
def _change(search: Annealing, visits: Visits, count: int) -> int:
    """Make one random change, and return the new length."""
    kind, place = CHANGES[_below(search.kinds)], _below(count)
    if count == 0 or (kind == ADD and count + 2 <= len(visits)):
        place = _below(count + 1)
        for _ in range(1 + _below(2)):
            count = _insert(visits, count, place)
            _draw_visit(search, visits, place)
    elif kind == DROP:
        for _ in range(min(1 + _below(2), count - place)):
            count = _remove(visits, count, place)
    elif kind == MOVE:
        _move(visits, count, place, _below(count))
    elif kind == WAIT:
        _change_wait(search, visits, count, place)
    elif kind == RETARGET:
        visit = visits[place]
        visit["target"] = max(0, min(visit["target"] + _step(), search.hints[visit["station"]]["capacity"]))
    elif kind == RELIMIT:
        _change_limit(search, visits, count, place)
    else:
        _draw_visit(search, visits, place)
    return count


@inlined
def _move(visits: Visits, count: int, place: int, new_place: int) -> None:
    station, target, limit = visits[place]["station"], visits[place]["target"], visits[place]["limit"]
    _insert(visits, _remove(visits, count, place), new_place)
    visits[new_place]["station"], visits[new_place]["target"], visits[new_place]["limit"] = station, target, limit


@inlined
def _change_wait(search: Annealing, visits: Visits, count: int, place: int) -> None:
    """Half the time the next visit makes up for it, so that only this one moves."""
    visit = visits[place]
    longer = max(-visit["wait"], search.longest_wait * (2 * np.random.random() - 1) ** 3)
    visit["wait"] += longer
    if place + 1 < count and _below(2):
        visits[place + 1]["wait"] = max(0.0, visits[place + 1]["wait"] - longer)


@inlined
def _change_limit(search: Annealing, visits: Visits, count: int, place: int) -> None:
    """Half the time another visit makes up for it."""
    step, other = _step(), _below(count)
    visits[place]["limit"] = max(1, min(visits[place]["limit"] + step, search.van_capacity))
    if other != place and _below(2):
        visits[other]["limit"] = max(1, min(visits[other]["limit"] - step, search.van_capacity))


@inlined
def _save_time(search: Annealing, visits: Visits, count: int, overrun: float) -> int:
    """Take the minutes from the waits, then from the limits if few are left to find, or else drop a visit."""
    first = _below(count)
    for step in range(count):
        visit = visits[first + step - count * (first + step >= count)]
        saved = min(visit["wait"], overrun)
        visit["wait"], overrun = visit["wait"] - saved, overrun - saved
    if overrun <= 0:
        return count
    if overrun > search.minutes_per_vehicle * (1 + _below(MOST_TRIMMED_FROM_A_LIMIT * count)):
        return _remove(visits, count, _below(count))
    for _ in range(int(np.ceil(overrun / search.minutes_per_vehicle))):
        visit = visits[_below(count)]
        visit["limit"] = max(1, visit["limit"] - 1)
    return count


@inlined
def _draw_visit(search: Annealing, visits: Visits, place: int) -> None:
    visit, size = visits[place], search.van_capacity
    visit["station"] = _below(len(search.hints))
    if search.kinds == KINDS_FOR_LEGS:
        return
    hint = search.hints[visit["station"]]
    lowest, highest = max(0, hint["usual"] - size), min(hint["capacity"], hint["usual"] + size)
    target = hint["ideal"] + _step() if _below(2) else lowest + _below(highest - lowest + 1)
    visit["target"] = max(0, min(max(target, lowest), highest))
    needed = abs(visit["target"] - hint["usual"]) + _below(5)
    visit["limit"] = max(1, min(needed, size)) if search.kinds == KINDS_FOR_TIMED_STOPS else size


@inlined
def _step() -> int:
    return (1 + _below(3)) * (2 * _below(2) - 1)


@inlined
def _insert(visits: Visits, count: int, place: int) -> int:
    for later in range(count, place, -1):
        visits[later] = visits[later - 1]
    visits[place]["wait"] = 0.0
    return count + 1


@inlined
def _remove(visits: Visits, count: int, place: int) -> int:
    for later in range(place, count - 1):
        visits[later] = visits[later + 1]
    return count - 1


@inlined
def _copy(source: Visits, copy: Visits, count: int) -> None:
    for place in range(count):
        copy[place] = source[place]


@inlined
def _below(limit: int) -> int:
    return int(np.random.random() * limit)
