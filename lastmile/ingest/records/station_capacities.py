"""How many spaces the stations of a list have. A list that is a status too shows whether a column is that."""

import logging
import statistics
from collections.abc import Sequence

import numpy as np

from lastmile.errors import InputError
from lastmile.ingest.columns import Column, ColumnLayout, words_of
from lastmile.ingest.records.listings import Listing
from lastmile.ingest.values.numbers import MAX_COUNT, is_missing, parse_count

log = logging.getLogger(__name__)

MIN_MEDIAN_CAPACITY = 2
MAX_MEDIAN_CAPACITY = 100
OVERFULL_SHARE = 0.25
"""Some stations hold more vehicles than they have spaces, but not more than this share."""
STATIONS_THAT_SHOW_A_TREND = 12


class CapacityFinder:
    """Finds the column of capacities, or else the two of free spaces and vehicles that add up to them."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.search = listing.search
        self.columns: list[Column] = []
        status = ColumnLayout("status", "", listing.layout.named, listing.layout.ignored)
        counts = status.candidates(self.search.table.header)
        vehicles = [
            column for column in counts.get("vehicles", ()) if column.is_from_settings or "vehicle" in column.meaning
        ]
        self._vehicles = next((column for column in vehicles if (self.search.counts(column) > 0).any()), None)
        self._free = next(iter(counts.get("free_spaces", ())), None)
        self.search.checks["capacity"] = self._why_no_capacity

    def take_among_labels(self) -> None:
        """Take a column of capacities whose header could also be the id's, as "number of dock" could.

        Its cells must look like capacities, and another column must be left to name the stations.
        """
        column = self.search.first_unused("capacity")
        labelling = {label.position for role in ("station_id", "name", "either") for label in self.search.unused(role)}
        is_one_of_several = column and column.position in labelling and len(labelling) > 1
        if column and is_one_of_several and _are_capacities(self.search.filled_cells(column)):
            self._take(column)

    def take(self) -> None:
        """Take the columns. They are guessed only outside GBFS, and where no default is set."""
        if self.columns or self._take(self.search.take_only("capacity")) or self.listing.feed.is_gbfs:
            return
        contradicted = [column for column in self.search.candidates.get("capacity", ()) if self._seems_free(column)]
        if self.listing.settings.ingest.default_capacity is None:
            if self._take(self.search.guess("capacity", _are_capacities)):
                return
            contradicted += [self._free] if self._free else []
        if contradicted and self._vehicles:
            self.columns = [contradicted[0], self._vehicles]
            self.search.take(contradicted[0], "capacity")
            self.search.take(self._vehicles, "capacity")
            log.warning(
                "%s: %r counts the free spaces, so each capacity is that plus %r. To overrule this, set %s.capacity.",
                self.listing.name,
                contradicted[0].name,
                self._vehicles.name,
                self.listing.layout.setting,
            )

    def capacities(self, rows: Sequence[int]) -> list[int]:
        cells = self.listing.cells(self.columns[0]) if self.columns else None
        if len(self.columns) > 1:
            sums = np.sum([self.search.counts(column) for column in self.columns], axis=0)
            cells = ["" if np.isnan(total) else str(int(total)) for total in sums]
        return _capacities(self.listing, cells, rows)

    def _take(self, column: Column | None) -> bool:
        if column:
            self.columns = [column]
            self.search.take(column, "capacity")
        return column is not None

    def _why_no_capacity(self, column: Column) -> str | None:
        """The check of a column that is to hold capacities."""
        is_free = self._free is not None and column.position == self._free.position
        # Without vehicles beside it, "current docks" is what the station has today.
        if is_free and (self._vehicles or "current" not in column.meaning):
            return "counts the free spaces"
        if self._vehicles is None or self._vehicles.position == column.position:
            return None
        total = self.search.counts(column) + self.search.counts(self._vehicles)
        for other in [] if _is_plainly_capacity(column) else self.search.others():
            is_third = other.position not in (column.position, self._vehicles.position)
            if is_third and (self.search.counts(other) == total).mean() > 2 / 3:
                return f"adds up to {other.name!r} with {self._vehicles.name!r}"
        return f"does not have room for {self._vehicles.name!r}" if self._seems_free(column) else None

    def _seems_free(self, column: Column) -> bool:
        """Whether a column is often below the vehicles beside it, or falls as they rise."""
        if self._vehicles is None or self._vehicles.position == column.position or _is_plainly_capacity(column):
            return False
        spaces = self.search.counts(column)
        vehicles = self.search.counts(self._vehicles)
        is_counted = ~np.isnan(spaces + vehicles)
        spaces = spaces[is_counted]
        vehicles = vehicles[is_counted]
        if not spaces.any():
            return False
        falls_as_they_rise = len(spaces) >= STATIONS_THAT_SHOW_A_TREND and np.var(spaces + vehicles) < np.var(spaces)
        return bool(falls_as_they_rise or (spaces < vehicles).mean() > OVERFULL_SHARE)


def _is_plainly_capacity(column: Column) -> bool:
    """Whether a header says capacity or total. Its stations may still be overfull."""
    return "capacity" in column.meaning or any(word.startswith("tot") for word in words_of(column.name))


def _are_capacities(cells: Sequence[str]) -> bool:
    """Whether the cells are counts of a usual size, which do not just number the rows."""
    counts = [count for count in map(parse_count, cells) if count is not None]
    if not counts or len(counts) < 0.9 * len(cells):
        return False
    is_numbering = len(counts) > 2 and counts == sorted(set(counts))
    return not is_numbering and MIN_MEDIAN_CAPACITY <= statistics.median(counts) <= MAX_MEDIAN_CAPACITY


def _capacities(listing: Listing, cells: Sequence[str] | None, rows: Sequence[int]) -> list[int]:
    """The capacity in each of `rows`. Where one lacks it, the default is used, or else the list is refused."""
    counts = [parse_count(cells[row]) if cells else None for row in rows]
    lacking = [row for row, count in zip(rows, counts, strict=True) if count is None]
    if not lacking:
        return [count for count in counts if count is not None]
    problem = f"{listing.name} gives no capacity"
    if cells:
        problem = f"{_first_bad_capacity(listing, cells, lacking)}. {len(lacking)} of {len(rows)} stations lack one"
    default = listing.settings.ingest.default_capacity
    if default is not None:
        log.warning("%s. Each gets ingest.default_capacity, %d.", problem, default)
        return [default if count is None else count for count in counts]
    if listing.feed.is_gbfs:
        raise InputError(f"{problem}. Set ingest.default_capacity.")
    if cells:
        raise InputError(f"{problem}. Mend those cells, or set ingest.default_capacity.")
    no_column = listing.search.missing(["capacity"])
    raise InputError(f"{no_column}\nIf the list has no capacities, set ingest.default_capacity.")


def _first_bad_capacity(listing: Listing, cells: Sequence[str], lacking: Sequence[int]) -> str:
    """Words for the first cell that is no count, or else for the first blank one."""
    row = next((row for row in lacking if not is_missing(cells[row])), lacking[0])
    counted_by = "station" if listing.feed.is_gbfs else "line"
    fault = "is blank" if is_missing(cells[row]) else f"is {cells[row][:40]!r}, not a count up to {MAX_COUNT:,}"
    return f"{listing.name}, {counted_by} {listing.lines[row]}: the capacity {fault}"
