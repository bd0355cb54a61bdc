"""Single vehicles: the lists of them that changes of status refer to, and their stays.

A station's list is part of its state, so it is stored, undone and forgotten with the counts. A *stay* is the time for
which a vehicle stood at one place in one condition. Stays only follow from the changes, and are kept so that "since
when" needs no search of the history.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, func, select, text

from lastmile.domain.arrays import Ints
from lastmile.domain.status.reports import UNKNOWN, VEHICLE_LIST, Reports, as_moment, as_second
from lastmile.domain.vehicle import ListedVehicle, Vehicle, VehicleList
from lastmile.store.bulk import array_literal, copy_frame
from lastmile.store.tables.status import vehicle_lists, vehicle_stays

DIGEST_BYTES = 12
LISTS_BY_DIGEST = """
    SELECT encode(digest, 'hex') AS digest, vehicle_list_id
    FROM lastmile_core.vehicle_lists
    WHERE digest = ANY(ARRAY(SELECT decode(string_to_table(:digests, ','), 'hex')))
"""
LISTS_BY_ID = """
    SELECT vehicle_list_id, vehicles FROM lastmile_core.vehicle_lists
    WHERE vehicle_list_id = ANY(CAST(:ids AS integer[]))
"""
DELETE_UNUSED_LISTS = """
    DELETE FROM lastmile_core.vehicle_lists AS list
    WHERE vehicle_list_id = ANY(CAST(:ids AS integer[]))
        AND NOT EXISTS (SELECT FROM lastmile_core.status_changes WHERE vehicle_list_id = list.vehicle_list_id)
"""
DELETE_STAYS_BETWEEN = """
    DELETE FROM lastmile_core.vehicle_stays
    WHERE place_id = ANY(CAST(:places AS integer[])) AND (until IS NULL OR until >= :first) AND since <= :last
    RETURNING place_id, vehicle_id, condition, since, until
"""
STAYS_AT = """
    SELECT place_id, vehicle_id, since
    FROM unnest(CAST(:places AS integer[]), CAST(:seconds AS bigint[])) AS poll (place, second)
    CROSS JOIN LATERAL (
        SELECT * FROM lastmile_core.vehicle_stays WHERE place_id = poll.place AND until IS NULL
        UNION ALL
        SELECT * FROM lastmile_core.vehicle_stays WHERE place_id = poll.place AND until > to_timestamp(poll.second)
    ) AS stay
    WHERE since <= to_timestamp(poll.second)
"""


def list_as_text(vehicles: VehicleList) -> str:
    """A list as it is stored."""
    return f"[{','.join(map(_vehicle_as_text, vehicles))}]"


def save_lists(connection: Connection, lists: Sequence[str]) -> Ints:
    """The id of each list, which is stored if it is new. The caller holds the loading lock."""
    digests = [hashlib.blake2b(vehicles.encode(), digest_size=DIGEST_BYTES).hexdigest() for vehicles in lists]
    stored = connection.execute(text(LISTS_BY_DIGEST), {"digests": ",".join(digests)})
    ids: dict[str, int] = {row.digest: row.vehicle_list_id for row in stored}
    last_id = connection.scalar(select(func.max(vehicle_lists.c.vehicle_list_id))) or 0
    new: list[tuple[int, str, str]] = []
    for digest, vehicles in zip(digests, lists, strict=True):
        if digest not in ids:
            ids[digest] = last_id + len(new) + 1
            new.append((ids[digest], f"\\x{digest}", vehicles))
    copy_frame(connection, vehicle_lists, pd.DataFrame(new, columns=vehicle_lists.c.keys()))
    return np.array([ids[digest] for digest in digests], np.int64)


def forget_unused_lists(connection: Connection, ids: Iterable[int]) -> None:
    """Delete those of these lists to which no change refers."""
    connection.execute(text(DELETE_UNUSED_LISTS), {"ids": array_literal(ids)})


def forget_stays(connection: Connection, ended_by: dt.datetime) -> None:
    connection.execute(delete(vehicle_stays).where(vehicle_stays.c.until <= ended_by))


def renew_stays(connection: Connection, places: Ints, first: int, last: int, changes: Reports) -> None:
    """Work the places' stays out again from the second `first` to `last`. `changes` are theirs then, in order."""
    keys = {"places": array_literal(places.tolist()), "first": as_moment(first), "last": as_moment(last)}
    # For each place, when each vehicle that stands there came, by its id and condition.
    standing: dict[int, dict[tuple[str, str], int]] = {place: {} for place in places.tolist()}
    later_ends: dict[tuple[int, str], int] = {}
    for place, vehicle_id, condition, since, until in connection.execute(text(DELETE_STAYS_BETWEEN), keys):
        if until and as_second(until) > last:
            later_ends[place, vehicle_id] = as_second(until)
        if as_second(since) < first:
            standing[place][vehicle_id, condition] = as_second(since)

    # Of several loads' changes in one second, the last holds.
    changes = changes[np.diff(changes.key, append=-1) != 0]
    list_ids = changes.state[:, VEHICLE_LIST].tolist()
    lists = _read_lists(connection, list_ids)
    stays: list[tuple[int, str, str, int, int | None]] = []
    for place, second, list_id in zip(changes.place.tolist(), changes.second.tolist(), list_ids, strict=True):
        before = standing[place]
        conditions = {vehicle_id: condition for vehicle_id, condition, *_ in json.loads(lists[list_id]) if vehicle_id}
        standing[place] = {vehicle: before.pop(vehicle, second) for vehicle in conditions.items()}
        stays += [(place, *vehicle, since, second) for vehicle, since in before.items()]
    for place, vehicles in standing.items():
        stays += [(place, *vehicle, since, later_ends.get((place, vehicle[0]))) for vehicle, since in vehicles.items()]
    frame = pd.DataFrame(stays, columns=["place_id", "vehicle_id", "condition", "since", "until"])
    times = {name: pd.to_datetime(frame[name], unit="s", utc=True) for name in ("since", "until")}
    copy_frame(connection, vehicle_stays, frame.assign(**times))


def read_vehicles(connection: Connection, reports: Reports, stations: Sequence[str]) -> dict[str, tuple[Vehicle, ...]]:
    """The vehicles in the reports' lists, by station. `stations` has the id of each report's."""
    rows = np.flatnonzero(reports.state[:, VEHICLE_LIST] != UNKNOWN)
    if not len(rows):
        return {}
    listing = reports[rows]
    places = listing.place.tolist()
    polls = {"places": array_literal(places), "seconds": array_literal(listing.second.tolist())}
    since = {(place, vehicle_id): moment for place, vehicle_id, moment in connection.execute(text(STAYS_AT), polls)}
    list_ids = listing.state[:, VEHICLE_LIST].tolist()
    lists = _read_lists(connection, list_ids)
    vehicles: dict[str, tuple[Vehicle, ...]] = {}
    for row, place, list_id in zip(rows.tolist(), places, list_ids, strict=True):
        parked = [
            Vehicle(vehicle_id, condition, charge, range_km, since.get((place, vehicle_id)))
            for vehicle_id, condition, charge, range_km in json.loads(lists[list_id])
        ]
        vehicles[stations[row]] = (*vehicles.get(stations[row], ()), *parked)
    return vehicles


def _read_lists(connection: Connection, ids: Iterable[int]) -> dict[int, str]:
    """The text of each of these lists, by its id. `UNKNOWN` has an empty one."""
    rows = connection.execute(text(LISTS_BY_ID), {"ids": array_literal(set(ids))})
    return {UNKNOWN: "[]"} | {row.vehicle_list_id: row.vehicles for row in rows}


@lru_cache(maxsize=1 << 16)
def _vehicle_as_text(vehicle: ListedVehicle) -> str:
    numbers = [None if number == UNKNOWN else number for number in (vehicle.charge_percent, vehicle.range_km)]
    return json.dumps([vehicle.id, vehicle.condition, *numbers], separators=(",", ":"))
