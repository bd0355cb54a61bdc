"""The status history. `lastmile.domain.status.changes` explains how polls and changes fit together."""

from sqlalchemy import (
    ARRAY,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    text,
)

from lastmile.store.tables.base import metadata

# Each distinct set of places that a load has reported on. A feed's many loads share a few such sets.
status_place_sets = Table(
    "status_place_sets",
    metadata,
    Column("set_id", Integer, Identity(), primary_key=True),
    Column("digest", Text, nullable=False, index=True),
    Column("place_ids", ARRAY(Integer), nullable=False),
)

# One row for each stretch: a load's polls that follow each other without a gap, within one day of UTC.
# `seconds` are the times of the polls, counted from `first_poll`.
status_polls = Table(
    "status_polls",
    metadata,
    Column("load_id", Integer, ForeignKey("loads.load_id", ondelete="CASCADE"), primary_key=True),
    Column("first_poll", DateTime(timezone=True), primary_key=True, index=True),
    Column("last_poll", DateTime(timezone=True), nullable=False, index=True),
    Column("set_id", Integer, nullable=False),
    Column("seconds", ARRAY(Integer), nullable=False),
)

# One row for each change of a place's state. A value is null where the feed does not give it.
# There are no foreign keys, as checking them would take longer than the load.
status_changes = Table(
    "status_changes",
    metadata,
    Column("place_id", Integer, primary_key=True),
    Column("changed_at", DateTime(timezone=True), primary_key=True),
    Column("load_id", Integer, primary_key=True),
    Column("vehicles", Integer),
    Column("free_spaces", Integer),
    Column("broken_vehicles", Integer),
    Column("broken_docks", Integer),
    Column("is_installed", Boolean),
    Column("is_renting", Boolean),
    Column("is_returning", Boolean),
    Column("flat_vehicles", Integer),
    # Minutes since 1970. It is set only while the station has said nothing for days, so that the counts are old.
    Column("silent_since_minute", Integer),
    Column("vehicle_list_id", Integer),
    Index(None, "vehicle_list_id", postgresql_where=text("vehicle_list_id IS NOT NULL")),
)

# Each distinct list of single vehicles that has stood at a place. `vehicles` is JSON, with the id, condition, percent
# of charge and kilometres of range of each.
vehicle_lists = Table(
    "vehicle_lists",
    metadata,
    Column("vehicle_list_id", Integer, primary_key=True, autoincrement=False),
    Column("digest", LargeBinary, nullable=False, index=True),
    Column("vehicles", Text, nullable=False),
)

# One row for each time that a vehicle stood at one place in one condition: ready, flat or broken. `until` is null while
# it still does. The rows follow from the changes, and are renewed with them.
vehicle_stays = Table(
    "vehicle_stays",
    metadata,
    Column("place_id", Integer, primary_key=True),
    Column("since", DateTime(timezone=True), primary_key=True),
    Column("vehicle_id", Text, primary_key=True),
    Column("until", DateTime(timezone=True)),
    Column("condition", Text, nullable=False),
    Index(None, "place_id", "until"),
)

# One row: the settings that the views need, as of the last load of status or upgrade.
# `opens` and `closes` are minutes from midnight.
status_terms = Table(
    "status_terms",
    metadata,
    Column("timezone", Text, primary_key=True),
    Column("opens", Integer, nullable=False),
    Column("closes", Integer, nullable=False),
    Column("max_gap_minutes", Integer, nullable=False),
)

# One row for each station and rule of `[service_level]` that covers it, as of the same time.
service_rules = Table(
    "service_rules",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("rule", Integer, primary_key=True),
    Column("opens", Integer, nullable=False),
    Column("closes", Integer, nullable=False),
    Column("max_minutes", Double, nullable=False),
    Column("cost_per_hour", Double, nullable=False),
    Column("neighbours", ARRAY(Text), nullable=False),
)
