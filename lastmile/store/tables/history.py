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

# `issued_at` is null for what was observed.
weather_days = Table(
    "weather_days",
    metadata,
    Column("load_id", Integer, ForeignKey("loads.load_id", ondelete="CASCADE"), nullable=False, index=True),
    Column("date", Date, nullable=False, index=True),
    Column("issued_at", DateTime(timezone=True)),
    Column("max_temperature_c", Double),
    Column("precipitation_mm", Double),
)


def _load_id() -> Column[int]:
    return Column("load_id", Integer, ForeignKey("loads.load_id", ondelete="CASCADE"), primary_key=True)


# `first_start` and `last_start` span the customer trips that the load added. `as_of` is a status's last poll.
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

# Each night's export of a whole history has the same faulty rows again, so their lines are packed into arrays.
# `steps` holds each line's distance from the one before, beginning with 0.
rejections = Table(
    "rejections",
    metadata,
    _load_id(),
    Column("first_line", BigInteger, primary_key=True),
    Column("reason", Text, primary_key=True),
    Column("steps", ARRAY(Integer), nullable=False),
)

# A station as files name it. Trips point here, so a new station list re-matches places and rewrites no trip.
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

# How a trip file was read, and what it offers for finding its trips in other files. The span covers all its rows.
# `place_ids` has one place for each station that it names, from which its key is chosen again for a new list.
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

# No foreign keys, as checking them would take several times as long as the load. Missing ids are empty.
# A row that several files hold is stored once, under the first of them; the others have it in `trip_claims`. A file
# that has the same trip with other details stores its own version, as a duplicate.
# A row's key is its first load and line, as `load_id << 36 | line`. `row_key` keeps it once the row has passed to
# another load, and `version_of` is the key of the trip's first version. A line that is not known is negative.
trips = Table(
    "trips",
    metadata,
    Column("started_at", DateTime(timezone=True), nullable=False),
    Column("ended_at", DateTime(timezone=True), nullable=False),
    Column("line", BigInteger, nullable=False),
    Column("load_id", Integer, nullable=False),
    Column("origin_place", Integer, nullable=False),
    Column("destination_place", Integer, nullable=False),
    Column("is_staff_move", Boolean, nullable=False),
    Column("is_duplicate", Boolean, nullable=False, server_default="false"),
    Column("vehicle_id", Text, nullable=False),
    Column("trip_id", Text, nullable=False),
    Column("row_key", BigInteger),
    Column("version_of", BigInteger),
    # Files hold their trips roughly by time, so a block range index serves, at a fraction of a B-tree's cost.
    Index(None, "started_at", "load_id", postgresql_using="brin", postgresql_with={"pages_per_range": 32}),
)

# The stored rows that a file holds too: all those that start in the span and whose key lies in one of the runs. Its
# own line for such a row is the line in the key plus the run's shift. Lines that would need many runs are not kept.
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

station_lists = Table(
    "station_lists",
    metadata,
    _load_id(),
    Column("effective_on", Date),
    Column("is_complete", Boolean, nullable=False),
    Column("unread_ids", ARRAY(Text), nullable=False),
)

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
)

# Derived from the lists. A missing date is an open end.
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
)
