"""The queue and the record of the server's re-plans."""

import datetime as dt
from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, Select, func, insert, select, update

from lastmile.domain.live import ReplanRun
from lastmile.store.events import lock_log
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.server import replan_runs

RUNS = select(*(replan_runs.c[field.name] for field in fields(ReplanRun)))


def request_run(connection: Connection, date: dt.date, reason: str) -> None:
    """Queue a re-plan of the day, unless one is waiting already."""
    lock_transaction(connection, "asking for a re-plan")
    if _first(connection, RUNS.filter_by(service_date=date, state="waiting")) is None:
        connection.execute(insert(replan_runs).values(service_date=date, reason=reason, state="waiting"))


def first_unfinished_run(connection: Connection) -> ReplanRun | None:
    """The oldest run that is waiting or running. One whose process was killed still counts as running."""
    unfinished = RUNS.where(replan_runs.c.state.in_(["waiting", "running"]))
    return _first(connection, unfinished.order_by(replan_runs.c.run_id))


def last_started_run(connection: Connection, date: dt.date) -> ReplanRun | None:
    started = RUNS.where(replan_runs.c.service_date == date, replan_runs.c.started_at.is_not(None))
    return _first(connection, started.order_by(replan_runs.c.run_id.desc()))


def start_run(connection: Connection, run_id: int, decided_at: dt.datetime) -> None:
    """Mark a run as running. Events that are being stored are waited for, so it sees all that were received before."""
    lock_log(connection)
    update_run(connection, run_id, state="running", started_at=func.clock_timestamp(), decided_at=decided_at, percent=0)


def update_run(connection: Connection, run_id: int, **columns: object) -> None:
    connection.execute(update(replan_runs).filter_by(run_id=run_id).values(columns))


def _first(connection: Connection, query: Select[Any]) -> ReplanRun | None:
    row = connection.execute(query.limit(1)).first()
    return ReplanRun(**row._asdict()) if row else None
