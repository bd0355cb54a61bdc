"""What a plan must fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.contract import NO_CONTRACT, Contract
from lastmile.domain.orders import NO_ORDERS, Orders
from lastmile.domain.pace import AS_SET, Pace
from lastmile.domain.plan import Span, Worker
from lastmile.domain.positions import Positions
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import AFTER_A_RESET, Start
from lastmile.domain.station import Station
from lastmile.domain.travel_times import TravelTimes
from lastmile.domain.upkeep import ALL_USABLE, NO_WEAR, Unusable, Wear
from lastmile.settings import Settings
from lastmile.settings.modes import ModeTraits

# Minutes are negative on the evening before, and a night shift runs into the day after.
FIRST_HOUR = -48
LAST_HOUR = 120

MINUTES_OF_DRIFT_AHEAD = 60.0
"""A van's head start covers the usual drift of this much work."""
SPARE_SHARE_OF_A_LOAD = 0.25
SPARE_UPKEEP = 2


@dataclass(frozen=True, eq=False)
class Problem:
    """One day's stations, fleet, travel times, terms and start. Arrays everywhere follow the order of `stations`."""

    day: ServiceDay
    stations: tuple[Station, ...]
    fleet: int
    """Without the vehicles that are `out_of_use`."""
    travel: TravelTimes
    settings: Settings
    positions: Positions | None = None
    """Where the vehicles were last seen, from which a reset must move them."""
    closed_stations: tuple[Station, ...] = ()
    """Out of service on this day, or listed since it was planned, though vehicles may still stand there."""
    start: Start = AFTER_A_RESET
    orders: Orders = NO_ORDERS
    learnt_pace: Pace | None = None
    unusable: Unusable = ALL_USABLE
    wear: Wear = NO_WEAR
    contract: Contract = NO_CONTRACT
    not_renting: frozenset[str] = frozenset()
    not_returning: frozenset[str] = frozenset()
    """The stations that riders can use in one direction only."""

    @cached_property
    def pace(self) -> Pace:
        """The crews' pace: as it was learnt, or else as it is set."""
        if not self.traits.has_workers:
            return AS_SET
        terms = self.settings.pace
        if self.traits.has_teams:
            return self.learnt_pace or Pace(driving_spread=terms.spread)
        as_set = Pace(driving_spread=terms.spread, stop_spread=terms.spread, skipped_share=terms.skipped_share)
        return self.learnt_pace or as_set

    @property
    def head_start(self) -> float:
        """The minutes by which a van that is ahead may begin a stop early. A van that had to wait could only lose."""
        return round(float(self.pace.drift_after(MINUTES_OF_DRIFT_AHEAD))) if self.traits.has_vans else 0.0

    @property
    def spare_limit(self) -> int:
        """The vehicles of a stop's limit for which no time is set aside.

        Where times vary anyway, a stop gets the time for what it moves on average, and not for the most that it may.
        """
        terms = self.settings.relocation
        if not (self.traits.has_vans and self.pace.spread and terms.minutes_per_vehicle):
            return 0
        return round(SPARE_SHARE_OF_A_LOAD * terms.van_capacity)

    @property
    def spare_upkeep(self) -> int:
        """The same for a stop's swaps, and for its collections."""
        return SPARE_UPKEEP if self.spare_limit else 0

    @property
    def batteries_per_van(self) -> int:
        return self.settings.upkeep.batteries_per_van if self.traits.has_vans else 0

    @property
    def collects(self) -> bool:
        """Whether vans collect broken vehicles."""
        return self.traits.has_vans and self.settings.upkeep.repair_hours is not None

    @property
    def has_upkeep(self) -> bool:
        return self.collects or self.batteries_per_van > 0

    @cached_property
    def is_seen_to(self) -> Bools:
        """As `[FLAT or BROKEN, station]`: whether vans see to such vehicles there. The base has its own workshop."""
        is_not_the_base = [station.id != self.settings.relocation.base for station in self.stations]
        return np.outer([self.batteries_per_van > 0, self.collects], is_not_the_base)

    @cached_property
    def waiting(self) -> Ints:
        """As `[FLAT or BROKEN, station]`: the unusable vehicles that vans can see to."""
        return np.array([self.as_levels(self.unusable.flat), self.as_levels(self.unusable.broken)]) * self.is_seen_to

    @cached_property
    def all_spaces(self) -> Ints:
        """Each station's capacity, and the spaces that vans can win back there."""
        return np.asarray(self.capacity + self.waiting.sum(axis=0))

    @property
    def out_of_use(self) -> int:
        """The flat vehicles, and the broken ones if vans collect them. Otherwise those are no part of the fleet."""
        return sum(self.unusable.flat.values()) + self.collects * sum(self.unusable.broken.values())

    def with_unusable(self, unusable: Unusable) -> Self:
        """The problem with other unusable vehicles, and the fleet that those leave. The stations stay as they are."""
        changed = replace(self, unusable=unusable)
        return replace(changed, fleet=max(0, self.fleet + self.out_of_use - changed.out_of_use))

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each station, by its id."""
        return {station.id: position for position, station in enumerate(self.stations)}

    @cached_property
    def capacity(self) -> Ints:
        return np.array([station.capacity for station in self.stations], dtype=np.int64)

    @cached_property
    def is_public(self) -> Bools:
        """For each station, whether customers may use it."""
        return np.array([not station.depot for station in self.stations])

    @property
    def traits(self) -> ModeTraits:
        return self.settings.relocation.traits

    @property
    def begins(self) -> float:
        """The minute from which the plan holds."""
        return float(self.day.opens) if self.start.levels is None else self.start.minute

    @cached_property
    def task_span(self) -> Span:
        """Tasks begin from the first minute, and before the second. A crew is also bound by its shift."""
        if self.settings.overnight.reset:
            return max(self.begins, float(self.day.opens)), self.day.closes
        if not self.traits.is_driverless:
            return self.begins, math.inf
        # Until then, driverless vehicles follow the plan of the day before.
        return max(self.begins, self.last_closing), self.day.closes

    @property
    def last_closing(self) -> float:
        """The minute at which the day before closes."""
        return self.day.minute_of(self.day.later_by(-1).closing)

    def working_part(self, begin: float, end: float) -> Span | None:
        """The part of a shift in which tasks can begin, if it has one."""
        first = max(begin, self.task_span[0])
        last = min(end, self.task_span[1])
        return (first, last) if first < last else None

    @cached_property
    def local_hours(self) -> Ints:
        """The hour on the clock (0 to 23) for each value of `minute // 60` from `FIRST_HOUR` on."""
        return np.array([self.day.at(hour * 60).hour for hour in range(FIRST_HOUR, LAST_HOUR)], dtype=np.int64)

    def drives_at(self, minute: float) -> Floats:
        """Driving minutes as `[from, to]`, for a drive that leaves then."""
        return np.asarray(self.travel.minutes[self.local_hours[int(minute // 60) - FIRST_HOUR]])

    @property
    def midday_drives(self) -> Floats:
        """Driving minutes halfway through the service day, for telling near from far."""
        return self.drives_at((self.day.opens + self.day.closes) / 2)

    @cached_property
    def nearest_public(self) -> Ints:
        """For each station, those that are open to customers, by the drive at noon."""
        return self.travel.nearest_public(self.stations)

    def nearest_open(self, outside: Station) -> int:
        """The position of the station that is nearest, in a straight line, to one that has no driving times."""
        return int(np.argmin([outside.point.km_to(station.point) for station in self.stations]))

    def as_levels(self, vehicles: Mapping[str, int]) -> Ints:
        """Counts by station id, as an array in the order of the stations."""
        return np.array([vehicles.get(station.id, 0) for station in self.stations], dtype=np.int64)

    def wages(self, workers: Iterable[Worker]) -> float:
        """What the workers earn for their whole shifts."""
        return sum(worker.end - worker.begin for worker in workers) * self.settings.relocation.wage_per_hour / 60
