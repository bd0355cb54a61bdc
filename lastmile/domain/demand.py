"""Demand: as rates, and as the requests of single days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rates:
    """Expected trips for each pair and local hour (0 to 23) with demand. Stations are list positions."""

    origin: Ints
    destination: Ints
    hour: Ints
    trips_per_hour: Floats


@dataclass(frozen=True, eq=False)
class TurnedAway:
    """A day's requests that fail if stations are empty and full as on past days, each as `[station, local hour]`."""

    no_vehicle: Floats
    """Lost at an empty origin."""
    no_space: Floats
    """Lost for a full destination, where riders reserve a space."""
    diverted: Floats
    """Sent on from a full destination, where riders park on arrival. Those trips were recorded."""
    days_observed: int
    """How many of the comparable days have a status history."""

    @property
    def lost(self) -> float:
        """The day's lost requests in all. Diverted riders were served, and do not count."""
        return float(self.no_vehicle.sum() + self.no_space.sum())


@dataclass(frozen=True, eq=False)
class Requests:
    """One day's requests in order of time. Stations are list positions, times are minutes of a `ServiceDay`."""

    origin: Ints
    destination: Ints
    minute: Floats
    duration: Floats

    def __len__(self) -> int:
        return len(self.minute)

    def select(self, rows: slice | Ints | Bools) -> "Requests":
        """The rows that a slice, a list of positions or a mask picks."""
        return Requests(self.origin[rows], self.destination[rows], self.minute[rows], self.duration[rows])

    def between(self, first: float, end: float) -> "Requests":
        """The requests from the minute `first` until before the minute `end`."""
        first_row, end_row = np.searchsorted(self.minute, (first, end))
        return self.select(slice(first_row, end_row))

    @staticmethod
    def joined(parts: Sequence["Requests"]) -> "Requests":
        """The parts one after the other. The result is not sorted again."""
        filled = [part for part in parts if len(part)]
        if not filled:
            return Requests(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        if len(filled) == 1:
            return filled[0]
        return Requests(
            np.concatenate([part.origin for part in filled]),
            np.concatenate([part.destination for part in filled]),
            np.concatenate([part.minute for part in filled]),
            np.concatenate([part.duration for part in filled]),
        )
