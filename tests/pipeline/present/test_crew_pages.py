import datetime as dt
import re

import pytest

from lastmile.domain.plan import Worker
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.present.crew_pages import write_crew_pages
from tests.support.pages import Page
from tests.support.published import DATE, MARKUP, example_plan, night_van, publish, with_plan

LONG_AGO = DATE.replace(year=2020)


def test_a_page_has_the_shifts_that_are_not_over_and_links_each_stop(engine, make_settings):
    settings = make_settings(timezone="America/Los_Angeles")
    tonight = night_van(LONG_AGO)
    with engine.begin() as connection:
        publish(connection, tonight)
        publish(connection, night_van(LONG_AGO + ONE_DAY))

    [file] = write_crew_pages(engine, settings, tonight.day.at(1500))
    page = Page(file.read_text())
    assert file == settings.folder / "reports/crews/A.html"
    assert page.text.index("Tue 1 Sep 22:00") < page.text.index("Wed 2 Sep 22:00")
    assert MARKUP in page.text
    assert ("meta", {"http-equiv": "refresh", "content": "60"}) in page.elements
    links = [attributes["href"] for tag, attributes in page.elements if tag == "a" and "maps" in attributes["href"]]
    assert (len(links), links[1].partition("travelmode=driving&destination=")[2]) == (10, "37.790000%2C-122.390000")

    write_crew_pages(engine, settings, tonight.day.at(1800))
    assert "Tue 1 Sep 22:00" not in file.read_text()


def test_a_past_day_never_replaces_the_present_and_nobody_keeps_an_old_route(engine, make_settings):
    settings = make_settings()
    past = example_plan("staff", date=LONG_AGO)
    with engine.begin() as connection:
        publish(connection, past)
    first, second, _ = write_crew_pages(engine, settings, past.day.at(0))
    first.with_name("index.html").write_text("ours")
    with engine.begin() as connection:
        publish(connection, night_van(dt.date.today() + ONE_DAY))

    write_crew_pages(engine, settings, past.day.at(0))
    assert "Driver A" in first.read_text()
    assert "No shift is planned" in second.read_text()
    assert sorted(file.name for file in first.parent.iterdir()) == ["A.html", "B.html", "C.html", "index.html"]
    assert first.with_name("index.html").read_text() == "ours"


def test_a_folder_that_cannot_be_written_is_named(engine, make_settings):
    settings = make_settings()
    (settings.folder / "reports").touch()
    with engine.begin() as connection:
        publish(connection, night_van(dt.date.today() + ONE_DAY))
    with pytest.raises(InputError, match=r"A\.html.*published all the same"):
        write_crew_pages(engine, settings)


def test_any_name_gets_a_safe_file_of_its_own_which_is_cleared_when_the_shift_is_gone(engine, make_settings):
    settings = make_settings()
    names = ("A", "a", "Early driver", "early  driver", "../index", "運転手", MARKUP, "</title>", "\ufdfa" * 60)
    tomorrow = night_van(dt.date.today() + ONE_DAY)
    with engine.begin() as connection:
        publish(connection, with_plan(tomorrow, tasks=(), workers=tuple(Worker(name, 1320, 1800) for name in names)))
    files = write_crew_pages(engine, settings)
    assert len({file.name.casefold() for file in files}) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{7,70}\.html|A\.html", file.name) for file in files)
    folder = settings.folder / "reports/crews"
    assert "Driver Early driver" in (folder / "early-driver-42413696.html").read_text()

    copy = folder / "rota-20260901.html"
    copy.write_text(files[0].read_text())
    with engine.begin() as connection:
        publish(connection, tomorrow)
    assert write_crew_pages(engine, settings) == files
    assert [file.name for file in files if "No shift is planned" not in file.read_text()] == ["A.html"]
    assert "No shift is planned" not in copy.read_text()
