"""`rates`, `plan` and `backtest`, from the command line to the views."""

import datetime as dt

import pytest

from lastmile.errors import AuditError
from lastmile.pipeline.evaluate.scoring import score_day
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.plan import day as plan_step
from tests.support.commute import staff
from tests.support.town import TERMS, load_town, rows, town, write_trips

DAY = dt.date(2025, 6, 24)
EVE = DAY - dt.timedelta(days=1)
QUICK = TERMS | {"planning": {"effort": 0.005}}
TEAM = staff(("07:00", "10:00", 2), max_staff=2)


@pytest.fixture
def settings(engine, make_settings):
    settings = make_settings(**QUICK)
    load_town(engine, settings, last=EVE)
    return settings


def plan(cli, *options):
    finished = cli("plan", "--date", DAY, "--json", *options)
    assert finished.code == 0, finished.err
    return finished.json


def test_a_plan_reaches_the_views(cli, engine, settings):
    published = plan(cli)
    assert sum(published["distribution"].values()) == 12
    assert (
        dict(rows(engine, "SELECT station_id, vehicles FROM lastmile.plan_distribution")) == published["distribution"]
    )
    [(rate,)] = rows(engine, "SELECT sum(trips_per_hour) FROM lastmile.od_rates")
    assert rate == pytest.approx(published["expected"]["requests"], rel=0.05)
    assert cli("rates", "--date", DAY, "--json").json["expected_trips"] == pytest.approx(rate, rel=1e-3)


def test_only_other_inputs_make_a_new_version(cli, engine, settings, make_settings, tmp_path):
    first = plan(cli)
    load_trips(engine, settings, [write_trips(tmp_path / "later.csv", first=DAY)])
    assert plan(cli) == plan(cli, "--time-limit", 500) == first
    assert plan(cli, "--seed", 5)["version"] == 2
    make_settings(**QUICK, fares={"base": 300})
    assert plan(cli, "--seed", 5)["version"] == 3


def test_a_plan_that_ran_out_of_time_is_bettered_with_more(cli, settings):
    hurried = plan(cli, "--time-limit", 1e-9)
    assert (hurried["status"], hurried["version"]) == ("time_limit", 1)
    assert plan(cli, "--time-limit", 1e-9) == hurried
    assert (plan(cli)["status"], plan(cli)["version"]) == ("complete", 2)


def test_the_papers_method_publishes_its_tasks(cli, engine, settings, make_settings):
    make_settings(**QUICK | {"service": {"fleet": 4}}, relocation={"mode": "autonomous"})
    published = plan(cli, "--method", "milp")
    assert published["method"] == "milp"
    assert len(rows(engine, "SELECT 1 FROM lastmile.plan_tasks")) == len(published["tasks"]) > 0


def test_a_closed_station_is_left_out(cli, settings, make_settings):
    closed = town().stations[1].id
    closures = [{"station": closed, "first_day": DAY, "last_day": DAY}]
    make_settings(**QUICK | {"service": {"fleet": 12, "closures": closures}}, relocation=TEAM)
    published = plan(cli)
    assert closed not in {*published["distribution"], *(task["to"] for task in published["tasks"])}
    assert closed in cli("plan", "--date", DAY + dt.timedelta(days=1), "--json").json["distribution"]


def test_a_plan_that_fails_its_audit_is_not_published(engine, settings, monkeypatch):
    search = plan_step.Planner.search

    def lose_the_vehicles(self, **options):
        proposal = search(self, **options)
        proposal.plan.distribution.clear()
        return proposal

    monkeypatch.setattr(plan_step.Planner, "search", lose_the_vehicles)
    with pytest.raises(AuditError, match="places 0 of 12"):
        plan_step.plan_day(engine, settings, DAY)
    assert rows(engine, "SELECT 1 FROM lastmile.plans") == []


@pytest.mark.parametrize(
    ("service", "options", "told"),
    [
        ({}, (), "service.fleet is not set"),
        ({"fleet": 41}, (), "41 is more than the 40 spaces"),
        ({"fleet": 12, "depots": ["SHED"]}, (), "'SHED'"),
        ({"fleet": 12}, ("--date", "2025-06-01"), "lastmile load trips"),
        ({"fleet": 12}, ("--date", "24.6.2025"), "YYYY-MM-DD"),
        ({"fleet": 12}, ("--time-limit", "0"), "over 0 and up to"),
    ],
)
def test_bad_input_is_told_and_changes_nothing(cli, engine, settings, make_settings, service, options, told):
    make_settings(service=service)
    finished = cli("plan", "--date", DAY, *options)
    assert (finished.code, finished.out) == (2, "")
    assert told in finished.err
    assert [rows(engine, f"SELECT 1 FROM lastmile.{view}") for view in ("plans", "od_rates", "travel_times")] == [
        []
    ] * 3


def test_no_stations(cli, make_settings):
    make_settings(**QUICK)
    finished = cli("plan", "--date", DAY)
    assert finished.code == 2
    assert "lastmile load stations" in finished.err


def test_a_day_is_scored_by_the_terms_of_its_plan(cli, engine, settings, make_settings, tmp_path):
    make_settings(**QUICK, relocation=TEAM)
    plan(cli)
    assert score_day(engine, settings, DAY) is None
    load_trips(engine, settings, [write_trips(tmp_path / "later.csv", first=DAY)])
    outcome = score_day(engine, make_settings(**QUICK, relocation=TEAM), DAY)
    assert 0 < outcome.served <= outcome.requests
    assert score_day(engine, make_settings(**QUICK, fares={"base": 1}), DAY) == outcome


def test_a_backtest_compares_every_policy_and_keeps_the_published_plan(cli, engine, make_settings):
    load_town(engine, make_settings(**QUICK, relocation={"mode": "autonomous"}), last=DAY)
    plan(cli, "--seed", 7)
    days = ("--from", EVE, "--to", DAY + dt.timedelta(days=1), "--workers", 1)
    result = cli("backtest", *days, "--json").json
    profit = {policy["policy"]: policy["daily_profit"] for policy in result["policies"]}
    assert max(profit, key=profit.get) == "hindsight"
    assert set(profit) == {"plan", "distribution_only", "proportional", "paper", "hindsight"}
    assert result["without_trips"] == ["2025-06-25"]
    assert rows(engine, "SELECT version FROM lastmile.plans") == [(1,), (1,)]
    assert len(rows(engine, "SELECT 1 FROM lastmile.plan_outcomes")) == 10
    assert "Forecast error" in cli("backtest", *days).out


def test_a_backtest_needs_trips(cli, settings):
    finished = cli("backtest", "--from", DAY, "--to", DAY)
    assert finished.code == 2
    assert "has trips" in finished.err


def test_a_day_without_trips_is_no_failure_among_several_workers(cli, settings):
    finished = cli("backtest", "--from", EVE, "--to", DAY, "--workers", 2, "--json")
    assert finished.code == 0, finished.err
    assert finished.json["without_trips"] == [str(DAY)]
