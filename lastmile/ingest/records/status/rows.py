"""The cells of a status table as arrays, a batch at a time."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.stations.place import Place
from lastmile.domain.status.reports import COUNTS, STATE, UNKNOWN, States
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, distinct
from lastmile.ingest.columns import Column, squash
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.places import read_places
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.records.status.clock import StatusClock, stated_second
from lastmile.ingest.records.status.columns import find_status_columns
from lastmile.ingest.values.clock_changes import zone_of_files
from lastmile.ingest.values.numbers import is_missing, parse_count, parse_number, plain_text
from lastmile.ingest.values.states import says_open
from lastmile.settings import Settings

log = logging.getLogger(__name__)

MAX_ROWS = 20_000_000
SAMPLE_ROWS = 5_000
UNREADABLE = -2
TOTAL_LABELS = {squash(word) for word in ("total", "totals", "grand total", "sum", "summe", "gesamt", "合計", "합계")}


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that name a station and count its vehicles, in the file's order."""

    line: Ints
    place: Ints
    """A position in the reader's `places`."""
    subject: Ints
    """A number for what the row is about: its vehicle in a list of vehicles, and otherwise its station."""
    second: Ints
    """Seconds since 1970, or `UNKNOWN`."""
    setback: Ints
    """The seconds to add if the row is in the second round of an hour that repeats."""
    state: States

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> Self:
        """The rows of all parts, one part after another."""
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: Ints | Bools) -> "Rows":
        return Rows(*(column[chosen] for column in vars(self).values()))


class RowReader:
    """Reads one table, and keeps account of the rows that it sets aside."""

    def __init__(self, feed: Feed, settings: Settings) -> None:
        self.name = feed.table.name
        self.zone = zone_of_files(settings)
        batches = feed.table.batches()
        first = next(batches, Batch.empty(len(feed.table.header)))
        self._batches = chain([first], batches)
        self.columns = find_status_columns(feed, first.head(SAMPLE_ROWS), settings, self.zone)
        self.stated_second = stated_second(feed.updated, self.zone) if feed.updated else None
        """The feed's own time, which makes those of its rows needless."""
        self.clock: StatusClock | None = None
        if self.columns.time and self.stated_second is None:
            self.clock = StatusClock(feed.table, self.columns.time, settings, self.zone)
            if feed.is_gbfs:
                self.clock.utc_means_local = False
        self.rows = 0
        self.places: list[Place] = []
        self.rejections = Rejections(self.name)
        self.rejected = [pd.DataFrame({"line": np.empty(0, np.int64), "reason": ""})]
        self.unread_time = ""
        """The first time that cannot be read, with its column."""
        self._place_numbers: dict[str, int] = {}
        self._vehicle_numbers: dict[str, int] = {}
        self._columns_warned_of: set[str] = set()

    def read(self) -> Rows:
        """All usable rows of the table. It can be called only once."""
        parts = [self._read_batch(batch) for batch in self._batches]
        if self.clock:
            self.clock.finish()
        return Rows.joined(parts)

    def set_aside(self, lines: Ints, reason: str, detail: str = "") -> None:
        if len(lines):
            self.rejections.add(reason, len(lines), lines[0], detail)
            self.rejected.append(pd.DataFrame({"line": lines, "reason": reason}))

    def _read_batch(self, batch: Batch) -> Rows:
        self.rows += len(batch) + len(batch.malformed_lines)
        if self.rows > MAX_ROWS:
            raise InputError(f"{self.name} has more than the limit of {MAX_ROWS:,} rows of status. Split it by month.")
        self.set_aside(np.array(batch.malformed_lines, np.int64), MALFORMED)
        places, place_of_row = read_places(batch, self.columns.place)
        is_blank = np.array([not place.label for place in places], np.bool_)[place_of_row]
        is_total = np.array([squash(place.label) in TOTAL_LABELS for place in places], np.bool_)[place_of_row]
        state = self._states(batch)
        is_uncounted = (state[:, 0] < 0) & ~is_blank & ~is_total
        self.set_aside(batch.lines[is_blank], "blank_station")
        self.set_aside(batch.lines[is_total], "total_row")
        if is_uncounted.any():
            row = int(is_uncounted.argmax())
            cell = batch.row(row)[self.columns.state["vehicles"].position]
            detail = f"{cell[:40]!r} at station {places[place_of_row[row]].label}"
            self.set_aside(batch.lines[is_uncounted], "unreadable_count", detail)
        place = np.array([self._place_number(place) for place in places], np.int64)[place_of_row]
        subject = self._subjects(batch, place)
        second, setback = self._times(batch)
        rows = Rows(batch.lines, place, subject, second, setback, state)
        return rows[~(is_blank | is_total | is_uncounted)]

    def _place_number(self, place: Place) -> int:
        """A place's position in `places`. A station that is renamed within the file stays one, under its last name."""
        number = self._place_numbers.setdefault(place.label, len(self.places))
        if number == len(self.places):
            self.places.append(place)
        else:
            self.places[number] = place
        return number

    def _subjects(self, batch: Batch, place: Ints) -> Ints:
        if self.columns.vehicle_id is None:
            return place
        ids, id_of_row = distinct(batch.text(self.columns.vehicle_id.position))
        numbers = [self._vehicle_number(vehicle_id) for vehicle_id in ids]
        subjects = np.array(numbers, np.int64)[id_of_row]
        # Each row without an id is a vehicle of its own.
        return np.where(subjects < 0, MAX_ROWS + batch.lines, subjects)

    def _vehicle_number(self, vehicle_id: str) -> int:
        """A number for each different id, or -1 for a blank."""
        if not vehicle_id:
            return -1
        return self._vehicle_numbers.setdefault(vehicle_id, len(self._vehicle_numbers))

    def _times(self, batch: Batch) -> tuple[Ints, Ints]:
        """Each row's second and setback. Notes the first time that cannot be read."""
        if self.clock is None:
            return np.full(len(batch), UNKNOWN), np.zeros(len(batch), np.int64)
        seconds, setback = self.clock.read(batch)
        if not self.unread_time and (seconds == UNKNOWN).any():
            column = self.clock.columns.time
            cell = batch.row(int(seconds.argmin()))[column.position]
            self.unread_time = f"{column.name} = {cell[:40]!r}"
        return seconds, setback

    def _states(self, batch: Batch) -> States:
        """Each row's counts and flags. Only the count of vehicles may be `UNREADABLE`."""
        state = np.full((len(batch), len(STATE)), UNKNOWN, np.int32)
        if self.columns.vehicle_id:
            state[:, 0] = 1
        for role, column in self.columns.state.items():
            values = _read_cells(batch.columns[column.position], _count_in if role in COUNTS else _flag_in)
            state[:, STATE.index(role)] = values if role == "vehicles" else self._readable(batch, column, values)
        service = self.columns.service
        if service:
            # A word such as "closed" stands in for the flags that the row does not give.
            in_service = self._readable(batch, service, _read_cells(batch.columns[service.position], _flag_in))
            for role in ("is_renting", "is_returning"):
                flags = state[:, STATE.index(role)]
                flags[:] = np.where(flags == UNKNOWN, in_service, flags)
        return state

    def _readable(self, batch: Batch, column: Column, values: States) -> States:
        """An optional column's values, with the unreadable ones as `UNKNOWN`. Warns once for each column."""
        is_unreadable = values == UNREADABLE
        if is_unreadable.any() and column.name not in self._columns_warned_of:
            self._columns_warned_of.add(column.name)
            row = int(is_unreadable.argmax())
            log.warning(
                "%s: values of %r that cannot be read count as unknown, the first on line %d: %r.",
                self.name,
                column.name,
                batch.lines[row],
                batch.row(row)[column.position][:40],
            )
        return np.where(is_unreadable, UNKNOWN, values)


def _read_cells(column: Text, parse: Callable[[str], int]) -> NDArray[np.int32]:
    """Each row's value by `parse`, which is called once for each different cell."""
    values, positions = distinct(column)
    return np.array([parse(value) for value in values], np.int32)[positions]


@lru_cache(maxsize=4096)
def _count_in(cell: str) -> int:
    """The count in a cell, or `UNKNOWN` for a blank, or `UNREADABLE`."""
    text = plain_text(cell)
    if _is_blank(text):
        return UNKNOWN
    count = parse_count(text)
    return UNREADABLE if count is None else count


@lru_cache(maxsize=4096)
def _flag_in(cell: str) -> int:
    """1 for yes or in service, 0 for the opposite, `UNKNOWN` for a blank, or `UNREADABLE`."""
    text = plain_text(cell)
    if _is_blank(text):
        return UNKNOWN
    number = parse_number(text)
    flag = number if number in (0, 1) else says_open(text)
    return UNREADABLE if flag is None else int(flag)


def _is_blank(text: str) -> bool:
    return is_missing(text) or text in ("NA", "None")
