"""Districts, the rules of the service level, and the breaches that plans expect and bring."""

from alembic import op
from sqlalchemy import ARRAY, Column, Double, Integer, Text

revision = "0013"
down_revision = "0012"

SCHEMA = "lastmile_core"


def upgrade() -> None:
    for table in ("listed_stations", "station_versions"):
        op.add_column(table, Column("district", Text, nullable=False, server_default=""), schema=SCHEMA)
    op.add_column("plan_targets", Column("breach_minutes", Double), schema=SCHEMA)
    op.add_column("plan_outcomes", Column("breach_hours", Double), schema=SCHEMA)
    for end in ("origin", "destination"):
        op.create_index(f"plan_tasks_{end}_starts_at_idx", "plan_tasks", [end, "starts_at"], schema=SCHEMA)
    op.create_table(
        "service_rules",
        Column("station_id", Text, primary_key=True),
        Column("rule", Integer, primary_key=True),
        *(Column(name, Integer, nullable=False) for name in ("opens", "closes")),
        *(Column(name, Double, nullable=False) for name in ("max_minutes", "cost_per_hour")),
        Column("neighbours", ARRAY(Text), nullable=False),
        schema=SCHEMA,
    )
