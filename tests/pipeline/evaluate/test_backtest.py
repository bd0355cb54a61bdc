"""The backtest's options: a continuous run, and what-ifs."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import pytest

from lastmile.domain.backtest import BacktestOptions, WhatIf
from lastmile.errors import SettingsError
from lastmile.pipeline.evaluate.backtest import backtest
from lastmile.pipeline.load.status import load_status
from lastmile.settings.overrides import with_changes
from tests.support.commute import staff
from tests.support.town import TERMS, load_town, rows, town, write_status

DAYS = ("--from", "2025-06-23", "--to", "2025-06-25")
VAN = staff(("06:00", "12:00", 1), ("12:00", "20:00", 1), mode="van", base="DEPOT", max_staff=2, wage_per_hour=10)
RECORD = "SELECT " + ", ".join(
    f"(SELECT count(*) FROM lastmile.{view})" for view in ("plan_versions", "od_rates", "travel_times")
)
DIFFERENCES = ("more_failures_a_day", "more_profit_a_day")


@pytest.fixture
def settings(engine, make_settings):
    settings = make_settings(**TERMS | {"relocation": VAN, "planning": {"effort": 0.005}})
    load_town(engine, settings)
    return settings


def test_a_run_of_days_beside_its_baselines_touches_no_record(cli, engine, settings):
    result = cli("backtest", *DAYS, "--continuous", "--replan-every", 240, "--json").json
    failed = {total["policy"]: total["failed_share"] for total in result["policies"]}
    assert list(failed) == ["no_moves", "rule_of_thumb", "plan"]
    assert failed["plan"] < failed["no_moves"]
    assert len(result["days"]) == 3
    assert "No positions are known" in result["caveats"][0]
    assert "Re-planned every 240 minutes" in Path(result["page"]).read_text()
    assert rows(engine, RECORD) == [(0, 0, 0)]


def test_a_slow_street_fails_more_riders_and_says_what_it_assumes(cli, settings):
    as_planned, slow = (
        cli("backtest", *DAYS, "--continuous", *flags, "--json").json for flags in [(), ("--street", 3)]
    )
    assert (as_planned["street"], slow["street"]) == (None, 3)
    assert "takes 3 times as long" in slow["caveats"][0]
    assert slow["policies"][0] == as_planned["policies"][0] | {key: slow["policies"][0][key] for key in DIFFERENCES}
    assert slow["policies"][-1]["failed_share"] > as_planned["policies"][-1]["failed_share"]


@pytest.mark.parametrize("flags", [(), ("--continuous",)])
def test_a_what_if_stands_beside_the_present_settings(flags, cli, engine, settings):
    result = cli("backtest", *DAYS, *flags, "--set", "service.fleet=2", "--json").json
    more = result["policies"][-1]["more_failures_a_day"]
    assert [total["policy"] for total in result["policies"]][-2:] == ["plan", "what_if"]
    assert more["mean"] > 0
    assert more["low"] < more["mean"] < more["high"]
    assert "<polyline" in Path(result["page"]).read_text()
    assert rows(engine, RECORD) == [(0, 0, 0)]


@pytest.mark.parametrize("continuous", [False, True])
def test_a_what_if_is_any_function_of_the_problem(continuous, engine, settings):
    def outcomes_under(apply):
        options = BacktestOptions(continuous, what_if=WhatIf(apply, ("a change",)))
        day = dt.date(2025, 6, 23)
        outcomes = backtest(engine, settings, day, day, options, workers=1).outcomes
        return outcomes["plan"][day], outcomes["what_if"][day]

    def with_one_dock_each(problem):
        stations = [station if station.depot else replace(station, capacity=1) for station in problem.stations]
        return replace(problem, stations=tuple(stations), fleet=5)

    plan, unchanged = outcomes_under(lambda problem: problem)
    same_plan, cramped = outcomes_under(with_one_dock_each)
    assert plan == unchanged == same_plan
    assert cramped.lost_no_space > plan.lost_no_space


@pytest.mark.parametrize("change", ["stations.{}.capacity=0", "stations.{}.closed=true"])
@pytest.mark.parametrize("flags", [(), ("--continuous",)])
def test_the_riders_of_a_station_without_docks_count_as_let_down(change, flags, cli, settings):
    busiest = town().trips["origin"].mode()[0]
    day = ("--from", "2025-06-23", "--to", "2025-06-23", "--workers", 1)
    *_, plan, what_if = cli("backtest", *day, *flags, "--set", change.format(busiest), "--json").json["days"][day[1]]
    trips = town().trips
    from_there = (trips["origin"] == busiest) & (trips["started_at"].dt.date == dt.date(2025, 6, 23))
    assert what_if["requests"] == plan["requests"]
    assert what_if["lost_no_vehicle"] + what_if["lost_no_space"] >= from_there.sum() > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--set", "stations.nowhere.capacity=3"), "names the station 'nowhere'"),
        (("--set", "stations.DEPOT.capacity=-1"), "Write stations.ID.capacity=N"),
        (("--set", "stations.DEPOT.name=x"), "Write stations.ID.capacity=N"),
        (("--advice", "missing.json"), "Cannot read missing.json"),
        (("--advice", "stations.csv"), "stations.csv has no list of changes"),
    ],
)
def test_a_what_if_of_stations_that_cannot_be_made(flags, message, cli, settings, monkeypatch):
    monkeypatch.chdir(settings.folder)
    refusal = cli("backtest", *DAYS, "--workers", 1, *flags)
    assert (refusal.code, message in " ".join(refusal.err.split())) == (2, True)


@pytest.mark.parametrize("changes", [["3.begin=20:00", "3.end=23:00"], ['3={begin = "20:00", end = "23:00"}']])
def test_the_next_number_adds_a_shift(changes, make_settings):
    settings = make_settings(relocation=VAN)
    changed = with_changes(settings, [f"relocation.shifts.{change}" for change in changes])
    assert [shift.end for shift in changed.relocation.shifts] == ["12:00", "20:00", "23:00"]
    assert len(settings.relocation.shifts) == 2


def test_every_backtest_prints_the_same_keys_and_leaves_out_days_without_trips(cli, settings):
    def keys(result):
        return list(result), list(result["policies"][0]), list(result["days"]["2025-06-29"][0])

    days = ("--from", "2025-06-29", "--to", "2025-06-30", "--workers", 1, "--json")
    published = cli("backtest", *days).json
    assert published["days"]["2025-06-29"][0]["forecast_requests"] > 0
    for flags in (["--continuous"], ["--set", "service.fleet=2"]):
        result = cli("backtest", *days, *flags).json
        assert keys(result) == keys(published)
        assert result["without_trips"] == published["without_trips"] == ["2025-06-30"]
        assert result["forecast_error"] is None
        assert result["days"]["2025-06-29"][0]["forecast_requests"] is None


def test_the_table_and_the_refusals(cli, settings):
    shown = cli("backtest", "--from", "2025-06-23", "--to", "2025-06-23", "--set", "relocation.mode=none").out
    assert "The what-if has relocation.mode=none." in " ".join(shown.split())
    assert "What-if" in shown.partition("Differences from the plan")[2]
    assert "Add --continuous" in cli("backtest", *DAYS, "--replan-every", 60).err
    assert "Add --continuous" in cli("backtest", *DAYS, "--street", 1.25).err
    assert "a pace of nan" in cli("backtest", *DAYS, "--continuous", "--street", "nan").err
    late = cli("backtest", "--from", "2025-08-01", "--to", "2025-08-02", "--continuous")
    assert (late.code, "has trips" in late.err) == (2, True)


def test_a_change_reaches_one_shift_or_all(make_settings):
    settings = make_settings(relocation=VAN)
    changed = with_changes(
        settings, ["relocation.max_staff=4", "relocation.shifts.min_staff=2", "relocation.shifts.2.end=22:00"]
    )
    assert [(shift.min_staff, shift.end) for shift in changed.relocation.shifts] == [(2, "12:00"), (2, "22:00")]
    assert with_changes(settings, []) == settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("fleet", "sets nothing"),
        ("service.flet=3", "Did you mean fleet"),
        ("service.fleet=many", "service.fleet = 'many'"),
        ("relocation.shifts.4.end=22:00", "names table 4 of 2. A new one is 3"),
        ("relocation.shifts.3.end=22:00", "relocation.shifts.3.begin: missing"),
        ("relocation.mode.x=1", "within a plain value"),
        ("timezone=UTC", "cannot change the timezone"),
    ],
)
def test_a_change_that_cannot_be_made(change, message, make_settings):
    with pytest.raises(SettingsError, match=message):
        with_changes(make_settings(relocation=VAN), [change])


@pytest.mark.parametrize("what_if", [None, WhatIf(lambda problem: problem, ("a change",))])
def test_a_day_is_said_to_start_from_where_the_fleet_stood_only_if_that_is_known(what_if, engine, settings):
    settings = with_changes(settings, ["overnight.reset=false"])

    def start_of(day):
        options = BacktestOptions(what_if=what_if)
        return backtest(engine, settings, day, day, options, time_limit=0.1, workers=1).caveats[0]

    load_status(engine, settings, write_status(settings.folder / "status.csv", "2025-06-24T00:30"))
    assert start_of(dt.date(2025, 6, 23)).startswith("On 1 day, the vehicles' positions are unknown")
    assert start_of(dt.date(2025, 6, 24)).startswith("Each day starts from where the fleet stood")
