"""Loading the stations' status: a snapshot, or a history of many moments."""

import datetime as dt
import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, Engine

from lastmile.domain.arrays import Ints, distinct_in_order
from lastmile.domain.stations.history import open_on
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.status.acceptance import COUNT_HOLDS_SECONDS
from lastmile.domain.status.reports import Reports, as_moment
from lastmile.domain.status.silences import lapses
from lastmile.errors import InputError
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.ingest.records.status.sources import source_name
from lastmile.ingest.records.status.table import StatusTable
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
from lastmile.store.status.polls import places_of, polls_between, save_polls, save_terms, stretches_of

log = logging.getLogger(__name__)

STATIONS_IN_A_WARNING = 10
REFUSALS_SHOWN = 20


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
    if at and len(sources) > 1:
        raise InputError(f"--at dates one snapshot, and {len(sources)} sources are named. Load each on its own.")
    reader = StatusReader(settings, at)
    results = []
    for source in sources:
        for table in reader.tables(source):
            with engine.begin() as connection:
                results.append(_load_table(connection, settings, table))
    if reader.refusals:
        raise InputError(_describe_refusals(reader.refusals, others_loaded=bool(results)))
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


def _describe_refusals(refusals: Sequence[str], *, others_loaded: bool) -> str:
    lines = list(refusals[:REFUSALS_SHOWN])
    if len(refusals) > REFUSALS_SHOWN:
        lines.append(f"So were {len(refusals) - REFUSALS_SHOWN} more refused.")
    if others_loaded:
        lines.append("The other files are loaded.")
    return "\n".join(lines)


def _load_table(connection: Connection, settings: Settings, table: StatusTable) -> StatusLoaded:
    """Store one snapshot or history as a load, unless it is loaded already."""
    lock_loading(connection)
    save_terms(connection, settings)
    matcher = rematch(connection, settings)
    table = replace(table, places=with_best_key(table.name, matcher, table.places))
    polls = distinct_in_order(table.reports.second)
    since = as_moment(polls[0])
    as_of = as_moment(polls[-1])
    vehicles = int(table.reports.vehicles[table.reports.is_last_of_place()].sum())
    _warn_of_mismatches(connection, table, matcher, as_of.astimezone(settings.zone).date())

    digest = _digest(table)
    earlier = _earlier_load(connection, table, digest)
    if earlier:
        log.info("%s is loaded already, as load %d.", table.name, earlier.id)
        as_of = earlier.as_of or as_of
        return StatusLoaded(earlier.counts.repeated(), vehicles, as_of, min(since, as_of))
    if not table.is_dated:
        log.info("%s has no usable time, so it is taken as of now. Pass --at for another time.", table.name)

    load_id = begin_load(connection, "status", table.name, digest)
    rows_known_already = _save_reports_and_polls(connection, settings, table, polls, matcher, load_id)
    duplicates = table.repeats + rows_known_already
    loaded = table.rows - duplicates - len(table.rejected)
    update_load(connection, load_id, rows=table.rows, loaded=loaded, duplicates=duplicates, as_of=as_of)
    save_rejected(connection, load_id, table.rejected)
    if settings.status.keep_days:
        forget_old_status(connection, settings.status.keep_days)
    return StatusLoaded(read_load(connection, load_id).counts, vehicles, as_of, since)


def _digest(table: StatusTable) -> str:
    """A hash of what the table says. The time of an undated table is left out, since it is only the time of reading."""
    reports = table.reports
    seconds = reports.second if table.is_dated else np.zeros_like(reports.second)
    digest = hashlib.sha256(repr(table.places).encode())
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


def _save_reports_and_polls(
    connection: Connection, settings: Settings, table: StatusTable, polls: Ints, matcher: Matcher, load_id: int
) -> int:
    """Store what the table says and what it implies. Returns the number of its rows that other loads hold already."""
    max_gap_seconds = 60 * settings.status.max_gap_minutes
    first_poll = int(polls[0])
    registry = PlaceRegistry(connection, matcher, table.name)
    place_numbers = registry.numbers_of(table.places)
    stated = replace(
        table.reports, place=place_numbers[table.reports.place], load=np.full_like(table.reports.load, load_id)
    )
    if table.omitted_vehicles == 0:
        # A list of vehicles must empty every station that would otherwise keep its last count.
        known_places = places_of(polls_between(connection, first_poll - COUNT_HOLDS_SECONDS, first_poll))
    else:
        known_places = places_known_at(connection, first_poll)
    if table.is_snapshot:
        implied = _omitted(table, registry, known_places, load_id)
    else:
        fallen_silent = lapses(stated, polls, max_gap_seconds)
        implied = Reports.joined([fallen_silent, _not_yet_seen(stated, known_places, first_poll)])

    reports = Reports.joined([stated, implied])
    order = reports.order()
    was_known = save_reports(connection, reports[order])
    save_polls(connection, load_id, np.unique(reports.place), polls, max_gap_seconds)
    # The implied reports come last, and stand for no row of the table.
    rows_of_report = np.pad(table.rows_of_report, (0, len(implied)))
    return int(rows_of_report[order][was_known].sum())


def _omitted(table: StatusTable, registry: PlaceRegistry, known_places: Ints, load_id: int) -> Reports:
    """The reports that a snapshot implies by leaving known stations out: they are empty, or unknown from now on."""
    if table.omitted_vehicles is None:
        return Reports.unknown(np.empty(0, np.int64), 0)
    stations_shown = {registry.matcher.match(place).station_id for place in table.places}
    known_numbers = set(known_places.tolist())
    omitted = [
        number
        for place, number in registry.numbers.items()
        if number in known_numbers and registry.matcher.match(place).station_id not in stations_shown
    ]
    reports = Reports.unknown(np.array(omitted, np.int64), int(table.reports.second[0]), load_id)
    reports.vehicles[:] = table.omitted_vehicles
    return reports


def _not_yet_seen(reports: Reports, known_places: Ints, first_poll: int) -> Reports:
    """Reports that the places which join a history late are unknown from its first poll.

    A place that is known from an earlier load gets none, and keeps its state until its first row.
    """
    first_reports = reports[np.diff(reports.place, prepend=-1) != 0]
    is_unknown_at_first = (first_reports.second > first_poll) & ~np.isin(first_reports.place, known_places)
    return Reports.unknown(first_reports.place[is_unknown_at_first], first_poll, int(reports.load[0]))


def _warn_of_mismatches(connection: Connection, table: StatusTable, matcher: Matcher, date: dt.date) -> None:
    """Warn where the table's last counts do not fit the stations that are open on its last day."""
    open_versions = open_on(read_history(connection), date)
    capacity_of_site = {version.site: version.station.capacity for version in open_versions}
    last_counts = table.reports.vehicles[table.reports.is_last_of_place()].tolist()
    overfull = []
    unlisted = []
    sites_shown = set()
    for place, count in zip(table.places, last_counts, strict=True):
        site = matcher.match(place).site
        sites_shown.add(site)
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
    _warn_of_stations(table, "are not in the station list", unlisted)
    if table.omitted_vehicles == 0:
        _warn_of_stations(table, "of the list are missing, and count as empty", missing)
    else:
        _warn_of_stations(table, "of the list are missing, and keep their last count if they have one", missing)


def _warn_of_stations(table: StatusTable, problem: str, names: Sequence[str]) -> None:
    if names:
        shown = ", ".join(names[:STATIONS_IN_A_WARNING])
        log.warning("%s: %d stations %s: %s.", table.name, len(names), problem, shown)
