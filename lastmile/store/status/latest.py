"""The stations as the last status before a moment shows them."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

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
        """One column, for the stations that report it."""
        values = self.stations[column]
        return {str(station): int(value) for station, value in values[values != UNKNOWN].items()}


def last_status_before(connection: Connection, moment: dt.datetime) -> LastStatus | None:
    """A station is left out if the feed had not shown it for longer than a gap."""
    last_poll = last_poll_by(connection, second_before(moment))
    if last_poll is None:
        return None
    reports = last_reports(connection, last_poll)
    ids = station_ids_on(connection, moment.date())
    states = pd.DataFrame(reports.state, [ids[place] for place in reports.place.tolist()], STATE)
    if not states.index.is_unique:
        # Files may name a station in several ways. The latest poll holds, and within it they add up.
        polls = pd.Series(reports.second << 31 | reports.load, states.index)
        latest = states[(polls == polls.groupby(level=0).transform("max")).to_numpy()]
        states = latest.where(latest != UNKNOWN).groupby(level=0).sum(min_count=1).fillna(UNKNOWN).astype(int)
    return LastStatus(as_moment(last_poll), states.sort_index())


def last_reports(connection: Connection, second: int) -> Reports:
    """The known places at a second, each with its state and with the time and load of its last poll."""
    first = second - max_gap_seconds(connection)
    last_polls: dict[int, tuple[int, int]] = {}
    for polls in by_place_set(connection, stretches_between(connection, first, second)):
        in_time = (polls.second >= first) & (polls.second <= second)
        if poll := max(zip(polls.second[in_time].tolist(), polls.load[in_time].tolist(), strict=True), default=None):
            last_polls |= {place: max(poll, last_polls.get(place, poll)) for place in polls.places.tolist()}
    changes = changes_around(connection, np.array(list(last_polls), np.int64), second, second)
    changes = changes[changes.second <= second]
    changes = changes[changes.is_last_of_place() & (changes.vehicles != UNKNOWN)]
    seconds, loads = np.array([last_polls[place] for place in changes.place.tolist()], np.int64).reshape(-1, 2).T
    return Reports(changes.place, seconds, loads, changes.state)


def second_before(moment: dt.datetime) -> int:
    """The last whole second before a moment."""
    return math.ceil(moment.timestamp()) - 1
