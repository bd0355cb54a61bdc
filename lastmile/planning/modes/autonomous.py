"""The search for driverless moves, by descent on the marginal gains.

Moves need no driver, so they do not depend on each other as the legs of a route do. One backward pass gives what each
present move adds, and what a new one between any two stations at any time would. Each step drops those that gain
nothing, and adds those that gain most.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.compiled import compiled, inlined
from lastmile.domain.plan import Worker
from lastmile.planning.search.context import Candidate, SearchContext
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.ordered_visits import ANY, ordered_visits, tasks_by_visit
from lastmile.simulation.marginal_gains import VehicleGains
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import Rules, first_relocation, leg_minutes, next_tick, paid_minutes
from lastmile.simulation.schedule import NOBODY, RELOCATION, TASK, Schedule, Tasks

WORK_OF_A_PAIR = 2
"""Of valuing one move at one minute, in steps of the simulator, as profiled."""

BEST_MOVE = np.dtype([("gain", "f8"), ("minute", "f8")])
BestMoves = NDArray[np.void]
"""As `[origin, rank of the destination among the nearest]`."""


class AutonomousMoves:
    """The `TaskSearch` for driverless moves."""

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        self._roster = roster
        self._context = context
        self._visits = ordered_visits(roster)
        self._parameters = context.parameters.autonomous
        # One more, since each station is its own nearest.
        destinations = self._parameters.nearest_stations + 1
        self._nearest = np.argsort(roster.problem.midday_drives, kind="stable")[:, :destinations].copy()
        self.work = self._parameters.work * context.city_size_factor()
        self.fewest_rounds = context.parameters.fewest_rounds

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """The moves that the orders allow. No move depends on a worker."""
        moves = schedule.tasks[["origin", "destination", "minute"]].tolist()
        allowed = [minute >= first_relocation(self._roster.rules, origin, goal) for origin, goal, minute in moves]
        return self._roster.schedule(schedule.distribution, schedule.tasks[np.array(allowed, dtype=bool)])

    def detours(self, schedule: Schedule, visit: np.void) -> Iterator[Schedule]:
        """Moves between the station and its neighbours, as soon as allowed: enough for its target, or else one."""
        station = visit["station"]
        levels = schedule.distribution
        capacity = schedule.capacity
        target = capacity[station] // 2 if visit["target"] == ANY else min(visit["target"], capacity[station])
        count = 1 if visit["target"] == ANY else max(1, abs(target - levels[station]))
        wants_more = levels[station] < target or levels[station] == 0
        for brings in (wants_more, not wants_more):
            spare = levels if brings else capacity - levels
            neighbours = self._nearest[station][self._nearest[station] != station]
            moves = []
            for other in np.repeat(neighbours, np.maximum(0, spare[neighbours])).tolist():
                origin, goal = (other, station) if brings else (station, other)
                allowed_from = first_relocation(self._roster.rules, origin, goal)
                minute = next_tick(max(self._roster.problem.task_span[0], allowed_from))
                if minute <= visit["until"] and minute < self._roster.problem.task_span[1]:
                    moves.append((origin, goal, minute))
            # The other way round is only for a visit that cannot be made otherwise.
            moves = sorted(moves, key=lambda move: move[2])[: count if brings == wants_more else 1]
            new = np.zeros(len(moves), dtype=TASK)
            new["kind"] = RELOCATION
            new["person"] = NOBODY
            new[["origin", "destination", "minute"]] = np.array(moves, dtype="i8, i8, f8")
            yield self._roster.schedule(schedule.distribution, np.append(schedule.tasks, new))

    def propose(self, best: Schedule, share_done: float, gain_of_a_task: float, work: float) -> Candidate:
        """Drop some moves at random, so that they can come back at better times or places, and take a few steps."""
        parameters = self._parameters
        share_at_first, share_at_last = map(self._context.evaluator.share_for, parameters.days_for_gains)
        share_of_days = share_at_first * (share_at_last / share_at_first) ** share_done
        tasks = self._drop_at_random(best, share_done)
        for _ in range(parameters.steps_in_a_proposal):
            tasks = self._step(self._roster.schedule(best.distribution, tasks), share_of_days)
        tolerance = parameters.tolerance * gain_of_a_task * (1 - share_done)
        return Candidate(self._roster.schedule(best.distribution, tasks), tolerance)

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without its idle moves."""
        is_idle = self._context.idle_relocations(best, unseen, self._visits)
        return self._roster.schedule(best.distribution, best.tasks[~is_idle])

    def _drop_at_random(self, schedule: Schedule, share_done: float) -> Tasks:
        parameters = self._parameters
        rng = self._context.rng
        tasks = schedule.tasks
        mean = parameters.dropped_per_station * len(schedule.capacity) * (1 - share_done)
        count = min(int(parameters.most_share_dropped * len(tasks)), rng.poisson(mean))
        dropped = rng.permutation(len(tasks))[:count]
        return np.delete(tasks, dropped[~self._is_ordered(tasks)[dropped]])

    def _is_ordered(self, tasks: Tasks) -> Bools:
        return np.asarray(tasks_by_visit(self._visits, tasks).any(axis=0))

    def _step(self, schedule: Schedule, share_of_days: float) -> Tasks:
        """The tasks after one step. A station takes part in one change at most, since its gains hold only for one."""
        context = self._context
        tasks = schedule.tasks
        minutes = self._random_grid()
        if not len(minutes) or minutes[-1] >= self._roster.problem.task_span[1]:
            return tasks
        stations = np.arange(len(schedule.capacity))
        days = context.evaluator.some_days(share_of_days, context.rng)
        gains = context.evaluator.marginal_gains(schedule, days, minutes, stations)
        is_changed = np.zeros(len(stations), dtype=bool)
        gains_of_dropping = context.price(self._parameters.least_gain) - gains.task_gains
        gains_of_dropping[self._is_ordered(tasks)] = 0.0
        dropped = _pick_disjoint(gains_of_dropping, tasks["origin"], tasks["destination"], is_changed)
        added = self._new_moves(gains.by_vehicle, minutes, is_changed)
        return np.append(np.delete(tasks, dropped), added)

    def _random_grid(self) -> Floats:
        """The minutes at which new moves may start. They are shifted at random, so that all get their turn."""
        spacing = self._parameters.grid_minutes
        begin, end = self._roster.problem.task_span
        first = next_tick(begin)
        shift = self._context.rng.integers(spacing)
        return np.maximum(np.arange(first - shift, end, spacing, dtype=np.float64), first)

    def _new_moves(self, gains: VehicleGains, minutes: Floats, is_changed: Bools) -> Tasks:
        """The moves that gain most, between stations that are not yet changed."""
        best_moves = np.zeros(self._nearest.shape, dtype=BEST_MOVE)
        _find_best_moves(self._roster.rules, self._nearest, gains, minutes, self._parameters.grid_minutes, best_moves)
        self._context.evaluator.meter.work += WORK_OF_A_PAIR * len(minutes) * best_moves.size

        origins = np.indices(best_moves.shape)[0].ravel()
        destinations = self._nearest.ravel()
        net_gains = best_moves["gain"].ravel() - self._context.price(self._parameters.least_gain_to_add)
        picked = _pick_disjoint(net_gains, origins, destinations, is_changed)
        moves = np.zeros(len(picked), dtype=TASK)
        moves["kind"] = RELOCATION
        moves["person"] = NOBODY
        moves["minute"] = best_moves["minute"].ravel()[picked]
        moves["origin"] = origins[picked]
        moves["destination"] = destinations[picked]
        return moves


def _pick_disjoint(gains: Floats, origins: Ints, destinations: Ints, is_changed: Bools) -> Ints:
    """The positions of the pairs that gain, best first, whose stations are not yet changed. It marks those changed."""
    picked = []
    for pair in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
        if not is_changed[origins[pair]] and not is_changed[destinations[pair]]:
            is_changed[origins[pair]] = True
            is_changed[destinations[pair]] = True
            picked.append(pair)
    return np.array(picked, dtype=np.int64)


@compiled
def _find_best_moves(
    rules: Rules, nearest: Ints, gains: VehicleGains, minutes: Floats, spacing: int, best_moves: BestMoves
) -> None:
    """For each pair of stations, fill in the best minute for one more move and its gain, if that is above zero."""
    for time, minute in enumerate(minutes):
        for origin in range(len(best_moves)):
            for rank, destination in enumerate(nearest[origin]):
                times_later = int(leg_minutes(rules, origin, destination, minute) / spacing + 0.5)
                arrival_time = min(time + times_later, len(minutes) - 1)
                gain = _gain_of_a_move(
                    gains[time, origin, 0],
                    gains[time, destination, 0],
                    gains[arrival_time, destination, 0],
                    rules.cost_per_minute,
                    paid_minutes(rules, origin, destination, minute),
                )
                best = best_moves[origin, rank]
                is_allowed = destination != origin and minute >= first_relocation(rules, origin, destination)
                if gain > best["gain"] and is_allowed:
                    best["gain"] = gain
                    best["minute"] = minute


@inlined
def _gain_of_a_move(
    origin: np.void, when_reserved: np.void, when_reached: np.void, cost_per_minute: float, paid: float
) -> float:
    """The mean gain of a move, from the gains at its origin, and at its destination when it leaves and arrives.

    It goes only on days with both a vehicle and a space, which are taken to be independent.
    """
    has_space = when_reserved["put_chance"]
    # It blocks a space from its departure on, but serves only from its arrival.
    gain_on_arrival = when_reached["put_gain"] / max(when_reached["put_chance"], 1e-9)
    put_gain = min(when_reserved["put_gain"], has_space * gain_on_arrival)
    cost = has_space * cost_per_minute * paid
    return float(has_space * origin["take_gain"] + origin["take_chance"] * (put_gain - cost))
