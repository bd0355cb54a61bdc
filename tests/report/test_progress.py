"""What run sheets say of the tasks that were reported, and of people who are off duty or were called in."""

import datetime as dt
from dataclasses import replace

from lastmile.cli.plan_text import print_whole_plan
from lastmile.domain.plan import Task, Worker
from lastmile.report.data.json import plan_as_json
from lastmile.report.pages.plan import plan_page
from lastmile.report.run_sheets import run_sheets
from lastmile.report.summary import work_summary
from tests.support.events import event
from tests.support.pages import Page
from tests.support.published import MARKUP, example_plan, night_van, replanned, tracked, with_plan

NIGHT = night_van()
DAY = NIGHT.day
FIRST, SECOND, THIRD = NIGHT.proposal.plan.tasks


def sheet_at(minute, *events, published=NIGHT):
    [sheet] = run_sheets(tracked(published, minute, *events), events)
    return sheet


def lines(sheet):
    return [f"{step.starts:%H:%M} {step.action} {step.progress}".strip() for step in sheet.steps]


def test_a_sheet_tells_reports_from_assumptions(capsys):
    reports = (event(DAY, 1387, "done", "A", "007"), event(DAY, 1452, "skipped", "A", "5379.10"))
    published = tracked(NIGHT, 1550, *reports)
    text = Page(plan_page(published)).text
    assert "Harbour done 23:07 likely pick up 5, 5 on van Take all" in text
    assert f"{MARKUP} skipped 00:12 Leave 4 limit 3 01:00" in text
    assert "Harbour assumed likely move none" in text
    assert "An assumed task counts as done, but nobody has reported it." in text
    assert "assumed task" not in Page(plan_page(NIGHT)).text
    assert work_summary(published).startswith("2 stops")

    print_whole_plan(published, ())
    printed = " ".join(capsys.readouterr().out.split())
    assert all(line in printed for line in ("23:00 done 23:07 1", "00:10 skipped 00:12 2", "01:40 assumed 1"))


def test_json_has_each_tasks_id_state_and_report():
    named = with_plan(NIGHT, tasks=(replace(FIRST, id="20260901-1", leaves=1370), SECOND, THIRD))
    done, assumed, to_come = plan_as_json(tracked(named, 1460, event(DAY, 1387, "done", "A", "007")))["tasks"]
    assert (done["id"], done["state"], done["reported_at"]) == ("20260901-1", "done", "2026-09-01T23:07:00-07:00")
    assert done["leave_at"] == "2026-09-01T22:50:00-07:00"
    assert [(task["state"], "reported_at" in task) for task in (assumed, to_come)] == [
        ("assumed", False),
        ("open", False),
    ]


def test_a_late_crews_stops_stay_to_come_and_the_return_follows_them():
    sheet = sheet_at(
        1561,
        event(DAY, 1560, "done", "A", "007", task_id="1"),
        published=with_plan(NIGHT, tasks=(replace(FIRST, id="1"), replace(SECOND, leaves=1440), THIRD)),
    )
    assert lines(sheet)[-4:] == [
        "23:00 Take all done 02:00",
        "00:10 Leave 4 late: 02:10",
        "01:40 Leave 2 late: 02:15",
        "02:00 Back at base",
    ]


def test_a_dropped_stop_keeps_its_place_behind_a_late_one():
    tasks = (replace(FIRST, delay=100), replace(SECOND, state="dropped"))
    [sheet] = run_sheets(with_plan(NIGHT, tasks=tasks))
    assert [step.state for step in sheet.steps if step.task] == ["late", "dropped"]


def test_someone_off_duty_has_neither_tasks_nor_a_break_nor_a_return():
    assert lines(sheet_at(1410, event(DAY, 1400, "off_duty", "A", until=1900))) == [
        "22:50 Leave base",
        "23:00 Take all assumed",
        "23:20 Off duty",
        "00:10 Leave 4 dropped",
        "01:40 Leave 2 dropped",
    ]
    assert "23:20 Van 1 is out of service until 00:30" in lines(
        sheet_at(1410, event(DAY, 1400, "off_duty", "van 1", until=1470))
    )
    assert lines(sheet_at(1410, event(DAY, 1400, "off_duty", "B"))) == lines(sheet_at(1410))


def test_someone_who_is_called_in_starts_from_where_they_are():
    relief = with_plan(NIGHT, workers=(Worker(MARKUP, 1440, 1560),), tasks=(replace(SECOND, staff=(MARKUP,)),))
    sheet = sheet_at(1440, event(DAY, 1440, "on_duty", MARKUP, "007", until=1560, load=3), published=relief)
    assert lines(sheet)[0] == "00:00 On duty until 02:00"
    assert sheet.instructions.startswith("Start at Harbour with 3 bikes in the van.")


def test_a_task_that_was_reported_ahead_of_its_time_stands_before_the_replan():
    early = replace(SECOND, state="skipped", reported_at=1395, delay=1395 - SECOND.ends)
    revised = replanned(NIGHT, 1400, (replace(FIRST, state="assumed"), early, replace(THIRD, minute=1420, ends=1425)))
    tasks = [
        (f"{step.starts:%H:%M}", "Re-planned" in step.heading) for step in run_sheets(revised)[0].steps if step.task
    ]
    assert tasks == [("23:00", False), ("00:10", False), ("23:40", True)]


def test_a_replan_in_autumns_repeated_hour_is_marked_where_it_takes_over():
    night = example_plan("autonomous", date=dt.date(2026, 10, 31), service={"close": "03:00"})
    # The clock reads 01:10 and 01:50, and then 01:30 again.
    tasks = tuple(Task("relocation", minute, minute + 5, "NA", "007") for minute in (1510, 1550, 1590))
    [sheet] = run_sheets(replanned(night, 1580, tasks))
    assert [step.heading for step in sheet.steps[1:]] == ["", "Re-planned at 01:20"]


def test_a_stop_with_a_head_start_is_late_from_its_expected_time():
    early = replace(SECOND, minute=SECOND.minute - 7, head_start=7, drive=SECOND.drive_minutes)
    report = event(DAY, SECOND.minute + 20, "done", "A", FIRST.origin)
    as_expected, with_head_start = (
        next(step for step in sheet_at(SECOND.minute + 20, report, published=plan).steps if step.state == "late")
        for plan in (NIGHT, with_plan(NIGHT, tasks=(FIRST, early, THIRD)))
    )
    assert with_head_start.starts == as_expected.starts - dt.timedelta(minutes=7)
    assert with_head_start.progress == as_expected.progress
