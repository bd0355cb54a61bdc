"""The history of the stations, derived from all the lists that were loaded.

A *site* is one station through time. It keeps its identity when it is renamed, moved or given a new id. An id that
comes back under another name and far away is a new site.
"""

import datetime as dt
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from lastmile.domain.stations.point import Point
from lastmile.domain.text import one_line

SAME_PLACE_KM = 1.0
PLAIN_QUOTES = str.maketrans("\u2018\u2019“”", "''\"\"")
ALWAYS = dt.date.min
FOR_EVER = dt.date.max


@dataclass(frozen=True)
class ListedStation:
    """One row of a station list."""

    id: str
    name: str
    lat: float
    lon: float
    capacity: int
    opened_on: dt.date | None = None
    closed_on: dt.date | None = None
    code: str = ""
    """What riders see, where that is not the id."""
    other_names: tuple[str, ...] = ()
    """Its name in further languages."""
    district: str = ""

    @property
    def point(self) -> Point:
        return Point(self.lat, self.lon)

    def completed_by(self, other: "ListedStation") -> "ListedStation":
        """This station, with the other's code, further names and district where it has none of its own."""
        other_names = self.other_names or other.other_names
        district = self.district or other.district
        return replace(self, code=self.code or other.code, other_names=other_names, district=district)


@dataclass(frozen=True)
class StationList:
    """One loaded list of stations."""

    stations: Sequence[ListedStation]
    effective_on: dt.date = ALWAYS
    """When its changes apply, where a row has no date of its own."""
    is_complete: bool = True
    """Whether it lists every open station, so that a station it omits has closed."""
    unread_ids: Collection[str] = ()
    """The ids of rows that could not be read. These stations stay as they were."""


@dataclass(frozen=True)
class StationVersion:
    """A site as it was from `valid_from` up to, but not including, `valid_until`."""

    site: int
    station: ListedStation
    valid_from: dt.date
    valid_until: dt.date


Site = list[StationVersion]
"""The versions of one site, oldest first."""


class _Claim(NamedTuple):
    """Evidence that a row of a new list is a known site. The strongest claim sorts first."""

    km: float
    """The distance between the two, or -1 if both their ids and their names agree."""
    has_same_id: bool
    """At equal distances, a match by name alone sorts before a match by id alone."""
    station_id: str
    site: int


@lru_cache(maxsize=1 << 16)
def name_key(name: str) -> str:
    """The form in which names are compared: without case, spaces, or the curly quotes that editors put in."""
    folded = unicodedata.normalize("NFKC", one_line(name)).casefold()
    return "".join(folded.translate(PLAIN_QUOTES).split())


def build_history(lists: Iterable[StationList]) -> list[StationVersion]:
    """Every version of every site. `lists` are in the order in which they were loaded."""
    sites: list[Site] = []
    for station_list in sorted(lists, key=lambda station_list: station_list.effective_on):
        _apply(sites, station_list)
    return [version for site in sites for version in site]


def open_on(history: Iterable[StationVersion], day: dt.date) -> list[StationVersion]:
    """The versions that are valid on a day, one for each open station."""
    return [version for version in history if version.valid_from <= day < version.valid_until]


def ids_on(history: Sequence[StationVersion], day: dt.date) -> dict[int, str]:
    """Each site's id on a day, by site number.

    Where two sites have used one id, the site that does not hold it on that day is called "id (name)".
    """
    nearest: dict[int, StationVersion] = {}
    for version in history:
        if version.site not in nearest or version.valid_from <= day:
            nearest[version.site] = version
    weakest_first = sorted(nearest.values(), key=lambda version: (version.valid_from <= day, version.valid_until))
    holders = {version.station.id: version.site for version in weakest_first}
    ids = {}
    for site, version in nearest.items():
        station = version.station
        ids[site] = station.id if holders[station.id] == site else f"{station.id} ({station.name})"
    return ids


def _apply(sites: list[Site], station_list: StationList) -> None:
    """Bring the sites up to date with one more list."""
    rows_by_id = _rows_by_id(station_list)
    latest = _latest_stations(sites)
    newest_rows = [rows[-1] for rows in rows_by_id.values()]
    site_of_id = _identify(latest, newest_rows, may_renumber=station_list.is_complete)

    for number in latest.keys() - set(site_of_id.values()):
        station_id = latest[number].id
        has_lost_its_id = station_id in rows_by_id
        is_omitted = station_list.is_complete and station_id not in station_list.unread_ids
        if has_lost_its_id or is_omitted:
            _end_on(sites[number], station_list.effective_on)

    used_ids = {version.station.id for site in sites for version in site}
    for station_id, rows in rows_by_id.items():
        if station_id not in site_of_id:
            site_of_id[station_id] = len(sites)
            sites.append([])
        number = site_of_id[station_id]
        earliest = station_list.effective_on if station_id in used_ids else ALWAYS
        for row in rows:
            _record(sites[number], number, row, station_list.effective_on, earliest)


def _rows_by_id(station_list: StationList) -> dict[str, list[ListedStation]]:
    """The rows of each id, oldest first."""
    rows_by_id: dict[str, list[ListedStation]] = {}
    for row in sorted(station_list.stations, key=lambda row: (row.opened_on or ALWAYS, row.closed_on or FOR_EVER)):
        rows_by_id.setdefault(row.id, []).append(row)
    return rows_by_id


def _latest_stations(sites: Iterable[Site]) -> dict[int, ListedStation]:
    """Each site as it last was, by site number. The sites that closed first come first."""
    last_versions = [site[-1] for site in sites if site]
    last_versions.sort(key=lambda version: version.valid_until)
    return {version.site: version.station for version in last_versions}


def _identify(latest: Mapping[int, ListedStation], rows: Sequence[ListedStation], may_renumber: bool) -> dict[str, int]:
    """The known site of each id in a new list. Stronger claims are granted first, and each site only once."""
    site_of_id: dict[str, int] = {}
    taken: set[int] = set()
    for claim in sorted(_claims(latest, rows, may_renumber)):
        if claim.station_id not in site_of_id and claim.site not in taken:
            site_of_id[claim.station_id] = claim.site
            taken.add(claim.site)
    return site_of_id


def _claims(latest: Mapping[int, ListedStation], rows: Sequence[ListedStation], may_renumber: bool) -> list[_Claim]:
    """A row claims the site with its id and name at any distance, and a nearby site with either of the two."""
    by_id = {station.id: site for site, station in latest.items()}
    by_name: dict[str, list[int]] = {}
    for site, station in latest.items():
        by_name.setdefault(name_key(station.name), []).append(site)
    claims = []
    for row in rows:
        id_holder = by_id.get(row.id)
        namesakes = by_name.get(name_key(row.name), [])
        candidates = [] if id_holder is None else [id_holder]
        if may_renumber:
            candidates += namesakes
        for site in candidates:
            km = row.point.km_to(latest[site].point)
            if site == id_holder and site in namesakes:
                claims.append(_Claim(-1.0, True, row.id, site))
            elif km <= SAME_PLACE_KM:
                claims.append(_Claim(round(km, 2), site == id_holder, row.id, site))
    return claims


def _record(site: Site, number: int, row: ListedStation, effective_on: dt.date, earliest: dt.date) -> None:
    """Add a row to a site's versions. A new site starts no sooner than `earliest`."""
    station = replace(row, opened_on=None, closed_on=None)
    if site:
        # A list that lacks codes or further names does not take them away, and one that adds them changes nothing.
        station = station.completed_by(site[-1].station)
        site[-1] = replace(site[-1], station=site[-1].station.completed_by(station))
    if not site:
        start = max(row.opened_on or ALWAYS, earliest)
    elif row.opened_on and row.opened_on > site[-1].valid_from and station.id == site[-1].station.id:
        start = row.opened_on
        if site[-1].station == station and site[-1].valid_from == ALWAYS and site[-1].valid_until == FOR_EVER:
            site.clear()  # Only now is its opening known.
    else:
        start = max(effective_on, row.opened_on or ALWAYS)
    end = row.closed_on or FOR_EVER
    _end_on(site, min(start, end))
    if start >= end:
        return
    if site and site[-1].station == station and site[-1].valid_until == start:
        start = site.pop().valid_from
    site.append(StationVersion(number, station, start, end))


def _end_on(site: Site, day: dt.date) -> None:
    """Remove everything from `day` on from a site's versions."""
    site[:] = [version for version in site if version.valid_from < day]
    if site and site[-1].valid_until > day:
        site[-1] = replace(site[-1], valid_until=day)
