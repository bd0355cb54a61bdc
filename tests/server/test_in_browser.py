"""The real command, on the embedded database, with a phone and a board in Chromium."""

import datetime as dt
import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations

import pytest
from playwright.sync_api import expect

from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.operate.links import issue_links
from lastmile.store.database import EMBEDDED_FOLDER, connect
from lastmile.store.embedded import EmbeddedServer
from lastmile.store.embedded.postgres import Postgres
from lastmile.store.schema import upgrade_schema
from tests.support.browser import OVERFLOW, opened
from tests.support.on_duty import plan_for_now, surprise
from tests.support.processes import wait_for
from tests.support.published import MARKUP, crowded_plan, with_plan, with_settings
from tests.support.server import secret_of, serving
from tests.support.servers import free_port
from tests.support.town import rows
from tests.support.van_day import VAN, ZONE, stored

pytestmark = pytest.mark.system
expect.set_options(timeout=45_000)
PHONE = (390, 844)
DESKTOP = (1440, 900)
TABLET = (820, 1180)
LOG = "SELECT event, author, load, is_cancelled FROM lastmile.events ORDER BY at"


@pytest.fixture
def engine(tmp_path):
    with EmbeddedServer(tmp_path / EMBEDDED_FOLDER).in_use() as url, connect(url) as engine:
        upgrade_schema(engine)
        yield engine


@pytest.fixture
def rehearsal(engine, make_settings, night):
    """The hand-written day, served from 07:55."""

    @contextmanager
    def serve(**server):
        settings = make_settings(timezone=ZONE, relocation=VAN, server={"rehearse_from": "2026-09-01T07:55", **server})
        with serving(settings.folder, None):
            yield issue_links(engine, settings, night.day.opening)

    return serve


def device(browser, link, size, **options):
    """A page on which any error of its script fails the test."""
    page = opened(browser, "about:blank", *size, **options)
    page.on("pageerror", lambda error: pytest.fail(str(error)))
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(link)
    return page


def press(page, name):
    """Playwright waits while the page has its buttons at rest."""
    page.get_by_role("button", name=name, exact=True).click()


def card(phone):
    return phone.locator("form.card:visible")


def give(board, title, **fields):
    """Fill in and send a form of the open panel."""
    form = board.locator("#panel details", has_text=title)
    if form.get_attribute("open") is None:
        form.locator("summary").click()
    for name, value in fields.items():
        field = form.locator(f"[name={name}]")
        field.select_option(value) if field.evaluate("field => field.options") else field.fill(value)
    form.get_by_role("button", name=title).click()


def test_a_driver_and_a_dispatcher_work_a_day_together(browser, engine, make_settings):
    settings, night = plan_for_now(engine, make_settings)
    (settings.folder / "feed.json").write_text(surprise())
    load_status(engine, settings, settings.folder / "feed.json")
    port = free_port()
    with serving(settings.folder, None, port=port) as server:
        links = issue_links(engine, settings, dt.datetime.now(dt.UTC))
        phone = device(browser, links.crews["A"], PHONE, has_touch=True)
        board = device(browser, links.board, DESKTOP)
        board.get_by_label("Your name").fill("desk")

        # The dispatcher re-plans for the surprise, and the driver hears of it.
        press(board, "Re-plan now")
        # The first re-plan of a new install compiles its search.
        expect(board.locator("#replan")).to_contain_text("Re-planned at", timeout=300_000)
        expect(board.locator("#replan")).to_contain_text(
            re.compile("desk asked for it.*the former routes.*Driver A", re.DOTALL)
        )
        expect(phone.locator("#change")).to_contain_text("Your route changed")
        press(phone, "OK")

        # The driver has reported nothing all morning, and says where they are by tapping that stop.
        [(task, station)] = rows(
            engine, "SELECT task_id, origin_name FROM lastmile.next_tasks ORDER BY starts_at LIMIT 1"
        )
        phone.locator(f"a[href='#{task}']").click()
        expect(card(phone).locator("h1")).to_have_text(station)
        card(phone).get_by_label("On the van after").fill("1")
        press(phone, "One more")
        press(phone, "Done")
        expect(board.locator("#crews")).to_contain_text(f"A is done at {station}, 2 on van")

        # An order from the station's panel starts a re-plan, which takes the driver's next stop away.
        avoided = card(phone).locator("h1").inner_text()
        board.get_by_label("Find a station").fill(avoided)
        board.keyboard.press("Enter")
        give(board, "Keep crews away", until=f"{night.day.date}T23:00", note=MARKUP)
        expect(board.locator("#orders")).to_contain_text(f"No tasks at {avoided} until 23:00 by desk: {MARKUP}")
        expect(phone.locator("#change")).to_contain_text(re.compile(f"not {avoided}\\.|no more stops"))
        press(board.locator("#orders"), "Cancel")
        expect(board.locator("#replan")).to_contain_text("Because: An earlier event is cancelled")
        phone.reload()
        phone.evaluate("navigator.serviceWorker.ready")

        # With no signal the page opens again, and goes on from tap to tap.
        phone.context.set_offline(True)
        first = card(phone).get_attribute("data-task")
        press(phone, "Could not")
        expect(card(phone)).not_to_have_attribute("data-task", first)
        press(phone, "Undo")
        expect(card(phone)).to_have_attribute("data-task", first)
        press(phone, "15 min late")
        tapped_by = dt.datetime.now(dt.UTC)
        phone.reload()
        expect(phone.locator("#signal")).to_contain_text(re.compile("No signal.*3 taps will be sent later"))
        log = server.log.read_text()

    # The signal comes back before the server does.
    phone.context.set_offline(False)
    expect(board.locator("#trouble")).to_contain_text("No connection to the server")
    phone.reload()
    expect(phone.locator("#signal")).to_contain_text(re.compile("No connection to the server.*3 taps"))
    with serving(settings.folder, None, port=port) as server:
        expect(phone.locator("#signal")).to_have_text("All taps are sent.")
        expect(board.locator("#log")).to_contain_text("A is late for")
        assert rows(engine, "SELECT max(at) FROM lastmile.events")[0][0] < tapped_by
        press(phone, "Go off duty")
        expect(board.locator("#crews")).to_contain_text("off duty")
        expect(phone.locator(".card:visible")).to_have_text("Off duty")
        log += server.log.read_text()

    assert rows(engine, LOG) == [
        ("done", "A", 2, False),
        ("avoid", "desk", None, True),
        ("cancel", "desk", None, False),
        ("skipped", "A", None, True),
        ("cancel", "A", None, False),
        ("position", "A", None, False),
        ("off_duty", "A", None, False),
    ]
    log += (settings.folder / EMBEDDED_FOLDER / "server.log").read_text()
    assert "Version 2 is in force" in log
    assert not any(words in log for words in (secret_of(links.board), secret_of(links.crews["A"]), "Traceback"))


def test_no_tap_is_lost_or_doubled_by_a_lost_answer_a_dead_database_or_a_new_link(browser, engine, settings, rehearsal):
    database = Postgres(settings.folder / EMBEDDED_FOLDER)
    with rehearsal() as links:
        phone = device(browser, links.crews["A"], PHONE)
        phone.clock.set_system_time("2031-01-01T00:00Z")
        phone.reload()

        def lose_the_answer(route):
            route.fetch()
            route.abort()

        phone.route("**/api/events", lose_the_answer, times=1)
        press(phone, "One more")
        phone.get_by_role("button", name="Done").dblclick()
        expect(phone.locator("#signal")).to_contain_text("1 tap will be sent later")
        expect(phone.locator("#signal")).to_have_text("All taps are sent.")

        database.stop()
        press(phone, "Done")
        expect(phone.locator("#signal")).to_contain_text(re.compile("The database is down.*1 tap"))
        expect(device(browser, links.board, DESKTOP).locator("h1")).to_have_text("The database is down.")
        phone.reload()
        expect(card(phone)).to_contain_text("Twin")
        phone.context.set_offline(True)
        database.start()

        renewed = issue_links(engine, settings, dt.datetime.now(dt.UTC), renew="A")
        phone.context.set_offline(False)
        expect(phone.locator("#signal")).to_contain_text("has been renewed")
        expect(phone.locator("main")).to_be_hidden()
        phone.goto(renewed.crews["A"])
        expect(phone.locator("#signal")).to_have_text("All taps are sent.")

    # The first load was corrected from 4 to 5, and the second stop is likely to drop 3 of those.
    assert rows(engine, LOG) == [("done", "A", 5, False), ("done", "A", 2, False)]
    assert rows(engine, "SELECT DISTINCT at::date FROM lastmile.events") == [(dt.date(2026, 9, 1),)]


def test_a_driver_reports_the_batteries_and_the_broken_vehicles_aboard(browser, engine, night, rehearsal):
    work = {"swap": 3, "expected_swaps": 2.0, "collect": 1, "expected_collections": 1.0}
    published = with_plan(night, tasks=tuple(replace(task, **work) for task in night.proposal.plan.tasks))
    stored(engine, with_settings(published, relocation=VAN, upkeep={"batteries_per_van": 10, "repair_hours": 24}))
    with rehearsal() as links:
        phone = device(browser, links.crews["A"], PHONE)
        expect(card(phone)).to_contain_text(re.compile("Swap up to 3.*ollect up to 1"))
        card(phone).get_by_label("Charged batteries left", exact=True).fill("7")
        press(phone, "Done")
        expect(card(phone)).to_contain_text("Östra Torget")
        press(phone, "Done")
        expect(card(phone)).to_contain_text("Twin")
        expect(phone.locator("#signal")).to_have_text("All taps are sent.")
    # The second stop's counts follow from the first report, and not from the plan.
    assert rows(engine, "SELECT batteries, broken FROM lastmile.events ORDER BY at") == [(7, 1), (5, 2)]


def test_a_tap_that_the_server_refuses_is_shown_and_holds_up_no_other(browser, engine, rehearsal):
    with rehearsal() as links:
        phone = device(browser, links.crews["A"], PHONE)
        phone.context.set_offline(True)
        card(phone).get_by_label("On the van after").evaluate("field => field.max = 99")
        card(phone).get_by_label("On the van after").fill("99")
        press(phone, "Done")
        press(phone, "Could not")
        phone.context.set_offline(False)
        expect(phone.locator("#refused")).to_contain_text(re.compile("Done: Harbour.*more than the van holds"))
        expect(phone.locator("#signal")).to_have_text("All taps are sent.")
    assert rows(engine, LOG) == [("skipped", "A", None, False)]


def test_the_phones_buttons_are_large_and_it_stays_usable_with_large_text(browser, rehearsal):
    with rehearsal() as links:
        phone = device(browser, links.crews["A"], (390, 660))
        done = phone.get_by_role("button", name="Done").bounding_box()
        assert done["y"] + done["height"] < 660
        assert min(button.bounding_box()["height"] for button in phone.locator("button:visible").all()) >= 48

        phone.add_style_tag(content="html { font-size: 200% }")
        assert phone.get_by_role("button", name="Done").bounding_box()["height"] >= 2 * done["height"]
        assert phone.evaluate(OVERFLOW) == 0
        press(phone, "Done")
        expect(card(phone)).to_contain_text("Östra Torget")


def test_the_board_gives_every_kind_of_event_and_keeps_a_wrong_one_to_be_mended(browser, engine, rehearsal):
    with rehearsal() as links:
        board = device(browser, links.board, TABLET, has_touch=True)
        for title, fields in (("Send someone", {"target": "7", "name": "B"}), ("Mark as closed", {})):
            board.locator(".station", has_text="Harbour").tap()
            give(board, title, **fields)
            expect(board.locator("#panel")).to_be_hidden()
        for title, fields in (
            ("Report as done", {}),
            ("Report as left undone", {}),
            ("Say where they are", {"station_id": "D", "load": "3"}),
            ("Take van 1 out of service", {}),
            ("Take off duty", {"until": "2026-09-01T11:00"}),
            ("Put on duty", {}),
        ):
            board.get_by_role("button", name="Driver A").tap()
            give(board, title, **fields)
            expect(board.locator("#panel")).to_be_hidden()
        press(board, "Call someone in")
        give(board, "Put on duty", name="Relief", until="2026-09-01T07:00")
        expect(board.locator("#panel .fault")).to_contain_text("Give a later time")
        give(board, "Put on duty", until="2026-09-01T17:00")
        expect(board.locator("#orders")).to_contain_text("Relief is on duty until 17:00")
        assert board.evaluate(OVERFLOW) == 0

    assert rows(engine, "SELECT event, name, station_id, coalesce(target, load) FROM lastmile.events ORDER BY at") == [
        ("visit", "B", "007", 7),
        ("closed", None, "007", None),
        ("done", "A", "007", 4),
        ("skipped", "A", "5379.10", None),
        ("position", "A", "D", 3),
        ("off_duty", "van 1", None, None),
        ("off_duty", "A", None, None),
        ("on_duty", "A", None, None),
        ("on_duty", "Relief", None, None),
    ]


@contextmanager
def tile_server():
    """Gives its address, and the list of the paths and referrers that it was sent."""
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Referer"]))
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>')

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_a_large_citys_map_has_streets_that_fit_and_no_name_covers_another(browser, engine, rehearsal):
    city = crowded_plan("van", 12, stations=364)
    # On the prime meridian, this latitude is the corner of four tiles at every level from 2 on.
    lat = 66.51326
    moved = [replace(station, lat=station.lat - 59.9 + lat, lon=station.lon - 10.7) for station in city.stations]
    moved[-1] = replace(moved[-1], name="Corner", lat=lat, lon=0)
    stored(engine, replace(city, stations=tuple(moved)))
    with tile_server() as (address, asked), rehearsal(tiles=address + "/{z}/{x}/{y}.svg", tiles_credit="© Us") as links:
        board = device(browser, links.board, DESKTOP)
        expect(board.locator(".station")).to_have_count(364)
        expect(board.locator(".key")).to_contain_text("© Us")
        board.get_by_label("Find a station").fill("corn")
        board.keyboard.press("Enter")
        expect(board.locator("#panel h1")).to_have_text("Corner")
        press(board, "Close")

        tile = board.locator(f"img[src$='/15/{2**14}/{2**13}.svg']").bounding_box()
        marker = board.locator(".station", has_text="Corner").locator("rect").bounding_box()
        middle = (marker["x"] + marker["width"] / 2, marker["y"] + marker["height"] / 2)
        assert middle == pytest.approx((tile["x"], tile["y"]), abs=2)
        names = board.locator("#map .name").evaluate_all("names => names.map(name => name.getBoundingClientRect())")
        wait_for(lambda: asked)

    assert len(names) > 3
    assert not any(_overlap(first, second) for first, second in combinations(names, 2))
    assert {referrer for _, referrer in asked} == {links.board.partition("board")[0]}


def _overlap(first, second):
    """Whether two boxes share more than the halos of two names."""
    return all(
        min(first[start] + first[size], second[start] + second[size]) - max(first[start], second[start]) > 4
        for start, size in (("x", "width"), ("y", "height"))
    )
