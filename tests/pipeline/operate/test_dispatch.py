"""Re-planning as it is operated: by the command and by scheduled rounds, with pages and notices."""

import datetime as dt

import pytest

from lastmile.errors import InputError
from lastmile.pipeline.operate import nightly
from lastmile.pipeline.operate.dispatch import plans_on_duty, replan_on_duty
from lastmile.pipeline.operate.status import service_status
from lastmile.store.locks import holding_lock
from tests.support.on_duty import plan_for_now, surprise
from tests.support.pages import Page
from tests.support.town import stored_plan
from tests.support.webhook import webhook


@pytest.fixture
def running(engine, make_settings):
    return plan_for_now(engine, make_settings, status_feed="feed.json", notify_route_changes="all")


def page_of_a(settings):
    return Page((settings.folder / "reports/crews/A.html").read_text()).text


def test_a_round_reads_the_feed_and_tells_the_crew(engine, running):
    settings, night = running
    notices = []
    date = night.day.date
    (settings.folder / "feed.json").write_text(surprise())
    with holding_lock(engine, f"planning {date}"):
        assert replan_on_duty(engine, settings, lambda *notice: notices.append(notice)) == []
    assert "Version 1" in page_of_a(settings)

    assert replan_on_duty(engine, settings, lambda *notice: notices.append(notice)) == [date]
    assert "Version 2, re-planned at" in page_of_a(settings)
    [(event, message, day)] = notices
    assert (event, day, message.splitlines()[1][:16]) == ("route_changed", date, "Driver A, van 1:")

    found = service_status(engine, settings, dt.datetime.now(dt.UTC))
    assert [published.version for published in found.on_duty] == [2]
    assert not any("re-plan" in problem for problem in found.problems)
    assert nightly.shortcomings(engine, stored_plan(engine, date)) == nightly.shortcomings(engine, night)


def test_a_dead_feed_is_refused_and_is_a_problem_only_on_duty(engine, running):
    settings, night = running
    with pytest.raises(InputError, match="is stale"):
        replan_on_duty(engine, settings, print)
    assert stored_plan(engine, night.day.date) == night

    begins = night.day.at(night.proposal.plan.workers[0].begin)
    before = begins - dt.timedelta(minutes=20)
    assert [len(plans_on_duty(engine, settings, before, ahead)) for ahead in (0, 15, 30)] == [0, 0, 1]
    for moment, count in ((before, 0), (dt.datetime.now(dt.UTC), 1)):
        assert sum("re-plan" in problem for problem in service_status(engine, settings, moment).problems) == count


@pytest.mark.parametrize(("wanted", "count"), [("never", 0), ("all", 1)])
def test_the_command_prints_the_changes_and_posts_them_if_asked(cli, engine, make_settings, monkeypatch, wanted, count):
    settings, _ = plan_for_now(engine, make_settings, notify_route_changes=wanted)
    (settings.folder / "noon.json").write_text(surprise())
    cli("load", "status", "noon.json")
    with webhook() as (url, notices):
        monkeypatch.setenv("LASTMILE_NOTIFY_URL", url)
        finished = cli("replan")
    assert "version 2 holds from" in finished.out
    assert "Driver A, van 1:" in finished.out
    assert len(finished.out.splitlines()) <= 24
    assert "Version 2" in page_of_a(settings)
    assert [notice["event"] for notice in notices] == ["route_changed"] * count


def test_with_nobody_on_duty_the_feed_is_not_read(engine, make_settings, caplog):
    assert replan_on_duty(engine, make_settings(schedule={"status_feed": "absent.csv"}), print) == []
    assert "absent.csv" not in caplog.text
