"""Where the vehicles stand: at one count, and through a running day."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from lastmile.domain.arrays import Floats, Ints

UNSEEN = -1


@dataclass(frozen=True)
class Positions:
    """The vehicles at each station, when that was last seen, and by what."""

    vehicles: Mapping[str, int]
    """By station id, which may name a station that is closed or unknown."""
    as_of: dt.datetime
    """Most stations were counted at this time or later."""
    source: Literal["status", "trips"]
    free_spaces: Mapping[str, int] = field(default_factory=dict)
    """By station id, for the stations that report them."""
    counted_at: Mapping[str, dt.datetime] = field(default_factory=dict)
    """By station id, for the stations that were counted at another time than `as_of`."""


@dataclass(frozen=True, eq=False)
class Observations:
    """What is known of the running day. Its trips tell more than its status, where any are loaded."""

    minutes: Floats
    """When the stations were counted, ascending."""
    levels: Ints
    """As `[minute, station]`, or UNSEEN."""
    trips: int = 0
    """The recorded trips that started between the opening and the minute `trips_until`."""
    trips_until: float = 0.0
