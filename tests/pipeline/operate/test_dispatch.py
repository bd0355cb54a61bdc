"""Scheduled rounds of re-planning."""

import datetime as dt
import os

import pytest

from lastmile.errors import InputError
from lastmile.pipeline.operate import nightly
from lastmile.pipeline.operate.dispatch import plans_on_duty, replan_on_duty
from lastmile.pipeline.operate.status import service_status
from lastmile.pipeline.present.crew_pages import page_file_name
from lastmile.store.locks import holding_lock
from tests.support.on_duty import SHIFT, plan_for_now, surprise
from tests.support.pages import Page
from tests.support.town import stored_plan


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
    assert "version 2" in (settings.folder / f"reports/{date}.html").read_text()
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


def test_someone_who_is_called_in_after_the_shifts_gets_a_route(engine, make_settings):
    settings, night = plan_for_now(
        engine, make_settings, SHIFT | {"end": "09:00"}, status_feed="feed.json", inbox="inbox"
    )
    inbox = settings.folder / "inbox"
    inbox.mkdir()
    (settings.folder / "feed.json").write_text(surprise())
    assert replan_on_duty(engine, settings, print) == []

    now = dt.datetime.now(dt.UTC)
    added = settings.relocation.shifts[0].model_copy(update={"begin": "11:00", "end": "15:00"})
    relocation = settings.relocation.model_copy(update={"shifts": (added,)})
    assert len(plans_on_duty(engine, settings.model_copy(update={"relocation": relocation}), now)) == 1

    for name, kind in (("relief", "on_duty"), ("wrong", "on_holiday")):
        file = inbox / f"{name}.csv"
        file.write_text(f"at,event,name,until\n{now:%FT%TZ},{kind},Relief,{night.day.at(20 * 60).isoformat()}\n")
        os.utime(file, (0, 0))
    with pytest.raises(InputError, match=r"wrong\.csv"):
        replan_on_duty(engine, settings, print)
    page = Page((settings.folder / "reports/crews" / page_file_name("Relief")).read_text()).text
    assert "On duty until 20:00" in page
    assert "on van" in page


def test_with_nobody_on_duty_the_feed_is_not_read(engine, make_settings, caplog):
    assert replan_on_duty(engine, make_settings(schedule={"status_feed": "absent.csv"}), print) == []
    assert "absent.csv" not in caplog.text
