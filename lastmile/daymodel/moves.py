"""A table of moves: what leaves one station for another in one interval."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lastmile.daymodel.day import Day
from lastmile.domain.arrays import Bools, Floats, Ints

# The table's columns. From `FIRST_SHIFT` on, each counts one shift's people aboard.
ORIGIN, DESTINATION, DEPART, VEHICLE, CAR, FIRST_SHIFT = range(6)


@dataclass(frozen=True)
class Moves:
    """One row for each move. A move takes a fleet vehicle, the staff car, or both side by side."""

    day: Day
    table: Ints

    @classmethod
    def of(
        cls,
        day: Day,
        origin: ArrayLike = (),
        destination: ArrayLike = (),
        depart: ArrayLike = (),
        *,
        vehicle: bool = True,
        car: bool = False,
        people: ArrayLike = 0,
    ) -> "Moves":
        """Moves of one kind, or none if only `day` is given. `people` counts the travellers of each shift."""
        table = np.empty((np.size(origin), FIRST_SHIFT + len(day.shifts)), dtype=np.int64)
        table[:, ORIGIN] = origin
        table[:, DESTINATION] = destination
        table[:, DEPART] = depart
        table[:, VEHICLE] = vehicle
        table[:, CAR] = car
        table[:, FIRST_SHIFT:] = people
        return cls(day, table)

    @classmethod
    def join(cls, day: Day, parts: Iterable["Moves"]) -> "Moves":
        """All the parts in one table. There may be no parts."""
        empty = cls.of(day)
        return cls(day, np.concatenate([part.table for part in [empty, *parts]]))

    def __len__(self) -> int:
        return len(self.table)

    def __add__(self, other: "Moves") -> "Moves":
        return Moves.join(self.day, [self, other])

    def __getitem__(self, rows: Ints | Bools) -> "Moves":
        return Moves(self.day, self.table[rows])

    def distinct(self) -> "Moves":
        """Each move once, in sorted order."""
        return Moves(self.day, np.unique(self.table, axis=0))

    def unseen(self, known: set[bytes]) -> "Moves":
        """The moves that are not in `known`, once each. They are added to it."""
        fresh = np.zeros(len(self), dtype=np.bool_)
        for position, row in enumerate(self.table):
            fresh[position] = row.tobytes() not in known
            known.add(row.tobytes())
        return self[fresh]

    def repeated(self, times: Ints) -> "Moves":
        """Each move as often as `times` says, which may be zero."""
        return Moves(self.day, self.table.repeat(times, axis=0))

    @property
    def origin(self) -> Ints:
        return self.table[:, ORIGIN]

    @property
    def destination(self) -> Ints:
        return self.table[:, DESTINATION]

    @property
    def depart(self) -> Ints:
        """The interval in which each move leaves."""
        return self.table[:, DEPART]

    @property
    def vehicle(self) -> Ints:
        """1 where the move takes a fleet vehicle, else 0."""
        return self.table[:, VEHICLE]

    @property
    def car(self) -> Ints:
        """1 where the move takes the staff car, else 0."""
        return self.table[:, CAR]

    @property
    def people(self) -> Ints:
        """The number of people who travel, by move and shift."""
        return self.table[:, FIRST_SHIFT:]

    @property
    def legs(self) -> Ints:
        """A number that is the same for moves between the same stations at the same time."""
        return (self.depart * self.day.stations + self.origin) * self.day.stations + self.destination

    @cached_property
    def arrive(self) -> Ints:
        """The interval in which each move arrives."""
        if not len(self):
            return self.depart
        return self.depart + self.day.duration[self._hour_and_zones]

    @cached_property
    def cost(self) -> Floats:
        """What the driving of each move costs, without wages."""
        if not len(self):
            return np.zeros(0)
        terms = self.day.terms
        rate = self.vehicle * terms.cost_per_minute + self.car * terms.staff_car_cost_per_minute
        return rate * self.day.paid_minutes[self._hour_and_zones]

    @property
    def _hour_and_zones(self) -> tuple[Ints, Ints, Ints]:
        return self.day.hour[self.depart], self.day.zone[self.origin], self.day.zone[self.destination]
