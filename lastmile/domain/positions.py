"""Where the vehicles stand before a day opens."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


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
