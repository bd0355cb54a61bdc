"""Loading trip files, each in one transaction."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from sqlalchemy import Connection, Engine

from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.stations.key import AS_EXPORTED
from lastmile.domain.stations.key_choice import KeyChoice, choose_key
from lastmile.domain.stations.place import Place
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

# The settings of `[ingest]` that change how a file's rows are read.
READING_SETTINGS = {"encoding", "date_order", "timezone", "duration_unit", "staff_roles", "trip_columns"}

Result = TypeVar("Result")


@dataclass(frozen=True)
class TripsLoaded:
    """The counts of all files' rows, and the loads that were added. A file that was loaded already adds none."""

    counts: RowCounts
    loads: Sequence[Load]


class _ListedFile(NamedTuple):
    path: Path
    is_in_folder: bool
    """It was found in a folder and not named itself, so it is skipped if it holds no trips."""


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
    files = [_ListedFile(file, is_in_folder=file != Path(path)) for path in paths for file in list_files(Path(path))]
    with engine.connect() as connection:
        loader = _TripLoader(connection, settings, progress)
        if replace is None:
            loader.load_each(files)
        else:
            loader.replace(replace, files)
    starts = [start for load in loader.loads for start in (load.first_start, load.last_start) if start]
    if starts:
        # The loading lock is free again, so the next load may be adding places.
        with snapshot(engine) as connection:
            warn_of_unmatched(connection, settings, min(starts), max(starts))
    return TripsLoaded(loader.counts, loader.loads)


def read_trip_tables(
    file: PlainFile, settings: Settings, read: Callable[[int, TextTable], Result], *, is_in_folder: bool
) -> list[Result]:
    """Call `read` with the number and table of each sheet that holds trips.

    A file with none is refused, unless it came in a folder or an archive.
    """
    results = []
    not_trips = []
    for sheet, table in enumerate(open_tables(file, trip_layout(settings).score, settings)):
        try:
            results.append(read(sheet, table))
        except NotTripsError as error:
            not_trips.append(error)
    if not (results or is_in_folder or file.is_member):
        raise not_trips[0] if not_trips else InputError(f"{file.name} is empty. Export it again.")
    for skipped in not_trips:
        log.warning("Skipped: %s", skipped)
    return results


class _TripLoader:
    """Loads the files of one command, and adds up their `counts` and `loads`.

    A listed file may be an archive of several files, and a file a workbook of several tables. Each table is a load.
    """

    def __init__(self, connection: Connection, settings: Settings, progress: Progress) -> None:
        self.counts = RowCounts()
        self.loads: list[Load] = []
        self._connection = connection
        self._settings = settings
        self._progress = progress
        self._reading = _describe_reading(settings)
        self._files_read = 0
        self._refusals: list[str] = []

    def load_each(self, files: Sequence[_ListedFile]) -> None:
        """Load each file in a transaction of its own. Refused files are raised together at the end."""
        for listed in files:
            with self._noting_refusal(), self._unpacked(listed) as members:
                for file in members:
                    with self._noting_refusal(), self._connection.begin():
                        self._load_file(file, listed.is_in_folder)
        if self._refusals:
            others = f"\nThe other {self._files_read} files are loaded." if self._files_read else ""
            raise InputError("\n".join(self._refusals) + others)
        self._require_trips(files)

    def replace(self, reference: str, files: Sequence[_ListedFile]) -> None:
        """Undo an earlier load and load the files, all in one transaction."""
        with self._connection.begin():
            lock_loading(self._connection)
            replaced = find_loads(self._connection, reference)
            if replaced[0].kind != "trips":
                raise InputError(f"Load {replaced[0].id} holds {replaced[0].kind}. --replace takes a load of trips.")
            remove_loads(self._connection, replaced)
            for listed in files:
                with self._unpacked(listed) as members:
                    for file in members:
                        self._load_file(file, listed.is_in_folder)
            self._require_trips(files)

    def _unpacked(self, listed: _ListedFile) -> AbstractContextManager[Iterator[PlainFile]]:
        return closing(unpack(listed.path, self._settings.ingest.max_unpacked_gb))

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._refusals.append(str(error))

    def _require_trips(self, files: Sequence[_ListedFile]) -> None:
        if not self._files_read:
            names = ", ".join(listed.path.name for listed in files[:5])
            raise InputError(f"Found no trips in {names}. Name the trip files.")

    def _load_file(self, file: PlainFile, is_in_folder: bool) -> None:
        """Load a file's tables of trips."""
        lock_loading(self._connection)
        matcher = rematch(self._connection, self._settings)
        registry = PlaceRegistry(self._connection, matcher, file.name)

        def load(sheet: int, table: TextTable) -> TripsLoaded:
            return self._load_table(table, f"{file.digest}/{sheet}", registry)

        results = read_trip_tables(file, self._settings, load, is_in_folder=is_in_folder)
        # The totals grow only now, since a refusal of a later table rolls back the earlier ones.
        if results:
            self._files_read += 1
        for result in results:
            self.counts += result.counts
            self.loads += result.loads

    def _load_table(self, table: TextTable, digest: str, registry: PlaceRegistry) -> TripsLoaded:
        earlier = last_load(self._connection, "trips", digest=digest)
        if earlier:
            self._report_repeat(table.name, earlier)
            return TripsLoaded(earlier.counts.repeated(), loads=())
        reader = TripReader(table, self._settings, registry.matcher.knows)
        namesake = last_load(self._connection, "trips", file=table.name)
        load_id = begin_load(self._connection, "trips", table.name, digest)
        self._write_trips(load_id, table.name, reader, registry)
        load = read_load(self._connection, load_id)
        if namesake and load.counts.duplicates and load.counts.loaded:
            log.info(
                "If %s corrects load %d, follow with `lastmile load undo %d`.", load.file, namesake.id, namesake.id
            )
        return TripsLoaded(load.counts, loads=(load,))

    def _write_trips(self, load_id: int, name: str, reader: TripReader, registry: PlaceRegistry) -> None:
        # What `lastmile export` wrote names stations by their ids, whatever the settings say of other files.
        fixed_choice = KeyChoice(AS_EXPORTED, fit=1) if reader.is_own_export else None

        def guess_key(places: Sequence[Place]) -> KeyChoice:
            return fixed_choice or choose_key(registry.matcher, places, self._settings.ingest.station_key)

        writer = TripWriter(self._connection, load_id, registry, guess_key)
        with closing(_read_ahead(reader.batches())) as batches:
            for batch in batches:
                writer.write(batch)
                self._progress(round(100 * batch.share_read), 100)
        stations = list(writer.stations.values())
        choice = fixed_choice or key_of_new_file(name, registry.matcher, stations, self._settings)
        writer.finish(reader.rows, self._reading, choice, reader.clock.rounded_to)

    def _report_repeat(self, name: str, earlier: Load) -> None:
        if reading_of(self._connection, earlier.id) == self._reading:
            log.info("%s is loaded already, as load %d.", name, earlier.id)
        else:
            message = "%s is loaded already, under other settings. To read it again, pass --replace %d."
            log.warning(message, name, earlier.id)


def _describe_reading(settings: Settings) -> str:
    """The settings under which files are read, as text. It is stored, so the same settings must keep the same text."""
    reading = f"{settings.timezone} {settings.ingest.model_dump_json(include=READING_SETTINGS)}"
    if settings.ingest.utc_means_local:
        reading += " utc_means_local"
    if settings.ingest.ignored_columns:
        reading += f" ignoring {settings.ingest.ignored_columns}"
    return reading


def _read_ahead(batches: Iterator[TripBatch]) -> Generator[TripBatch, None, None]:
    """Yield the batches, parsing the next in another thread while the database takes this one."""
    # The context tells whose warnings the parser logs.
    parse = partial(copy_context().run, next, batches, None)
    with ThreadPoolExecutor(1) as parser:
        batch = parser.submit(parse).result()
        while batch is not None:
            next_batch = parser.submit(parse)
            yield batch
            batch = next_batch.result()
