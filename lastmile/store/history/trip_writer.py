"""Writing a file's trips by binary `COPY`, which spares both sides the formatting of times."""

import datetime as dt
import io
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from sqlalchemy import Connection, TableClause, insert, text

from lastmile.domain.stations.key import BY_ID, StationKey
from lastmile.domain.stations.key_choice import KeyChoice
from lastmile.domain.stations.place import Place
from lastmile.ingest.batch import Integers, Mask, Text
from lastmile.ingest.records.repeats import RepeatFinder
from lastmile.ingest.records.trips import TripBatch
from lastmile.ingest.values.times import MINUTE, SECOND, as_datetime
from lastmile.store.bulk import raw_cursor
from lastmile.store.history.duplicates import create_incoming, delete_repeats, incoming, store_incoming
from lastmile.store.history.loads import save_rejected, update_load
from lastmile.store.history.places import PlaceRegistry
from lastmile.store.history.trip_files import TripFile, change_key, loaded_spans, recount
from lastmile.store.tables.history import trip_files, trips

ROWS_WORTH_ANALYSING = 20_000
# Until vacuum comes by, new pages would be read by every query. Only the index's owner may do this.
SUMMARISE_NEW_PAGES = """
SELECT brin_summarize_new_values(oid) FROM pg_class
WHERE oid IN (SELECT indexrelid FROM pg_index WHERE indrelid = 'lastmile_core.trips'::regclass)
    AND relam = (SELECT oid FROM pg_am WHERE amname = 'brin') AND pg_has_role(relowner, 'USAGE')
"""
POSTGRES_EPOCH = 946_684_800_000_000
COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
FIXED_COLUMNS = {
    "started_at": ">i8",
    "ended_at": ">i8",
    "line": ">i8",
    "load_id": ">i4",
    "origin_place": ">i4",
    "destination_place": ">i4",
    "is_staff_move": "?",
}
COLUMNS = (*FIXED_COLUMNS, "vehicle_id", "trip_id")
# A row is its number of fields, and then each field's size and value.
FIXED_PART = np.dtype(
    [
        ("fields", ">i2"),
        *(part for name, kind in FIXED_COLUMNS.items() for part in ((f"{name} size", ">i4"), (name, kind))),
    ]
)


@dataclass
class _FileSummary:
    trips: int = 0
    staff_moves: int = 0
    has_vehicle_ids: bool = False
    has_trip_ids: bool = False
    has_seconds: bool = False


class TripWriter:
    """`choose_key` is asked after the first batch, and again when all stations are known."""

    def __init__(
        self,
        connection: Connection,
        load_id: int,
        places: PlaceRegistry,
        choose_key: Callable[[Sequence[Place]], KeyChoice],
    ) -> None:
        self.connection = connection
        self.load_id = load_id
        self.places = places
        self.choose_key = choose_key
        self.key: StationKey | None = None
        self.stations: dict[tuple[str, str], Place] = {}
        """For each id and name, its busiest place in the first batch that has it."""
        self.loaded_bounds = _bounds(loaded_spans(connection))
        self.tables: list[TableClause] = [trips]
        self.repeats = RepeatFinder()
        self.seen = _FileSummary()
        self.extremes: list[int] = []
        self.customer_extremes: list[int] = []

    def write(self, batch: TripBatch) -> None:
        save_rejected(self.connection, self.load_id, batch.rejected)
        if len(batch.lines) == 0:
            return
        rows = _binary_rows(batch, self.load_id, self._place_numbers(batch))
        may_be_stored = np.searchsorted(self.loaded_bounds, batch.started_at, side="right") % 2 == 1
        if may_be_stored.any() and incoming not in self.tables:
            create_incoming(self.connection)
            self.tables.append(incoming)
        self._copy(trips, rows, ~may_be_stored)
        self._copy(incoming, rows, may_be_stored)
        self._note(batch)

    def finish(self, rows: int, reading: str, choice: KeyChoice, rounded_to: int | None) -> None:
        """Settle the stations and the duplicates, and complete the load's record. `rounded_to` is in microseconds."""
        seen, stations = self.seen, [place._replace(key=choice.key) for place in self.stations.values()]
        place_ids = sorted(self.places.numbers_of(stations, [True] * len(stations)).tolist())
        offers = (seen.has_vehicle_ids, seen.has_trip_ids, seen.has_seconds)
        file = TripFile(self.load_id, *_span(self.extremes), *offers, place_ids, choice.is_settled)
        minutes = rounded_to and rounded_to // MINUTE
        self.connection.execute(insert(trip_files).values(reading=reading, rounded_to_minutes=minutes, **asdict(file)))
        first, last = _span(self.customer_extremes)
        counts = {"rows": rows, "loaded": seen.trips - seen.staff_moves, "staff_moves": seen.staff_moves}
        update_load(self.connection, self.load_id, **counts, first_start=first, last_start=last)
        self._index()
        suspects = self.repeats.suspect_seconds().tolist() if seen.has_vehicle_ids or seen.has_trip_ids else []
        repeats = 0
        for table in self.tables:
            if self.key not in (None, choice.key):
                change_key(self.places, file, choice.key, table)
            repeats += delete_repeats(self.connection, table, self.load_id, suspects)
        if incoming in self.tables:
            store_incoming(self.connection, file)
            self.connection.execute(text(SUMMARISE_NEW_PAGES))
        if incoming in self.tables or repeats:
            recount(self.connection, file)

    def _place_numbers(self, batch: TripBatch) -> Integers:
        uses = sum(np.bincount(side, minlength=len(batch.places)) for side in (batch.origin, batch.destination))
        for position in np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)].tolist():
            place = batch.places[position]
            self.stations.setdefault((place.id, place.name), place)
        self.key = self.key or self.choose_key(list(self.stations.values())).key
        keyed = batch.places if self.key == BY_ID else [place._replace(key=self.key) for place in batch.places]
        return self.places.numbers_of(keyed, np.greater(uses, 0).tolist())

    def _copy(self, table: TableClause, rows: Text, wanted: Mask) -> None:
        if not wanted.any():
            return
        rows = rows if wanted.all() else rows.filter(wanted)
        size = pc.sum(pc.binary_length(rows)).as_py()
        data = b"".join((COPY_HEADER, rows.buffers()[2][:size], COPY_TRAILER))
        with raw_cursor(self.connection) as cursor:
            statement = f"COPY {table.fullname} ({', '.join(COLUMNS)}) FROM STDIN (FORMAT binary)"
            cursor.copy_expert(statement, io.BytesIO(data), size=1 << 20)

    def _index(self) -> None:
        self.connection.execute(text(SUMMARISE_NEW_PAGES))
        if self.seen.trips >= ROWS_WORTH_ANALYSING:
            self.connection.execute(text(f"ANALYZE {trips.fullname} (started_at, load_id)"))

    def _note(self, batch: TripBatch) -> None:
        self.repeats.add(batch)
        self.extremes += _extremes(batch.started_at)
        self.customer_extremes += _extremes(batch.started_at[~batch.is_staff_move])
        self.seen.trips += len(batch.lines)
        self.seen.staff_moves += int(batch.is_staff_move.sum())
        self.seen.has_vehicle_ids |= pc.max(pc.binary_length(batch.vehicle_id)).as_py() > 0
        self.seen.has_trip_ids |= pc.max(pc.binary_length(batch.trip_id)).as_py() > 0
        self.seen.has_seconds |= bool((batch.started_at % MINUTE).any())


def _bounds(spans: Sequence[tuple[dt.datetime, dt.datetime]]) -> Integers:
    """Where the spans begin and end, in turn and in microseconds, with those that overlap joined."""
    bounds: list[dt.datetime] = []
    for since, until in sorted(spans):
        if bounds and since <= bounds[-1]:
            bounds[-1] = max(bounds[-1], until)
        else:
            bounds += [since, until]
    return np.array([round(bound.timestamp()) * SECOND for bound in bounds], np.int64)


def _extremes(values: Integers) -> list[int]:
    return [int(values.min()), int(values.max())] if len(values) else []


def _span(instants: list[int]) -> tuple[dt.datetime | None, dt.datetime | None]:
    return (as_datetime(min(instants)), as_datetime(max(instants))) if instants else (None, None)


def _binary_rows(batch: TripBatch, load_id: int, place_numbers: Integers) -> Text:
    fixed = np.empty(len(batch.lines), FIXED_PART)
    fixed["fields"] = len(COLUMNS)
    for name, kind in FIXED_COLUMNS.items():
        fixed[f"{name} size"] = np.dtype(kind).itemsize
    fixed["started_at"], fixed["ended_at"] = batch.started_at - POSTGRES_EPOCH, batch.ended_at - POSTGRES_EPOCH
    fixed["origin_place"], fixed["destination_place"] = place_numbers[batch.origin], place_numbers[batch.destination]
    fixed["line"], fixed["load_id"], fixed["is_staff_move"] = batch.lines, load_id, batch.is_staff_move
    return pc.binary_join_element_wise(_as_binary(fixed), *_sized(batch.vehicle_id), *_sized(batch.trip_id), b"")


def _sized(ids: Text) -> tuple[Text, Text]:
    return _as_binary(pc.binary_length(ids).to_numpy().astype(">i4")), ids.cast(pa.binary())


def _as_binary(records: NDArray[np.generic]) -> Text:
    offsets = np.arange(len(records) + 1, dtype=np.int32) * records.itemsize
    return pa.Array.from_buffers(
        pa.binary(), len(records), [None, pa.py_buffer(offsets), pa.py_buffer(records.view(np.uint8))]
    )
