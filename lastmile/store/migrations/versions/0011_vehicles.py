"""Flat vehicles, silent stations and single vehicles in the status."""

from alembic import op
from sqlalchemy import Column, DateTime, Integer, LargeBinary, Text, text

revision = "0011"
down_revision = "0010"

SCHEMA = "lastmile_core"


def upgrade() -> None:
    for name in ("flat_vehicles", "silent_since_minute", "vehicle_list_id"):
        op.add_column("status_changes", Column(name, Integer), schema=SCHEMA)
    op.create_index(
        "status_changes_vehicle_list_id_idx",
        "status_changes",
        ["vehicle_list_id"],
        schema=SCHEMA,
        postgresql_where=text("vehicle_list_id IS NOT NULL"),
    )
    op.create_table(
        "vehicle_lists",
        Column("vehicle_list_id", Integer, primary_key=True, autoincrement=False),
        Column("digest", LargeBinary, nullable=False, index=True),
        Column("vehicles", Text, nullable=False),
        schema=SCHEMA,
    )
    op.create_table(
        "vehicle_stays",
        Column("place_id", Integer, primary_key=True),
        Column("since", DateTime(timezone=True), primary_key=True),
        Column("vehicle_id", Text, primary_key=True),
        Column("until", DateTime(timezone=True)),
        Column("condition", Text, nullable=False),
        schema=SCHEMA,
    )
    op.create_index("vehicle_stays_place_id_until_idx", "vehicle_stays", ["place_id", "until"], schema=SCHEMA)
