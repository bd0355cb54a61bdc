"""Learns the crews' pace from the times between their reports.

From setting off until its report, a van takes `max(drive, minutes until the stop is due) + stop`. So a crew that is
faster than planned waits, and its reports say little of its driving. They still time its stops, and all factors share
one common term. The next plan is then tighter, and the drives begin to show.

Each factor is the exponential of a sum of terms. The terms start at zero with a normal prior, and are fitted by
Gauss-Newton steps so that the mean of the formula above matches the reports. The spreads are fitted to what is left.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.pace import Pace
from lastmile.domain.problem import Problem
from lastmile.domain.timing import Timing

DAYS_OF_EVIDENCE = 21
HALF_LIFE_DAYS = 7.0
FEWEST_TIMINGS = 5

COMMON, TODAY, DRIVING, STOPPING, HANDLING, FIRST_HOUR_TERM = range(6)
PRIOR_DEVIATIONS = (0.3, 0.06, 0.08, 0.1, 0.1)
"""Of the terms above, in their order."""
PRIOR_DEVIATION_OF_AN_HOUR = 0.06
HOURS_THAT_ARE_ALIKE = 2.0
USUAL_SPREAD = 0.2
"""Where the settings give none, learning starts from this."""
PRIOR_TIMINGS = 8
"""The settings' spread counts as much as this many timings."""
PRIOR_REPORTS = 20
"""And their share of skipped stops as much as this many reports."""
MOST_DEVIATIONS = 3.0
"""A time that is further off counts as this far, so that a long lunch does not slow every plan."""
LEAST_VARIANCE = 0.01
LEAST_FACTOR = 0.3
MOST_FACTOR = 4.0
STEPS = 12


class _Legs(NamedTuple):
    """The timed tasks. The first three are minutes as the settings have them."""

    drive: Floats
    stopping: Floats
    handling: Floats
    minutes_until_due: Floats
    minutes: Floats
    hour: Ints
    is_today: Floats
    weight: Floats


def with_learnt_pace(problem: Problem, timings: Sequence[Timing], now: dt.datetime) -> Problem:
    """The problem with the pace that the reports up to `now` show, or with the settings' if there are too few."""
    as_set = replace(problem, learnt_pace=None)
    since = now - dt.timedelta(days=DAYS_OF_EVIDENCE)
    recent = [timing for timing in timings if since <= timing.reported_at <= now]
    timed = [timing for timing in recent if timing.origin in problem.index and timing.destination in problem.index]
    if not (problem.settings.pace.learn and problem.traits.has_workers and len(timed) >= FEWEST_TIMINGS):
        return as_set

    pace = _fit(_legs_of(problem, timed, now), as_set.pace.spread or USUAL_SPREAD)
    tasks = len(recent) + sum(timing.unreported for timing in recent)
    pace = replace(pace, reported_share=round(len(recent) / tasks, 2))
    if not problem.traits.has_vans:
        # The simulator knows already that a relocation may find no vehicle.
        return replace(problem, learnt_pace=replace(pace, stopping=1.0, handling=1.0, stop_spread=0.0))
    skipped = sum(timing.was_skipped for timing in recent) + PRIOR_REPORTS * as_set.pace.skipped_share
    return replace(problem, learnt_pace=replace(pace, skipped_share=round(skipped / (len(recent) + PRIOR_REPORTS), 3)))


def _legs_of(problem: Problem, timed: Sequence[Timing], now: dt.datetime) -> _Legs:
    terms = problem.settings.relocation
    zone = problem.day.zone
    hour = np.array([(one.reported_at - dt.timedelta(minutes=one.minutes)).astimezone(zone).hour for one in timed])
    origin = np.array([problem.index[one.origin or ""] for one in timed])
    destination = np.array([problem.index[one.destination or ""] for one in timed])
    drive = problem.travel.minutes[hour, origin, destination] * terms.drive_factor
    age_in_days = np.array([(now - one.reported_at) / dt.timedelta(days=1) for one in timed])
    vehicles = np.array([one.vehicles or 0.0 for one in timed])
    swaps = np.array([one.swaps for one in timed])
    return _Legs(
        drive=np.where(origin == destination, 0.0, drive + problem.settings.travel.margin_minutes),
        stopping=terms.stop_minutes * np.array([one.vehicles is not None for one in timed]),
        handling=terms.minutes_per_vehicle * vehicles + problem.settings.upkeep.swap_minutes * swaps,
        minutes_until_due=np.array([one.minutes_until_due for one in timed]),
        minutes=np.array([one.minutes for one in timed]),
        hour=hour,
        is_today=np.array([one.reported_at >= problem.day.at(0) for one in timed], dtype=float),
        weight=0.5 ** (age_in_days / HALF_LIFE_DAYS),
    )


def _fit(legs: _Legs, prior_spread: float) -> Pace:
    """The factors and the spreads."""
    for_driving, for_stopping, for_handling = _terms_of_factors(legs.hour, legs.is_today)
    prior_precision = _prior_precision()
    terms = np.zeros(len(prior_precision))
    driving_spread = prior_spread
    stop_spread = prior_spread
    for _ in range(STEPS):
        drive = legs.drive * _factors(for_driving, terms)
        stopping = legs.stopping * _factors(for_stopping, terms)
        handling = legs.handling * _factors(for_handling, terms)
        until_begun, driving_variance, chance_of_no_wait = _with_waiting(drive, driving_spread, legs.minutes_until_due)
        stop_variance = (stop_spread * (stopping + handling)) ** 2
        variance = driving_variance + stop_variance + LEAST_VARIANCE
        most = MOST_DEVIATIONS * np.sqrt(variance)
        residual = np.clip(legs.minutes - until_begun - stopping - handling, -most, most)

        slopes = (drive * chance_of_no_wait)[:, None] * for_driving
        slopes += stopping[:, None] * for_stopping + handling[:, None] * for_handling
        weighted = slopes.T * (legs.weight / variance)
        terms += np.linalg.solve(weighted @ slopes + prior_precision, weighted @ residual - prior_precision @ terms)

        # Each spread answers for a residual by its share of the variance.
        surprise = residual**2 / variance
        driving_spread = _refit(driving_spread, prior_spread, surprise, legs.weight * driving_variance / variance)
        stop_spread = _refit(stop_spread, prior_spread, surprise, legs.weight * stop_variance / variance)

    by_hour, when_stopping, when_handling = (
        _factors(rows, terms).round(2) for rows in _terms_of_factors(np.arange(24), np.ones(24))
    )
    learnt = legs.drive * by_hour[legs.hour] + legs.stopping * when_stopping[0] + legs.handling * when_handling[0]
    as_set = legs.drive + legs.stopping + legs.handling
    return Pace(
        overall=round(float(learnt @ legs.weight / max(as_set @ legs.weight, LEAST_VARIANCE)), 2),
        driving=tuple(by_hour.tolist()),
        stopping=float(when_stopping[0]),
        handling=float(when_handling[0]),
        driving_spread=round(driving_spread, 2),
        stop_spread=round(stop_spread, 2),
        timed_tasks=len(legs.hour),
    )


def _terms_of_factors(hour: Ints, is_today: Floats) -> Floats:
    """As `[driving or stopping or handling, leg, term]`: one where the term is part of that factor."""
    rows = np.zeros((3, len(hour), FIRST_HOUR_TERM + 24))
    rows[:, :, COMMON] = 1
    rows[:, :, TODAY] = is_today
    for factor, term in enumerate((DRIVING, STOPPING, HANDLING)):
        rows[factor, :, term] = 1
    rows[0, np.arange(len(hour)), FIRST_HOUR_TERM + hour] = 1
    return rows


def _factors(rows: Floats, terms: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(rows @ terms, np.log(LEAST_FACTOR), np.log(MOST_FACTOR))))


def _prior_precision() -> Floats:
    """The terms are independent, but for those of neighbouring hours."""
    apart = np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    hours = PRIOR_DEVIATION_OF_AN_HOUR**2 * np.exp(-np.minimum(apart, 24 - apart) / HOURS_THAT_ARE_ALIKE)
    return np.asarray(np.linalg.inv(block_diag(np.diag(np.square(PRIOR_DEVIATIONS)), hours)), dtype=np.float64)


def _with_waiting(drive: Floats, spread: float, due: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and the variance of `max(lognormal drive, due)`, and how much of a longer drive would show in it."""
    sigma = np.sqrt(np.log1p(spread**2))
    above = np.log(np.maximum(drive, 1e-9) / np.maximum(due, 1e-9)) / sigma + sigma / 2
    chance_of_waiting = ndtr(sigma - above)
    mean = due * chance_of_waiting + drive * ndtr(above)
    mean_square = due**2 * chance_of_waiting + drive**2 * (1 + spread**2) * ndtr(above + sigma)
    return mean, np.maximum(0.0, mean_square - mean**2), ndtr(above)


def _refit(spread: float, prior: float, surprise: Floats, shares: Floats) -> float:
    """The spread, scaled by how much more than expected its timings varied."""
    variance = (spread**2 * (surprise @ shares) + PRIOR_TIMINGS * prior**2) / (shares.sum() + PRIOR_TIMINGS)
    return float(np.sqrt(variance))
