"""One vehicle of the fleet, as a status shows it."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, NamedTuple

VehicleCondition = Literal["ready", "flat", "broken"]


@dataclass(frozen=True)
class Vehicle:
    """A parked vehicle. What the status does not give is None."""

    id: str
    condition: VehicleCondition = "ready"
    charge_percent: float | None = None
    range_km: float | None = None
    since: dt.datetime | None = None
    """From when it has stood at its station in this condition."""


class ListedVehicle(NamedTuple):
    """A vehicle in a status that is being loaded. A number that it does not give is -1, and an id is empty."""

    id: str
    condition: VehicleCondition
    charge_percent: int
    range_km: int
    is_disabled: bool
    """Whether the status itself says that it cannot be rented."""


VehicleList = tuple[ListedVehicle, ...]
"""The vehicles at one station, in order."""
