"""Simulated annealing over the visits of one window. Vans and teams share it, and each gives its own value of a route.

A *route* is a list of visits: a station, a wait, and for a van what it is to do there. It has no minutes, since those
follow from the drives and the waits, so any visit can be added, dropped or moved. Each turn makes one random change,
and shortens the route if it then overruns the window. A worse route is accepted with a chance that falls to zero.

Compiled code cannot allocate, so a route is an array with room to grow, and `count` says how much of it is in use.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Ints
from lastmile.domain.compiled import inlined, template
from lastmile.planning.search.parameters import AnnealingParameters

VISIT = np.dtype(
    [
        ("column", "i8"),  # the station's position among the window's stations
        ("wait", "f8"),  # minutes; a van waits before its stop, and a team before it leaves
        ("target", "i8"),
        ("limit", "i8"),  # the part of a stop's limit for which time is set aside
        ("swap", "i8"),
        ("collect", "i8"),
    ]
)
Visits = NDArray[np.void]
HINT = np.dtype(
    [
        ("usual", "i8"),  # the station's mean level
        ("ideal", "i8"),  # the level that is furthest from both kinds of failure
        ("capacity", "i8"),
        ("flat", "f8"),  # the mean number of flat vehicles that a van would find
        ("broken", "f8"),
    ]
)
Hints = NDArray[np.void]

IMPOSSIBLE = -1e18
"""The value of a route that cannot be driven."""
NOT_IMPROVED = -1
BEST, CURRENT, CANDIDATE = range(3)
ADD, DROP, MOVE, WAIT, REPLACE, RETARGET, RELIMIT, RESWAP, RECOLLECT = range(9)


class UpkeepLimits(NamedTuple):
    """What a van's visit may swap and collect."""

    swap: int = 0
    collect: int = 0
    spare: int = 0
    """How many of each have no time of their own, and take it from the limit's."""
    vehicles_per_swap: float = 0.0
    """A swap takes as long as moving this many vehicles."""


NO_UPKEEP = UpkeepLimits()


class Annealing(NamedTuple):
    """One run's routes and settings."""

    parameters: AnnealingParameters
    routes: Visits
    """As `[BEST or CURRENT or CANDIDATE, position]`. The run starts from the BEST, and leaves its result there."""
    hints: Hints
    """One for each of the window's stations. Vans' targets are drawn near them."""
    kinds_of_change: Ints
    """Those that apply, each as many times as its weight."""
    changes: int
    temperature: float
    """At the start, in money."""
    longest_wait: float
    """The most minutes by which one change alters a wait."""
    seed: int
    van_capacity: int
    """Zero if visits have no targets."""
    minutes_per_vehicle: float
    """Zero if handling takes no time. A stop's limit is then always the van's capacity."""
    upkeep: UpkeepLimits


def new_annealing(
    parameters: AnnealingParameters,
    *,
    visits: int,
    stations: int,
    changes: int,
    temperature: float,
    longest_wait: float,
    seed: int,
    van_capacity: int = 0,
    minutes_per_vehicle: float = 0.0,
    upkeep: UpkeepLimits = NO_UPKEEP,
) -> Annealing:
    """A run with room for a first route of that many `visits`. The caller fills in that route, and any hints."""
    weights = {
        ADD: parameters.add_weight,
        DROP: parameters.drop_weight,
        MOVE: parameters.move_weight,
        WAIT: parameters.wait_weight,
        REPLACE: parameters.replace_weight,
        RETARGET: parameters.retarget_weight if van_capacity else 0,
        RELIMIT: parameters.relimit_weight if minutes_per_vehicle else 0,
        RESWAP: parameters.reswap_weight if upkeep.swap else 0,
        RECOLLECT: parameters.recollect_weight if upkeep.collect else 0,
    }
    return Annealing(
        parameters=parameters,
        routes=np.zeros((3, visits + parameters.room_to_grow), dtype=VISIT),
        hints=np.zeros(stations, dtype=HINT),
        kinds_of_change=np.repeat(list(weights), list(weights.values())),
        changes=changes,
        temperature=temperature,
        longest_wait=longest_wait,
        seed=seed,
        van_capacity=van_capacity,
        minutes_per_vehicle=minutes_per_vehicle,
        upkeep=upkeep,
    )


@template
def anneal(
    value_of: Callable[[Any, Visits], tuple[float, float]], window: Any, annealing: Annealing, count: int
) -> tuple[float, int]:
    """Improve a route of `count` visits. Returns the best route's value, and its length or NOT_IMPROVED.

    `value_of(window, visits)` gives a route's value, and the minutes by which it is too long. The best route is the
    last that it is given, so whatever it writes into `window` is then that route's.
    """
    np.random.seed(annealing.seed)
    best = annealing.routes[BEST]
    current = annealing.routes[CURRENT]
    candidate = annealing.routes[CANDIDATE]
    best_count = count
    best_value = IMPOSSIBLE
    value = IMPOSSIBLE
    has_improved = False
    # The first and last turns only value the best route. Doing that outside the loop would inline `value_of` thrice.
    for turn in range(annealing.changes + 2):
        is_change = 0 < turn <= annealing.changes
        if is_change:
            _copy(current, candidate, count)
            candidate_count = _change(annealing, candidate, count)
        else:
            _copy(best, candidate, best_count)
            candidate_count = best_count

        repairs = annealing.parameters.repairs if is_change else 0
        for repair in range(repairs + 1):
            candidate_value, overrun = value_of(window, candidate[:candidate_count])
            if overrun <= 0 or candidate_count == 0 or repair == repairs:
                break
            candidate_count = _shorten(annealing, candidate, candidate_count, overrun)

        temperature = annealing.temperature * (1 - turn / (annealing.changes + 1)) ** 2
        if candidate_value >= value + temperature * np.log(1 - np.random.random()):
            current, candidate = candidate, current
            value = candidate_value
            count = candidate_count
            if value > best_value:
                _copy(current, best, count)
                best_value = value
                best_count = count
                has_improved = is_change
    return best_value, best_count if has_improved else NOT_IMPROVED


@inlined
def _change(annealing: Annealing, visits: Visits, count: int) -> int:
    """Make one random change, and return the new length."""
    most_at_once = annealing.parameters.most_at_once
    kind = annealing.kinds_of_change[_random_below(len(annealing.kinds_of_change))]
    position = _random_below(count)
    if count == 0 or (kind == ADD and count + most_at_once <= len(visits)):
        position = _random_below(count + 1)
        for _ in range(1 + _random_below(most_at_once)):
            count = _insert(visits, count, position)
            _draw_visit(annealing, visits[position])
    elif kind == DROP:
        for _ in range(min(1 + _random_below(most_at_once), count - position)):
            count = _remove(visits, count, position)
    elif kind == MOVE:
        _move(visits, count, position, _random_below(count))
    elif kind == WAIT:
        _change_wait(annealing, visits, count, position)
    elif kind == RETARGET:
        _change_target(annealing, visits[position])
    elif kind == RELIMIT:
        _change_limit(annealing, visits, count, position)
    elif kind in (RESWAP, RECOLLECT):
        _change_upkeep(annealing, visits[position], kind)
    else:
        # REPLACE, or an ADD for which there is no room.
        _draw_visit(annealing, visits[position])
    return count


@inlined
def _move(visits: Visits, count: int, position: int, new_position: int) -> None:
    """Move a visit within the route. It loses its wait."""
    column = visits[position]["column"]
    target = visits[position]["target"]
    limit = visits[position]["limit"]
    swap = visits[position]["swap"]
    collect = visits[position]["collect"]
    _remove(visits, count, position)
    _insert(visits, count - 1, new_position)
    visits[new_position]["column"] = column
    visits[new_position]["target"] = target
    visits[new_position]["limit"] = limit
    visits[new_position]["swap"] = swap
    visits[new_position]["collect"] = collect


@inlined
def _change_wait(annealing: Annealing, visits: Visits, count: int, position: int) -> None:
    """Change a wait, mostly by little. Half the time the next visit makes up for it, so that only this one moves."""
    visit = visits[position]
    longer = max(-visit["wait"], annealing.longest_wait * (2 * np.random.random() - 1) ** 3)
    visit["wait"] += longer
    if position + 1 < count and _coin_toss():
        following = visits[position + 1]
        following["wait"] = max(0.0, following["wait"] - longer)


@inlined
def _change_target(annealing: Annealing, visit: np.void) -> None:
    capacity = annealing.hints[visit["column"]]["capacity"]
    visit["target"] = max(0, min(visit["target"] + _random_step(annealing), capacity))


@inlined
def _change_limit(annealing: Annealing, visits: Visits, count: int, position: int) -> None:
    """Change a limit. Half the time another visit makes up for it, so that the route takes as long as before."""
    step = _random_step(annealing)
    other = _random_below(count)
    visits[position]["limit"] = max(1, min(visits[position]["limit"] + step, annealing.van_capacity))
    if other != position and _coin_toss():
        visits[other]["limit"] = max(1, min(visits[other]["limit"] - step, annealing.van_capacity))


@inlined
def _change_upkeep(annealing: Annealing, visit: np.void, kind: int) -> None:
    """Change the swaps or the collections: by one, to none, or to all that usually wait."""
    hint = annealing.hints[visit["column"]]
    most = visit["swap"] if kind == RESWAP else visit["collect"]
    if _coin_toss():
        most += 1 if _coin_toss() else -1
    else:
        most = 0 if most else _enough_for(annealing, hint["flat"] if kind == RESWAP else hint["broken"])
    swap = most if kind == RESWAP else visit["swap"]
    _set_upkeep(annealing, visit, swap, visit["collect"] if kind == RESWAP else most)


@inlined
def _enough_for(annealing: Annealing, waiting: float) -> int:
    """The swaps or collections that suit so many vehicles waiting on average."""
    return int(waiting) + max(1, annealing.upkeep.spare)


@inlined
def _set_upkeep(annealing: Annealing, visit: np.void, swap: int, collect: int) -> None:
    """Give a visit its swaps and collections, none where nothing waits. Its limit gets the time that they lack."""
    hint = annealing.hints[visit["column"]]
    before = _work_without_time(annealing.upkeep, visit, hint)
    visit["swap"] = max(0, min(swap, annealing.upkeep.swap)) * (hint["flat"] > 0)
    visit["collect"] = max(0, min(collect, annealing.upkeep.collect)) * (hint["broken"] > 0)
    if annealing.upkeep.spare:
        more = round(_work_without_time(annealing.upkeep, visit, hint) - before)
        visit["limit"] = max(1, min(visit["limit"] + more, annealing.van_capacity))


@inlined
def _work_without_time(upkeep: UpkeepLimits, visit: np.void, hint: np.void) -> float:
    """The usual swaps and collections of a visit beyond those that have time of their own, in vehicles moved."""
    swaps = min(hint["flat"], visit["swap"]) - max(0, visit["swap"] - upkeep.spare)
    collections = min(hint["broken"], visit["collect"]) - max(0, visit["collect"] - upkeep.spare)
    return float(swaps * upkeep.vehicles_per_swap + collections)


@inlined
def _shorten(annealing: Annealing, visits: Visits, count: int, overrun: float) -> int:
    """Save `overrun` minutes, and return the new length.

    They come from the waits first. If only a few are then missing they come from the limits, and else a visit goes.
    """
    position = _random_below(count)
    for _ in range(count):
        saved = min(visits[position]["wait"], overrun)
        visits[position]["wait"] -= saved
        overrun -= saved
        position = position + 1 if position + 1 < count else 0
    if overrun <= 0:
        return count
    most_trimmed = 1 + _random_below(annealing.parameters.most_trimmed_from_a_limit * count)
    if overrun > annealing.minutes_per_vehicle * most_trimmed:
        return _remove(visits, count, _random_below(count))
    for _ in range(int(np.ceil(overrun / annealing.minutes_per_vehicle))):
        visit = visits[_random_below(count)]
        visit["limit"] = max(1, visit["limit"] - 1)
    return count


@inlined
def _draw_visit(annealing: Annealing, visit: np.void) -> None:
    """Give a visit a random station. For a van, also a target within a load of the usual level, a limit and upkeep."""
    visit["column"] = _random_below(len(annealing.hints))
    van_capacity = annealing.van_capacity
    if van_capacity == 0:
        return
    hint = annealing.hints[visit["column"]]
    lowest = max(0, hint["usual"] - van_capacity)
    highest = min(hint["capacity"], hint["usual"] + van_capacity)
    is_near_ideal = _coin_toss()
    target = hint["ideal"] + _random_step(annealing) if is_near_ideal else lowest + _random_below(highest - lowest + 1)
    visit["target"] = max(0, min(max(target, lowest), highest))
    limit = abs(visit["target"] - hint["usual"]) + _random_below(annealing.parameters.most_spare_limit + 1)
    visit["limit"] = max(1, min(limit, van_capacity)) if annealing.minutes_per_vehicle else van_capacity
    visit["swap"] = 0
    visit["collect"] = 0
    if annealing.upkeep.swap or annealing.upkeep.collect:
        swap = _coin_toss() * _enough_for(annealing, hint["flat"])
        _set_upkeep(annealing, visit, swap, _coin_toss() * _enough_for(annealing, hint["broken"]))


@inlined
def _insert(visits: Visits, count: int, position: int) -> int:
    """Make room for a visit with no wait, and return the new length."""
    for later in range(count, position, -1):
        visits[later] = visits[later - 1]
    visits[position]["wait"] = 0.0
    return count + 1


@inlined
def _remove(visits: Visits, count: int, position: int) -> int:
    """Take out a visit, and return the new length."""
    for later in range(position, count - 1):
        visits[later] = visits[later + 1]
    return count - 1


@inlined
def _copy(source: Visits, copy: Visits, count: int) -> None:
    for position in range(count):
        copy[position] = source[position]


@inlined
def _random_step(annealing: Annealing) -> int:
    """A few vehicles more or fewer, and never zero."""
    size = 1 + _random_below(annealing.parameters.largest_step)
    return size if _coin_toss() else -size


@inlined
def _coin_toss() -> bool:
    return _random_below(2) == 1


@inlined
def _random_below(limit: int) -> int:
    return int(np.random.random() * limit)
