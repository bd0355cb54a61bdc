"""Flat vehicles in the status."""

from alembic import op
from sqlalchemy import Column, Integer

revision = "0011"
down_revision = "0010"

SCHEMA = "lastmile_core"


def upgrade() -> None:
    op.add_column("status_changes", Column("flat_vehicles", Integer), schema=SCHEMA)
