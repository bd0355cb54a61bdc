"""An instance as arrays, with stations as positions and the length of every leg worked out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lastmile.daymodel.instance import Instance
from lastmile.domain.arrays import Bools, Floats, Ints

Headcount = tuple[int, ...]
"""How many people work each shift."""


@dataclass(frozen=True)
class Trips:
    """The instance's trips as columns, with stations as positions and times as intervals."""

    origin: Ints
    destination: Ints
    start: Ints
    end: Ints
    price: Floats
    premium: Bools


class Day:
    """An instance as the solvers read it. Legs join *zones*: clusters, or single stations if there are no clusters."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.terms = instance.relocation
        self.shifts = instance.shifts
        self.intervals = instance.intervals
        self.stations = len(instance.stations)
        self.capacity: Ints = np.array([station.capacity for station in instance.stations])
        self.hour: Ints = np.arange(instance.intervals) * instance.interval_minutes // 60
        """For each interval, the hour since opening in which it starts."""
        index = {station.id: position for position, station in enumerate(instance.stations)}
        self.trips = _trips_as_arrays(instance, index)
        zones = instance.clusters or [(name,) for name in index]
        self.members = [[index[name] for name in names] for names in zones]
        """The stations of each zone."""
        self.zone: Ints = np.empty(self.stations, dtype=np.int64)
        """The zone of each station."""
        for zone, members in enumerate(self.members):
            self.zone[members] = zone

    @cached_property
    def _drive(self) -> Floats:
        """The minutes of the longest drive between two zones (21), by hour, origin zone and destination zone."""
        drive = self.instance.drive_minutes[: self.instance.hours]
        if not self.instance.clusters:
            return drive
        from_zone = np.stack([drive[:, members].max(axis=1) for members in self.members], axis=1)
        return np.stack([from_zone[:, :, members].max(axis=2) for members in self.members], axis=2)

    @cached_property
    def paid_minutes(self) -> Floats:
        """The minutes that a leg is charged for, by hour, origin zone and destination zone."""
        return self._drive + self.instance.margin_minutes

    @cached_property
    def duration(self) -> Ints:
        """A leg's intervals, by hour, origin zone and destination zone. One that cannot be made takes all day."""
        minutes = self._drive * self.terms.slowdown + self.instance.margin_minutes
        # Without the allowance, a rounding error could add a whole interval.
        intervals = np.ceil(minutes / self.instance.interval_minutes - 1e-9)
        duration: Ints = intervals.clip(1, self.intervals).astype(np.int64)
        if not self.instance.clusters:
            duration[:, self.zone, self.zone] = self.intervals
        return duration

    def last_arrival(self, shift: int) -> int:
        """The last interval in which a person of this shift may arrive anywhere."""
        return min(self.shifts[shift].end, self.intervals - 1)

    @property
    def min_headcount(self) -> Headcount:
        """Each shift's `min_staff`."""
        return tuple(shift.min_staff for shift in self.shifts)

    @property
    def premium_trips(self) -> tuple[int, ...]:
        """The positions of the trips that must be served."""
        return tuple(np.flatnonzero(self.trips.premium).tolist())

    @property
    def most_profit(self) -> float:
        """An upper bound on profit that needs no search: every fare, less the wages of the minimum staff."""
        return float(self.trips.price.sum()) - self.wages(self.min_headcount)

    def wages(self, headcount: Headcount) -> float:
        """What all these people earn together."""
        return sum(people * self.instance.wage(shift) for people, shift in zip(headcount, self.shifts, strict=True))

    def may_hire(self, headcount: Headcount) -> bool:
        """Whether these people are within `max_staff` and `max_labour_cost`."""
        return sum(headcount) <= self.terms.max_staff and self.wages(headcount) <= self.terms.max_labour_cost + 1e-6


def _trips_as_arrays(instance: Instance, index: dict[str, int]) -> Trips:
    trips = instance.trips
    return Trips(
        origin=np.array([index[trip.origin] for trip in trips], dtype=np.int64),
        destination=np.array([index[trip.destination] for trip in trips], dtype=np.int64),
        start=np.array([trip.start for trip in trips], dtype=np.int64),
        end=np.array([trip.end for trip in trips], dtype=np.int64),
        price=np.array([trip.price for trip in trips], dtype=np.float64),
        premium=np.array([trip.premium for trip in trips], dtype=np.bool_),
    )
