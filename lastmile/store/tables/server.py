"""What the server keeps: who may come in, its address, and its re-plans."""

from sqlalchemy import Column, Date, DateTime, Identity, Integer, Table, Text, func

from lastmile.store.tables.base import metadata

# One row for each person, and one with an empty name for the board. `pipeline.operate.links` explains the columns.
links = Table(
    "links",
    metadata,
    Column("name", Text, primary_key=True),
    Column("salt", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
)

# One row: where a server last listened.
server_address = Table("server_address", metadata, Column("url", Text, primary_key=True))

# One row for each re-plan that was asked of the server. `domain.live.ReplanRun` explains the columns.
replan_runs = Table(
    "replan_runs",
    metadata,
    Column("run_id", Integer, Identity(), primary_key=True),
    Column("service_date", Date, nullable=False, index=True),
    Column("reason", Text, nullable=False),
    Column("requested_at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Column("state", Text, nullable=False),
    Column("started_at", DateTime(timezone=True)),
    Column("decided_at", DateTime(timezone=True)),
    Column("percent", Integer),
    Column("version", Integer),
    Column("error", Text),
)
