"""Storing the weather, and reading what was known of it at a moment."""

import datetime as dt

import pandas as pd
from sqlalchemy import Connection, case, func, or_, select

from lastmile.domain.weather import DayWeather
from lastmile.store.bulk import copy_frame
from lastmile.store.tables.history import weather_days

COLUMNS = ("date", "issued_at", "max_temperature_c", "precipitation_mm")


def save_weather(connection: Connection, load_id: int, days: pd.DataFrame) -> None:
    """Store a load's days, from a frame that has the `COLUMNS`."""
    copy_frame(connection, weather_days, days[list(COLUMNS)].assign(load_id=load_id))


def weather_known_at(
    connection: Connection, moment: dt.datetime, first: dt.date, planned: dt.date
) -> dict[dt.date, DayWeather]:
    """The weather from `first` to the `planned` day, without any forecast that was issued after `moment`.

    The planned day has its last forecast, and each earlier day its observation. Where a day has only the other kind,
    that stands in.
    """
    stored = weather_days.c
    is_observed = stored.issued_at.is_(None)
    is_stand_in = case((stored.date == planned, is_observed), else_=~is_observed)
    best_first = (
        select(*(stored[name] for name in COLUMNS))
        .where(stored.date.between(first, planned), or_(is_observed, stored.issued_at <= moment))
        .order_by(stored.date, is_stand_in, stored.issued_at.desc(), stored.load_id.desc())
    )
    weather: dict[dt.date, DayWeather] = {}
    for date, issued_at, temperature, rain in connection.execute(best_first):
        day = DayWeather(temperature, rain, issued_at)
        if date not in weather:
            weather[date] = day
        elif weather[date].issued_at == issued_at:
            weather[date] = _completed(weather[date], day)
    return weather


def observed_dates(connection: Connection, first: dt.date) -> set[dt.date]:
    """The dates from `first` on that have an observation."""
    observed = select(weather_days.c.date).where(weather_days.c.date >= first, weather_days.c.issued_at.is_(None))
    return set(connection.scalars(observed))


def last_issue(connection: Connection) -> dt.datetime | None:
    """When the newest forecast was issued."""
    issued_at: dt.datetime | None = connection.scalar(select(func.max(weather_days.c.issued_at)))
    return issued_at


def _completed(day: DayWeather, other: DayWeather) -> DayWeather:
    """`day`, with the values that it lacks taken from `other`. One file may have the temperatures, another the rain."""
    temperature = other.max_temperature_c if day.max_temperature_c is None else day.max_temperature_c
    rain = other.precipitation_mm if day.precipitation_mm is None else day.precipitation_mm
    return DayWeather(temperature, rain, day.issued_at)
