"""The past days from which the planned day is estimated, and which stations were open on them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtr

from lastmile.demand.day_types import DayType, day_type
from lastmile.demand.history import History
from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.station import Station
from lastmile.settings import Settings

STAND_INS: dict[DayType, tuple[DayType, ...]] = {
    "weekday": ("weekday", "weekend", "holiday"),
    "weekend": ("weekend", "holiday", "weekday"),
    "holiday": ("holiday", "weekend", "weekday"),
}
"""For each type of day, the types to estimate it from. The first that has trips is used."""
DAYS_THAT_SET_THE_USUAL = 15
DOWN_BELOW_SHARE_OF_USUAL = 0.4
IMPLAUSIBLE_CHANCE = 1e-3
"""A lack of trips that is less likely than this is taken to have a cause."""


@dataclass(frozen=True, eq=False)
class ComparableDays:
    """The past days of one type on which the service ran."""

    day_type: DayType
    """The planned day's own, unless the history has no such day."""
    ages: Ints
    """Oldest first."""
    was_open: Bools
    """As `[day, station]`."""
    days_down: int
    """How many days of the type were left out because the service was down."""

    def positions_of(self, ages: Ints) -> Ints:
        """Where each of `ages` stands among these days."""
        return np.searchsorted(-self.ages, -ages)


def comparable_days(
    history: History,
    date: dt.date,
    stations: Sequence[Station],
    settings: Settings,
    trips: Floats,
    weather_factors: Floats,
) -> ComparableDays:
    """The days that are comparable to `date`.

    `trips` holds each day's count by age, with NaN for a day to leave out. `weather_factors` holds what the weather
    multiplied each count by.
    """
    ages = np.flatnonzero(~np.isnan(trips))[::-1]
    types = np.array([day_type(date - dt.timedelta(days=int(age)), settings.demand) for age in ages])
    candidates = STAND_INS[day_type(date, settings.demand)]
    chosen_type = next(candidate for candidate in candidates if trips[ages[types == candidate]].any())
    ages = ages[types == chosen_type]

    was_down = _service_was_down(trips[ages], weather_factors[ages])
    ages = ages[~was_down]
    was_open = _open_stations(history, ages, date, stations, settings)
    return ComparableDays(chosen_type, ages, was_open, days_down=int(was_down.sum()))


def _service_was_down(trips: Floats, weather_factors: Floats) -> Bools:
    """Whether each day had far fewer trips than the days around it and its weather suggest, and too few for chance."""
    in_usual_weather = pd.Series(trips / weather_factors).where(trips > 0).dropna()
    medians = in_usual_weather.rolling(DAYS_THAT_SET_THE_USUAL, center=True, min_periods=1).median()
    usual = medians.reindex(range(len(trips))).ffill().bfill().to_numpy() * weather_factors

    # A run of empty days is judged as a whole, since thin demand has single empty days by chance.
    follows_trips = np.append(True, trips[:-1] > 0)
    run = np.cumsum((trips > 0) | follows_trips)
    days_in_run = np.bincount(run)[run]
    chance_of_so_few = pdtr(trips, usual * days_in_run)
    return np.asarray((trips < DOWN_BELOW_SHARE_OF_USUAL * usual) & (chance_of_so_few < IMPLAUSIBLE_CHANCE))


def _open_stations(
    history: History, ages: Ints, date: dt.date, stations: Sequence[Station], settings: Settings
) -> Bools:
    """As `[day, station]`, whether the station had opened and was under none of `service.closures`."""
    was_open = ages[:, None] <= _opening_ages(history, date, stations)
    position_of = {station.id: position for position, station in enumerate(stations)}
    for closure in settings.service.closures:
        if closure.station in position_of:
            oldest = (date - closure.first_day).days
            youngest = (date - closure.last_day).days
            was_open[(ages >= youngest) & (ages <= oldest), position_of[closure.station]] = False
    return was_open


def _opening_ages(history: History, date: dt.date, stations: Sequence[Station]) -> Ints:
    """The age of the day on which each station opened.

    That is the day of its first trip if the silence before it is too long for chance. Otherwise it is the day in the
    station list, unless a trip came earlier.
    """
    visited = np.concatenate([history.origin, history.destination])
    first_trip_age = np.zeros(len(stations), dtype=np.int64)
    np.maximum.at(first_trip_age, visited, np.tile(history.age, 2))

    city_trips_since = np.cumsum(np.bincount(history.age))[first_trip_age]
    city_trips_before = len(history) - city_trips_since
    share_of_trips = np.bincount(visited, minlength=len(stations)) / np.maximum(city_trips_since, 1)
    chance_of_silence = np.exp(-share_of_trips * city_trips_before)

    oldest = int(history.age.max())
    listed_age = np.array([(date - station.opened_on).days if station.opened_on else oldest for station in stations])
    return np.where(chance_of_silence < IMPLAUSIBLE_CHANCE, first_trip_age, np.maximum(listed_age, first_trip_age))
