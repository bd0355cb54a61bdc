"""Advice on docks and on the fleet, in a generated city whose busiest stations were robbed of docks."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from lastmile.errors import InputError, SettingsError
from lastmile.pipeline.evaluate.advise import advise_docks, advise_fleet
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.trips import load_trips
from lastmile.synthetic.city import generate_city
from lastmile.synthetic.files import write_city
from tests.support.commute import staff
from tests.support.published import MARKUP
from tests.support.town import FIRST_DAY, LAST_DAY, every_view, load_town

DOCKS = 14
ROBBED_OF = 10
FLEET = 56
TERMS = {"service": {"fleet": FLEET, "depots": ["DEPOT"]}, "planning": {"effort": 0.01}}
DATE = ("--date", LAST_DAY)


@cache
def robbed_city():
    """The city, the two stations that lost docks, and the two quietest, which got them."""
    city = generate_city(last_day=LAST_DAY, stations=8, spaces=8 * DOCKS, fleet=FLEET, days=56, trips_per_weekday=130)
    by_use = city.trips["destination"].value_counts().index.tolist()
    change = dict.fromkeys(by_use[:2], -ROBBED_OF) | dict.fromkeys(by_use[-2:], ROBBED_OF)
    stations = tuple(
        one if one.depot else replace(one, capacity=DOCKS + change.get(one.id, 0), name=one.name + MARKUP)
        for one in city.stations
    )
    return replace(city, stations=stations), by_use[:2], by_use[-2:]


@pytest.fixture
def settings_with(engine, make_settings):
    settings = make_settings(**TERMS)
    write_city(robbed_city()[0], settings.folder)
    load_stations(engine, settings, str(settings.folder / "stations.csv"))
    load_trips(engine, settings, [settings.folder / "trips.csv"])
    return lambda **tables: make_settings(**TERMS | tables)


def changes_of(advice):
    changes = {station.id: advice.capacities[station.id] - station.capacity for station in advice.stations}
    return {station: change for station, change in changes.items() if change}


@pytest.mark.parametrize("reset", [True, False])
def test_the_robbed_stations_get_their_docks_back(reset, engine, settings_with):
    _, robbed, enriched = robbed_city()
    advice = advise_docks(engine, settings_with(overnight={"reset": reset}), LAST_DAY, move=2 * ROBBED_OF)
    changes = changes_of(advice)
    assert sum(changes.values()) == 0
    assert sum(move.docks for move in advice.moves) <= 2 * ROBBED_OF
    assert sum(changes[station] for station in robbed) >= 1.5 * ROBBED_OF
    assert sum(changes[station] for station in enriched) <= -ROBBED_OF
    gains = [move.gain / move.docks for move in advice.moves]
    assert gains == sorted(gains, reverse=True)

    measured = advice.measured
    assert 0 < measured["all"].failures_saved.low < measured["all"].failures_saved.mean
    assert measured["all"].days == measured["weekday"].days + measured["weekend"].days <= 56 / 4
    in_their_shares = (5 * measured["weekday"].failures + 2 * measured["weekend"].failures) / 7
    assert measured["all"].failures == pytest.approx(in_their_shares, abs=0.02)
    assert advice.curve[0].failures_saved.mean == 0
    assert advice.curve[max(advice.curve)] == measured["all"]


def test_advice_keeps_to_limits_fixed_stations_and_blocks(engine, settings_with):
    _, robbed, enriched = robbed_city()
    limits = {robbed[1]: [1, DOCKS - ROBBED_OF + 7], enriched[0]: [DOCKS + ROBBED_OF - 3, 99]}
    settings = settings_with(docks={"block": 3, "least": 11, "fixed": [robbed[0], enriched[1]], "limits": limits})
    advice = advise_docks(engine, settings, LAST_DAY, move=20)
    changes = changes_of(advice)
    assert (changes[robbed[1]], changes[enriched[0]]) == (6, -3)
    assert not {robbed[0], enriched[1], "DEPOT"} & set(changes)
    assert all(change % 3 == 0 and change >= -3 for change in changes.values())


def test_docks_are_added_where_they_lack_and_removed_where_they_idle(engine, settings_with):
    _, robbed, enriched = robbed_city()
    added = changes_of(advise_docks(engine, settings_with(), LAST_DAY, add=4))
    removed = advise_docks(engine, settings_with(), LAST_DAY, remove=4)
    assert (sum(added.values()), set(added) <= set(robbed)) == (4, True)
    assert (sum(changes_of(removed).values()), set(changes_of(removed)) <= set(enriched)) == (-4, True)
    assert removed.measured["all"].failures_saved.is_within_noise


def test_too_few_vehicles_fail_and_so_do_too_many(engine, settings_with):
    settings = settings_with(service={"fleet": 8})
    advice = advise_fleet(engine, settings, LAST_DAY)
    failures = {size: point.failures for size, point in advice.curve.items()}
    assert failures[min(failures)] > failures[advice.fleet] < failures[max(failures)]
    assert advice.changes == (f"service.fleet={advice.fleet}",)
    assert advice.measured["all"].failures_today == failures[8]
    assert advise_fleet(engine, settings, LAST_DAY, vehicle_cost=150).fleet < advice.fleet


def test_crews_count(engine, settings_with):
    van = staff(("06:00", "20:00", 1), mode="van", base="DEPOT", max_staff=1)
    alone, with_a_van = (
        advise_docks(engine, settings_with(**tables), LAST_DAY, move=4).measured["all"]
        for tables in ({}, {"relocation": van})
    )
    assert with_a_van.requests == alone.requests
    assert with_a_van.failures < with_a_van.failures_today < alone.failures_today


def test_advice_stores_nothing_and_goes_straight_to_a_backtest(cli, engine, settings_with):
    before = every_view(engine)
    result = cli("advise", "docks", *DATE, "--move", 20, "--json").json
    assert every_view(engine) == before
    page = Path(result["page"]).read_text()
    assert ("<svg" in page, "<polyline" in page, MARKUP in page) == (True, True, False)
    assert json.loads(Path(result["file"]).read_text())["capacities"] == result["capacities"]

    tried = cli("backtest", "--from", "2025-06-23", "--to", "2025-06-25", "--advice", result["file"], "--json").json
    assert tried["policies"][-1]["more_failures_a_day"]["mean"] < 0
    assert "The what-if has stations." in Path(tried["page"]).read_text()


def test_the_advice_in_words(cli, settings_with):
    assert "is within the noise" in " ".join(cli("advise", "docks", *DATE, "--remove", 1).out.split())
    settings_with(service={"fleet": 8})
    assert "in place of 8." in " ".join(cli("advise", "fleet", *DATE).out.split())


def test_advice_that_cannot_be_given(engine, make_settings):
    settings = make_settings(service={"fleet": 12})
    load_town(engine, settings)
    with pytest.raises(InputError, match="Give --move, --add or --remove"):
        advise_docks(engine, settings, LAST_DAY)
    with pytest.raises(InputError, match="needs the trips of 28 days"):
        advise_docks(engine, settings, FIRST_DAY.replace(day=20), move=2)
    with pytest.raises(InputError, match="cannot cost nan"):
        advise_fleet(engine, settings, LAST_DAY, vehicle_cost=float("nan"))
    with pytest.raises(SettingsError, match="names the station 'nowhere'"):
        advise_docks(engine, make_settings(docks={"fixed": ["nowhere"]}), LAST_DAY, move=2)
    with pytest.raises(SettingsError, match="the least of station 7, 9, is above the most, 3"):
        make_settings(docks={"limits": {"7": [9, 3]}})
