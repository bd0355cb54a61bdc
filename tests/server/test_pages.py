"""What the driver's page and the board say, read without a browser."""

import datetime as dt
import re
from dataclasses import replace

import pytest

from lastmile.domain.plan import Worker
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.present.live import start_clock
from lastmile.report.risks import NEXT_HOURS_KEY
from tests.support.pages import Page
from tests.support.published import MARKUP, example_plan, night_van, targets, with_plan
from tests.support.server import Site
from tests.support.van_day import STATIONS, VAN, ZONE, report, stored


def test_a_stop_has_one_plain_order_its_load_and_driving_directions(site):
    page = Page(site.get("A", "/parts/crew").text)
    assert "Be there at 08:00 Harbour Leave 3 bikes here in all Move at most 5. Likely pick up 4." in page.text
    assert next(field["value"] for _, field in page.elements if field.get("name") == "load") == "4"
    directions = next(link["href"] for tag, link in page.elements if tag == "a")
    assert directions.endswith("travelmode=driving&destination=37.790000%2C-122.390000")


def test_a_team_is_told_who_drives_and_one_report_serves_all(engine, settings):
    night = stored(engine, example_plan("staff"))
    site = Site(engine, settings, night.day.at(485))
    assert f"Drive the staff car to {MARKUP} You go alone." in site.text("A", "/parts/crew")
    assert "Take B along." in site.text("A", "/parts/crew")
    assert f"Drive a vehicle to {MARKUP} A drives the staff car, and meets you there." in site.text("B", "/parts/crew")
    assert re.search("Ride to .* A drives the staff car", site.text("B", "/parts/crew"))

    site.post("A", event="done", station_id="NA", task_id=night.proposal.plan.tasks[-1].id)
    assert site.get("B", "/api/next-tasks").json() == []
    assert "Person B no tasks left" in site.text("board", "/parts/board")


def test_a_new_version_says_what_changed_for_this_person_until_they_have_seen_it(engine, night, site):
    seen = {"date": night.day.date, "version": 1}
    assert "changed" not in site.text("A", "/parts/crew", **seen)
    stored(engine, with_plan(night, tasks=night.proposal.plan.tasks[1:]))
    text = site.text("A", "/parts/crew", **seen)
    assert "Your route changed. Next is now Östra Torget, not Harbour." in text
    assert "3 stops to come (was 4)" in text
    assert "changed" not in site.text("B", "/parts/crew", **seen)
    assert "changed" not in site.text("A", "/parts/crew", **seen | {"version": 2})


@pytest.mark.parametrize(
    ("minute", "words"),
    [(200, "Your next shift is Tue 1 Sep 06:00"), (970, "Your shift is over"), (1600, "No shift is planned")],
)
def test_outside_a_shift_the_page_says_so_and_takes_no_taps(site_at, minute, words):
    text = site_at(minute).text("A", "/parts/crew")
    assert (words in text, "Done" in text) == (True, False)


def test_a_night_shift_goes_on_after_its_day_and_the_next_is_shown_after_it(engine, settings):
    tonight = stored(engine, night_van())
    stored(engine, night_van(tonight.day.date + dt.timedelta(days=1)))
    in_the_night = Site(engine, settings, tonight.day.at(1460))
    assert re.search("Tue 1 Sep 22:00.*First, at 01:00: break until 01:30", in_the_night.text("A", "/parts/crew"))
    assert "Wed 2 Sep Version 1" in in_the_night.text("board", "/parts/board")
    assert "Your next shift is Wed 2 Sep 22:00" in Site(engine, settings, tonight.day.at(1810)).text("A", "/parts/crew")


def test_the_board_says_which_stations_are_out_for_how_long_and_how_old_the_status_is(engine, settings, site_at):
    levels = {"06:00": (2, 8, 0), "07:00": (0, 8, 0), "07:30": (0, 8, 3)}
    lines = [
        f"{station},{vehicles},2026-09-01T{time}:00-07:00"
        for time, counts in levels.items()
        for station, vehicles in zip(("007", "5379.10", "NA"), counts, strict=True)
    ]
    assert "No status is loaded" in site_at(455).text("board", "/parts/board")
    (settings.folder / "status.csv").write_text("\n".join(["station_id,vehicles,last_reported", *lines]))
    load_status(engine, settings, settings.folder / "status.csv")

    text = site_at(455).text("board", "/parts/board")
    assert "5 min since the status Crews" in text
    assert "Empty now for how long Harbour 35 min Full now for how long Östra Torget 1 h 35+" in text
    assert "40 min since the status: stale" in site_at(490).text("board", "/parts/board")


def test_the_board_shows_the_clocks_that_run_toward_a_breach(engine, night, make_settings):
    settings = make_settings(timezone=ZONE, relocation=VAN, service_level={"max_minutes": 60})
    levels = {"06:00": (2, 8, 0), "07:00": (0, 8, 0), "07:30": (0, 8, 3)}
    lines = [
        f"{station},{vehicles},2026-09-01T{time}:00-07:00"
        for time, counts in levels.items()
        for station, vehicles in zip(("007", "5379.10", "NA"), counts, strict=True)
    ]
    (settings.folder / "status.csv").write_text("\n".join(["station_id,vehicles,last_reported", *lines]))
    load_status(engine, settings, settings.folder / "status.csv")
    text = Site(engine, settings, night.day.at(450)).text("board", "/parts/board")
    assert "Clocks running until a breach Östra Torget in breach Harbour 30 min Empty now" in text


def test_the_board_shows_the_risks_of_a_chosen_hour_by_the_latest_forecast(engine, night, site):
    forecast = replace(night, proposal=replace(night.proposal, targets=targets(night.day, STATIONS[:4])))
    stored(engine, forecast)
    nine = int(night.day.at(540).timestamp())
    assert "Harbour empty 40%" in site.text("board", "/parts/board")
    assert "Harbour empty 70%" in site.text("board", "/parts/board", hour=nine)

    inputs = {NEXT_HOURS_KEY: {"540": [["NA", "full", 0.9]]}}
    stored(engine, replace(forecast, provenance=replace(night.provenance, inputs=inputs)))
    text = site.text("board", "/parts/board", hour=nine)
    assert ("Twin full 90%" in text, "70%" in text) == (True, False)


def test_the_board_says_where_each_crew_is_and_how_late(engine, settings, night, site_at):
    assert "Driver A, van 1 no reports By the plan, last at Harbour Next: 08:20" in site_at(490).text(
        "board", "/parts/board"
    )
    load_events(engine, settings, [[report(night, 0, minutes_late=12, load=4)]])
    assert "12 min late 08:17 A is done at Harbour, 4 on van Next: 08:32" in site_at(500).text("board", "/parts/board")
    assert "Driver A, van 1 35 min late" in site_at(540).text("board", "/parts/board")


def test_an_order_stands_until_it_ends_or_is_cancelled_and_the_log_keeps_both(site, site_at):
    def orders(site):
        return re.search("Standing orders (.*) The night's plan", site.text("board", "/parts/board"))[1]

    closed = site.post("board", event="closed", station_id="Harbour", until="12:00", author="desk").json()
    site.post("board", event="avoid", station_id="NA", until="09:00")
    assert "08:10 Harbour is closed until 12:00 by desk" in orders(site)
    assert "Closed." in site.text("board", "/parts/station", key="007")
    assert ("No tasks at Twin" in orders(site), "No tasks at Twin" in orders(site_at(541))) == (True, False)

    site.post("board", event="cancel", cancels=closed["event_id"], author="night desk")
    assert "Harbour" not in orders(site)
    assert "Cancels: Harbour is closed until 12:00 by night desk" in site.text("board", "/parts/board")


def test_names_and_notes_stay_text(engine, settings):
    name = '"><img src=x> {name}'
    plan = night_van()
    tasks = tuple(replace(task, staff=(name,)) for task in plan.proposal.plan.tasks)
    night = stored(engine, with_plan(plan, tasks=tasks, workers=(Worker(name, 1320, 1800),)))
    site = Site(engine, settings, night.day.at(1400))
    assert site.post(name, event="done", station_id="007", note=MARKUP, event_id=name).status_code == 201
    assert site.post("board", event="visit", station_id="5379.10", name=name, until="05:00", author=MARKUP).is_success

    answers = [site.client.get(site.links[who]) for who in (name, "board")]
    answers += [site.get("board", "/parts/person", key=name), site.get("board", "/parts/station", key="5379.10")]
    for answer, scripts in zip(answers, (1, 1, 0, 0), strict=True):
        page = Page(answer.text)
        tags = [tag for tag, _ in page.elements]
        assert (name in page.text, MARKUP in page.text, "img" in tags) == (True, True, False)
        assert tags.count("script") == scripts


def test_with_no_plan_the_board_says_how_to_get_one(site_at):
    site = site_at(3000)
    assert "No plan is in force Make one with lastmile plan" in Page(site.client.get(site.links["board"]).text).text
    assert site.request("board", "POST", "/api/replan").status_code == 422


def test_a_rehearsal_starts_at_its_time_and_never_goes_back_behind_its_events(engine, make_settings, night, site):
    settings = make_settings(timezone=night.day.zone.key, server={"rehearse_from": "2026-09-01T07:00"})
    assert int(night.day.minute_of(start_clock(engine, settings).now())) == 420
    site.post("A", event="off_duty")
    assert int(night.day.minute_of(start_clock(engine, settings).now())) == 490


@pytest.mark.parametrize(("mode", "moves"), [("none", 0), ("autonomous", 2)])
def test_a_service_without_crews_has_a_board_too(engine, settings, mode, moves):
    site = Site(engine, settings, stored(engine, example_plan(mode)).day.at(390))
    text = site.text("board", "/parts/board")
    assert ("At risk from" in text, "Crews" in text) == (True, False)
    assert [task["name"] for task in site.get("board", "/api/next-tasks").json()] == [None] * moves
