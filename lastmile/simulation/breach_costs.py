"""What breaches a station can expect from each level at each look, if no task comes: a quick stand-in for the clocks.

The isolated stations (isolated.py) say how each day's riders change a level from one look to the next. Going backwards
over the looks, a level's cost is what the look charges, plus the mean over the days of the next level's cost. A station
that is out also has an *age*: the looks for which its clock has run. A task that changes a level gains the difference.

It takes the days' looks as independent, gives all rules one clock, and lets neighbours cover as often as they do with
no tasks. The search plays the real clocks before it keeps a change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.simulation.breaches import LOOK_MINUTES, NOBODY, Looks, has_a_clock
from lastmile.simulation.days import Days
from lastmile.simulation.isolated import GROUP, HELD, HIGHEST, LOWEST, NET, Isolated, measure_group, new_isolated
from lastmile.simulation.marginal_gains import MarginalGains
from lastmile.simulation.schedule import RELOCATION, Schedule, order_events
from lastmile.simulation.tally import tally_days

EMPTY, FULL = range(2)
OLDEST_AGE = 96
MOST_LEVELS = 200
DAYS_FOR_GAINS = 64
MOST_LEVELS_PLAYED = 2_000_000


class BreachCosts(NamedTuple):
    """Prices in money. A station's *top* is its level when it is full."""

    minutes: Floats
    """Those of the looks."""
    by_level: NDArray[np.float32]
    """As `[station, look, parked vehicles]`, with a clock that has not begun."""
    by_age: NDArray[np.float32]
    """As `[station, look, EMPTY or FULL, age]`: what a running clock adds to that."""
    usual_ages: Ints
    """As `[station, look, EMPTY or FULL]`, on the days when it is out with no tasks."""
    usual_costs: Floats
    """As `[station, look]`: the mean with no tasks."""
    tops: Ints


def no_breach_costs() -> BreachCosts:
    """The costs where there is no contract."""
    by_level = np.zeros((0, 0, 0), dtype=np.float32)
    by_age = np.zeros((0, 0, 0, 0), dtype=np.float32)
    ages = np.zeros((0, 0, 0), dtype=np.int64)
    return BreachCosts(np.zeros(0), by_level, by_age, ages, np.zeros((0, 0)), np.zeros(0, dtype=np.int64))


def measure_breach_costs(schedule: Schedule, days: Days) -> BreachCosts:
    """The costs on the first group of days, from the schedule's start and without its tasks."""
    looks = schedule.looks
    if len(looks.minutes) < 2:
        return no_breach_costs()
    events, event_minutes = order_events(schedule.tasks[:0])
    idle = schedule._replace(tasks=schedule.tasks[:0], events=events, event_minutes=event_minutes)
    days = days.part(0, GROUP)
    # The tables' times are then the looks.
    isolated = new_isolated(schedule.capacity, days, looks.minutes[1], looks.minutes[-1], LOOK_MINUTES)
    measure_group(isolated, 0, idle, days)

    tops = np.minimum(schedule.capacity * has_a_clock(looks), MOST_LEVELS)
    oldest = min(OLDEST_AGE, int(np.ceil(looks.max_minutes.max() / LOOK_MINUTES)))
    shape = (len(tops), len(looks.minutes))
    costs = BreachCosts(
        minutes=looks.minutes,
        by_level=np.zeros((*shape, 1 + tops.max()), dtype=np.float32),
        by_age=np.zeros((*shape, 2, 1 + oldest), dtype=np.float32),
        usual_ages=np.zeros((*shape, 2), dtype=np.int64),
        usual_costs=np.zeros(shape),
        tops=tops,
    )
    parked, is_out = _days_without_tasks(isolated, len(looks.minutes))
    ageing = np.asarray(looks.counted.any(axis=0), dtype=np.int64)
    _fill_costs(costs, looks, isolated, days.ends, _shares_not_covered(looks, is_out), ageing, np.zeros(1 + tops.max()))
    _fill_what_is_usual(costs, looks, parked, is_out)
    return costs


def _days_without_tasks(isolated: Isolated, looks: int) -> tuple[Ints, Bools]:
    """The parked vehicles as `[station, look, day]`, and who is out as `[station, look, EMPTY or FULL, day]`."""
    levels = np.empty((len(isolated.capacity), looks, GROUP), dtype=np.int16)
    levels[:, 0] = isolated.start_levels[:, None]
    for look in range(1, looks):
        stretch = isolated.stretches[0, :, look - 1]
        levels[:, look] = levels[:, look - 1].clip(stretch[:, LOWEST], stretch[:, HIGHEST]) + stretch[:, NET]
    parked = levels - isolated.ahead[0, :, :looks, HELD]
    return parked, np.stack([parked <= 0, levels >= isolated.capacity[:, None, None]], axis=2)


def _shares_not_covered(looks: Looks, is_out: Bools) -> Floats:
    """As `[rule, station, look, EMPTY or FULL]`: the share of days on which a rule would count the station as out."""
    shares = []
    for neighbours, covered_from in zip(looks.neighbours, looks.covered_from, strict=True):
        all_are_out = np.ones_like(is_out)
        for neighbour in neighbours.T:
            all_are_out &= is_out[neighbour] | (neighbour == NOBODY)[:, None, None, None]
        shares.append(all_are_out.mean(axis=3) * (looks.minutes >= covered_from[:, None])[:, :, None])
    return np.array(shares)


@compiled
def _fill_costs(
    costs: BreachCosts, looks: Looks, isolated: Isolated, ends: Floats, shares: Floats, ageing: Ints, later: Floats
) -> None:
    """Fill in the prices. `ageing` is one for a look at which any clock runs, and `later` working space."""
    oldest = costs.by_age.shape[3] - 1
    last_look = len(looks.minutes) - 1
    for station, top in enumerate(costs.tops):
        for look in range(last_look, -1, -1):
            later[:] = 0.0
            stays_out = (0.0, 0.0)
            if top and look < last_look:
                stays_out = _mean_later_costs(costs, isolated, ends, station, look, later)
            for level in range(top + 1):
                costs.by_level[station, look, level] = later[level]
            for kind in range(2 * (top > 0)):
                next_ages = costs.by_age[station, min(look + 1, last_look), kind]
                by_age = costs.by_age[station, look, kind]
                for age in range(oldest, -1, -1):
                    charge = _charge(looks, shares[:, station, look, kind], look, age)
                    by_age[age] = charge + stays_out[kind] * next_ages[min(age + ageing[look], oldest)]
                fresh = by_age[0]
                costs.by_level[station, look, top * kind] += fresh
                for age in range(oldest + 1):
                    by_age[age] -= fresh


@inlined
def _charge(looks: Looks, shares: Floats, look: int, age: int) -> float:
    """What the rules charge at one look for a station of that age."""
    charge = 0.0
    for row, share in enumerate(shares):
        counted = looks.counted[row, look]
        charge += (
            share * looks.prices[row] * max(0.0, min(counted, age * LOOK_MINUTES + counted - looks.max_minutes[row]))
        )
    return charge


@inlined
def _mean_later_costs(
    costs: BreachCosts, isolated: Isolated, ends: Floats, station: int, look: int, later: Floats
) -> tuple[float, float]:
    """Add to `later` each level's mean cost from the next look on. Returns the chances of staying EMPTY, and FULL."""
    top = costs.tops[station]
    capacity = isolated.capacity[station]
    stretch = isolated.stretches[0, station, look]
    held = isolated.ahead[0, station, look, HELD]
    held_next = isolated.ahead[0, station, look + 1, HELD]
    next_costs = costs.by_level[station, look + 1]
    days = 0
    quiet_days = 0
    stays_empty = 0
    stays_full = 0
    for day in range(GROUP):
        days += ends[day] > costs.minutes[look]
        if ends[day] <= costs.minutes[look + 1]:
            continue
        if stretch[LOWEST, day] == 0 and stretch[HIGHEST, day] > capacity and held[day] == held_next[day]:
            quiet_days += 1
            continue
        for parked in range(top + 1):
            level = capacity if parked == top else parked + held[day]
            level = max(stretch[LOWEST, day], min(level, stretch[HIGHEST, day])) + stretch[NET, day]
            after = level_in_table(level - held_next[day], capacity - level, top)
            later[parked] += next_costs[after]
            stays_empty += parked == 0 and after == 0
            stays_full += parked == top and after == top
    days = max(1, days)
    for parked in range(top + 1):
        later[parked] = (later[parked] + quiet_days * next_costs[parked]) / days
    return (stays_empty + quiet_days) / days, (stays_full + quiet_days) / days


@inlined
def level_in_table(parked: int, free: int, top: int) -> int:
    """A station's position in `by_level`."""
    return top if free <= 0 else max(0, min(parked, top - 1))


def _fill_what_is_usual(costs: BreachCosts, looks: Looks, parked: Ints, is_out: Bools) -> None:
    oldest = costs.by_age.shape[3] - 1
    stations = np.arange(len(costs.tops))[:, None]
    ages = np.round(looks.first_clocks.max(axis=0) / LOOK_MINUTES)[:, None, None]
    for look in range(len(looks.minutes)):
        out = is_out[:, look]
        ages = np.minimum(ages, oldest) * out
        costs.usual_ages[:, look] = np.round(ages.sum(axis=2) / np.maximum(1, out.sum(axis=2)))
        by_age = costs.by_age[stations, look, (EMPTY, FULL), costs.usual_ages[:, look]]
        by_level = costs.by_level[stations, look, parked[:, look].clip(0, costs.tops[:, None])]
        costs.usual_costs[:, look] = by_level.mean(axis=1) + (by_age * out.mean(axis=2)).sum(axis=1)
        ages += looks.counted[:, look].max() / LOOK_MINUTES


@rule
def look_after(costs: BreachCosts, minute: float) -> int:
    """The first look that sees what a task does at a minute, or else the last."""
    return max(0, min(len(costs.minutes) - 1, 1 + int(np.ceil((minute - costs.minutes[1]) / LOOK_MINUTES))))


def add_breach_gains(
    gains: MarginalGains, costs: BreachCosts, schedule: Schedule, days: Days, minutes: Floats, stations: Ints
) -> None:
    """Add what taking and bringing vehicles does to breaches, and what each of the schedule's relocations does."""
    is_relocation = schedule.tasks["kind"] == RELOCATION
    moves = schedule.tasks[is_relocation]
    periods = np.unique(np.concatenate([minutes, moves["minute"], moves["ends"]]))
    count = np.clip(MOST_LEVELS_PLAYED // (len(periods) * len(costs.tops)), 1, min(days.size, DAYS_FOR_GAINS))
    parked = tally_days(schedule, days.part(0, count), periods).parked
    looks_of_periods = np.array([look_after(costs, minute) for minute in periods])

    def savings(at: Floats, places: Ints, depth: int, direction: int) -> Floats:
        """As `[*at and places, n]`: the mean gain of changing the level by one more, after n others."""
        period = np.searchsorted(periods, at)
        looks = looks_of_periods[period]
        tops = costs.tops[places][..., None]
        levels = (parked[:, period, places][..., None] + direction * np.arange(depth + 1)).clip(0, tops)
        values = costs.by_level[places[..., None], looks[..., None], levels]
        for kind, edge in ((EMPTY, 0), (FULL, tops)):
            running = costs.by_age[places, looks, kind, costs.usual_ages[places, looks, kind]]
            values += running[..., None] * ((levels == edge) & (levels[..., :1] == edge))
        return np.asarray(-np.diff(values).mean(axis=0))

    for field, direction, end, when in (("take_gain", -1, "origin", "minute"), ("put_gain", 1, "destination", "ends")):
        of_moves = savings(moves[when], moves[end], 1, direction)[:, 0]
        gains.task_gains[is_relocation] += of_moves
        new = savings(minutes[:, None], stations[None], gains.by_vehicle.shape[2], direction)
        # What a later relocation saves there is saved already.
        saved_later = (moves[when] >= minutes[:, None]) * of_moves.clip(0) @ (moves[end][:, None] == stations)
        gains.by_vehicle[field] += new - np.minimum(new.clip(0), saved_later[..., None])
