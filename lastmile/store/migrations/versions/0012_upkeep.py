"""Swaps and collections in a van's stops, and the vehicles that a task names."""

from alembic import op
from sqlalchemy import Column, Double, Integer
from sqlalchemy.dialects.postgresql import JSONB

revision = "0012"
down_revision = "0011"

SCHEMA = "lastmile_core"


def upgrade() -> None:
    for name in ("swap", "collect"):
        op.add_column("plan_tasks", Column(name, Integer, nullable=False, server_default="0"), schema=SCHEMA)
    for name in ("expected_swaps", "expected_collections"):
        op.add_column("plan_tasks", Column(name, Double, nullable=False, server_default="0"), schema=SCHEMA)
    op.add_column("plan_tasks", Column("vehicles", JSONB, nullable=False, server_default="[]"), schema=SCHEMA)
    op.add_column("task_timings", Column("swaps", Double, nullable=False, server_default="0"), schema=SCHEMA)
