"""Writing one file's trips, batch by batch.

Rows go by binary `COPY`, which spares both sides the formatting of times. A row that starts outside the spans of all
earlier files must be new, and goes straight into `trips`. The others wait in a temporary table until the file ends,
and `duplicates` then compares them with the stored ones.
"""

import datetime as dt
import io
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from sqlalchemy import Connection, TableClause, insert, text

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.stations.key import BY_ID, StationKey
from lastmile.domain.stations.key_choice import KeyChoice
from lastmile.domain.stations.place import Place
from lastmile.ingest.batch import Text
from lastmile.ingest.records.repeats import RepeatFinder
from lastmile.ingest.records.trips import TripBatch
from lastmile.ingest.values.times import MINUTE, SECOND, as_datetime
from lastmile.store.bulk import COPY_BUFFER_BYTES, raw_cursor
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
# The binary format counts microseconds from 2000. This is that moment in microseconds since 1970.
POSTGRES_EPOCH = 946_684_800_000_000
COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
# The columns of fixed width, with their NumPy types. The binary format is big-endian.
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


@dataclass
class _FileSummary:
    """What the batches of a file have held so far. Times are microseconds since 1970."""

    trips: int = 0
    """Staff moves included."""
    staff_moves: int = 0
    has_vehicle_ids: bool = False
    has_trip_ids: bool = False
    has_seconds: bool = False
    extreme_starts: list[int] = field(default_factory=list)
    """The first and the last start of each batch."""
    extreme_customer_starts: list[int] = field(default_factory=list)

    def add(self, batch: TripBatch) -> None:
        self.trips += len(batch.lines)
        self.staff_moves += int(batch.is_staff_move.sum())
        self.has_vehicle_ids |= _has_any_id(batch.vehicle_id)
        self.has_trip_ids |= _has_any_id(batch.trip_id)
        self.has_seconds |= bool((batch.started_at % MINUTE).any())
        self.extreme_starts += _extremes(batch.started_at)
        self.extreme_customer_starts += _extremes(batch.started_at[~batch.is_staff_move])


class TripWriter:
    """Stores one load's trips: call `write` for each batch, and then `finish`.

    `choose_key` guesses from the first batch's stations by which key the file names them. `finish` is given the final
    choice, and corrects the rows if the guess was wrong.
    """

    def __init__(
        self,
        connection: Connection,
        load_id: int,
        registry: PlaceRegistry,
        choose_key: Callable[[Sequence[Place]], KeyChoice],
    ) -> None:
        self.stations: dict[tuple[str, str], Place] = {}
        """For each id and name in the file, its busiest place in the first batch that has it."""
        self._connection = connection
        self._load_id = load_id
        self._registry = registry
        self._choose_key = choose_key
        self._guessed_key: StationKey | None = None
        self._loaded_bounds = _bounds(loaded_spans(connection))
        self._has_incoming = False
        self._repeats = RepeatFinder()
        self._summary = _FileSummary()

    def write(self, batch: TripBatch) -> None:
        """Store a batch's trips and its rejected rows."""
        save_rejected(self._connection, self._load_id, batch.rejected)
        if len(batch.lines) == 0:
            return
        rows = _binary_rows(batch, self._load_id, self._place_numbers(batch))
        # A start lies within an earlier file's span if an odd number of bounds come before it.
        may_be_stored = np.searchsorted(self._loaded_bounds, batch.started_at, side="right") % 2 == 1
        if may_be_stored.any() and not self._has_incoming:
            create_incoming(self._connection)
            self._has_incoming = True
        self._copy(trips, rows, ~may_be_stored)
        self._copy(incoming, rows, may_be_stored)
        self._repeats.add(batch)
        self._summary.add(batch)

    def finish(self, rows: int, reading: str, choice: KeyChoice, rounded_to: int | None) -> None:
        """Complete the load's record, apply the final key, and sort out the duplicates.

        `rows` counts all the file's rows, and `reading` describes the settings under which it was read. `rounded_to`
        is the step to which the file rounds its starts, in microseconds.
        """
        file = self._save_file(reading, choice, rounded_to)
        self._save_counts(rows)
        self._update_index()
        tables = [trips, incoming] if self._has_incoming else [trips]
        has_ids = file.has_vehicle_ids or file.has_trip_ids
        suspect_seconds = self._repeats.suspect_seconds().tolist() if has_ids else []
        guessed_wrong = self._guessed_key is not None and self._guessed_key != choice.key
        repeats = 0
        for table in tables:
            if guessed_wrong:
                change_key(self._registry, file, choice.key, table)
            repeats += delete_repeats(self._connection, table, self._load_id, suspect_seconds)
        if self._has_incoming:
            store_incoming(self._connection, file)
            self._connection.execute(text(SUMMARISE_NEW_PAGES))
        if self._has_incoming or repeats:
            recount(self._connection, file)

    def _place_numbers(self, batch: TripBatch) -> Ints:
        """The stored number of each of the batch's places. Also notes the stations that are new to the file."""
        place_count = len(batch.places)
        uses = np.bincount(batch.origin, minlength=place_count) + np.bincount(batch.destination, minlength=place_count)
        busiest_first = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]
        for position in busiest_first.tolist():
            place = batch.places[position]
            self.stations.setdefault((place.id, place.name), place)
        if self._guessed_key is None:
            self._guessed_key = self._choose_key(list(self.stations.values())).key
        places = batch.places
        if self._guessed_key != BY_ID:
            places = [place._replace(key=self._guessed_key) for place in places]
        return self._registry.numbers_of(places, is_used=(uses > 0).tolist())

    def _copy(self, table: TableClause, rows: Text, wanted: Bools) -> None:
        if not wanted.any():
            return
        if not wanted.all():
            rows = rows.filter(wanted)
        # An Arrow array's third buffer holds its values end to end, which is how `COPY` takes them.
        size = pc.sum(pc.binary_length(rows)).as_py()
        data = b"".join((COPY_HEADER, rows.buffers()[2][:size], COPY_TRAILER))
        statement = f"COPY {table.fullname} ({', '.join(COLUMNS)}) FROM STDIN (FORMAT binary)"
        with raw_cursor(self._connection) as cursor:
            cursor.copy_expert(statement, io.BytesIO(data), size=COPY_BUFFER_BYTES)

    def _save_file(self, reading: str, choice: KeyChoice, rounded_to: int | None) -> TripFile:
        stations = [place._replace(key=choice.key) for place in self.stations.values()]
        earliest, latest = _span(self._summary.extreme_starts)
        file = TripFile(
            load_id=self._load_id,
            earliest=earliest,
            latest=latest,
            has_vehicle_ids=self._summary.has_vehicle_ids,
            has_trip_ids=self._summary.has_trip_ids,
            has_seconds=self._summary.has_seconds,
            place_ids=sorted(self._registry.numbers_of(stations).tolist()),
            is_key_settled=choice.is_settled,
        )
        minutes = None if rounded_to is None else rounded_to // MINUTE
        self._connection.execute(insert(trip_files).values(reading=reading, rounded_to_minutes=minutes, **asdict(file)))
        return file

    def _save_counts(self, rows: int) -> None:
        """Record the counts as if no row were a duplicate. `recount` corrects them where some may be."""
        first_start, last_start = _span(self._summary.extreme_customer_starts)
        update_load(
            self._connection,
            self._load_id,
            rows=rows,
            loaded=self._summary.trips - self._summary.staff_moves,
            staff_moves=self._summary.staff_moves,
            first_start=first_start,
            last_start=last_start,
        )

    def _update_index(self) -> None:
        """Bring the index and the statistics up to date, so that the queries that follow are quick."""
        self._connection.execute(text(SUMMARISE_NEW_PAGES))
        if self._summary.trips >= ROWS_WORTH_ANALYSING:
            self._connection.execute(text(f"ANALYZE {trips.fullname} (started_at, load_id)"))


def _bounds(spans: Sequence[tuple[dt.datetime, dt.datetime]]) -> Ints:
    """The spans, joined where they overlap, as `[begin, end, begin, end, ...]` in microseconds since 1970."""
    bounds: list[dt.datetime] = []
    for since, until in sorted(spans):
        if bounds and since <= bounds[-1]:
            bounds[-1] = max(bounds[-1], until)
        else:
            bounds += [since, until]
    return np.array([round(bound.timestamp()) * SECOND for bound in bounds], np.int64)


def _has_any_id(ids: Text) -> bool:
    return bool(pc.max(pc.binary_length(ids)).as_py() > 0)


def _extremes(values: Ints) -> list[int]:
    return [int(values.min()), int(values.max())] if len(values) else []


def _span(instants: list[int]) -> tuple[dt.datetime | None, dt.datetime | None]:
    if not instants:
        return None, None
    return as_datetime(min(instants)), as_datetime(max(instants))


def _binary_rows(batch: TripBatch, load_id: int, place_numbers: Ints) -> Text:
    """Each trip as a row of binary `COPY`: its number of fields, and then each field's size and value."""
    fixed = _fixed_parts(len(batch.lines))
    fixed["started_at"] = batch.started_at - POSTGRES_EPOCH
    fixed["ended_at"] = batch.ended_at - POSTGRES_EPOCH
    fixed["line"] = batch.lines
    fixed["load_id"] = load_id
    fixed["origin_place"] = place_numbers[batch.origin]
    fixed["destination_place"] = place_numbers[batch.destination]
    fixed["is_staff_move"] = batch.is_staff_move
    parts = (_as_binary(fixed), *_size_and_value(batch.vehicle_id), *_size_and_value(batch.trip_id))
    # The last argument is the separator.
    return pc.binary_join_element_wise(*parts, b"")


def _fixed_parts(row_count: int) -> NDArray[np.void]:
    """Records for the rows up to their ids, with the number of fields and the sizes filled in."""
    layout = [("fields", ">i2")]
    for name, kind in FIXED_COLUMNS.items():
        layout += [(f"{name} size", ">i4"), (name, kind)]
    fixed = np.empty(row_count, np.dtype(layout))
    fixed["fields"] = len(COLUMNS)
    for name, kind in FIXED_COLUMNS.items():
        fixed[f"{name} size"] = np.dtype(kind).itemsize
    return fixed


def _size_and_value(ids: Text) -> tuple[Text, Text]:
    sizes = pc.binary_length(ids).to_numpy().astype(">i4")
    return _as_binary(sizes), ids.cast(pa.binary())


def _as_binary(records: NDArray[np.generic]) -> Text:
    """An Arrow array with the bytes of each record, which are not copied."""
    offsets = np.arange(len(records) + 1, dtype=np.int32) * records.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(records.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(), len(records), buffers)
