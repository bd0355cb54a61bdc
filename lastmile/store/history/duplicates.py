"""Finding trips that are listed twice, within a file or between files.

Within a file, only an id shows that two equal rows are one trip. Between files, equal rows pair off one to one, so
two real trips that share a minute and stations both stay, however many exports list them.

A new file's rows that start within the span of an earlier file may be stored already. They are compared in these
temporary tables:

- `incoming`: those rows of the new file.
- `stored`: the rows of earlier loads in the same span.
- `claimed`: the pairs that are equal in every detail. They are not stored again, but become a claim (`trip_claims`).
- `unclaimed`: the other incoming rows.
- `candidates`: the stored rows that are not claimed, and start in the same minute as an unclaimed row.
- `versions`: the pairs of those two that are the same trip with other details.

All unclaimed rows are then stored, and those in `versions` are marked as duplicates.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, TableClause, column, func, select, table, text

from lastmile.store.history.trip_claims import ROW_KEY, TRIP_KEY, save_claims
from lastmile.store.history.trip_files import TripFile, whole_minutes
from lastmile.store.tables.history import trips

SECONDS_PER_STATEMENT = 100_000

incoming = table("incoming", *(column(original.name, original.type) for original in trips.c), schema="pg_temp")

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
# The n-th new row with a key pairs with the n-th stored trip that has it. `_pairs` fills in the key and the two sides.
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
    """Create the empty temporary table `incoming`, which `store_incoming` drops."""
    connection.execute(text(f"CREATE TEMPORARY TABLE incoming (LIKE {trips.fullname} INCLUDING DEFAULTS)"))


def delete_repeats(connection: Connection, rows: TableClause, load_id: int, suspect_seconds: Sequence[int]) -> int:
    """Delete the rows that one file lists twice, from `trips` or `incoming`, and return their number.

    Only rows that start in one of `suspect_seconds`, counted from 1970, are compared.
    """
    deleted = 0
    for start in range(0, len(suspect_seconds), SECONDS_PER_STATEMENT):
        seconds = suspect_seconds[start : start + SECONDS_PER_STATEMENT]
        values = {"load_id": load_id, "seconds": seconds, "first": min(seconds), "last": max(seconds)}
        deleted += connection.execute(text(DELETE_REPEATS.format(table=rows.fullname)), values).rowcount
    return deleted


def store_incoming(connection: Connection, file: TripFile) -> None:
    """Store what `incoming` holds that is new, claim the rest, and drop the table."""
    span = select(func.min(incoming.c.started_at), func.max(incoming.c.started_at))
    earliest, latest = connection.execute(span).one()
    since, until = whole_minutes(earliest, latest)
    connection.execute(text("ANALYZE pg_temp.incoming"))
    _create(connection, "stored", STORED, since=since, until=until, load_id=file.load_id)
    _create(connection, "claimed", _pairs(EXACT_KEY, f"{ALL_INCOMING} AS rows", "stored"))
    save_claims(connection, file.load_id, since, until)
    _create(connection, "unclaimed", UNCLAIMED)
    _create(connection, "candidates", CANDIDATES)
    _pair_versions(connection, file)
    connection.execute(text(STORE_THE_REST))
    names = ("incoming", "stored", "claimed", "unclaimed", "candidates", "versions")
    tables = ", ".join(f"pg_temp.{name}" for name in names)
    connection.execute(text(f"DROP TABLE {tables}"))


def _pair_versions(connection: Connection, file: TripFile) -> None:
    """Fill `versions` with the unclaimed rows that are stored trips with other details.

    How two rows compare depends on what their files have: vehicle ids, trip ids and seconds. So the candidates are
    taken by those traits of their files, beginning with the files that have most.
    """
    connection.execute(text("CREATE TEMPORARY TABLE versions (LIKE claimed)"))
    trait_columns = "has_vehicle_ids, has_trip_ids, has_seconds"
    distinct_traits = connection.execute(text(f"SELECT DISTINCT {trait_columns} FROM candidates"))
    for traits in sorted(distinct_traits, reverse=True):
        for key, condition in _keys(file, *traits):
            new = f"unclaimed WHERE {condition} AND NOT EXISTS (SELECT FROM versions WHERE line = unclaimed.line)"
            old = f"""candidates WHERE {condition} AND ({trait_columns}) = {tuple(traits)}
                AND NOT EXISTS (SELECT FROM versions WHERE trip_key = candidates.trip_key)"""
            connection.execute(text(f"INSERT INTO versions {_pairs(key, new, old)}"))
            connection.execute(text("ANALYZE versions"))


def _keys(file: TripFile, has_vehicle_ids: bool, has_trip_ids: bool, has_seconds: bool) -> list[tuple[list[str], str]]:
    """The ways in which a row of `file` can be the same trip as a row of a file with these traits.

    Each is a key, as SQL expressions that must be equal, and a condition for the rows to which it applies. Only what
    both files have is compared.
    """
    unit_seconds = 1 if has_seconds and file.has_seconds else 60
    start = f"floor(date_part('epoch', started_at) / {unit_seconds})"
    end = f"floor(date_part('epoch', ended_at) / {unit_seconds})"
    both_have_trip_ids = has_trip_ids and file.has_trip_ids
    # Ids are compared without leading zeros, which spreadsheets drop.
    ids = []
    if has_vehicle_ids and file.has_vehicle_ids:
        ids.append("nullif(ltrim(vehicle_id, '0'), '')")
    if both_have_trip_ids:
        ids.append("nullif(ltrim(trip_id, '0'), '')")

    whole_trip = [start, end, "origin", "destination"]
    if ids:
        whole_trip.append(f"coalesce({', '.join(ids)}, '')")
    keys = [(whole_trip, "true")]
    if both_have_trip_ids:
        # The same trip, with its end or vehicle corrected. The id alone will not do, as some exports count from 1.
        keys.append(([start, "origin", "ltrim(trip_id, '0')"], "trip_id <> ''"))
    return keys


def _pairs(key: Sequence[str], new: str, old: str) -> str:
    """The query that pairs new rows with stored ones by a key. `new` and `old` are SQL that can follow `FROM`."""
    names = [f"key_{number}" for number in range(len(key))]
    named = ", ".join(f"{part} AS {name}" for part, name in zip(key, names, strict=True))
    return PAIRS.format(key=", ".join(key), names=", ".join(names), named=named, new=new, old=old)


def _create(connection: Connection, name: str, query: str, **values: Any) -> None:
    """Create a temporary table from a query, and analyse it. Without statistics, its joins are planned badly."""
    connection.execute(text(f"CREATE TEMPORARY TABLE {name} AS {query}"), values)
    connection.execute(text(f"ANALYZE {name}"))
