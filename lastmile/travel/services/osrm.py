"""The table service of a self-hosted OSRM server."""

import datetime as dt
import logging
from collections.abc import Sequence

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.travel.services.http import ServiceSession, reading_answer
from lastmile.travel.services.service import NO_ROUTE, Limits, RoutingService, ServiceError, Waypoint

# Without a radius, OSRM moves a point that is off its map any distance to the nearest road, and answers.
METRES_TO_A_ROAD = 500

log = logging.getLogger(__name__)


class Osrm(RoutingService):
    """The provider `osrm`. Its times have no traffic, so the departure is ignored."""

    # The server allows 100 x 100 by default, but that address would be too long for some proxies.
    limits = Limits(elements=2_500, side=50, elements_a_minute=np.inf)
    is_paid = False
    knows_traffic = False
    may_keep_expired = True

    def __init__(self, base_url: str | None, api_key: str | None) -> None:
        self._url = f"{base_url}/table/v1/driving"
        self._session = ServiceSession()
        self._on_the_map: dict[Waypoint, bool] = {}

    def minutes(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Floats:
        table = self._table(origins, destinations)
        if table is not None:
            return table
        # One point off the map fails the whole table, and some versions name the wrong one.
        rows = [row for row, place in enumerate(origins) if self._is_on_the_map(place)]
        columns = [column for column, place in enumerate(destinations) if self._is_on_the_map(place)]
        minutes = np.full((len(origins), len(destinations)), NO_ROUTE)
        if rows and columns:
            table = self._table([origins[row] for row in rows], [destinations[column] for column in columns])
            minutes[np.ix_(rows, columns)] = np.nan if table is None else table
        return minutes

    def _is_on_the_map(self, place: Waypoint) -> bool:
        if place not in self._on_the_map:
            self._on_the_map[place] = self._table([place], [place]) is not None
            if not self._on_the_map[place]:
                log.warning("OSRM's map has no road within %d m of the station at %s.", METRES_TO_A_ROAD, place)
        return self._on_the_map[place]

    def _table(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint]) -> Floats | None:
        """The minutes from one request, or None if a point is too far from any road."""
        places = [*origins, *destinations]
        coordinates = ";".join(f"{place.lon:.5f},{place.lat:.5f}" for place in places)
        sources = ";".join(map(str, range(len(origins))))
        targets = ";".join(map(str, range(len(origins), len(places))))
        radiuses = ";".join([str(METRES_TO_A_ROAD)] * len(places))
        response = self._session.get(
            f"{self._url}/{coordinates}?sources={sources}&destinations={targets}&radiuses={radiuses}"
        )
        with reading_answer():
            answer = response.json()
            if answer["code"] == "NoSegment":
                return None
            if answer["code"] == "NoTable":
                return np.full((len(origins), len(destinations)), NO_ROUTE)
            if answer["code"] != "Ok":
                is_too_big = answer["code"] == "TooBig"
                remedy = "start osrm-routed with --max-table-size 100" if is_too_big else "check travel.base_url"
                raise ServiceError(f"it answered {answer['code']} ({answer.get('message')}); {remedy}")
            seconds = np.array(answer["durations"], dtype=np.float64).reshape(len(origins), len(destinations))
        return np.where(np.isnan(seconds), NO_ROUTE, seconds / 60)
