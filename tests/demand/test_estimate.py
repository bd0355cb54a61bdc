import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from lastmile.demand.day_types import day_type
from lastmile.errors import InputError, SettingsError
from lastmile.settings.planning import Demand
from tests.support.problems import MONDAY, demand_of, every_day, street

EIGHT_WEEKS = range(1, 57)
WEEKDAYS = [age for age in EIGHT_WEEKS if (MONDAY - dt.timedelta(days=age)).weekday() < 5]
WEEKENDS = [age for age in EIGHT_WEEKS if age not in WEEKDAYS]
COMMUTERS = [("a", "b", "08:10")] * 12 + [("b", "a", "17:30")] * 6
USUAL = {("a", "b", 8): 12, ("b", "a", 17): 6}


def rates_of(demand):
    rates = demand.rates
    cells = zip(rates.origin, rates.destination, rates.hour, rates.trips_per_hour, strict=True)
    return {("abc"[origin], "abc"[destination], hour): rate for origin, destination, hour, rate in cells if rate > 0.05}


def town(**tables):
    return street((5, 5, 5), 3, **tables)


@pytest.mark.parametrize(
    "noise",
    [
        pytest.param([], id="nothing"),
        pytest.param(every_day(WEEKENDS, ("a", "c", "12:00")), id="weekends"),
        pytest.param(every_day([0, -1], ("a", "c", "12:00")), id="the day itself and later"),
        pytest.param(every_day(WEEKDAYS, ("a", "c", "12:00", 900)), id="lost vehicles"),
        pytest.param(every_day(WEEKDAYS, ("a", "c", "03:00")), id="trips outside the service hours"),
        pytest.param(every_day(WEEKDAYS, ("a", "elsewhere", "12:00")), id="unknown stations"),
    ],
)
def test_rates_are_the_mean_of_comparable_trips_whatever_else_there_is(noise):
    assert rates_of(demand_of(town(), every_day(WEEKDAYS, *COMMUTERS) + noise)) == pytest.approx(USUAL, rel=0.01)


def test_days_when_the_service_was_down_do_not_count():
    running = WEEKDAYS[:3] + WEEKDAYS[15:]
    demand = demand_of(town(), every_day(running, *COMMUTERS) + every_day(WEEKDAYS[3:4], COMMUTERS[0]))
    assert rates_of(demand) == pytest.approx(USUAL, rel=0.01)
    assert demand.days.days_down == 12


def test_a_long_run_of_empty_days_is_an_outage_even_where_one_such_day_is_not():
    running = WEEKDAYS[:3] + WEEKDAYS[15:25] + WEEKDAYS[26:]
    assert demand_of(town(), every_day(running, *COMMUTERS[:3])).days.days_down == 12


def test_the_empty_days_of_thin_demand_do_count():
    demand = demand_of(town(), every_day(WEEKDAYS[::2], COMMUTERS[0]))
    assert rates_of(demand) == pytest.approx({("a", "b", 8): 0.5}, rel=0.1)


def test_days_before_a_station_opened_do_not_thin_its_rates():
    trips = every_day(WEEKDAYS, *COMMUTERS) + every_day(WEEKDAYS[:5], *[("a", "c", "09:00")] * 4)
    assert rates_of(demand_of(town(), trips)) == pytest.approx(USUAL | {("a", "c", 9): 4}, rel=0.03)


def test_nor_do_days_when_it_was_closed():
    first, last = (MONDAY - dt.timedelta(days=WEEKDAYS[position]) for position in (24, 5))
    problem = town(service={"closures": [{"station": "c", "first_day": first, "last_day": last}]})
    trips = every_day(WEEKDAYS, *COMMUTERS) + every_day(WEEKDAYS[:5] + WEEKDAYS[25:], *[("a", "c", "09:00")] * 4)
    assert rates_of(demand_of(problem, trips)) == pytest.approx(USUAL | {("a", "c", 9): 4}, rel=0.03)


def test_heavy_demand_follows_the_season():
    trips = every_day(WEEKDAYS[15:], *[("a", "b", "08:00")] * 60) + every_day(
        WEEKDAYS[:15], *[("a", "c", "08:00")] * 120
    )
    trips += every_day(WEEKDAYS, ("c", "b", "20:00"))
    rates = rates_of(demand_of(town(), trips))
    assert rates["a", "c", 8] > 105
    assert rates["a", "b", 8] < 12


def test_thin_steady_demand_gets_a_long_history_and_smoothing():
    rng = np.random.default_rng(1)
    trips = [
        trip
        for age in range(1, 365)
        for _ in range(rng.poisson(4))
        for trip in every_day([age], (*rng.choice(list("abcdefgh"), 2), f"{rng.integers(6, 24):02}:30"))
    ]
    demand = demand_of(street([5] * 8, 3), trips)
    assert demand.smoothing.half_life_days >= 112
    # Counting alone would leave four cells in ten empty.
    assert len(demand.rates.hour) > 0.98 * 8 * 8 * 18
    assert demand.rates.trips_per_hour.std() < 0.5 * demand.rates.trips_per_hour.mean()


def test_trips_after_midnight_belong_to_the_evening_before():
    nights = every_day([age - 1 for age in WEEKDAYS], ("a", "c", "01:00"))
    demand = demand_of(town(service={"close": "02:00"}), every_day(WEEKDAYS, *COMMUTERS) + nights)
    assert rates_of(demand) == pytest.approx(USUAL | {("a", "c", 1): 1}, rel=0.02)


def test_a_holiday_follows_past_holidays_and_else_the_weekends():
    trips = every_day(WEEKDAYS, *COMMUTERS) + every_day(WEEKENDS, ("a", "c", "12:00"))
    first = demand_of(town(demand={"holidays": [MONDAY]}), trips)
    assert rates_of(first) == pytest.approx({("a", "c", 12): 1})
    assert any("no holiday" in warning for warning in first.warnings)
    second = demand_of(town(demand={"holidays": [MONDAY, MONDAY - dt.timedelta(days=7)]}), trips)
    assert second.basis["days"] == 1


def test_depots_have_no_demand_and_gaps_are_told():
    trips = every_day(WEEKDAYS[5:], *COMMUTERS, ("a", "c", "09:00"))
    demand = demand_of(town(service={"depots": ["c"]}), trips)
    assert rates_of(demand) == pytest.approx(USUAL, rel=0.01)
    assert [warning[:20] for warning in demand.warnings] == ["The history is stale"]
    assert "1 station(s): C" in demand_of(town(), every_day(WEEKDAYS, *COMMUTERS)).warnings[0]


def test_a_history_of_other_stations_is_refused():
    with pytest.raises(InputError, match="None of the 40 trips"):
        demand_of(replace(town(), stations=town().stations[2:]), every_day(WEEKDAYS, COMMUTERS[0]))


@pytest.mark.parametrize(
    ("date", "terms", "expected"),
    [
        ("2026-01-12", {}, "weekday"),
        ("2026-01-12", {"country": "jp"}, "holiday"),
        ("2026-01-06", {"country": "DE"}, "weekday"),
        ("2026-01-06", {"country": "DE", "subdivision": "BY"}, "holiday"),
        ("2026-01-09", {"country": "IL"}, "weekend"),
        ("2026-01-11", {"country": "IL"}, "weekday"),
    ],
)
def test_day_types(date, terms, expected):
    assert day_type(dt.date.fromisoformat(date), Demand(**terms)) == expected


def test_an_unknown_country_is_named():
    with pytest.raises(SettingsError, match="'NARNIA'"):
        day_type(MONDAY, Demand(country="Narnia"))
