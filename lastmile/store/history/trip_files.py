"""The record of each trip file: how it was read, what it spans, and by which key it names stations."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, fields

from sqlalchemy import ColumnElement, Connection, TableClause, func, select, text, union, update

from lastmile.domain.stations.key import StationKey
from lastmile.store.history.loads import REJECTED_ROWS, update_load
from lastmile.store.history.places import PlaceRegistry
from lastmile.store.tables.history import loads, rejections, trip_files, trips

MINUTE = dt.timedelta(minutes=1)


@dataclass(frozen=True)
class TripFile:
    """What is recorded of a load of trips, beyond its `Load`."""

    load_id: int
    earliest: dt.datetime | None
    latest: dt.datetime | None
    """The first and the last start among all its rows, duplicates included. None if it has no valid row."""
    has_vehicle_ids: bool
    has_trip_ids: bool
    has_seconds: bool
    """These three say by what its trips can be recognised in other files."""
    place_ids: Sequence[int]
    """One place for each station that it names. Its key is chosen again from these for a new station list."""
    is_key_settled: bool
    """False while no station list has shown by which key the file names stations."""

    def rows_in(self, table: TableClause) -> ColumnElement[bool]:
        """The condition for the rows that this load stores. The span is there so that the index can find them."""
        return (table.c.load_id == self.load_id) & table.c.started_at.between(self.earliest, self.latest)


def read_trip_files(connection: Connection, load_ids: Sequence[int] | None = None) -> list[TripFile]:
    """The files of these loads, or of all loads of trips, in the order in which they were loaded."""
    query = select(*(trip_files.c[field.name] for field in fields(TripFile))).order_by("load_id")
    if load_ids is not None:
        query = query.where(trip_files.c.load_id.in_(load_ids))
    return [TripFile(*row) for row in connection.execute(query)]


def loaded_spans(connection: Connection) -> list[tuple[dt.datetime, dt.datetime]]:
    """The span of each file's starts, widened by `whole_minutes`."""
    spans = select(trip_files.c.earliest, trip_files.c.latest).where(trip_files.c.earliest.is_not(None))
    return [whole_minutes(*span) for span in connection.execute(spans)]


def whole_minutes(earliest: dt.datetime, latest: dt.datetime) -> tuple[dt.datetime, dt.datetime]:
    """The start of the minute that holds `earliest`, and the end of the minute that holds `latest`, in UTC."""
    first_minute = earliest.astimezone(dt.UTC).replace(second=0, microsecond=0)
    last_minute = latest.astimezone(dt.UTC).replace(second=0, microsecond=0)
    return first_minute, last_minute + MINUTE


def reading_of(connection: Connection, load_id: int) -> str:
    """The settings under which a trip file was read."""
    return str(connection.scalar(select(trip_files.c.reading).where(trip_files.c.load_id == load_id)))


def recount(connection: Connection, file: TripFile) -> None:
    """Bring a load's counts in line with the rows that it stores."""
    is_customer_trip = ~trips.c.is_staff_move
    query = select(
        func.count().filter(is_customer_trip),
        func.count().filter(trips.c.is_staff_move),
        func.min(trips.c.started_at).filter(is_customer_trip),
        func.max(trips.c.started_at).filter(is_customer_trip),
    ).where(file.rows_in(trips), ~trips.c.is_duplicate)
    loaded, staff_moves, first_start, last_start = connection.execute(query).one()
    rejected = select(REJECTED_ROWS).where(rejections.c.load_id == file.load_id).scalar_subquery()
    update_load(
        connection,
        file.load_id,
        loaded=loaded,
        staff_moves=staff_moves,
        duplicates=loads.c.rows - rejected - loaded - staff_moves,
        first_start=first_start,
        last_start=last_start,
    )


def settle_key(connection: Connection, file: TripFile, place_ids: Sequence[int]) -> None:
    """Record that the file's key is now known. `place_ids` are its stations under that key."""
    values = {"place_ids": list(place_ids), "is_key_settled": True}
    connection.execute(update(trip_files).where(trip_files.c.load_id == file.load_id).values(values))


def change_key(registry: PlaceRegistry, file: TripFile, key: StationKey, table: TableClause = trips) -> None:
    """Point the file's rows at the same places under another key."""
    connection = registry.connection
    sides = (table.c.origin_place, table.c.destination_place)
    used_places = union(*(select(side).where(file.rows_in(table)) for side in sides))
    old_numbers = sorted(connection.scalars(used_places))
    if not old_numbers:
        return
    places = registry.places_by_number()
    new_numbers = registry.numbers_of([places[number]._replace(key=key) for number in old_numbers]).tolist()
    # `width_bucket` finds a number's position in the sorted old numbers, by binary search.
    new_number_of = "(CAST(:new AS integer[]))[width_bucket({}, CAST(:old AS integer[]))]"
    values = {side.name: text(new_number_of.format(side.name)) for side in sides}
    statement = update(table).where(file.rows_in(table)).values(values)
    connection.execute(statement, {"old": old_numbers, "new": new_numbers})
