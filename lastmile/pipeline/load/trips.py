"""Loading trip files, each in one transaction."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.stations.key import AS_EXPORTED
from lastmile.domain.stations.key_choice import KeyChoice, choose_key
from lastmile.errors import InputError
from lastmile.ingest.batch import TextTable
from lastmile.ingest.formats.files import PlainFile, list_files, unpack
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.trip_columns import NotTripsError, trip_layout
from lastmile.ingest.records.trips import TripBatch, TripReader
from lastmile.pipeline.load.keys import key_of_new_file
from lastmile.pipeline.load.matches import rematch, warn_of_unmatched
from lastmile.pipeline.load.undo import find_loads, remove_loads
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder
from lastmile.store.database import snapshot
from lastmile.store.history.loads import Load, RowCounts, begin_load, last_load, lock_loading, read_load
from lastmile.store.history.places import PlaceRegistry
from lastmile.store.history.trip_files import reading_of
from lastmile.store.history.trip_writer import TripWriter

log = logging.getLogger(__name__)

READING_SETTINGS = {"encoding", "date_order", "timezone", "duration_unit", "staff_roles", "trip_columns"}


@dataclass(frozen=True)
class TripsLoaded:
    counts: RowCounts
    """Over all files."""
    loads: Sequence[Load]
    """Those that are new."""


def load_trips(
    engine: Engine,
    settings: Settings,
    paths: Sequence[Path],
    *,
    date_order: DateOrder | None = None,
    replace: str | None = None,
    progress: Progress = no_progress,
) -> TripsLoaded:
    """Load files, folders and archives. A refused file does not stop the others, and is raised at the end.

    `replace` names an earlier load, which is undone in the same transaction. Then all files load, or none does.
    """
    settings = settings.with_date_order(date_order)
    files = [(file, file != Path(path)) for path in paths for file in list_files(Path(path))]
    with engine.connect() as connection:
        run = _TripLoader(connection, settings, progress)
        if replace is None:
            run.load_all(files, connection.begin)
        else:
            run.replace(replace, files)
    starts = [start for load in run.loads for start in (load.first_start, load.last_start) if start]
    if starts:
        # The loading lock is free again, so the next load may be adding places.
        with snapshot(engine) as connection:
            warn_of_unmatched(connection, settings, min(starts), max(starts))
    return TripsLoaded(run.counts, run.loads)


class _TripLoader:
    def __init__(self, connection: Connection, settings: Settings, progress: Progress) -> None:
        self.connection = connection
        self.settings = settings
        self.progress = progress
        self.reading = f"{settings.timezone} {settings.ingest.model_dump_json(include=READING_SETTINGS)}"
        self.reading += " utc_means_local" * settings.ingest.utc_means_local
        self.counts = RowCounts()
        self.loads: list[Load] = []
        self.files_read = 0
        self.refusals: list[str] = []

    def replace(self, reference: str, files: Sequence[tuple[Path, bool]]) -> None:
        with self.connection.begin():
            lock_loading(self.connection)
            replaced = find_loads(self.connection, reference)
            if replaced[0].kind != "trips":
                raise InputError(f"Load {replaced[0].id} holds {replaced[0].kind}. --replace takes a load of trips.")
            remove_loads(self.connection, replaced)
            self.load_all(files, nullcontext, stop_at_refusal=True)

    def load_all(
        self,
        files: Sequence[tuple[Path, bool]],
        transaction: Callable[[], AbstractContextManager[object]],
        stop_at_refusal: bool = False,
    ) -> None:
        """`files` tells for each whether it was found in a folder, where other kinds of file may lie."""
        refusal_noted = nullcontext if stop_at_refusal else self._refusal_noted
        for path, is_in_folder in files:
            with refusal_noted(), closing(unpack(path, self.settings.ingest.max_unpacked_gb)) as members:
                for file in members:
                    with refusal_noted(), transaction():
                        self._load_file(file, may_skip=is_in_folder or file.is_member)
        if self.refusals:
            others = f"\nThe other {self.files_read} files are loaded." if self.files_read else ""
            raise InputError("\n".join(self.refusals) + others)
        if not self.files_read:
            raise InputError(f"Found no trips in {', '.join(path.name for path, _ in files[:5])}. Name the trip files.")

    @contextmanager
    def _refusal_noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.refusals.append(str(error))

    def _load_file(self, file: PlainFile, may_skip: bool) -> None:
        lock_loading(self.connection)
        places = PlaceRegistry(self.connection, rematch(self.connection, self.settings), file.name)
        results, others = [], []
        for sheet, table in enumerate(open_tables(file, trip_layout(self.settings).score, self.settings)):
            try:
                results.append(self._load_table(table, f"{file.digest}/{sheet}", places))
            except NotTripsError as error:
                others.append(error)
        if not results and not may_skip:
            raise others[0] if others else InputError(f"{file.name} is empty. Export it again.")
        for other in others:
            log.warning("Skipped: %s", other)
        self.files_read += bool(results)
        for load, is_new in results:
            self.counts += load.counts if is_new else load.counts.repeated()
            if is_new:
                self.loads.append(load)

    def _load_table(self, table: TextTable, digest: str, places: PlaceRegistry) -> tuple[Load, bool]:
        if earlier := last_load(self.connection, "trips", digest=digest):
            self._report_repeat(table.name, earlier)
            return earlier, False
        reader = TripReader(table, self.settings, places.matcher.knows)
        namesake = last_load(self.connection, "trips", file=table.name)
        load_id = begin_load(self.connection, "trips", table.name, digest)
        exported = KeyChoice(AS_EXPORTED, 1) if reader.is_own_export else None
        stated = self.settings.ingest.station_key
        writer = TripWriter(
            self.connection, load_id, places, lambda some: exported or choose_key(places.matcher, some, stated)
        )
        with closing(_read_ahead(reader.batches())) as batches:
            for batch in batches:
                writer.write(batch)
                self.progress(round(100 * batch.share_read), 100)
        choice = exported or key_of_new_file(table.name, places.matcher, [*writer.stations.values()], self.settings)
        writer.finish(reader.rows, self.reading, choice, reader.clock.rounded_to)
        load = read_load(self.connection, load_id)
        if namesake and load.counts.duplicates and load.counts.loaded:
            log.info(
                "If %s corrects load %d, follow with `lastmile load undo %d`.", load.file, namesake.id, namesake.id
            )
        return load, True

    def _report_repeat(self, name: str, earlier: Load) -> None:
        if reading_of(self.connection, earlier.id) == self.reading:
            log.info("%s is loaded already, as load %d.", name, earlier.id)
        else:
            message = "%s is loaded already, under other settings. To read it again, pass --replace %d."
            log.warning(message, name, earlier.id)


def _read_ahead(batches: Iterator[TripBatch]) -> Generator[TripBatch, None, None]:
    """Parse the next batch while the database takes this one."""
    with ThreadPoolExecutor(1) as parser:
        coming = parser.submit(next, batches, None)
        while batch := coming.result():
            coming = parser.submit(next, batches, None)
            yield batch
