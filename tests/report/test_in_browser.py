import datetime as dt
import re
from dataclasses import replace

import pytest

from lastmile.domain.backtest import Backtest, BacktestOptions, by_policy
from lastmile.domain.plan import Worker
from lastmile.report.pages.backtest import backtest_page
from lastmile.report.pages.crew import crew_page
from lastmile.report.pages.plan import plan_page
from lastmile.report.run_sheets import run_sheets
from tests.support.browser import printed_pages, probe_page
from tests.support.published import DATE, MARKUP, OUTCOMES, TERMS, crowded_plan, example_plan, night_van, with_plan

pytestmark = pytest.mark.system

PHONE = 360
DESKTOP = 1200
PROBE = """page => {
    const shown = selector => [...page.querySelectorAll(selector)].filter(part => part.getBoundingClientRect().width);
    return {
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        text: page.body.innerText,
        markers: new Set(shown("#overnight .map .marker").map(part => part.previousElementSibling.textContent)).size,
        charts: shown(".station").length,
        smallestLabel: Math.min(...shown(".map .label").map(label => label.getBoundingClientRect().height)),
        scripts: page.scripts.length,
    };
}"""


def saved(folder, html):
    page = folder / "page.html"
    page.write_text(html, encoding="utf-8")
    return page


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_large_city_fits_the_screen_and_stays_legible(tmp_path, width):
    seen = probe_page(saved(tmp_path, plan_page(crowded_plan("staff", 40), OUTCOMES)), width, PROBE)
    assert (seen["overflow"], seen["markers"], seen["charts"]) == (0, 255, 255)
    assert 9 <= seen["smallestLabel"] < 20


def test_markup_in_a_name_is_shown_and_not_run(tmp_path):
    seen = probe_page(saved(tmp_path, plan_page(example_plan())), PHONE, PROBE)
    assert MARKUP in seen["text"]
    assert (seen["overflow"], seen["scripts"]) == (0, 0)


def test_the_backtest_fits_a_phone(tmp_path):
    days = {DATE + dt.timedelta(days=day): OUTCOMES for day in range(14)}
    result = Backtest(BacktestOptions(), by_policy(days))
    seen = probe_page(saved(tmp_path, backtest_page(result, TERMS)), PHONE, PROBE)
    assert seen["overflow"] == 0
    assert "With hindsight" in seen["text"]


@pytest.mark.parametrize(("mode", "tasks"), [("staff", 10), ("staff", 36), ("staff", 160), ("van", 12), ("van", 30)])
def test_each_run_sheet_is_one_printed_page_and_has_its_map(tmp_path, mode, tasks):
    pages = printed_pages(saved(tmp_path, plan_page(crowded_plan(mode, tasks, stations=30))))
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
def test_a_crews_page_fits_a_phone_and_follows_its_clock(tmp_path, changes, shown):
    now = dt.datetime.now(dt.UTC)
    night = night_van(dt.date.today())
    minute = night.day.minute_of(now)
    stops = night.proposal.plan.tasks
    tasks = [
        replace(stop, minute=minute + ahead, ends=minute + ahead + 5, **change)
        for stop, ahead, change in zip(stops, (-90, -15, 20), changes, strict=True)
    ]
    running = with_plan(night, tasks=tuple(tasks), workers=(Worker("A", minute - 120, minute + 120),))
    shifts = [(plan, run_sheets(plan)[0]) for plan in (night_van(DATE.replace(year=2020)), running)]
    probe = """page => ({
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        steps: [...page.querySelectorAll(".step")].filter(step => step.offsetHeight).map(step => step.className),
        text: page.body.innerText,
    })"""
    seen = probe_page(saved(tmp_path, crew_page("A", shifts, now)), PHONE, probe)
    assert (seen["overflow"], [step.removeprefix("step van_stop").strip() for step in seen["steps"]]) == (0, shown)
    assert MARKUP in seen["text"]
    assert ("Show earlier steps" in seen["text"]) == (len(shown) < len(stops))
