"""Demand follows the clock on a day that gains or loses an hour."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.demand.lifelike import LifelikeDays
from lastmile.demand.poisson import poisson_day
from tests.support.commute import commute_problem


@pytest.mark.parametrize("date", [dt.date(2026, 3, 29), dt.date(2026, 10, 25)])
@pytest.mark.parametrize("hour", [1, 8, 23])
def test_a_peak_is_sampled_at_its_hour(date, hour):
    problem = commute_problem(date=date, service={"open": "00:00", "close": "24:00"})
    day = problem.day
    rng = np.random.default_rng(0)
    earlier = [replace(day, date=date - dt.timedelta(days=age)) for age in range(28, 0, -1)]
    starts = pd.to_datetime([past.at(60 * hour + 30) for past in earlier for _ in range(9)], utc=True)
    trips = pd.DataFrame({"origin": "H1", "destination": "W1", "started_at": starts, "ended_at": starts})
    demand = estimate_demand(trips, day, problem.stations, problem.settings)

    lifelike = list(LifelikeDays(demand).sample(20, rng))
    poisson = [poisson_day(demand.rates, problem, rng) for _ in range(20)]
    for days in (lifelike, poisson):
        assert {day.at(np.floor(minute)).hour for sampled in days for minute in sampled.minute} == {hour}
