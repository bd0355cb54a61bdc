"""What a search decides, and the solution with named stations and itineraries that follows from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import Leg, Person, Solution, status_of
from lastmile.domain.arrays import Bools, Ints

MONEY_DECIMALS = 6


@dataclass(frozen=True)
class Assignment:
    """A candidate plan: trips served, moves made and people hired. It may still miss premium trips."""

    day: Day
    served: Bools
    moves: Moves
    headcount: Headcount

    @cached_property
    def profit(self) -> float:
        """Fares, less the cost of moves, less wages."""
        fares = self.day.trips.price[self.served].sum()
        return round(float(fares - self.moves.cost.sum() - self.day.wages(self.headcount)), MONEY_DECIMALS)

    @cached_property
    def missed_premium(self) -> int:
        """The number of premium trips that are not served."""
        return int((self.day.trips.premium & ~self.served).sum())

    @cached_property
    def distribution(self) -> Ints:
        """The fewest vehicles at each station in the morning with which every departure finds one."""
        day = self.day
        trips = day.trips
        moves = self.moves
        # The change in vehicles that are ready to leave, by station and interval. Late arrivals go in an extra column.
        ready = np.zeros((day.stations, day.intervals + 1), dtype=np.int64)
        np.subtract.at(ready, (trips.origin, trips.start), self.served)
        np.add.at(ready, (trips.destination, np.minimum(trips.end + 1, day.intervals)), self.served)
        np.subtract.at(ready, (moves.origin, moves.depart), moves.vehicle)
        np.add.at(ready, (moves.destination, moves.arrive + 1), moves.vehicle)
        shortfall: Ints = -ready.cumsum(axis=1).min(axis=1, initial=0)
        return shortfall

    @property
    def rank(self) -> tuple[float, ...]:
        """A sort key, higher for better: premium trips first, then profit, then fewer vehicles, people and moves."""
        return -self.missed_premium, self.profit, -int(self.distribution.sum()), -sum(self.headcount), -len(self.moves)

    def as_solution(self, bound: float) -> Solution:
        """The same plan with station ids and itineraries. `bound` is the proven upper bound on profit."""
        names = [station.id for station in self.day.instance.stations]
        shifts = [shift for shift, people in enumerate(self.headcount) for _ in range(people)]
        legs = tuple(_legs(self.moves, shifts, names))
        # Read backwards, each person's first leg is written last.
        starts = {person: leg.origin for leg in reversed(legs) for person in leg.staff}
        # A solver's tolerances can leave its bound a hair below the profit.
        bound = max(round(bound, MONEY_DECIMALS), self.profit)
        return Solution(
            status=status_of(self.profit, bound),
            profit=self.profit,
            bound=bound,
            distribution=dict(zip(names, self.distribution.tolist(), strict=True)),
            served=tuple(np.flatnonzero(self.served).tolist()),
            staff=tuple(Person(shift, starts.get(person, names[0])) for person, shift in enumerate(shifts)),
            legs=legs,
        )


def _legs(moves: Moves, shifts: list[int], names: list[str]) -> Iterator[Leg]:
    """The moves as legs with particular people aboard, in order of departure. `shifts` has each person's shift.

    People of one shift at one station are interchangeable, so a move takes the first that are free.
    """
    last_arrival: dict[int, tuple[str, int]] = {}
    for move in np.argsort(moves.depart, kind="stable"):
        origin = names[moves.origin[move]]
        destination = names[moves.destination[move]]
        depart = int(moves.depart[move])
        arrive = int(moves.arrive[move])

        waiting = [person for person, (station, since) in last_arrival.items() if station == origin and since < depart]
        not_yet_placed = [person for person in range(len(shifts)) if person not in last_arrival]
        aboard: list[int] = []
        for shift, people in enumerate(moves.people[move]):
            free = [person for person in waiting + not_yet_placed if shifts[person] == shift]
            aboard += free[:people]
        last_arrival |= dict.fromkeys(aboard, (destination, arrive))

        # The first person drives the fleet vehicle, if there is one. The others ride in the staff car.
        drivers = int(moves.vehicle[move])
        if drivers:
            yield Leg("relocation", origin, destination, depart, arrive, tuple(aboard[:drivers]))
        if moves.car[move]:
            yield Leg("staff_car", origin, destination, depart, arrive, tuple(sorted(aboard[drivers:])))
