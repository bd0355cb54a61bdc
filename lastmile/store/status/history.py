"""Reading the status between two moments, as spans of time in which a station's state is known.

A stored change holds until the next one, but the state is known only while the feed was being polled. So each change
is cut to the *runs* of its place: the spans in which polls followed each other without a gap.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from lastmile.domain.arrays import Ints, distinct_in_order
from lastmile.domain.status.changes import Polls
from lastmile.domain.status.history import StatusHistory
from lastmile.domain.status.reports import SILENT_SINCE, STATE, UNKNOWN, Reports, as_second
from lastmile.store.history.places import station_ids_on
from lastmile.store.status.changes import changes_around
from lastmile.store.status.latest import second_before
from lastmile.store.status.polls import by_place_set, max_gap_seconds, places_of, stretches_between

EMPTY = np.empty(0, np.int64)


def read_status_history(
    connection: Connection, since: dt.datetime, until: dt.datetime, *, day: dt.date | None = None
) -> StatusHistory:
    """The stations' changes from `since`, as the polls before `until` saw them.

    Each station begins with the state that was in force. Stations have the ids of `day`, by default that of `until`.
    """
    first = as_second(since)
    last = second_before(until)
    max_gap = max_gap_seconds(connection)
    polls_by_set = by_place_set(connection, stretches_between(connection, first - max_gap, last))
    seconds_by_set = [distinct_in_order(polls.second[polls.second <= last]) for polls in polls_by_set]

    # The empty first part gives the columns their types when there is no status.
    parts = [_spans(Reports.unknown(EMPTY, 0), EMPTY, EMPTY)]
    for places, set_positions in _polled_together(polls_by_set):
        seconds = distinct_in_order(np.concatenate([seconds_by_set[position] for position in set_positions]))
        run_begins, run_ends = _runs(seconds, max_gap)
        is_wanted = run_ends >= first
        changes = changes_around(connection, places, first, last)
        parts.append(_spans(changes, np.maximum(run_begins[is_wanted], first), run_ends[is_wanted]))
    spans = pd.concat(parts, ignore_index=True)

    station_ids = pd.Series(station_ids_on(connection, day or until.date()), dtype="str")
    spans.insert(0, "station_id", spans.pop("place").map(station_ids).astype("str"))
    spans = spans.sort_values(["station_id", "since"], ignore_index=True)
    all_polls = distinct_in_order(np.concatenate([EMPTY, *seconds_by_set]))
    return StatusHistory(spans, all_polls[all_polls >= first])


def _polled_together(polls_by_set: Sequence[Polls]) -> list[tuple[Ints, Ints]]:
    """Group the places that belong to exactly the same sets, and so have the same polls.

    Returns each group's places, with the positions of its sets in `polls_by_set`.
    """
    places = places_of(polls_by_set)
    if len(places) == 0:
        return []
    is_in_set = np.stack([np.isin(places, polls.places) for polls in polls_by_set], axis=1)
    memberships, group_of_place = np.unique(is_in_set, axis=0, return_inverse=True)
    return [
        (places[group_of_place.ravel() == group], np.flatnonzero(membership))
        for group, membership in enumerate(memberships)
    ]


def _runs(polls: Ints, max_gap: int) -> tuple[Ints, Ints]:
    """The first and the last poll of each run without a gap."""
    before_gap = np.flatnonzero(np.diff(polls) > max_gap)
    begins = np.append(polls[:1], polls[before_gap + 1])
    ends = np.append(polls[before_gap], polls[-1:])
    return begins, ends


def _spans(changes: Reports, run_begins: Ints, run_ends: Ints) -> pd.DataFrame:
    """One row for each change to a known state and each run that it overlaps, cut to that run."""
    holds_until = np.where(changes.is_last_of_place(), np.iinfo(np.int64).max, np.roll(changes.second, -1))
    first_run = np.searchsorted(run_ends, changes.second)
    after_last_run = np.searchsorted(run_begins, holds_until)
    # A change holds for no time if a later load has another for the same second.
    is_known = (changes.vehicles != UNKNOWN) & (changes.state[:, SILENT_SINCE] == UNKNOWN)
    is_shown = is_known & (holds_until > changes.second)
    row_counts = np.where(is_shown, np.maximum(after_last_run - first_run, 0), 0)

    # For each row of the result, its change and its run.
    change = np.repeat(np.arange(len(changes)), row_counts)
    first_row = np.cumsum(row_counts) - row_counts
    run = first_run[change] + np.arange(len(change)) - first_row[change]
    columns = {
        "place": changes.place[change],
        "since": np.maximum(changes.second[change], run_begins[run]),
        "until": np.minimum(holds_until[change], run_ends[run]),
        **dict(zip(STATE, changes.state[change, : len(STATE)].T, strict=True)),
    }
    return pd.DataFrame(columns)
