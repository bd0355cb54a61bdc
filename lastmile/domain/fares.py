"""What trips earn, and what failures cost."""

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.settings import Settings
from lastmile.settings.service import USUAL_TRIP_MINUTES, Fares

HOURS_OF_WORK_FOR_A_FREE_RIDE = 100


def trip_fares(fares: Fares, duration: Floats) -> Floats:
    """The base fare, plus a price for each started minute past the included ones."""
    started_minutes = np.ceil(np.maximum(0.0, duration - fares.included_minutes - 1e-9))
    return fares.base + fares.per_minute * started_minutes


def lost_request_price(settings: Settings) -> float:
    """What the planner counts for a lost request, beyond its fare."""
    return settings.fares.lost_request_cost + _price_of_a_free_ride(settings)


def usual_request_price(settings: Settings) -> float:
    """What the planner counts for losing a request of the usual length, with its fare."""
    return float(trip_fares(settings.fares, np.array(USUAL_TRIP_MINUTES))) + lost_request_price(settings)


def diversion_price(settings: Settings) -> float:
    """What the planner counts for a rider who finds the destination full."""
    fares = settings.fares
    stated = fares.base + fares.lost_request_cost if fares.diverted_trip_cost is None else fares.diverted_trip_cost
    return stated + _price_of_a_free_ride(settings)


def _price_of_a_free_ride(settings: Settings) -> float:
    """The price of a failure where rides are free: so far above every cost that failures come first. Else zero."""
    if not settings.fares.are_free:
        return 0.0
    terms = settings.relocation
    driving = 60 * max(terms.cost_per_minute, terms.staff_car_cost_per_minute)
    return HOURS_OF_WORK_FOR_A_FREE_RIDE * max(1.0, terms.wage_per_hour, driving, settings.overnight.cost_per_move)
