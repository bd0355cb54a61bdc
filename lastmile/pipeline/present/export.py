"""Handing views and plans to other programs."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import pandas as pd
from sqlalchemy import Engine

from lastmile.pipeline.present.show import published_plan
from lastmile.report.data.geojson import plan_as_geojson
from lastmile.report.data.rows import rows_as_csv, rows_as_json
from lastmile.settings import Settings
from lastmile.store.export import read_view


def export_view(
    engine: Engine,
    settings: Settings,
    view: str,
    write: Callable[[str], object],
    *,
    date: dt.date | None = None,
    as_json: bool = False,
) -> None:
    """Pass a view to `write` piece by piece, as CSV or as one JSON array, with local times."""
    as_text = rows_as_json if as_json else rows_as_csv
    with engine.connect() as connection:
        columns, batches = read_view(connection, view, date, settings.zone)
        for piece in as_text(columns, batches, settings.zone):
            write(piece)


def view_as_frame(engine: Engine, settings: Settings, view: str, date: dt.date | None = None) -> pd.DataFrame:
    """A whole view, or one day of it, with local times."""
    with engine.connect() as connection:
        columns, batches = read_view(connection, view, date, settings.zone)
        rows = [row for batch in batches for row in batch]
        frame = pd.DataFrame(rows, columns=columns)
    for name in frame.select_dtypes("datetimetz"):
        frame[name] = frame[name].dt.tz_convert(settings.zone)
    return frame


def export_plan(engine: Engine, date: dt.date) -> dict[str, Any]:
    """The day's current plan as GeoJSON."""
    return plan_as_geojson(published_plan(engine, date))
