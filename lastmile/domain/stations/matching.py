"""Which listed station a trip means. Matches are exact; what is merely alike is only suggested."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from lastmile.domain.stations.history import FOR_EVER, SAME_PLACE_KM, ListedStation, StationVersion, ids_on, name_key
from lastmile.domain.stations.key import AS_EXPORTED, BY_ID, StationKey
from lastmile.domain.stations.place import Place
from lastmile.domain.stations.point import Point
from lastmile.domain.text import one_line

SUGGESTED_WITHIN_KM = 0.2
MIN_SIMILARITY = 0.7
"""Two names are similar from this ratio of `difflib` on."""
MIN_NUMBERED_SHARE = 0.8
"""The share of sites that need a number of their own in their name, for such numbers to serve as a key."""
Way = Literal["id", "name", "renumbered", "alias", "unknown", "contradicted"]
"""How a place was matched, or why it was not.

"renumbered" is a match by name where the id is another station's. "contradicted" is no match: the id is listed, but far
from the place's position.
"""
Index = dict[str, dict[int, StationVersion]]
"""The sites under each id or name, with the most recent holder first."""


@dataclass(frozen=True)
class Match:
    """The site that a place stands for, or None, and how that was decided."""

    site: int | None
    station_id: str
    """The site's latest id. Without a site, a label that is no station's id."""
    way: Way


class Matcher:
    """Finds the site that a place stands for, among all the stations that were ever listed."""

    def __init__(self, history: Sequence[StationVersion], aliases: Mapping[str, str]) -> None:
        self.latest_ids = ids_on(history, FOR_EVER)
        self.aliases = {name_key(alias): target for alias, target in aliases.items()}
        self.newest_first = sorted(history, key=lambda version: version.valid_until, reverse=True)
        self.versions: dict[int, list[StationVersion]] = {}
        for version in self.newest_first:
            self.versions.setdefault(version.site, []).append(version)
        self.by_name = self._index(lambda station: [name_key(station.name)])
        self.by_other_name = self._index(lambda station: map(name_key, station.other_names))
        self._by_latest_id = {one_line(station_id): site for site, station_id in self.latest_ids.items()}
        self._by_key: dict[StationKey, Index] = {}

    def match(self, place: Place) -> Match:
        """Find a place's site: by an alias, by its id and name together, by its name, and then by its id."""
        if place.key == AS_EXPORTED and place.id in self._by_latest_id:
            return self._found(self._by_latest_id[place.id], "id")
        station_id, name = place.key.in_file(place.id, place.name)

        site = self._aliased(place, (place.name, place.id, name, station_id))
        if site is not None:
            return self._found(site, "alias")

        holders = list(self.listed_ids(place.key).get(station_id, ()))
        for holder in holders:
            if holder in self._namesakes(name, place.key):
                return self._found(holder, "id")

        # A cell that was split into an id and a name may be one name after all.
        was_split = name != place.name and place.key.form != "longer"
        names = [place.label, name] if was_split else [name]
        for text in names:
            site = self._only_site_named(text, place)
            if site is not None:
                is_renumbered = bool(holders) and site not in holders
                return self._found(site, "renumbered" if is_renumbered else "name")

        for holder in holders:
            if not self._contradicts(place, holder):
                return self._found(holder, "id")
        if holders:
            return self._contradicted(place)

        # A lone cell may hold an id or a name, whatever its header says.
        if not (station_id and name):
            site = self._site_called(station_id or name, place)
            if site is not None:
                return self._found(site, "name")
        return self._unknown(place)

    def fits(self, place: Place) -> bool:
        """Whether the place's key finds a station that agrees with the place's name and position."""
        station_id, name = place.key.in_file(place.id, place.name)
        if place.key.field == "other_name":
            return name_key(name or station_id) in self.by_other_name
        holders = self.listed_ids(place.key).get(station_id or name, {})
        if not holders:
            is_lone_cell = not (station_id and name)
            return place.key == BY_ID and is_lone_cell and name_key(place.label) in self.by_name
        namesakes = self._namesakes(name, place.key)
        if station_id and namesakes:
            return any(site in namesakes for site in holders)
        if station_id and name != place.name:
            # "17 St & Broadway" is not station 17.
            return any(_resembles(name, version.station.name) for version in holders.values())
        return not all(self._contradicts(place, site) for site in holders)

    def offers(self, key: StationKey) -> bool:
        """Whether the list has what the key needs."""
        if key.field == "other_name":
            return bool(self.by_other_name)
        ids = self.listed_ids(key)
        if key.form == "in_listed_name" and len(ids) < MIN_NUMBERED_SHARE * len(self.versions):
            return False
        return bool(ids)

    def knows(self, text: str) -> bool:
        """Whether a text is an id, a code, a name or an alias."""
        is_id = text in self.listed_ids(BY_ID) or text in self.listed_ids(StationKey("code"))
        return is_id or bool(self._namesakes(text, BY_ID)) or name_key(text) in self.aliases

    def listed_ids(self, key: StationKey) -> Index:
        """The sites under each id by which a file with this key may name them."""
        if key not in self._by_key:
            self._by_key[key] = self._index(
                lambda station: [one_line(key.in_list(station.id, station.code, station.name))]
            )
        return self._by_key[key]

    def suggest(self, place: Place) -> ListedStation | None:
        """The station that an unmatched place may mean.

        That is one with the same number written otherwise, else one on the spot, else a nearby one with a similar name.
        """
        stations = [versions[0].station for versions in self.versions.values()]
        number = _as_number(place.id)
        for station in stations:
            if station.id != place.id and _as_number(station.id) == number:
                return station
        if point := _point(place):
            by_distance = sorted(stations, key=lambda station: point.km_to(station.point))
            stations = [station for station in by_distance if point.km_to(station.point) <= SAME_PLACE_KM]
            if stations and point.km_to(stations[0].point) <= SUGGESTED_WITHIN_KM:
                return stations[0]
        by_name = {name_key(station.name): station for station in stations}
        similar = difflib.get_close_matches(name_key(place.name or place.id), by_name, 1, MIN_SIMILARITY)
        return by_name[similar[0]] if similar else None

    def unknown_alias_targets(self) -> list[str]:
        """The targets of aliases that are the id or name of no site."""
        return [target for target in self.aliases.values() if self._site_called(target, Place("", "")) is None]

    def _found(self, site: int, way: Way) -> Match:
        return Match(site, self.latest_ids[site], way)

    def _contradicted(self, place: Place) -> Match:
        has_own_name = place.name != "" and place.name not in self.listed_ids(BY_ID)
        return Match(None, place.name if has_own_name else f"{place.label} (elsewhere)", "contradicted")

    def _unknown(self, place: Place) -> Match:
        is_taken = place.label in self.listed_ids(BY_ID)
        return Match(None, f"{place.label} (unlisted)" if is_taken else place.label, "unknown")

    def _index(self, texts_of: Callable[[ListedStation], Iterable[str]]) -> Index:
        index: Index = {}
        for version in self.newest_first:
            for text in filter(None, texts_of(version.station)):
                index.setdefault(text, {}).setdefault(version.site, version)
        return index

    def _aliased(self, place: Place, texts: Iterable[str]) -> int | None:
        """The site of the first text that is an alias of one."""
        if not self.aliases:
            return None
        for text in texts:
            if target := self.aliases.get(name_key(text)):
                site = self._site_called(target, place._replace(key=BY_ID))
                if site is not None:
                    return site
        return None

    def _site_called(self, text: str, place: Place) -> int | None:
        """The site that has `text` as its id, or else as its name."""
        holders = self.listed_ids(place.key).get(text)
        return next(iter(holders)) if holders else self._only_site_named(text, place)

    def _namesakes(self, name: str, key: StationKey) -> dict[int, StationVersion]:
        """The sites with a name in the key's language, or else in another."""
        by_first_name = self.by_name.get(name_key(name), {})
        by_other_name = self.by_other_name.get(name_key(name), {})
        if key.field == "other_name":
            return by_other_name or by_first_name
        return by_first_name or by_other_name

    def _only_site_named(self, name: str, place: Place) -> int | None:
        """The one site with a name. Of several, those far away or closed earlier are ruled out."""
        namesakes = list(self._namesakes(name, place.key).values())
        if len(namesakes) > 1:
            namesakes = [version for version in namesakes if not self._contradicts(place, version.site)]
            namesakes = [version for version in namesakes if version.valid_until == namesakes[0].valid_until]
        return namesakes[0].site if len(namesakes) == 1 else None

    def _contradicts(self, place: Place, site: int) -> bool:
        """Whether the place has a position, and the site never stood near it."""
        point = _point(place)
        if point is None:
            return False
        return all(point.km_to(version.station.point) > SAME_PLACE_KM for version in self.versions[site])


def _resembles(name: str, listed_name: str) -> bool:
    written = name_key(name)
    listed = name_key(listed_name)
    return written in listed or difflib.SequenceMatcher(None, written[:100], listed[:100]).ratio() >= MIN_SIMILARITY


def _point(place: Place) -> Point | None:
    return None if place.lat is None or place.lon is None else Point(place.lat, place.lon)


def _as_number(station_id: str) -> float:
    """The id as a number, or NaN, which equals nothing."""
    try:
        return float(station_id.replace(",", "."))
    except ValueError:
        return math.nan
