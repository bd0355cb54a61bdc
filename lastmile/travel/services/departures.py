"""The moments for which a service is asked about traffic."""

import datetime as dt

from lastmile.demand.day_types import day_type
from lastmile.domain.service_day import ServiceDay
from lastmile.settings.planning import Demand
from lastmile.travel.timetable import service_hours

# Google refuses a departure in the past, and a run takes a while.
NOTICE = dt.timedelta(hours=1)
DAYS_TO_SEARCH = 400


def departures_for(day: ServiceDay, demand: Demand, now: dt.datetime) -> dict[int, dt.datetime]:
    """Half past each service hour, on the next day from `now` that has the type of `day`."""
    hours = service_hours(day)
    first_time = dt.time(hours[0], 30)
    today = now.astimezone(day.zone).date()
    dates = [today + dt.timedelta(days=ahead) for ahead in range(DAYS_TO_SEARCH)]
    coming = [date for date in dates if dt.datetime.combine(date, first_time, day.zone) > now + NOTICE]
    first = dt.datetime.combine(_first_like(day.date, coming, demand), first_time, day.zone)
    return {hour: first + dt.timedelta(hours=later) for later, hour in enumerate(hours)}


def _first_like(model: dt.date, dates: list[dt.date], demand: Demand) -> dt.date:
    """The first of `dates` that has the day type of `model`, else the first weekend day, else the very first."""
    # An operator's own holidays may all lie in the past.
    for wanted in (day_type(model, demand), "weekend"):
        for date in dates:
            if day_type(date, demand) == wanted:
                return date
    return dates[0]
