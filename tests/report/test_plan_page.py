import json
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest

from lastmile.domain.outlook import Estimate, Outcome, Outlook
from lastmile.domain.plan import Plan, Task
from lastmile.report.pages.plan import plan_page
from lastmile.report.pictures.station_charts import station_charts
from lastmile.report.risks import watch_list_record, worst_risks
from tests.support.pages import Page
from tests.support.published import MARKUP, OUTCOMES, STATIONS, WORK, example_plan, night_van, replanned, with_settings


def text_of(published, outcomes=()):
    return Page(plan_page(published, outcomes)).text


@pytest.mark.parametrize("mode", WORK)
def test_the_page_is_self_contained_and_names_stay_text(mode):
    page = Page(plan_page(example_plan(mode, warnings=(MARKUP,)), OUTCOMES))
    assert f"1 warning {MARKUP}" in page.text
    assert f"{MARKUP} 0 of 8" in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "link", "img", "iframe"}
    anchors = {f"#{attributes['id']}" for _, attributes in page.elements if "id" in attributes}
    assert {attributes["href"] for _, attributes in page.elements if "href" in attributes} <= anchors


def test_the_summary_sets_the_plan_beside_doing_nothing():
    text = text_of(example_plan())
    assert "Requests lost 10.0% of 100 expected requests Doing nothing: 30.0%" in text
    assert "assume a free reset" in text
    assert f"Harbour empty 08:00 to 10:00 70% {MARKUP} full 14:00 to 15:00 30%" in text
    assert "1 Old Pier (closed) →" in text
    assert "Plan against outcome" not in text


@pytest.mark.parametrize(
    ("fares", "in_table", "is_headline"),
    [
        ({}, False, False),
        ({"currency": "GBP"}, False, False),
        ({"base": 0, "per_minute": 0, "currency": "GBP"}, False, False),
        ({"base": 2}, True, False),
        ({"base": 2, "currency": "GBP"}, True, True),
        ({"currency": "JPY"}, True, True),
    ],
)
def test_money_is_shown_as_far_as_the_operator_has_set_it(fares, in_table, is_headline):
    text = text_of(with_settings(example_plan(), fares=fares), OUTCOMES)
    assert ("18,000" in text, "21,000" in text) == (in_table, in_table)
    assert (f"profit ({fares.get('currency')}) 18,000 +19,400 with this plan" in text) == is_headline


def test_without_a_reset_the_morning_is_a_forecast_and_diverted_riders_count_apart():
    text = text_of(night_van(), [replace(OUTCOMES[0], diverted=11), replace(OUTCOMES[1], diverted=22)])
    assert "14 bikes at 4 stations" in text
    assert "Lost or diverted 14.0%" in text
    assert "Diverted: no space 4 1 to 7 11 above the range" in text
    assert "No moves From the same start, with no moves and no wages 30.0% 33 of 110 20.0% 22" in text
    assert "Tue 22:00 to Wed 06:00 (A) saves 12 failed requests" in text
    assert "Bikes expected at opening" in text
    assert not re.search("Overnight moves|assume a|vehicle", text)


def test_a_replan_says_from_when_it_holds():
    night = night_van()
    text = text_of(replanned(night, 1400, night.proposal.plan.tasks))
    assert "It holds from 23:20. The whole day's figures are those of version 1." in text
    assert "From 23:20 on 5.0% of 100 expected requests Doing nothing: 20.0%" in text
    assert "Re-planned at 23:20 00:10" in text
    assert [risk.state for risk in worst_risks(replanned(night, 720, ()))] == ["full"]


def test_a_replan_has_its_own_stations_to_watch_and_no_advice_against_its_tasks():
    night = example_plan("van")
    night = replace(
        night,
        proposal=replace(
            night.proposal, targets=tuple(replace(hour, bring_below=3) for hour in night.proposal.targets)
        ),
    )
    pick_up = Task("van_stop", 730, 735, "NA", "NA", ("A",), 1)
    revised = replanned(night, 720, (pick_up,))
    own = [
        replace(hour, empty_risk=0.5) for hour in night.proposal.targets if (hour.station, hour.minute) == ("NA", 720)
    ]
    problem = SimpleNamespace(stations=night.stations, day=night.day, begins=720)
    record = json.loads(json.dumps(watch_list_record(problem, replace(revised.proposal, targets=own))))
    revised = replace(revised, provenance=replace(revised.provenance, inputs=record))
    assert [(risk.station, risk.chance, risk.advice) for risk in worst_risks(revised)] == [("NA", 0.5, "fill up to 1")]
    zones = [{chart.station.id: chart.bring_zone for chart in station_charts(version)} for version in (night, revised)]
    assert [station for station in zones[0] if zones[0][station] != zones[1][station]] == ["NA"]


def test_the_levels_at_which_acting_pays_stand_apart_from_the_range():
    hours = example_plan().proposal.targets
    published = example_plan(targets=tuple(replace(one, bring_below=2) if one.minute == 540 else one for one in hours))
    harbour = station_charts(published)[0]
    assert [point for point in harbour.bring_zone.split() if not point.endswith(",100")] == ["16.7,80", "22.2,80"]
    assert harbour.take_zone == ""
    assert "Harbour It pays to fill up to 2 empty" in text_of(published)


def test_each_person_gets_their_own_tasks():
    _, first, second, third = text_of(example_plan("staff")).split("Run sheet: ")
    assert f"07:30 2 Drive staff car to {MARKUP} from Harbour, arrive 07:41" in first
    assert f"07:30 2 Relocate to {MARKUP}" in second
    assert "07:50 3 Ride with A to" in second
    assert "arrive 08:00, with B" in first
    assert "No tasks are planned" in third
    assert "08:00 1 Harbour Take all" in text_of(example_plan("van"))
    assert text_of(example_plan("autonomous")).count("06:40 =HYPERLINK") == 2


def test_the_outcome_is_judged_against_its_range():
    published = with_settings(example_plan(), fares={"base": 2})
    text = text_of(published, [replace(OUTCOMES[0], lost_no_space=9, profit=5.0), *OUTCOMES[1:]])
    assert "Served 90 72 to 108 99 within the range" in text
    assert "9 above the range" in text
    assert "5 below the range" in text
    assert "30.0% 33 of 110" in text


def test_times_after_midnight_and_namesakes_are_marked():
    twins = (STATIONS[0], replace(STATIONS[1], name="Harbour"), *STATIONS[2:])
    plan = Plan(example_plan().proposal.plan.distribution, (Task("relocation", 1470, 1480, "007", "5379.10"),))
    night = example_plan("autonomous", service={"close": "02:00"}, stations=twins, plan=plan)
    assert "Wednesday 2 September 2026 00:30 Harbour (007) → Harbour (5379.10)" in text_of(night)


def test_a_chart_is_drawn_to_its_stations_capacity():
    harbour = station_charts(example_plan())[0]
    assert harbour.expected.startswith("0.0,75 5.6,75")
    assert {point.split(",")[1] for point in harbour.band.split()} == {"50", "90"}
    assert [(mark.state, round(mark.left)) for mark in harbour.marks] == [("empty", 11), ("empty", 17)]


def test_one_station_without_spaces_or_demand_still_makes_a_page():
    nothing = Outlook(*[Estimate(0, 0, 0)] * 5)
    alone = (replace(STATIONS[0], capacity=0),)
    published = example_plan(
        "none", stations=alone, plan=Plan({"007": 0}), expected=nothing, doing_nothing=nothing, overnight_moves=()
    )
    html = plan_page(published, [Outcome("plan", 0, 0, 0, 0, 0.0, 0.0)])
    assert "n/a of 0 expected requests" in Page(html).text
    assert not re.search(r"\b(nan|inf)\b", html)


def test_the_page_holds_no_escape_or_direction_override():
    page = plan_page(example_plan(warnings=("Pier\x1b[31m\u202egate\u2066",)), OUTCOMES)
    assert "Pier [31mgate" in Page(page).text


def test_the_headline_stands_above_the_warnings():
    text = text_of(example_plan(warnings=("One thing.", "Another.")))
    assert text.index("expected requests") < text.index("2 warnings One thing. Another.")
