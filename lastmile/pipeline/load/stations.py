"""Loading a station list into the stations' history."""

import datetime as dt
import hashlib
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.domain.stations.history import (
    ALWAYS,
    FOR_EVER,
    ListedStation,
    StationList,
    StationVersion,
    build_history,
    name_key,
)
from lastmile.domain.stations.matching import Matcher
from lastmile.ingest.records.stations import StationFile, read_stations
from lastmile.pipeline.contract import save_terms_of_views
from lastmile.pipeline.load.matches import rematch, warn_of_unmatched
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
from lastmile.store.history.places import places_of_trips
from lastmile.store.history.stations import read_history, read_station_lists, rebuild_history, save_station_list
from lastmile.store.history.trips import last_trip_start

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StationsLoaded:
    """The counts of a list's rows, and the ids of the stations that it added, changed and closed."""

    counts: RowCounts
    added: Sequence[str] = ()
    changed: Sequence[str] = ()
    closed: Sequence[str] = ()
    effective_on: dt.date | None = None
    """The first day of the changes, or None for all days."""


def load_stations(
    engine: Engine,
    settings: Settings,
    source: Path | str,
    *,
    as_of: dt.date | None = None,
    complete: bool | None = None,
) -> StationsLoaded:
    """Load a station list from a file or URL. `as_of` is the first day to which it applies.

    `complete` says whether the stations that it omits have closed. By default they have, unless it omits more than
    half of the open ones.
    """
    file = read_stations(source, settings)
    contents = (sorted(file.stations, key=repr), as_of, complete)
    digest = hashlib.sha256(repr(contents).encode()).hexdigest()
    with engine.begin() as connection:
        lock_loading(connection)
        previous = last_load(connection, "stations")
        if previous and previous.digest == digest:
            rematch(connection, settings)
            return StationsLoaded(previous.counts.repeated())
        before = read_history(connection)
        station_list = _station_list(connection, settings, file, before, as_of, complete)
        load_id = begin_load(connection, "stations", file.name, digest)
        duplicates = file.rows - len(file.stations) - len(file.rejected)
        update_load(connection, load_id, rows=file.rows, loaded=len(file.stations), duplicates=duplicates)
        save_rejected(connection, load_id, file.rejected)
        save_station_list(connection, load_id, station_list)
        rebuild_history(connection)
        rematch(connection, settings, with_keys=True)
        warn_of_unmatched(connection, settings)
        save_terms_of_views(connection, settings)
        counts = read_load(connection, load_id).counts
        return _changes(counts, before, read_history(connection), station_list)


def _station_list(
    connection: Connection,
    settings: Settings,
    file: StationFile,
    history: Sequence[StationVersion],
    as_of: dt.date | None,
    complete: bool | None,
) -> StationList:
    """The file as a list to store, with the day on which it takes effect and whether it is complete."""
    earlier_lists = read_station_lists(connection)
    if not earlier_lists:
        is_complete = True if complete is None else complete
        return StationList(file.stations, as_of or ALWAYS, is_complete, file.unread_ids)
    effective_on = as_of or _effective_on(connection, settings, file, earlier_lists)
    stations = file.stations
    is_dated_by_feed = file.updated_at is not None and effective_on != ALWAYS
    if as_of or is_dated_by_feed:
        known = _ids_and_names(version.station for version in history)
        if as_of is None:
            # A station that trips have used was open before the feed first showed it.
            known |= _used_by_trips(connection, settings, stations)
        stations = _with_openings(stations, known, effective_on)
    if complete is None:
        complete = _covers_half(file, history)
    return StationList(stations, effective_on, complete, file.unread_ids)


def _effective_on(
    connection: Connection, settings: Settings, file: StationFile, earlier_lists: Sequence[StationList]
) -> dt.date:
    """The day on which a list takes effect if the operator names none.

    That is the earliest of the feed's own date, the day after the last trip, and today. With neither a date nor any
    trips, the list corrects the one in force. It never takes effect before that one does.
    """
    today = dt.datetime.now(settings.zone).date()
    dates = []
    if file.updated_at:
        dates.append(file.updated_at.date())
    last_start = last_trip_start(connection)
    if last_start:
        dates.append(last_start.astimezone(settings.zone).date() + dt.timedelta(days=1))
    in_force_since = max((other.effective_on for other in earlier_lists if other.effective_on <= today), default=ALWAYS)
    if not dates:
        return in_force_since
    return max(in_force_since, min(*dates, today))


def _used_by_trips(connection: Connection, settings: Settings, stations: Sequence[ListedStation]) -> set[str]:
    """The station ids that the loaded trips would have if these were the only stations."""
    matcher = Matcher(build_history([StationList(stations)]), settings.ingest.aliases)
    return {matcher.match(place).station_id for place in places_of_trips(connection)}


def _with_openings(stations: Sequence[ListedStation], known: set[str], day: dt.date) -> list[ListedStation]:
    """The stations, with `day` as the opening date of each that has none and is not among the `known`."""
    dated = []
    for station in stations:
        is_new = station.opened_on is None and not _is_among(station, known)
        dated.append(replace(station, opened_on=day) if is_new else station)
    return dated


def _covers_half(file: StationFile, history: Sequence[StationVersion]) -> bool:
    """Whether the file has at least half of the open stations. If not, it warns that none will close."""
    listed = _ids_and_names(file.stations) | set(file.unread_ids)
    open_stations = _open_stations(history).values()
    omitted = sum(1 for station in open_stations if not _is_among(station, listed))
    if omitted * 2 <= len(open_stations):
        return True
    log.warning(
        "%s omits %d of the %d open stations, so it is taken as an addition and closes none. "
        "If they have closed, pass --complete.",
        file.name,
        omitted,
        len(open_stations),
    )
    return False


def _ids_and_names(stations: Iterable[ListedStation]) -> set[str]:
    return {key for station in stations for key in (station.id, name_key(station.name))}


def _is_among(station: ListedStation, ids_and_names: set[str]) -> bool:
    return station.id in ids_and_names or name_key(station.name) in ids_and_names


def _changes(
    counts: RowCounts, before: Sequence[StationVersion], after: Sequence[StationVersion], station_list: StationList
) -> StationsLoaded:
    old = _open_stations(before)
    new = _open_stations(after)
    kept = new.keys() & old.keys()
    changed = [station_id for station_id in kept if new[station_id] != old[station_id].completed_by(new[station_id])]
    is_for_all_days = not before or station_list.effective_on == ALWAYS
    return StationsLoaded(
        counts,
        added=sorted(new.keys() - old.keys()),
        changed=sorted(changed),
        closed=sorted(old.keys() - new.keys()),
        effective_on=None if is_for_all_days else station_list.effective_on,
    )


def _open_stations(history: Sequence[StationVersion]) -> dict[str, ListedStation]:
    """By id, the latest version of each station that has no closing date."""
    return {version.station.id: version.station for version in history if version.valid_until == FOR_EVER}
