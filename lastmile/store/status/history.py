"""Reading the status between two moments."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from lastmile.domain.arrays import Ints, distinct_in_order
from lastmile.domain.status.changes import Polls
from lastmile.domain.status.history import StatusHistory
from lastmile.domain.status.reports import STATE, UNKNOWN, Reports, as_second
from lastmile.store.history.places import station_ids_on
from lastmile.store.status.changes import changes_around
from lastmile.store.status.latest import second_before
from lastmile.store.status.polls import by_place_set, max_gap_seconds, stretches_between

NOTHING = np.empty(0, np.int64)


def read_status_history(
    connection: Connection, since: dt.datetime, until: dt.datetime, *, day: dt.date | None = None
) -> StatusHistory:
    """The stations' changes from `since`, as the polls before `until` saw them.

    Each station begins with the state that was in force. Stations have the ids of `day`, by default that of `until`.
    """
    first, last, max_gap = as_second(since), second_before(until), max_gap_seconds(connection)
    polled = by_place_set(connection, stretches_between(connection, first - max_gap, last))
    seconds = [distinct_in_order(polls.second[polls.second <= last]) for polls in polled]
    parts = [_spans(Reports.unknown(NOTHING, 0), NOTHING, NOTHING)]
    for places, sets in _polled_together(polled):
        begins, ends = _unbroken(distinct_in_order(np.concatenate([seconds[position] for position in sets])), max_gap)
        in_span = ends >= first
        changes = changes_around(connection, places, first, last)
        parts.append(_spans(changes, np.maximum(begins[in_span], first), ends[in_span]))
    spans = pd.concat(parts, ignore_index=True)
    ids = pd.Series(station_ids_on(connection, day or until.date()), dtype="str")
    spans.insert(0, "station_id", spans.pop("place").map(ids).astype("str"))
    polls = distinct_in_order(np.concatenate([NOTHING, *seconds]))
    return StatusHistory(spans.sort_values(["station_id", "since"], ignore_index=True), polls[polls >= first])


def _polled_together(polled: Sequence[Polls]) -> list[tuple[Ints, Ints]]:
    """Groups of places that belong to the same sets, each with the positions of those sets."""
    places = np.unique(np.concatenate([NOTHING, *(polls.places for polls in polled)]))
    if not len(places):
        return []
    belongs = np.stack([np.isin(places, polls.places) for polls in polled], axis=1)
    groups, group = np.unique(belongs, axis=0, return_inverse=True)
    return [(places[group.ravel() == number], np.flatnonzero(sets)) for number, sets in enumerate(groups)]


def _unbroken(polls: Ints, max_gap: int) -> tuple[Ints, Ints]:
    """The first and the last poll of each run without a gap."""
    gaps = np.flatnonzero(np.diff(polls) > max_gap)
    return np.append(polls[:1], polls[gaps + 1]), np.append(polls[gaps], polls[-1:])


def _spans(changes: Reports, begins: Ints, ends: Ints) -> pd.DataFrame:
    """Each known state, cut to the runs of polls during which it held."""
    until = np.where(changes.is_last_of_place(), np.iinfo(np.int64).max, np.roll(changes.second, -1))
    first_run, end_run = np.searchsorted(ends, changes.second), np.searchsorted(begins, until)
    runs = np.where((changes.vehicles != UNKNOWN) & (until > changes.second), np.maximum(end_run - first_run, 0), 0)
    row = np.repeat(np.arange(len(changes)), runs)
    run = first_run[row] + np.arange(len(row)) - (np.cumsum(runs) - runs)[row]
    times = {"since": np.maximum(changes.second[row], begins[run]), "until": np.minimum(until[row], ends[run])}
    return pd.DataFrame({"place": changes.place[row], **times, **dict(zip(STATE, changes.state[row].T, strict=True))})
