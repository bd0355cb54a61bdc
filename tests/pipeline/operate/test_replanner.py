"""The server's re-plans."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from lastmile.errors import SettingsError
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.operate.replanner import replan_if_due, request_replan
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.present.live import ServerClock, read_latest_run
from lastmile.report.risks import NEXT_HOURS_KEY
from lastmile.store.locks import holding_lock
from tests.support.databases import WAITING_FOR_A_LOCK
from tests.support.on_duty import plan_for_now, surprise
from tests.support.processes import wait_for
from tests.support.server import Site
from tests.support.town import rows, stored_plan

CLOCK = ServerClock()


@pytest.fixture
def settings(engine, make_settings):
    settings, _ = plan_for_now(engine, make_settings, status_feed="feed.json")
    (settings.folder / "feed.json").write_text(surprise())
    return settings


def run_one(engine, settings):
    """The run that was due, if one was."""
    return read_latest_run(engine, CLOCK.now()) if replan_if_due(engine, lambda: settings, CLOCK) else None


def test_an_order_from_anywhere_starts_one_replan_and_the_board_tells_of_it(engine, settings):
    assert run_one(engine, settings) is None
    with engine.begin() as connection:
        connection.execute(text("SELECT lastmile.add_event(event => 'visit', station_id => 'S01', until => '21:00')"))
    run = run_one(engine, settings)
    assert (run.state, run.version, "Someone must visit" in run.reason) == ("published", 2, True)
    assert run.percent > 0
    assert run_one(engine, settings) is None
    assert "Version 2" in (settings.folder / "reports/crews/A.html").read_text()
    assert "Because: Someone must visit" in Site(engine, settings, CLOCK.now()).text("board", "/parts/board")


def test_a_replan_reads_the_feed_and_says_what_it_gains_and_whom_it_concerns(engine, settings):
    request_replan(engine, CLOCK.now(), "desk")
    revised = stored_plan(engine, run_one(engine, settings).service_date)
    assert revised.revision.expected.failed < revised.provenance.inputs["failures_if_unchanged"]
    assert len(revised.provenance.inputs[NEXT_HOURS_KEY]) == 4
    board = Site(engine, settings, CLOCK.now()).text("board", "/parts/board")
    assert all(words in board for words in ("desk asked for it", "It saves", "Driver A, van 1: n"))


def test_an_event_counts_once_its_time_has_come_and_however_late_it_arrives(engine, settings):
    def close(station, at):
        load_events(engine, settings, [[{"event": "closed", "station_id": station, "at": at, "until": "21:00"}]])

    close("S01", CLOCK.now())
    replan(engine, settings, needs_a_status=False)
    close("S02", CLOCK.now() + dt.timedelta(hours=1))
    assert run_one(engine, settings) is None
    close("S03", CLOCK.now() - dt.timedelta(hours=1))
    assert run_one(engine, settings)
    assert replan_if_due(engine, lambda: settings, ServerClock(dt.timedelta(minutes=61)))


def test_an_order_that_cannot_be_kept_is_named_on_the_board(engine, settings):
    site = Site(engine, settings, CLOCK.now())
    site.post("board", event="off_duty", name="A")
    site.post("board", event="visit", station_id="S01", until="21:00")
    run_one(engine, settings)
    assert "Standing orders An order cannot be kept" in site.text("board", "/parts/board")


def test_it_waits_for_a_scheduled_replan(engine, settings):
    request_replan(engine, CLOCK.now(), "desk")
    date = read_latest_run(engine, CLOCK.now()).service_date
    with ThreadPoolExecutor(1) as thread:
        with holding_lock(engine, f"planning {date}"):
            waiting = thread.submit(run_one, engine, settings)
            wait_for(lambda: rows(engine, WAITING_FOR_A_LOCK) or waiting.done())
            assert read_latest_run(engine, CLOCK.now()).state == "waiting"
            released_at = CLOCK.now()
        assert (waiting.result().state, waiting.result().decided_at > released_at) == ("published", True)


def test_a_run_that_was_cut_off_is_taken_up_and_one_that_fails_is_not_repeated(engine, settings):
    def killed():
        raise SystemExit

    def unreadable():
        raise SettingsError("The settings need mending.")

    load_events(engine, settings, [[{"event": "off_duty", "name": "A", "at": CLOCK.now()}]])
    with pytest.raises(SystemExit):
        replan_if_due(engine, killed, CLOCK)
    assert replan_if_due(engine, unreadable, CLOCK)
    assert "failed. The settings need mending." in Site(engine, settings, CLOCK.now()).text("board", "/parts/board")
    assert run_one(engine, settings) is None
