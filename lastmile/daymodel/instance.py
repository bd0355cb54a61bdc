"""One day with every trip known. The types mirror the JSON of an instance file."""

import reprlib
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from lastmile.domain.arrays import Floats

# A larger figure is surely a typing error, and would overflow an index or the solver's tolerances.
LARGEST_COUNT = 10**6
LARGEST_AMOUNT = 10**12
MOST_INTERVALS = 10_000

KEYS_OF_MODE = {
    "none": (),
    "autonomous": ("cost_per_minute",),
    "staff": (
        "cost_per_minute", "staff_car_cost_per_minute", "wage_per_hour", "max_staff", "max_labour_cost", "shifts"
    ),
}  # fmt: skip


def _refuse_text(value: object) -> object:
    if isinstance(value, str | bool):
        raise ValueError("write a plain number")
    return value


def _as_drive_minutes(value: Any) -> Floats:
    try:
        minutes = np.asarray(value)
    except ValueError:
        raise ValueError("its rows differ in length. Give one square table of minutes for each hour") from None
    if minutes.ndim != 3:
        raise ValueError("nest the minutes as [hour][from][to]")
    if minutes.dtype.kind not in "iuf" or not ((minutes >= 0) & (minutes <= LARGEST_COUNT)).all():
        for indexes, cell in np.ndenumerate(np.asarray(value, dtype=object)):
            if type(cell) not in (int, float) or not 0 <= cell <= LARGEST_COUNT:
                place = "".join(f"[{index}]" for index in indexes)
                raise ValueError(f"{place} is {reprlib.repr(cell)}. Write a number from 0 to {LARGEST_COUNT}")
    return minutes.astype(np.float64, copy=False)


Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT), BeforeValidator(_refuse_text)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT), BeforeValidator(_refuse_text)]
DriveMinutes = Annotated[Floats, PlainValidator(_as_drive_minutes), PlainSerializer(np.ndarray.tolist)]


class Part(BaseModel):
    """The base of an instance's types: frozen, with no unknown keys and no infinite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StationTerms(Part):
    """All that the day model needs to know of a station."""

    id: str = Field(min_length=1)
    capacity: Count


class Trip(Part):
    """A customer's request. It leaves in interval `start` and arrives during `end`, which may lie after the day."""

    origin: str
    destination: str
    start: Count
    end: Count
    price: Amount
    premium: bool = False


class ShiftTerms(Part):
    """A shift. Its people leave no earlier than interval `begin`, and arrive no later than `end`."""

    begin: Count
    end: Count
    min_staff: Count = 0
    wage: Amount | None = None
    """One person's pay, for a shift whose paid hours differ from its intervals."""


class RelocationTerms(Part):
    """Who moves vehicles, and at what cost. Keys that the mode has no use for are ignored."""

    mode: Literal["none", "staff", "autonomous"]
    slowdown: Amount = Field(1.0, gt=0)
    cost_per_minute: Amount = 0.0
    staff_car_cost_per_minute: Amount = 0.0
    wage_per_hour: Amount = 0.0
    max_staff: Count = 0
    max_labour_cost: Amount = 0.0
    shifts: tuple[ShiftTerms, ...] = ()

    @property
    def has_staff(self) -> bool:
        """Whether people on shifts drive the vehicles."""
        return self.mode == "staff"

    @property
    def is_driverless(self) -> bool:
        """Whether vehicles relocate by themselves."""
        return self.mode == "autonomous"

    @property
    def can_relocate(self) -> bool:
        """Whether anything but a customer's trip moves a vehicle."""
        return self.mode != "none"

    @model_validator(mode="after")
    def _has_the_keys_of_its_mode(self) -> Self:
        missing = [key for key in KEYS_OF_MODE[self.mode] if key not in self.model_fields_set]
        if missing:
            raise ValueError(f"mode {self.mode!r} also needs {', '.join(missing)}")
        return self


class Instance(Part):
    """The input of the day model."""

    format: Literal[1] = 1
    interval_minutes: Count = Field(gt=0)
    intervals: Count = Field(gt=0, le=MOST_INTERVALS)
    margin_minutes: Amount
    fleet: Count
    stations: tuple[StationTerms, ...]
    drive_minutes: DriveMinutes
    """By hour since opening, origin and destination, in the order of `stations`."""
    clusters: tuple[tuple[str, ...], ...] | None = None
    trips: tuple[Trip, ...]
    relocation: RelocationTerms

    @property
    def shifts(self) -> tuple[ShiftTerms, ...]:
        """The shifts that can be worked: none, unless the mode is `staff`."""
        return self.relocation.shifts if self.relocation.has_staff else ()

    @property
    def hours(self) -> int:
        """The number of hours that `drive_minutes` must cover: up to the one in which the last interval starts."""
        return (self.intervals - 1) * self.interval_minutes // 60 + 1

    def wage(self, shift: ShiftTerms) -> float:
        """What one person earns in the shift."""
        if shift.wage is not None:
            return shift.wage
        return (shift.end - shift.begin) * self.interval_minutes / 60 * self.relocation.wage_per_hour

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        checks = (_station_problems, _cluster_problems, _trip_problems, _shift_problems)
        problems = [problem for check in checks for problem in check(self)]
        if problems:
            raise ValueError("\n".join(problems))
        return self


def _station_problems(instance: Instance) -> Iterator[str]:
    count = len(instance.stations)
    if not count:
        yield "stations: the list is empty. Add at least one station"
    for name, times in Counter(station.id for station in instance.stations).items():
        if times > 1:
            yield f"stations: the id {name!r} appears {times} times. Give each station its own id"
    hours, origins, destinations = instance.drive_minutes.shape
    if (origins, destinations) != (count, count):
        yield f"drive_minutes: each hour is {origins} by {destinations}. Make it {count} by {count}, as the stations"
    if hours < instance.hours:
        yield f"drive_minutes: it covers {hours} hours. Give {instance.hours}, for {instance.intervals} intervals"


def _cluster_problems(instance: Instance) -> Iterator[str]:
    if not instance.clusters:
        return
    known = {station.id for station in instance.stations}
    for position, cluster in enumerate(instance.clusters):
        if not cluster:
            yield f"clusters[{position}]: it is empty. Remove it"
        for name in cluster:
            if name not in known:
                yield f"clusters[{position}]: {name!r} is not in stations. Use a station's id"
    memberships = Counter(name for cluster in instance.clusters for name in cluster)
    for station in instance.stations:
        times = memberships[station.id]
        if times != 1:
            yield f"clusters: station {station.id!r} appears {times} times. Put it in exactly one cluster"


def _trip_problems(instance: Instance) -> Iterator[str]:
    known = {station.id for station in instance.stations}
    for position, trip in enumerate(instance.trips):
        for key, name in (("origin", trip.origin), ("destination", trip.destination)):
            if name not in known:
                yield f"trips[{position}].{key} = {name!r}: not in stations. Use a station's id"
        if trip.start >= instance.intervals:
            yield f"trips[{position}].start = {trip.start}: after the day. Use 0 to {instance.intervals - 1}"
        if trip.end <= trip.start:
            yield f"trips[{position}].end = {trip.end}: a trip takes an interval or more. End it after {trip.start}"


def _shift_problems(instance: Instance) -> Iterator[str]:
    for position, shift in enumerate(instance.shifts):
        if not shift.begin < shift.end <= instance.intervals:
            yield (
                f"relocation.shifts[{position}].end = {shift.end}: "
                f"end the shift after its begin ({shift.begin}), and by interval {instance.intervals}"
            )
