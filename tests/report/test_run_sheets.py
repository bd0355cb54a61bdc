from dataclasses import replace

from lastmile.report.pages.plan import plan_page
from lastmile.report.run_sheets import run_sheets
from lastmile.report.summary import work_summary
from tests.support.pages import Page
from tests.support.published import MARKUP, example_plan, night_van, with_plan


def lines(sheet):
    return [(f"{one.starts:%H:%M}", one.place and one.place.number, one.action, one.load) for one in sheet.steps]


def test_a_night_sheet_leads_from_the_base_and_back_and_its_loads_add_up():
    [sheet] = run_sheets(night_van())
    assert (sheet.title, sheet.shift) == ("Driver A, van 1", "Tue 1 Sep 22:00 to Wed 2 Sep 06:00")
    assert lines(sheet) == [
        ("22:50", None, "Leave base", None),
        ("23:00", 1, "Take all", 5),
        ("00:10", 2, "Leave 4", 2),
        ("01:00", None, "Break until 01:30", None),
        ("01:40", 1, "Leave 2", 2),
        ("02:00", None, "Back at base", None),
    ]
    assert [step.forecast for step in sheet.steps if step.task] == ["pick up 5", "drop 3", "move none"]
    assert [step.heading for step in sheet.steps[:3]] == ["Tuesday 1 September 2026", "", "Wednesday 2 September 2026"]
    assert [step.detail for step in (sheet.steps[1], sheet.steps[-1])] == [
        "limit 6",
        "unload the rest, about 2",
    ]


def test_the_map_has_the_sheets_numbers():
    html = plan_page(night_van())
    sheet = Page(html[html.index('<section id="sheet-1"') :]).text
    assert f"00:10 2 {MARKUP} likely drop 3, 2 on van Leave 4 limit 3" in sheet
    assert f"Harbour 1 {MARKUP} 2 Yard" in sheet


def test_a_van_that_two_shifts_share_is_one_van():
    published = night_van()
    [driver] = published.proposal.plan.workers
    stops = published.proposal.plan.tasks
    workers = (driver, replace(driver, name="B"), replace(driver, name="C", vehicle=2))
    shared = with_plan(published, workers=workers, tasks=(*stops[:2], replace(stops[2], staff=("B",))))
    assert work_summary(shared) == "3 stops by 1 van with 2 drivers, Tue 23:00 to Wed 01:45."
    assert [sheet.title for sheet in run_sheets(shared)] == ["Driver A, van 1", "Driver B, van 1", "Driver C, van 2"]


def test_teams_are_named_with_their_cars():
    published = example_plan("staff")
    first, second, third = published.proposal.plan.workers
    teams = with_plan(published, workers=(first, replace(second, vehicle=2), third))
    assert "by 2 people in 2 teams" in work_summary(teams)
    assert run_sheets(teams)[1].title == "Person B, team and car 2"
