"""What routing services have answered, and the driving times in use."""

from sqlalchemy import ARRAY, Boolean, Column, Date, DateTime, Double, LargeBinary, SmallInteger, Table, Text, func

from lastmile.store.tables.base import metadata

# The last answer for each drive. `origin` and `destination` are coordinates, as "lat,lon".
# A service that knows no traffic has the day type "any" and hour 0.
route_answers = Table(
    "route_answers",
    metadata,
    Column("provider", Text, primary_key=True),
    Column("day_type", Text, primary_key=True),
    Column("hour", SmallInteger, primary_key=True),
    Column("origin", Text, primary_key=True),
    Column("destination", Text, primary_key=True),
    Column("minutes", Double),
    Column("has_route", Boolean, nullable=False),
    Column("fetched_at", DateTime(timezone=True), nullable=False),
)

# At most one row. With `timetable_rows` it serves the view `travel_times`; plans never read it.
timetable = Table(
    "timetable",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("service_date", Date, nullable=False),
    Column("station_ids", ARRAY(Text), nullable=False),
    Column("source_names", ARRAY(Text), nullable=False),
    Column("hourly_factors", ARRAY(Double), nullable=False),
)

# One row holds all destinations, in the order of `station_ids`, for all the hours that have the same times.
timetable_rows = Table(
    "timetable_rows",
    metadata,
    Column("origin", Text, primary_key=True),
    Column("hours", ARRAY(SmallInteger), primary_key=True),
    Column("minutes", ARRAY(Double), nullable=False),
    Column("sources", ARRAY(SmallInteger), nullable=False),
)

# Each distinct matrix that a plan was made with, once. `minutes` is `[from, to]` as little-endian doubles, deflated.
# `stored_at` is when the oldest time in it was first stored, so that a copy expires with its source.
travel_matrices = Table(
    "travel_matrices",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("provider", Text, nullable=False),
    Column("stored_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("minutes", LargeBinary, nullable=False),
)
