"""One trip, listed twice.

Within a file, only an id shows that two equal rows are one trip. Between files, equal rows pair off one to one, so
two real trips that share a minute and stations both stay, however many exports list them.

A file's rows that may be stored already wait in the temporary table `incoming`. Those that are, to the letter, become
a claim on the stored rows. Those that are the same trip with other details are stored as a duplicate version of it.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, TableClause, column, func, select, table, text

from lastmile.store.history.trip_claims import ROW_KEY, TRIP_KEY, save_claims
from lastmile.store.history.trip_files import TripFile, whole_minutes
from lastmile.store.tables.history import trips

SECONDS_PER_STATEMENT = 100_000

incoming = table("incoming", *(column(one.name, one.type) for one in trips.c), schema="pg_temp")

WITH_STATIONS = """
JOIN lastmile_core.places AS origin ON origin.place_id = origin_place
JOIN lastmile_core.places AS destination ON destination.place_id = destination_place
"""
# Compared as bytes, which is quicker.
DETAILS = """
started_at, ended_at, origin.station_id COLLATE "C" AS origin, destination.station_id COLLATE "C" AS destination,
is_staff_move, vehicle_id COLLATE "C" AS vehicle_id, trip_id COLLATE "C" AS trip_id
"""
EXACT_KEY = ("started_at", "ended_at", "origin", "destination", "is_staff_move", "vehicle_id", "trip_id")
START_MINUTE = "floor(date_part('epoch', started_at) / 60)"

# A vehicle makes one trip at a time, unless trips take no time by the file's clock.
DELETE_REPEATS = f"""
DELETE FROM {{table}} WHERE ctid = ANY (ARRAY(
    SELECT address FROM (
        SELECT trip.ctid AS address, row_number() OVER (
            PARTITION BY started_at, ended_at, origin.station_id, destination.station_id, vehicle_id, trip_id
            ORDER BY line
        ) AS copy
        FROM {{table}} AS trip {WITH_STATIONS}
        WHERE load_id = :load_id AND started_at >= to_timestamp(:first) AND started_at < to_timestamp(:last + 1)
            AND floor(date_part('epoch', started_at)) = ANY (CAST(:seconds AS float8[]))
            AND (trip_id <> '' OR (vehicle_id <> '' AND ended_at > started_at))
    ) AS numbered WHERE copy > 1
))
"""
STORED = f"""
SELECT row_number() OVER (ORDER BY {ROW_KEY}) AS position, {ROW_KEY} AS row_key, {TRIP_KEY} AS trip_key,
    load_id, {DETAILS}
FROM lastmile_core.trips {WITH_STATIONS}
WHERE started_at >= :since AND started_at < :until AND load_id < :load_id
"""
ALL_INCOMING = f"(SELECT line, {DETAILS} FROM pg_temp.incoming {WITH_STATIONS})"
UNCLAIMED = f"SELECT * FROM {ALL_INCOMING} AS new WHERE NOT EXISTS (SELECT FROM claimed WHERE line = new.line)"
CANDIDATES = f"""
SELECT stored.*, has_vehicle_ids, has_trip_ids, has_seconds FROM stored JOIN lastmile_core.trip_files USING (load_id)
WHERE {START_MINUTE} IN (SELECT {START_MINUTE} FROM unclaimed)
    AND NOT EXISTS (SELECT FROM claimed WHERE trip_key = stored.trip_key)
"""
# The n-th new row with a key pairs with the n-th stored trip that has it.
PAIRS = """
SELECT DISTINCT ON (trip_key) line, position, row_key, trip_key
FROM (SELECT line, {named}, row_number() OVER (PARTITION BY {key} ORDER BY line) AS copy FROM {new}) AS new
JOIN (
    SELECT position, row_key, trip_key, {named}, dense_rank() OVER (PARTITION BY {key} ORDER BY trip_key) AS copy
    FROM {old}
) AS old USING ({names}, copy)
ORDER BY trip_key, line, row_key
"""
COPIED = "started_at, ended_at, line, load_id, origin_place, destination_place, is_staff_move, vehicle_id, trip_id"
STORE_THE_REST = f"""
INSERT INTO lastmile_core.trips ({COPIED}, is_duplicate, version_of)
SELECT {COPIED}, trip_key IS NOT NULL, trip_key
FROM pg_temp.incoming JOIN (SELECT line FROM unclaimed) AS wanted USING (line) LEFT JOIN versions USING (line)
ORDER BY line
"""


def create_incoming(connection: Connection) -> None:
    connection.execute(text(f"CREATE TEMPORARY TABLE incoming (LIKE {trips.fullname} INCLUDING DEFAULTS)"))


def delete_repeats(connection: Connection, rows: TableClause, load_id: int, suspect_seconds: Sequence[int]) -> int:
    deleted = 0
    for start in range(0, len(suspect_seconds), SECONDS_PER_STATEMENT):
        seconds = suspect_seconds[start : start + SECONDS_PER_STATEMENT]
        values = {"load_id": load_id, "seconds": seconds, "first": min(seconds), "last": max(seconds)}
        deleted += connection.execute(text(DELETE_REPEATS.format(table=rows.fullname)), values).rowcount
    return deleted


def store_incoming(connection: Connection, file: TripFile) -> None:
    """Store what `incoming` holds that is new, claim the rest, and drop the table."""
    starts = select(func.min(incoming.c.started_at), func.max(incoming.c.started_at))
    since, until = whole_minutes(*connection.execute(starts).one())
    connection.execute(text("ANALYZE pg_temp.incoming"))
    _create(connection, "stored", STORED, since=since, until=until, load_id=file.load_id)
    _create(connection, "claimed", _pairs(EXACT_KEY, f"{ALL_INCOMING} AS rows", "stored"))
    save_claims(connection, file.load_id, since, until)
    _create(connection, "unclaimed", UNCLAIMED)
    _create(connection, "candidates", CANDIDATES)
    _pair_versions(connection, file)
    connection.execute(text(STORE_THE_REST))
    names = ("incoming", "stored", "claimed", "unclaimed", "candidates", "versions")
    connection.execute(text(f"DROP TABLE {', '.join(f'pg_temp.{name}' for name in names)}"))


def _pair_versions(connection: Connection, file: TripFile) -> None:
    """Fill `versions` with the unclaimed rows that are stored trips, comparing first with the files that say most."""
    connection.execute(text("CREATE TEMPORARY TABLE versions (LIKE claimed)"))
    offers = "has_vehicle_ids, has_trip_ids, has_seconds"
    for offered in sorted(connection.execute(text(f"SELECT DISTINCT {offers} FROM candidates")), reverse=True):
        for key, condition in _keys(file, *offered):
            new = f"unclaimed WHERE {condition} AND NOT EXISTS (SELECT FROM versions WHERE line = unclaimed.line)"
            old = f"""candidates WHERE {condition} AND ({offers}) = {tuple(offered)}
                AND NOT EXISTS (SELECT FROM versions WHERE trip_key = candidates.trip_key)"""
            connection.execute(text(f"INSERT INTO versions {_pairs(key, new, old)}"))
            connection.execute(text("ANALYZE versions"))


def _keys(file: TripFile, has_vehicle_ids: bool, has_trip_ids: bool, has_seconds: bool) -> list[tuple[list[str], str]]:
    """What makes two trips the same, judged only by what both files have, each with the rows it applies to."""
    unit = 1 if has_seconds and file.has_seconds else 60
    start, end = (f"floor(date_part('epoch', {time}) / {unit})" for time in ("started_at", "ended_at"))
    both_have = {"vehicle_id": has_vehicle_ids and file.has_vehicle_ids, "trip_id": has_trip_ids and file.has_trip_ids}
    # Spreadsheets drop leading zeros.
    ids = {name: f"nullif(ltrim({name}, '0'), '')" for name, shared in both_have.items() if shared}
    identity = [f"coalesce({', '.join(ids.values())}, '')"] if ids else []
    keys = [([start, end, "origin", "destination", *identity], "true")]
    if "trip_id" in ids:
        # The same trip, with its end or vehicle corrected. The id alone will not do, as some exports count from 1.
        keys.append(([start, "origin", "ltrim(trip_id, '0')"], "trip_id <> ''"))
    return keys


def _pairs(key: Sequence[str], new: str, old: str) -> str:
    names = [f"key_{number}" for number in range(len(key))]
    named = ", ".join(f"{part} AS {name}" for part, name in zip(key, names, strict=True))
    return PAIRS.format(key=", ".join(key), names=", ".join(names), named=named, new=new, old=old)


def _create(connection: Connection, name: str, query: str, **values: Any) -> None:
    """A temporary table with statistics, since joins are planned badly on rows that were only just written."""
    connection.execute(text(f"CREATE TEMPORARY TABLE {name} AS {query}"), values)
    connection.execute(text(f"ANALYZE {name}"))
