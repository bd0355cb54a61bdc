"""Stand-ins on loopback for Google's two matrix APIs and for OSRM. They enforce the documented limits."""

import datetime as dt
import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

KEY = "AIzaNotARealKey-0123_secret"


class Clock:
    """Takes the place of the module `time`, so that waiting takes no time."""

    def __init__(self):
        self.now = 0.0

    def install(self, monkeypatch):
        for module in ("deadline", "travel.services.pacing"):
            monkeypatch.setattr(f"lastmile.{module}.time", self)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@dataclass(frozen=True)
class Call:
    at: float
    origins: list
    destinations: list
    departure: dt.datetime | None

    @property
    def elements(self):
        return len(self.origins) * len(self.destinations)


def drive_seconds(origin, destination, departure=None):
    """Differs by direction and by hour, so that a mix-up shows."""
    north, east = destination[0] - origin[0], destination[1] - origin[1]
    traffic = 7 * departure.astimezone(dt.UTC).hour if departure else 0
    return round(30_000 * (abs(north) + abs(east)) + 9_000 * north) + traffic


class RoutingServer:
    """A routing service that fails on demand.

    `faults` are used up one for each request: None, "drop", "hang", "trickle", "garbage", a status, or one with a body.
    """

    elements_a_minute = float("inf")

    def __init__(self, clock):
        self.clock = clock
        self.faults = []
        self.answered = []
        self.requests = 0
        self.broken_limits = []
        self.without_route = set()
        self.extra_seconds = 0
        self.closed = threading.Event()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.routing = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._http.shutdown()
        self._http.server_close()

    @property
    def elements(self):
        return sum(call.elements for call in self.answered)

    def seconds(self, origin, destination, call):
        if (origin, destination) in self.without_route:
            return None
        return drive_seconds(origin, destination, call.departure) + self.extra_seconds

    def is_over_quota(self, call):
        recent = sum(earlier.elements for earlier in self.answered if earlier.at > call.at - 60)
        return recent + call.elements > self.elements_a_minute


class DistanceMatrixServer(RoutingServer):
    elements_a_minute = 60_000
    has_traffic = True

    def answer(self, path, query, headers, body):
        if path != "/maps/api/distancematrix/json" or query["key"] != KEY:
            return 200, {"status": "REQUEST_DENIED", "error_message": f"The key {query['key']} is invalid."}
        origins, destinations = (
            [tuple(map(float, point.split(","))) for point in query[side].split("|")]
            for side in ("origins", "destinations")
        )
        departure = dt.datetime.fromtimestamp(int(query["departure_time"]), dt.UTC)
        call = Call(self.clock.now, origins, destinations, departure)
        for status, broken in {
            "INVALID_REQUEST": query["mode"] != "driving" or departure.timestamp() < time.time(),
            "MAX_DIMENSIONS_EXCEEDED": max(len(origins), len(destinations)) > 25,
            "MAX_ELEMENTS_EXCEEDED": call.elements > 100,
            "OVER_QUERY_LIMIT": self.is_over_quota(call),
        }.items():
            if broken:
                self.broken_limits.append(status)
                return 200, {"status": status, "rows": []}
        self.answered.append(call)
        rows = [{"elements": [self._element(start, end, call) for end in destinations]} for start in origins]
        return 200, {"status": "OK", "rows": rows}

    def _element(self, origin, destination, call):
        seconds = self.seconds(origin, destination, call)
        if seconds is None:
            return {"status": "ZERO_RESULTS"}
        element = {"status": "OK", "duration": {"value": drive_seconds(origin, destination)}}
        return element | {"duration_in_traffic": {"value": seconds}} if self.has_traffic else element


class RouteMatrixServer(RoutingServer):
    elements_a_minute = 3_000
    elements_to_fail = 0

    def answer(self, path, query, headers, body):
        if path != "/distanceMatrix/v2:computeRouteMatrix" or headers["X-Goog-Api-Key"] != KEY:
            return self._error(403, "PERMISSION_DENIED", f"Consumer api_key:{headers['X-Goog-Api-Key']} is suspended.")
        question = json.loads(body)
        origins, destinations = (
            [self._point(**item["waypoint"]["location"]["latLng"]) for item in question[side]]
            for side in ("origins", "destinations")
        )
        call = Call(self.clock.now, origins, destinations, dt.datetime.fromisoformat(question["departureTime"]))
        most = {"TRAFFIC_AWARE": 625, "TRAFFIC_AWARE_OPTIMAL": 100}[question["routingPreference"]]
        if call.elements > most or call.departure.timestamp() < time.time() or not headers["X-Goog-FieldMask"]:
            self.broken_limits.append("INVALID_ARGUMENT")
            return self._error(400, "INVALID_ARGUMENT", "Bad request.")
        if self.is_over_quota(call):
            self.broken_limits.append("RESOURCE_EXHAUSTED")
            return self._error(429, "RESOURCE_EXHAUSTED", "Quota exceeded.")
        self.answered.append(call)
        fields = headers["X-Goog-FieldMask"].split(",")
        elements = [
            {"originIndex": row, "destinationIndex": column, **self._element(origin, destination, call)}
            for row, origin in enumerate(origins)
            for column, destination in enumerate(destinations)
        ]
        return 200, [
            {name: value for name, value in element.items() if name in fields and value != 0}
            for element in reversed(elements)
        ]

    def _element(self, origin, destination, call):
        if self.elements_to_fail:
            self.elements_to_fail -= 1
            return {"status": {"code": 14, "message": "Unavailable."}, "condition": "ROUTE_EXISTS"}
        seconds = self.seconds(origin, destination, call)
        if seconds is None:
            return {"status": {}, "condition": "ROUTE_NOT_FOUND"}
        return {"status": {}, "condition": "ROUTE_EXISTS", "duration": f"{seconds}s"}

    @staticmethod
    def _point(latitude, longitude):
        return latitude, longitude

    @staticmethod
    def _error(code, status, message):
        return code, [{"error": {"code": code, "status": status, "message": message}}]


class OsrmServer(RoutingServer):
    off_the_map = ()

    def answer(self, path, query, headers, body):
        coordinates = unquote(path).removeprefix("/table/v1/driving/").split(";")
        points = [tuple(map(float, reversed(point.split(",")))) for point in coordinates]
        origins, destinations = (
            [points[int(index)] for index in query[side].split(";")] for side in ("sources", "destinations")
        )
        call = Call(self.clock.now, origins, destinations, None)
        if call.elements > 100 * 100:
            self.broken_limits.append("TooBig")
            return 400, {"code": "TooBig", "message": "Too many table coordinates"}
        if "radiuses" in query and set(points) & set(self.off_the_map):
            return 400, {"code": "NoSegment", "message": "Could not find a matching segment for coordinate 0"}
        self.answered.append(call)
        durations = [[self.seconds(start, end, call) for end in destinations] for start in origins]
        return 200, {"code": "Ok", "durations": durations}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        routing = self.server.routing
        routing.requests += 1
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        address = urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        match routing.faults.pop(0) if routing.faults else None:
            case None:
                self._send_json(*routing.answer(address.path, query, self.headers, body))
            case (status, answer):
                self._send_json(status, answer)
            case "drop":
                self.close_connection = True
            case "hang":
                self.rfile.read(1)
            case "trickle":
                self._trickle()
            case "garbage":
                self._send(200, "text/html", b"<p>Please sign in")
            case status:
                self._send(status, "text/html", b"<p>Sorry")

    do_POST = do_GET  # noqa: N815

    def _trickle(self):
        """Never silent for long, and not done until the server closes."""
        self.send_response(200)
        self.end_headers()
        while not self.server.routing.closed.wait(0.05):
            self.wfile.write(b" ")

    def _send_json(self, status, answer):
        self._send(status, "application/json; charset=UTF-8", json.dumps(answer).encode())

    def _send(self, status, content_type, content):
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(content)))
        if status == 302:
            self.send_header("Location", self.path)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


SERVERS = {"google": DistanceMatrixServer, "google-routes": RouteMatrixServer, "osrm": OsrmServer}
