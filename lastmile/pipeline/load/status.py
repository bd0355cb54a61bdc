"""Loading the stations' status: a snapshot, or a history of many moments."""

import datetime as dt
import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, Engine

from lastmile.domain.arrays import Ints
from lastmile.domain.stations.history import StationVersion, open_on
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place
from lastmile.domain.status.acceptance import COUNT_HOLDS_SECONDS
from lastmile.domain.status.reports import SILENT_SINCE, UNKNOWN, VEHICLE_LIST, Reports, as_moment
from lastmile.domain.status.silences import lapses
from lastmile.errors import InputError
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.ingest.records.status.sources import source_name
from lastmile.ingest.records.status.table import StatusTable
from lastmile.pipeline.contract import save_terms_of_views
from lastmile.pipeline.load.keys import with_best_key
from lastmile.pipeline.load.matches import rematch
from lastmile.settings import Settings
from lastmile.store.history.loads import (
    Load,
    RowCounts,
    begin_load,
    last_load,
    lock_loading,
    read_load,
    save_rejected,
    update_load,
)
from lastmile.store.history.places import PlaceRegistry
from lastmile.store.history.stations import read_history
from lastmile.store.status.changes import forget_old_status, save_reports
from lastmile.store.status.latest import places_known_at
from lastmile.store.status.polls import places_of, polls_between, save_polls, stretches_of
from lastmile.store.status.vehicles import list_as_text, save_lists

log = logging.getLogger(__name__)

STATIONS_IN_A_WARNING = 10


@dataclass(frozen=True)
class StatusLoaded:
    """The counts of all rows. The polls run from `since` to `as_of`, when the stations held `vehicles` in all."""

    counts: RowCounts
    vehicles: int
    as_of: dt.datetime
    since: dt.datetime


def load_status(
    engine: Engine, settings: Settings, *sources: Path | str, at: dt.datetime | None = None
) -> StatusLoaded:
    """Load files, folders, archives and URLs. A refused file does not stop the others, and is raised at the end.

    `at` makes the one source a snapshot of that time.
    """
    reader = StatusReader(settings, at)
    results = []
    for table in reader.tables(*sources):
        with engine.begin() as connection:
            results.append(_load_table(connection, settings, table))
    reader.raise_refusals(others_loaded=bool(results))
    if not results:
        raise InputError(f"Found no status in {', '.join(map(source_name, sources[:5]))}. Name the status files.")
    # Of two tables that end at the same time, the one that was loaded last holds.
    latest = max(reversed(results), key=lambda result: result.as_of)
    return StatusLoaded(
        counts=sum((result.counts for result in results), RowCounts()),
        vehicles=latest.vehicles,
        as_of=latest.as_of.astimezone(settings.zone),
        since=min(result.since for result in results).astimezone(settings.zone),
    )


def _load_table(connection: Connection, settings: Settings, table: StatusTable) -> StatusLoaded:
    """Store one snapshot or history as a load, unless it is loaded already."""
    lock_loading(connection)
    save_terms_of_views(connection, settings)
    matcher = rematch(connection, settings)
    table = replace(table, places=with_best_key(table.name, matcher, table.places))
    since = as_moment(table.polls[0])
    as_of = as_moment(table.polls[-1])
    vehicles = int(table.reports.vehicles[table.reports.is_last_of_place()].sum())
    open_versions = open_on(read_history(connection), as_of.astimezone(settings.zone).date())
    warn_of_mismatches(table, matcher, open_versions)

    lists = [list_as_text(vehicles) for vehicles in table.vehicle_lists]
    digest = _digest(table, lists)
    earlier = _earlier_load(connection, table, digest)
    if earlier:
        log.info("%s is loaded already, as load %d.", table.name, earlier.id)
        as_of = earlier.as_of or as_of
        return StatusLoaded(earlier.counts.repeated(), vehicles, as_of, min(since, as_of))

    load_id = begin_load(connection, "status", table.name, digest)
    registry = PlaceRegistry(connection, matcher, table.name)
    stated = _as_stored(connection, table, lists, registry, load_id)
    implied = _implied(connection, settings, table, stated, registry, open_versions)
    rows_known_already = _save_reports_and_polls(connection, settings, table, stated, implied)
    duplicates = table.repeats + rows_known_already
    loaded = table.rows - duplicates - len(table.rejected)
    update_load(connection, load_id, rows=table.rows, loaded=loaded, duplicates=duplicates, as_of=as_of)
    save_rejected(connection, load_id, table.rejected)
    if settings.status.keep_days:
        forget_old_status(connection, settings.status.keep_days)
    return StatusLoaded(read_load(connection, load_id).counts, vehicles, as_of, since)


def _digest(table: StatusTable, lists: Sequence[str]) -> str:
    """A hash of what the table says. The time of an undated table is left out, since it is only the time of reading."""
    reports = table.reports
    seconds = np.append(reports.second, table.polls) if table.is_dated else np.array(table.wrong_second or 0)
    digest = hashlib.sha256("".join([repr(table.places), *lists]).encode())
    for array in (reports.place, reports.state, seconds):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _earlier_load(connection: Connection, table: StatusTable, digest: str) -> Load | None:
    """The load that this table repeats, if its polls have not been forgotten."""
    # Without a time, the same counts are news again once others have come between.
    earlier = last_load(connection, "status", digest=digest) if table.is_dated else last_load(connection, "status")
    if earlier and earlier.digest == digest and stretches_of(connection, earlier.id):
        return earlier
    return None


def _as_stored(
    connection: Connection, table: StatusTable, lists: Sequence[str], registry: PlaceRegistry, load_id: int
) -> Reports:
    """The table's reports, with the stored numbers of their places and lists. Those that are new are stored."""
    reports = table.reports
    state = reports.state
    if lists:
        used = [number for number in np.unique(state[:, VEHICLE_LIST]).tolist() if number != UNKNOWN]
        used = [number for number in used if table.vehicle_lists[number]]
        # `UNKNOWN` indexes the extra last entry.
        list_ids = np.full(len(lists) + 1, UNKNOWN)
        list_ids[used] = save_lists(connection, [lists[number] for number in used])
        state = state.copy()
        state[:, VEHICLE_LIST] = list_ids[state[:, VEHICLE_LIST]]
    place = registry.numbers_of(table.places)[reports.place]
    return Reports(place, reports.second, np.full_like(reports.load, load_id), state)


def _implied(
    connection: Connection,
    settings: Settings,
    table: StatusTable,
    stated: Reports,
    registry: PlaceRegistry,
    open_versions: Sequence[StationVersion],
) -> Reports:
    """The reports that a table implies by leaving stations out."""
    first_poll = int(table.polls[0])
    load_id = int(stated.load[0])
    if not (table.is_snapshot or table.lists_vehicles):
        fallen_silent = lapses(stated, table.polls, 60 * settings.status.max_gap_minutes)
        not_yet_seen = _not_yet_seen(stated, places_known_at(connection, first_poll), first_poll)
        return Reports.joined([fallen_silent, not_yet_seen])
    if table.omitted_vehicles is None:
        return table.omitted(np.empty(0, np.int64))

    if table.lists_vehicles:
        # A list of vehicles must empty every station that would otherwise keep its last count.
        known = set(places_of(polls_between(connection, first_poll - COUNT_HOLDS_SECONDS, first_poll)).tolist())
    else:
        known = set(places_known_at(connection, first_poll).tolist())
    match = registry.matcher.match
    shown = {match(place).station_id for place in table.places}
    omitted = [place for place, number in registry.numbers.items() if number in known]
    omitted = [place for place in omitted if match(place).station_id not in shown]
    listed = {registry.matcher.latest_ids[version.site]: version.station for version in open_versions}
    if table.lists_vehicles and not shown.isdisjoint(listed):
        never_seen = listed.keys() - shown - {match(place).station_id for place in omitted}
        omitted += [Place(listed[station].id, "") for station in sorted(never_seen)]
    return table.omitted(registry.numbers_of(omitted), load_id)


def _save_reports_and_polls(
    connection: Connection, settings: Settings, table: StatusTable, stated: Reports, implied: Reports
) -> int:
    """Store what the table says and what it implies. Returns the number of its rows that other loads hold already."""
    reports = Reports.joined([stated, implied])
    order = reports.order()
    was_known = save_reports(connection, reports[order])
    max_gap_seconds = 60 * settings.status.max_gap_minutes
    save_polls(connection, int(stated.load[0]), np.unique(reports.place), table.polls, max_gap_seconds)
    # The implied reports come last, and stand for no row of the table.
    rows_of_report = np.pad(table.rows_of_report, (0, len(implied)))
    return int(rows_of_report[order][was_known].sum())


def _not_yet_seen(reports: Reports, known_places: Ints, first_poll: int) -> Reports:
    """Reports that the places which join a history late are unknown from its first poll.

    A place that is known from an earlier load gets none, and keeps its state until its first row.
    """
    first_reports = reports[np.diff(reports.place, prepend=-1) != 0]
    is_unknown_at_first = (first_reports.second > first_poll) & ~np.isin(first_reports.place, known_places)
    return Reports.unknown(first_reports.place[is_unknown_at_first], first_poll, int(reports.load[0]))


def warn_of_mismatches(table: StatusTable, matcher: Matcher, open_versions: Sequence[StationVersion]) -> None:
    """Warn where the table's last counts do not fit the stations that are open on its last day."""
    capacity_of_site = {version.site: version.station.capacity for version in open_versions}
    name_of_site = {version.site: version.station.name for version in open_versions}
    last = table.reports[table.reports.is_last_of_place()]
    last_counts = last.vehicles.tolist()
    silent = []
    overfull = []
    unlisted = []
    sites_shown = set()
    for place, count, silent_since in zip(table.places, last_counts, last.state[:, SILENT_SINCE].tolist(), strict=True):
        site = matcher.match(place).site
        sites_shown.add(site)
        if site in name_of_site and silent_since != UNKNOWN:
            silent.append(f"{name_of_site[site]} (since {as_moment(60 * silent_since):%Y-%m-%d})")
        if site is None:
            unlisted.append(place.label)
        elif site in capacity_of_site and count > capacity_of_site[site]:
            overfull.append(f"{place.label} ({count} in {capacity_of_site[site]} spaces)")
    missing = [version.station.id for version in open_versions if version.site not in sites_shown]

    if len(unlisted) == len(table.places):
        message = "%s names no station of the list, so plans set it aside. Its first is %s. Check the stations' ids."
        log.warning(message, table.name, unlisted[0])
        return
    if not any(last_counts) and 2 * len(missing) < len(open_versions):
        log.warning("%s has only zeros, so plans go by the last good status, unless the zeros last.", table.name)
    _warn_of_stations(table, "report more vehicles than their capacity", overfull)
    _warn_of_stations(table, "have not reported for days, so their counts are old", silent)
    _warn_of_stations(table, "are not in the station list", unlisted)
    if table.lists_vehicles:
        _warn_of_stations(table, "of the list are missing, and count as empty", missing)
    else:
        _warn_of_stations(table, "of the list are missing, and keep their last count if they have one", missing)


def _warn_of_stations(table: StatusTable, problem: str, names: Sequence[str]) -> None:
    if names:
        shown = ", ".join(names[:STATIONS_IN_A_WARNING])
        log.warning("%s: %d stations %s: %s.", table.name, len(names), problem, shown)
