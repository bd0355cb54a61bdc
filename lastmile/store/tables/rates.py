"""Each day's origin-destination rates, and the records that tell whether a day is outdated."""

from sqlalchemy import ARRAY, REAL, Column, Date, DateTime, ForeignKey, Identity, Integer, Table, Text, func
from sqlalchemy.dialects.postgresql import JSONB

from lastmile.store.tables.base import metadata

# One row for each day that has rates. `basis` tells which history they were estimated from.
rate_days = Table(
    "rate_days",
    metadata,
    Column("service_date", Date, primary_key=True),
    Column("estimated_at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Column("station_ids", ARRAY(Text), nullable=False),
    Column("basis", JSONB, nullable=False),
)

# Smoothed rates are dense, so one row holds all destinations, in the order of the day's `station_ids`.
od_rates = Table(
    "od_rates",
    metadata,
    Column("service_date", Date, ForeignKey(rate_days.c.service_date, ondelete="CASCADE"), primary_key=True),
    Column("origin", Text, primary_key=True),
    Column("hour", Integer, primary_key=True),
    Column("trips_per_hour", ARRAY(REAL), nullable=False),
)

# The requests that are expected to fail at a station in a local hour, by cause.
turned_away = Table(
    "turned_away",
    metadata,
    Column("service_date", Date, ForeignKey(rate_days.c.service_date, ondelete="CASCADE"), primary_key=True),
    Column("station_id", Text, primary_key=True),
    Column("hour", Integer, primary_key=True),
    Column("no_vehicle", REAL, nullable=False),
    Column("no_space", REAL, nullable=False),
    Column("diverted", REAL, nullable=False),
)

# The part of the history that a day's current plan was made from, or its rates if it has no plan yet.
history_reads = Table(
    "history_reads",
    metadata,
    Column("service_date", Date, primary_key=True),
    Column("read_at", DateTime(timezone=True), nullable=False),
    Column("trips_since", DateTime(timezone=True), nullable=False),
    Column("trips_until", DateTime(timezone=True), nullable=False),
    Column("status_at", DateTime(timezone=True)),
    Column("last_load", Integer, nullable=False),
    Column("last_undo", Integer, nullable=False),
)

# A copy of the row in `loads` of each load that was undone.
undone_loads = Table(
    "undone_loads",
    metadata,
    Column("undo_id", Integer, Identity(), primary_key=True),
    Column("undone_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("load_id", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("file", Text, nullable=False),
    Column("loaded_at", DateTime(timezone=True), nullable=False),
    Column("first_start", DateTime(timezone=True)),
    Column("last_start", DateTime(timezone=True)),
    Column("as_of", DateTime(timezone=True)),
)
