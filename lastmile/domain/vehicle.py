"""One vehicle of the fleet, as a status shows it."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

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
