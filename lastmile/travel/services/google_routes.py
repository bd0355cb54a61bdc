"""Google's Routes API, for accounts that cannot enable Distance Matrix."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.redaction import redact
from lastmile.travel.services.google_key import find_key
from lastmile.travel.services.http import ServiceSession, reading_answer
from lastmile.travel.services.service import (
    NO_ROUTE,
    Limits,
    RateLimitError,
    RoutingService,
    ServiceError,
    TransientError,
    Waypoint,
)

DEFAULT_URL = "https://routes.googleapis.com"
# Without `status`, an element that failed looks like one that worked.
FIELDS = "originIndex,destinationIndex,status,condition,duration"
# INVALID_ARGUMENT and NOT_FOUND: asking again would give the same.
LASTING_STATUS_CODES = (3, 5)
TRANSIENT_STATUSES = ("ABORTED", "CANCELLED", "DEADLINE_EXCEEDED", "INTERNAL", "UNAVAILABLE", "UNKNOWN")


class RouteMatrix(RoutingService):
    """The provider `google-routes`."""

    limits = Limits(elements=625, side=25, elements_a_minute=3_000)
    is_paid = True
    knows_traffic = True
    may_keep_expired = False

    def __init__(self, base_url: str | None, api_key: str | None) -> None:
        self._url = f"{base_url or DEFAULT_URL}/distanceMatrix/v2:computeRouteMatrix"
        self._session = ServiceSession()
        self._session.headers.update({"X-Goog-Api-Key": find_key(api_key), "X-Goog-FieldMask": FIELDS})

    def minutes(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Floats:
        question = {
            "origins": [_waypoint(place) for place in origins],
            "destinations": [_waypoint(place) for place in destinations],
            "travelMode": "DRIVE",
            "routingPreference": "TRAFFIC_AWARE",
            "departureTime": departure.astimezone(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        }
        response = self._session.post(self._url, json=question)
        with reading_answer():
            answer = response.json()
            elements = answer if isinstance(answer, list) else [answer]
            if not response.ok:
                raise _describe_failure(elements[0]["error"])
            return self._read(elements, len(origins), len(destinations))

    def _read(self, elements: list[Any], origins: int, destinations: int) -> Floats:
        """The elements as a matrix of minutes.

        The answer is a stream, so HTTP 200 only says that it began. One that broke off ends with an error.
        """
        minutes = np.full((origins, destinations), np.nan)
        for element in elements:
            if "error" in element:
                failure = _describe_failure(element["error"])
                # What came before the error is paid for, so the caller keeps it and asks only for the rest.
                if np.isnan(minutes).all():
                    raise failure
                self.last_gap_reason = str(failure)
                break
            # Elements come in any order and leave zeros out.
            cell = element.get("originIndex", 0), element.get("destinationIndex", 0)
            minutes[cell] = _minutes(element)
            message = element.get("status", {}).get("message")
            if np.isnan(minutes[cell]) and message:
                self.last_gap_reason = f"it answered {redact(message)}"
        return minutes


def _waypoint(place: Waypoint) -> dict[str, Any]:
    return {"waypoint": {"location": {"latLng": {"latitude": place.lat, "longitude": place.lon}}}}


def _describe_failure(error: Any) -> ServiceError:
    status = error.get("status")
    reason = f"it answered {status} ({error.get('message')})"
    if status == "RESOURCE_EXHAUSTED":
        return RateLimitError(reason)
    if status in TRANSIENT_STATUSES:
        return TransientError(reason)
    return ServiceError(f"{reason}; check the key, and that the Routes API is enabled for it")


def _minutes(element: Any) -> float:
    code = element.get("status", {}).get("code", 0)
    if code != 0:
        return NO_ROUTE if code in LASTING_STATUS_CODES else np.nan
    if element.get("condition") == "ROUTE_EXISTS":
        return float(element.get("duration", "0s").removesuffix("s")) / 60
    return NO_ROUTE if element.get("condition") == "ROUTE_NOT_FOUND" else np.nan
