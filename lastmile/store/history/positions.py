"""Where the vehicles stand, by a status or by their trips."""

import datetime as dt
from collections import Counter

from sqlalchemy import Connection, func, select

from lastmile.domain.positions import Positions
from lastmile.store.history.places import station_ids_on
from lastmile.store.history.trips import last_known_start
from lastmile.store.status.latest import last_status_before
from lastmile.store.tables.history import trips

# A vehicle that has made no trip for this long is taken to have left the fleet.
IN_SERVICE_FOR = dt.timedelta(days=30)
# A status also shows the moves that no trip records, so it outweighs trips that are only a little newer.
STATUS_HOLDS_FOR = dt.timedelta(hours=1)


def positions_before(connection: Connection, moment: dt.datetime, fleet: int | None = None) -> Positions | None:
    """Where the vehicles were known to stand at a decision time.

    That is by the last status before it, or by each vehicle's last finished trip or staff move if those are newer.
    """
    status = status_before(connection, moment, fleet)
    last_start = last_known_start(connection, moment, moment)
    if last_start is None or (status and last_start <= status.as_of):
        return status
    by_trips = _by_trips(connection, moment, last_start - IN_SERVICE_FOR)
    if status and (by_trips is None or by_trips.as_of <= status.as_of + STATUS_HOLDS_FOR):
        return status
    return by_trips


def status_before(connection: Connection, moment: dt.datetime, fleet: int | None = None) -> Positions | None:
    """The positions by the statuses before `moment`, whatever trips have followed them."""
    return last_status_before(connection, moment, fleet).positions


def _by_trips(connection: Connection, moment: dt.datetime, since: dt.datetime) -> Positions | None:
    """Each vehicle at the end of its last trip that started from `since` and had ended by `moment`."""
    # Duplicates count too: of two files with the same trip, only the later may name the vehicle.
    recency = func.row_number().over(
        partition_by=trips.c.vehicle_id,
        order_by=(trips.c.started_at.desc(), trips.c.ended_at.desc(), trips.c.line.desc()),
    )
    recent = (
        select(trips.c.destination_place, trips.c.ended_at, recency.label("recency"))
        .where(trips.c.vehicle_id != "", trips.c.started_at >= since, trips.c.started_at < moment)
        .where(trips.c.ended_at <= moment)
        .subquery()
    )
    query = select(recent.c.destination_place, recent.c.ended_at).where(recent.c.recency == 1)
    last_trips = connection.execute(query).all()
    if not last_trips:
        return None
    station_ids = station_ids_on(connection, moment.date())
    vehicles = Counter(station_ids[trip.destination_place] for trip in last_trips)
    as_of = max(trip.ended_at for trip in last_trips)
    return Positions(dict(sorted(vehicles.items())), as_of, "trips")
