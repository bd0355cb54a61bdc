"""The stations as the statuses before a moment show them. Every plan reads its status here."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from lastmile.domain.arrays import Ints
from lastmile.domain.positions import Positions
from lastmile.domain.stations.history import ids_on
from lastmile.domain.status.acceptance import (
    COUNT_HOLDS_SECONDS,
    UNLISTED,
    SetAside,
    accepted_counts,
    first_judged_second,
)
from lastmile.domain.status.reports import SILENT_SINCE, STATE, UNKNOWN, as_moment
from lastmile.domain.vehicle import Vehicle
from lastmile.store.history.places import station_ids_on
from lastmile.store.history.stations import read_history
from lastmile.store.status.changes import changes_around
from lastmile.store.status.polls import last_poll_by, max_gap_seconds, places_of, polls_between
from lastmile.store.status.vehicles import read_vehicles


@dataclass(frozen=True, eq=False)
class LastStatus:
    """Each station's last accepted state, and the polls that were not accepted."""

    as_of: dt.datetime | None = None
    """Most stations were counted at this time or later. None if no listed station has a count."""
    stations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STATE))
    """By station id, with the columns of `STATE`. What the feed does not give is `UNKNOWN`."""
    counted_at: Mapping[str, dt.datetime] = field(default_factory=dict)
    """When each station was counted, by its id. For a silent one, that is when it last reported."""
    loads: frozenset[int] = frozenset()
    """The loads that the counts come from."""
    set_aside: tuple[SetAside, ...] = ()
    """Oldest first. Some may be from before `as_of`."""
    vehicles: Mapping[str, tuple[Vehicle, ...]] = field(default_factory=dict)
    """By station id, the single vehicles that stand there, where the status tells them apart."""

    def known(self, column: str) -> dict[str, int]:
        """One column by station id, without the stations whose value is unknown."""
        values = self.stations[column]
        return {str(station): int(value) for station, value in values[values != UNKNOWN].items()}

    @property
    def positions(self) -> Positions | None:
        """The counts as a plan takes them, or None if there are none."""
        if self.as_of is None:
            return None
        other_times = {station: moment for station, moment in self.counted_at.items() if moment != self.as_of}
        return Positions(self.known("vehicles"), self.as_of, "status", self.known("free_spaces"), other_times)


def last_status_before(connection: Connection, moment: dt.datetime, fleet: int | None = None) -> LastStatus:
    """The stations as the polls before `moment` leave them, without the polls that cannot be true.

    Totals are checked against `fleet`, or without one against the stations' spaces.
    """
    last_poll = last_poll_by(connection, second_before(moment))
    if last_poll is None:
        return LastStatus()
    polls = polls_between(connection, last_poll - COUNT_HOLDS_SECONDS, last_poll)
    changes = changes_around(connection, places_of(polls), first_judged_second(polls), last_poll, earlier=2)
    station_ids = station_ids_on(connection, moment.date())
    spaces = _listed_spaces(connection, moment.date())
    numbers = {station: number for number, station in enumerate(spaces)}
    station_of_place = np.full(max(station_ids) + 1, UNLISTED)
    station_of_place[list(station_ids)] = [numbers.get(station, UNLISTED) for station in station_ids.values()]
    reports, set_aside = accepted_counts(changes, polls, station_of_place, fleet or sum(spaces.values()))

    is_listed = station_of_place[reports.place] != UNLISTED
    if not is_listed.any():
        return LastStatus(set_aside=tuple(set_aside))
    _, row_of_station = np.unique(station_of_place[reports.place[is_listed]], return_index=True)
    as_of = int(np.quantile(reports.second[is_listed][row_of_station], 0.5, method="lower"))
    # Only a station of the list keeps an old count.
    reports = reports[is_listed | (reports.second >= as_of)]
    ids = [station_ids[place] for place in reports.place.tolist()]
    silent_since = reports.state[:, SILENT_SINCE].astype(np.int64)
    counted_at = np.where(silent_since == UNKNOWN, reports.second, 60 * silent_since)
    return LastStatus(
        as_of=as_moment(as_of),
        stations=_added_up(pd.DataFrame(reports.state[:, : len(STATE)], index=ids, columns=STATE)),
        counted_at=dict(sorted(zip(ids, map(as_moment, counted_at.tolist()), strict=True))),
        loads=frozenset(reports.load.tolist()),
        set_aside=tuple(set_aside),
        vehicles=read_vehicles(connection, reports, ids),
    )


def places_known_at(connection: Connection, second: int) -> Ints:
    """The places whose state the history knows at `second`."""
    polls = polls_between(connection, second - max_gap_seconds(connection), second)
    changes = changes_around(connection, places_of(polls), second, second)
    changes = changes[changes.second <= second]
    return changes[changes.is_last_of_place() & (changes.vehicles != UNKNOWN)].place


def second_before(moment: dt.datetime) -> int:
    """The last whole second before a moment."""
    return math.ceil(moment.timestamp()) - 1


def _listed_spaces(connection: Connection, day: dt.date) -> dict[str, int]:
    """The capacity of each station that is open on the day or later, by its id."""
    history = read_history(connection)
    ids = ids_on(history, day)
    # The history is reversed so that each station's nearest version is the one that stays.
    return {ids[version.site]: version.station.capacity for version in reversed(history) if version.valid_until > day}


def _added_up(states: pd.DataFrame) -> pd.DataFrame:
    """One row for each station, in order. A poll may have several for one."""
    totals = states.where(states != UNKNOWN).groupby(level=0).sum(min_count=1)
    return totals.fillna(UNKNOWN).astype(int)
