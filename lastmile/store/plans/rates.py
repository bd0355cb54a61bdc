"""Storing each day's demand: its rates for the views, and its whole packed model for the day's re-plans."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects.postgresql import insert

from lastmile.domain.demand import Rates, TurnedAway
from lastmile.domain.station import Station
from lastmile.store.bulk import copy_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.plans import plan_demands
from lastmile.store.tables.rates import od_rates, rate_days, turned_away

DEMANDS_KEPT_FOR = dt.timedelta(days=2)


def save_rates(
    connection: Connection, date: dt.date, stations: Sequence[Station], rates: Rates, basis: Mapping[str, Any]
) -> None:
    """Replace the day's rates. `basis` is JSON that tells which history they come from."""
    lock_transaction(connection, f"rates of {date}")
    station_ids = [station.id for station in stations]
    connection.execute(delete(rate_days).where(rate_days.c.service_date == date))
    connection.execute(insert(rate_days).values(service_date=date, station_ids=station_ids, basis=dict(basis)))
    # An hour at a time, since a large city's whole day is hundreds of megabytes as text.
    hours_with_demand = np.flatnonzero(np.bincount(rates.hour))
    for hour in hours_with_demand:
        copy_frame(connection, od_rates, _rows_of_hour(date, station_ids, rates, int(hour)))


def save_turned_away(connection: Connection, date: dt.date, stations: Sequence[Station], missed: TurnedAway) -> None:
    """Store the day's failed requests by station and hour. Call it after `save_rates`, in the same transaction."""
    positions, hours = np.nonzero(missed.no_vehicle + missed.no_space + missed.diverted)
    columns = {
        "service_date": date,
        "station_id": [stations[position].id for position in positions.tolist()],
        "hour": hours,
        "no_vehicle": missed.no_vehicle[positions, hours],
        "no_space": missed.no_space[positions, hours],
        "diverted": missed.diverted[positions, hours],
    }
    copy_frame(connection, turned_away, pd.DataFrame(columns))


def save_demands(connection: Connection, date: dt.date, version: int, arrays: bytes) -> None:
    """Store a version's packed demand in place of the day's earlier one, and delete that of days long over."""
    lock_transaction(connection, "plan demands")
    today = dt.datetime.now(dt.UTC).date()
    first_kept = min(date, today) - DEMANDS_KEPT_FOR
    connection.execute(delete(plan_demands).where(plan_demands.c.service_date < first_kept))
    statement = insert(plan_demands).values(service_date=date, version=version, arrays=arrays)
    replaced = {"version": statement.excluded.version, "arrays": statement.excluded.arrays}
    connection.execute(statement.on_conflict_do_update(constraint=plan_demands.primary_key, set_=replaced))


def read_demands(connection: Connection, date: dt.date, version: int) -> bytes | None:
    """A version's packed demand, or None if it is not stored."""
    query = select(plan_demands.c.arrays).filter_by(service_date=date, version=version)
    arrays: bytes | None = connection.scalar(query)
    return arrays


def _rows_of_hour(date: dt.date, station_ids: list[str], rates: Rates, hour: int) -> pd.DataFrame:
    """One row of `od_rates` for each origin that has demand in the hour."""
    in_hour = rates.hour == hour
    matrix = np.zeros((len(station_ids), len(station_ids)), dtype=np.float32)
    matrix[rates.origin[in_hour], rates.destination[in_hour]] = rates.trips_per_hour[in_hour]
    origins = np.flatnonzero(matrix.any(axis=1))
    columns = {
        "service_date": date,
        "origin": [station_ids[origin] for origin in origins],
        "hour": hour,
        "trips_per_hour": _array_literals(matrix[origins]),
    }
    return pd.DataFrame(columns)


def _array_literals(matrix: NDArray[np.float32]) -> "pd.Series[str]":
    """Each row as PostgreSQL's text for an array, such as `{0,1.5}`. Arrow formats numbers faster than Python."""
    row_count, row_length = matrix.shape
    numbers = pa.array(matrix.ravel()).cast(pa.string())
    rows = pa.ListArray.from_arrays(np.arange(row_count + 1) * row_length, numbers)
    literals: pd.Series[str] = pc.binary_join_element_wise("{", pc.binary_join(rows, ","), "}", "").to_pandas()
    return literals
