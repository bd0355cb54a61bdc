"""Nobody gets in where they do not belong."""

import re
import stat

import pytest
from sqlalchemy import text

from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.operate.links import KEY_FILE, issue_links
from lastmile.server import api, gate, pages
from tests.support.server import secret_of
from tests.support.town import rows

ROUTES = [
    *((method, route.path) for route in (*pages.router.routes, *api.router.routes) for method in route.methods),
    ("GET", "/api/openapi.json"),
]
CREWS_ONLY = {"/crew/{secret}", "/crew/{secret}.js", "/parts/crew"}
FOR_BOTH = {"/api/events", "/api/next-tasks", "/api/openapi.json"}
DONE = {"event": "done", "station_id": "007"}


def status_with(site, secret, method, path):
    headers = {} if "{secret}" in path or secret is None else {"Authorization": f"Bearer {secret}"}
    body = {"event": "off_duty", "name": "A"} if path == "/api/events" else None
    query = {"key": "007" if "station" in path else "A"}
    return site.client.request(method, path.format(secret=secret), headers=headers, json=body, params=query).status_code


def test_no_route_answers_without_the_right_secret(engine, settings, night, site):
    former = secret_of(site.links["B"])
    issue_links(engine, settings, night.day.opening, renew="b")
    [(digest,)] = rows(engine, "SELECT digest FROM lastmile_core.links WHERE name = ''")
    board = secret_of(site.links["board"])
    wrong = (None, "", former, digest, digest[:32], board[:-1], board[:-1] + "x", board + "0")
    elsewhere = [("GET", path) for path in ("/", "/docs", "/openapi.json", "/board", "/nothing")]

    assert len(ROUTES) > 10
    assert {status_with(site, secret, *route) for route in ROUTES + elsewhere for secret in wrong} == {401}
    assert rows(engine, "SELECT * FROM lastmile.events") == []


def test_each_link_opens_only_its_own_routes(site):
    for method, path in ROUTES:
        as_crew = status_with(site, secret_of(site.links["A"]), method, path)
        as_board = status_with(site, secret_of(site.links["board"]), method, path)
        assert as_crew < 300 if path in CREWS_ONLY | FOR_BOTH else as_crew == 403, path
        assert as_board == 403 if path in CREWS_ONLY else as_board < 300, path


def test_a_person_sees_only_their_own_work(site):
    assert {task["name"] for task in site.get("board", "/api/next-tasks").json()} == {"A", "B"}
    assert {task["name"] for task in site.get("B", "/api/next-tasks").json()} == {"B"}
    assert "Harbour" in site.text("A", "/parts/crew")
    assert "Harbour" not in site.text("B", "/parts/crew", name="A")


def test_a_person_reports_only_their_own_work(engine, settings, night, site):
    order = {"at": night.day.at(470), "event": "off_duty", "name": "B", "event_id": "order", "author": "desk"}
    load_events(engine, settings, [[order]])
    assert site.post("A", **DONE, event_id="of-a", author="desk").status_code == 201
    attempts = [
        {**DONE, "name": "A"},
        {"event": "off_duty", "name": "van 1"},
        {"event": "on_duty", "until": "23:00"},
        {"event": "closed", "station_id": "007", "until": "23:00"},
        {"event": "cancel", "cancels": "of-a"},
        {"event": "cancel", "cancels": " order "},
        {"event": "off_duty", "event_id": "of-a"},
    ]
    answers = [site.post("B", **attempt) for attempt in attempts]

    assert {answer.status_code for answer in answers} == {403}
    assert "007" not in answers[-1].text
    assert site.post("B", **DONE, task_id=night.proposal.plan.tasks[0].id).status_code == 422
    assert rows(engine, "SELECT event_id, name, author FROM lastmile.events ORDER BY at") == [
        ("order", "B", "desk"),
        ("of-a", "A", "A"),
    ]
    assert site.post("A", event="cancel", cancels="of-a").status_code == 201


def test_another_site_cannot_post_or_frame_or_learn_the_address(engine, site):
    page = site.client.get(site.links["A"])
    assert (page.status_code, dict(site.client.cookies)) == (200, {})
    assert page.headers["Referrer-Policy"] == "no-referrer"
    assert page.headers["Cache-Control"] == "no-store"
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert secret_of(site.links["A"]) not in page.text

    foreign = {"Origin": "https://example.org", "Access-Control-Request-Method": "POST"}
    assert site.client.post("/api/events", json=DONE, headers=foreign).status_code == 401
    assert "Access-Control-Allow-Origin" not in site.client.options("/api/events", headers=foreign).headers
    assert rows(engine, "SELECT * FROM lastmile.events") == []


def test_a_body_has_a_limit_whether_or_not_it_states_its_length(site):
    def status_of(content):
        headers = {"Content-Type": "application/json"}
        return site.request("A", "POST", "/api/events", content=content, headers=headers).status_code

    longest = b'{"event": "off_duty"}'.ljust(gate.MOST_BODY_BYTES)
    assert [status_of(longest + b" "), status_of(iter([longest, b" "])), status_of(longest)] == [413, 413, 201]


@pytest.mark.parametrize(
    ("limit", "others_get_in"),
    [("POSTS_OF_A_LINK", True), ("REQUESTS_OF_A_LINK", True), ("REQUESTS_OF_AN_ADDRESS", False)],
)
def test_a_rate_has_a_limit(site, monkeypatch, limit, others_get_in):
    monkeypatch.setattr(gate, limit, type(getattr(gate, limit))(2))
    answers = [site.post("A", event="off_duty", event_id="once") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [201, 200, 429]
    assert 0 < int(answers[-1].headers["Retry-After"]) <= 60
    assert site.post("B", event="off_duty").is_success == others_get_in


def test_links_last_until_they_are_renewed_and_are_stored_nowhere(cli, engine, settings):
    first = cli("links", "--json").json
    assert re.fullmatch(r"http://127\.0\.0\.1:8000/board/[0-9a-f]{32}", first["board"])
    assert cli("links", "--json").json == first
    assert cli("links").out.split() == ["board", first["board"], "A", first["crews"]["A"]]

    second = cli("links", "--renew", "A", "--json").json
    third = cli("links", "--renew", "board", "--json").json
    assert (second["board"] == first["board"], second["crews"] == first["crews"]) == (True, False)
    assert (third["board"] == second["board"], third["crews"] == second["crews"]) == (False, True)
    refused = cli("links", "--renew", "Z")
    assert (refused.code, "Use one of: board, A" in refused.err) == (2, True)

    with engine.connect() as connection:
        kept = connection.scalars(text("SELECT links::text FROM lastmile_core.links")).all()
    kept += [file.read_text() for file in settings.folder.iterdir()]
    assert not any(secret_of(link) in content for link in (third["board"], third["crews"]["A"]) for content in kept)
    assert stat.S_IMODE((settings.folder / KEY_FILE).stat().st_mode) == 0o600


def test_links_outlast_the_loss_of_their_key(cli, settings, site):
    (settings.folder / KEY_FILE).unlink()
    shown = cli("links", "--renew", "A", "--json")
    assert (shown.json["board"], bool(shown.json["crews"]["A"])) == (None, True)
    assert "cannot be shown: board, B" in shown.err
    assert site.get("board", "/api/plan").status_code == 200


def test_links_lead_to_the_address_of_the_settings(cli, make_settings):
    make_settings(server={"url": "https://example.org/dispatch/"})
    assert cli("links", "--json").json["board"].startswith("https://example.org/dispatch/board/")
