"""The table of a station list, held in memory while its columns are read one by one."""

import datetime as dt
import logging
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lastmile.domain.stations.place import Place
from lastmile.errors import InputError
from lastmile.ingest.columns import Column, ColumnLayout, position_of
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.column_search import ColumnSearch
from lastmile.ingest.records.places import named_place
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.values.clock_changes import to_instants, zone_of_files
from lastmile.ingest.values.coordinates import holds_positions
from lastmile.ingest.values.date_order import DateEvidence
from lastmile.ingest.values.numbers import is_missing, plain_text, restore_ids
from lastmile.ingest.values.times import WrittenTimes, as_datetime, parse_times
from lastmile.settings import Settings

log = logging.getLogger(__name__)

# What databases and spreadsheets write where there is no date.
NO_DATE = re.compile(r"(?<![\d.:])(000[01]|1753|1899|1900|1970|2999|9999)(?!\d)|^0$")


def station_layout(settings: Settings) -> ColumnLayout:
    """The columns that a station list may have."""
    named = settings.ingest.station_columns.model_dump()
    return ColumnLayout("stations", "ingest.station_columns", named, settings.ingest.ignored_columns)


class Listing:
    """A station list's rows, the search for its columns, and the rows that are set aside."""

    def __init__(self, feed: Feed, layout: ColumnLayout, settings: Settings) -> None:
        self.feed = feed
        self.name = feed.table.name
        self.layout = layout
        self.settings = settings
        self.zone = zone_of_files(settings)
        self.batch = feed.table.whole()
        self.lines: list[int] = self.batch.lines.tolist()
        self.rows = len(self.lines) + len(self.batch.malformed_lines)
        self.search = ColumnSearch(feed.table, self.batch, layout)
        self.rejections = Rejections(self.name)
        self.rejected: list[tuple[int, str]] = []
        for line in self.batch.malformed_lines:
            self.set_aside(line, MALFORMED)

    def cells(self, column: Column | None) -> list[str]:
        """A column's cell in each row, all blank if there is no such column."""
        return [plain_text(cell) for cell in self.batch.text(position_of(column)).to_pylist()]

    def places(self) -> list[Place]:
        """Each row's id and name. Takes their columns, and refuses a list that has neither."""
        search = self.search
        id_column = search.take_only("station_id")
        name_column = search.take_first("name")
        # A header such as "Station" is whichever of the two is missing.
        either = self._id_or_name_column(has_ids=id_column is not None)
        if id_column is None:
            id_column = search.take(either, "station_id")
        elif name_column is None:
            name_column = search.take(either, "name")
        if name_column is None:
            name_column = search.take(next(iter(search.resembling("name")), None), "name", is_guess=True)
        if id_column is None and name_column is None:
            id_column = search.guess("station_id", lambda cells: len(set(cells)) == len(self.lines))
            if id_column is None:
                raise search.missing(["station_id"])
        ids = restore_ids(self.cells(id_column))
        names = self.cells(name_column)
        return [named_place(station_id, name) for station_id, name in zip(ids, names, strict=True)]

    def moments(self, column: Column | None) -> list[dt.datetime | None]:
        """Each row's moment in an optional column of dates. What cannot be read is None, with a warning."""
        if column is None:
            return [None] * len(self.lines)
        cells = self.cells(column)
        times = self._written(cells)
        if "utc" in column.meaning:
            times.has_offset[:] = True
        if self.settings.ingest.utc_means_local and not self.feed.is_gbfs:
            times.forget_utc()
        try:
            moments = self._moments(times, self.lines)
        except InputError as error:
            log.warning("The column %r is ignored. %s", column.name, error)
            return [None] * len(cells)
        unread = [row for row, cell in enumerate(cells) if moments[row] is None and not _means_no_date(cell)]
        if unread:
            log.warning(
                "%s: %d values of %r cannot be read and are ignored, the first on line %d: %r.",
                self.name,
                len(unread),
                column.name,
                self.lines[unread[0]],
                cells[unread[0]][:40],
            )
        return moments

    def updated_at(self) -> dt.datetime | None:
        """The feed's own time, if it has one that can be read without a date order."""
        times = self._written([self.feed.updated])
        return None if times.is_unordered.any() else self._moments(times, [1])[0]

    def set_aside(self, line: int, reason: str, detail: str = "") -> None:
        self.rejected.append((line, reason))
        self.rejections.add(reason, 1, line, detail)

    def finish(self) -> None:
        """Report the rows set aside. Refuses a list that is empty, or whose rows mostly fail."""
        if self.rows == 0:
            raise InputError(f"{self.name} lists no stations. Export it again.")
        self.rejections.refuse_if_most_of(self.rows, None if self.feed.is_gbfs else self.layout.setting)
        self.rejections.report()

    def _id_or_name_column(self, has_ids: bool) -> Column | None:
        """A column that may hold ids or names, unless it holds positions, or numbers the docks beside the ids."""
        column = self.search.first_unused("either")
        if column is None or holds_positions(self.search.cells(column)):
            return None
        return None if has_ids and "berth" in column.meaning else column

    def _written(self, cells: Sequence[str]) -> WrittenTimes:
        return parse_times(pa.array(cells, pa.string()), self.zone)

    def _moments(self, times: WrittenTimes, lines: Sequence[int]) -> list[dt.datetime | None]:
        evidence = DateEvidence(self.name, has_option=False)
        evidence.observe(times, np.array(lines))
        order = evidence.settle(self.settings.ingest.date_order)
        instants = to_instants(times, order, self.zone)
        return [
            as_datetime(instant).astimezone(self.zone) if is_readable else None
            for instant, is_readable in zip(instants.by_old_clock, instants.is_readable, strict=True)
        ]


def _means_no_date(cell: str) -> bool:
    return is_missing(cell) or NO_DATE.search(cell) is not None
