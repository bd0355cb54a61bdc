"""Flat and broken vehicles, from a status file to the crews."""

import datetime as dt

import pandas as pd
import pytest

from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.plan.problem import load_problem
from tests.support.commute import staff
from tests.support.pages import Page
from tests.support.town import LAST_DAY, TERMS, load_town, rows, town

DAY = LAST_DAY + dt.timedelta(days=1)
NIGHT = pd.Timestamp("2025-06-30T00:30+09:00")
IDS = [station.id for station in town().stations]
VAN = staff(("06:00", "12:00", 1), mode="van", base="DEPOT", max_staff=1)
UPKEEP = {"batteries_per_van": 5, "swap_minutes": 1, "repair_hours": 24}


@pytest.fixture
def with_upkeep(engine, make_settings):
    load_town(engine, make_settings(**TERMS))
    tables = TERMS | {"relocation": VAN, "overnight": {"reset": False}}
    return lambda **upkeep: make_settings(**tables, upkeep=upkeep)


def load_polls(engine, settings, times, **counts):
    """Each of `counts` gives a column from a station's id and a time."""
    table = pd.DataFrame([(station, at) for at in times for station in IDS], columns=["station_id", "polled_at"])
    table["vehicles"] = 1
    for column, count in counts.items():
        table[column] = list(map(count, table["station_id"], table["polled_at"]))
    table.to_csv(settings.folder / "status.csv", index=False)
    load_status(engine, settings, settings.folder / "status.csv")


def problem_of(engine, settings):
    return load_problem(engine, settings, DAY, (NIGHT + pd.Timedelta(minutes=30)).to_pydatetime(), may_pay=False)[0]


def test_a_plan_tells_its_swaps_and_collections(cli, engine, with_upkeep, tmp_path):
    settings = with_upkeep(**UPKEEP)
    flat = {"flat_vehicles": lambda station, _: 2 * (station == "S01")}
    load_polls(engine, settings, [NIGHT], **flat, broken_vehicles=lambda station, _: int(station == "S02"))
    plan = cli("plan", "--date", DAY, "--as-of", "2025-06-30T01:00", "--json").json

    assert (plan["flat_vehicles"], plan["broken_vehicles"]) == ({"S01": 2}, {"S02": 1})
    assert {task["station"] for task in plan["tasks"] if task["swap"]} == {"S01"}
    assert {task["station"] for task in plan["tasks"] if task["collect"]} == {"S02"}
    assert rows(engine, "SELECT sum(expected_swaps), sum(expected_collections) FROM lastmile.plan_tasks") == [(2, 1)]
    cli("report", DAY, "--output", "plan.html")
    for text in (" ".join(cli("show", DAY).out.split()), Page((tmp_path / "plan.html").read_text()).text):
        assert "Vans are expected to swap 2 and collect 1" in text
        assert "Swap up to" in text
        assert "with an empty van and 5 batteries" in text


def test_flat_vehicles_are_no_part_of_the_fleet_that_is_placed(cli, engine, make_settings):
    settings = make_settings(**TERMS)
    load_town(engine, settings)
    load_polls(engine, settings, [NIGHT], flat_vehicles=lambda station, _: 2 * (station == "S01"))
    assert sum(cli("plan", "--date", DAY, "--json").json["distribution"].values()) == town().fleet - 2


def test_wear_is_estimated_from_lasting_rises_and_only_where_vans_see_to_it(engine, with_upkeep):
    times = pd.date_range(end=NIGHT, periods=48 * 14, freq="30min")
    load_polls(
        engine,
        with_upkeep(),
        times,
        flat_vehicles=lambda station, at: int(station == "S01" and 12 <= at.hour < 15),
        broken_vehicles=lambda station, at: int(station == "S01" and (at.hour, at.minute) == (12, 0)),
    )
    trips = town().trips["ended_at"].between(times[0], times[-1]).sum()
    wear = problem_of(engine, with_upkeep(**UPKEEP)).wear
    assert (wear.flat, wear.broken) == (pytest.approx(14 / trips, rel=0.02), 0)
    assert problem_of(engine, with_upkeep()).wear.flat == 0
    assert problem_of(engine, with_upkeep(**UPKEEP, trips_per_battery=50)).wear.flat == 0.02


def test_a_station_is_overdue_once_it_has_had_broken_vehicles_for_too_long(engine, with_upkeep):
    waiting_hours = {"S01": 60, "S02": 10, "DEPOT": 60}

    def broken(station, at):
        return int(NIGHT - at < pd.Timedelta(hours=waiting_hours.get(station, 0)))

    load_polls(engine, with_upkeep(), pd.date_range(end=NIGHT, periods=96, freq="h"), broken_vehicles=broken)
    overdue = [problem_of(engine, with_upkeep(**UPKEEP, max_wait_days=days)).unusable.overdue for days in (1, 3, 5)]
    assert overdue == [("S01", "S02"), ("S01",), ()]


def test_a_station_that_flat_vehicles_fill_stays_open_if_vans_can_swap_them(engine, with_upkeep):
    spaces = next(station.capacity for station in town().stations if station.id == "S01")
    counts = {"vehicles": lambda station, _: int(station != "S01")}
    load_polls(engine, with_upkeep(), [NIGHT], **counts, flat_vehicles=lambda station, _: spaces * (station == "S01"))
    assert ["S01" in problem_of(engine, with_upkeep(**upkeep)).index for upkeep in (UPKEEP, {})] == [True, False]


def test_a_backtest_tells_what_more_batteries_buy(cli, with_upkeep):
    with_upkeep(**UPKEEP | {"batteries_per_van": 0, "trips_per_battery": 5})
    days = ("--from", "2025-06-24", "--to", "2025-06-26")
    result = cli("backtest", *days, "--continuous", "--set", "upkeep.batteries_per_van=10", "--json").json
    lost = {total["policy"]: total["lost"] for total in result["policies"]}
    assert lost["what_if"] < lost["plan"] - 20
