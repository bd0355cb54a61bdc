"""What the day so far foretells of the rest: a quiet morning is followed by a quiet afternoon.

Sampled days are played under the plan and observed just as today was. A regression over them of the requests still to
come on what was observed then weighs the evidence: a few trips, or a service whose days are all alike, change little.
"""

from dataclasses import replace

import numpy as np

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Plan
from lastmile.domain.positions import UNSEEN, Observations
from lastmile.domain.problem import Problem
from lastmile.planning.horizon import Demands
from lastmile.simulation.days import Days, lay_out
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.tally import tally_days

REQUESTS_TO_LEARN_FROM = 400_000
FEWEST_DAYS = 64
MOST_DAYS = 512
MOST_POLLS = 48
LEAST_FACTOR = 0.3
MOST_FACTOR = 2.5
NOTABLE_CHANGE = 0.15


def with_the_day_so_far(
    night: Problem, demands: Demands, plan: Plan, observed: Observations, now: float, seed: int
) -> Demands:
    """The demands with today's volume as it now looks. `plan` has all the day's tasks since the night's start."""
    today = demands.today
    has_evidence = observed.trips or len(observed.minutes) >= 2
    if now <= night.day.opens or not has_evidence:
        return demands
    count = int(np.clip(REQUESTS_TO_LEARN_FROM / max(1.0, today.volume.trips), FEWEST_DAYS, MOST_DAYS))
    sampled = list(LifelikeDays(today).sample(count, np.random.default_rng(seed)))
    to_come = np.array([len(requests.between(now, np.inf)) for requests in sampled])
    days_so_far = lay_out(night, [requests.between(night.begins, now) for requests in sampled])
    usual, actual = _activity(night, plan, days_so_far, observed)
    if not usual.var() or not to_come.any():
        return demands

    slope = max(0.0, np.cov(usual, to_come, bias=True)[0, 1] / usual.var())
    factor = float(np.clip(1 + slope * (actual - usual.mean()) / to_come.mean(), LEAST_FACTOR, MOST_FACTOR))
    variance_beyond_poisson = max(0.0, (to_come - slope * usual).var() - to_come.mean())
    spread = min(today.volume.spread, variance_beyond_poisson**0.5 / to_come.mean())
    volume = replace(today.volume, trips=today.volume.trips * factor, spread=spread)
    warnings = today.warnings
    if abs(factor - 1) >= NOTABLE_CHANGE:
        warnings += (f"By the day so far, the rest will have {factor:.0%} of the requests that the night expected.",)
    # Today's news says nothing of tomorrow, for which today's demand may have stood in.
    return replace(demands, today=replace(today, volume=volume, warnings=warnings), tomorrow=demands.tomorrow or today)


def _activity(night: Problem, plan: Plan, days: Days, observed: Observations) -> tuple[Ints, int]:
    """How busy each sampled day has been so far, and today: in trips if any are known, else in changes of level."""
    schedule = schedule_of(night, plan)
    if observed.trips:
        opening = np.array([float(night.day.opens)])
        return tally_days(schedule, days, opening, (night.day.opens, observed.trips_until)).served, observed.trips
    polls = np.unique(np.linspace(0, len(observed.minutes) - 1, MOST_POLLS).astype(np.int64))
    minutes = observed.minutes[polls]
    levels = observed.levels[polls]
    by_riders = _moved_only_by_riders(night, plan, minutes, levels)
    sampled_changes = np.abs(np.diff(tally_days(schedule, days, minutes).parked, axis=1))
    todays_changes = np.abs(np.diff(levels, axis=0))
    return (sampled_changes * by_riders).sum(axis=(1, 2)), int((todays_changes * by_riders).sum())


def _moved_only_by_riders(problem: Problem, plan: Plan, minutes: Floats, levels: Ints) -> Ints:
    """As `[span between two counts, station]`: one if it was seen at both ends and no task touched it, else zero."""
    usable = (levels[:-1] != UNSEEN) & (levels[1:] != UNSEEN) & problem.is_public
    for task in plan.tasks:
        for station, minute in ((task.origin, task.minute), (task.destination, task.ends)):
            if task.kind != "staff_car" and minutes[0] <= minute < minutes[-1]:
                usable[np.searchsorted(minutes, minute, side="right") - 1, problem.index[station]] = False
    return np.asarray(usable, dtype=np.int64)
