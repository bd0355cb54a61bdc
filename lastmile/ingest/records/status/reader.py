"""Reading status from files, folders, archives and feeds into tables, each of which becomes one load."""

import datetime as dt
import logging
from collections.abc import Iterator
from pathlib import Path

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.formats.download import as_outage, is_url
from lastmile.ingest.formats.files import PlainFile
from lastmile.ingest.records.status.columns import NotStatusError, status_layout
from lastmile.ingest.records.status.sources import feeds_in, plain_files, source_name, source_paths
from lastmile.ingest.records.status.table import StatusTable, joined_snapshots, read_status_table
from lastmile.settings import Settings

log = logging.getLogger(__name__)

SNAPSHOT_ROWS_PER_LOAD = 2_000_000


class StatusReader:
    """Reads sources of status. A refused file does not stop the others; its message is kept in `refusals`.

    `at` is the time to give a snapshot, in place of its own.
    """

    def __init__(self, settings: Settings, at: dt.datetime | None = None) -> None:
        self.settings = settings
        self.at = at
        self.refusals: list[str] = []

    def tables(self, source: Path | str) -> Iterator[StatusTable]:
        """Each history as a table of its own, and the source's snapshots joined into one, or several if very many."""
        snapshots: list[StatusTable] = []
        rows = 0
        is_split = False
        for table in self._each_table(source):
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
        if len(snapshots) == 1:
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

    def _each_table(self, source: Path | str) -> Iterator[StatusTable]:
        for path in source_paths(source):
            try:
                for file in plain_files(path, self.settings):
                    is_alone = Path(path) == Path(source) and not file.is_member
                    yield from self._tables_in(file, source, is_alone)
            except InputError as error:
                self._note_refusal(error, source)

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
                try:
                    yield read_status_table(feed, self.settings, self.at)
                    has_status = True
                except NotStatusError as error:
                    skipped.append(str(error))
        except InputError as error:
            self._note_refusal(error, source)
            return
        if is_alone and not has_status:
            empty = DamagedInputError(f"{file.name} is empty. Export it again.")
            self._note_refusal(InputError(skipped[0]) if skipped else empty, source)
        elif skipped:
            log.warning("Skipped: %s", skipped[0])


def _name_of_part(source: Path | str, snapshots: list[StatusTable]) -> str:
    return f"{source_name(source)}/from {Path(snapshots[0].name).name}"
