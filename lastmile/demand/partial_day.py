"""Telling a last day whose trips are only partly loaded from one that was merely quiet."""

import datetime as dt

import numpy as np
import pandas as pd

from lastmile.demand.comparable_days import IMPLAUSIBLE_CHANCE
from lastmile.demand.day_types import day_type
from lastmile.demand.history import age_and_clock
from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.service_day import ServiceDay
from lastmile.settings.planning import Demand

DAYS_COMPARED = 28
NOTABLE_SHARE_MISSING = 0.05


def is_partly_loaded(trips: pd.DataFrame, day: ServiceDay, settings: Demand) -> bool:
    """Whether `trips` break off during `day`.

    They do if earlier days had a notable share of their trips later on the clock than this day's last one, and too
    many for this day to have had none by chance.
    """
    age, clock = age_and_clock(trips, day)
    if not len(age) or age.min() != 0:
        return False
    last_start = clock[age == 0].max()
    usual_starts = clock[_is_on_compared_day(age, day.date, settings) & (clock < day.closing_clock)]
    usual_later = int(np.count_nonzero(usual_starts > last_start))
    if usual_later <= NOTABLE_SHARE_MISSING * len(usual_starts):
        return False
    usual_earlier = len(usual_starts) - usual_later
    expected_later = np.count_nonzero(age == 0) * usual_later / max(1, usual_earlier)
    chance_of_none = np.exp(-expected_later)
    return bool(chance_of_none < IMPLAUSIBLE_CHANCE)


def _is_on_compared_day(trip_ages: Ints, date: dt.date, settings: Demand) -> Bools:
    """Whether each trip is on a recent day of the type of `date`. If none is, every recent day counts."""
    wanted_type = day_type(date, settings)
    recent = range(1, DAYS_COMPARED + 1)
    same_type = [age for age in recent if day_type(date - dt.timedelta(days=age), settings) == wanted_type]
    is_on_same_type = np.isin(trip_ages, same_type)
    return is_on_same_type if is_on_same_type.any() else np.isin(trip_ages, recent)
