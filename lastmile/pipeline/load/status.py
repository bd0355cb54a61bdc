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
from lastmile.domain.status.reports import UNKNOWN, Reports, as_moment
from lastmile.domain.status.silences import lapses
from lastmile.errors import InputError
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.ingest.records.status.sources import source_name
from lastmile.ingest.records.status.table import StatusTable
from lastmile.pipeline.load.keys import with_best_key
from lastmile.pipeline.load.matches import rematch
from lastmile.settings import Settings
from lastmile.store.history.loads import (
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
from lastmile.store.status.latest import last_reports
from lastmile.store.status.polls import save_polls, save_terms, stretches_of

log = logging.getLogger(__name__)

STATIONS_IN_A_WARNING = 10
REFUSALS_SHOWN = 20


@dataclass(frozen=True)
class StatusLoaded:
    """The counts of all rows, the span of the reports, and the vehicles at its end."""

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
    reader, results = StatusReader(settings, at), []
    for source in sources:
        for table in reader.tables(source):
            with engine.begin() as connection:
                results.append(_load_table(connection, settings, table))
    if refusals := reader.refusals:
        more = [f"So were {len(refusals) - REFUSALS_SHOWN} more refused."] if len(refusals) > REFUSALS_SHOWN else []
        others = ["The other files are loaded."] if results else []
        raise InputError("\n".join([*refusals[:REFUSALS_SHOWN], *more, *others]))
    if not results:
        raise InputError(f"Found no status in {', '.join(map(source_name, sources[:5]))}. Name the status files.")
    latest = max(reversed(results), key=lambda result: result.as_of)
    counts = sum((result.counts for result in results), RowCounts())
    since = min(result.since for result in results)
    return StatusLoaded(
        counts, latest.vehicles, latest.as_of.astimezone(settings.zone), since.astimezone(settings.zone)
    )


def _load_table(connection: Connection, settings: Settings, table: StatusTable) -> StatusLoaded:
    lock_loading(connection)
    save_terms(connection, settings)
    matcher = rematch(connection, settings)
    table = replace(table, places=with_best_key(table.name, matcher, table.places))
    polls = distinct_in_order(table.reports.second)
    since, as_of = as_moment(polls[0]), as_moment(polls[-1])
    vehicles = int(table.reports.vehicles[table.reports.is_last_of_place()].sum())
    _warn_of_mismatches(connection, table, matcher, as_of.astimezone(settings.zone).date())

    digest = _digest(table)
    # Without a time, the same counts are news again once others have come between.
    earlier = last_load(connection, "status", digest=digest) if table.is_dated else last_load(connection, "status")
    if earlier and earlier.digest == digest and stretches_of(connection, earlier.id):
        log.info("%s is loaded already, as load %d.", table.name, earlier.id)
        as_of = earlier.as_of or as_of
        return StatusLoaded(earlier.counts.repeated(), vehicles, as_of, min(since, as_of))
    if not table.is_dated:
        log.info("%s has no usable time, so it is taken as of now. Pass --at for another time.", table.name)

    load_id = begin_load(connection, "status", table.name, digest)
    duplicates = table.repeats + _save(connection, settings, table, polls, matcher, load_id)
    loaded = table.rows - duplicates - len(table.rejected)
    update_load(connection, load_id, rows=table.rows, loaded=loaded, duplicates=duplicates, as_of=as_of)
    save_rejected(connection, load_id, table.rejected)
    if settings.status.keep_days:
        forget_old_status(connection, settings.status.keep_days)
    return StatusLoaded(read_load(connection, load_id).counts, vehicles, as_of, since)


def _digest(table: StatusTable) -> str:
    digest = hashlib.sha256(repr(table.places).encode())
    for array in (table.reports.place, table.reports.state, table.reports.second * table.is_dated):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _save(
    connection: Connection, settings: Settings, table: StatusTable, polls: Ints, matcher: Matcher, load_id: int
) -> int:
    """Store the table's reports, and count the rows that were known already."""
    max_gap = 60 * settings.status.max_gap_minutes
    registry = PlaceRegistry(connection, matcher, table.name)
    numbers = registry.numbers_of(table.places, [True] * len(table.places))
    reports = replace(table.reports, place=numbers[table.reports.place], load=table.reports.load + load_id)
    known = last_reports(connection, int(polls[0])).place
    if table.is_snapshot:
        implied = _omitted(table, registry, known, load_id)
    else:
        implied = Reports.joined([lapses(reports, polls, max_gap), _not_yet_seen(reports, known, int(polls[0]))])
    everything = Reports.joined([reports, implied])
    order = everything.order()
    was_known = save_reports(connection, everything[order])
    save_polls(connection, load_id, np.unique(everything.place), polls, max_gap)
    return int(np.pad(table.rows_of_report, (0, len(implied)))[order][was_known].sum())


def _omitted(table: StatusTable, registry: PlaceRegistry, known: Ints, load_id: int) -> Reports:
    """What a snapshot says of the known stations by leaving them out."""
    if table.omitted_vehicles is None:
        return Reports.unknown(known[:0], 0)
    seen, places = {registry.matcher.match(place).station_id for place in table.places}, set(known.tolist())
    omitted = [
        number
        for place, number in registry.numbers.items()
        if number in places and registry.matcher.match(place).station_id not in seen
    ]
    reports = Reports.unknown(np.array(omitted, np.int64), int(table.reports.second[0]), load_id)
    reports.vehicles[:] = table.omitted_vehicles
    return reports


def _not_yet_seen(reports: Reports, known: Ints, first_poll: int) -> Reports:
    """Until its first row, a station of a history is as the load before left it, or else unknown."""
    firsts = reports[np.diff(reports.place, prepend=-1) != 0]
    late = firsts.place[(firsts.second > first_poll) & ~np.isin(firsts.place, known)]
    return Reports.unknown(late, first_poll, int(reports.load[0]))


def _warn_of_mismatches(connection: Connection, table: StatusTable, matcher: Matcher, date: dt.date) -> None:
    stations = open_on(read_history(connection), date)
    spaces: dict[int | None, int] = {version.site: version.station.capacity for version in stations}
    sites = [matcher.match(place).site for place in table.places]
    last_counts = table.reports.vehicles[table.reports.is_last_of_place()].tolist()
    fate = "their levels are unknown" if table.omitted_vehicles == UNKNOWN else "count as empty"
    missing = "are missing" + ("" if table.omitted_vehicles is None else f", and {fate}")
    seen = set(sites)
    problems: dict[str, Sequence[str]] = {
        "report more vehicles than their capacity": [
            f"{place.label} ({count} in {spaces[site]} spaces)"
            for place, site, count in zip(table.places, sites, last_counts, strict=True)
            if count > spaces.get(site, count)
        ],
        "are not in the station list": [
            place.label for place, site in zip(table.places, sites, strict=True) if site is None
        ],
        f"of the list {missing}": [version.station.id for version in stations if version.site not in seen],
    }
    for problem, names in problems.items():
        if names:
            shown = ", ".join(names[:STATIONS_IN_A_WARNING])
            log.warning("%s: %d stations %s: %s.", table.name, len(names), problem, shown)
