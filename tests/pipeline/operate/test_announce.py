"""What `replan`, `restore` and `plan` leave on the phones, in the report and at the webhook."""

import datetime as dt

import pytest

from lastmile.cli import output
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.operate.announce import plan_and_announce
from lastmile.report.risks import worst_risks
from tests.support.on_duty import plan_for_now, surprise
from tests.support.pages import Page
from tests.support.published import night_van, publish
from tests.support.town import stored_plan
from tests.support.webhook import webhook


@pytest.fixture
def notices(monkeypatch):
    with webhook() as (url, received):
        monkeypatch.setenv("LASTMILE_NOTIFY_URL", url)
        yield received


def surprised_day(cli, engine, make_settings, wanted):
    settings, night = plan_for_now(engine, make_settings, notify_route_changes=wanted)
    (settings.folder / "noon.json").write_text(surprise())
    cli("load", "status", "noon.json")
    return settings, night


def text_of(settings, page):
    return Page((settings.folder / f"reports/{page}.html").read_text()).text


def test_every_command_that_changes_the_routes_announces_them(cli, engine, make_settings, monkeypatch, notices):
    settings, night = surprised_day(cli, engine, make_settings, "all")
    date = night.day.date

    def assert_announced(version):
        assert f"Version {version}, re-planned" in text_of(settings, "crews/A")
        assert f"Re-plan · version {version}" in text_of(settings, date)
        assert [notice["event"] for notice in notices] == ["route_changed"] * (version - 1)

    def closed_pipe(_text):
        raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr(output, "write_out", closed_pipe)
        with pytest.raises(BrokenPipeError):
            cli("replan")
    assert_announced(2)
    revised = stored_plan(engine, date)
    assert revised.provenance.inputs["stations_to_watch"]
    # Late in an hour, its last minutes hold too little risk to be named.
    assert 0 <= min(risk.span[0] for risk in worst_risks(revised)) - revised.start.minute < 60

    restored = cli("restore", "--date", date, "--json").json
    assert_announced(3)
    assert {task["state"] for task in restored["tasks"]} <= {"assumed", "open"}
    assert all((task["state"] == "open") == (task["at"] >= restored["holds_from"]) for task in restored["tasks"])
    assert {task["state"] for task in cli("show", date, "--version", 1, "--json").json["tasks"]} == {"open"}
    assert "version 3 stays in force" in cli("restore", "--date", date, "--version", 3).out
    assert cli("restore", "--date", date, "--version", 4).code == 2

    file = settings.folder / "lastmile.toml"
    file.write_text(file.read_text().replace('"22:00"', '"13:30"'))
    printed = cli("plan", "--date", date).out
    assert_announced(4)
    assert "version 4 holds from" in printed
    assert "Driver A, van 1:" in printed
    assert len(printed.splitlines()) <= 24


def test_the_report_and_the_calls_do_not_depend_on_the_crews_pages(cli, engine, make_settings, notices):
    settings, night = surprised_day(cli, engine, make_settings, "never")
    (settings.folder / "reports").mkdir()
    (settings.folder / "reports/crews").touch()
    finished = cli("replan")
    assert (finished.code, notices) == (2, [])
    assert "published all the same" in finished.err
    assert "Driver A, van 1:" in finished.out
    assert "Re-plan · version 2" in text_of(settings, night.day.date)


def test_a_new_version_of_the_day_before_is_announced_even_if_the_days_plan_fails(engine, make_settings):
    settings = make_settings()
    eve = dt.date.today() + ONE_DAY
    (settings.folder / "reports").mkdir()
    (settings.folder / f"reports/{eve}.html").write_text("An earlier report")

    def plan_that_fails():
        with engine.begin() as connection:
            publish(connection, night_van(eve))
        raise InputError("No trips")

    with pytest.raises(InputError, match="No trips"):
        plan_and_announce(engine, settings, eve + ONE_DAY, plan_that_fails, print)
    assert "version 1" in text_of(settings, eve)
    assert "Version 1" in text_of(settings, "crews/A")
