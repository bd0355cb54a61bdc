"""Google's Distance Matrix API."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import googlemaps
import numpy as np
from googlemaps.exceptions import ApiError, TransportError

from lastmile.domain.arrays import Floats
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

DEFAULT_URL = "https://maps.googleapis.com"
WITHOUT_ROUTE = ("NOT_FOUND", "ZERO_RESULTS", "MAX_ROUTE_LENGTH_EXCEEDED")
REMEDIES = {
    "REQUEST_DENIED": '; check the key, or use travel.provider = "google-routes" if you cannot enable this legacy API',
    "OVER_DAILY_LIMIT": "; check the key, its billing account and its daily cap",
}


class DistanceMatrix(RoutingService):
    """The provider `google`, through Google's own client."""

    limits = Limits(elements=100, side=25, elements_a_minute=60_000)
    is_paid = True
    knows_traffic = True
    may_keep_expired = False

    def __init__(self, base_url: str | None, api_key: str | None) -> None:
        # The caller paces and retries, alike for all services, so the client must do neither.
        self._client = googlemaps.Client(
            key=find_key(api_key),
            base_url=base_url or DEFAULT_URL,
            requests_session=ServiceSession(),
            retry_over_query_limit=False,
            queries_per_second=None,
            queries_per_minute=int(self.limits.elements_a_minute),
        )

    def minutes(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Floats:
        with reading_answer():
            rows = self._ask(origins, destinations, departure)["rows"]
            minutes = np.array([[self._element_minutes(element) for element in row["elements"]] for row in rows])
            return minutes.reshape(len(origins), len(destinations))

    def _element_minutes(self, element: Any) -> float:
        if element["status"] in WITHOUT_ROUTE:
            return NO_ROUTE
        if element["status"] != "OK":
            self.last_gap_reason = f"it answered {element['status']}"
            return np.nan
        duration = element.get("duration_in_traffic") or element["duration"]
        return float(duration["value"]) / 60

    def _ask(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Any:
        try:
            return self._client.distance_matrix(
                list(origins), list(destinations), mode="driving", departure_time=departure
            )
        except ApiError as error:
            failure = _describe_refusal(error)
        except TransportError as error:
            cause = getattr(error, "base_exception", None)
            failure = cause if isinstance(cause, ServiceError) else ServiceError(str(error))
        # Raised out here, it has no link to the original error, which may quote the key.
        raise failure


def _describe_refusal(error: ApiError) -> ServiceError:
    reason = f"it answered {error}{REMEDIES.get(error.status, '')}"
    if error.status == "OVER_QUERY_LIMIT":
        return RateLimitError(reason)
    if error.status == "UNKNOWN_ERROR":
        return TransientError(reason)
    return ServiceError(reason)
