"""What happened on each replayed day: counts, money and station levels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.plan import Span
from lastmile.domain.upkeep import FLAT
from lastmile.simulation.breaches import Breaches, new_breaches
from lastmile.simulation.days import Days, Steps
from lastmile.simulation.replay import NO_SPACE, NO_VEHICLE, SERVED, State, is_arrival, new_state, sink_at, value_day
from lastmile.simulation.schedule import RELOCATION, Schedule, is_by_van, task_of
from lastmile.simulation.upkeep import KINDS

ByPeriod = NDArray[np.int32]
"""As `[day, period, station]`."""


class Tally(NamedTuple):
    """Figures for each day. A request that lacks both a vehicle and a space is lost for want of a vehicle.

    `value` and `failures` cover all that was played. The other figures of requests cover only the counted span.
    """

    value: Floats
    """As `day_values` gives it."""
    failures: Ints
    requests: Ints
    diverted: Ints
    fares: Floats
    driving_cost: Floats
    no_vehicle: ByPeriod
    """Requests lost for want of a vehicle, by their origin."""
    no_space: ByPeriod
    """Requests lost or diverted for want of a space, by their destination."""
    parked: ByPeriod
    """The vehicles at the start of each period."""
    breach_minutes: NDArray[np.float32]
    """As `[day, period, station]`. It has no stations without a contract."""
    breach_cost: Floats
    task_results: Ints
    """As `[day, task]`; see `State.task_results`."""
    upkeep_results: Ints
    """As `[day, task, FLAT or BROKEN]`: a stop's swaps and collections."""

    @property
    def lost_no_vehicle(self) -> Ints:
        return np.asarray(self.no_vehicle.sum(axis=(1, 2)))

    @property
    def lost_no_space(self) -> Ints:
        return np.asarray(self.no_space.sum(axis=(1, 2)) - self.diverted)

    @property
    def served(self) -> Ints:
        """The requests that were not lost, diverted ones among them."""
        return self.requests - self.lost_no_vehicle - self.lost_no_space


def tally_days(schedule: Schedule, days: Days, period_starts: Floats, counted: Span = (-np.inf, np.inf)) -> Tally:
    """Play the days, and count the requests made within `counted`. Failures before the first period count toward it."""
    by_period = (days.size, len(period_starts), len(schedule.capacity))
    looks = schedule.looks
    period_of_look = np.searchsorted(period_starts, looks.minutes, side="right") - 1
    period_of_look[(period_of_look < 0) | (looks.minutes < counted[0]) | (looks.minutes >= counted[1])] = by_period[1]
    tally = Tally(
        value=np.zeros(days.size),
        failures=np.zeros(days.size, dtype=np.int64),
        requests=np.zeros(days.size, dtype=np.int64),
        diverted=np.zeros(days.size, dtype=np.int64),
        fares=np.zeros(days.size),
        driving_cost=np.zeros(days.size),
        no_vehicle=np.zeros(by_period, dtype=np.int32),
        no_space=np.zeros(by_period, dtype=np.int32),
        parked=np.zeros(by_period, dtype=np.int32),
        breach_minutes=np.zeros((*by_period[:2], by_period[2] * bool(len(looks.costs))), dtype=np.float32),
        breach_cost=np.zeros(days.size),
        task_results=np.zeros((days.size, len(schedule.tasks)), dtype=np.int64),
        upkeep_results=np.zeros((days.size, len(schedule.tasks), KINDS), dtype=np.int64),
    )
    state = new_state(schedule, days)
    _tally_days(
        schedule=schedule,
        steps=days.steps,
        starts=days.starts,
        ends=days.ends,
        period_starts=np.array(period_starts, dtype=float),
        counted=(float(counted[0]), float(counted[1])),
        state=state,
        breaches=new_breaches(looks, period_of_look, len(period_starts)),
        road_is_counted=np.zeros(len(state.parked), dtype=bool),
        tally=tally,
    )
    # So far `parked` holds the changes that lead up to each period.
    tally.parked[:, 0] += schedule.distribution
    np.cumsum(tally.parked, axis=1, out=tally.parked)
    return tally


@compiled
def _tally_days(
    schedule: Schedule,
    steps: Steps,
    starts: Ints,
    ends: Floats,
    period_starts: Floats,
    counted: Span,
    state: State,
    breaches: Breaches,
    road_is_counted: Bools,
    tally: Tally,
) -> None:
    for day in range(len(starts) - 1):
        today = steps[starts[day] : starts[day + 1]]
        tally.value[day] = value_day(schedule, today, ends[day], state, breaches)
        _note_breaches(schedule.looks.costs, breaches, day, tally)
        next_period = 0
        for position in range(len(today) - 1):
            step = today[position]
            result = state.step_results[position]
            next_period = _next_period(period_starts, next_period, step["minute"])
            if is_arrival(step):
                _note_arrival(step, result, road_is_counted[step["source"]], day, next_period, state, tally)
            else:
                is_counted = not np.isnan(step["fare"]) and counted[0] <= step["minute"] < counted[1]
                road_is_counted[step["sink"]] = is_counted
                _note_departure(step, result, is_counted, day, next_period, tally)
        _note_tasks(schedule, period_starts, day, state, tally)


@inlined
def _note_breaches(costs: Floats, breaches: Breaches, day: int, tally: Tally) -> None:
    """Move a day's breaches into the tally."""
    for rule, cost in enumerate(costs):
        tally.breach_cost[day] += cost * breaches.by_rule[rule]
    for period in range(tally.breach_minutes.shape[1]):
        for station in range(tally.breach_minutes.shape[2]):
            tally.breach_minutes[day, period, station] = breaches.by_period[period, station]
            breaches.by_period[period, station] = 0.0


@inlined
def _next_period(period_starts: Floats, period: int, minute: float) -> int:
    """The first period from `period` on that starts after the minute."""
    while period < len(period_starts) and period_starts[period] <= minute:
        period += 1
    return period


@inlined
def _note_departure(step: np.void, result: int, is_counted: bool, day: int, next_period: int, tally: Tally) -> None:
    period = max(0, next_period - 1)
    tally.requests[day] += is_counted
    if result == SERVED:
        _note_change(tally.parked[day], next_period, step["source"], -1)
        if is_counted:
            tally.fares[day] += step["fare"]
        return
    tally.failures[day] += not np.isnan(step["fare"])
    if is_counted and result & NO_VEHICLE:
        tally.no_vehicle[day, period, step["source"]] += 1
    elif is_counted:
        tally.no_space[day, period, step["reserve"]] += 1


@inlined
def _note_arrival(
    step: np.void, result: int, is_counted: bool, day: int, next_period: int, state: State, tally: Tally
) -> None:
    period = max(0, next_period - 1)
    if result == SERVED:
        _note_change(tally.parked[day], next_period, step["sink"], 1)
    elif result == NO_SPACE:
        _note_change(tally.parked[day], next_period, sink_at(step, state.diverted_to[step["source"]]), 1)
        tally.failures[day] += 1
        tally.diverted[day] += is_counted
        tally.no_space[day, period, step["reserve"]] += is_counted


@inlined
def _note_tasks(schedule: Schedule, period_starts: Floats, day: int, state: State, tally: Tally) -> None:
    next_period = 0
    for number, event in enumerate(schedule.events):
        next_period = _next_period(period_starts, next_period, schedule.event_minutes[number])
        position = task_of(event)
        task = schedule.tasks[position]
        result = state.task_results[position]
        tally.task_results[day, position] = result
        if is_by_van(task):
            for kind in range(KINDS):
                tally.upkeep_results[day, position, kind] = max(0, state.upkeep_results[position, kind])
            swaps = tally.upkeep_results[day, position, FLAT]
            _note_change(tally.parked[day], next_period, task["origin"], result + swaps)
        elif result != SERVED:
            continue
        elif event < 0:
            _note_change(tally.parked[day], next_period, task["destination"], 1)
        elif task["kind"] == RELOCATION:
            _note_change(tally.parked[day], next_period, task["origin"], -1)
        if event >= 0:
            tally.driving_cost[day] += task["cost"]


@inlined
def _note_change(changes: NDArray[np.int32], next_period: int, place: int, vehicles: int) -> None:
    """Note a change of level, unless no period follows or the place is no station."""
    if next_period < changes.shape[0] and place < changes.shape[1]:
        changes[next_period, place] += vehicles
