"""When the trips of one file start and end."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.ingest.batch import Batch, TextTable
from lastmile.ingest.records.rounded_times import (
    closest_unit,
    common_step,
    durations_show_rounding,
    lengths_show_rounding,
)
from lastmile.ingest.records.trip_columns import TripColumns
from lastmile.ingest.values.clock_changes import Instants, settle_trip, to_instants, zone_of_files
from lastmile.ingest.values.date_order import DateEvidence
from lastmile.ingest.values.durations import (
    UNIT_SECONDS,
    DurationReader,
    infer_unit,
    parse_duration,
    stated_unit,
    usual_unit,
)
from lastmile.ingest.values.times import DAY, HOUR, MINUTE, SECOND, WrittenTimes
from lastmile.settings import Settings
from lastmile.settings.ingest import DateOrder

log = logging.getLogger(__name__)

MAX_DURATION_SECONDS = 1e9
LONGEST_TRIP_AT_A_BARE_DATE = 3 * HOUR


@dataclass(frozen=True)
class TripTimes:
    """Each row's start and end in microseconds since 1970 in UTC, and whether each could be read."""

    start: Ints
    end: Ints
    has_start: Bools
    has_end: Bools


class TripClock:
    """Reads the starts and ends of one file's trips, a batch at a time.

    It keeps what holds for the whole file: the order of its dates, the unit of its durations, and whether its times are
    rounded.
    """

    def __init__(self, table: TextTable, columns: TripColumns, sample: Batch, settings: Settings) -> None:
        self.table = table
        self.columns = columns
        self.zone = zone_of_files(settings)
        self.order = settings.ingest.date_order
        self.is_order_stated = self.order is not None
        self.evidence = DateEvidence(table.name)
        self.lines_at_clock_change: list[int] = []
        self.unit = stated_unit(columns.duration, settings.ingest.duration_unit) if columns.duration else None
        if columns.duration and not columns.end and not self.unit:
            self.unit = infer_unit(table.name, columns.duration, sample.text(columns.duration.position))
        self.durations = DurationReader(self.unit or "seconds")
        self.utc_means_local = settings.ingest.utc_means_local
        self.rounded_to: int | None = None
        """The step in microseconds, if all starts so far are rounded to one."""
        self._first_start: int | None = None
        self._ends_by_duration = False
        """Whether the written ends are rounded, so that the stated durations give better ones."""

    def read(self, batch: Batch) -> TripTimes:
        """The times of the file's next batch. The first batch with a readable trip decides on rounding."""
        times = self._as_written(batch)
        is_timed = times.has_start & times.has_end
        if self._first_start is None and is_timed.any():
            self._first_start = int(times.start[is_timed][0])
            self._look_for_rounding(batch, times, is_timed)
        if self.rounded_to and self._first_start is not None:
            off_the_step = (times.start[is_timed] - self._first_start) % self.rounded_to
            if off_the_step.any():
                self.rounded_to = None
        return self._with_exact_ends(batch, times) if self._ends_by_duration else times

    def finish(self) -> None:
        """After the last batch: confirm the date order, and warn of trips at a clock change."""
        self.evidence.confirm(self.order or "dmy", is_stated=self.is_order_stated)
        lines = self.lines_at_clock_change
        if lines:
            log.warning(
                "%s: %d trips, the first on line %d, have a time in the hour that a clock change repeats or skips. "
                "Each got the reading that fits its duration, else the shortest, else the one before the change.",
                self.table.name,
                len(lines),
                lines[0],
            )

    def _as_written(self, batch: Batch) -> TripTimes:
        written_starts, written_ends = self._written(batch, self.evidence)
        order = self._order_for(written_starts, written_ends)
        if self.utc_means_local:
            written_starts.forget_utc()
            if written_ends is not None:
                written_ends.forget_utc()
        starts = to_instants(written_starts, order, self.zone)
        if written_ends is None:
            return self._ended_by_duration(batch, starts)
        if self.columns.end and self.columns.end.date == self.columns.start.dated:
            # With one date for both, an end that seems over half a day early is after midnight.
            is_after_midnight = written_starts.clock - written_ends.clock > DAY // 2
            written_ends.clock[is_after_midnight] += DAY
        ends = to_instants(written_ends, order, self.zone)
        times = self._settled(batch, starts, ends)
        return _without_false_midnights(times, written_starts.has_clock, written_ends.has_clock)

    def _look_for_rounding(self, batch: Batch, times: TripTimes, is_timed: Bools) -> None:
        """Set `rounded_to` if the starts are rounded, and turn to the stated durations if the ends are too."""
        starts = times.start[is_timed]
        ends = times.end[is_timed]
        lengths = ends - starts
        step = common_step(starts)
        if step is None:
            return
        duration = self.columns.duration
        step_of_both = common_step(np.append(starts, ends))
        if duration and self.columns.end and step_of_both:
            cells = batch.text(duration.position).filter(is_timed)
            unit = self.unit or usual_unit(cells) or closest_unit(cells, lengths)
            if durations_show_rounding(DurationReader(unit).seconds(cells), lengths, step_of_both):
                self.durations = DurationReader(unit)
                self._ends_by_duration = True
                self._note_rounding(step_of_both, f", and each trip lasts its {duration.name!r}")
                return
        if lengths_show_rounding(lengths, step):
            self._note_rounding(step)

    def _note_rounding(self, step: int, about_ends: str = "") -> None:
        self.rounded_to = step
        message = "%s: times are rounded to %d minutes. Plans spread the starts over that span%s."
        log.warning(message, self.table.name, step // MINUTE, about_ends)

    def _with_exact_ends(self, batch: Batch, times: TripTimes) -> TripTimes:
        """The times with each end replaced by the start plus the stated duration, where there is one."""
        lengths, is_stated = self._stated_lengths(batch)
        is_stated &= times.has_start & (lengths >= 0)
        return replace(times, end=np.where(is_stated, times.start + lengths, times.end))

    def _stated_lengths(self, batch: Batch) -> tuple[Ints, Bools]:
        """The durations in microseconds, and which rows have one."""
        assert self.columns.duration
        seconds = self.durations.seconds(batch.text(self.columns.duration.position))
        is_stated = np.abs(seconds) < MAX_DURATION_SECONDS
        return np.rint(np.where(is_stated, seconds, 0) * SECOND).astype(np.int64), is_stated

    def _written(self, batch: Batch, evidence: DateEvidence) -> tuple[WrittenTimes, WrittenTimes | None]:
        """A batch's starts and ends as written. Their dates are added to the `evidence`."""
        starts = self.columns.start.read(batch, self.zone)
        evidence.observe(starts, batch.lines)
        if self.columns.end is None:
            return starts, None
        ends = self.columns.end.read(batch, self.zone)
        evidence.observe(ends, batch.lines)
        if self.order is None:
            evidence.observe_trips(starts, ends)
        return starts, ends

    def _order_for(self, starts: WrittenTimes, ends: WrittenTimes | None) -> DateOrder:
        """The file's date order, which is decided at the first batch that needs one. Until then any will do."""
        needs_order = starts.is_unordered.any() or (ends is not None and ends.is_unordered.any())
        if self.order is None and needs_order:
            evidence = self.evidence if self.evidence.proofs else self._read_ahead()
            self.order = evidence.decide()
        return self.order or "ymd"

    def _read_ahead(self) -> DateEvidence:
        """The evidence from a second pass over the file, up to the first date that proves an order."""
        evidence = DateEvidence(self.table.name)
        for batch in self.table.batches():
            self._written(batch, evidence)
            if evidence.proofs:
                break
        return evidence

    def _ended_by_duration(self, batch: Batch, starts: Instants) -> TripTimes:
        """The times of a file that has durations and no ends."""
        lengths, has_end = self._stated_lengths(batch)
        self.lines_at_clock_change += batch.lines[starts.is_in_doubt & has_end].tolist()
        return TripTimes(starts.by_old_clock, starts.by_old_clock + lengths, starts.is_readable, has_end)

    def _settled(self, batch: Batch, starts: Instants, ends: Instants) -> TripTimes:
        """The times, with one reading chosen for each trip at a clock change."""
        start = starts.by_old_clock.copy()
        end = ends.by_old_clock.copy()
        in_doubt = (starts.is_in_doubt | ends.is_in_doubt) & starts.is_readable & ends.is_readable
        for row in np.flatnonzero(in_doubt).tolist():
            start[row], end[row] = settle_trip(starts.readings(row), ends.readings(row), self._durations(batch, row))
            self.lines_at_clock_change.append(int(batch.lines[row]))
        return TripTimes(start, end, starts.is_readable, ends.is_readable)

    def _durations(self, batch: Batch, row: int) -> list[float]:
        """The row's stated duration in seconds, in each unit that it may have."""
        if self.columns.duration is None:
            return []
        text = batch.row(row)[self.columns.duration.position]
        units = [self.unit] if self.unit else list(UNIT_SECONDS)
        return [parse_duration(text, unit) for unit in units]


def _without_false_midnights(times: TripTimes, start_has_clock: Bools, end_has_clock: Bools) -> TripTimes:
    """The times, with a bare date counted as unreadable unless it plausibly means midnight.

    Spreadsheets write midnight as a bare date, but so does an export that lost the time. So a bare date is believed
    only if the trip's other end has a time of day, and the trip is short.
    """
    is_plausible = (start_has_clock | end_has_clock) & (times.end - times.start <= LONGEST_TRIP_AT_A_BARE_DATE)
    has_start = times.has_start & (start_has_clock | is_plausible)
    has_end = times.has_end & (end_has_clock | is_plausible)
    return TripTimes(times.start, times.end, has_start, has_end)
