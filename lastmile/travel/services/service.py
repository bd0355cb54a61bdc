"""What a routing service must offer, and how it can fail."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.domain.station import Station
from lastmile.errors import LastmileError

NO_ROUTE = np.inf


class ServiceError(LastmileError):
    """The service gave no answer. The message never holds a key."""


class TransientError(ServiceError):
    """The same request may work in a moment."""


class RateLimitError(TransientError):
    """The same request will work once the service's minute is over."""


class Waypoint(NamedTuple):
    """A point, to about a metre. Times are kept by place, so a station that moves gets new ones."""

    lat: float
    lon: float

    @classmethod
    def of(cls, station: Station) -> Self:
        return cls(round(station.lat, 5), round(station.lon, 5))

    def __str__(self) -> str:
        return f"{self.lat:.5f},{self.lon:.5f}"


@dataclass(frozen=True)
class Limits:
    """What a service accepts. An *element* is one origin with one destination."""

    elements: int
    """The most elements in one request."""
    side: int
    """The most origins, and the most destinations, in one request."""
    elements_a_minute: float


class RoutingService(ABC):
    """One provider of driving times. It makes single requests, and leaves pacing and retries to its caller."""

    limits: ClassVar[Limits]
    is_paid: ClassVar[bool]
    knows_traffic: ClassVar[bool]
    """Whether its times depend on the hour and day of departure."""
    may_keep_expired: ClassVar[bool]
    """False if its terms restrict storing its times."""

    last_gap_reason: str | None = None
    """Why it last left elements of a request unanswered, if it said so."""

    @abstractmethod
    def __init__(self, base_url: str | None, api_key: str | None) -> None:
        """Check the key, without calling the service."""

    @abstractmethod
    def minutes(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Floats:
        """Driving minutes as `[origin, destination]`: `NO_ROUTE` where there is none, NaN where to ask again."""
