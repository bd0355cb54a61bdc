"""Better morning distributions: vehicles go from where they are worth least to where they are worth most."""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.planning.overnight import Reset
from lastmile.planning.search.evaluator import Evaluator
from lastmile.simulation.days import Days
from lastmile.simulation.marginal_gains import VehicleGains
from lastmile.simulation.schedule import Schedule

DEPTH = 3
MOST_UNDOING_PASSES = 12


class Exchanges:
    """Changes to a distribution, within the cap on overnight moves. Each must gain `least_gain` beyond its cost."""

    def __init__(self, reset: Reset, least_gain: float) -> None:
        self._reset = reset
        self._cost_per_move = reset.cost_per_move + least_gain if reset.known else 0.0

    def cost(self, distribution: Ints) -> float:
        return self._cost_per_move * self._reset.moves(distribution)

    def propose(
        self, best: Schedule, evaluator: Evaluator, days: Days, most_exchanges: int, *, only_undo: bool = False
    ) -> Schedule:
        opening = np.array([evaluator.problem.begins])
        units = evaluator.marginal_gains(best, days, opening, np.arange(len(best.capacity)), DEPTH).by_vehicle[0]
        distribution = best.distribution.copy()
        for _ in range(most_exchanges):
            exchange = self._best_exchange(units, distribution, distribution - best.distribution, only_undo)
            if exchange is None:
                break
            distribution[exchange[0]] -= 1
            distribution[exchange[1]] += 1
        return best._replace(distribution=distribution)

    def undo_idle_moves(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without the overnight moves that gain too little on unseen days."""
        for _ in range(MOST_UNDOING_PASSES):
            fewer = self.propose(best, unseen, unseen.days, len(best.capacity), only_undo=True)
            if np.array_equal(fewer.distribution, best.distribution):
                break
            best = fewer
        return best

    def _best_exchange(
        self, units: VehicleGains, levels: Ints, changes: Ints, only_undo: bool
    ) -> tuple[int, int] | None:
        """The giver and receiver of one more vehicle, if any pair gains."""
        reset = self._reset
        saves_a_move, needs_a_move = levels > reset.standing, levels >= reset.standing
        giving = _next_gains(units, "take", -changes) + self._cost_per_move * saves_a_move
        receiving = _next_gains(units, "put", changes) - self._cost_per_move * needs_a_move
        giving_back, taking_back = np.where(saves_a_move, giving, -np.inf), np.where(needs_a_move, -np.inf, receiving)
        options = [(giving, receiving)]
        if only_undo:
            options = [(giving_back, taking_back)]
        elif reset.moves(levels) >= reset.most_moves:
            options = [(giving_back, receiving), (giving, taking_back)]
        best, best_gain = None, 1e-9
        for givers, receivers in options:
            for giver in np.argsort(-givers, kind="stable")[:2]:
                others = np.where(np.arange(len(receivers)) == giver, -np.inf, receivers)
                if givers[giver] + others.max() > best_gain:
                    best, best_gain = (int(giver), int(others.argmax())), givers[giver] + others.max()
        return best


def _next_gains(units: VehicleGains, action: str, done: Ints) -> Floats:
    """The gain of one more such action at each station, after `done` of them."""
    unit = units[np.arange(len(done)), np.clip(done, 0, DEPTH - 1)]
    possible = (done >= 0) & (done < DEPTH) & (unit[f"{action}_chance"] > 0)
    return np.where(possible, unit[f"{action}_gain"], -np.inf)
