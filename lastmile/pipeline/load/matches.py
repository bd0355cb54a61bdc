"""Keeping trips matched to stations, and saying which are not."""

import datetime as dt
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from lastmile.domain.stations.history import ListedStation
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place
from lastmile.pipeline.load.keys import choose_keys_again
from lastmile.settings import Settings
from lastmile.store.history.loads import lock_loading
from lastmile.store.history.places import MatchedPlace, count_trip_ends, read_places, rematch_places
from lastmile.store.history.stations import read_history

log = logging.getLogger(__name__)

STATIONS_IN_A_WARNING = 5
STATIONS_IN_A_REPORT = 50


@dataclass(frozen=True)
class UnmatchedStation:
    """A station that trips name, and that matches none in the station list."""

    id: str
    name: str
    trip_ends: int
    """The customer trips that start there, plus those that end there."""
    is_contradicted: bool
    """A listed station has its id, but stands elsewhere."""
    suggestion: ListedStation | None

    def describe(self) -> str:
        """One line for the operator, such as `7 Peer (120): is it 1 Pier?`."""
        label = f"{self.id} {self.name}".strip()
        text = f"{label} ({self.trip_ends:,})"
        if self.is_contradicted:
            text += ", far from the station with that id"
        if self.suggestion:
            text += f": is it {self.suggestion.id} {self.suggestion.name}?"
        return text


@dataclass(frozen=True)
class MatchReport:
    """How much of the trips is unmatched, and the unmatched stations with the most trips."""

    unmatched_share: float
    """The share of all starts and ends of customer trips, from 0 to 1."""
    busiest: Sequence[UnmatchedStation]


class _StationName(NamedTuple):
    """What tells one unmatched station from another in a report."""

    id: str
    name: str
    is_contradicted: bool


def match_stations(engine: Engine, settings: Settings) -> MatchReport:
    """Match all trips again, with the aliases as they are now."""
    with engine.begin() as connection:
        lock_loading(connection)
        matcher = rematch(connection, settings, with_keys=True)
        return _report(connection, matcher, since=None, until=None, limit=STATIONS_IN_A_REPORT)


def rematch(connection: Connection, settings: Settings, *, with_keys: bool = False) -> Matcher:
    """Match all places to the stations as they are now. `with_keys` also chooses each trip file's key again."""
    matcher = Matcher(read_history(connection), settings.ingest.aliases)
    rematch_places(connection, matcher)
    if with_keys:
        choose_keys_again(connection, settings, matcher)
    return matcher


def warn_of_unmatched(
    connection: Connection, settings: Settings, since: dt.datetime | None = None, until: dt.datetime | None = None
) -> None:
    """Log the busiest unmatched stations, among the trips that start in the span or else among all."""
    history = read_history(connection)
    if not history:
        log.info("No stations are loaded yet. The trips will be matched by `lastmile load stations`.")
        return
    matcher = Matcher(history, settings.ingest.aliases)
    report = _report(connection, matcher, since, until, STATIONS_IN_A_WARNING)
    if report.busiest:
        log.warning(
            "%.2f%% of trip starts and ends are at unmatched stations. The busiest:%s\n"
            "Load those stations, or name them in [ingest.aliases]. `lastmile load match` lists more.",
            100 * report.unmatched_share,
            "".join(f"\n  {station.describe()}" for station in report.busiest),
        )


def _report(
    connection: Connection, matcher: Matcher, since: dt.datetime | None, until: dt.datetime | None, limit: int
) -> MatchReport:
    """Report on the `limit` busiest unmatched stations. Also warns of faulty aliases and of renumbered stations."""
    unknown_targets = matcher.unknown_alias_targets()
    if unknown_targets:
        log.warning("ingest.aliases points to stations that are not loaded: %s.", ", ".join(unknown_targets))
    places = read_places(connection)
    # Counting reads every trip, so it is skipped when there is nothing to report.
    if all(known.match.site is not None and known.match.way != "renumbered" for known in places.values()):
        return MatchReport(0, ())
    trip_ends = count_trip_ends(connection, since, until)
    busiest_first = sorted(trip_ends, key=lambda number: (-trip_ends[number], number))
    _warn_of_renumbered([places[number] for number in busiest_first])

    # A station is several places if its coordinates vary. The busiest of them stands for it.
    unmatched: Counter[_StationName] = Counter()
    busiest_place: dict[_StationName, Place] = {}
    for number in busiest_first:
        known = places[number]
        if known.match.site is None:
            station = _StationName(known.place.id, known.place.name, known.match.way == "contradicted")
            unmatched[station] += trip_ends[number]
            busiest_place.setdefault(station, known.place)
    busiest = []
    for station, count in unmatched.most_common(limit):
        suggestion = matcher.suggest(busiest_place[station])
        busiest.append(UnmatchedStation(station.id, station.name, count, station.is_contradicted, suggestion))
    return MatchReport(unmatched.total() / max(1, sum(trip_ends.values())), busiest)


def _warn_of_renumbered(places: Sequence[MatchedPlace]) -> None:
    renumbered = {
        f"{known.place.id} {known.place.name} is now {known.match.station_id}"
        for known in places
        if known.match.site is not None and known.match.way == "renumbered"
    }
    if renumbered:
        log.warning(
            "%d stations in the trips have one station's id and another's name. The name wins: %s.",
            len(renumbered),
            "; ".join(sorted(renumbered)[:STATIONS_IN_A_WARNING]),
        )
