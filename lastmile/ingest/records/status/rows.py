"""The cells of a status table as arrays, a batch at a time."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.stations.place import Place
from lastmile.domain.status.reports import (
    BROKEN,
    COUNTS,
    FLAT,
    RENTING,
    RETURNING,
    SILENT_SINCE,
    STORED,
    UNKNOWN,
    VEHICLE_LIST,
    VEHICLES,
    States,
)
from lastmile.domain.vehicle import VehicleList
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, RowLimit, Text, distinct
from lastmile.ingest.columns import Column, squash
from lastmile.ingest.formats.documents import COUNT_OF_TYPE
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.places import read_places
from lastmile.ingest.records.rejections import MALFORMED, Rejections
from lastmile.ingest.records.status.clock import StatusClock, stated_second
from lastmile.ingest.records.status.columns import find_status_columns, status_layout
from lastmile.ingest.records.status.counts import count_in, free_flags_from_counts
from lastmile.ingest.records.status.vehicles import NOT_PARKED, VehicleReader, VehicleTypes, is_left_out
from lastmile.ingest.values.clock_changes import zone_of_files
from lastmile.ingest.values.numbers import is_missing, parse_count, parse_number, plain_text
from lastmile.ingest.values.states import says_open
from lastmile.settings import Settings

log = logging.getLogger(__name__)

MAX_ROWS = 20_000_000
MAX_LISTED_VEHICLES = 30_000_000
"""The vehicles in all the different lists of one table together."""
SAMPLE_ROWS = 5_000
NOWHERE = -1
UNREADABLE = -2
TOTAL_LABELS = {squash(word) for word in ("total", "totals", "grand total", "sum", "summe", "gesamt", "合計", "합계")}


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that name a station and count its vehicles, in the file's order."""

    line: Ints
    place: Ints
    """A position in the reader's `places`, or `NOWHERE` for a vehicle that is at no station."""
    subject: Ints
    """A number for what the row is about: its vehicle in a list of vehicles, and otherwise its station."""
    second: Ints
    """Seconds since 1970, or `UNKNOWN`."""
    setback: Ints
    """The seconds to add if the row is in the second round of an hour that repeats."""
    state: States
    """`SILENT_SINCE` is the station's last report, however recent. In a list of vehicles, it holds only `vehicle`."""

    @property
    def vehicle(self) -> Ints:
        """In a list of vehicles, each row's position in the reader's `vehicles`, or `NOT_PARKED`."""
        return self.state[:, 0].astype(np.int64)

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

    def __init__(self, feed: Feed, settings: Settings, types: VehicleTypes) -> None:
        self.name = feed.table.name
        self.settings = settings
        self.zone = zone_of_files(settings)
        batches = feed.table.limited_to(RowLimit(MAX_ROWS, "rows of status", "Split it by month.")).batches()
        first = next(batches, Batch.empty(len(feed.table.header)))
        self._batches = chain([first], batches)
        self.columns = find_status_columns(feed, first.head(SAMPLE_ROWS), settings, self.zone)
        self.stated_second = stated_second(feed.updated, self.zone) if feed.updated else None
        """The feed's own time, which makes those of its rows needless."""
        self.clock: StatusClock | None = None
        if self.columns.time and self.stated_second is None:
            self.clock = StatusClock(feed, self.columns.time, settings, self.zone)
        self._report_clock: StatusClock | None = None
        if self.columns.reported and not (self.clock and self.columns.reported == self.columns.time):
            self._report_clock = StatusClock(feed, self.columns.reported, settings, self.zone)
        self.vehicles = VehicleReader(self.name, settings, types, self.columns.vehicle)
        self.vehicle_lists: list[VehicleList] = []
        """The different lists of single vehicles, to which `VEHICLE_LIST` in a state refers."""
        self._list_numbers: dict[tuple[int, ...], int] = {}
        self._vehicles_listed = 0
        self._counts_by_type = {
            header.removeprefix(COUNT_OF_TYPE): position
            for position, header in enumerate(feed.table.header)
            if header.startswith(COUNT_OF_TYPE)
        }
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
        rows = Rows.joined(parts)
        if not self.columns.vehicle:
            self._correct_counts(rows.state)
        self._warn_of_mixed_types()
        return rows

    def list_number(self, vehicles: Iterable[int]) -> int:
        """The position in `vehicle_lists` of the list of these vehicles."""
        key = tuple(sorted(vehicles))
        number = self._list_numbers.setdefault(key, len(self.vehicle_lists))
        if number == len(self.vehicle_lists):
            self.vehicle_lists.append(tuple(sorted(self.vehicles.vehicles[vehicle] for vehicle in key)))
            self._vehicles_listed += len(key)
        if max(self._vehicles_listed, 10 * len(self.vehicles.vehicles)) > MAX_LISTED_VEHICLES:
            raise InputError(f"{self.name} has more changes of single vehicles than a load can hold. Split it by week.")
        return number

    def states_of_lists(self) -> States:
        """For each of `vehicle_lists`, the state of a station that has just those vehicles."""
        states = np.full((len(self.vehicle_lists), len(STORED)), UNKNOWN, np.int32)
        states[:, VEHICLE_LIST] = np.arange(len(states))
        self._count_lists_in(states)
        return states

    def set_aside(self, lines: Ints, reason: str, detail: str = "") -> None:
        if len(lines):
            self.rejections.add(reason, len(lines), lines[0], detail)
            self.rejected.append(pd.DataFrame({"line": lines, "reason": reason}))

    def _read_batch(self, batch: Batch) -> Rows:
        self.rows += len(batch) + len(batch.malformed_lines)
        self.set_aside(np.array(batch.malformed_lines, np.int64), MALFORMED)
        places, place_of_row = read_places(batch, self.columns.place)
        is_blank = np.array([not place.label for place in places], np.bool_)[place_of_row]
        is_total = np.array([squash(place.label) in TOTAL_LABELS for place in places], np.bool_)[place_of_row]
        if len(batch):
            # A spreadsheet adds up the ids too, and then has the word in its first column.
            is_total[-1] |= squash(batch.row(len(batch) - 1)[0]) in TOTAL_LABELS
        place = np.array([self._place_number(place) for place in places], np.int64)[place_of_row]
        second, setback = self._times(batch)
        self.set_aside(batch.lines[is_total], "total_row")
        if self.columns.vehicle:
            vehicles = self.vehicles.read(batch).astype(np.int32)[:, np.newaxis]
            place[is_blank] = NOWHERE
            return Rows(batch.lines, place, self._subjects(batch), second, setback, vehicles)[~is_total]

        state = self._states(batch, second)
        is_uncounted = (state[:, VEHICLES] < 0) & (state[:, VEHICLE_LIST] == UNKNOWN) & ~is_blank & ~is_total
        self.set_aside(batch.lines[is_blank], "blank_station")
        if is_uncounted.any():
            row = int(is_uncounted.argmax())
            counted = self.columns.state.get("vehicles")
            cell = batch.row(row)[counted.position] if counted else ""
            detail = f"{cell[:40]!r} at station {places[place_of_row[row]].label}"
            self.set_aside(batch.lines[is_uncounted], "unreadable_count", detail)
        rows = Rows(batch.lines, place, place, second, setback, state)
        is_unused = is_blank | is_total | is_uncounted
        return rows[~is_unused] if is_unused.any() else rows

    def _place_number(self, place: Place) -> int:
        """A place's position in `places`. A station that is renamed within the file stays one, under its last name."""
        number = self._place_numbers.setdefault(place.label, len(self.places))
        if number == len(self.places):
            self.places.append(place)
        else:
            self.places[number] = place
        return number

    def _subjects(self, batch: Batch) -> Ints:
        ids, id_of_row = self.vehicles.ids(batch)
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

    def _states(self, batch: Batch, second: Ints) -> States:
        """Each row's counts and flags, as the table gives them. Only the count of vehicles may be `UNREADABLE`."""
        state = np.full((len(batch), len(STORED)), UNKNOWN, np.int32)
        for role, column in self.columns.state.items():
            values = _read_cells(batch.columns[column.position], _count_in if role in COUNTS else _flag_in)
            state[:, STORED.index(role)] = values if role == "vehicles" else self._readable(batch, column, values)
        vehicles = state[:, VEHICLES]
        if electric := self.columns.electric:
            counts = self._readable(batch, electric, _read_cells(batch.columns[electric.position], _count_in))
            vehicles += np.where(vehicles < 0, 0, counts.clip(min=0))
        self._leave_types_out(batch, vehicles)
        if service := self.columns.service:
            # A word such as "closed" stands in for the flags that the row does not give.
            in_service = self._readable(batch, service, _read_cells(batch.columns[service.position], self._service_in))
            for flag in (RENTING, RETURNING):
                state[:, flag] = np.where(state[:, flag] == UNKNOWN, in_service, state[:, flag])
        if self.columns.vehicle_list:
            self._read_lists(batch.text(self.columns.vehicle_list.position), state)
        if self.columns.reported:
            reported = self._report_clock.read(batch)[0] if self._report_clock else second
            is_unread = (self._report_clock and self._report_clock.refusal) is not None
            state[:, SILENT_SINCE] = UNKNOWN if is_unread else reported // 60
        return state

    def _service_in(self, cell: str) -> int:
        return 0 if squash(cell) in map(squash, self.settings.ingest.closed_states) else _flag_in(cell)

    def _leave_types_out(self, batch: Batch, vehicles: NDArray[np.int32]) -> None:
        """Lower the counts to those of the types that are kept. A feed's total may have left the others out already."""
        if not self._counts_by_type:
            return
        kept = np.zeros_like(vehicles)
        has_others = np.zeros(len(batch), np.bool_)
        by_type = {
            name: _read_cells(batch.columns[at], _count_in).clip(min=0) for name, at in self._counts_by_type.items()
        }
        are_all_counted = np.sum(list(by_type.values()), axis=0) == vehicles
        for name, counts in by_type.items():
            if is_left_out(name, self.vehicles.types, self.settings):
                has_others |= counts > 0
                continue
            kept += counts
            if 2 * np.count_nonzero(are_all_counted[counts > 0]) > np.count_nonzero(counts):
                self.vehicles.types_counted.add(name)
        vehicles[has_others] = np.minimum(vehicles, kept)[has_others]

    def _read_lists(self, column: Text, state: States) -> None:
        """Give each row's state the number of the list of vehicles in its cell."""
        cells, cell_of_row = distinct(column)
        lists = self.vehicles.read_lists(cells, status_layout(self.settings))
        numbers = [self.list_number(vehicles[vehicles != NOT_PARKED].tolist()) for vehicles in lists]
        state[:, VEHICLE_LIST] = np.where([cell != "" for cell in cells], numbers, UNKNOWN)[cell_of_row]
        # A count that equals the length of the list includes the vehicles that cannot be rented.
        lengths = np.array([len(vehicles) for vehicles in lists], np.int64)[cell_of_row]
        is_length = ((state[:, VEHICLES] == lengths) & (lengths > 0)) | (state[:, VEHICLES] == UNREADABLE)
        state[is_length, VEHICLES] = UNKNOWN

    def _correct_counts(self, state: States) -> None:
        terms = self.settings.status
        if terms.flags_follow_counts is not False:
            freed = free_flags_from_counts(state, is_certain=bool(terms.flags_follow_counts))
            if freed and terms.flags_follow_counts is None:
                log.warning(
                    "%s: its flags follow its counts, so %d rows that stop renting when empty, or returns when full, "
                    "are read as open. Confirm or deny that with status.flags_follow_counts.",
                    self.name,
                    freed,
                )
        broken = self.columns.state.get("broken_vehicles")
        says_only_disabled = broken and "disabled" in broken.meaning and "flat_vehicles" not in self.columns.state
        if says_only_disabled and terms.disabled_means == "flat":
            state[:, FLAT] = state[:, BROKEN]
            state[:, BROKEN] = UNKNOWN
        if self.columns.vehicle_list:
            self._count_lists_in(state)

    def _count_lists_in(self, states: States) -> None:
        tells = {"tells_flat": self.vehicles.tells_flat, "tells_broken": self.vehicles.tells_broken}
        for row in np.flatnonzero(states[:, VEHICLE_LIST] != UNKNOWN).tolist():
            count_in(states[row], self.vehicle_lists[states[row, VEHICLE_LIST]], **tells)

    def _warn_of_mixed_types(self) -> None:
        types = self.vehicles.types
        forms = {types[name].form_factor for name in self.vehicles.types_counted if name in types}
        is_mixed = len({form.removeprefix("cargo_") for form in forms}) > 1
        if is_mixed and not self.settings.status.leave_out_types:
            message = "%s counts these together: %s. List those that are not planned in status.leave_out_types."
            log.warning(message, self.name, ", ".join(sorted(forms)))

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
