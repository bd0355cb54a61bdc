"""The past days' service hours, cut into half hours of the clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.service_day import ServiceDay

SLOT_MINUTES = 30


@dataclass(frozen=True, eq=False)
class Slots:
    """The edges of the slots, from opening to closing. The first and last slots may be shorter than the others."""

    clock: Ints
    """In minutes on the clock."""
    seconds: Ints
    """As `[day, edge]`, in seconds since 1970."""

    @classmethod
    def of(cls, day: ServiceDay, ages: Ints) -> Self:
        """The slots of the days that lie `ages` before `day`."""
        first_inner = (day.opens // SLOT_MINUTES + 1) * SLOT_MINUTES
        inner = np.arange(first_inner, day.closing_clock, SLOT_MINUTES)
        clock = np.concatenate([[day.opens], inner, [day.closing_clock]])

        dates = np.datetime64(day.date) - ages.astype("m8[D]")
        wall_times = dates[:, None] + clock.astype("m8[m]")
        # A time that a clock change repeats is taken at its first occurrence.
        is_summer_time = np.ones(wall_times.size, np.bool_)
        local = pd.DatetimeIndex(wall_times.ravel()).tz_localize(
            day.zone, ambiguous=is_summer_time, nonexistent="shift_forward"
        )
        seconds = local.tz_convert(None).to_numpy().astype("M8[s]").astype(np.int64)
        return cls(clock, seconds.reshape(wall_times.shape))

    def __len__(self) -> int:
        return len(self.clock) - 1

    def slot_of(self, clock: Floats) -> Ints:
        """The slot of each time on the clock, which is in minutes."""
        return np.searchsorted(self.clock, clock, side="right") - 1

    def second_of(self, day: Ints, clock: Floats) -> Ints:
        """The seconds since 1970 of each time on the clock. `day` is a position among the days."""
        slot = self.slot_of(clock)
        seconds_into_slot = np.rint((clock - self.clock[slot]) * 60).astype(np.int64)
        return self.seconds[day, slot] + seconds_into_slot
