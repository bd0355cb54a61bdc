"""One table as reports: a snapshot if it has each station once, and else a history."""

import datetime as dt
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Ints, distinct_in_order
from lastmile.domain.stations.place import Place
from lastmile.domain.status.reports import (
    BROKEN,
    FLAT,
    INSTALLED,
    RENTING,
    RETURNING,
    SILENT_SINCE,
    UNKNOWN,
    VEHICLE_LIST,
    VEHICLES,
    Reports,
    as_moment,
    as_second,
)
from lastmile.domain.status.silences import LONGEST_SILENCE_SECONDS
from lastmile.domain.vehicle import VehicleList
from lastmile.errors import InputError
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.column_search import Reading
from lastmile.ingest.records.status.clock import stray_times, through_repeated_hour
from lastmile.ingest.records.status.columns import status_layout
from lastmile.ingest.records.status.counts import count_in
from lastmile.ingest.records.status.parking import place_before, shows_the_start, station_reports
from lastmile.ingest.records.status.rows import NOWHERE, RowReader, Rows
from lastmile.ingest.records.status.vehicles import VehicleTypes
from lastmile.settings import Settings

log = logging.getLogger(__name__)

HOUR_SECONDS = 3600
CLOCKS_DIFFER_BY_SECONDS = 600
WIDEST_OFFSET_SECONDS = 15 * HOUR_SECONDS
"""A time that is ahead of now by less than this, and by more than clocks differ, was written in the wrong zone."""


@dataclass(frozen=True, eq=False)
class StatusTable:
    """The reports in one table. `rows` is the sum of `rows_of_report`, `repeats` and the rejected rows."""

    name: str
    places: Sequence[Place]
    reports: Reports
    """In order, one for each place and time. A place is a position in `places`, and the load is 0."""
    polls: Ints
    """The seconds of its rows, in order. A history of vehicles has reports only for the changes."""
    vehicle_lists: Sequence[VehicleList]
    """The lists of single vehicles, to which `VEHICLE_LIST` in a state refers."""
    rows_of_report: Ints
    """The number of rows behind each report, which is 1 unless the table has a row for each vehicle."""
    rows: int
    repeats: int
    """Rows that a later row of the same station or vehicle replaced."""
    rejected: pd.DataFrame
    """The `line` and `reason` of each row that was set aside."""
    is_dated: bool
    """Whether its time is known. If not, its reports carry the time at which it was read."""
    omitted_vehicles: int | None
    """What a station that it omits holds: 0, `UNKNOWN`, or None if an earlier report of it stands."""
    reading: Reading
    wrong_second: int | None = None
    """The time that it states, if that cannot be true. It still tells one poll of a feed from the next."""

    @property
    def is_snapshot(self) -> bool:
        """Whether all its reports have the same time."""
        return len(self.polls) == 1

    @property
    def lists_vehicles(self) -> bool:
        """Whether it has a row for each vehicle, and so none for an empty station."""
        return self.omitted_vehicles == 0

    def omitted(self, places: Ints, load: int = 0) -> Reports:
        """The reports of places that it leaves out at its first poll: they are empty, or else unknown."""
        reports = Reports.unknown(places, int(self.polls[0]), load)
        if self.lists_vehicles:
            counts = [VEHICLES, FLAT, BROKEN]
            reports.state[:, counts] = np.minimum(self.reports.state[0, counts], 0)
        return reports


def read_status_table(feed: Feed, settings: Settings, types: VehicleTypes, at: dt.datetime | None) -> StatusTable:
    """Read one table. A snapshot's time is `at`, else the feed's own, else that of its latest rows, else now.

    With `at`, a history too is read as a snapshot, of each station's latest row.
    """
    reader = RowReader(feed, settings, types)
    rows = reader.read()
    if reader.rows == 0:
        raise InputError(f"{reader.name} lists no stations. Export it again.")
    lists_vehicles = reader.columns.vehicle is not None
    is_history = _has_subjects_at_several_times(rows)
    second = as_second(at) if at else None
    wrong_second = None
    if is_history and at is None:
        rows = _with_sound_times(reader, rows)
    elif at is None:
        second = reader.stated_second or _time_of_rows(reader, rows)
        if reader.stated_second and _is_in_wrong_zone(reader.stated_second):
            message = "%s is dated %s, which is still to come. It is taken as of now. Check the source's time zone."
            log.warning(message, reader.name, _local(reader, reader.stated_second))
            wrong_second = second
    reader.rejections.refuse_if_most_of(reader.rows, status_layout(settings).setting)
    reader.rejections.report()

    if is_history and at is None:
        kept = _last_at_each_time(rows)
        if lists_vehicles and not shows_the_start(kept):
            log.warning("%s does not begin with the whole fleet, so only each vehicle's last row is used.", reader.name)
            kept = _as_snapshot(kept, int(kept.second.max()))
    else:
        kept = _as_snapshot(rows, int(time.time()) if second is None or wrong_second else second)
        if repeats := len(rows) - len(kept):
            log.warning("%s: %d rows repeat a station or vehicle. The latest of each is used.", reader.name, repeats)
    if at is None and _is_in_wrong_zone(int(kept.second.max())):
        log.warning(
            "%s runs until %s, which is still to come, and no plan reads it before then. If its times are in another "
            "zone, undo the load and set ingest.timezone or ingest.utc_means_local.",
            reader.name,
            _local(reader, kept.second.max()),
        )
    if lists_vehicles:
        reports, rows_of_report = station_reports(reader, kept)
        is_nowhere = (kept.place == NOWHERE) & (place_before(kept) == NOWHERE)
        reader.rejected.append(pd.DataFrame({"line": kept.line[is_nowhere], "reason": "blank_station"}))
    else:
        reports = Reports(kept.place, kept.second, np.zeros_like(kept.place), kept.state)
        rows_of_report = np.ones_like(kept.place)
        _keep_silences_only(reports)
    used_places, place = np.unique(reports.place, return_inverse=True)
    omitted_vehicles = None if is_history or feed.is_gbfs else UNKNOWN
    return StatusTable(
        name=reader.name,
        places=[reader.places[number] for number in used_places.tolist()],
        reports=replace(reports, place=place),
        polls=distinct_in_order(kept.second),
        vehicle_lists=reader.vehicle_lists,
        rows_of_report=rows_of_report,
        rows=reader.rows,
        repeats=len(rows) - len(kept),
        rejected=pd.concat(reader.rejected),
        is_dated=is_history or (second is not None and wrong_second is None),
        omitted_vehicles=0 if lists_vehicles else omitted_vehicles,
        reading=[*reader.columns.reading, *reader.vehicles.nested_reading],
        wrong_second=wrong_second,
    )


def with_vehicles(counts: StatusTable, vehicles: StatusTable) -> StatusTable:
    """A snapshot of counts, corrected by a list of vehicles of the same time."""
    state = counts.reports.state.copy()
    row_of_station = {place.label: row for row, place in enumerate(vehicles.places)}
    tells_flat, tells_broken = (vehicles.reports.state[0, [FLAT, BROKEN]] != UNKNOWN).tolist()
    for row, place in enumerate(counts.places):
        listed: VehicleList = ()
        state[row, VEHICLE_LIST] = UNKNOWN
        if place.label in row_of_station:
            state[row, VEHICLE_LIST] = vehicles.reports.state[row_of_station[place.label], VEHICLE_LIST]
            listed = vehicles.vehicle_lists[state[row, VEHICLE_LIST]]
        count_in(state[row], listed, tells_flat=tells_flat, tells_broken=tells_broken)
    return replace(
        counts,
        reports=replace(counts.reports, state=state),
        vehicle_lists=vehicles.vehicle_lists,
        reading=[*counts.reading, *vehicles.reading],
    )


def joined_snapshots(name: str, snapshots: Sequence[StatusTable]) -> StatusTable:
    """Snapshots as one history. Of two reports of one station and time, the later snapshot's holds."""
    places = {place.label: place for snapshot in snapshots for place in snapshot.places}
    numbers = {label: number for number, label in enumerate(places)}
    parts = []
    row_counts = []
    vehicle_lists: list[VehicleList] = []
    for snapshot in snapshots:
        renumbered = np.array([numbers[place.label] for place in snapshot.places])
        state = snapshot.reports.state.copy()
        state[state[:, VEHICLE_LIST] != UNKNOWN, VEHICLE_LIST] += len(vehicle_lists)
        vehicle_lists += snapshot.vehicle_lists
        parts.append(replace(snapshot.reports, place=renumbered[snapshot.reports.place], state=state))
        row_counts.append(snapshot.rows_of_report)
        if snapshot.lists_vehicles:
            empty = snapshot.omitted(np.setdiff1d(np.arange(len(places)), renumbered))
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
        polls=distinct_in_order(reports.second),
        vehicle_lists=vehicle_lists,
        rows_of_report=rows_of_report[kept],
        rows=sum(snapshot.rows for snapshot in snapshots),
        repeats=sum(snapshot.repeats for snapshot in snapshots) + replaced_rows,
        rejected=_joined_rejections(snapshots),
        is_dated=True,
        omitted_vehicles=0 if all(snapshot.lists_vehicles for snapshot in snapshots) else None,
        reading=snapshots[0].reading,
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


def _as_snapshot(rows: Rows, second: int) -> Rows:
    """The latest row of each subject, all dated `second`."""
    rows = _by_subject_and_time(rows)
    kept = rows[_is_last_of_run(rows.subject)]
    return replace(kept, second=np.full(len(kept), second))


def _keep_silences_only(reports: Reports) -> None:
    """Forget when each station last reported, unless it claims to be in service and has said nothing for days."""
    state = reports.state
    is_recent = state[:, SILENT_SINCE] >= (reports.second - LONGEST_SILENCE_SECONDS) // 60
    is_closed = (state[:, INSTALLED] == 0) | ((state[:, RENTING] == 0) & (state[:, RETURNING] == 0))
    state[is_recent | is_closed, SILENT_SINCE] = UNKNOWN


def _by_subject_and_time(rows: Rows) -> Rows:
    """The rows sorted. A subject's undated rows come first, and equal rows keep their order."""
    key = rows.subject << 32 | np.maximum(rows.second, 0)
    return rows[np.argsort(key, kind="stable")]


def _is_last_of_run(keys: Ints) -> Bools:
    """For sorted keys that are not negative, whether each is the last with its value."""
    return np.not_equal(np.diff(keys, append=-1), 0)


def _has_subjects_at_several_times(rows: Rows) -> bool:
    is_dated = rows.second != UNKNOWN
    dated = rows if is_dated.all() else rows[is_dated]
    # Keep any one time for each subject, and see whether a row has another.
    subject, subjects = pd.factorize(dated.subject)
    any_time = np.zeros(len(subjects), np.int64)
    any_time[subject] = dated.second
    return bool((dated.second != any_time[subject]).any())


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


def _is_in_wrong_zone(second: int) -> bool:
    return CLOCKS_DIFFER_BY_SECONDS < second - time.time() <= WIDEST_OFFSET_SECONDS


def _time_of_rows(reader: RowReader, rows: Rows) -> int | None:
    """A snapshot's latest sound time in seconds since 1970, or None. A bad time warns, but its row is kept."""
    if reader.clock and reader.clock.refusal:
        if not reader.clock.may_be_of_today:
            raise reader.clock.refusal
        log.warning("The column %r is ignored. %s", reader.clock.columns.time.name, reader.clock.refusal)
        return None
    if reader.unread_time:
        log.warning("%s: times that cannot be read are ignored, such as %s.", reader.name, reader.unread_time)
    rows = rows[rows.second != UNKNOWN]
    if len(rows) == 0:
        return None
    is_stray = stray_times(rows.subject, rows.second, int(time.time()))
    latest = _latest_with_company(np.sort(rows.second[~is_stray]))
    later = np.flatnonzero(rows.second > latest)
    if len(later):
        told = _far_from_the_rest(reader, rows.second[later[0]])
        log.warning("%s, line %d: %s, and does not date the status.", reader.name, rows.line[later[0]], told)
    return latest


def _latest_with_company(seconds: Ints) -> int:
    """The last of some times in order, unless just a few come over an hour after one in which most others lie."""
    few = max(1, len(seconds) // 20)
    for row in range(len(seconds) - 1, max(len(seconds) - 1 - few, 1), -1):
        before = seconds[row - 1]
        within_the_hour = np.count_nonzero(seconds[:row] >= before - HOUR_SECONDS)
        if seconds[row] - before > HOUR_SECONDS and 2 * within_the_hour > len(seconds):
            return int(before)
    return int(seconds[-1])


def _far_from_the_rest(reader: RowReader, second: int) -> str:
    return f"{_local(reader, second)} is far from the other rows' times"


def _local(reader: RowReader, second: int) -> str:
    return f"{as_moment(second).astimezone(reader.zone):%Y-%m-%d %H:%M}"
