"""Stations as files name them, each with the listed station that it matches."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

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
    place: Place
    match: Match


class PlaceRegistry:
    """Gives each place its number, for use while holding the loading lock."""

    def __init__(self, connection: Connection, matcher: Matcher, file: str) -> None:
        self.file = file
        self.connection = connection
        self.matcher = matcher
        self.numbers = {known.place: number for number, known in read_places(connection).items()}
        self.next_number = self.first_new_number = max(self.numbers.values(), default=0) + 1

    def numbers_of(self, wanted: Sequence[Place], is_used: Sequence[bool]) -> Ints:
        """Places that are not used get the number 0, and are not stored."""
        new = dict.fromkeys(
            place for place, used in zip(wanted, is_used, strict=True) if used and place not in self.numbers
        )
        if self.next_number + len(new) - self.first_new_number > MAX_NEW_PLACES:
            raise InputError(
                f"{self.file} names more than the limit of {MAX_NEW_PLACES:,} different stations and positions. "
                "Name the columns with the stations in [ingest.trip_columns]."
            )
        rows = []
        for number, place in enumerate(new, self.next_number):
            self.numbers[place] = number
            match = self.matcher.match(place)
            given = (place.id, place.name, place.lat, place.lon)
            rows.append((number, *given, match.site, match.station_id, match.way, place.key.as_text()))
        self.next_number += len(rows)
        if rows:
            frame = pd.DataFrame(rows, columns=places.c.keys()).astype({"site": "Int64", "lat": float, "lon": float})
            copy_frame(self.connection, places, frame)
        return np.array([self.numbers.get(place, 0) for place in wanted], np.int64)


def read_places(connection: Connection) -> dict[int, MatchedPlace]:
    return {
        number: MatchedPlace(Place(given_id, name, lat, lon, StationKey.from_text(key)), Match(*match))
        for number, given_id, name, lat, lon, *match, key in connection.execute(select(places))
    }


def rematch_places(connection: Connection, matcher: Matcher) -> None:
    changed = [
        {"number": number, "site": match.site, "station_id": match.station_id, "matched_by": match.way}
        for number, known in read_places(connection).items()
        if (match := matcher.match(known.place)) != known.match
    ]
    if changed:
        connection.execute(update(places).where(places.c.place_id == bindparam("number")), changed)


def places_of_trips(connection: Connection) -> list[Place]:
    used = union(select(trips.c.origin_place), select(trips.c.destination_place))
    known = read_places(connection)
    return [known[number].place for number in connection.scalars(used)]


def forget_unused_places(connection: Connection) -> None:
    in_status = select(func.unnest(status_place_sets.c.place_ids)), select(status_changes.c.place_id)
    in_trips = (
        select(trips.c.origin_place),
        select(trips.c.destination_place),
        select(func.unnest(trip_files.c.place_ids)),
    )
    used = union(*in_trips, *in_status)
    connection.execute(delete(places).where(places.c.place_id.in_(select(places.c.place_id).except_(used))))


def station_ids_on(connection: Connection, day: dt.date) -> dict[int, str]:
    """For each place, the id that its station has on a day."""
    ids = ids_on(read_history(connection), day)
    rows = connection.execute(select(places.c.place_id, places.c.site, places.c.station_id))
    return {number: ids.get(site, label) for number, site, label in rows}


def count_trip_ends(connection: Connection, since: dt.datetime | None, until: dt.datetime | None) -> dict[int, int]:
    """How many customer trips start or end at each place, among those that start in a span, or all."""
    wanted = [~trips.c.is_staff_move, ~trips.c.is_duplicate]
    if since and until:
        wanted.append(trips.c.started_at.between(since, until))
    sides = (trips.c.origin_place, trips.c.destination_place)
    counts: dict[int, int] = {}
    for number, count in connection.execute(
        union_all(*(select(side, func.count()).where(*wanted).group_by(side) for side in sides))
    ):
        counts[number] = counts.get(number, 0) + count
    return counts
