"""A table as trips, a batch at a time. Every row becomes a trip or is set aside with a reason."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.stations.place import Place
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, TextTable, as_mask, distinct, raw_bytes
from lastmile.ingest.columns import listed_words, squash
from lastmile.ingest.records.places import read_places
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.records.time_columns import ROUNDED_NUMBER
from lastmile.ingest.records.trip_columns import find_trip_columns, trip_layout
from lastmile.ingest.records.trip_guesses import IsListed
from lastmile.ingest.records.trip_times import TripClock, TripTimes
from lastmile.ingest.values.numbers import MISSING_MARKS
from lastmile.settings import Settings

SAMPLE_ROWS = 20_000
ROWS_CHECKED_FOR_A_HEADER = 50
EXPORTED_COLUMNS = {"origin", "destination", "started_at", "ended_at", "is_matched", "load_id"}
NO_VALUE = pa.array([*MISSING_MARKS, *(mark.upper() for mark in MISSING_MARKS), "NA", "NaN", "None"])


@dataclass(frozen=True)
class TripBatch:
    """Columns of equal length. Times are microseconds since 1970 in UTC, and a missing id is empty."""

    lines: Ints
    started_at: Ints
    ended_at: Ints
    origin: Ints
    destination: Ints
    is_staff_move: Bools
    vehicle_id: Text
    trip_id: Text
    places: Sequence[Place]
    """`origin` and `destination` are positions in this list."""
    rejected: pd.DataFrame
    """The `line` and `reason` of the batch's other rows."""
    share_read: float
    """How much of the file has been read with this batch, from 0 to 1."""


class TripReader:
    """Reads one table as trips. Making one finds the columns, and refuses a table that lacks any."""

    def __init__(self, table: TextTable, settings: Settings, is_listed: IsListed = lambda text: False) -> None:
        self.table = table
        self.layout = trip_layout(settings)
        self.staff_roles = [squash(role) for role in settings.ingest.staff_roles]
        self.rows = 0
        self.rejections = Rejections(table.name)
        batches = table.batches()
        first = next(batches, Batch.empty(len(table.header)))
        self._batches = chain([first], batches)
        sample = first.head(SAMPLE_ROWS)
        self.columns = find_trip_columns(table, sample, settings, is_listed)
        self.is_own_export = set(table.header) >= EXPORTED_COLUMNS
        self.clock = TripClock(table, self.columns, sample, settings)
        if self.is_own_export:
            self.clock.utc_means_local = False

    def batches(self) -> Iterator[TripBatch]:
        """The trips, in one pass. Some faults show only in the whole file, so this may raise at the end."""
        for batch in self._batches:
            self.rows += len(batch) + len(batch.malformed_lines)
            yield self._trips(batch)
        self.clock.finish()
        self.rejections.refuse_if_most_of(self.rows, self.layout.setting)
        self.rejections.report()

    def _trips(self, batch: Batch) -> TripBatch:
        times = self.clock.read(batch)
        self._refuse_another_header(batch, ~times.has_start & ~times.has_end)
        origins, origin = read_places(batch, self.columns.origin)
        destinations, destination = read_places(batch, self.columns.destination)
        places = origins + destinations
        destination = destination + len(origins)
        is_blank = np.array([not place.label for place in places], np.bool_)
        kept, rejected = self._set_aside(batch, times, is_blank[origin] | is_blank[destination])
        has_staff_role = _holds(batch, self.columns.roles, self.staff_roles)
        is_staff_move = has_staff_role | _holds(batch, self.columns.staff_flags, listed_words("yes"))
        return TripBatch(
            lines=batch.lines[kept],
            started_at=times.start[kept],
            ended_at=times.end[kept],
            origin=origin[kept],
            destination=destination[kept],
            is_staff_move=is_staff_move[kept],
            vehicle_id=_ids(batch, self.columns.vehicle_id).filter(kept),
            trip_id=_ids(batch, self.columns.trip_id).filter(kept),
            places=places,
            rejected=rejected,
            share_read=batch.share_read,
        )

    def _set_aside(self, batch: Batch, times: TripTimes, lacks_station: Bools) -> tuple[Bools, pd.DataFrame]:
        """Which rows are kept, and the line and reason of the others. A row's first fault is its reason."""
        start = self.columns.start.time.position
        end_column = self.columns.end.time if self.columns.end else self.columns.duration
        end = end_column.position if end_column else start
        # Each has its reason, its rows, and the column to show in a message.
        faults = (
            ("cancelled", _holds(batch, self.columns.states, listed_words("cancelled")), None),
            ("blank_time", _blank(batch, start, ~times.has_start) | _blank(batch, end, ~times.has_end), None),
            ("unreadable_time", ~times.has_start, start),
            ("unreadable_time", ~times.has_end, end),
            ("blank_station", lacks_station, None),
            ("ends_before_start", times.end < times.start, None),
        )
        rejected = [pd.DataFrame({"line": np.array(batch.malformed_lines, np.int64), "reason": MALFORMED})]
        if batch.malformed_lines:
            self.rejections.add(MALFORMED, len(batch.malformed_lines), batch.malformed_lines[0])
        kept = np.ones(len(batch), np.bool_)
        for reason, is_faulty, column in faults:
            rows = np.flatnonzero(is_faulty & kept)
            if len(rows):
                kept[rows] = False
                self.rejections.add(reason, len(rows), batch.lines[rows[0]], self._shown(batch, rows[0], column))
                rejected.append(pd.DataFrame({"line": batch.lines[rows], "reason": reason}))
        return kept, pd.concat(rejected)

    def _shown(self, batch: Batch, row: int, column: int | None) -> str:
        """Words for a faulty cell, in a message."""
        if column is None:
            return ""
        header = self.table.header[column]
        value = batch.row(row)[column]
        # In a shifted row, the cell may be a rider's name or address.
        if not value[:1].isdigit():
            return f"in {header}"
        return f"{header} = {value[:40]!r}"

    def _refuse_another_header(self, batch: Batch, suspects: Bools) -> None:
        """Refuse a file in which a suspect row is a different header, as in joined exports."""
        least_score = max(4, self.layout.score(self.table.header) // 2)
        header = [squash(cell) for cell in self.table.header]
        for row in np.flatnonzero(suspects)[:ROWS_CHECKED_FOR_A_HEADER]:
            cells = batch.row(row)
            if self.layout.score(cells) >= least_score and [squash(cell) for cell in cells] != header:
                raise InputError(
                    f"{self.table.name}, line {batch.lines[row]} is a second header, unlike the first. "
                    "Split the file there, and load both parts."
                )


def _holds(batch: Batch, columns: Sequence[int], wanted: Collection[str]) -> Bools:
    """For each row, whether any of the columns holds one of the `wanted` squashed words."""
    holds = np.zeros(len(batch), np.bool_)
    for column in columns:
        values, positions = distinct(batch.columns[column])
        holds |= np.array([squash(value) in wanted for value in values], np.bool_)[positions]
    return holds


def _blank(batch: Batch, column: int, suspects: Bools) -> Bools:
    """For each row, whether it is a suspect and has no value in the column."""
    if not suspects.any():
        return suspects
    return suspects & as_mask(pc.is_in(batch.text(column), NO_VALUE))


def _ids(batch: Batch, column: int | None) -> Text:
    """A column of vehicle or trip ids, with spreadsheets' changes undone. An id that is missing or spoiled is empty."""
    ids = batch.text(column)
    # Most ids are digits alone, and need no mending.
    _, data = raw_bytes(ids)
    if (data - np.uint8(ord("0"))).max(initial=0) < 10:
        return ids
    is_useless = pc.is_in(ids, NO_VALUE)
    # A spreadsheet rounds long ids to 1.23457E+11, after which different trips share one.
    if pc.any(pc.match_substring(ids, "E+")).as_py():
        is_useless = pc.or_(is_useless, pc.match_substring_regex(ids, ROUNDED_NUMBER))
    ids = pc.if_else(is_useless, "", ids)
    if pc.any(pc.starts_with(ids, "'")).as_py():
        ids = pc.replace_substring_regex(ids, r"^'([=+@-])", r"\1")  # The guard against formulas in our own export.
    # With a blank among them, pandas writes whole numbers as 12.0.
    if pc.all(pc.or_(is_useless, pc.ends_with(ids, ".0"))).as_py():
        return pc.utf8_slice_codeunits(ids, 0, -2)
    return ids
