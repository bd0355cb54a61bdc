"""The docs say what the product does."""

import datetime as dt
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from tests.support import settings_reference
from tests.support.databases import programs_folder
from tests.support.manual import Reader, code_blocks, write_example_files
from tests.support.scripts import run_script
from tests.support.town import write_status

ROOT = Path(__file__).parents[1]
GUIDES = ROOT / "docs" / "guides"


def test_the_settings_reference_is_current():
    assert settings_reference.PAGE.read_text(encoding="utf-8") == settings_reference.page()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.fixture
def reader(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    write_example_files(tmp_path)
    with Reader(cli, tmp_path, capsys) as reader:
        yield reader
    cli("db", "stop")


@pytest.mark.system
@pytest.mark.parametrize(("kind", "other", "task"), [("bikes", "cars", "van_stop"), ("cars", "bikes", "relocation")])
def test_the_tutorial_runs(reader, tmp_path, kind, other, task):
    reader.read(ROOT / "docs" / "tutorial.md", but_for=f"--kind {other}")
    printed = reader.printed_by
    assert len(printed("plan --date 2025-06-30").splitlines()) <= 24
    assert "Profit" not in printed("plan --date 2025-06-30")
    assert "JPY; doing nothing" in printed("plan --date 2025-07-01")
    assert "Break until 13:30" in printed("show")
    assert "version 2 holds from 12:00" in printed("replan")
    assert " | A " in printed("psql")
    assert task in printed("export plan_tasks")
    assert "cannot express overnight.reset = false" in printed("backtest --from")
    assert "rows x" in printed("import lastmile")
    assert "currenc" not in reader.warnings
    assert all((tmp_path / "reports" / page).is_file() for page in ("2025-06-30.html", "crews/A.html"))


@pytest.mark.system
def test_the_guides_run_after_the_tutorial(reader):
    reader.read(ROOT / "docs" / "tutorial.md", but_for="--kind cars")
    printed = reader.printed_by

    reader.read(GUIDES / "run-a-day.md")
    assert "version 3 holds from 12:10" in printed("replan --at 2025-06-30T12:10")
    assert "version 4" in printed("restore")
    assert printed("lastmile serve") + "/board/" in printed("links")
    reader.close()

    reader.read(GUIDES / "answer-the-city.md")
    assert "(5 rows)" in printed("lastmile.outages")
    assert "Breaches:" in printed("plan --date 2025-07-01")
    assert "in breach for" in printed("service-report")

    reader.read(GUIDES / "vans-and-docks.md")
    assert "The what-if has relocation.shifts.min_staff=2" in printed("--set relocation.shifts")
    assert "The what-if has stations." in printed("--advice")
    assert "On the days that the advice did not see" in printed("advise fleet")


@pytest.mark.system
def test_the_lines_of_cron_plan_and_replan(reader, cli, tmp_path):
    now = dt.datetime.now(ZoneInfo("Asia/Tokyo"))
    reader.follow(
        "sh", "lastmile init --kind bikes --timezone Asia/Tokyo --fleet 12\nlastmile load stations stations.csv"
    )
    shift = 'begin = "00:00"\nend = "24:00"\nmin_staff = 1'
    reader.follow("toml", f"[demand]\nstale_after_days = 3650\n[[relocation.shifts]]\n{shift}")
    reader.follow("sh", f"lastmile load trips trips.csv\nlastmile plan --date {now.date()} --as-of {now.date()}T00:00")
    (tmp_path / "exports").mkdir()
    (tmp_path / "trips.csv").rename(tmp_path / "exports" / "trips.csv")
    feed = write_status(tmp_path / "feed.csv", f"{now:%Y-%m-%dT%H:%M}")

    blocks = dict(code_blocks(GUIDES / "deploy.md"))
    commands = re.findall(r"^(?:\S+ +){5}(cd .*)", blocks["cron"], flags=re.MULTILINE)
    assert len(commands) == 3
    for command in [*commands, blocks["sh"]]:
        run_script(command, tmp_path, "", programs_folder(), CITY=str(tmp_path), FEED=str(feed))
    tomorrow = now.date() + dt.timedelta(days=1)
    assert cli("show", tomorrow).code == 0
    assert re.search("holds from|No change is worth making", (tmp_path / "cron.log").read_text())


def test_the_messages_that_the_runbook_explains_exist():
    table = (ROOT / "docs" / "runbook.md").read_text(encoding="utf-8").partition("| You see |")[2]
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("lastmile/**/*.py"))
    messages = re.findall(r"^\| `([^`]+)` \|", table, flags=re.MULTILINE)

    assert messages
    assert [message for message in messages if not re.search(message.replace("DATE", r"{\w+}"), source)] == []
