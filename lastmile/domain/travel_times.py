"""Driving times between the stations of one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.station import Station

NOON = 12


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """The drives between all stations at every hour, and where the figures came from."""

    minutes: Floats
    """Driving minutes before the margin, as `[local hour 0..23, from, to]` in the order of the stations.

    Finite, and zero on the diagonal. Read-only: it may be a broadcast view of one matrix.
    """
    pairs_by_source: Mapping[str, int] = field(default_factory=dict)
    """How many pairs of stations took their time from each source, such as the provider or the estimate."""
    fallback_pairs: int = 0
    """How many pairs had no current time from the chosen provider."""

    @cached_property
    def layers(self) -> Floats:
        """The minutes as one plain array: a single layer if all hours share it, and else one for each hour."""
        is_same_all_day = self.minutes.strides[0] == 0
        return np.array(self.minutes[:1] if is_same_all_day else self.minutes, dtype=np.float64, order="C")

    def nearest_public(self, stations: Sequence[Station]) -> Ints:
        """For each station, the positions of all stations but the depots, nearest first by the drive from it at noon.

        A rider who finds a station full tries the others in this order. A public station is in its own row, and ties
        keep the order of `stations`.
        """
        public = np.flatnonzero([not station.depot for station in stations])
        nearest_first = np.argsort(self.minutes[NOON][:, public], kind="stable")
        return np.ascontiguousarray(public[nearest_first])
