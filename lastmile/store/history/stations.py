"""Station lists, and the history that is derived from them."""

import datetime as dt
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from lastmile.domain.station import Station
from lastmile.domain.stations.history import (
    ALWAYS,
    FOR_EVER,
    ListedStation,
    StationList,
    StationVersion,
    build_history,
    ids_on,
    open_on,
)
from lastmile.errors import InputError
from lastmile.store.tables.history import listed_stations, station_lists, station_versions

# Travel times take memory by the square of this.
MAX_OPEN_STATIONS = 5_000


def stations_on(connection: Connection, date: dt.date) -> tuple[Station, ...]:
    """The stations that are open on a date, as they are then, ordered by id."""
    history = read_history(connection)
    open_versions = open_on(history, date)
    if len(open_versions) > MAX_OPEN_STATIONS:
        raise InputError(
            f"{len(open_versions):,} stations are open on {date}, more than the limit of {MAX_OPEN_STATIONS:,} "
            "for one plan. Give each city or district its own settings and database."
        )
    # The history is reversed so that each site's oldest version is the one that stays.
    first_days = {version.site: version.valid_from for version in reversed(history)}
    stations = (_as_station(version.station, first_days[version.site]) for version in open_versions)
    return tuple(sorted(stations, key=lambda station: station.id))


def stations_ever_listed(connection: Connection, date: dt.date) -> tuple[Station, ...]:
    """Every station, open or not, as it is on a date or else nearest to it, under the id that it then has."""
    history = read_history(connection)
    ids = ids_on(history, date)
    nearest = {version.site: version for version in reversed(history)}
    nearest |= {version.site: version for version in history if version.valid_from <= date}
    stations = (_as_station(replace(version.station, id=ids[site]), ALWAYS) for site, version in nearest.items())
    return tuple(sorted(stations, key=lambda station: station.id))


def read_history(connection: Connection) -> list[StationVersion]:
    """Every version of every station, by site and then oldest first."""
    return [
        StationVersion(row.site, _listed(row), row.valid_from or ALWAYS, row.valid_until or FOR_EVER)
        for row in connection.execute(select(station_versions).order_by(station_versions.c.position))
    ]


def read_station_lists(connection: Connection) -> list[StationList]:
    """Every station list, in the order in which they were loaded."""
    stations: dict[int, list[ListedStation]] = {}
    for row in connection.execute(select(listed_stations).order_by(*listed_stations.primary_key)):
        stations.setdefault(row.load_id, []).append(_listed(row, row.opened_on, row.closed_on))
    return [
        StationList(stations[row.load_id], row.effective_on or ALWAYS, row.is_complete, row.unread_ids)
        for row in connection.execute(select(station_lists).order_by(station_lists.c.load_id))
    ]


def save_station_list(connection: Connection, load_id: int, station_list: StationList) -> None:
    """Store a load's list. The history stays as it is until `rebuild_history`."""
    header = insert(station_lists).values(
        load_id=load_id,
        effective_on=_date_or_none(station_list.effective_on),
        is_complete=station_list.is_complete,
        unread_ids=list(station_list.unread_ids),
    )
    connection.execute(header)
    rows = [
        {
            **_columns(station),
            "load_id": load_id,
            "position": position,
            "opened_on": station.opened_on,
            "closed_on": station.closed_on,
        }
        for position, station in enumerate(station_list.stations)
    ]
    connection.execute(insert(listed_stations), rows)


def rebuild_history(connection: Connection) -> None:
    """Derive the stations' history anew from all stored lists. The caller holds the loading lock."""
    history = build_history(read_station_lists(connection))
    rows = [
        {
            **_columns(version.station),
            "position": position,
            "site": version.site,
            "valid_from": _date_or_none(version.valid_from),
            "valid_until": _date_or_none(version.valid_until),
        }
        for position, version in enumerate(history)
    ]
    connection.execute(delete(station_versions))
    if rows:
        connection.execute(insert(station_versions), rows)


def _columns(station: ListedStation) -> dict[str, object]:
    """The columns that lists and versions both have."""
    return {
        "station_id": station.id,
        "name": station.name,
        "lat": station.lat,
        "lon": station.lon,
        "capacity": station.capacity,
        "code": station.code,
        "other_names": list(station.other_names),
        "district": station.district,
    }


def _listed(row: Any, opened_on: dt.date | None = None, closed_on: dt.date | None = None) -> ListedStation:
    return ListedStation(
        id=row.station_id,
        name=row.name,
        lat=row.lat,
        lon=row.lon,
        capacity=row.capacity,
        opened_on=opened_on,
        closed_on=closed_on,
        code=row.code,
        other_names=tuple(row.other_names),
        district=row.district,
    )


def _as_station(listed: ListedStation, first_day: dt.date) -> Station:
    opened_on = _date_or_none(first_day)
    return Station(listed.id, listed.name, listed.lat, listed.lon, listed.capacity, opened_on, district=listed.district)


def _date_or_none(day: dt.date) -> dt.date | None:
    """None for the two dates that stand for an open end."""
    return None if day in (ALWAYS, FOR_EVER) else day
