"""The server's links, address and re-plans."""

from alembic import op
from sqlalchemy import Column, Date, DateTime, Identity, Integer, Text, func

revision = "0010"
down_revision = "0009"

SCHEMA = "lastmile_core"
INSTANT = DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "links",
        Column("name", Text, primary_key=True),
        Column("salt", Text, nullable=False),
        Column("digest", Text, nullable=False, unique=True),
        schema=SCHEMA,
    )
    op.create_table("server_address", Column("url", Text, primary_key=True), schema=SCHEMA)
    op.create_table(
        "replan_runs",
        Column("run_id", Integer, Identity(), primary_key=True),
        Column("service_date", Date, nullable=False, index=True),
        Column("reason", Text, nullable=False),
        Column("requested_at", INSTANT, nullable=False, server_default=func.clock_timestamp()),
        Column("state", Text, nullable=False),
        Column("started_at", INSTANT),
        Column("decided_at", INSTANT),
        Column("percent", Integer),
        Column("version", Integer),
        Column("error", Text),
        schema=SCHEMA,
    )
