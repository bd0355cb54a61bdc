"""A station, as it is on one day."""

import datetime as dt
from dataclasses import dataclass, field

from lastmile.domain.stations.point import Point


@dataclass(frozen=True)
class Station:
    id: str
    name: str
    lat: float
    lon: float
    capacity: int
    opened_on: dt.date | None = None
    depot: bool = False
    """Closed to customers: it only holds spare vehicles."""
    district: str = field(default="", compare=False)

    @property
    def point(self) -> Point:
        return Point(self.lat, self.lon)
