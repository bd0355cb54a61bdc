"""Published plans and their outcomes. A version is written once and never changed.

Rows repeat their stations' names. PostgreSQL has no statistics on a day that was just published, and would join a
large city's stations to its targets by comparing every pair.
"""

from typing import Any

from sqlalchemy import (
    ARRAY,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    Table,
    Text,
    Time,
    column,
    func,
    table,
)
from sqlalchemy.dialects.postgresql import JSONB

from lastmile.store.tables.base import CORE_SCHEMA, metadata

# The header of each version.
plans = Table(
    "plans",
    metadata,
    Column("service_date", Date, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("published_at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Column("mode", Text, nullable=False),
    Column("method", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("timezone", Text, nullable=False),
    Column("opening_clock", Integer, nullable=False),
    Column("closing_clock", Integer, nullable=False),
    Column("opens_at", DateTime(timezone=True), nullable=False),
    Column("closes_at", DateTime(timezone=True), nullable=False),
    Column("expected", JSONB, nullable=False),
    Column("doing_nothing", JSONB, nullable=False),
    Column("warnings", ARRAY(Text), nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("seed", Numeric, nullable=False),
    Column("settings", JSONB, nullable=False),
    Column("inputs", JSONB, nullable=False),
    Column("purpose", Text, nullable=False),
    Column("is_withheld", Boolean, nullable=False),
    # Both are null in the versions of release 0.1. `positions` is also null if they were unknown.
    Column("decided_at", DateTime(timezone=True)),
    Column("positions", JSONB(none_as_null=True)),
    Column("base", Text),
    # The `Start` from which the version holds. Null after a reset.
    Column("start", JSONB(none_as_null=True)),
    # Only a re-plan has these two. It stores workers and tasks, and shares all other parts with the night's version.
    Column("night_version", Integer),
    Column("holds_from", DateTime(timezone=True)),
    # The crews' `Pace`. Null if they were taken to keep every time as it is set.
    Column("pace", JSONB(none_as_null=True)),
)

# A view, in sql/views/_versions.sql.
current_versions = table(
    "current_versions", column("service_date"), column("version"), column("night_version"), schema=CORE_SCHEMA
)

# A cache of the demand that a night's version was planned for, packed for its re-plans. Past days are deleted.
plan_demands = Table(
    "plan_demands",
    metadata,
    Column("service_date", Date, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
)


def _part_of_plan(name: str, *columns: Column[Any] | Index) -> Table:
    """A table whose rows belong to one version."""
    return Table(
        name,
        metadata,
        Column("service_date", Date, primary_key=True),
        Column("version", Integer, primary_key=True),
        *columns,
        ForeignKeyConstraint(["service_date", "version"], [plans.c.service_date, plans.c.version], ondelete="CASCADE"),
    )


def _list_in_plan(name: str, *columns: Column[Any] | Index) -> Table:
    """A table whose rows belong to one version, and have an order within it."""
    return _part_of_plan(name, Column("position", Integer, primary_key=True), *columns)


plan_stations = _list_in_plan(
    "plan_stations",
    Column("station_id", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("lat", Double, nullable=False),
    Column("lon", Double, nullable=False),
    Column("capacity", Integer, nullable=False),
    Column("opened_on", Date),
    Column("depot", Boolean, nullable=False),
    # Null for a station that is closed on the day.
    Column("vehicles", Integer),
)

plan_overnight_moves = _list_in_plan(
    "plan_overnight_moves",
    Column("origin", Text, nullable=False),
    Column("origin_name", Text, nullable=False),
    Column("destination", Text, nullable=False),
    Column("destination_name", Text, nullable=False),
    Column("vehicles", Integer, nullable=False),
)

# Minutes are kept beside the times made from them, so that a plan reads back exactly as it was audited.
plan_workers = _list_in_plan(
    "plan_workers",
    Column("name", Text, nullable=False),
    Column("begin_minute", Double, nullable=False),
    Column("end_minute", Double, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("ends_at", DateTime(timezone=True), nullable=False),
    Column("vehicle", Integer, nullable=False),
    # Each break's begin and end, in one list.
    Column("break_minutes", ARRAY(Double), nullable=False),
    Column("break_times", ARRAY(DateTime(timezone=True)), nullable=False),
    Column("leaves_base_minute", Double),
    Column("back_at_base_minute", Double),
    Column("leaves_base_at", DateTime(timezone=True)),
    Column("back_at_base_at", DateTime(timezone=True)),
)

# What each shift adds to the plan.
plan_shifts = _list_in_plan(
    "plan_shifts",
    Column("begin_minute", Double, nullable=False),
    Column("end_minute", Double, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("ends_at", DateTime(timezone=True), nullable=False),
    Column("staff", ARRAY(Text), nullable=False),
    Column("failures_saved", Double, nullable=False),
    Column("worth", Double),
)

plan_tasks = _list_in_plan(
    "plan_tasks",
    Column("kind", Text, nullable=False),
    Column("minute", Double, nullable=False),
    Column("end_minute", Double, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("ends_at", DateTime(timezone=True), nullable=False),
    Column("local_time", Time, nullable=False),
    Column("origin", Text, nullable=False),
    Column("origin_name", Text, nullable=False),
    Column("destination", Text, nullable=False),
    Column("destination_name", Text, nullable=False),
    Column("staff", ARRAY(Text), nullable=False),
    Column("target", Integer),
    Column("max_vehicles", Integer),
    Column("expected_change", Double),
    Column("expected_load", Double),
    # Null in a what-if, which no crew is given.
    Column("task_id", Text),
    Column("leave_minute", Double),
    Column("leave_at", DateTime(timezone=True)),
    Column("origin_lat", Double, nullable=False),
    Column("origin_lon", Double, nullable=False),
    Column("destination_lat", Double, nullable=False),
    Column("destination_lon", Double, nullable=False),
    Column("drive_minutes", Double),
    Column("head_start", Double, nullable=False, server_default="0"),
    Column("swap", Integer, nullable=False, server_default="0"),
    Column("collect", Integer, nullable=False, server_default="0"),
    Column("expected_swaps", Double, nullable=False, server_default="0"),
    Column("expected_collections", Double, nullable=False, server_default="0"),
    # A list of `Vehicle`.
    Column("vehicles", JSONB, nullable=False, server_default="[]"),
    # For the view `outages`.
    Index(None, "origin", "starts_at"),
    Index(None, "destination", "starts_at"),
)

# One row for each station and hour.
plan_targets = _list_in_plan(
    "plan_targets",
    Column("station_id", Text, nullable=False),
    Column("station_name", Text, nullable=False),
    Column("minute", Double, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("hour", Integer, nullable=False),
    Column("low", Integer, nullable=False),
    Column("target", Integer, nullable=False),
    Column("high", Integer, nullable=False),
    Column("expected", Double, nullable=False),
    Column("empty_risk", Double, nullable=False),
    Column("full_risk", Double, nullable=False),
    Column("bring_below", Integer),
    Column("take_above", Integer),
    Column("breach_minutes", Double),
)

# The driving times that a version was made with. `matrices` are digests in `travel_matrices`: one for the whole day, or
# one for each hour. They have no foreign key, so that times can be deleted when their provider's terms require it.
plan_travel = _part_of_plan(
    "plan_travel",
    Column("matrices", ARRAY(Text), nullable=False),
    Column("hourly_factors", ARRAY(Double), nullable=False),
)

# Written once the day's trips are in, and replaced if the day is scored again.
plan_outcomes = _part_of_plan(
    "plan_outcomes",
    Column("policy", Text, primary_key=True),
    Column("requests", Integer, nullable=False),
    Column("served", Integer, nullable=False),
    Column("lost_no_vehicle", Integer),
    Column("lost_no_space", Integer),
    Column("profit", Double, nullable=False),
    Column("forecast_requests", Double, nullable=False),
    Column("profit_bound", Double),
    Column("diverted", Integer, nullable=False, server_default="0"),
    Column("breach_hours", Double),
)
