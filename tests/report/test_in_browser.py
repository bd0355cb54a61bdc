import datetime as dt
import re
from dataclasses import replace

import pytest

from lastmile.domain.backtest import Backtest, BacktestOptions, WhatIf, by_policy
from lastmile.domain.plan import Worker
from lastmile.report.pages.backtest import backtest_page
from lastmile.report.pages.crew import crew_page
from lastmile.report.pages.plan import plan_page
from lastmile.report.run_sheets import run_sheets
from lastmile.report.terms import DisplayTerms
from tests.support.browser import OVERFLOW, opened, printed_pages
from tests.support.published import DATE, MARKUP, OUTCOMES, TERMS, crowded_plan, example_plan, night_van, with_plan

pytestmark = pytest.mark.system

PHONE = 360
DESKTOP = 1200
PROBE = """() => {
    const shown = selector => [...document.querySelectorAll(selector)].filter(one => one.getBoundingClientRect().width);
    return {
        overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
        text: document.body.innerText,
        markers: new Set(shown("#overnight .map .marker").map(part => part.previousElementSibling.textContent)).size,
        charts: shown(".station").length,
        smallestLabel: Math.min(...shown(".map .label").map(label => label.getBoundingClientRect().height)),
        scripts: document.scripts.length,
    };
}"""


@pytest.fixture
def show(browser, tmp_path):
    """Save a page as a file, and open that."""

    def show(html, width=DESKTOP):
        file = tmp_path / "page.html"
        file.write_text(html, encoding="utf-8")
        return opened(browser, file.as_uri(), width)

    return show


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_large_city_fits_the_screen_and_stays_legible(show, width):
    seen = show(plan_page(crowded_plan("staff", 40), OUTCOMES), width).evaluate(PROBE)
    assert (seen["overflow"], seen["markers"], seen["charts"]) == (0, 255, 255)
    assert 9 <= seen["smallestLabel"] < 20


def test_markup_in_a_name_is_shown_and_not_run(show):
    seen = show(plan_page(example_plan()), PHONE).evaluate(PROBE)
    assert MARKUP in seen["text"]
    assert (seen["overflow"], seen["scripts"]) == (0, 0)


def test_the_backtest_fits_a_phone(show):
    days = {DATE + dt.timedelta(days=day): OUTCOMES for day in range(14)}
    result = Backtest(BacktestOptions(), by_policy(days))
    seen = show(backtest_page(result, TERMS), PHONE).evaluate(PROBE)
    assert seen["overflow"] == 0
    assert "With hindsight" in seen["text"]


@pytest.mark.parametrize(("mode", "tasks"), [("staff", 10), ("staff", 36), ("staff", 160), ("van", 12), ("van", 30)])
def test_each_run_sheet_is_one_printed_page_and_has_its_map(show, mode, tasks):
    pages = printed_pages(show(plan_page(crowded_plan(mode, tasks, stations=30))))
    sheets = [page for page in pages if re.match(r"Run sheet: \w+ [AB]\b", page)]
    assert [len(re.findall(r"^\d\d:\d\d\b", page, re.MULTILINE)) >= tasks for page in sheets] == [True, True]
    assert sum("keeps its number" in " ".join(page.split()) for page in pages) == 2


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ([{}, {}, {}], ["past", "next"]),
        ([{"delay": 40}, {}, {}], ["late next", "", ""]),
        ([{}, {}, {"state": "dropped"}], ["past", "dropped"]),
    ],
    ids=["on time", "late", "dropped"],
)
def test_a_crews_page_fits_a_phone_and_follows_its_clock(show, changes, shown):
    now = dt.datetime.now(dt.UTC)
    # A plan of the day after, so that at any hour the first step has its date as a heading.
    night = night_van(dt.date.today() + dt.timedelta(days=1))
    minute = night.day.minute_of(now)
    stops = night.proposal.plan.tasks
    tasks = [
        replace(stop, minute=minute + ahead, ends=minute + ahead + 5, **change)
        for stop, ahead, change in zip(stops, (-90, -15, 20), changes, strict=True)
    ]
    running = with_plan(night, tasks=tuple(tasks), workers=(Worker("A", minute - 120, minute + 120),))
    shifts = [(plan, run_sheets(plan)[0]) for plan in (night_van(DATE.replace(year=2020)), running)]
    probe = """() => ({
        overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
        steps: [...document.querySelectorAll(".step")].filter(step => step.offsetHeight).map(step => step.className),
        text: document.body.innerText,
    })"""
    seen = show(crew_page("A", shifts, now), PHONE).evaluate(probe)
    assert (seen["overflow"], [step.removeprefix("step van_stop").strip() for step in seen["steps"]]) == (0, shown)
    assert MARKUP in seen["text"]
    assert ("Show earlier steps" in seen["text"]) == (len(shown) < len(stops))


def test_one_run_sheet_can_be_printed_alone(show):
    page = show(plan_page(crowded_plan("van", 12, stations=30)))
    page.locator("#sheet-2").get_by_text("Show this sheet alone").click()
    [printed] = printed_pages(page)
    assert printed.startswith("Run sheet: Driver B")

    page.locator("#sheet-2").get_by_text("Back to the whole report").click()
    assert sum(printed.startswith("Run sheet") for printed in printed_pages(page)) == 2


def test_a_what_ifs_figures_are_all_in_view_on_a_phone(show):
    days = [DATE + dt.timedelta(days=day) for day in range(5)]
    outcomes = {
        "plan": dict.fromkeys(days, OUTCOMES[0]),
        "what_if": {day: replace(OUTCOMES[1], profit=1e5 * day.day) for day in days},
    }
    options = BacktestOptions(what_if=WhatIf(lambda problem: problem, ("relocation.van_capacity=25",)))
    terms = DisplayTerms.of_tables({"service": {"parking": "on_arrival"}, "fares": {"base": 3, "currency": "USD"}})
    page = show(backtest_page(Backtest(options, outcomes), terms), PHONE)
    cells = page.locator("section.whole td.number").all()
    assert len(cells) == 8
    assert all(cell.bounding_box()["x"] + cell.bounding_box()["width"] <= PHONE for cell in cells)
    assert page.locator("section.whole tbody th").first.bounding_box()["width"] > PHONE / 2
    assert page.evaluate(OVERFLOW) == 0
