"""Each station's vehicles and free spaces at any second: the last poll, carried forward by the trips since.

Say a poll saw 2 vehicles at 08:00, and trips left at 08:03 and 08:05. Then the station was empty from 08:05 until a
trip arrived, or until the next poll saw a vehicle.

A station and a second are packed into one integer, a *key*, which sorts by station and then by time. So one sorted
array holds the changes of all stations, and one binary search looks up any number of them. Seconds count from 1970.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.station import Station
from lastmile.domain.status.history import StatusHistory
from lastmile.domain.status.reports import BLOCKING, UNKNOWN

# Two levels that are not counts. Both are large, so that neither looks like a shortage.
CLOSED = 1 << 40
"""The station was out of service."""
UNSEEN = 1 << 41
"""No status covers the station at that time."""
CLOCK_TOLERANCE_SECONDS = 120
"""The clocks of a feed and of the trips differ by up to this much."""
SECOND_BITS = 32


@dataclass(frozen=True, eq=False)
class Levels:
    """Each station's vehicles, or its free spaces, as a step function of time."""

    keys: Ints
    """Where each step begins, in order. Every station has a step at second 0."""
    level: Ints
    """Each step's count, or `CLOSED` or `UNSEEN`. It is below zero where trips took more than the last poll saw."""

    def at(self, station: Ints | int, second: Ints) -> Ints:
        """The level of each station at its second, after any trip of that second."""
        step = np.searchsorted(self.keys, _key_of(station, second), side="right") - 1
        return self.level[step]

    def had_none_for(self, station: Ints, second: Ints) -> Bools:
        """Whether each recorded trip took what its station seemed not to have, as after a van's unseen visit."""
        is_overdrawn = self.at(station, second) < 0
        had_none_before = self.at(station, second - CLOCK_TOLERANCE_SECONDS) <= 0
        return is_overdrawn & had_none_before

    def time_shares(self, is_counted: Bools, edges: Ints) -> Floats:
        """As `[day, slot, station]`, the share of each slot that is spent in the steps that `is_counted` marks.

        `edges` holds the seconds that bound the slots, as `[day, edge]`.
        """
        counted_before_step = np.append(0, np.cumsum(np.diff(self.keys) * is_counted[:-1]))
        stations = np.arange(int(_station_of(self.keys[-1])) + 1)
        edge_keys = _key_of(stations[:, None, None], edges)
        step = np.searchsorted(self.keys, edge_keys, side="right") - 1
        counted_before_edge = counted_before_step[step] + (edge_keys - self.keys[step]) * is_counted[step]
        shares = np.diff(counted_before_edge) / np.maximum(np.diff(edges), 1)
        return np.ascontiguousarray(np.moveaxis(shares, 0, -1))


def station_levels(
    status: StatusHistory, trips: pd.DataFrame, stations: Sequence[Station], *, reserves: bool
) -> tuple[Levels, Levels]:
    """The vehicles, and the free spaces. Where a rider `reserves` a space, it is taken from the trip's start."""
    ids = pd.Index([station.id for station in stations])
    spans = _span_columns(status, ids)
    polls = _Polls(spans, status.polls, len(stations))

    origin = _positions(trips["origin"], ids)
    destination = _positions(trips["destination"], ids)
    start = _as_seconds(trips["started_at"])
    departures = _key_of(origin, start)
    arrivals = _key_of(destination, _as_seconds(trips["ended_at"]))

    vehicles = polls.carry_forward(_polled_vehicles(spans), _Tally(rises=arrivals, falls=departures))
    polled_spaces = _polled_spaces(spans, stations)
    if not reserves:
        return vehicles, polls.carry_forward(polled_spaces, _Tally(rises=departures, falls=arrivals))
    reservations = _key_of(destination, start)
    # A feed's own count of free spaces leaves out those that are held. One made from the capacity does not.
    held = _HeldSpaces(_Tally(rises=reservations, falls=arrivals), counted_as_free=spans["free_spaces"] == UNKNOWN)
    return vehicles, polls.carry_forward(polled_spaces, _Tally(rises=departures, falls=reservations), held)


def _span_columns(status: StatusHistory, ids: "pd.Index[str]") -> dict[str, Ints]:
    """The status's spans at the stations with these `ids`, by station and time. `station` is a list position."""
    spans = status.spans.assign(station=_positions(status.spans["station_id"], ids))
    spans = spans[(spans["station"] >= 0) & (spans["until"] > spans["since"])]
    spans = spans.sort_values(["station", "since"])
    return {name: spans[name].to_numpy(np.int64) for name in spans.columns if name != "station_id"}


def _polled_vehicles(spans: dict[str, Ints]) -> Ints:
    is_renting = (spans["is_installed"] != 0) & (spans["is_renting"] != 0)
    return np.where(is_renting, spans["vehicles"], CLOSED)


def _polled_spaces(spans: dict[str, Ints], stations: Sequence[Station]) -> Ints:
    """Each span's free spaces: the feed's own count, or else the capacity less what is parked, flat or broken."""
    capacity = np.array([station.capacity for station in stations])[spans["station"]]
    blocked = sum(np.maximum(spans[count], 0) for count in BLOCKING)
    from_capacity = np.maximum(capacity - spans["vehicles"] - blocked, 0)
    free = np.where(spans["free_spaces"] != UNKNOWN, spans["free_spaces"], from_capacity)
    is_returning = (spans["is_installed"] != 0) & (spans["is_returning"] != 0)
    return np.where(is_returning, free, CLOSED)


class _Tally:
    """A running total that rises by one at some keys and falls by one at others."""

    def __init__(self, rises: Ints, falls: Ints) -> None:
        keys = np.append(rises, falls)
        change = np.repeat([1, -1], [len(rises), len(falls)])
        order = np.argsort(keys, kind="stable")
        # An unknown station has a key below zero, and is left out.
        order = order[keys[order] >= 0]
        self.keys = keys[order]
        self._totals = np.append(0, np.cumsum(change[order]))

    def before(self, keys: Ints) -> Ints:
        """The total of all changes before each key."""
        return self._totals[np.searchsorted(self.keys, keys)]


@dataclass(frozen=True, eq=False)
class _HeldSpaces:
    """The spaces that trips under way have reserved."""

    tally: _Tally
    counted_as_free: Bools
    """For each span, whether its count of free spaces still includes the held ones."""


class _Polls:
    """When the feed was read, and which span of the status covers each station and second."""

    def __init__(self, spans: dict[str, Ints], poll_seconds: Ints, station_count: int) -> None:
        self._span_begins = _key_of(spans["station"], spans["since"])
        self._span_ends = _key_of(spans["station"], spans["until"])
        self._seconds = np.append(0, poll_seconds)
        self._first_keys = _key_of(np.arange(station_count), 0)

    def carry_forward(self, polled: Ints, trips: _Tally, held: _HeldSpaces | None = None) -> Levels:
        """The levels that follow from each span's `polled` level, and from what `trips` did since the last poll."""
        trip_keys = trips.keys
        if held and held.counted_as_free.any():
            trip_keys = np.append(trip_keys, held.tally.keys)
        keys = self._keys_of_possible_changes(trip_keys)

        # A key before all spans gets span -1, and so reads the entry that is appended.
        span = np.searchsorted(self._span_begins, keys, side="right") - 1
        is_seen = keys < np.append(self._span_ends, 0)[span]
        level = np.where(is_seen, np.append(polled, 0)[span], UNSEEN)

        last_poll = self._poll_keys(keys, polls_ahead=0)
        change = trips.before(keys + 1) - trips.before(last_poll)
        if held:
            counts_held_as_free = np.append(held.counted_as_free, False)[span]
            change -= np.where(counts_held_as_free, held.tally.before(last_poll), 0)
        is_count = level < CLOSED
        level = np.where(is_count, level + change, level)

        is_step = (np.diff(level, prepend=0) != 0) | (_second_of(keys) == 0)
        return Levels(keys[is_step], level[is_step])

    def _keys_of_possible_changes(self, trip_keys: Ints) -> Ints:
        """Every key at which a level may change, in order and each once."""
        # The poll after a trip replaces the level that was carried forward.
        next_polls = self._poll_keys(trip_keys, polls_ahead=1)
        keys = np.sort(np.concatenate([self._first_keys, self._span_begins, self._span_ends, trip_keys, next_polls]))
        return keys[np.diff(keys, prepend=-1) > 0]

    def _poll_keys(self, keys: Ints, polls_ahead: int) -> Ints:
        """Each key moved back to the last poll at or before it, and then `polls_ahead` polls on."""
        poll = np.searchsorted(self._seconds, _second_of(keys), side="right") - 1 + polls_ahead
        poll = np.minimum(poll, len(self._seconds) - 1)
        return _key_of(_station_of(keys), self._seconds[poll])


def _key_of(station: Ints | int, second: Ints | int) -> Ints:
    return np.asarray(station << SECOND_BITS | second)


def _station_of(keys: Ints) -> Ints:
    return keys >> SECOND_BITS


def _second_of(keys: Ints) -> Ints:
    return keys & ((1 << SECOND_BITS) - 1)


def _positions(station_ids: "pd.Series[str]", ids: "pd.Index[str]") -> Ints:
    """Where each id stands in `ids`, or -1 for an unknown one."""
    return ids.get_indexer(pd.Index(station_ids)).astype(np.int64)


def _as_seconds(times: "pd.Series[pd.Timestamp]") -> Ints:
    return times.dt.tz_convert(None).to_numpy().astype("M8[s]").astype(np.int64)
