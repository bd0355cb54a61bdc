"""One table as reports: a snapshot if it has each station once, and else a history."""

import datetime as dt
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.stations.place import Place
from lastmile.domain.status.reports import UNKNOWN, Reports, as_moment, as_second
from lastmile.errors import InputError
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.status.clock import stray_times, through_repeated_hour
from lastmile.ingest.records.status.columns import status_layout
from lastmile.ingest.records.status.rows import RowReader, Rows
from lastmile.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StatusTable:
    """The reports in one table. `rows` is the sum of `rows_of_report`, `repeats` and the rejected rows."""

    name: str
    places: Sequence[Place]
    reports: Reports
    """In order, one for each place and time. A place is a position in `places`, and the load is 0."""
    rows_of_report: Ints
    """The number of rows behind each report: 1, or in a list of vehicles the station's count."""
    rows: int
    repeats: int
    """Rows that a later row of the same station or vehicle replaced."""
    rejected: pd.DataFrame
    """The `line` and `reason` of each row that was set aside."""
    is_dated: bool
    """Whether its time is known. If not, its reports carry the time at which it was read."""
    omitted_vehicles: int | None
    """What a station that it omits holds: 0, `UNKNOWN`, or None if an earlier report of it stands."""

    @property
    def is_snapshot(self) -> bool:
        """Whether all its reports have the same time."""
        return bool(self.reports.second.min() == self.reports.second.max())


def read_status_table(feed: Feed, settings: Settings, at: dt.datetime | None = None) -> StatusTable:
    """Read one table. A snapshot's time is `at`, else the feed's own, else its latest row's, else now.

    With `at`, a history too is read as a snapshot, of each station's latest row.
    """
    reader = RowReader(feed, settings)
    rows = reader.read()
    if reader.rows == 0:
        raise InputError(f"{reader.name} lists no stations. Export it again.")
    lists_vehicles = reader.columns.vehicle_id is not None
    is_history = not lists_vehicles and _has_stations_at_several_times(rows)
    keeps_own_times = is_history and at is None
    snapshot_second = None
    if keeps_own_times:
        rows = _with_sound_times(reader, rows)
    elif at:
        snapshot_second = as_second(at)
    else:
        snapshot_second = reader.stated_second or _latest_time(reader, rows)
    reader.rejections.refuse_if_most_of(reader.rows, status_layout(settings).setting)
    reader.rejections.report()

    kept = _last_at_each_time(rows) if keeps_own_times else _as_snapshot(reader, rows, snapshot_second)
    used_places, place = np.unique(kept.place, return_inverse=True)
    reports = Reports(place, kept.second, np.zeros_like(place), kept.state)
    rows_of_report = np.ones_like(place)
    omitted_vehicles = None if is_history or feed.is_gbfs else UNKNOWN
    if lists_vehicles:
        _, first_rows, rows_of_report = np.unique(place, return_index=True, return_counts=True)
        reports = reports[first_rows]
        reports.vehicles[:] = rows_of_report
        omitted_vehicles = 0
    return StatusTable(
        name=reader.name,
        places=[reader.places[number] for number in used_places.tolist()],
        reports=reports,
        rows_of_report=rows_of_report,
        rows=reader.rows,
        repeats=len(rows) - len(kept),
        rejected=pd.concat(reader.rejected),
        is_dated=is_history or snapshot_second is not None,
        omitted_vehicles=omitted_vehicles,
    )


def joined_snapshots(name: str, snapshots: Sequence[StatusTable]) -> StatusTable:
    """Snapshots as one history. Of two reports of one station and time, the later snapshot's holds."""
    places = {place.label: place for snapshot in snapshots for place in snapshot.places}
    numbers = {label: number for number, label in enumerate(places)}
    parts = []
    row_counts = []
    for snapshot in snapshots:
        renumbered = np.array([numbers[place.label] for place in snapshot.places])
        parts.append(replace(snapshot.reports, place=renumbered[snapshot.reports.place]))
        row_counts.append(snapshot.rows_of_report)
        if snapshot.omitted_vehicles == 0:
            # A list of vehicles has no row for an empty station.
            omitted = np.setdiff1d(np.arange(len(places)), renumbered)
            empty = Reports.unknown(omitted, snapshot.reports.second[0])
            empty.vehicles[:] = 0
            parts.append(empty)
            row_counts.append(np.zeros(len(empty), np.int64))
    reports = Reports.joined(parts)
    rows_of_report = np.concatenate(row_counts)
    order = reports.order()
    kept = order[_is_last_of_run(reports.key[order])]
    replaced_rows = int(rows_of_report.sum() - rows_of_report[kept].sum())
    return StatusTable(
        name=name,
        places=list(places.values()),
        reports=reports[kept],
        rows_of_report=rows_of_report[kept],
        rows=sum(snapshot.rows for snapshot in snapshots),
        repeats=sum(snapshot.repeats for snapshot in snapshots) + replaced_rows,
        rejected=_joined_rejections(snapshots),
        is_dated=True,
        omitted_vehicles=None,
    )


def _joined_rejections(snapshots: Sequence[StatusTable]) -> pd.DataFrame:
    """The rejected rows of all snapshots, with their lines numbered on from one snapshot to the next."""
    rejected = []
    lines_before = 0
    for snapshot in snapshots:
        lines = snapshot.rejected["line"]
        rejected.append(snapshot.rejected.assign(line=lines + lines_before))
        lines_before += max(snapshot.rows, int(lines.to_numpy().max(initial=0)))
    return pd.concat(rejected)


def _last_at_each_time(rows: Rows) -> Rows:
    """The last row for each subject and time, in that order."""
    rows = _by_subject_and_time(rows)
    return rows[_is_last_of_run(rows.subject << 32 | rows.second)]


def _as_snapshot(reader: RowReader, rows: Rows, second: int | None) -> Rows:
    """The latest row of each subject, all dated `second`, or else now."""
    rows = _by_subject_and_time(rows)
    kept = rows[_is_last_of_run(rows.subject)]
    repeats = len(rows) - len(kept)
    if repeats:
        log.warning("%s: %d rows repeat a station or vehicle. The latest of each is used.", reader.name, repeats)
    return replace(kept, second=np.full(len(kept), second or int(time.time())))


def _by_subject_and_time(rows: Rows) -> Rows:
    """The rows sorted. A subject's undated rows come first, and equal rows keep their order."""
    key = rows.subject << 32 | np.maximum(rows.second, 0)
    return rows[np.argsort(key, kind="stable")]


def _is_last_of_run(keys: Ints) -> Bools:
    """For sorted keys that are not negative, whether each is the last with its value."""
    return np.not_equal(np.diff(keys, append=-1), 0)


def _has_stations_at_several_times(rows: Rows) -> bool:
    is_dated = rows.second != UNKNOWN
    dated = rows if is_dated.all() else rows[is_dated]
    # Keep any one time for each station, and see whether a row has another.
    any_time = np.zeros(int(dated.place.max(initial=0)) + 1, np.int64)
    any_time[dated.place] = dated.second
    return bool((dated.second != any_time[dated.place]).any())


def _with_sound_times(reader: RowReader, rows: Rows) -> Rows:
    """A history's rows, with the hour that repeats settled, and with unreadable and stray times set aside."""
    if reader.clock and reader.clock.refusal:
        raise reader.clock.refusal
    is_undated = rows.second == UNKNOWN
    if is_undated.any():
        reader.set_aside(rows.line[is_undated], "unreadable_time", reader.unread_time)
        rows = rows[~is_undated]
    rows = replace(rows, second=through_repeated_hour(rows.subject, rows.second, rows.setback))
    is_stray = stray_times(rows.subject, rows.second, int(time.time()))
    if is_stray.any():
        reader.set_aside(rows.line[is_stray], "stray_time", _far_from_the_rest(reader, rows.second[is_stray][0]))
        rows = rows[~is_stray]
    return rows


def _latest_time(reader: RowReader, rows: Rows) -> int | None:
    """A snapshot's latest sound time in seconds since 1970, or None. A bad time warns, but its row is kept."""
    if reader.clock and reader.clock.refusal:
        log.warning("The column %r is ignored. %s", reader.clock.columns.time.name, reader.clock.refusal)
        return None
    if reader.unread_time:
        log.warning("%s: times that cannot be read are ignored, such as %s.", reader.name, reader.unread_time)
    rows = rows[rows.second != UNKNOWN]
    if len(rows) == 0:
        return None
    is_stray = stray_times(rows.subject, rows.second, int(time.time()))
    latest = int(rows.second[~is_stray].max())
    later = np.flatnonzero(rows.second > latest)
    if len(later):
        told = _far_from_the_rest(reader, rows.second[later[0]])
        log.warning("%s, line %d: %s, and does not date the status.", reader.name, rows.line[later[0]], told)
    return latest


def _far_from_the_rest(reader: RowReader, second: int) -> str:
    return f"{as_moment(second).astimezone(reader.zone):%Y-%m-%d %H:%M} is far from the other rows' times"
