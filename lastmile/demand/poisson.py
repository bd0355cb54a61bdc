"""The paper's sampled days."""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Rates, Requests
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay


def poisson_day(rates: Rates, problem: Problem, rng: np.random.Generator, *, scale: float = 1.0) -> Requests:
    """One-way trips at `scale` times the hourly rates, each taking its drive plus the margin."""
    one_way = rates.origin != rates.destination
    cell = np.repeat(np.arange(len(one_way)), rng.poisson(rates.trips_per_hour * one_way * scale))
    clock = uniform_clocks(rates.hour[cell], problem.day, rng)
    minute = within_service_hours(problem.day.minutes_of_clock(clock), problem.day)
    order = np.argsort(minute, kind="stable")
    cell, minute = cell[order], minute[order]
    origin, destination = rates.origin[cell], rates.destination[cell]
    drive = problem.travel.minutes[rates.hour[cell], origin, destination]
    return Requests(origin, destination, minute, np.maximum(1.0, drive + problem.settings.travel.margin_minutes))


def within_service_hours(minutes: Floats, day: ServiceDay) -> Floats:
    return np.clip(minutes, day.opens, day.closes - 1 / 60)


def uniform_clocks(hour: Ints, day: ServiceDay, rng: np.random.Generator) -> Floats:
    """A random time on the clock, in minutes, within the open part of each local hour."""
    minutes = np.arange(day.opens, day.closing_clock)
    minutes = minutes[np.argsort(minutes // 60 % 24, kind="stable")]
    minutes_in_hour = np.bincount(minutes // 60 % 24, minlength=24)
    first = np.cumsum(minutes_in_hour) - minutes_in_hour
    whole, fraction = np.divmod(rng.random(len(hour)) * minutes_in_hour[hour], 1)
    return np.asarray(minutes[first[hour] + whole.astype(np.int64)] + fraction)
