import datetime as dt
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import version
from types import SimpleNamespace

import pytest
import requests
from typer.main import get_command

from lastmile.cli.app import build_app
from lastmile.pipeline.operate import demo
from lastmile.settings import load_settings
from lastmile.settings.file import parse_settings
from tests.support.pages import Page
from tests.support.server import serving
from tests.support.town import rows


class OnAFriday(dt.datetime):
    @classmethod
    def now(cls, tz=None):
        return dt.datetime(2026, 2, 27, 11, tzinfo=tz)


@pytest.mark.system
def test_the_demo_tells_of_a_day_in_one_screen_and_has_a_database_of_its_own(cli, engine, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "dt", SimpleNamespace(datetime=OnAFriday, time=dt.time))
    finished = cli("demo")
    assert "synthetic" in finished.err
    assert len((finished.err + finished.out).splitlines()) <= 24 + finished.err.count("Planning: ")
    assert re.search("Monday 2 March.*At noon.*version 2 holds from 12:00.*Report", finished.out, re.DOTALL)
    assert rows(engine, "SELECT 1 FROM lastmile.stations") == []
    assert "It holds from 12:00" in (tmp_path / "lastmile-demo/reports/2026-03-02.html").read_text()

    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    plan = cli(*shlex.split(re.search("Next:(.*)", finished.out)[1])[1:], "--json").json
    assert (len(plan["distribution"]), sum(plan["distribution"].values()), plan["status"]) == (55, 90, "complete")
    assert (bool(plan["tasks"]), plan["overnight_moves"]) == (True, [])

    # The real clock is far from the day that the demo planned.
    command, link = (line.partition(":")[2].strip() for line in finished.out.splitlines()[-2:])
    with serving(tmp_path, None, *shlex.split(command)[2:]) as server:
        board = Page(requests.get(link.replace("http://127.0.0.1:8000", server.address)).text).text
    assert re.search(r"12:0\d Mon 2 Mar .* Person A on time .* Re-planned at 12:00 .* is done at", board)


def test_the_version_needs_no_settings(cli):
    assert cli("--version").out == f"lastmile {version('lastmile')}\n"


@pytest.mark.parametrize(("kind", "parking"), [("bikes", "on_arrival"), ("cars", "reserved")])
def test_init_writes_a_short_file_for_a_kind_of_service(cli, tmp_path, kind, parking):
    assert cli("init", "--kind", kind).code == 0
    settings = load_settings()
    file = tmp_path / "lastmile.toml"
    assert (settings.service.parking, settings.overnight.reset, settings.fares.are_free) == (parking, False, True)
    assert len(file.read_text().splitlines()) < 50
    everything = re.sub(r"^# (?=\w+ = )", "", file.read_text(), flags=re.MULTILINE)
    assert parse_settings(tomllib.loads(everything), file).relocation.shifts[0].breaks


def test_the_demo_leaves_other_folders_alone(cli, make_settings, tmp_path):
    make_settings()
    assert cli("demo", "--folder", tmp_path).code == 2
    assert [file.name for file in tmp_path.iterdir()] == ["lastmile.toml"]


def test_init_writes_valid_settings_once(cli, tmp_path):
    assert cli("init", "--timezone", "Oslo").code == 2
    assert cli("init", "--timezone", "Europe/Oslo", "--fleet", 9).code == 0
    assert cli("init").code == 2
    settings = load_settings()
    assert (settings.timezone, settings.service.fleet) == ("Europe/Oslo", 9)


def test_every_line_that_init_comments_out_can_be_used(cli, tmp_path):
    cli("init")
    file = tmp_path / "lastmile.toml"
    everything = re.sub(r"^# (?=\w+ = |\[\[)", "", file.read_text(), flags=re.MULTILINE)
    settings = parse_settings(tomllib.loads(everything), file)
    assert settings.relocation.shifts
    assert settings.fares.base == load_settings().fares.base


def test_every_command_shows_an_example():
    def commands(group):
        for command in getattr(group, "commands", {}).values():
            yield from (command, *commands(command))

    found = list(commands(get_command(build_app())))
    assert len(found) > 15
    assert [command.name for command in found if "Example" not in (command.epilog or "")] == []


def test_help_imports_nothing_heavy():
    script = "import sys; from lastmile.cli.app import build_app; build_app(); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in imported
    assert {"numpy", "pandas", "pydantic", "sqlalchemy"}.isdisjoint(imported)
