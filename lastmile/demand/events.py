"""Days and stations that the operator has scaled for an event."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.station import Station
from lastmile.settings.planning import Demand, SpecialEvent


def events_on(date: dt.date, settings: Demand) -> list[SpecialEvent]:
    """The events in the settings whose days include `date`."""
    return [event for event in settings.events if event.first_day <= date <= (event.last_day or event.first_day)]


def event_factors(
    events: Sequence[SpecialEvent], origin: Ints, destination: Ints, stations: Sequence[Station]
) -> Floats:
    """What the events multiply the requests of each pair by. An event that names both ends counts once."""
    factors = np.ones(len(origin))
    for event in events:
        is_named = np.array([not event.stations or station.id in event.stations for station in stations])
        factors[is_named[origin] | is_named[destination]] *= event.factor
    return factors


def had_events(days: int, date: dt.date, settings: Demand) -> Bools:
    """Whether each day had an event, for the ages from 0 to `days - 1`."""
    return np.array([bool(events_on(date - dt.timedelta(days=age), settings)) for age in range(days)])
