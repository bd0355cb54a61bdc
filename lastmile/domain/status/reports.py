"""What stations said of themselves, as arrays."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Ints

BLOCKING = ("broken_vehicles", "broken_docks", "flat_vehicles")
"""The counts of what takes a space and is of no use to riders."""
COUNTS = ("vehicles", "free_spaces", *BLOCKING)
FLAGS = ("is_installed", "is_renting", "is_returning")
STATE = (*COUNTS, *FLAGS)
STORED = (*STATE, "silent_since_minute", "vehicle_list_id")
"""With the state go the minute since 1970 of a silent station's last word, and the number of its list of vehicles."""
VEHICLES, FREE_SPACES, BROKEN, BROKEN_DOCKS, FLAT, INSTALLED, RENTING, RETURNING, SILENT_SINCE, VEHICLE_LIST = range(10)
"""The position of each name in `STORED`."""
UNKNOWN = -1

States = NDArray[np.int32]
"""A row for each report and a column for each name in `STORED`. If `vehicles` is unknown, so is the rest."""


@dataclass(frozen=True, eq=False)
class Reports:
    """Columns with one entry for each report: a place, a second since 1970, the load that gave it, and the state."""

    place: Ints
    second: Ints
    load: Ints
    state: States

    @classmethod
    def unknown(cls, place: Ints, second: Ints | int, load: int = 0) -> Self:
        """Reports that nothing is known of these places from then on."""
        state = np.full((len(place), len(STORED)), UNKNOWN, np.int32)
        return cls(place, np.zeros_like(place) + second, np.full(len(place), load), state)

    @classmethod
    def joined(cls, parts: Sequence["Reports"]) -> Self:
        """The rows of all parts, one part after another."""
        return cls(
            place=np.concatenate([part.place for part in parts]),
            second=np.concatenate([part.second for part in parts]),
            load=np.concatenate([part.load for part in parts]),
            state=np.concatenate([part.state for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, rows: Ints | Bools) -> "Reports":
        return Reports(self.place[rows], self.second[rows], self.load[rows], self.state[rows])

    @property
    def vehicles(self) -> NDArray[np.int32]:
        return self.state[:, VEHICLES]

    @property
    def key(self) -> Ints:
        """For each report, one number that sorts by place and then by time."""
        return self.place << 32 | self.second

    def order(self) -> Ints:
        """The row numbers sorted by place, time and load. Equal rows keep their order."""
        return np.lexsort((self.load, self.key))

    def is_last_of_place(self) -> Bools:
        """For each report, whether it is its place's last. The reports must be in order."""
        return np.not_equal(np.diff(self.place, append=-1), 0)


def as_second(moment: dt.datetime) -> int:
    """A moment as whole seconds since 1970."""
    return int(moment.timestamp())


def as_moment(second: int) -> dt.datetime:
    """Seconds since 1970 as a moment in UTC."""
    return dt.datetime.fromtimestamp(int(second), dt.UTC)
