"""The stations as the last status before a moment shows them."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from lastmile.domain.status.changes import LOAD_BITS
from lastmile.domain.status.reports import STATE, UNKNOWN, Reports, as_moment
from lastmile.store.history.places import station_ids_on
from lastmile.store.status.changes import changes_around
from lastmile.store.status.polls import by_place_set, last_poll_by, max_gap_seconds, stretches_between


@dataclass(frozen=True, eq=False)
class LastStatus:
    """Each station's last known state."""

    as_of: dt.datetime
    """The time of the last poll."""
    stations: pd.DataFrame
    """By station id, with the columns of `STATE`. What the feed does not give is `UNKNOWN`."""

    def known(self, column: str) -> dict[str, int]:
        """One column by station id, without the stations whose value is unknown."""
        values = self.stations[column]
        return {str(station): int(value) for station, value in values[values != UNKNOWN].items()}


def last_status_before(connection: Connection, moment: dt.datetime) -> LastStatus | None:
    """The state at the last poll before `moment`, or None if there is no such poll.

    A station is left out if by then the feed had not shown it for longer than `status.max_gap_minutes`.
    """
    last_poll = last_poll_by(connection, second_before(moment))
    if last_poll is None:
        return None
    reports = last_reports(connection, last_poll)
    station_ids = station_ids_on(connection, moment.date())
    states = pd.DataFrame(reports.state, index=[station_ids[place] for place in reports.place.tolist()], columns=STATE)
    if not states.index.is_unique:
        states = _one_row_per_station(states, reports)
    return LastStatus(as_moment(last_poll), states.sort_index())


def last_reports(connection: Connection, second: int) -> Reports:
    """The places whose state is known at `second`, each with that state and the time and load of its last poll."""
    last_polls = _last_polls(connection, second - max_gap_seconds(connection), second)
    changes = changes_around(connection, np.array(list(last_polls), np.int64), second, second)
    changes = changes[changes.second <= second]
    changes = changes[changes.is_last_of_place() & (changes.vehicles != UNKNOWN)]
    polls = np.array([last_polls[place] for place in changes.place.tolist()], np.int64).reshape(-1, 2)
    return Reports(place=changes.place, second=polls[:, 0], load=polls[:, 1], state=changes.state)


def second_before(moment: dt.datetime) -> int:
    """The last whole second before a moment."""
    return math.ceil(moment.timestamp()) - 1


def _last_polls(connection: Connection, first: int, last: int) -> dict[int, tuple[int, int]]:
    """For each place that was polled from second `first` to `last`, the second and the load of its last such poll."""
    last_polls: dict[int, tuple[int, int]] = {}
    for polls in by_place_set(connection, stretches_between(connection, first, last)):
        in_span = (polls.second >= first) & (polls.second <= last)
        if not in_span.any():
            continue
        latest = max(zip(polls.second[in_span].tolist(), polls.load[in_span].tolist(), strict=True))
        for place in polls.places.tolist():
            last_polls[place] = max(latest, last_polls.get(place, latest))
    return last_polls


def _one_row_per_station(states: pd.DataFrame, reports: Reports) -> pd.DataFrame:
    """Files may name a station in several ways. Keep the rows of its latest poll, and add those up."""
    poll_order = pd.Series(reports.second << LOAD_BITS | reports.load, states.index)
    is_latest = poll_order == poll_order.groupby(level=0).transform("max")
    latest = states[is_latest.to_numpy()]
    totals = latest.where(latest != UNKNOWN).groupby(level=0).sum(min_count=1)
    return totals.fillna(UNKNOWN).astype(int)
