"""Storing the driving times that the view `travel_times` shows."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection, delete, insert, select, update

from lastmile.store.bulk import array_literal, copy_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables import travel as tables
from lastmile.travel.timetable import Timetable


def show_timetable(
    connection: Connection,
    timetable: Timetable,
    date: dt.date,
    station_ids: Sequence[str],
    hours: Sequence[int],
    *,
    keep_later: bool,
) -> None:
    """Put these times into the view, unless `keep_later` is set and it shows those of a later date."""
    digest = timetable.digest(station_ids, hours)
    lock_transaction(connection, "timetable")
    shown = connection.execute(select(tables.timetable.c.digest, tables.timetable.c.service_date)).first()
    if shown and keep_later and shown.service_date > date:
        return
    if shown and shown.digest == digest:
        connection.execute(update(tables.timetable).values(service_date=date))
        return

    connection.execute(delete(tables.timetable))
    connection.execute(delete(tables.timetable_rows))
    connection.execute(
        insert(tables.timetable).values(
            digest=digest,
            service_date=date,
            station_ids=list(station_ids),
            source_names=list(timetable.source_names),
            hourly_factors=timetable.hourly_factors.tolist(),
        )
    )
    if timetable.is_hourly:
        for hour in hours:
            _save_layer(connection, timetable, station_ids, layer=hour, hours=[hour])
    else:
        _save_layer(connection, timetable, station_ids, layer=0, hours=hours)


def _save_layer(
    connection: Connection, timetable: Timetable, station_ids: Sequence[str], layer: int, hours: Sequence[int]
) -> None:
    """Store one matrix of the timetable as the times of these hours, in a row for each origin."""
    columns = {
        "origin": list(station_ids),
        "hours": array_literal(hours),
        "minutes": [array_literal(row.tolist()) for row in timetable.minutes[layer]],
        "sources": [array_literal(row.tolist()) for row in timetable.sources[layer]],
    }
    copy_frame(connection, tables.timetable_rows, pd.DataFrame(columns))
