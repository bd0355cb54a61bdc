"""Reading any public view, in a steady order and in batches."""

import datetime as dt
import difflib
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, Connection, TableClause, column, inspect, select, table

from lastmile.errors import InputError
from lastmile.store.schema import VIEW_SCHEMA

BATCH_ROWS = 10_000
# A view is sorted by those of these columns that it has, and then by its first.
SORT_COLUMNS = (
    "service_date", "version", "task", "person", "started_at", "at", "load_id", "line",
    "station_id", "since", "began_at", "starts_at", "origin", "destination", "hour", "policy", "measure",
)  # fmt: skip


def read_view(
    connection: Connection, name: str, date: dt.date | None, zone: ZoneInfo
) -> tuple[list[str], Iterator[Sequence[Sequence[Any]]]]:
    """A view's column names, and its rows in batches: all of them, or only those of `date`.

    A single query reads them, so they show the database at one moment.
    """
    view = _find_view(connection, name)
    order = [view.c[key] for key in SORT_COLUMNS if key in view.c]
    query = select(view).order_by(*order, view.c[0])
    if date:
        query = query.where(_on_day(view, date, zone))
    result = connection.execute(query.execution_options(yield_per=BATCH_ROWS))
    return list(result.keys()), result.partitions()


def _find_view(connection: Connection, name: str) -> TableClause:
    catalogue = inspect(connection)
    known = sorted(catalogue.get_view_names(VIEW_SCHEMA))
    bare_name = name.removeprefix(f"{VIEW_SCHEMA}.")
    if bare_name not in known:
        nearest = difflib.get_close_matches(bare_name.lower(), known, n=1)
        guess = f" Did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"There is no view {name!r}.{guess} The views are: {', '.join(known)}.")
    column_names = [listed["name"] for listed in catalogue.get_columns(bare_name, VIEW_SCHEMA)]
    return table(bare_name, *(column(column_name) for column_name in column_names), schema=VIEW_SCHEMA)


def _on_day(view: TableClause, date: dt.date, zone: ZoneInfo) -> ColumnElement[bool]:
    if "service_date" in view.c:
        return view.c.service_date == date
    time = next((view.c[name] for name in ("started_at", "at", "began_at", "since") if name in view.c), None)
    if time is not None:
        first = dt.datetime.combine(date, dt.time.min, zone)
        # Where a clock change repeats the day's last hour, `fold` picks the second one.
        last = dt.datetime.combine(date, dt.time.max.replace(fold=1), zone)
        return time.between(first, last)
    raise InputError(f"The view {view.name} is not kept by day, so --date {date} cannot apply. Leave it out.")
