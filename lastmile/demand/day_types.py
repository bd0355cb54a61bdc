"""Weekday, weekend or holiday."""

import datetime as dt
from functools import cache
from typing import Literal

import holidays

from lastmile.errors import SettingsError
from lastmile.settings.planning import Demand

DayType = Literal["weekday", "weekend", "holiday"]
SATURDAY_AND_SUNDAY = {5, 6}


def day_type(date: dt.date, settings: Demand) -> DayType:
    """The type of `date`, by the country's calendar if one is set.

    A public holiday that falls on a weekend is a weekend day. The operator's own holidays always count as holidays.
    """
    if date in settings.holidays:
        return "holiday"
    if settings.country is None:
        return "weekend" if date.weekday() in SATURDAY_AND_SUNDAY else "weekday"
    calendar = _public_holidays(settings.country, settings.subdivision)
    if calendar.is_weekend(date):
        return "weekend"
    return "holiday" if date in calendar else "weekday"


@cache
def _public_holidays(country: str, subdivision: str | None) -> holidays.HolidayBase:
    supported = holidays.list_supported_countries()
    if country not in supported:
        raise SettingsError(
            f'demand.country = {country!r}: no holidays are known for it. Use an ISO code such as "JP".'
        )
    if subdivision is not None and subdivision not in supported[country]:
        known = ", ".join(supported[country]) or "none"
        raise SettingsError(f"demand.subdivision = {subdivision!r}: remove it, or use one of {country}'s ({known}).")
    return holidays.country_holidays(country, subdiv=subdivision)
