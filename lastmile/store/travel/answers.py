"""What routing services have answered: stored so that nothing is paid for twice, and deleted when it expires."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, func, select, text

from lastmile.domain.arrays import Floats
from lastmile.store.bulk import read_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.travel import route_answers, timetable, timetable_rows, travel_matrices
from lastmile.travel.services.answers import Answers
from lastmile.travel.services.service import NO_ROUTE, Waypoint
from lastmile.travel.timetable import HOURS

ANY_DAY = "any"

# An answer of "no route" keeps the earlier time, as a fallback.
SAVE_ANSWERS = text(f"""
    INSERT INTO {route_answers.fullname} AS earlier
        (provider, day_type, hour, origin, destination, minutes, has_route, fetched_at)
    SELECT :provider, :day_type, :hour, origin, destination, minutes, minutes IS NOT NULL, :fetched_at
    FROM unnest(CAST(:origins AS text[]), CAST(:destinations AS text[]), CAST(:minutes AS float8[]))
        AS answer (origin, destination, minutes)
    ON CONFLICT (provider, day_type, hour, origin, destination) DO UPDATE
    SET minutes = coalesce(excluded.minutes, earlier.minutes),
        has_route = excluded.has_route,
        fetched_at = excluded.fetched_at
""")


@dataclass(frozen=True)
class Series:
    """One provider's answers about one type of day, or about `ANY_DAY` and hour 0 if it knows no traffic."""

    provider: str
    day_type: str


def save_answers(
    connection: Connection,
    series: Series,
    hour: int,
    origins: Sequence[Waypoint],
    destinations: Sequence[Waypoint],
    minutes: Floats,
) -> None:
    """Store one request's driving minutes, as `[origin, destination]`. A NaN is no answer, and is left out."""
    rows, columns = np.nonzero(~np.isnan(minutes))
    values = {
        "provider": series.provider,
        "day_type": series.day_type,
        "hour": hour,
        "origins": _keys(origins)[rows].tolist(),
        "destinations": _keys(destinations)[columns].tolist(),
        "minutes": [None if value == NO_ROUTE else value for value in minutes[rows, columns].tolist()],
        "fetched_at": dt.datetime.now(dt.UTC),
    }
    connection.execute(SAVE_ANSWERS, values)


def read_answers(
    connection: Connection,
    series: Series,
    places: Sequence[Waypoint],
    hours: Sequence[int],
    current_since: dt.datetime,
    *,
    with_expired: bool,
) -> Answers:
    """The stored answers between the places. An answer that was fetched before `current_since` has expired."""
    keys = _keys(places)
    stored = route_answers.c
    is_current = stored.fetched_at >= current_since
    conditions = [
        stored.provider == series.provider,
        stored.day_type == series.day_type,
        stored.hour.in_(hours),
        stored.origin.in_(keys.tolist()),
        stored.destination.in_(keys.tolist()),
        stored.origin != stored.destination,
    ]
    if not with_expired:
        conditions.append(is_current)
    oldest = connection.scalar(select(func.min(stored.fetched_at)).where(*conditions))
    query = select(
        stored.hour, stored.origin, stored.destination, stored.minutes, stored.has_route, is_current.label("is_current")
    )
    rows = read_frame(connection, query.where(*conditions))

    origins = keys.get_indexer(pd.Index(rows["origin"]))
    destinations = keys.get_indexer(pd.Index(rows["destination"]))
    cells = (rows["hour"].to_numpy(), origins, destinations)
    layers = 1 if series.day_type == ANY_DAY else HOURS
    answers = Answers.none(layers, len(places))
    answers.minutes[cells] = rows["minutes"]
    answers.is_current[cells] = rows["is_current"]
    answers.has_route[cells] = rows["has_route"]
    return replace(answers, oldest=oldest)


def delete_times_before(connection: Connection, providers: Sequence[str], moment: dt.datetime) -> int:
    """Delete the answers from before `moment` and the copies that may hold one. Returns the number of answers."""
    lock_transaction(connection, "travel matrices")
    matrices = travel_matrices.c
    connection.execute(delete(travel_matrices).where(matrices.provider.in_(providers), matrices.stored_at < moment))
    answers = route_answers.c
    expired = delete(route_answers).where(answers.provider.in_(providers), answers.fetched_at < moment)
    deleted = connection.execute(expired).rowcount
    if deleted:
        _delete_timetable_of(connection, providers)
    return deleted


def _delete_timetable_of(connection: Connection, providers: Sequence[str]) -> None:
    """Empty the view `travel_times`, if it shows the times of one of these providers."""
    lock_transaction(connection, "timetable")
    # The provider is the first source, and PostgreSQL's arrays count from 1.
    shown_provider = timetable.c.source_names[1]
    if connection.execute(delete(timetable).where(shown_provider.in_(providers))).rowcount:
        connection.execute(delete(timetable_rows))


def _keys(places: Sequence[Waypoint]) -> "pd.Index[str]":
    """The places as they are stored, "lat,lon"."""
    return pd.Index([str(place) for place in places])
