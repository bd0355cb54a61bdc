"""Outdated days: days that were planned from a history which a later load or undo has changed.

Each day records which part of the history it read, and each undo is logged. The view `outdated_rates` compares these
records with the loads.
"""

import datetime as dt
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, func, select, text
from sqlalchemy.dialects.postgresql import insert

from lastmile.store.tables.history import loads
from lastmile.store.tables.rates import history_reads, undone_loads


@dataclass(frozen=True)
class HistoryRead:
    """The part of the history that a day's rates and plan were made from."""

    last_load: int
    last_undo: int
    """The ids of the newest load and the newest undo at the time of reading."""
    trips_since: dt.datetime
    trips_until: dt.datetime
    status_at: dt.datetime | None = None
    """The time of the status from which the plan took the vehicles' positions, if it used one."""


def last_load_and_undo(connection: Connection) -> tuple[int, int]:
    """The ids of the newest load and the newest undo, each 0 if there is none.

    Loads and undos commit in the order of their ids, so whatever is read afterwards includes all up to these.
    """
    last_load = connection.scalar(select(func.max(loads.c.load_id)))
    last_undo = connection.scalar(select(func.max(undone_loads.c.undo_id)))
    return last_load or 0, last_undo or 0


def save_history_read(connection: Connection, date: dt.date, read: HistoryRead) -> None:
    """Replace the record of what the day read. The day is then outdated only by what comes after `read`."""
    values = asdict(read) | {"read_at": func.clock_timestamp()}
    statement = insert(history_reads).values(service_date=date, **values)
    connection.execute(statement.on_conflict_do_update(constraint=history_reads.primary_key, set_=values))


def save_undo(connection: Connection, load_id: int) -> None:
    """Log a load that is about to be deleted, so that the days which read it become outdated."""
    names = ["load_id", "kind", "file", "loaded_at", "first_start", "last_start", "as_of"]
    load = select(*(loads.c[name] for name in names)).where(loads.c.load_id == load_id)
    connection.execute(insert(undone_loads).from_select(names, load))


def outdated_days(connection: Connection) -> tuple[dt.date, ...]:
    """The dates of the outdated days, in order."""
    query = text("SELECT DISTINCT service_date FROM lastmile.outdated_rates ORDER BY 1")
    return tuple(connection.scalars(query))
