"""What the operator has loaded: trips, stations and weather."""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    func,
)

from lastmile.store.tables.base import metadata


def _load_id() -> Column[int]:
    """The key column of a table whose rows are deleted with their load."""
    return Column("load_id", Integer, ForeignKey("loads.load_id", ondelete="CASCADE"), primary_key=True)


# One row for each file or feed that was loaded. `first_start` and `last_start` span the customer trips that it added.
# `as_of` is the time of a status's last poll.
loads = Table(
    "loads",
    metadata,
    Column("load_id", Integer, Identity(), primary_key=True),
    Column("kind", Text, nullable=False),
    Column("file", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("loaded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("rows", BigInteger, nullable=False, server_default="0"),
    Column("loaded", BigInteger, nullable=False, server_default="0"),
    Column("duplicates", BigInteger, nullable=False, server_default="0"),
    Column("staff_moves", BigInteger, nullable=False, server_default="0"),
    Column("first_start", DateTime(timezone=True)),
    Column("last_start", DateTime(timezone=True)),
    Column("as_of", DateTime(timezone=True)),
)

# The lines that a load set aside, in one row for each reason, since a nightly export of the whole history has the same
# faulty lines again and again. `steps` holds each line's distance from the one before: lines 5, 6 and 9 are {0,1,3}.
rejections = Table(
    "rejections",
    metadata,
    _load_id(),
    Column("first_line", BigInteger, primary_key=True),
    Column("reason", Text, primary_key=True),
    Column("steps", ARRAY(Integer), nullable=False),
)

# A *place* is a station as a file names it (`given_id` to `lon`, and `station_key`), with the listed station that it
# matches (`site` to `matched_by`). Trips refer to places, so a new station list changes the matches and no trip.
places = Table(
    "places",
    metadata,
    Column("place_id", Integer, primary_key=True, autoincrement=False),
    Column("given_id", Text, nullable=False),
    Column("given_name", Text, nullable=False),
    Column("lat", Double),
    Column("lon", Double),
    Column("site", Integer),
    Column("station_id", Text, nullable=False),
    Column("matched_by", Text, nullable=False),
    Column("station_key", Text, nullable=False, server_default=""),
)

# One row for each load of trips. `reading` holds the settings under which the file was read.
# `store.history.trip_files.TripFile` explains the other columns.
trip_files = Table(
    "trip_files",
    metadata,
    _load_id(),
    Column("reading", Text, nullable=False),
    Column("earliest", DateTime(timezone=True)),
    Column("latest", DateTime(timezone=True)),
    Column("has_vehicle_ids", Boolean, nullable=False),
    Column("has_trip_ids", Boolean, nullable=False),
    Column("has_seconds", Boolean, nullable=False),
    Column("place_ids", ARRAY(Integer), nullable=False, server_default="{}"),
    Column("is_key_settled", Boolean, nullable=False, server_default="true"),
    Column("rounded_to_minutes", Integer),
)

# Trips and staff moves. There are no foreign keys, as checking them would take several times as long as the load.
#
# A row that several files hold is stored once, under the first of them. The others refer to it in `trip_claims`.
# A file that has the same trip with other details stores its own version of it, marked `is_duplicate`.
# A row's *key* is the load and line that first stored it, as `load_id << 36 | line`.
trips = Table(
    "trips",
    metadata,
    Column("started_at", DateTime(timezone=True), nullable=False),
    Column("ended_at", DateTime(timezone=True), nullable=False),
    # Negative if it is not known.
    Column("line", BigInteger, nullable=False),
    Column("load_id", Integer, nullable=False),
    Column("origin_place", Integer, nullable=False),
    Column("destination_place", Integer, nullable=False),
    Column("is_staff_move", Boolean, nullable=False),
    Column("is_duplicate", Boolean, nullable=False, server_default="false"),
    # Both ids are empty where the file has none.
    Column("vehicle_id", Text, nullable=False),
    Column("trip_id", Text, nullable=False),
    # The row's key, once an undo has passed the row to another load. Null until then.
    Column("row_key", BigInteger),
    # For a later version of a trip, the key of its first version.
    Column("version_of", BigInteger),
    # Files hold their trips roughly by time, so a block range index serves, at a fraction of a B-tree's cost.
    Index(None, "started_at", "load_id", postgresql_using="brin", postgresql_with={"pages_per_range": 32}),
)

# A load's *claim* names the stored rows that its file holds too. They are the rows that start from `since` and before
# `until`, and whose key lies in one of the runs from `first_keys[n]` to `last_keys[n]`. The file's own line for such a
# row is the line in the key plus `line_shifts[n]`. The shifts are null if keeping the lines would take too many runs.
trip_claims = Table(
    "trip_claims",
    metadata,
    _load_id(),
    Column("since", DateTime(timezone=True), nullable=False),
    Column("until", DateTime(timezone=True), nullable=False),
    Column("first_keys", ARRAY(BigInteger), nullable=False),
    Column("last_keys", ARRAY(BigInteger), nullable=False),
    Column("line_shifts", ARRAY(BigInteger), nullable=False),
)

# Each station list as it was loaded. `effective_on` is null for a list that applies to all days.
station_lists = Table(
    "station_lists",
    metadata,
    _load_id(),
    Column("effective_on", Date),
    Column("is_complete", Boolean, nullable=False),
    Column("unread_ids", ARRAY(Text), nullable=False),
)

# The rows of those lists.
listed_stations = Table(
    "listed_stations",
    metadata,
    _load_id(),
    Column("position", Integer, primary_key=True),
    Column("station_id", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("lat", Double, nullable=False),
    Column("lon", Double, nullable=False),
    Column("capacity", Integer, nullable=False),
    Column("opened_on", Date),
    Column("closed_on", Date),
    Column("code", Text, nullable=False, server_default=""),
    Column("other_names", ARRAY(Text), nullable=False, server_default="{}"),
    Column("district", Text, nullable=False, server_default=""),
)

# The stations' history, which is rebuilt from the lists whenever they change. A null date is an open end.
station_versions = Table(
    "station_versions",
    metadata,
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("site", Integer, nullable=False),
    Column("station_id", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("lat", Double, nullable=False),
    Column("lon", Double, nullable=False),
    Column("capacity", Integer, nullable=False),
    Column("valid_from", Date),
    Column("valid_until", Date),
    Column("code", Text, nullable=False, server_default=""),
    Column("other_names", ARRAY(Text), nullable=False, server_default="{}"),
    Column("district", Text, nullable=False, server_default=""),
)

# One row for each day in each load of weather. `issued_at` is the time of a forecast, and null for an observation.
weather_days = Table(
    "weather_days",
    metadata,
    Column("load_id", Integer, ForeignKey("loads.load_id", ondelete="CASCADE"), nullable=False, index=True),
    Column("date", Date, nullable=False, index=True),
    Column("issued_at", DateTime(timezone=True)),
    Column("max_temperature_c", Double),
    Column("precipitation_mm", Double),
)
