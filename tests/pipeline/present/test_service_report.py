"""The record of outages: its views, its report, and the clocks that plans and the board take from it."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from lastmile.errors import SettingsError
from lastmile.pipeline.contract import read_contract
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.present.service_report import read_service_report
from tests.support.pages import Page
from tests.support.reading import write
from tests.support.town import rows
from tests.support.van_day import load_city, report, stored, van_day

DAY = dt.date(2026, 3, 28)
"""The clocks go forward in the night after it."""
STATIONS = """id,name,lat,lon,capacity,Borough
A,=Harbour,59.910,10.75,2,South
B,Market,59.912,10.75,2,South
C,<Park>,59.950,10.75,2,North
D,Depot,59.960,10.75,9,
"""
TWO_HOURS = {"hours": ["06:00", "22:00"], "max_minutes": 120, "cost_per_hour": 60}
SPELLS = """
    SELECT station_id, kind, to_char(began_at AT TIME ZONE 'Europe/Oslo', 'HH24:MI'), minutes, breach_minutes, has_ended
    FROM lastmile.outages ORDER BY 1, began_at
"""


@pytest.fixture
def load(engine, make_settings):
    def load(polls, service_level=TWO_HOURS, **service):
        service = {"open": "00:00", "close": "24:00", "depots": ["D"]} | service
        settings = make_settings(timezone="Europe/Oslo", service=service, service_level=service_level)
        load_stations(engine, settings, write(settings.folder, STATIONS, "stations.csv"))
        load_status(engine, settings, write(settings.folder, polls.to_csv(index=False), "status.csv"))
        return settings

    return load


def polls_of(hours=24, **levels):
    """Half-hourly polls. Each station's `levels` say from which hour it has how many vehicles; None closes it."""
    table = []
    for hour in np.arange(0, hours + 0.5, 0.5):
        at = pd.Timestamp(DAY, tz="Europe/Oslo") + pd.Timedelta(hours=hour)
        for station in "ABCD":
            changes = {0: int(station != "D")} | levels.get(station, {})
            vehicles = changes[max(since for since in changes if since <= hour)]
            table.append((station, at, vehicles or 0, vehicles is not None))
    return pd.DataFrame(table, columns=["station_id", "polled_at", "vehicles", "is_installed"])


def test_a_spell_runs_until_the_station_works_closes_or_is_not_seen(engine, load):
    polls = polls_of(A={5: 0, 9: 1, 20: 0}, B={7: 2, 8: None, 9: 2, 17: 1}, C={7: 0, 8.5: 2, 10: 1})
    load(polls[~polls["polled_at"].dt.hour.isin([12, 13])])
    assert rows(engine, SPELLS) == [
        ("A", "empty", "05:00", 240, 60, True),
        ("A", "empty", "20:00", 240, 0, False),
        ("B", "full", "07:00", 60, 0, True),
        ("B", "full", "09:00", 150, 30, False),
        ("B", "full", "14:00", 180, 60, True),
        ("C", "empty", "07:00", 90, 0, True),
        ("C", "full", "08:30", 90, 60, True),
        ("D", "empty", "00:00", 690, 0, False),
        ("D", "empty", "14:00", 600, 0, False),
    ]
    states = "SELECT date_part('epoch', until - since) / 3600, vehicles FROM lastmile.station_status"
    assert rows(engine, f"{states} WHERE station_id = 'A' ORDER BY since") == [(5, 1), (4, 0), (2.5, 1), (6, 1), (4, 0)]


@pytest.mark.parametrize("seed", range(3))
def test_the_views_and_the_report_agree_on_any_status(engine, load, seed):
    rng = np.random.default_rng(seed)
    levels = {
        one: {hour / 2: rng.choice([0, 0, 1, 2, 2, None]) for hour in rng.integers(140, size=14)} for one in "ABC"
    }
    polls = polls_of(70, **levels)
    polls["free_spaces"] = np.where(polls["station_id"] == "C", 0, 2 - polls["vehicles"])
    night_rule = {"hours": ["21:00", "04:00"], "max_minutes": 45, "neighbour_metres": 300, "districts": ["South"]}
    seen = polls[~polls["polled_at"].dt.hour.isin(rng.integers(24, size=2))]
    settings = load(seen, TWO_HOURS | {"rules": [night_rule | {"cost_per_hour": 6}]}, open="05:00", close="02:00")

    stations = read_service_report(engine, settings, DAY - dt.timedelta(1), DAY + dt.timedelta(3)).tables["stations"]
    by_report = stations.sort_values("station_id")[["breach_hours", "breach_cost"]].to_numpy()
    by_view = rows(
        engine,
        "SELECT sum(breach_minutes) / 60, sum(breach_cost) FROM lastmile.outages WHERE station_id <> 'D' "
        "GROUP BY station_id ORDER BY station_id",
    )
    assert by_report.all()
    assert by_report == pytest.approx(np.array(by_view), abs=0.01)
    spells = "SELECT sum(minutes) FILTER (WHERE kind = 'empty'), sum(minutes) FILTER (WHERE kind = 'full')"
    days = "SELECT sum(minutes_empty), sum(minutes_full) FROM lastmile.station_outages"
    assert rows(engine, f"{spells} FROM lastmile.outages") == rows(engine, days)


def test_a_neighbour_that_has_what_is_missing_stops_the_clock(engine, load):
    load(polls_of(A={6: 0}, B={10: 0, 13: 2}), TWO_HOURS | {"neighbour_metres": 300})
    assert rows(
        engine, "SELECT station_id, breach_minutes FROM lastmile.outages WHERE breach_minutes > 0 ORDER BY 1"
    ) == [
        ("A", 60),
        ("B", 60),
    ]


def test_the_report_adds_up_what_was_recorded(cli, load, tmp_path):
    polls = polls_of(A={0: 0, 12: 1}, C={18: 2})
    load(polls[~polls["polled_at"].dt.hour.isin([1, 2])])
    result = cli("service-report", "--from", DAY, "--to", DAY, "--output", "march.html", "--json").json

    totals = result["totals"]
    assert (totals["breach_hours"], totals["breach_cost"], totals["breaches"]) == (6, 360, 2)
    assert (totals["silent_share"], totals["availability"]) == (round(2.5 / 24, 4), round(1 - 15.5 / 64.5, 4))
    assert [(row["district"], row["stations"], row["breach_hours"]) for row in result["districts"]] == [
        ("North", 1, 2),
        ("South", 2, 4),
    ]
    assert [row["hour"] for row in result["hours"] if row["breach_hours"]] == [8, 9, 10, 11, 20, 21]
    assert result["breaches"][0]["ended_at"] == "2026-03-28T12:00:00+01:00"
    page = Page((tmp_path / "march.html").read_text()).text
    assert "3 stations may be empty or full for at most 120 minutes" in page
    assert "<Park> full Sat 28 Mar 18:00" in page
    assert "\nA,'=Harbour,South," in (tmp_path / "march-stations.csv").read_text()


def test_a_breach_that_began_before_the_period_counts_from_its_first_hour(engine, load):
    settings = load(polls_of(48, A={0: 0}))
    assert (
        read_service_report(engine, settings, DAY + dt.timedelta(1), DAY + dt.timedelta(1)).totals["breach_hours"] == 16
    )


def test_a_report_needs_something_recorded_and_no_contract(cli, load):
    load(polls_of(A={0: 0}), service_level={})
    assert cli("service-report", "--from", DAY, "--to", DAY, "--json").json["totals"]["breach_hours"] is None
    refused = cli("service-report", "--from", "2025-01-01", "--to", "2025-01-31")
    assert (refused.code, "No trips and no status" in refused.err) == (2, True)


def test_the_clocks_go_on_from_the_last_poll(engine, load):
    settings = load(polls_of(11, A={0: 0}, B={10: 2}, C={7: 0, 8: 1}))
    with engine.connect() as connection:
        contract = read_contract(connection, settings, DAY, dt.datetime.fromisoformat("2026-03-28T11:10+01:00"))
    assert contract.clocks == ({"A": 310, "B": 70},)


def area(name, south, north):
    corners = [[10, south], [11, south], [11, north], [10, north], [10, south]]
    return {"type": "Feature", "properties": {"BYDEL": name}, "geometry": {"type": "Polygon", "coordinates": [corners]}}


def test_areas_give_the_stations_their_districts(engine, load, tmp_path, caplog):
    write(tmp_path, json.dumps({"features": [area("Quay", 59.9, 59.911), area("Hill", 59.911, 60)]}), "areas.geojson")
    polls = polls_of(A={0: 0}, B={0: 0})
    settings = load(polls, TWO_HOURS | {"districts": ["Hill"]}, districts_file="areas.geojson")
    assert "Set service.district_property to one of: BYDEL" in caplog.text
    with pytest.raises(SettingsError, match="BYDEL"):
        read_service_report(engine, settings, DAY, DAY)

    load(polls, TWO_HOURS | {"districts": ["Hill"]}, districts_file="areas.geojson", district_property="bydel")
    assert rows(engine, "SELECT station_id FROM lastmile.outages WHERE breach_minutes > 0") == [("B",)]
    with pytest.raises(SettingsError, match=r"'Hil', which is unknown\. Known are: North, South"):
        read_service_report(engine, load(polls, TWO_HOURS | {"districts": ["Hil"]}), DAY, DAY)


@pytest.mark.parametrize("text", ["", "[]", json.dumps({"features": [area("Quay", 59.9, float("inf"))]})])
def test_a_file_without_areas_is_refused(text, engine, load, tmp_path):
    write(tmp_path, text, "areas.geojson")
    settings = load(polls_of(A={0: 0}), TWO_HOURS, districts_file="areas.geojson")
    with pytest.raises(SettingsError, match=r"areas\.geojson is no GeoJSON"):
        read_service_report(engine, settings, DAY, DAY)


def test_a_spell_counts_the_tasks_that_were_planned_and_done_there(cli, engine, make_settings):
    settings = load_city(engine, make_settings)
    published = stored(engine, van_day())
    load_events(engine, settings, [[report(published, 0)]])
    polls = [
        f"{station},0,{published.day.at(minute).isoformat()}" for minute in (450, 510, 570) for station in ("007", "NA")
    ]
    load_status(
        engine, settings, write(settings.folder, "\n".join(["station_id,vehicles,polled_at", *polls]), "status.csv")
    )
    assert rows(engine, "SELECT station_id, tasks_planned, tasks_done FROM lastmile.outages ORDER BY 1") == [
        ("007", 2, 1),
        ("NA", 1, 0),
    ]
    date = published.day.date
    [crew] = cli("service-report", "--from", date, "--to", date, "--json").json["crews"]
    assert (crew["person"], crew["planned"], crew["done"], crew["assumed"]) == ("A", 4, 1, 3)


def test_the_workshop_lists_what_waits_where_and_since_when(engine, load, tmp_path):
    polls = polls_of(4)
    polls["broken_vehicles"] = (polls["station_id"] == "A") * polls["polled_at"].dt.hour.map({1: 0, 4: 2}).fillna(1)
    settings = load(polls)
    waiting = """
        SELECT station_id, condition, vehicles, vehicle_id, charge_percent, date_part('hour', since AT TIME ZONE 'CET')
        FROM lastmile.workshop ORDER BY vehicle_id
    """
    assert rows(engine, waiting) == [("A", "broken", 2, None, None, 2)]
    vehicles = "time,bike_id,station_id,battery_percent\n2026-03-28 05:00,7,B,9\n2026-03-28 05:00,8,B,70\n"
    load_status(engine, settings, write(tmp_path, vehicles, "vehicles.csv"))
    assert rows(engine, waiting) == [("B", "flat", 1, "7", 9, 5)]
