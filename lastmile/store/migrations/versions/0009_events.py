"""The log of events, tasks with lasting ids, states and coordinates, and the crews' pace."""

from alembic import op
from sqlalchemy import Boolean, Column, Date, DateTime, Double, Integer, Text, func
from sqlalchemy.dialects.postgresql import JSONB

revision = "0009"
down_revision = "0008"

SCHEMA = "lastmile_core"
INSTANT = DateTime(timezone=True)
COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")

# Equal tasks of a day's versions share an id. `twin` tells apart the equal tasks of one version.
FILL_TASKS = f"""
    WITH task AS (
        SELECT
            service_date, version, position, kind, minute, origin, destination, staff,
            purpose = 'what-if' AS is_what_if,
            coalesce(night_version, version) AS night_version,
            row_number() OVER (
                PARTITION BY service_date, version, kind, minute, origin, destination, staff ORDER BY position
            ) AS twin
        FROM {SCHEMA}.plan_tasks JOIN {SCHEMA}.plans USING (service_date, version)
    ), dated AS (
        SELECT *, min(ARRAY[is_what_if::integer, version, position]) OVER (
            PARTITION BY service_date, kind, minute, origin, destination, staff, twin
        ) AS first_seen
        FROM task
    ), numbered AS (
        SELECT *, dense_rank() OVER (PARTITION BY service_date ORDER BY first_seen) AS number FROM dated
    )
    UPDATE {SCHEMA}.plan_tasks AS stored SET
        task_id = CASE WHEN NOT is_what_if THEN to_char(stored.service_date, 'YYYYMMDD-') || number END,
        origin_lat = origin.lat,
        origin_lon = origin.lon,
        destination_lat = destination.lat,
        destination_lon = destination.lon
    FROM numbered
    JOIN {SCHEMA}.plan_stations AS origin
        ON (origin.service_date, origin.version, origin.station_id)
            = (numbered.service_date, numbered.night_version, numbered.origin)
    JOIN {SCHEMA}.plan_stations AS destination
        ON (destination.service_date, destination.version, destination.station_id)
            = (numbered.service_date, numbered.night_version, numbered.destination)
    WHERE (stored.service_date, stored.version, stored.position)
        = (numbered.service_date, numbered.version, numbered.position)
"""


def upgrade() -> None:
    op.add_column("plan_tasks", Column("task_id", Text), schema=SCHEMA)
    op.add_column("plan_tasks", Column("leave_minute", Double), schema=SCHEMA)
    op.add_column("plan_tasks", Column("leave_at", INSTANT), schema=SCHEMA)
    for name in COORDINATES:
        op.add_column("plan_tasks", Column(name, Double), schema=SCHEMA)
    # Without statistics, PostgreSQL might join by comparing every pair of rows.
    op.execute(f"ANALYZE {SCHEMA}.plans, {SCHEMA}.plan_tasks, {SCHEMA}.plan_stations")
    op.execute(FILL_TASKS)
    for name in COORDINATES:
        op.alter_column("plan_tasks", name, nullable=False, schema=SCHEMA)

    op.add_column("plan_tasks", Column("drive_minutes", Double), schema=SCHEMA)
    op.add_column("plan_tasks", Column("head_start", Double, nullable=False, server_default="0"), schema=SCHEMA)
    op.add_column("plans", Column("pace", JSONB), schema=SCHEMA)

    op.alter_column("plan_shifts", "worth", nullable=True, schema=SCHEMA)

    op.create_table(
        "events",
        Column("event_id", Text, primary_key=True),
        Column("at", INSTANT, nullable=False, index=True),
        Column("event", Text, nullable=False),
        Column("name", Text),
        Column("station_id", Text),
        Column("task_id", Text, index=True),
        Column("until", INSTANT),
        Column("load", Integer),
        Column("broken", Integer),
        Column("batteries", Integer),
        Column("target", Integer),
        Column("cancels", Text, index=True),
        Column("note", Text),
        Column("author", Text),
        Column("received_at", INSTANT, nullable=False, server_default=func.clock_timestamp()),
        schema=SCHEMA,
    )
    op.create_index("events_until_at_idx", "events", ["until", "at"], schema=SCHEMA)
    op.create_table(
        "task_states",
        Column("service_date", Date, nullable=False, index=True),
        Column("task_id", Text, nullable=False, index=True),
        Column("state", Text),
        Column("reported_at", INSTANT),
        Column("minutes_late", Double, nullable=False),
        Column("marked_at", INSTANT),
        schema=SCHEMA,
    )
    op.create_table(
        "task_timings",
        Column("service_date", Date, nullable=False, index=True),
        Column("reported_at", INSTANT, nullable=False),
        Column("was_skipped", Boolean, nullable=False),
        Column("unreported", Integer, nullable=False),
        Column("origin", Text),
        Column("destination", Text),
        Column("minutes", Double, nullable=False),
        Column("minutes_until_due", Double, nullable=False),
        Column("vehicles", Double),
        schema=SCHEMA,
    )
