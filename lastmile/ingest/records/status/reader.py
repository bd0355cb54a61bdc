"""Reading status from files, folders, archives and feeds into tables, each of which becomes one load."""

import datetime as dt
import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.formats.download import as_outage, is_url
from lastmile.ingest.formats.files import PlainFile
from lastmile.ingest.records.status.columns import NotStatusError, status_layout
from lastmile.ingest.records.status.sources import (
    TYPES_FEED,
    are_one_poll,
    feeds_in,
    may_hold_types,
    plain_files,
    source_name,
    source_paths,
    vehicle_types,
)
from lastmile.ingest.records.status.table import StatusTable, joined_snapshots, read_status_table, with_vehicles
from lastmile.ingest.records.status.vehicles import VehicleType
from lastmile.settings import Settings

log = logging.getLogger(__name__)

SNAPSHOT_ROWS_PER_LOAD = 2_000_000
SAME_POLL_SECONDS = 300
REFUSALS_SHOWN = 20


class StatusReader:
    """Reads sources of status. A refused file does not stop the others; its message is kept in `refusals`.

    `at` is the time to give a snapshot, in place of its own.
    """

    def __init__(self, settings: Settings, at: dt.datetime | None = None) -> None:
        self.settings = settings
        self.at = at
        self.refusals: list[str] = []
        self._types: dict[str, VehicleType] = {}

    def tables(self, *sources: Path | str) -> Iterator[StatusTable]:
        """Each history as a table of its own, and each source's snapshots joined into one, or several if very many."""
        groups = [sources] if are_one_poll(sources) else [(source,) for source in sources]
        if self.at and len(groups) > 1:
            raise InputError(f"--at dates one snapshot, and {len(sources)} sources are named. Load each on its own.")
        for group in groups:
            yield from self._tables_of(group)

    def raise_refusals(self, *, others_loaded: bool) -> None:
        """Raise the refusals so far as one error, if there are any."""
        lines = self.refusals[:REFUSALS_SHOWN]
        if len(self.refusals) > REFUSALS_SHOWN:
            lines.append(f"So were {len(self.refusals) - REFUSALS_SHOWN} more refused.")
        if lines:
            raise InputError("\n".join([*lines, "The other files are loaded."] if others_loaded else lines))

    def _tables_of(self, sources: Sequence[Path | str]) -> Iterator[StatusTable]:
        source = sources[0]
        snapshots: list[StatusTable] = []
        rows = 0
        is_split = False
        for table in self._each_table(sources):
            if not table.is_snapshot:
                yield table
                continue
            if rows > SNAPSHOT_ROWS_PER_LOAD:
                yield from self._joined(_name_of_part(source, snapshots), snapshots)
                snapshots = []
                rows = 0
                is_split = True
            snapshots.append(table)
            rows += table.rows
        if snapshots:
            name = _name_of_part(source, snapshots) if is_split else source_name(source)
            yield from self._joined(name, snapshots)

    def _joined(self, name: str, snapshots: list[StatusTable]) -> Iterator[StatusTable]:
        """The snapshots as one table. Among several, those without a time are refused."""
        snapshots = _with_vehicles_merged(snapshots)
        if len(snapshots) == 1:
            if not (snapshots[0].is_dated or snapshots[0].wrong_second):
                message = "%s has no usable time, so it is taken as of now. Pass --at for another time."
                log.warning(message, snapshots[0].name)
            yield snapshots[0]
            return
        if self.at:
            raise InputError(f"{name} holds {len(snapshots)} snapshots, and --at dates only one. Leave it out.")
        undated = [snapshot.name for snapshot in snapshots if not snapshot.is_dated]
        if undated:
            self.refusals.append(
                f"{len(undated)} of the snapshots in {name} have no time, such as {undated[0]}. "
                "Give them a column named polled_at, or load each with --at."
            )
        dated = [snapshot for snapshot in snapshots if snapshot.is_dated]
        if dated:
            yield joined_snapshots(name, dated)

    def _each_table(self, sources: Sequence[Path | str]) -> Iterator[StatusTable]:
        paths = [(source, path) for source in sources for path in source_paths(source)]
        for _, path in paths:
            if may_hold_types(path):
                self._read_types(path)
        for source, path in paths:
            try:
                for file in plain_files(path, self.settings):
                    is_alone = len(sources) == 1 and Path(path) == Path(source) and not file.is_member
                    yield from self._tables_in(file, source, is_alone)
            except InputError as error:
                self._note_refusal(error, source)

    def _read_types(self, path: Path | str) -> None:
        """Read vehicle types ahead of the feeds that refer to them. A fault is reported when the file's turn comes."""
        with suppress(InputError):
            for file in plain_files(path, self.settings):
                if TYPES_FEED in file.name:
                    for feed in feeds_in(file, status_layout(self.settings).score, self.settings, source=None):
                        self._types |= vehicle_types(feed)

    def _note_refusal(self, error: InputError, source: Path | str) -> None:
        """Keep a refusal's message. A damaged reply from a feed is raised as an outage instead."""
        if isinstance(error, DamagedInputError) and is_url(source):
            raise as_outage(error) from None
        self.refusals.append(str(error))

    def _tables_in(self, file: PlainFile, source: Path | str, is_alone: bool) -> Iterator[StatusTable]:
        """The status tables in one file. Other kinds of table are skipped with a warning.

        A file that `is_alone` was named itself, and not found in a folder or archive. It is refused if it has none.
        """
        skipped = []
        has_status = False
        try:
            score = status_layout(self.settings).score
            for feed in feeds_in(file, score, self.settings, source=source if is_alone else None):
                if types := vehicle_types(feed):
                    self._types |= types
                    continue
                try:
                    yield read_status_table(feed, self.settings, self._types, self.at)
                    has_status = True
                except NotStatusError as error:
                    skipped.append(str(error))
        except InputError as error:
            self._note_refusal(error, source)
            return
        if is_alone and not has_status:
            if self._types:
                skipped.append(f"{file.name} lists only vehicle types. Load it together with station_status.")
            empty = DamagedInputError(f"{file.name} is empty. Export it again.")
            self._note_refusal(InputError(skipped[0]) if skipped else empty, source)
        elif skipped:
            log.warning("Skipped: %s", skipped[0])


def _with_vehicles_merged(snapshots: list[StatusTable]) -> list[StatusTable]:
    """The snapshots, with each list of vehicles merged into the counts that were polled with it."""
    lists = sorted((table for table in snapshots if table.lists_vehicles), key=lambda table: table.polls[0])
    seconds = [int(table.polls[0]) for table in lists]
    merged = {}
    for counts in snapshots if lists else ():
        later = bisect_left(seconds, counts.polls[0])
        gaps = {abs(table.polls[0] - counts.polls[0]): table for table in lists[max(later - 1, 0) : later + 1]}
        if not counts.lists_vehicles and min(gaps) <= SAME_POLL_SECONDS:
            merged[counts] = gaps[min(gaps)]
    left_out = set(merged.values())
    if any(table.omitted_vehicles is None for table in snapshots):
        # A GBFS list need not hold every vehicle, so it cannot stand in for the system's counts.
        if unmerged := [table.name for table in lists if table not in left_out]:
            log.warning(
                "%d lists of vehicles have no station_status of their time, and are left out, such as %s.",
                len(unmerged),
                unmerged[0],
            )
        left_out = set(lists)
    kept = [table for table in snapshots if table not in left_out]
    return [with_vehicles(table, merged[table]) if table in merged else table for table in kept]


def _name_of_part(source: Path | str, snapshots: list[StatusTable]) -> str:
    return f"{source_name(source)}/from {Path(snapshots[0].name).name}"
