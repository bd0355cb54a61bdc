"""Better opening distributions: vehicles go from where their marginal value is lowest to where it is highest."""

from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.planning.overnight import Reset
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.parameters import DistributionParameters
from lastmile.simulation.days import Days
from lastmile.simulation.marginal_gains import VehicleGains
from lastmile.simulation.schedule import Schedule

ROUNDING_GAIN = 1e-9
"""A gain up to this is only the rounding of floats."""


class Exchange(NamedTuple):
    """One vehicle fewer at one station, and one more at another."""

    giver: int
    receiver: int
    gain: float


class Exchanges:
    """Proposes changes to a distribution, within the cap on overnight moves."""

    def __init__(self, reset: Reset, least_gain: float, parameters: DistributionParameters) -> None:
        """Where the vehicles' positions are known, a move must gain `least_gain` in money beyond its cost."""
        self._reset = reset
        self._parameters = parameters
        self._cost_per_move = reset.cost_per_move + least_gain if reset.known else 0.0

    def cost(self, distribution: Ints) -> float:
        """What the overnight moves to a distribution cost, with the least gain that each must bring."""
        return self._cost_per_move * self._reset.moves(distribution)

    def propose(
        self, best: Schedule, evaluator: Evaluator, days: Days, most_exchanges: int, *, only_undo: bool = False
    ) -> Schedule:
        """The schedule after the exchanges that gain most on these days. With `only_undo`, each saves a move."""
        opening = np.array([evaluator.problem.begins])
        stations = np.arange(len(best.capacity))
        gains = evaluator.marginal_gains(best, days, opening, stations, self._parameters.most_at_a_station)
        distribution = best.distribution.copy()
        for _ in range(most_exchanges):
            exchange = self._best_exchange(gains.by_vehicle[0], distribution, best.distribution, only_undo)
            if exchange is None:
                break
            distribution[exchange.giver] -= 1
            distribution[exchange.receiver] += 1
        return best._replace(distribution=distribution)

    def undo_idle_moves(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without the overnight moves that gain too little on unseen days."""
        for _ in range(self._parameters.most_undoing_passes):
            fewer = self.propose(best, unseen, unseen.days, len(best.capacity), only_undo=True)
            if np.array_equal(fewer.distribution, best.distribution):
                break
            best = fewer
        return best

    def _best_exchange(self, gains: VehicleGains, levels: Ints, measured_at: Ints, only_undo: bool) -> Exchange | None:
        """The allowed exchange that gains most, if any gains. `gains` hold for the levels `measured_at`."""
        reset = self._reset
        giving_saves_a_move = levels > reset.standing
        receiving_needs_a_move = levels >= reset.standing
        giving = _next_gains(gains["take_gain"], gains["take_chance"], measured_at - levels)
        giving += self._cost_per_move * giving_saves_a_move
        receiving = _next_gains(gains["put_gain"], gains["put_chance"], levels - measured_at)
        receiving -= self._cost_per_move * receiving_needs_a_move

        # The same, but only for stations that thereby come closer to how they stand tonight.
        giving_back = np.where(giving_saves_a_move, giving, -np.inf)
        getting_back = np.where(receiving_needs_a_move, -np.inf, receiving)
        if only_undo:
            options = [_best_pair(giving_back, getting_back)]
        elif reset.moves(levels) >= reset.most_moves:
            options = [_best_pair(giving_back, receiving), _best_pair(giving, getting_back)]
        else:
            options = [_best_pair(giving, receiving)]
        best = max(options, key=lambda exchange: exchange.gain)
        return best if best.gain > ROUNDING_GAIN else None


def _next_gains(gains: Floats, chances: Floats, moved: Ints) -> Floats:
    """For each station, the gain of moving one more vehicle the same way as the `moved` ones so far.

    `gains` and `chances` are as `[station, n]`. It is minus infinity where that is impossible or was not measured.
    """
    depth = gains.shape[1]
    following = np.arange(len(moved)), np.clip(moved, 0, depth - 1)
    is_possible = (moved >= 0) & (moved < depth) & (chances[following] > 0)
    return np.where(is_possible, gains[following], -np.inf)


def _best_pair(giving: Floats, receiving: Floats) -> Exchange:
    """The two different stations whose gains add up to most."""
    pairs = []
    # The best giver may be the best receiver too, so the second best is tried as well.
    for giver in np.argsort(-giving, kind="stable")[:2]:
        others = receiving.copy()
        others[giver] = -np.inf
        pairs.append(Exchange(int(giver), int(others.argmax()), giving[giver] + others.max()))
    return max(pairs, key=lambda exchange: exchange.gain)
