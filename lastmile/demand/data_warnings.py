"""Warnings that a day's demand rests on too little, or on the wrong, history."""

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


def history_warnings(past: History, days: ComparableDays, day: ServiceDay, settings: Settings) -> list[str]:
    warnings = []
    wanted, age = day_type(day.date, settings.demand), int(past.age.min())
    if age > settings.demand.stale_after_days:
        last_day = day.date - dt.timedelta(days=age)
        warnings.append(f"The history is stale: it ends on {last_day}, {age} days earlier. Load newer trips.")
    if days.day_type != wanted:
        warnings.append(f"The history has no {wanted}, so the rates are those of a {days.day_type}.")
    if len(days.ages) < FEW_DAYS:
        warnings.append(f"The rates rest on only {len(days.ages)} comparable day(s). Load a longer history.")
    return warnings


def station_warnings(trips: pd.DataFrame, rates: Rates, stations: Sequence[Station]) -> list[str]:
    warnings = []
    ids = [station.id for station in stations]
    left_out = 1 - (trips["origin"].isin(ids) & trips["destination"].isin(ids)).mean()
    if left_out > NOTABLE_SHARE_LEFT_OUT:
        warnings.append(f"{left_out:.0%} of past trips are left out, as their stations are unknown or closed.")
    used = set(np.union1d(rates.origin, rates.destination).tolist())
    if unsized := [stations[position].name for position in sorted(used) if stations[position].capacity == 0]:
        warnings.append(
            f"{len(unsized)} station(s) have trips but capacity 0, so their requests cannot be served: "
            f"{', '.join(unsized[:5])}. If they are open, give them spaces in the list or set ingest.default_capacity."
        )
    unused = [station.name for position, station in enumerate(stations) if position not in used and not station.depot]
    if unused:
        more = " and others" if len(unused) > 5 else ""
        warnings.append(f"No demand is known for {len(unused)} station(s): {', '.join(unused[:5])}{more}.")
    return warnings
