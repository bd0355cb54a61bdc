import datetime as dt
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.service_day import ServiceDay
from lastmile.settings.file import parse_settings
from lastmile.synthetic.city import generate_city
from lastmile.travel.estimate import estimated_times
from tests.support.served import as_history, serve

DATE = dt.date(2025, 6, 30)
PARKING = ["reserved", "on_arrival"]


@cache
def city():
    last_day = DATE - dt.timedelta(days=1)
    return generate_city(last_day=last_day, stations=13, spaces=130, fleet=60, days=42, trips_per_weekday=350)


@cache
def recorded(parking):
    return serve(city(), parking)


def demand(trips, status=None, parking="reserved", **terms):
    tables = {"timezone": city().timezone, "service": {"parking": parking}, "demand": terms}
    settings = parse_settings(tables, Path("lastmile.toml"))
    history = None if status is None else as_history(status)
    travel = estimated_times(city().stations, settings.travel)
    return estimate_demand(
        trips, ServiceDay.of(DATE, settings), city().stations, settings, status=history, travel=travel
    )


@cache
def truth():
    return demand(city().trips)


def by_hour(stations, hours, weights=None):
    return np.bincount(stations * 24 + hours, weights, len(city().stations) * 24)


def error(model, end):
    """How far the requests by one end's station and by hour are from the true ones, as a share of those."""
    ours = by_hour(getattr(model.rates, end), model.rates.hour, model.rates.trips_per_hour)
    true = by_hour(getattr(truth().rates, end), truth().rates.hour, truth().rates.trips_per_hour)
    return np.abs(ours - true).sum() / true.sum()


@pytest.mark.parametrize("parking", PARKING)
def test_the_true_demand_is_recovered(parking):
    trips, status = recorded(parking)
    naive = demand(trips)
    corrected = demand(trips, status, parking)

    assert len(naive.history) < 0.9 * len(truth().history)
    assert len(corrected.history) == pytest.approx(len(truth().history), rel=0.03)
    assert corrected.turned_away.lost / corrected.volume.trips == pytest.approx(
        1 - len(naive.history) / len(truth().history), abs=0.03
    )
    for end in ("origin", "destination"):
        assert error(corrected, end) < 0.5 * error(naive, end)
    assert corrected.turned_away.no_space.any() == (parking == "reserved")
    assert corrected.turned_away.diverted.any() == (parking == "on_arrival")


def test_sampled_days_hold_the_requests_that_were_turned_away():
    model = demand(*recorded("reserved"))
    days = list(LifelikeDays(model).sample(200, np.random.default_rng(0)))
    sampled = sum(by_hour(day.origin, (day.minute // 60).astype(int)) for day in days) / len(days)
    true = by_hour(truth().rates.origin, truth().rates.hour, truth().rates.trips_per_hour)
    lost = model.turned_away.no_vehicle.ravel()
    mostly_lost = lost > 0.5 * true

    assert true[mostly_lost].sum() > 20
    assert sampled[mostly_lost].sum() == pytest.approx(true[mostly_lost].sum(), rel=0.2)


@pytest.mark.parametrize("parking", PARKING)
def test_where_no_station_was_empty_or_full_nothing_changes(parking):
    roomy = replace(city(), stations=tuple(replace(station, capacity=400) for station in city().stations))
    trips, status = serve(roomy, parking)
    with_status = demand(trips, status, parking)
    without = demand(trips)

    assert with_status.turned_away.days_observed == len(without.days.ages)
    assert np.array_equal(with_status.rates.trips_per_hour, without.rates.trips_per_hour)
    assert np.array_equal(with_status.history.minute, without.history.minute)


def test_a_setting_turns_it_off():
    trips, status = recorded("reserved")
    assert demand(trips, status, count_turned_away=False).basis == demand(trips).basis


def one_station_empty(share, **flags):
    """The requests from a station that had no vehicle in most hours, as a share of the true ones."""
    status = recorded("reserved")[1].assign(vehicles=99, free_spaces=99, **dict.fromkeys(flags, 1))
    station = city().stations[3].id
    trips = city().trips
    is_empty = np.random.default_rng(1).random(1009) < share
    empty_polls = (status["station_id"] == station) & is_empty[status["polled_at"] // 3600 % 1009]
    status.loc[empty_polls, ["vehicles", *flags]] = 0
    hours = trips["started_at"].map(lambda start: int(start.timestamp()) // 3600 % 1009)
    at_station = (trips["origin"] == station) | (trips["destination"] == station)
    model = demand(trips[~(at_station & is_empty[hours])], status)
    return model, np.mean(model.history.origin == 3) / np.mean(truth().history.origin == 3)


@pytest.mark.parametrize(("share", "least"), [(0.9, 0.7), (0.98, 0.2)])
def test_a_station_that_was_almost_always_empty_stays_steady(share, least):
    assert least < one_station_empty(share)[1] < 1.3


def test_a_closed_station_is_not_an_empty_one():
    assert one_station_empty(0.5, is_renting=0)[0].turned_away.lost == 0


def test_a_feed_that_wrongly_shows_a_station_empty_adds_little():
    status = recorded("reserved")[1].assign(vehicles=99, free_spaces=99)
    status.loc[
        (status["station_id"] == city().stations[3].id) & (status["polled_at"] // 86400 % 2 == 0), "vehicles"
    ] = 0
    model = demand(city().trips, status)
    assert np.sum(model.history.origin == 3) == pytest.approx(np.sum(truth().history.origin == 3), rel=0.08)


def test_nothing_is_added_on_days_without_a_status():
    trips, status = recorded("reserved")
    last_week = status[status["polled_at"] > status["polled_at"].max() - 7 * 86400]
    model = demand(trips, last_week)
    naive = demand(trips)
    assert np.sum(model.history.age > 8) == np.sum(naive.history.age > 8)
    assert len(model.history) > len(naive.history)
