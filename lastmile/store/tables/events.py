"""The log of reports and orders, and what it says of each task."""

from sqlalchemy import Boolean, Column, Date, DateTime, Double, Index, Integer, Table, Text, func

from lastmile.store.tables.base import metadata

# Rows are only ever added, by the function in sql/functions/_add_events.sql. `domain.events.Event` explains them.
events = Table(
    "events",
    metadata,
    Column("event_id", Text, primary_key=True),
    Column("at", DateTime(timezone=True), nullable=False, index=True),
    Column("event", Text, nullable=False),
    Column("name", Text),
    Column("station_id", Text),
    Column("task_id", Text, index=True),
    Column("until", DateTime(timezone=True)),
    Column("load", Integer),
    Column("broken", Integer),
    Column("batteries", Integer),
    Column("target", Integer),
    Column("cancels", Text, index=True),
    Column("note", Text),
    Column("author", Text),
    Column("received_at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Index(None, "until", "at"),
)

# What `domain.tracking` made of the events, for the views. A task that simply keeps to its plan has no row.
# `state` is done, skipped or dropped, or null if the clock decides between open and assumed.
#
# `lastmile.add_event` cannot run Python. It adds a row with `marked_at`, which counts until the day is next renewed.
# It changes no row, so a transaction that a SQL client leaves open holds nobody up.
task_states = Table(
    "task_states",
    metadata,
    Column("service_date", Date, nullable=False, index=True),
    Column("task_id", Text, nullable=False, index=True),
    Column("state", Text),
    Column("reported_at", DateTime(timezone=True)),
    Column("minutes_late", Double, nullable=False),
    Column("marked_at", DateTime(timezone=True)),
)

# What each reported task shows of the crews' pace, as `domain.timing.Timing` explains. Renewed with `task_states`.
task_timings = Table(
    "task_timings",
    metadata,
    Column("service_date", Date, nullable=False, index=True),
    Column("reported_at", DateTime(timezone=True), nullable=False),
    Column("was_skipped", Boolean, nullable=False),
    Column("unreported", Integer, nullable=False),
    Column("origin", Text),
    Column("destination", Text),
    Column("minutes", Double, nullable=False),
    Column("minutes_until_due", Double, nullable=False),
    Column("vehicles", Double),
    Column("swaps", Double, nullable=False, server_default="0"),
)
