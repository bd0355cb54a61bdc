"""One day of service, and the scale of minutes on which it is planned."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.settings import Settings
from lastmile.settings.base import MINUTES_A_DAY, clock_minutes
from lastmile.settings.relocation import Shift


@dataclass(frozen=True)
class ServiceDay:
    """One day of service. A *minute* reads as the local clock at opening (360 is 06:00) and then counts real time.

    So it passes 1440 after midnight, and a drive across a clock change still takes as long as it does.
    """

    date: dt.date
    zone: ZoneInfo
    opens: int
    """The minute of the opening."""
    closing_clock: int
    """The closing as the clock reads it, in minutes since the midnight before the opening."""

    @classmethod
    def of(cls, date: dt.date, settings: Settings) -> Self:
        return cls(date, settings.zone, settings.service.opens, settings.service.closes)

    @property
    def opening(self) -> dt.datetime:
        return self.at(self.opens)

    @property
    def closing(self) -> dt.datetime:
        return self.at(self.closes)

    @cached_property
    def closes(self) -> float:
        """The minute of the closing."""
        return self.minute_of(self._instant_of_clock(self.closing_clock))

    def at(self, minute: float) -> dt.datetime:
        """The local time of a minute, to the second."""
        elapsed = dt.timedelta(seconds=round((minute - self.opens) * 60))
        return (self._instant_of_clock(self.opens) + elapsed).astimezone(self.zone)

    def minute_of(self, moment: dt.datetime) -> float:
        """The minute of a moment that has a time zone."""
        return self.opens + (moment - self._instant_of_clock(self.opens)).total_seconds() / 60

    def later_by(self, days: int) -> Self:
        """The service day that many days later, or earlier if negative."""
        return replace(self, date=self.date + dt.timedelta(days=days))

    def offset_of(self, other: "ServiceDay") -> float:
        """What to add to another day's minutes to get this one's."""
        return self.minute_of(other.opening) - other.opens

    def minutes_of_clock(self, clock: Floats) -> Floats:
        """The minutes at which the local clock reads `clock`. The two differ only after a clock change."""
        whole_minutes_open = np.clip(clock, self.opens, self.closing_clock).astype(np.int64) - self.opens
        return np.asarray(clock + self._minutes_ahead_of_clock[whole_minutes_open])

    def last_closed_by(self, moment: dt.datetime) -> Self:
        """The latest earlier day that has closed by `moment`."""
        day = replace(self, date=min(self.date - dt.timedelta(days=1), moment.astimezone(self.zone).date()))
        while day.closing.timestamp() > moment.timestamp():
            day = day.later_by(-1)
        return day

    def shift_span(self, shift: Shift) -> tuple[float, float]:
        """The minutes at which a shift begins and ends."""
        begin = clock_minutes(shift.begin)
        if begin + shift.clock_minutes <= self.opens and begin + MINUTES_A_DAY < self.closing_clock:
            begin += MINUTES_A_DAY
        end = begin + shift.clock_minutes
        return self.minute_of(self._instant_of_clock(begin)), self.minute_of(self._instant_of_clock(end))

    def open_part(self, begin: float, end: float) -> tuple[float, float] | None:
        """The part of a span of minutes that is within the service hours, if any is."""
        first = max(self.opens, begin)
        last = min(self.closes, end)
        return (first, last) if first < last else None

    @cached_property
    def _minutes_ahead_of_clock(self) -> Floats:
        clocks = range(self.opens, self.closing_clock + 1)
        return np.array([self.minute_of(self._instant_of_clock(clock)) - clock for clock in clocks])

    def _instant_of_clock(self, minutes: int) -> dt.datetime:
        midnight = dt.datetime.combine(self.date, dt.time(), self.zone)
        return (midnight + dt.timedelta(minutes=minutes)).astimezone(dt.UTC)
