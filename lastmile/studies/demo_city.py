"""The generated city, ready for a study without settings or a database."""

import datetime as dt

from lastmile.demand.estimate import estimate_demand
from lastmile.domain.demand import Rates
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.settings import Settings
from lastmile.synthetic.city import generate_city
from lastmile.travel.estimate import estimated_times

# A fixed Wednesday, so that results do not depend on when a study runs.
DEMO_DATE = dt.date(2026, 4, 1)


def demo_city(date: dt.date) -> tuple[Problem, Rates]:
    """The problem for `date` with the default settings, which are the paper's, and rates from the year before it."""
    city = generate_city(last_day=date - dt.timedelta(days=1))
    settings = Settings(timezone=city.timezone)
    day = ServiceDay.of(date, settings)
    travel_times = estimated_times(city.stations, settings.travel)
    problem = Problem(day, city.stations, city.fleet, travel_times, settings)
    return problem, estimate_demand(city.trips, day, city.stations, settings).rates
