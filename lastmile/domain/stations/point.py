"""A point on the earth."""

import math
from typing import NamedTuple

EARTH_RADIUS_KM = 6371


class Point(NamedTuple):
    """Degrees of latitude and longitude."""

    lat: float
    lon: float

    @property
    def swapped(self) -> "Point":
        return Point(self.lon, self.lat)

    @property
    def is_on_earth(self) -> bool:
        return abs(self.lat) <= 90 and abs(self.lon) <= 180

    def km_to(self, other: "Point") -> float:
        """The great-circle distance in kilometres."""
        lat, lon, other_lat, other_lon = map(math.radians, (*self, *other))
        cosine = math.sin(lat) * math.sin(other_lat) + math.cos(lat) * math.cos(other_lat) * math.cos(lon - other_lon)
        return EARTH_RADIUS_KM * math.acos(max(-1, min(1, cosine)))
