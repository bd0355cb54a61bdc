"""The docs say what the product does."""

import re
from pathlib import Path

import pytest

from tests.support import settings_reference
from tests.support.manual import Reader, code_blocks, write_example_files

ROOT = Path(__file__).parents[1]


def test_the_settings_reference_is_current():
    assert settings_reference.PAGE.read_text(encoding="utf-8") == settings_reference.page()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.fixture
def reader(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    write_example_files(tmp_path)
    yield Reader(cli, tmp_path, capsys)
    cli("db", "stop")


@pytest.mark.system
@pytest.mark.parametrize(("kind", "other", "task"), [("bikes", "cars", "van_stop"), ("cars", "bikes", "relocation")])
def test_the_tutorial_runs(reader, tmp_path, kind, other, task):
    for language, code in code_blocks(ROOT / "docs" / "tutorial.md"):
        if f"--kind {other}" not in code:
            reader.follow(language, code)

    printed = reader.printed_by
    assert len(printed("plan --date 2025-06-30").splitlines()) <= 24
    assert "Profit" not in printed("plan --date 2025-06-30")
    assert "JPY; doing nothing" in printed("plan --date 2025-07-01")
    assert "Break until 13:30" in printed("show")
    assert "version 2 holds from 12:00" in printed("replan")
    assert "(7 rows)" in printed("psql")
    assert task in printed("export plan_tasks")
    assert "cannot express overnight.reset = false" in printed("backtest --from")
    assert "rows x" in printed("import lastmile")
    assert "currenc" not in reader.warnings
    assert all((tmp_path / "reports" / page).is_file() for page in ("2025-06-30.html", "crews/A.html"))


def test_the_messages_that_the_runbook_explains_exist():
    table = (ROOT / "docs" / "runbook.md").read_text(encoding="utf-8").partition("| You see |")[2]
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("lastmile/**/*.py"))
    messages = re.findall(r"^\| `([^`]+)` \|", table, flags=re.MULTILINE)

    assert messages
    assert [message for message in messages if not re.search(message.replace("DATE", r"{\w+}"), source)] == []
