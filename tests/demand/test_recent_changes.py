import datetime as dt
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.service_day import ServiceDay
from lastmile.synthetic.city import generate_city
from tests.support.problems import settings_of
from tests.support.served import as_history, serve

FRIDAY = dt.date(2025, 6, 27)
STATION = 3


@cache
def city():
    last_day = FRIDAY - dt.timedelta(days=1)
    return generate_city(last_day=last_day, stations=13, spaces=130, fleet=60, days=56, trips_per_weekday=500)


def demand(trips, status=None):
    settings = settings_of(city().timezone)
    return estimate_demand(trips, ServiceDay.of(FRIDAY, settings), city().stations, settings, status=status)


def midnight(days_ago):
    return pd.Timestamp(FRIDAY - dt.timedelta(days=days_ago), tz=city().timezone)


def arrivals_on(first_days_ago, last_days_ago=1):
    trips = city().trips
    within = trips["started_at"].between(midnight(first_days_ago), midnight(last_days_ago - 1))
    return within & (trips["destination"] == city().stations[STATION].id)


def share_of_arrivals(model):
    return model.rates.trips_per_hour[model.rates.destination == STATION].sum() / model.volume.trips


def arriving(model):
    """The station's share of all arrivals, as a multiple of what the untouched trips give."""
    return share_of_arrivals(model) / share_of_arrivals(demand(city().trips))


def test_a_steady_city_has_no_change():
    assert (demand(city().trips).emphasis == 1).all()


def test_rates_and_sampled_days_follow_a_station_that_stopped_getting_returns():
    model = demand(city().trips[~arrivals_on(4)])
    assert arriving(model) < 0.25
    assert model.rates.trips_per_hour.sum() == pytest.approx(model.volume.trips)
    assert re.search(rf'"{city().stations[STATION].name}" has \d+% of its usual arrivals', " ".join(model.warnings))
    days = list(LifelikeDays(model).sample(100, np.random.default_rng(0)))
    expected = model.rates.trips_per_hour[model.rates.destination == STATION].sum()
    assert np.mean([(day.destination == STATION).sum() for day in days]) == pytest.approx(expected, rel=0.25)


def test_a_station_that_has_become_busier_is_followed():
    trips = pd.concat([city().trips, *[city().trips[arrivals_on(4)]] * 2]).sort_values("started_at")
    assert 2 < arriving(demand(trips)) < 3.3


def test_one_odd_day_is_half_believed():
    assert 0.4 < arriving(demand(city().trips[~arrivals_on(1)])) < 0.7


def test_a_change_that_has_ended_is_let_go():
    assert arriving(demand(city().trips[~arrivals_on(8, 4)])) > 0.75


def test_days_out_of_service_are_no_change():
    status = serve(city(), "reserved")[1].assign(vehicles=99, free_spaces=99, is_returning=1)
    is_closed = (status["station_id"] == city().stations[STATION].id) & (status["polled_at"] >= midnight(4).timestamp())
    status.loc[is_closed, "is_returning"] = 0
    assert arriving(demand(city().trips[~arrivals_on(4)], as_history(status))) > 0.7
