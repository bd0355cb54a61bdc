"""The past days' requests: their recorded trips, and those that empty and full stations turned away."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lastmile.demand.comparable_days import ComparableDays
from lastmile.demand.history import History
from lastmile.demand.turned_away.diversions import possible_diversions
from lastmile.demand.turned_away.levels import CLOSED, UNSEEN, Levels, station_levels
from lastmile.demand.turned_away.request_rates import TINY, Exposure, day_factors, request_rates
from lastmile.demand.turned_away.slots import Slots
from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.domain.status.history import StatusHistory

SERVED, NO_VEHICLE, NO_SPACE, DIVERTED = range(4)
ROUNDS = 3
BRIEF_SHARE = 0.05
"""A station that was out of service for no more of a day counts as in service."""


@dataclass(frozen=True, eq=False)
class Recovered:
    """Requests in order of time, and what became of each."""

    requests: History
    fate: Ints
    days_observed: int
    """The days for which there is a status history."""
    was_out_of_service: Bools | None = None
    """As `[renting or returning, day, station]`, where a status tells."""


def as_recorded(history: History) -> Recovered:
    return Recovered(history, np.full(len(history), SERVED), 0)


def recover_requests(
    history: History,
    days: ComparableDays,
    day: ServiceDay,
    stations: Sequence[Station],
    status: StatusHistory,
    trips: pd.DataFrame,
    *,
    reserves: bool,
) -> Recovered:
    """Add to `history` only at times when a station was empty or full. All `trips` carry the status forward."""
    vehicles, spaces = station_levels(status, trips, stations, reserves=reserves)
    whole_days = Slots.of(day, days.ages).seconds[:, [0, -1]]
    is_observed = vehicles.shares(vehicles.level != UNSEEN, whole_days).any((1, 2))
    was_out = np.array([one.shares(one.level == CLOSED, whole_days)[:, 0] > BRIEF_SHARE for one in (vehicles, spaces)])
    is_seen = np.isin(history.age, days.ages[is_observed])
    if not is_seen.any() or min(vehicles.level.min(), spaces.level.min()) > 0:
        return replace(as_recorded(history), days_observed=int(is_observed.sum()), was_out_of_service=was_out)
    observed = replace(days, ages=days.ages[is_observed], was_open=days.was_open[is_observed])
    recovery = _Recovery(history.select(is_seen), observed, day, stations, vehicles, spaces, reserves)
    found, fate = recovery.requests()
    requests = history.select(~is_seen).joined(found)
    fate = np.append(np.full(len(requests) - len(found), SERVED), fate)
    order = np.lexsort((requests.minute, -requests.age))
    return Recovered(requests.select(order), fate[order], len(observed.ages), was_out)


class _Recovery:
    """The estimate over days that all have a status."""

    def __init__(
        self,
        trips: History,
        days: ComparableDays,
        day: ServiceDay,
        stations: Sequence[Station],
        vehicles: Levels,
        spaces: Levels,
        reserves: bool,
    ) -> None:
        self.trips, self.days, self.stations = trips, days, stations
        self.vehicles, self.spaces, self.reserves = vehicles, spaces, reserves
        self.rng = np.random.default_rng(0)
        self.slots = Slots.of(day, days.ages)
        self.pairs = trips.pairs(len(stations))
        self.pair = np.searchsorted(self.pairs, trips.origin * len(stations) + trips.destination)
        self.day, self.slot = np.searchsorted(-days.ages, -trips.age), self.slots.slot_of(trips.minute)
        self.start = self.slots.second_of(self.day, trips.minute)
        self.space_needed_at = self.start if reserves else self.start + np.rint(60 * trips.duration).astype(np.int64)
        self.is_live: Bools = vehicles.shares(vehicles.level != UNSEEN, self.slots.seconds).max(axis=2) > 0
        """By day and slot, whether the feed ran. While it does, a station that it omits is taken to have served."""
        self.left_empty = vehicles.had_none_for(trips.origin, self.start)
        self.entered_full = spaces.had_none_for(trips.destination, self.space_needed_at)

    def requests(self) -> tuple[History, Ints]:
        """The recorded trips, each to the station that it wanted, and then the lost requests."""
        diverted, wanted_pair = self._possible_diversions()
        rates, busyness = self._fit(diverted, wanted_pair)
        lost, fate = self._lost(rates, busyness)
        destination = self._wanted_destinations(rates, diverted, wanted_pair)
        recorded_fate = np.where(destination == self.trips.destination, SERVED, DIVERTED)
        return replace(self.trips, destination=destination).joined(lost), np.append(recorded_fate, fate)

    def _possible_diversions(self) -> tuple[Ints, Ints]:
        """Trips, each with another pair that it may have been asked for as."""
        if self.reserves:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        trip, full = possible_diversions(self.trips.destination, self.space_needed_at, self.spaces, self.stations)
        wanted = self.trips.origin[trip] * len(self.stations) + full
        is_known = np.isin(wanted, self.pairs)
        return trip[is_known], np.searchsorted(self.pairs, wanted[is_known])

    def _fit(self, diverted: Ints, wanted_pair: Ints) -> tuple[Floats, Floats]:
        """The requests by pair and slot on a usual day, and how busy each day was."""
        lead = 0 if self.reserves else round(60 * np.median(self.trips.duration))
        could = self._could_serve(self.vehicles, 0), self._could_serve(self.spaces, lead)
        exposure = Exposure(*could, *np.divmod(self.pairs, len(self.stations)))
        counts = self.is_live[self.day, self.slot] & ~self.left_empty & ~self.entered_full
        counts &= (self.vehicles.at(self.trips.origin, self.start) != CLOSED) & (
            self.spaces.at(self.trips.destination, self.space_needed_at) != CLOSED
        )
        weight, busyness = counts.astype(np.float64), np.ones(len(self.days.ages))
        for _ in range(ROUNDS):
            cells = np.bincount(self.pair * len(self.slots) + self.slot, weight, len(self.pairs) * len(self.slots))
            trips = cells.reshape(len(self.pairs), -1).astype(np.float64)
            rates = request_rates(trips, exposure.of_pairs(busyness), exposure)
            weight = counts * (1.0 - np.bincount(diverted, self._chances(rates, diverted, wanted_pair), len(counts)))
            by_day = np.bincount(self.day, weight, len(busyness)).astype(np.float64)
            busyness = day_factors(by_day, exposure.trips_by_day(rates))
        return rates, busyness

    def _could_serve(self, levels: Levels, seconds_later: int) -> Floats:
        shares = levels.shares((levels.level > 0) & (levels.level != CLOSED), self.slots.seconds + seconds_later)
        return shares * self.is_live[:, :, None] * self.days.was_open[:, None, :]

    def _chances(self, rates: Floats, diverted: Ints, wanted_pair: Ints) -> Floats:
        """For each possible diversion, the chance that it is what happened."""
        wanted = rates[wanted_pair, self.slot[diverted]]
        either = rates[self.pair, self.slot] + np.bincount(diverted, wanted, len(self.trips))
        return np.asarray(wanted / (either[diverted] + TINY))

    def _wanted_destinations(self, rates: Floats, diverted: Ints, wanted_pair: Ints) -> Ints:
        """One draw for each trip among its possible diversions and its recorded destination."""
        chance = self._chances(rates, diverted, wanted_pair)
        up_to = pd.Series(chance).groupby(diverted).cumsum().to_numpy()
        draw = self.rng.random(len(self.trips))[diverted]
        is_drawn = (up_to - chance <= draw) & (draw < up_to)
        destination = self.trips.destination.copy()
        destination[diverted[is_drawn]] = self.pairs[wanted_pair[is_drawn]] % len(self.stations)
        return destination

    def _lost(self, rates: Floats, busyness: Floats) -> tuple[History, Ints]:
        """Requests are drawn for the whole of each day, and kept where they would have been refused."""
        day, pair, clock = self._drawn(rates, busyness)
        origin, destination = np.divmod(self.pairs[pair], len(self.stations))
        second = self.slots.second_of(day, clock)
        vehicles, spaces = self.vehicles.at(origin, second), self.spaces.at(destination, second)
        is_open = (vehicles != CLOSED) & (spaces != CLOSED)
        is_open &= self.days.was_open[day, origin] & self.days.was_open[day, destination]
        no_vehicle = is_open & (vehicles <= 0)
        no_space = is_open & ~no_vehicle & (spaces <= 0) & (origin != destination) & self.reserves
        no_vehicle = self._less_those_served(no_vehicle, origin, self.trips.origin[self.left_empty])
        served_anyway = self.entered_full & ~self.left_empty
        lost = no_vehicle | self._less_those_served(no_space, destination, self.trips.destination[served_anyway])
        duration = self._durations(origin[lost], destination[lost])
        requests = History(self.days.ages[day[lost]], origin[lost], destination[lost], clock[lost], duration)
        return requests, np.where(no_vehicle[lost], NO_VEHICLE, NO_SPACE)

    def _drawn(self, rates: Floats, busyness: Floats) -> tuple[Ints, Ints, Floats]:
        """Days, pairs and times on the clock. The draws are evenly spaced, which leaves less to chance."""
        cumulative = np.cumsum(rates, dtype=np.float64)
        points = [np.arange(self.rng.random(), cumulative[-1] * factor) / factor for factor in busyness]
        day = np.repeat(np.arange(len(busyness)), [len(of_day) for of_day in points])
        pair, slot = np.divmod(np.searchsorted(cumulative[:-1], np.concatenate(points)), len(self.slots))
        return day, pair, self.rng.uniform(self.slots.clock[slot], self.slots.clock[slot + 1])

    def _less_those_served(self, is_refused: Bools, station: Ints, served_at: Ints) -> Bools:
        """Each trip that a station served while it seemed unable to is one of its requests that was not lost."""
        refused, served = (np.bincount(at, minlength=len(self.stations)) for at in (station[is_refused], served_at))
        return is_refused & (self.rng.random(len(station)) * refused[station] >= served[station])

    def _durations(self, origin: Ints, destination: Ints) -> Floats:
        """Those of recorded trips between the same stations, either way."""

        def route(one: Ints, other: Ints) -> Ints:
            return np.asarray(np.minimum(one, other) * len(self.stations) + np.maximum(one, other))

        recorded, wanted = route(self.trips.origin, self.trips.destination), route(origin, destination)
        order = np.argsort(recorded, kind="stable")
        first, end = (np.searchsorted(recorded[order], wanted, side=side) for side in ("left", "right"))
        return self.trips.duration[order[self.rng.integers(first, end)]]
