"""Storing each day's demand: as rates for the views, and whole for its re-plans."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects.postgresql import insert

from lastmile.domain.demand import Rates, TurnedAway
from lastmile.domain.station import Station
from lastmile.store.bulk import copy_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.plans import plan_demands
from lastmile.store.tables.rates import od_rates, rate_days, turned_away

KEPT_FOR = dt.timedelta(days=2)


def save_rates(
    connection: Connection, date: dt.date, stations: Sequence[Station], rates: Rates, basis: Mapping[str, Any]
) -> None:
    """Replace the day's rates. `basis` is JSON that tells which history they come from."""
    lock_transaction(connection, f"rates of {date}")
    ids = [station.id for station in stations]
    connection.execute(delete(rate_days).where(rate_days.c.service_date == date))
    connection.execute(insert(rate_days).values(service_date=date, station_ids=ids, basis=dict(basis)))
    # An hour at a time, since a large city's whole day is hundreds of megabytes as text.
    for hour in np.flatnonzero(np.bincount(rates.hour)):
        copy_frame(connection, od_rates, _rows_of_hour(date, ids, rates, int(hour)))


def save_turned_away(connection: Connection, date: dt.date, stations: Sequence[Station], missed: TurnedAway) -> None:
    """Add to the rates that were just saved."""
    causes = {"no_vehicle": missed.no_vehicle, "no_space": missed.no_space, "diverted": missed.diverted}
    station, hour = np.nonzero(missed.no_vehicle + missed.no_space + missed.diverted)
    rows = {"service_date": date, "station_id": [stations[position].id for position in station.tolist()], "hour": hour}
    requests = {cause: by_hour[station, hour] for cause, by_hour in causes.items()}
    copy_frame(connection, turned_away, pd.DataFrame(rows | requests))


def _rows_of_hour(date: dt.date, ids: list[str], rates: Rates, hour: int) -> pd.DataFrame:
    cells = rates.hour == hour
    matrix = np.zeros((len(ids), len(ids)), dtype=np.float32)
    matrix[rates.origin[cells], rates.destination[cells]] = rates.trips_per_hour[cells]
    origins = np.flatnonzero(matrix.any(axis=1))
    numbers = pa.array(matrix[origins].ravel()).cast(pa.string())
    lists = pa.ListArray.from_arrays(np.arange(len(origins) + 1) * len(ids), numbers)
    literals = pc.binary_join_element_wise("{", pc.binary_join(lists, ","), "}", "")
    return pd.DataFrame(
        {
            "service_date": date,
            "origin": [ids[origin] for origin in origins],
            "hour": hour,
            "trips_per_hour": literals.to_pandas(),
        }
    )


def save_demands(connection: Connection, date: dt.date, version: int, arrays: bytes) -> None:
    """Keep one version's, and drop those of days that are long over."""
    lock_transaction(connection, "plan demands")
    over = min(date, dt.datetime.now(dt.UTC).date()) - KEPT_FOR
    connection.execute(delete(plan_demands).where(plan_demands.c.service_date < over))
    statement = insert(plan_demands).values(service_date=date, version=version, arrays=arrays)
    replaced = {"version": statement.excluded.version, "arrays": statement.excluded.arrays}
    connection.execute(statement.on_conflict_do_update(constraint=plan_demands.primary_key, set_=replaced))


def read_demands(connection: Connection, date: dt.date, version: int) -> bytes | None:
    arrays: bytes | None = connection.scalar(
        select(plan_demands.c.arrays).filter_by(service_date=date, version=version)
    )
    return arrays
