"""From where the vehicles stand to the morning distribution."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import eye_array, kron, vstack

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.problem import Problem
from lastmile.domain.publication import OvernightMove
from lastmile.planning.placement import fitted_to_the_fleet


class Reset:
    """The reset before opening. A plan that starts from given levels has none, and then nothing is moved or paid.

    Vehicles that the positions miss are placed at no cost, and vehicles beyond the fleet stay where they are.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._terms = problem.settings.overnight
        self._takes_place = problem.start.levels is None
        self._places = (*problem.stations, *problem.closed_stations)
        self._positions = problem.positions if self._takes_place else None
        vehicles = self._positions.vehicles if self._positions else {}
        self._standing = np.array([vehicles.get(station.id, 0) for station in self._places], dtype=np.int64)
        self._counted = int(self._standing.sum())
        if self._positions and self._positions.source == "trips":
            # Last trips do not show what staff have moved since, and a station cannot really hold more.
            self._standing = np.minimum(self._standing, [station.capacity for station in self._places])
        self._missing = max(0, problem.fleet - int(self._standing.sum()))
        self.standing = self._standing[: len(problem.stations)]
        """The vehicles at each open station before the reset."""
        self.known = bool(self._standing.any())
        """Whether it is known where any vehicle stands."""
        self.cost_per_move = self._terms.cost_per_move if self.known else 0.0
        self.most_moves = problem.fleet
        """The cap on moves, raised to the fewest that give a valid distribution."""
        if self.known and self._terms.max_moves is not None:
            self.most_moves = max(self._terms.max_moves, self.moves(self.left_alone()))

    def moves(self, distribution: Ints) -> int:
        """The number of vehicles that must be moved to reach a distribution."""
        return int(np.maximum(0, distribution - self.standing).sum()) - self._missing

    def cost(self, distribution: Ints) -> float:
        return self.cost_per_move * self.moves(distribution)

    def cost_of_placing(self, used: Ints) -> float:
        """The cost of placing a part of the fleet, when the rest may stay where it stands."""
        return self.cost_per_move * max(0, self.moves(used))

    def left_alone(self) -> Ints:
        """The distribution that takes the fewest moves."""
        if self._problem.start.levels is not None:
            return self._problem.as_levels(self._problem.start.levels)
        return fitted_to_the_fleet(self._problem, self.standing)

    def toward(self, wanted: Ints) -> Ints:
        """As near to a distribution as the cap on moves allows, the largest differences first."""
        if not self._takes_place:
            return self.left_alone()
        if self.moves(wanted) <= self.most_moves:
            return wanted
        levels = self.left_alone()
        while not np.array_equal(levels, wanted):
            nearer = levels.copy()
            nearer[np.argmax(levels - wanted)] -= 1
            nearer[np.argmin(levels - wanted)] += 1
            if self.moves(nearer) > self.most_moves:
                break
            levels = nearer
        return levels

    def transport(self, distribution: Ints) -> tuple[OvernightMove, ...]:
        """The moves that reach a distribution with the least driving."""
        excess = self._standing - np.pad(distribution, (0, len(self._problem.closed_stations)))
        origins = np.flatnonzero(excess > 0)
        destinations = np.flatnonzero(excess < 0)
        if not self.known or not len(origins) or not len(destinations):
            return ()
        flows = _cheapest_flows(self._drive_minutes(origins)[:, destinations], excess[origins], -excess[destinations])
        return tuple(
            OvernightMove(self._places[origins[row]].id, self._places[destinations[column]].id, int(flows[row, column]))
            for row, column in zip(*np.nonzero(flows), strict=True)
        )

    def warnings(self, distribution: Ints) -> list[str]:
        """What is doubtful about the overnight moves to a distribution."""
        problem = self._problem
        positions = self._positions
        if not self._takes_place:
            return []
        if positions is None or not self.known:
            return ["Vehicle positions are unknown, so the plan has no overnight moves. Run `lastmile load status`."]
        warnings = []
        hours = (problem.day.opens - problem.day.minute_of(positions.as_of)) / 60
        if hours > self._terms.stale_after_hours:
            warnings.append(f"Vehicle positions are stale: {hours:.0f} hours old at opening. Load a newer status.")
        if self._counted != problem.fleet:
            seen = "The status has" if positions.source == "status" else "Their last trips leave"
            result = "do not fill every station" if self._missing else "leave some over"
            warnings.append(
                f"Vehicle positions do not add up. {seen} {self._counted} vehicles at known stations, and the fleet "
                f"is {problem.fleet}, so the overnight moves {result}."
            )
        if overfill := self._counted - int(self._standing.sum()):
            warnings.append(
                f"Positions are guessed from last trips, which put {overfill} vehicle(s) at stations that were full. "
                "Those get no overnight move. Run `lastmile load status`."
            )
        moves = self.moves(distribution)
        if self._terms.max_moves is not None and moves > self._terms.max_moves:
            closed = int(self._standing.sum() - self.standing.sum())
            overfull = int(np.maximum(0, self.standing - problem.capacity).sum())
            warnings.append(
                f"The plan needs {moves} overnight moves, more than max_moves ({self._terms.max_moves}), since "
                f"{closed} vehicle(s) stand at closed stations and {overfull} beyond their stations' spaces."
            )
        return warnings

    def _drive_minutes(self, origins: Ints) -> Floats:
        """As `[origin, open station]`, at opening. A closed origin has no times, and gets its nearest neighbour's."""
        problem = self._problem
        stand_ins = [
            origin if origin < len(problem.stations) else problem.nearest_open(self._places[origin])
            for origin in origins
        ]
        return np.asarray(problem.travel.minutes[problem.day.opening.hour][stand_ins])


def _cheapest_flows(costs: Floats, supply: Ints, demand: Ints) -> Ints:
    """The cheapest flows that move as much as both sides allow. The simplex method gives whole numbers here."""
    leaving = kron(eye_array(len(supply)), np.ones((1, len(demand))))
    arriving = kron(np.ones((1, len(supply))), eye_array(len(demand)))
    reward_for_moving = costs.max() + 1
    result = linprog(  # type: ignore[call-overload]  # The stubs lack sparse matrices.
        (costs - reward_for_moving).ravel(),
        A_ub=vstack([leaving, arriving]),
        b_ub=np.append(supply, demand),
        method="highs-ds",
    )
    return np.asarray(np.rint(result.x), dtype=np.int64).reshape(costs.shape)
