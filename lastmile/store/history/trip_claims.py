"""Claims, and undoing a load of trips.

A row that several files hold is stored once, under the first of them. Each later file has a *claim* on it, and takes
it over if that first load is undone. Exports mostly repeat long runs of rows in the same order, so a claim lists runs
of row keys and not single rows. The comments on the tables `trips` and `trip_claims` give the columns.
"""

import datetime as dt

from sqlalchemy import Connection, delete, func, select, text

from lastmile.store.history.loads import delete_load
from lastmile.store.history.trip_files import TripFile, read_trip_files, recount, whole_minutes
from lastmile.store.tables.history import trip_claims, trips

LINE_BITS = 36
ROW_KEY = f"coalesce(row_key, CAST(load_id AS bigint) << {LINE_BITS} | line)"
TRIP_KEY = f"coalesce(version_of, {ROW_KEY})"
LINE_MASK = 2**LINE_BITS - 1
MAX_RUNS_WITH_LINES = 1_000

# A run is a stretch of stored rows, all claimed, whose lines have moved by the same amount.
SAVE_CLAIMS = """
INSERT INTO lastmile_core.trip_claims (load_id, since, until, first_keys, last_keys, line_shifts)
SELECT :load_id, :since, :until, array_agg(first_key ORDER BY first_key), array_agg(last_key ORDER BY first_key),
    array_agg(shift ORDER BY first_key)
FROM (
    SELECT min(row_key) AS first_key, max(row_key) AS last_key, shift
    FROM (
        SELECT row_key, {shift} AS shift, position - row_number() OVER (PARTITION BY {shift} ORDER BY position) AS run
        FROM claimed
    ) AS numbered GROUP BY shift, run
) AS runs
HAVING count(*) BETWEEN 1 AND {most}
"""
# The number of the claim's last run that begins at or before a row's key.
RUN = f"width_bucket({ROW_KEY}, CAST(:first_keys AS bigint[]))"
# Gives a claim's rows to its load. A line that is not known is negative, and keeps the rows in their order.
HAND_OVER = f"""
UPDATE lastmile_core.trips SET load_id = :load_id, row_key = {ROW_KEY},
    line = coalesce(({ROW_KEY} & {LINE_MASK}) + (CAST(:line_shifts AS bigint[]))[{RUN}], {ROW_KEY} - {2**62})
WHERE load_id = :undone AND started_at >= :since AND started_at < :until
    AND {ROW_KEY} <= (CAST(:last_keys AS bigint[]))[{RUN}]
"""
# Marks each trip's version of the earliest load as the one to show, and returns the loads whose rows changed.
SHOW_FIRST_VERSIONS = f"""
WITH changed AS (
    UPDATE lastmile_core.trips SET is_duplicate = NOT is_duplicate WHERE ctid = ANY (ARRAY(
        SELECT address FROM (
            SELECT ctid AS address, is_duplicate, load_id > min(load_id) OVER (PARTITION BY {TRIP_KEY}) AS is_later
            FROM lastmile_core.trips WHERE started_at >= :since AND started_at < :until
        ) AS versions WHERE is_duplicate <> is_later
    )) RETURNING load_id
)
SELECT DISTINCT load_id FROM changed
"""


def save_claims(connection: Connection, load_id: int, since: dt.datetime, until: dt.datetime) -> None:
    """Store the rows in the temporary table `claimed` as the load's claim.

    A file that lists them in another order would need a run for almost every row. Its claim drops the line numbers.
    """
    with_lines = SAVE_CLAIMS.format(shift=f"line - (row_key & {LINE_MASK})", most=MAX_RUNS_WITH_LINES)
    values = {"load_id": load_id, "since": since, "until": until}
    if not connection.execute(text(with_lines), values).rowcount:
        without_lines = SAVE_CLAIMS.format(shift="CAST(NULL AS bigint)", most="count(*)")
        connection.execute(text(without_lines), values)


def delete_trip_load(connection: Connection, load_id: int) -> None:
    """Delete a load of trips. Those of its trips that later files hold too pass to their loads."""
    (file,) = read_trip_files(connection, [load_id])
    changed_loads = set()
    if file.earliest and file.latest:
        since, until = whole_minutes(file.earliest, file.latest)
        changed_loads = _hand_over(connection, file)
        connection.execute(delete(trips).where(file.rows_in(trips)))
        changed_loads.update(connection.scalars(text(SHOW_FIRST_VERSIONS), {"since": since, "until": until}))
    delete_load(connection, load_id)
    for other in read_trip_files(connection, sorted(changed_loads)):
        recount(connection, other)


def _hand_over(connection: Connection, file: TripFile) -> set[int]:
    """Give each of the file's rows to the first load that claims it. Returns the loads that got some."""
    rows_left = connection.execute(select(func.count()).where(file.rows_in(trips))).scalar_one()
    overlaps = (trip_claims.c.since <= file.latest) & (trip_claims.c.until > file.earliest)
    later_claims = select(trip_claims).where(trip_claims.c.load_id > file.load_id, overlaps).order_by("load_id")
    heirs = set()
    for claim in connection.execute(later_claims).mappings().all():
        if rows_left == 0:
            break
        rows_taken = connection.execute(text(HAND_OVER), {**claim, "undone": file.load_id}).rowcount
        if rows_taken:
            heirs.add(claim["load_id"])
            rows_left -= rows_taken
    return heirs
