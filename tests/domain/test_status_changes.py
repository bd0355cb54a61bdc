"""Whatever is loaded and undone, in whatever order, the stored changes are those of the loads that remain."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.domain.status.changes import Polls, with_load, without_load
from lastmile.domain.status.reports import Reports

PLACES = st.sets(st.integers(1, 3), min_size=1)
TIMES = st.sets(st.integers(1, 6), min_size=1)


def as_reports(rows):
    place, second, load, vehicles = np.array(sorted(rows), np.int64).reshape(-1, 4).T
    return Reports(place, second, load, vehicles.astype(np.int32)[:, None])


def as_rows(reports):
    columns = (reports.place, reports.second, reports.load, reports.vehicles)
    return set(zip(*(column.tolist() for column in columns), strict=True))


def polls_of(loads):
    return [Polls(reports.place, reports.second, reports.load) for reports in map(as_reports, loads.values())]


def changes_among(loads):
    """The rows that are their place's first, or whose count differs from the one before."""
    changes = set()
    last_count = {}
    for row in sorted(row for rows in loads.values() for row in rows):
        place, _, _, vehicles = row
        if last_count.get(place) != vehicles:
            changes.add(row)
        last_count[place] = vehicles
    return changes


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.data())
def test_only_changes_are_stored_and_undo_leaves_no_trace(data):
    loads = {}
    stored = set()
    for load in range(1, 9):
        if loads and data.draw(st.integers(0, 2)) == 0:
            undone = data.draw(st.sampled_from(sorted(loads)))
            del loads[undone]
            edit = without_load(as_reports(stored), polls_of(loads), undone)
        else:
            places = data.draw(PLACES)
            times = data.draw(TIMES)
            rows = [(place, time, load, data.draw(st.integers(0, 1))) for place in places for time in times]
            edit = with_load(as_reports(stored), polls_of(loads), as_reports(rows))
            loads[load] = rows
        stored = stored - as_rows(edit.removed) | as_rows(edit.added)
        assert stored == changes_among(loads)
