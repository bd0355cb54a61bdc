"""One way of running the service, as an instance of the day model for each sampled day."""

from dataclasses import dataclass, replace

import numpy as np

from lastmile.daymodel.clustering import Clustering
from lastmile.daymodel.instance import Instance, Trip
from lastmile.demand.poisson import poisson_day
from lastmile.planning.baselines.day_instance import day_instance
from lastmile.settings.relocation import Relocation
from lastmile.studies.conditions import Conditions

# The paper's premium trips start at 300, and its standard ones at 200.
PREMIUM_SURCHARGE_ON_BASE_FARE = 0.5


@dataclass(frozen=True)
class Scenario:
    """One way of running the service, at some level of demand."""

    name: str
    relocation: Relocation
    demand: float = 1.0
    """As a multiple of the estimated rates."""
    clustered: bool = True
    premium_share: float = 0.0
    """The chance that a request is premium."""


def sampled_instance(conditions: Conditions, scenario: Scenario, clustering: Clustering, run: int) -> Instance:
    """The scenario's day for this run.

    Scenarios with the same demand meet the same requests in the same run, so that they can be compared in pairs.
    """
    settings = conditions.problem.settings.model_copy(update={"relocation": scenario.relocation})
    problem = replace(conditions.problem, settings=settings)
    rng = np.random.default_rng([conditions.seed, run])
    requests = poisson_day(conditions.rates, problem, rng, scale=scenario.demand)
    instance = day_instance(problem, requests, clustering=clustering if scenario.clustered else None)

    chosen = rng.random(len(requests)) < scenario.premium_share
    surcharge = PREMIUM_SURCHARGE_ON_BASE_FARE * settings.fares.base
    trips = tuple(
        _as_premium(trip, surcharge) if premium else trip for trip, premium in zip(instance.trips, chosen, strict=True)
    )
    return instance.model_copy(update={"trips": trips})


def _as_premium(trip: Trip, surcharge: float) -> Trip:
    return trip.model_copy(update={"premium": True, "price": trip.price + surcharge})
