"""Reading the trips that were loaded."""

import datetime as dt

import numpy as np
import pandas as pd
from sqlalchemy import BigInteger, ColumnElement, Connection, cast, func, select

from lastmile.store.bulk import read_frame
from lastmile.store.history.places import station_ids_on
from lastmile.store.tables.history import loads, trip_files, trips

RECENT = dt.timedelta(days=2)
GOLDEN_RATIO = (1 + 5**0.5) / 2
IS_CUSTOMER_TRIP = ~trips.c.is_staff_move & ~trips.c.is_duplicate


def read_trips(
    connection: Connection,
    since: dt.datetime,
    until: dt.datetime,
    *,
    day: dt.date | None = None,
    known_at: dt.datetime | None = None,
) -> pd.DataFrame:
    """Customer trips that start from `since` and before `until`, by start and then in the order of their files.

    Stations have the ids of `day`, by default the date of `until`. This matters only after a renumbering.
    With `known_at`, trips that had not ended by then are left out. Starts that a file rounded are spread out.
    """
    query = select(
        trips.c.origin_place,
        trips.c.destination_place,
        trips.c.load_id,
        trips.c.line,
        _microseconds(trips.c.started_at).label("start"),
        _microseconds(trips.c.ended_at).label("end"),
    ).where(IS_CUSTOMER_TRIP, trips.c.started_at >= since, trips.c.started_at < until)
    if known_at:
        query = query.where(trips.c.ended_at <= known_at)
    rows = read_frame(connection, query)
    rows = rows.iloc[np.lexsort((rows["line"], rows["load_id"], rows["start"]))]
    rows = _with_spread_starts(connection, rows)
    station_ids = pd.Series(station_ids_on(connection, day or until.date()), dtype="str")
    return pd.DataFrame(
        {
            "origin": station_ids.reindex(rows["origin_place"]).array,
            "destination": station_ids.reindex(rows["destination_place"]).array,
            "started_at": pd.DatetimeIndex(rows["start"].to_numpy().astype("M8[us]"), tz="UTC"),
            "ended_at": pd.DatetimeIndex(rows["end"].to_numpy().astype("M8[us]"), tz="UTC"),
        }
    )


def first_trip_start(connection: Connection) -> dt.datetime | None:
    """The start of the first customer trip, or None if there is none."""
    first: dt.datetime | None = connection.scalar(select(func.min(loads.c.first_start)))
    return first


def last_trip_start(connection: Connection, before: dt.datetime | None = None) -> dt.datetime | None:
    """The start of the last customer trip, or of the last that starts before `before`. None if there is none."""
    query = select(func.max(loads.c.last_start))
    if before:
        query = query.where(loads.c.first_start < before)
    last: dt.datetime | None = connection.scalar(query)
    if last is None or before is None or last < before:
        return last
    # A file spans the moment, so the loads' records cannot tell.
    return _last_start(connection, trips.c.started_at < before, near=before)


def last_known_start(connection: Connection, before: dt.datetime, known_at: dt.datetime) -> dt.datetime | None:
    """The start of the last customer trip that started before `before` and had ended by `known_at`, or None."""
    last = last_trip_start(connection, before)
    if last is None:
        return None
    return _last_start(connection, trips.c.started_at <= last, trips.c.ended_at <= known_at, near=last)


def _last_start(connection: Connection, *conditions: ColumnElement[bool], near: dt.datetime) -> dt.datetime | None:
    """The last start among the customer trips that meet the conditions.

    The index finds a span of time quickly, but no maximum. So the days just before `near` are searched first.
    """
    query = select(func.max(trips.c.started_at)).where(IS_CUSTOMER_TRIP, *conditions)
    last: dt.datetime | None = connection.scalar(query.where(trips.c.started_at >= near - RECENT))
    if last is None:
        last = connection.scalar(query)
    return last


def _with_spread_starts(connection: Connection, rows: pd.DataFrame) -> pd.DataFrame:
    """Delay each trip whose file rounds its starts by a share of the rounding step, the same at every reading."""
    rounded = select(trip_files.c.load_id, trip_files.c.rounded_to_minutes).where(trip_files.c.rounded_to_minutes > 0)
    step_of_load = {file.load_id: file.rounded_to_minutes for file in connection.execute(rounded)}
    if not step_of_load:
        return rows
    # The fractions of multiples of the golden ratio fall evenly, however few of them there are.
    shares = (rows["line"] % 2**32) * GOLDEN_RATIO % 1
    step_minutes = rows["load_id"].map(step_of_load).fillna(0)
    delay_seconds = (shares * step_minutes * 60).astype(np.int64)
    delays = delay_seconds * 1_000_000
    return rows.assign(start=rows["start"] + delays, end=rows["end"] + delays).sort_values("start", kind="stable")


def _microseconds(instant: ColumnElement[dt.datetime]) -> ColumnElement[int]:
    """A time as microseconds since 1970. Numbers are quicker than times to write and to parse."""
    return cast(func.date_part("epoch", instant) * 1e6, BigInteger)
