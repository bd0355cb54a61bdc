"""What routing services have answered: stored so that nothing is paid for twice, and deleted when it expires."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection, and_, delete, func, select, text, true

from lastmile.domain.arrays import Floats
from lastmile.store.bulk import read_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.travel import route_answers, timetable, timetable_rows, travel_matrices
from lastmile.travel.services.answers import Answers
from lastmile.travel.services.service import NO_ROUTE, Waypoint
from lastmile.travel.timetable import HOURS

ANY_DAY = "any"

# An answer of "no route" keeps the earlier time, as a fallback.
SAVE = text(f"""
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
    """Store one request's matrix, but for its NaNs."""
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
    connection.execute(SAVE, values)


def read_answers(
    connection: Connection,
    series: Series,
    places: Sequence[Waypoint],
    hours: Sequence[int],
    current_since: dt.datetime,
    *,
    with_expired: bool,
) -> Answers:
    keys, stored = _keys(places), route_answers.c
    is_current = (stored.fetched_at >= current_since).label("is_current")
    wanted = and_(
        stored.provider == series.provider,
        stored.day_type == series.day_type,
        stored.hour.in_(hours),
        stored.origin.in_(keys.tolist()),
        stored.destination.in_(keys.tolist()),
        stored.origin != stored.destination,
        true() if with_expired else stored.fetched_at >= current_since,
    )
    oldest = connection.scalar(select(func.min(stored.fetched_at)).where(wanted))
    columns = stored.hour, stored.origin, stored.destination, stored.minutes, stored.has_route, is_current
    query = select(*columns).where(wanted)
    rows = read_frame(connection, query)
    origin, destination = (keys.get_indexer(pd.Index(rows[end])) for end in ("origin", "destination"))
    cells = rows["hour"].to_numpy(), origin, destination
    answers = Answers.none(1 if series.day_type == ANY_DAY else HOURS, len(places))
    answers.minutes[cells] = rows["minutes"]
    answers.is_current[cells] = rows["is_current"]
    answers.has_route[cells] = rows["has_route"]
    return replace(answers, oldest=oldest)


def _keys(places: Sequence[Waypoint]) -> "pd.Index[str]":
    return pd.Index([str(place) for place in places])


def delete_times_before(connection: Connection, providers: Sequence[str], moment: dt.datetime) -> int:
    """Delete the answers from before `moment` and the copies that may hold one. Returns the number of answers."""
    answers, matrices = route_answers.c, travel_matrices.c
    lock_transaction(connection, "travel matrices")
    connection.execute(delete(travel_matrices).where(matrices.provider.in_(providers), matrices.stored_at < moment))
    expired = connection.execute(
        delete(route_answers).where(answers.provider.in_(providers), answers.fetched_at < moment)
    ).rowcount
    if expired:
        lock_transaction(connection, "timetable")
        shown_provider = timetable.c.source_names[1]
        if connection.execute(delete(timetable).where(shown_provider.in_(providers))).rowcount:
            connection.execute(delete(timetable_rows))
    return expired
