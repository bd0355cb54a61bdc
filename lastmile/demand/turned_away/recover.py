"""Recovers the requests of past days: their recorded trips, plus the riders whom empty and full stations turned away.

A rider who finds no vehicle leaves no record. But the status tells when each station was empty or full, and riders are
taken to come at the same rate whether it is or not. So the times when a station could serve give the rate, and the rate
gives the riders who came while it could not:

1. Work out each station's vehicles and free spaces at every second (`levels.py`).
2. Where riders park on arrival, list the trips that may have been *diverted*: they ended at the nearest space to a
   station that was full (`diversions.py`).
3. Fit each pair's rate of requests in each half hour, from the times when it could be served (`request_rates.py`).
4. Draw requests at those rates over the whole of each past day, and keep those that would have been refused. These are
   the *lost* requests. The others are dropped, since the recorded trips already stand for them.
5. Give each trip of step 2 back to the full station, with the chance that the rates give.

The draws have a fixed seed, so the same history always gives the same requests.
"""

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
from lastmile.domain.travel_times import TravelTimes

SERVED, NO_VEHICLE, NO_SPACE, DIVERTED = range(4)
FITTING_ROUNDS = 3
BRIEF_SHARE = 0.05
"""A station that was out of service for at most this share of a day counts as in service."""


@dataclass(frozen=True, eq=False)
class Recovered:
    """Requests in order of time, and what became of each."""

    requests: History
    """A diverted trip has the destination that its rider wanted."""
    fate: Ints
    """For each request: `SERVED`, `NO_VEHICLE`, `NO_SPACE` or `DIVERTED`."""
    days_observed: int
    """How many of the days have a status."""
    was_out_of_service: Bools | None = None
    """As `[renting or returning, day, station]`. None without a status history."""


def as_recorded(history: History) -> Recovered:
    """The recorded trips alone, all of them served."""
    return Recovered(history, np.full(len(history), SERVED), days_observed=0)


def recover_requests(
    history: History,
    days: ComparableDays,
    day: ServiceDay,
    stations: Sequence[Station],
    status: StatusHistory,
    trips: pd.DataFrame,
    travel: TravelTimes | None,
    *,
    reserves: bool,
) -> Recovered:
    """The trips of `history` with the requests that were turned away. Days without a status stay as recorded.

    `history` holds the usable trips of the comparable `days`. `trips` holds all trips, since each moved a vehicle.
    `travel` may be None where a rider `reserves` a space, since nobody is diverted there.
    """
    vehicles, spaces = station_levels(status, trips, stations, reserves=reserves)
    whole_days = Slots.of(day, days.ages).seconds[:, [0, -1]]
    was_out_of_service = np.array([_was_closed(vehicles, whole_days), _was_closed(spaces, whole_days)])
    has_status = _feed_ran(vehicles, whole_days)[:, 0]
    observed_days = replace(days, ages=days.ages[has_status], was_open=days.was_open[has_status])
    days_observed = len(observed_days.ages)

    is_on_observed_day = np.isin(history.age, observed_days.ages)
    ever_ran_out = vehicles.level.min() <= 0 or spaces.level.min() <= 0
    if not is_on_observed_day.any() or not ever_ran_out:
        return replace(as_recorded(history), days_observed=days_observed, was_out_of_service=was_out_of_service)

    observed_trips = history.select(is_on_observed_day)
    recovery = _Recovery(observed_trips, observed_days, day, stations, travel, vehicles, spaces, reserves)
    observed_requests, observed_fate = recovery.requests_and_fates()
    unobserved = as_recorded(history.select(~is_on_observed_day))
    requests = unobserved.requests.joined(observed_requests)
    fate = np.append(unobserved.fate, observed_fate)
    by_time = np.lexsort((requests.minute, -requests.age))
    return Recovered(requests.select(by_time), fate[by_time], days_observed, was_out_of_service)


def _was_closed(levels: Levels, whole_days: Ints) -> Bools:
    """As `[day, station]`, whether the station was out of service for more than a brief part of the day."""
    return levels.time_shares(levels.level == CLOSED, whole_days)[:, 0] > BRIEF_SHARE


def _feed_ran(levels: Levels, edges: Ints) -> Bools:
    """As `[day, slot]`, whether the status covers any station during the slot."""
    return np.asarray(levels.time_shares(levels.level != UNSEEN, edges).any(axis=2))


@dataclass(frozen=True, eq=False)
class _Diversions:
    """A row for each way in which a trip may have been diverted. A trip may have several rows."""

    trip: Ints
    wanted_pair: Ints
    """The pair from the trip's origin to the station that was full."""


class _Recovery:
    """Steps 2 to 5, on days that all have a status.

    A pair is a position in `self.pairs`, a day is a position in `self.days`, and rates are `[pair, slot]`.
    """

    def __init__(
        self,
        trips: History,
        days: ComparableDays,
        day: ServiceDay,
        stations: Sequence[Station],
        travel: TravelTimes | None,
        vehicles: Levels,
        spaces: Levels,
        reserves: bool,
    ) -> None:
        self.trips = trips
        self.days = days
        self.stations = stations
        self.station_count = len(stations)
        self.travel = travel
        self.vehicles = vehicles
        self.spaces = spaces
        self.reserves = reserves
        self.rng = np.random.default_rng(0)

        self.slots = Slots.of(day, days.ages)
        self.feed_ran = _feed_ran(vehicles, self.slots.seconds)
        self.pairs = trips.pairs(self.station_count)
        self.pair_origin, self.pair_destination = np.divmod(self.pairs, self.station_count)

        # The rest has an entry for each trip.
        self.trip_pair = np.searchsorted(self.pairs, trips.origin * self.station_count + trips.destination)
        self.trip_day = days.positions_of(trips.age)
        self.trip_slot = self.slots.slot_of(trips.minute)
        self.vehicle_needed_at = self.slots.second_of(self.trip_day, trips.minute)
        if reserves:
            self.space_needed_at = self.vehicle_needed_at
        else:
            self.space_needed_at = self.vehicle_needed_at + np.rint(60 * trips.duration).astype(np.int64)
        self.origin_seemed_empty = vehicles.had_none_for(trips.origin, self.vehicle_needed_at)
        self.destination_seemed_full = spaces.had_none_for(trips.destination, self.space_needed_at)

    def requests_and_fates(self) -> tuple[History, Ints]:
        """The recorded trips, each to the station that its rider wanted, and then the lost requests."""
        diversions = self._list_diversions()
        rates, busyness = self._fit_rates(diversions)
        lost, lost_fate = self._draw_lost_requests(rates, busyness)
        wanted_destination = self._draw_wanted_destinations(rates, diversions)

        recorded = replace(self.trips, destination=wanted_destination)
        recorded_fate = np.where(wanted_destination == self.trips.destination, SERVED, DIVERTED)
        return recorded.joined(lost), np.append(recorded_fate, lost_fate)

    def _list_diversions(self) -> _Diversions:
        """Step 2. A pair that never had a trip has no rate, so no rider is taken to have wanted it."""
        if self.reserves:
            return _Diversions(np.empty(0, np.int64), np.empty(0, np.int64))
        if self.travel is None:
            raise ValueError("Travel times are needed to tell where riders who park on arrival were diverted.")
        trip, full = possible_diversions(
            self.trips.destination, self.space_needed_at, self.spaces, self.stations, self.travel
        )
        wanted = self.trips.origin[trip] * self.station_count + full
        has_rate = np.isin(wanted, self.pairs)
        return _Diversions(trip[has_rate], np.searchsorted(self.pairs, wanted[has_rate]))

    def _fit_rates(self, diversions: _Diversions) -> tuple[Floats, Floats]:
        """Step 3. The requests on a usual day, and each day's *busyness* as a multiple of the usual.

        The rates, the busyness and the chances of diversion depend on each other, so they are fitted in rounds.
        """
        exposure = self._exposure()
        is_exposed = self._is_within_exposure()
        trip_weights = is_exposed.astype(np.float64)
        busyness = np.ones(len(self.days.ages))
        for _ in range(FITTING_ROUNDS):
            rates = request_rates(self._sum_by_pair_and_slot(trip_weights), exposure.of_pairs(busyness), exposure)
            # A trip counts for its recorded pair only as far as it was not diverted there.
            chances = self._diversion_chances(rates, diversions)
            chance_diverted = np.bincount(diversions.trip, chances, len(self.trips))
            trip_weights = is_exposed * (1.0 - chance_diverted)
            trips_by_day = np.bincount(self.trip_day, trip_weights, len(busyness)).astype(np.float64)
            busyness = day_factors(trips_by_day, exposure.trips_by_day(rates))
        return rates, busyness

    def _exposure(self) -> Exposure:
        """When trips could be made. Without a reservation, a rider needs the space one typical ride after leaving."""
        ride_seconds = 0 if self.reserves else round(60 * np.median(self.trips.duration))
        return Exposure(
            leaving=self._shares_able_to_serve(self.vehicles, seconds_later=0),
            arriving=self._shares_able_to_serve(self.spaces, seconds_later=ride_seconds),
            origin=self.pair_origin,
            destination=self.pair_destination,
        )

    def _shares_able_to_serve(self, levels: Levels, seconds_later: int) -> Floats:
        """As `[day, slot, station]`, the share of the slot in which the station was in service and had not run out.

        A slot without the feed counts for nothing. While the feed runs, a station that it omits counts as able.
        """
        is_able = (levels.level > 0) & (levels.level != CLOSED)
        shares = levels.time_shares(is_able, self.slots.seconds + seconds_later)
        return shares * self.feed_ran[:, :, None] * self.days.was_open[:, None, :]

    def _is_within_exposure(self) -> Bools:
        """Whether each trip was made at a time that the exposure counts. Any other would inflate the rates."""
        feed_ran = self.feed_ran[self.trip_day, self.trip_slot]
        was_renting = self.vehicles.at(self.trips.origin, self.vehicle_needed_at) != CLOSED
        was_returning = self.spaces.at(self.trips.destination, self.space_needed_at) != CLOSED
        seemed_impossible = self.origin_seemed_empty | self.destination_seemed_full
        return np.asarray(feed_ran & was_renting & was_returning & ~seemed_impossible)

    def _sum_by_pair_and_slot(self, trip_weights: Floats) -> Floats:
        cell = self.trip_pair * len(self.slots) + self.trip_slot
        sums = np.bincount(cell, trip_weights, len(self.pairs) * len(self.slots))
        return sums.reshape(len(self.pairs), -1).astype(np.float64)

    def _diversion_chances(self, rates: Floats, diversions: _Diversions) -> Floats:
        """The chance that each diversion happened: its pair's rate, over those of all pairs that explain the trip."""
        wanted_rate = rates[diversions.wanted_pair, self.trip_slot[diversions.trip]]
        recorded_rate = rates[self.trip_pair, self.trip_slot]
        total_rate = recorded_rate + np.bincount(diversions.trip, wanted_rate, len(self.trips))
        return np.asarray(wanted_rate / (total_rate[diversions.trip] + TINY))

    def _draw_lost_requests(self, rates: Floats, busyness: Floats) -> tuple[History, Ints]:
        """Step 4. The lost requests, and the fate of each: `NO_VEHICLE` or `NO_SPACE`."""
        day, pair, clock = self._draw_requests(rates, busyness)
        origin = self.pair_origin[pair]
        destination = self.pair_destination[pair]
        second = self.slots.second_of(day, clock)
        vehicles = self.vehicles.at(origin, second)
        spaces = self.spaces.at(destination, second)

        was_open = self.days.was_open[day, origin] & self.days.was_open[day, destination]
        in_service = was_open & (vehicles != CLOSED) & (spaces != CLOSED)
        no_vehicle = in_service & (vehicles <= 0)
        # A round trip reserves the space that it leaves.
        needs_space = self.reserves & (origin != destination)
        no_space = in_service & ~no_vehicle & needs_space & (spaces <= 0)

        served_while_empty = self.trips.origin[self.origin_seemed_empty]
        served_while_full = self.trips.destination[self.destination_seemed_full & ~self.origin_seemed_empty]
        no_vehicle = self._without_those_served(no_vehicle, origin, served_while_empty)
        no_space = self._without_those_served(no_space, destination, served_while_full)

        lost = no_vehicle | no_space
        duration = self._draw_durations(origin[lost], destination[lost])
        requests = History(self.days.ages[day[lost]], origin[lost], destination[lost], clock[lost], duration)
        return requests, np.where(no_vehicle[lost], NO_VEHICLE, NO_SPACE)

    def _draw_requests(self, rates: Floats, busyness: Floats) -> tuple[Ints, Ints, Floats]:
        """Requests at the rates for the whole of each day: the day, the pair and the clock in minutes of each.

        The sampling is systematic: evenly spaced points from a random start leave less to chance than independent ones.
        """
        cumulative = np.cumsum(rates, dtype=np.float64)
        points_by_day = [np.arange(self.rng.random(), cumulative[-1] * factor) / factor for factor in busyness]
        day = np.repeat(np.arange(len(busyness)), [len(points) for points in points_by_day])
        cell = np.searchsorted(cumulative[:-1], np.concatenate(points_by_day))
        pair, slot = np.divmod(cell, len(self.slots))
        clock = self.rng.uniform(self.slots.clock[slot], self.slots.clock[slot + 1])
        return day, pair, clock

    def _without_those_served(self, is_refused: Bools, station: Ints, served_at: Ints) -> Bools:
        """`is_refused`, thinned at random by one request for each trip that its station served while it seemed unable.

        Such a trip is among the recorded ones, so its request must not be added again. `station` is where each drawn
        request would be refused, and `served_at` is the station of each such trip.
        """
        refused = np.bincount(station[is_refused], minlength=self.station_count)
        served = np.bincount(served_at, minlength=self.station_count)
        is_kept = self.rng.random(len(station)) * refused[station] >= served[station]
        return is_refused & is_kept

    def _draw_durations(self, origin: Ints, destination: Ints) -> Floats:
        """For each request, the minutes of a random recorded trip between the same stations, in either direction."""
        recorded_routes = self._undirected_pair(self.trips.origin, self.trips.destination)
        by_route = np.argsort(recorded_routes, kind="stable")
        sorted_routes = recorded_routes[by_route]
        routes = self._undirected_pair(origin, destination)
        first = np.searchsorted(sorted_routes, routes, side="left")
        end = np.searchsorted(sorted_routes, routes, side="right")
        return self.trips.duration[by_route[self.rng.integers(first, end)]]

    def _undirected_pair(self, origin: Ints, destination: Ints) -> Ints:
        return np.asarray(np.minimum(origin, destination) * self.station_count + np.maximum(origin, destination))

    def _draw_wanted_destinations(self, rates: Floats, diversions: _Diversions) -> Ints:
        """Step 5. The station that each trip's rider wanted.

        A trip's diversions take adjoining parts of the range from 0 to 1, each as long as its chance. One number is
        drawn for the trip. If it falls in none of them, the rider wanted the recorded destination.
        """
        chance = self._diversion_chances(rates, diversions)
        part_end = pd.Series(chance).groupby(diversions.trip).cumsum().to_numpy()
        part_begin = part_end - chance
        drawn = self.rng.random(len(self.trips))[diversions.trip]
        happened = (part_begin <= drawn) & (drawn < part_end)
        destination = self.trips.destination.copy()
        destination[diversions.trip[happened]] = self.pair_destination[diversions.wanted_pair[happened]]
        return destination
