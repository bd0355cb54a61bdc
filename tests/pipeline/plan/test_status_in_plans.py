"""What the status and the weather do to a published plan."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.plan.problem import load_problem
from lastmile.pipeline.plan.rates import demands_of, estimate
from lastmile.pipeline.plan.stations import day_stations, in_service
from lastmile.planning.horizon import Horizon
from lastmile.planning.search.parameters import DayParameters
from tests.support.pages import Page
from tests.support.reading import csv_text, write
from tests.support.routing import Clock, OsrmServer, drive_seconds
from tests.support.served import serve
from tests.support.town import FIRST_DAY, LAST_DAY, TERMS, load_town, rows, town

DAY = dt.date(2025, 6, 30)
NIGHT = dt.datetime.fromisoformat("2025-06-30T00:30+09:00")
IDS = [station.id for station in town().stations if not station.depot]
NAMES = {station.id: station.name for station in town().stations}
SPACES = {station.id: station.capacity for station in town().stations}
PAUSED = {"is_renting": 0, "is_returning": 0}


@pytest.fixture
def settings(engine, make_settings):
    settings = make_settings(**TERMS | {"planning": {"effort": 0.005}})
    load_town(engine, settings)
    return settings


@pytest.fixture
def poll(engine, settings):
    def poll(hours_ago=0, everywhere=None, **stations):
        usual = {"num_bikes_available": 1, "is_installed": 1, "is_renting": 1, "is_returning": 1} | (everywhere or {})
        states = [{"station_id": station} | usual | stations.get(station, {}) for station in IDS]
        feed = {"last_updated": int(NIGHT.timestamp()) - 3600 * hours_ago, "data": {"stations": states}}
        load_status(engine, settings, write(settings.folder, json.dumps(feed), "status.json"))

    return poll


@pytest.fixture
def closed(engine, settings):
    def closed(days_later=0):
        with engine.connect() as connection:
            decided_at = NIGHT + dt.timedelta(days=days_later, minutes=30)
            serving = in_service(connection, *day_stations(engine, settings, DAY), decided_at, settings)
        return [station.id for station in serving.closed]

    return closed


def test_the_plan_keeps_off_what_is_broken_and_tells_the_crews(cli, poll, make_settings, tmp_path):
    make_settings(service={"fleet": SPACES["S04"] + 7, "depots": ["DEPOT"]}, planning={"effort": 0.005})
    poll(
        S01={"is_installed": 0},
        S02=PAUSED,
        S03={"num_bikes_available": 0, "num_bikes_disabled": 2, "num_docks_disabled": SPACES["S03"] - 3},
        S04={"num_bikes_available": SPACES["S04"] + 3},
    )
    plan = cli("plan", "--date", DAY, "--json").json
    collected = pd.DataFrame(plan["overnight_moves"]).groupby("from")["vehicles"].sum()

    assert not {"S01", "S02"} & set(plan["distribution"])
    assert plan["distribution"]["S03"] <= 1
    assert collected["S04"] >= 3
    assert collected["S01"] == collected["S02"] == 1
    assert all(any(NAMES[station] in warning for warning in plan["warnings"]) for station in ("S01", "S02", "S03"))
    assert plan["broken_vehicles"] == {"S03": 2}
    assert "Broken vehicles" in cli("show", DAY).out
    cli("report", DAY, "--output", "plan.html")
    assert f"Broken vehicles 2 {NAMES['S03']}" in Page((tmp_path / "plan.html").read_text()).text


@pytest.mark.parametrize(("flag", "words"), [("is_renting", "renting"), ("is_returning", "taking returns")])
def test_a_station_that_stops_in_one_direction_serves_the_other(engine, settings, poll, flag, words):
    poll(S01={flag: 0})
    decided_at = NIGHT + dt.timedelta(minutes=30)
    problem, _ = load_problem(engine, settings, DAY, decided_at, may_pay=False)
    horizon = Horizon(problem, demands_of(engine, problem, decided_at), DayParameters())
    steps = horizon.lay_out(horizon.sample(16, np.random.default_rng(0))).steps[:-1]
    steps = steps[np.isfinite(steps["minute"])]
    rents, takes_returns = (problem.index["S01"] in steps[end] for end in ("source", "sink"))
    assert (rents, takes_returns) == (flag != "is_renting", flag != "is_returning")
    assert (
        f"planned as not {words}: {NAMES['S01']}" in estimate(engine, settings, DAY, decided_at).in_service.warnings[0]
    )


def test_a_service_that_is_closed_for_the_night_opens_in_the_morning(poll, closed):
    poll(everywhere=PAUSED)
    assert closed() == []
    poll(hours_ago=6, S01=PAUSED)
    assert closed() == ["S01"]


def test_a_station_with_hours_of_its_own_opens_too_and_an_old_status_closes_nothing(poll, closed):
    poll(hours_ago=24, S01=PAUSED, S02=PAUSED)
    poll(hours_ago=12, S02=PAUSED)
    poll(S01=PAUSED, S02=PAUSED, S03=PAUSED)
    assert (closed(), closed(days_later=8)) == (["S02", "S03"], [])


def test_too_few_working_spaces_do_not_stop_the_night(cli, poll, make_settings):
    make_settings(service={"fleet": 38, "depots": ["DEPOT"]}, planning={"effort": 0.005})
    poll(S01={"is_installed": 0})
    assert sum(cli("plan", "--date", DAY, "--json").json["distribution"].values()) == 40 - SPACES["S01"]


def test_a_history_of_empty_stations_raises_the_demand_and_is_reported(cli, engine, make_settings, tmp_path):
    settings = make_settings(**TERMS | {"planning": {"effort": 0.005}})
    load_town(engine, settings, last=FIRST_DAY)
    cli("load", "undo", "trips.csv")
    trips, status = serve(town(), "reserved", share_filled=0.3)
    cli("load", "trips", write(tmp_path, trips.to_csv(index=False), "served.csv"))
    before = cli("rates", "--date", DAY, "--json").json
    cli("load", "status", write(tmp_path, status.to_csv(index=False), "status.csv"))
    assert rows(engine, "SELECT file FROM lastmile.outdated_rates") == [("status.csv",)]
    after = cli("rates", "--date", DAY, "--json").json

    assert before["expected_turned_away"] == 0
    assert after["expected_trips"] > 1.1 * before["expected_trips"]
    [(lost,)] = rows(engine, "SELECT sum(lost_no_vehicle + lost_no_space) FROM lastmile.turned_away")
    assert lost == pytest.approx(after["expected_turned_away"], abs=0.01)

    assert "have turned away" in cli("plan", "--date", DAY, "--json").json["assumed"]
    by_station = "SELECT station_id FROM lastmile.turned_away GROUP BY 1 ORDER BY sum(lost_no_vehicle + lost_no_space)"
    cli("report", DAY, "--output", "plan.html")
    assert f"Worst hour {NAMES[rows(engine, by_station)[-1][0]]}" in Page((tmp_path / "plan.html").read_text()).text


ON_ARRIVAL = TERMS["service"] | {"parking": "on_arrival"}


@pytest.fixture
def diverted_riders(engine, make_settings, tmp_path):
    """The trips and the status of a town whose riders park on arrival, and often find the station full."""
    settings = make_settings(service=ON_ARRIVAL)
    load_town(engine, settings, last=FIRST_DAY)
    trips, status = serve(town(), "on_arrival", share_filled=0.8)
    later_trips = trips[trips["started_at"].dt.date > FIRST_DAY]
    load_trips(engine, settings, [write(tmp_path, later_trips.to_csv(index=False), "served.csv")])
    load_status(engine, settings, write(tmp_path, status.to_csv(index=False), "status.csv"))


def diverted(demand):
    return demand.turned_away.diverted.sum()


@pytest.mark.usefixtures("diverted_riders")
def test_diversions_follow_the_travel_file_which_is_read_only_if_they_need_it(engine, make_settings, tmp_path):
    by_distance = make_settings(service=ON_ARRIVAL)
    problem, _ = load_problem(engine, by_distance, DAY, NIGHT, may_pay=False)
    farthest_is_quickest = [
        f"{origin},{destination},{100 - problem.travel.minutes[12, row, column]}"
        for origin, row in problem.index.items()
        for destination, column in problem.index.items()
        if origin != destination
    ]
    file = write(tmp_path, csv_text(*farthest_is_quickest, header="origin,destination,minutes"), "travel.csv")
    travel = {"provider": "file", "file": "travel.csv"}
    by_file = make_settings(service=ON_ARRIVAL, travel=travel)

    demand = estimate(engine, by_file, DAY, NIGHT).demand
    assert diverted(demand) < 0.8 * diverted(estimate(engine, by_distance, DAY, NIGHT).demand)

    problem, _ = load_problem(engine, by_file, DAY, NIGHT, may_pay=False)
    (tmp_path / file).unlink()
    assert demands_of(engine, problem, NIGHT).today.basis == demand.basis
    reserved = make_settings(service=TERMS["service"], travel=travel)
    assert estimate(engine, reserved, DAY, NIGHT).demand.turned_away.lost > 0
    without_status = make_settings(service=ON_ARRIVAL, travel=travel, demand={"count_turned_away": False})
    assert diverted(estimate(engine, without_status, DAY, NIGHT).demand) == 0


@pytest.mark.usefixtures("diverted_riders")
def test_the_estimate_uses_a_routing_services_stored_times_and_asks_for_none(engine, make_settings):
    with OsrmServer(Clock()) as server:
        server.seconds = lambda origin, destination, call: 6000 - drive_seconds(origin, destination)
        settings = make_settings(service=ON_ARRIVAL, travel={"provider": "osrm", "base_url": server.url})
        by_distance = estimate(engine, settings, DAY, NIGHT).demand
        assert server.requests == 0
        problem, _ = load_problem(engine, settings, DAY, NIGHT, may_pay=False)

    by_drive = estimate(engine, settings, DAY, NIGHT).demand
    assert by_drive.basis == demands_of(engine, problem, NIGHT).today.basis
    assert diverted(by_drive) != diverted(by_distance)


def test_a_backtest_says_that_observed_weather_flatters_it(cli, engine, make_settings, tmp_path):
    settings = make_settings(**TERMS | {"planning": {"effort": 0.005}})
    load_town(engine, settings, last=FIRST_DAY)
    trips = town().trips[town().trips["started_at"].dt.date > FIRST_DAY]
    is_dry = trips["started_at"].dt.day % 3 > 0
    cli("load", "trips", write(tmp_path, trips[is_dry | (trips.index % 3 == 0)].to_csv(index=False), "ridden.csv"))
    days = [f"{day.date()},20,{0 if day.day % 3 else 30}" for day in pd.date_range(FIRST_DAY, LAST_DAY)]
    cli("load", "weather", write(tmp_path, csv_text(*days, header="date,max_temp_c,rain_mm"), "weather.csv"))

    told = cli("backtest", "--from", "2025-06-27", "--to", "2025-06-27", "--workers", 1, "--output", "page.html").out
    note = "Observed weather stood in for the forecast on 1 day, which flatters the plan."
    assert note in " ".join(told.split())
    assert note in Page((tmp_path / "page.html").read_text()).text
