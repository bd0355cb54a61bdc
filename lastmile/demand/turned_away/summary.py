"""What stations turn away on a day, for operators to read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lastmile.demand.pattern import HOURS
from lastmile.demand.turned_away.recover import DIVERTED, NO_SPACE, NO_VEHICLE, Recovered
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import TurnedAway
from lastmile.domain.station import Station

WORST_STATIONS = 10
NOTABLE_REQUESTS = 0.05


def turned_away(recovered: Recovered, weights: Floats, expected_requests: float, station_count: int) -> TurnedAway:
    """How many of a day's `expected_requests` fail, if they fail in the same shares as the past requests did.

    `weights` holds a weight for each past request.
    """
    past = recovered.requests
    total_weight = max(weights.sum(), 1e-9)

    def by_station_and_hour(fate: int, station: Ints) -> Floats:
        weights_with_fate = np.where(recovered.fate == fate, weights, 0.0)
        cells = np.bincount(station * HOURS + past.hour, weights_with_fate, station_count * HOURS)
        return np.asarray(cells.reshape(station_count, HOURS) * expected_requests / total_weight)

    return TurnedAway(
        no_vehicle=by_station_and_hour(NO_VEHICLE, past.origin),
        no_space=by_station_and_hour(NO_SPACE, past.destination),
        diverted=by_station_and_hour(DIVERTED, past.destination),
        days_observed=recovered.days_observed,
    )


def worst_stations(failures: TurnedAway, stations: Sequence[Station]) -> list[dict[str, Any]]:
    """The stations that fail the most requests, the worst first, as JSON. Diverted riders count under `no_space`."""
    no_space = failures.no_space + failures.diverted
    failed = failures.no_vehicle + no_space
    ranked = np.argsort(-failed.sum(axis=1), kind="stable")[:WORST_STATIONS].tolist()
    return [
        {
            "station": stations[position].id,
            "no_vehicle": round(float(failures.no_vehicle[position].sum()), 2),
            "no_space": round(float(no_space[position].sum()), 2),
            "worst_hour": int(failed[position].argmax()),
        }
        for position in ranked
        if failed[position].sum() >= NOTABLE_REQUESTS
    ]
