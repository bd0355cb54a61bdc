"""The paper's two staff rosters, laid over any city's busiest hours."""

import numpy as np

from lastmile.settings.base import MINUTES_A_DAY
from lastmile.settings.relocation import Relocation, Shift
from lastmile.studies.conditions import Conditions

DAY_SHIFT_HOURS = 11
PEAK_SHIFT_HOURS = 3


def day_roster(conditions: Conditions) -> Relocation:
    """The paper's "Shift #1": a manager through the day, and helpers, if they pay, for that shift or for the peak."""
    manager = _busiest_shift(conditions, DAY_SHIFT_HOURS, conditions.problem.day.opens, min_staff=1)
    return _with_shifts(conditions, manager, _peak_shift(conditions, min_staff=0))


def peak_roster(conditions: Conditions) -> Relocation:
    """The paper's "Shift #2": the manager, too, works only at the peak."""
    return _with_shifts(conditions, _peak_shift(conditions, min_staff=1))


def _peak_shift(conditions: Conditions, min_staff: int) -> Shift:
    """The paper's part-timers cover the evening, so the peak is sought in the second half of the day."""
    day = conditions.problem.day
    midday = (day.opens + day.closing_clock) // 2
    return _busiest_shift(conditions, PEAK_SHIFT_HOURS, midday, min_staff)


def _busiest_shift(conditions: Conditions, hours: int, earliest: int, min_staff: int) -> Shift:
    """The shift of `hours` with the most demand. It begins at the minute `earliest` or later, if the day allows."""
    day = conditions.problem.day
    rates = conditions.rates
    length = min(60 * hours, day.closing_clock - day.opens)
    latest = day.closing_clock - length
    begins = [begin for begin in range(day.opens, latest + 1, 60) if begin >= earliest] or [latest]
    demand = np.bincount(rates.hour, weights=rates.trips_per_hour, minlength=24)

    def demand_during_shift(begin: int) -> float:
        hour_of_each_minute = np.arange(begin, begin + length) // 60 % 24
        return float(demand[hour_of_each_minute].sum())

    begin = max(begins, key=demand_during_shift)
    return Shift(begin=_clock(begin), end=_clock(begin + length), min_staff=min_staff)


def _with_shifts(conditions: Conditions, *shifts: Shift) -> Relocation:
    """The operator's wages, costs and limits, with room for the manager in any case."""
    terms = conditions.problem.settings.relocation
    changes = {"mode": "staff", "slowdown": None, "shifts": shifts, "max_staff": max(1, terms.max_staff)}
    return terms.model_copy(update=changes)


def _clock(minutes: int) -> str:
    hour, minute = divmod(minutes % MINUTES_A_DAY, 60)
    return f"{hour:02}:{minute:02}"
