"""What a routing service has said so far about one type of day."""

import datetime as dt
from dataclasses import dataclass
from typing import Self

import numpy as np

from lastmile.domain.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Answers:
    """A service's answers as `[layer, from, to]` over places, with a layer for each hour if it knows traffic."""

    minutes: Floats
    """The last time given, however old; NaN if there never was one."""
    is_current: Bools
    """Whether there is an answer that has not expired."""
    has_route: Bools
    """Whether the last answer found a route."""
    oldest: dt.datetime | None = None
    """When the oldest answer was fetched."""

    @classmethod
    def none(cls, layers: int, places: int) -> Self:
        """No answers yet. Only the time from each place to itself is known, which is zero."""
        itself = np.tile(np.eye(places, dtype=bool), (layers, 1, 1))
        return cls(np.where(itself, 0.0, np.nan), itself, itself.copy())

    @property
    def current_minutes(self) -> Floats:
        """The minutes, with NaN where the answer is missing, expired or found no route."""
        return np.where(self.is_current & self.has_route, self.minutes, np.nan)
