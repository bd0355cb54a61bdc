"""Adding a load to the stored changes of status, taking one out, and forgetting old ones.

`lastmile.domain.status.changes` works out what to add and remove. This module reads the changes that it needs for
that, and applies its edit.
"""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, func, select, text

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.status.changes import Edit, already_known, with_load, without_load
from lastmile.domain.status.reports import FLAGS, STORED, UNKNOWN, VEHICLE_LIST, Reports, as_moment
from lastmile.store.bulk import array_literal, copy_frame, read_frame
from lastmile.store.status.polls import delete_polls, place_sets, polls_around, stretches_of
from lastmile.store.status.vehicles import forget_stays, forget_unused_lists, renew_stays
from lastmile.store.tables.status import status_changes, status_polls

_STATE_COLUMNS = ", ".join(f"coalesce(CAST({name} AS integer), {UNKNOWN}) AS {name}" for name in STORED)
_OF_PLACE = "SELECT * FROM lastmile_core.status_changes WHERE place_id = place.id"
CHANGES_AROUND = f"""
    SELECT place_id, CAST(date_part('epoch', changed_at) AS bigint) AS second, load_id, {_STATE_COLUMNS}
    FROM unnest(CAST(:places AS integer[])) AS place (id)
    CROSS JOIN LATERAL (
        ({_OF_PLACE} AND changed_at < :first ORDER BY changed_at DESC, load_id DESC LIMIT :earlier)
        UNION ALL ({_OF_PLACE} AND changed_at BETWEEN :first AND :last)
        UNION ALL ({_OF_PLACE} AND changed_at > :last ORDER BY changed_at, load_id LIMIT 1)
    ) AS change
"""
DELETE_CHANGES = """
    DELETE FROM lastmile_core.status_changes
    USING unnest(CAST(:places AS integer[]), CAST(:seconds AS bigint[]), CAST(:loads AS integer[]))
        AS gone (place, second, load)
    WHERE place_id = gone.place AND changed_at = to_timestamp(gone.second) AND load_id = gone.load
"""
# Of each place's changes up to the first poll, only the last still matters.
DELETE_SUPERSEDED = """
    DELETE FROM lastmile_core.status_changes AS old
    USING lastmile_core.places AS place
    CROSS JOIN LATERAL (
        SELECT max(changed_at) AS changed_at FROM lastmile_core.status_changes
        WHERE place_id = place.place_id AND changed_at <= :first_poll
    ) AS in_force
    WHERE old.place_id = place.place_id AND old.changed_at < in_force.changed_at
    RETURNING old.vehicle_list_id
"""


def changes_around(connection: Connection, places: Ints, first: int, last: int, *, earlier: int = 1) -> Reports:
    """The places' changes from second `first` to `last`, with each one's `earlier` before and one after, in order."""
    query = text(CHANGES_AROUND).bindparams(
        places=array_literal(places.tolist()), first=as_moment(first), last=as_moment(last), earlier=earlier
    )
    rows = read_frame(connection, query).to_numpy(np.int64)
    changes = Reports(place=rows[:, 0], second=rows[:, 1], load=rows[:, 2], state=rows[:, 3:].astype(np.int32))
    return changes[changes.order()]


def save_reports(connection: Connection, reports: Reports) -> Bools:
    """Store the changes among the newest load's reports, which must be in order.

    Returns for each report whether another load holds it already.
    """
    first = int(reports.second.min())
    last = int(reports.second.max())
    places = reports.place[reports.is_last_of_place()]
    stored = changes_around(connection, places, first, last)
    other_polls = polls_around(connection, first, last, except_load=int(reports.load[0]))
    _apply(connection, stored, with_load(stored, other_polls, reports))
    return already_known(stored, other_polls, reports)


def delete_reports(connection: Connection, load_id: int) -> None:
    """Take a load's polls and changes out, and leave the history as the other loads tell it."""
    stretches = stretches_of(connection, load_id)
    if not stretches:
        return
    polls = np.concatenate([stretch.seconds for stretch in stretches])
    first = int(polls.min())
    last = int(polls.max())
    # All stretches of a load have the same places.
    [places] = place_sets(connection, [stretches[0].set_id]).values()
    other_polls = polls_around(connection, first, last, except_load=load_id)
    stored = changes_around(connection, places, first, last)
    _apply(connection, stored, without_load(stored, other_polls, load_id))
    delete_polls(connection, status_polls.c.load_id == load_id)


def forget_old_status(connection: Connection, keep_days: int) -> None:
    """Delete all but the last `keep_days` of status, counted back from the newest poll or from now if that is earlier.

    The state that was in force at the first remaining poll is kept.
    """
    newest = select(func.least(func.max(status_polls.c.last_poll), func.now())).scalar_subquery()
    is_old = status_polls.c.last_poll < newest - dt.timedelta(days=keep_days)
    if delete_polls(connection, is_old):
        first_poll = connection.scalar(select(func.min(status_polls.c.first_poll)))
        deleted = f"WITH deleted AS ({DELETE_SUPERSEDED}) SELECT DISTINCT * FROM deleted WHERE vehicle_list_id > 0"
        list_ids = connection.scalars(text(deleted), {"first_poll": first_poll}).all()
        if list_ids:
            forget_unused_lists(connection, list_ids)
            forget_stays(connection, ended_by=first_poll)


def _apply(connection: Connection, stored: Reports, edit: Edit) -> None:
    """Edit the changes, and bring what follows from their lists of vehicles up to date."""
    _delete_changes(connection, edit.removed)
    _insert_changes(connection, edit.added)
    if all((changes.state[:, VEHICLE_LIST] == UNKNOWN).all() for changes in (stored, edit.added)):
        return
    edited = Reports.joined([edit.removed, edit.added])
    if len(edited):
        places = np.unique(edited.place)
        first = int(edited.second.min())
        # From each place's next change on, its vehicles are as they were.
        last = int(np.append(edited.second, stored.second[np.isin(stored.place, places)]).max())
        changes = changes_around(connection, places, first, last, earlier=0)
        renew_stays(connection, places, first, last, changes[changes.second <= last])
        forget_unused_lists(connection, np.unique(edit.removed.state[:, VEHICLE_LIST]).tolist())


def _delete_changes(connection: Connection, changes: Reports) -> None:
    if len(changes) == 0:
        return
    keys = {
        "places": array_literal(changes.place.tolist()),
        "seconds": array_literal(changes.second.tolist()),
        "loads": array_literal(changes.load.tolist()),
    }
    connection.execute(text(DELETE_CHANGES), keys)


def _insert_changes(connection: Connection, changes: Reports) -> None:
    columns = {"place_id": changes.place, "changed_at": _as_text(changes.second), "load_id": changes.load}
    for name, values in zip(STORED, changes.state.T, strict=True):
        # The unknown values become NULL, as do the columns that are left out.
        is_unknown = values == UNKNOWN
        if is_unknown.all():
            continue
        if name in FLAGS:
            columns[name] = pd.arrays.BooleanArray(values == 1, is_unknown)
        else:
            columns[name] = pd.arrays.IntegerArray(values, is_unknown)
    copy_frame(connection, status_changes, pd.DataFrame(columns))


def _as_text(seconds: Ints) -> "pd.Series[str]":
    """Seconds since 1970 as times in UTC. Arrow writes times ten times as fast without a zone, so the Z is appended."""
    times = pa.array(seconds, pa.timestamp("s")).cast(pa.string())
    return pd.Series(pc.binary_join_element_wise(times, "Z", ""), dtype="str")
