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
    load_id: int
    earliest: dt.datetime | None
    latest: dt.datetime | None
    has_vehicle_ids: bool
    has_trip_ids: bool
    has_seconds: bool
    place_ids: Sequence[int]
    is_key_settled: bool
    """False if no list of the time told which key the file uses."""

    def rows_in(self, table: TableClause) -> ColumnElement[bool]:
        """The rows that it stores. The span lets the index find them."""
        return (table.c.load_id == self.load_id) & table.c.started_at.between(self.earliest, self.latest)


def read_trip_files(connection: Connection, load_ids: Sequence[int] | None = None) -> list[TripFile]:
    """Some or all, in the order in which they were loaded."""
    wanted = select(*(trip_files.c[field.name] for field in fields(TripFile))).order_by("load_id")
    rows = connection.execute(wanted if load_ids is None else wanted.where(trip_files.c.load_id.in_(load_ids)))
    return [TripFile(*row) for row in rows]


def loaded_spans(connection: Connection) -> list[tuple[dt.datetime, dt.datetime]]:
    """The whole minutes that each file spans, from one moment until before another."""
    spans = select(trip_files.c.earliest, trip_files.c.latest).where(trip_files.c.earliest.is_not(None))
    return [whole_minutes(*span) for span in connection.execute(spans)]


def whole_minutes(earliest: dt.datetime, latest: dt.datetime) -> tuple[dt.datetime, dt.datetime]:
    since, last = (moment.astimezone(dt.UTC).replace(second=0, microsecond=0) for moment in (earliest, latest))
    return since, last + MINUTE


def reading_of(connection: Connection, load_id: int) -> str:
    """The settings under which a trip file was read."""
    return str(connection.scalar(select(trip_files.c.reading).where(trip_files.c.load_id == load_id)))


def recount(connection: Connection, file: TripFile) -> None:
    """Bring a load's counts in line with the rows that it stores."""
    is_customers = ~trips.c.is_staff_move
    loaded, staff_moves, first, last = connection.execute(
        select(
            func.count().filter(is_customers),
            func.count().filter(trips.c.is_staff_move),
            func.min(trips.c.started_at).filter(is_customers),
            func.max(trips.c.started_at).filter(is_customers),
        ).where(file.rows_in(trips), ~trips.c.is_duplicate)
    ).one()
    rejected = select(REJECTED_ROWS).where(rejections.c.load_id == file.load_id).scalar_subquery()
    counts = {
        "loaded": loaded,
        "staff_moves": staff_moves,
        "duplicates": loads.c.rows - rejected - loaded - staff_moves,
    }
    update_load(connection, file.load_id, **counts, first_start=first, last_start=last)


def settle_key(connection: Connection, file: TripFile, place_ids: Sequence[int]) -> None:
    values = {"place_ids": list(place_ids), "is_key_settled": True}
    connection.execute(update(trip_files).where(trip_files.c.load_id == file.load_id).values(values))


def change_key(registry: PlaceRegistry, file: TripFile, key: StationKey, table: TableClause = trips) -> None:
    """Point the file's rows at the same places under another key."""
    sides = (table.c.origin_place, table.c.destination_place)
    old = sorted(registry.connection.scalars(union(*(select(side).where(file.rows_in(table)) for side in sides))))
    if not old:
        return
    places = {number: place for place, number in registry.numbers.items()}
    new = registry.numbers_of([places[number]._replace(key=key) for number in old], [True] * len(old)).tolist()
    position = "(CAST(:new AS integer[]))[width_bucket({}, CAST(:old AS integer[]))]"
    values = {side.name: text(position.format(side.name)) for side in sides}
    registry.connection.execute(update(table).where(file.rows_in(table)).values(values), {"old": old, "new": new})
