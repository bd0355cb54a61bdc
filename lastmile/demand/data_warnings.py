"""Warnings about the history behind a day's demand: too old, too short, or not of these stations."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lastmile.demand.comparable_days import ComparableDays
from lastmile.demand.day_types import day_type
from lastmile.demand.history import History
from lastmile.domain.demand import Rates
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.settings import Settings

FEW_DAYS = 5
NOTABLE_SHARE_LEFT_OUT = 0.05
NAMES_IN_A_WARNING = 5


def history_warnings(past: History, days: ComparableDays, day: ServiceDay, settings: Settings) -> list[str]:
    """Warnings that the history is stale, lacks the day's type, or has few comparable days."""
    warnings = []
    age = int(past.age.min())
    if age > settings.demand.stale_after_days:
        last_day = day.date - dt.timedelta(days=age)
        warnings.append(f"The history is stale: it ends on {last_day}, {age} days earlier. Load newer trips.")
    wanted_type = day_type(day.date, settings.demand)
    if days.day_type != wanted_type:
        warnings.append(f"The history has no {wanted_type}, so the rates are those of a {days.day_type}.")
    if len(days.ages) < FEW_DAYS:
        warnings.append(f"The rates rest on only {len(days.ages)} comparable day(s). Load a longer history.")
    return warnings


def station_warnings(trips: pd.DataFrame, rates: Rates, stations: Sequence[Station]) -> list[str]:
    """Warnings about trips at unknown stations, stations with demand but no spaces, and stations with no demand."""
    warnings = []
    ids = [station.id for station in stations]
    is_between_stations = trips["origin"].isin(ids) & trips["destination"].isin(ids)
    share_left_out = 1 - is_between_stations.mean()
    if share_left_out > NOTABLE_SHARE_LEFT_OUT:
        warnings.append(f"{share_left_out:.0%} of past trips are left out, as their stations are unknown or closed.")

    used = set(np.union1d(rates.origin, rates.destination).tolist())
    unsized = [station.name for position, station in enumerate(stations) if position in used and station.capacity == 0]
    if unsized:
        names = ", ".join(unsized[:NAMES_IN_A_WARNING])
        warnings.append(
            f"{len(unsized)} station(s) have trips but capacity 0, so their requests cannot be served: "
            f"{names}. If they are open, give them spaces in the list or set ingest.default_capacity."
        )
    unused = [station.name for position, station in enumerate(stations) if position not in used and not station.depot]
    if unused:
        names = ", ".join(unused[:NAMES_IN_A_WARNING])
        more = " and others" if len(unused) > NAMES_IN_A_WARNING else ""
        warnings.append(f"No demand is known for {len(unused)} station(s): {names}{more}.")
    return warnings
