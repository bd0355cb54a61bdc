import datetime as dt

import numpy as np
import pandas as pd
import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.weather import DayWeather
from tests.support.problems import MONDAY, street

AGES = np.arange(1, 85)
RAIN = np.where(np.random.default_rng(0).random(len(AGES)) < 0.3, 20.0, 0.0)
DRY = DayWeather(15, 0)
WET = DayWeather(15, 20, dt.datetime(2020, 1, 1, tzinfo=dt.UTC))


def date_of(age):
    return MONDAY - dt.timedelta(days=int(age))


def demand(factors=1.0, today=None, **terms):
    """Days of 200 trips, times their `factors`, half of them from a to b and half from c to c."""
    problem = street((5, 5, 5), 3, demand=terms)
    rng = np.random.default_rng(1)
    ages = np.repeat(AGES, rng.poisson(200 * factors * np.ones(len(AGES))))
    minutes = rng.uniform(8 * 60, 20 * 60, len(ages)) - ages * 24 * 60
    starts = (pd.Timestamp(MONDAY) + pd.to_timedelta(np.sort(minutes), "m")).tz_localize(problem.day.zone)
    origin, destination = rng.choice([["a", "b"], ["c", "c"]], len(ages)).T
    trips = pd.DataFrame({"origin": origin, "destination": destination, "started_at": starts, "ended_at": starts})
    weather = {date_of(age): DayWeather(15, rain) for age, rain in zip(AGES, RAIN, strict=True)}
    weather |= {MONDAY: today} if today else {}
    return estimate_demand(trips, problem.day, problem.stations, problem.settings, weather=weather)


def test_a_storm_is_a_rainy_day_and_no_outage():
    stormy = np.where(RAIN > 0, 0.25, 1)
    wet = demand(stormy, WET)
    dry = demand(stormy, DRY)

    assert (wet.volume.trips, dry.volume.trips) == pytest.approx((50, 200), rel=0.12)
    assert (wet.days.days_down, wet.assumptions.weather, dry.assumptions.weather) == (0, "forecast", "observed")
    assert "up to 15 °C and 20.0 mm of rain or snow, as forecast." in wet.assumptions.line


def test_an_outage_on_a_dry_day_is_still_one():
    outage = next(age for age in AGES[20:] if date_of(age).weekday() < 5 and not RAIN[age - 1])
    assert demand(np.where(RAIN > 0, 0.25, 1) * np.where(outage == AGES, 0.1, 1), DRY).days.days_down == 1


def test_without_a_gain_neither_weather_nor_weekday_is_used():
    model = demand(today=WET)
    assert model.volume.trips == demand().volume.trips
    assert model.assumptions.line == "A usual weekday; the weather left out, as past days show no gain from it."


def test_missing_weather_only_warns():
    model = demand(np.where(RAIN > 0, 0.6, 1))
    assert 150 < model.volume.trips < 210
    assert any("No weather is known" in warning for warning in model.warnings)


def test_quiet_mondays_are_foreseen():
    model = demand(np.where(AGES % 7 == 0, 0.7, 1))
    assert (model.volume.trips, model.assumptions.line) == (pytest.approx(140, rel=0.08), "A usual Monday.")


def test_an_event_scales_the_day_and_is_no_history_afterwards():
    past = {"first_day": date_of(6), "last_day": date_of(3), "factor": 3}
    fair = {"name": "Fair", "first_day": MONDAY, "factor": 1.5}
    model = demand(np.where((AGES >= 3) & (AGES <= 6), 3, 1), events=[past, fair])

    assert model.volume.trips == pytest.approx(300, rel=0.04)
    assert "Fair, 1.5 times the requests" in model.assumptions.line


def test_an_event_at_a_station_scales_its_rates_and_its_sampled_requests():
    model = demand(events=[{"first_day": MONDAY, "factor": 3, "stations": ["c"]}])
    origins = np.concatenate([day.origin for day in LifelikeDays(model).sample(100, np.random.default_rng(0))])

    assert np.bincount(model.rates.origin, model.rates.trips_per_hour) == pytest.approx([100, 0, 300], rel=0.05)
    assert np.bincount(origins) / 100 == pytest.approx([100, 0, 300], rel=0.05)
