"""Storing the weather, and reading what was known of it at a moment."""

import datetime as dt

import pandas as pd
from sqlalchemy import Connection, case, func, or_, select

from lastmile.domain.weather import DayWeather
from lastmile.store.bulk import copy_frame
from lastmile.store.tables.history import weather_days

COLUMNS = ("date", "issued_at", "max_temperature_c", "precipitation_mm")


def save_weather(connection: Connection, load_id: int, days: pd.DataFrame) -> None:
    """`days` has the `COLUMNS`."""
    copy_frame(connection, weather_days, days[list(COLUMNS)].assign(load_id=load_id))


def weather_known_at(
    connection: Connection, moment: dt.datetime, first: dt.date, planned: dt.date
) -> dict[dt.date, DayWeather]:
    """The days up to the planned one. That has its last forecast by `moment`, and the others their observation.

    Where a day has only the other kind, that stands in.
    """
    day = weather_days.c
    is_second_best = case((day.date == planned, day.issued_at.is_(None)), else_=day.issued_at.is_not(None))
    known = select(*(day[name] for name in COLUMNS)).where(
        day.date.between(first, planned), or_(day.issued_at.is_(None), day.issued_at <= moment)
    )
    rows = connection.execute(known.order_by(day.date, is_second_best, day.issued_at.desc(), day.load_id.desc()))
    weather: dict[dt.date, DayWeather] = {}
    for date, issued_at, temperature, rain in rows:
        best = weather.setdefault(date, DayWeather(temperature, rain, issued_at))
        # One file may have had the temperatures and another the rain.
        if best.issued_at == issued_at:
            temperature = temperature if best.max_temperature_c is None else best.max_temperature_c
            rain = rain if best.precipitation_mm is None else best.precipitation_mm
            weather[date] = DayWeather(temperature, rain, issued_at)
    return weather


def observed_dates(connection: Connection, first: dt.date) -> set[dt.date]:
    observed = select(weather_days.c.date).where(weather_days.c.date >= first, weather_days.c.issued_at.is_(None))
    return set(connection.scalars(observed))


def last_issue(connection: Connection) -> dt.datetime | None:
    """When the newest forecast was issued."""
    issued_at: dt.datetime | None = connection.scalar(select(func.max(weather_days.c.issued_at)))
    return issued_at
