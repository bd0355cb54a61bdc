"""The driving times that each plan was made with. Plans that have the same times share one copy."""

import datetime as dt
import hashlib
import math
import zlib

import numpy as np
from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from lastmile.domain.arrays import Floats
from lastmile.domain.travel_times import TravelTimes
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.plans import plan_travel
from lastmile.store.tables.travel import travel_matrices
from lastmile.travel.timetable import HOURS, Timetable

DOUBLES = "<f8"


def save_plan_travel(connection: Connection, date: dt.date, version: int, timetable: Timetable) -> None:
    """Record the driving times of a published version, and store the matrices that no earlier plan has stored."""
    digests = [_digest(timetable.provider, layer) for layer in timetable.minutes]
    distinct_layers = dict(zip(digests, timetable.minutes, strict=True))
    lock_transaction(connection, "travel matrices")
    stored = set(connection.scalars(select(travel_matrices.c.digest).where(travel_matrices.c.digest.in_(digests))))
    insert_matrix = insert(travel_matrices).values(stored_at=timetable.oldest_answer or func.now())
    for digest, layer in distinct_layers.items():
        if digest not in stored:
            minutes = zlib.compress(_as_bytes(layer), level=1)
            connection.execute(insert_matrix, {"digest": digest, "provider": timetable.provider, "minutes": minutes})
    factors = timetable.hourly_factors.tolist()
    connection.execute(
        insert(plan_travel).values(service_date=date, version=version, matrices=digests, hourly_factors=factors)
    )


def copy_plan_travel(connection: Connection, date: dt.date, version: int, new_version: int) -> None:
    """Give a new version the times of an earlier one, if those were stored."""
    travel = connection.execute(select(plan_travel).filter_by(service_date=date, version=version)).mappings().first()
    if travel:
        connection.execute(insert(plan_travel).values({**travel, "version": new_version}))


def read_plan_travel(connection: Connection, date: dt.date, version: int) -> TravelTimes | None:
    """A version's times, in the order of its stations. None if they were never stored, or have been deleted."""
    travel = connection.execute(select(plan_travel).filter_by(service_date=date, version=version)).first()
    if travel is None:
        return None
    rows = connection.execute(select(travel_matrices).where(travel_matrices.c.digest.in_(travel.matrices)))
    matrices = {row.digest: np.frombuffer(zlib.decompress(row.minutes), DOUBLES) for row in rows}
    if matrices.keys() != set(travel.matrices):
        return None
    station_count = math.isqrt(len(matrices[travel.matrices[0]]))
    minutes = np.stack([matrices[digest] for digest in travel.matrices]).reshape(-1, station_count, station_count)
    factors = np.array(travel.hourly_factors)
    if (factors != 1).any():
        minutes = minutes * factors[:, None, None]
    return TravelTimes(np.broadcast_to(minutes, (HOURS, station_count, station_count)))


def _digest(provider: str, matrix: Floats) -> str:
    return hashlib.sha256(provider.encode() + _as_bytes(matrix)).hexdigest()


def _as_bytes(matrix: Floats) -> bytes:
    return np.asarray(matrix, dtype=DOUBLES).tobytes()
