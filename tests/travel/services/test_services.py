"""Each service's client, paced and retried, against its stand-in."""

import datetime as dt
import logging
import traceback
from contextlib import ExitStack

import numpy as np
import pytest

from lastmile.errors import SettingsError
from lastmile.travel.services.batches import cut_into_batches
from lastmile.travel.services.pacing import PacedService
from lastmile.travel.services.providers import SERVICES
from lastmile.travel.services.service import NO_ROUTE, ServiceError, Waypoint
from tests.support.routing import KEY, SERVERS, Clock, drive_seconds

PLACES = [Waypoint(round(35 + n / 1000, 5), round(137 + n % 7 / 500, 5)) for n in range(120)]
ORIGINS = PLACES[:2]
DESTINATIONS = PLACES[2:5]
DEPARTURE = dt.datetime.now(dt.UTC).replace(microsecond=0) + dt.timedelta(days=1)
GOOGLE = ["google", "google-routes"]


@pytest.fixture
def connect(monkeypatch):
    clock = Clock()
    clock.install(monkeypatch)
    with ExitStack() as stack:

        def start(provider, key=KEY):
            server = stack.enter_context(SERVERS[provider](clock))
            return server, PacedService(SERVICES[provider](server.url, key))

        yield start


def ask(service):
    return service.minutes(ORIGINS, DESTINATIONS, DEPARTURE).tolist()


def expected(provider):
    departure = DEPARTURE if provider in GOOGLE else None
    return [[drive_seconds(start, end, departure) / 60 for end in DESTINATIONS] for start in ORIGINS]


@pytest.mark.parametrize("provider", SERVICES)
def test_times_and_missing_routes_land_in_their_cells(connect, provider):
    server, service = connect(provider)
    server.without_route = {(ORIGINS[1], DESTINATIONS[0])}
    wanted = expected(provider)
    wanted[1][0] = NO_ROUTE

    assert ask(service) == wanted


@pytest.mark.parametrize("provider", SERVICES)
@pytest.mark.parametrize("fault", [429, 500, 502, 503, 504, "drop", "garbage", (200, {"status": "OK", "rows": []})])
def test_passing_faults_are_retried(connect, provider, fault):
    server, service = connect(provider)
    server.faults = [fault, fault]

    assert ask(service) == expected(provider)
    assert (server.requests, server.clock.now) == (3, 1.5)


@pytest.mark.parametrize("provider", SERVICES)
def test_a_silent_server_is_given_up_on_and_asked_again(connect, provider, monkeypatch):
    monkeypatch.setattr("lastmile.travel.services.http.TIMEOUT_SECONDS", 0.2)
    server, service = connect(provider)
    server.faults = ["hang"]

    assert ask(service) == expected(provider)


@pytest.mark.parametrize("status", ["OVER_QUERY_LIMIT", "UNKNOWN_ERROR"])
def test_distance_matrix_retries_its_passing_statuses(connect, status):
    server, service = connect("google")
    server.faults = [(200, {"status": status})]

    assert ask(service) == expected("google")


@pytest.mark.parametrize(
    ("provider", "fault", "message"),
    [
        ("google", (200, {"status": "REQUEST_DENIED"}), "REQUEST_DENIED.*google-routes"),
        ("google", (200, {"status": "OVER_DAILY_LIMIT"}), "OVER_DAILY_LIMIT.*billing"),
        ("google", (200, {"status": "INVALID_REQUEST"}), "INVALID_REQUEST"),
        ("google", (403, {}), "403"),
        ("google", 404, "HTTP 404; check travel.base_url"),
        ("google-routes", (400, {"error": {"status": "INVALID_ARGUMENT"}}), "INVALID_ARGUMENT"),
        ("google-routes", (200, [{"error": {"status": "PERMISSION_DENIED", "message": "No billing"}}]), "No billing"),
        ("google-routes", 302, "HTTP 302"),
        ("osrm", (400, {"code": "TooBig"}), "--max-table-size"),
        ("osrm", (400, {"code": "InvalidUrl"}), "InvalidUrl.*travel.base_url"),
    ],
)
def test_a_refusal_is_explained_and_not_retried(connect, provider, fault, message):
    server, service = connect(provider)
    server.faults = [fault]

    with pytest.raises(ServiceError, match=message):
        ask(service)
    assert server.requests == 1


@pytest.mark.parametrize(("fault", "requests", "seconds"), [(503, 5, 7.5), (429, 9, 71.5)])
def test_retrying_ends_but_outlasts_a_quota_minute(connect, fault, requests, seconds):
    server, service = connect("google")
    server.faults = [fault] * 20

    with pytest.raises(ServiceError, match=str(fault)):
        ask(service)
    assert (server.requests, server.clock.now) == (requests, seconds)


@pytest.mark.parametrize(
    ("provider", "places", "seconds"), [("google", 27, 0), ("google-routes", 60, 60), ("osrm", 120, 0)]
)
def test_a_whole_matrix_keeps_to_the_limits(connect, provider, places, seconds):
    server, service = connect(provider)
    kind = SERVICES[provider]

    for batch in cut_into_batches(~np.eye(places, dtype=bool), kind.limits, is_paid=kind.is_paid):
        service.minutes([PLACES[n] for n in batch.origins], [PLACES[n] for n in batch.destinations], DEPARTURE)

    assert server.broken_limits == []
    assert server.elements == places * (places - kind.is_paid)
    assert server.clock.now == seconds


def test_distance_matrix_does_without_traffic_data(connect):
    server, service = connect("google")
    server.has_traffic = False

    assert ask(service) == expected("osrm")


def test_a_failed_element_of_routes_is_not_a_time(connect):
    server, service = connect("google-routes")
    server.elements_to_fail = 1

    assert np.isnan(ask(service)).tolist() == [[True, False, False], [False, False, False]]


@pytest.mark.parametrize(("status", "requests"), [("UNAVAILABLE", 5), ("RESOURCE_EXHAUSTED", 9)])
@pytest.mark.parametrize("in_a_list", [True, False])
def test_an_error_of_routes_inside_a_success_is_retried_and_keeps_its_reason(connect, status, requests, in_a_list):
    server, service = connect("google-routes")
    error = {"error": {"status": status, "message": f"Not now, {KEY}"}}
    server.faults = [(200, [error] if in_a_list else error)] * (requests + 1)

    with pytest.raises(ServiceError, match=rf"{status} \(Not now, \[hidden\]\)"):
        ask(service)
    assert server.requests == requests
    assert ask(service) == expected("google-routes")


def test_a_point_off_osrms_map_spoils_only_its_own_pairs(connect, caplog):
    server, service = connect("osrm")
    server.off_the_map = [DESTINATIONS[1]]

    assert ask(service) == [[first, NO_ROUTE, last] for first, _, last in expected("osrm")]
    assert str(DESTINATIONS[1]) in caplog.text


@pytest.mark.parametrize("provider", GOOGLE)
@pytest.mark.parametrize("faults", [[], ["drop"] * 5, [500] * 5])
def test_the_key_reaches_no_log_or_error(connect, provider, faults, caplog):
    caplog.set_level(logging.DEBUG)
    server, service = connect(provider, key=KEY + "Wrong")
    server.faults = list(faults)

    with pytest.raises(ServiceError) as raised:
        ask(service)

    assert "127.0.0.1" in caplog.text
    assert KEY not in caplog.text + "".join(traceback.format_exception(raised.value))
    assert raised.value.__context__ is None


@pytest.mark.parametrize("provider", GOOGLE)
@pytest.mark.parametrize("key", [None, "hunter2", "AIza hunter2"])
def test_a_missing_or_malformed_key_is_refused_unquoted(connect, provider, key):
    with pytest.raises(SettingsError, match="GOOGLE_MAPS_API_KEY") as raised:
        connect(provider, key)
    assert "hunter2" not in str(raised.value)
