"""Places: stations as files name them, each with the listed station that it matches.

Trips and status refer to a place by its number. So a new station list or alias changes only the matches.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from sqlalchemy import Connection, bindparam, delete, func, select, union, union_all, update

from lastmile.domain.arrays import Ints
from lastmile.domain.stations.history import ids_on
from lastmile.domain.stations.key import StationKey
from lastmile.domain.stations.matching import Match, Matcher
from lastmile.domain.stations.place import Place
from lastmile.errors import InputError
from lastmile.store.bulk import copy_frame
from lastmile.store.history.stations import read_history
from lastmile.store.tables.history import places, trip_files, trips
from lastmile.store.tables.status import status_changes, status_place_sets

MAX_NEW_PLACES = 250_000


@dataclass(frozen=True)
class MatchedPlace:
    """A stored place, and the station that it matches at present."""

    place: Place
    match: Match


class PlaceRegistry:
    """Gives each place its number, and stores the places that are new. Use it only while holding the loading lock.

    `file` is the name to blame if there are too many new places.
    """

    def __init__(self, connection: Connection, matcher: Matcher, file: str) -> None:
        self.file = file
        self.connection = connection
        self.matcher = matcher
        self.numbers = {known.place: number for number, known in read_places(connection).items()}
        self._first_new_number = max(self.numbers.values(), default=0) + 1
        self._next_number = self._first_new_number

    def numbers_of(self, wanted: Sequence[Place], is_used: Sequence[bool] | None = None) -> Ints:
        """The number of each place. A new place that `is_used` marks as unused is not stored, and gets 0."""
        used = wanted if is_used is None else compress(wanted, is_used)
        new = dict.fromkeys(place for place in used if place not in self.numbers)
        if new:
            self._store(list(new))
        return np.array([self.numbers.get(place, 0) for place in wanted], np.int64)

    def places_by_number(self) -> dict[int, Place]:
        return {number: place for place, number in self.numbers.items()}

    def _store(self, new: Sequence[Place]) -> None:
        stored_so_far = self._next_number - self._first_new_number
        if stored_so_far + len(new) > MAX_NEW_PLACES:
            raise InputError(
                f"{self.file} names more than the limit of {MAX_NEW_PLACES:,} different stations and positions. "
                "Name the columns with the stations in [ingest.trip_columns]."
            )
        rows = []
        for number, place in enumerate(new, self._next_number):
            self.numbers[place] = number
            match = self.matcher.match(place)
            given = (place.id, place.name, place.lat, place.lon)
            matched = (match.site, match.station_id, match.way)
            rows.append((number, *given, *matched, place.key.as_text()))
        self._next_number += len(rows)
        frame = pd.DataFrame(rows, columns=places.c.keys()).astype({"site": "Int64", "lat": float, "lon": float})
        copy_frame(self.connection, places, frame)


def read_places(connection: Connection) -> dict[int, MatchedPlace]:
    """Every stored place, by its number."""
    known = {}
    for number, given_id, name, lat, lon, site, station_id, way, key in connection.execute(select(places)):
        place = Place(given_id, name, lat, lon, StationKey.from_text(key))
        known[number] = MatchedPlace(place, Match(site, station_id, way))
    return known


def rematch_places(connection: Connection, matcher: Matcher) -> None:
    """Match every place again, and store the matches that have changed."""
    changed = []
    for number, known in read_places(connection).items():
        match = matcher.match(known.place)
        if match != known.match:
            columns = {"site": match.site, "station_id": match.station_id, "matched_by": match.way}
            changed.append({"number": number, **columns})
    if changed:
        connection.execute(update(places).where(places.c.place_id == bindparam("number")), changed)


def places_of_trips(connection: Connection) -> list[Place]:
    """The places at which any stored trip starts or ends."""
    used = union(select(trips.c.origin_place), select(trips.c.destination_place))
    known = read_places(connection)
    return [known[number].place for number in connection.scalars(used)]


def forget_unused_places(connection: Connection) -> None:
    """Delete the places to which no trip, trip file or status refers any longer."""
    used = union(
        select(trips.c.origin_place),
        select(trips.c.destination_place),
        select(func.unnest(trip_files.c.place_ids)),
        select(func.unnest(status_place_sets.c.place_ids)),
        select(status_changes.c.place_id),
    )
    unused = select(places.c.place_id).except_(used)
    connection.execute(delete(places).where(places.c.place_id.in_(unused)))


def station_ids_on(connection: Connection, day: dt.date) -> dict[int, str]:
    """By place number, the id that the place's station has on a day. An unmatched place has its label instead."""
    id_of_site = ids_on(read_history(connection), day)
    rows = connection.execute(select(places.c.place_id, places.c.site, places.c.station_id))
    return {number: id_of_site.get(site, label) for number, site, label in rows}


def count_trip_ends(connection: Connection, since: dt.datetime | None, until: dt.datetime | None) -> dict[int, int]:
    """By place number, how many customer trips start or end there. A span keeps only the trips that start in it."""
    conditions = [~trips.c.is_staff_move, ~trips.c.is_duplicate]
    if since and until:
        conditions.append(trips.c.started_at.between(since, until))
    starts = select(trips.c.origin_place, func.count()).where(*conditions).group_by(trips.c.origin_place)
    ends = select(trips.c.destination_place, func.count()).where(*conditions).group_by(trips.c.destination_place)
    counts: dict[int, int] = {}
    for number, count in connection.execute(union_all(starts, ends)):
        counts[number] = counts.get(number, 0) + count
    return counts
