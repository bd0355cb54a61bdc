"""The paper's sampled days: an independent Poisson count of requests for each pair and hour."""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Rates, Requests
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay


def poisson_day(rates: Rates, problem: Problem, rng: np.random.Generator, *, scale: float = 1.0) -> Requests:
    """One-way trips at `scale` times the hourly rates, each taking its drive plus the margin."""
    is_one_way = rates.origin != rates.destination
    counts = rng.poisson(rates.trips_per_hour * is_one_way * scale)
    cell = np.repeat(np.arange(len(counts)), counts)
    clock = uniform_clocks(rates.hour[cell], problem.day, rng)
    minute = within_service_hours(problem.day.minutes_of_clock(clock), problem.day)

    by_time = np.argsort(minute, kind="stable")
    cell = cell[by_time]
    origin = rates.origin[cell]
    destination = rates.destination[cell]
    drive = problem.travel.minutes[rates.hour[cell], origin, destination]
    duration = np.maximum(1.0, drive + problem.settings.travel.margin_minutes)
    return Requests(origin, destination, minute[by_time], duration)


def within_service_hours(minutes: Floats, day: ServiceDay) -> Floats:
    """The minutes, clipped to lie between the opening and the last second before closing."""
    return np.clip(minutes, day.opens, day.closes - 1 / 60)


def uniform_clocks(hour: Ints, day: ServiceDay, rng: np.random.Generator) -> Floats:
    """A random time on the clock, in minutes, within the open part of each local hour."""
    open_minutes = np.arange(day.opens, day.closing_clock)
    hour_of_minute = open_minutes // 60 % 24
    minutes_by_hour = open_minutes[np.argsort(hour_of_minute, kind="stable")]
    minutes_in_hour = np.bincount(hour_of_minute, minlength=24)
    first_of_hour = np.cumsum(minutes_in_hour) - minutes_in_hour
    minutes_into_the_hour = rng.random(len(hour)) * minutes_in_hour[hour]
    whole = minutes_into_the_hour.astype(np.int64)
    return np.asarray(minutes_by_hour[first_of_hour[hour] + whole] + (minutes_into_the_hour - whole))
