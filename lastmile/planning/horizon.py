"""The sampled days on which a plan is judged: from its start, and without a reset on into tomorrow."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.arrays import Floats
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Span
from lastmile.domain.problem import Problem
from lastmile.planning.search.parameters import DayParameters
from lastmile.planning.staffing import shifts_on, unnamed_worker
from lastmile.simulation.days import Days, lay_out

YESTERDAY, TODAY, TOMORROW = -1, 0, 1
LONGEST_FADE = 1.5
"""Tomorrow is cut off where it counts for less than e to minus this."""
DAYS_THAT_SHOW_TRIPS_UNDER_WAY = 128


@dataclass(frozen=True, eq=False)
class Demands:
    """The planned day's demand, and that of the days around it where they are of another type."""

    today: DemandModel
    yesterday: DemandModel | None = None
    tomorrow: DemandModel | None = None


class Horizon:
    """Later failures count less where a later plan could still mend them.

    Each sampled day ends at a time of its own, so the share of days that reach a moment is that moment's weight.
    """

    def __init__(self, problem: Problem, demands: Demands, parameters: DayParameters) -> None:
        self._problem, self._parameters = problem, parameters
        day, today = problem.day, LifelikeDays(demands.today)
        self._days = {
            offset: replace(day, date=day.date + dt.timedelta(days=offset)) for offset in (YESTERDAY, TOMORROW)
        }
        self._samplers = {TODAY: today}
        if problem.begins < day.minute_of(self._days[YESTERDAY].closing) + 60:
            self._samplers[YESTERDAY] = LifelikeDays(demands.yesterday) if demands.yesterday else today
        if not problem.settings.overnight.reset and problem.traits.has_tasks:
            self._samplers[TOMORROW] = LifelikeDays(demands.tomorrow) if demands.tomorrow else today

    def sample(self, count: int, rng: np.random.Generator, *, duties: list[Span] | None = None) -> Days:
        """`duties` are the spans of today in which a revised plan could mend things. Without them, all of it counts."""
        parameters, begins = self._parameters, self._problem.begins
        fades = np.minimum(_fades(count, rng), LONGEST_FADE) * parameters.tomorrow_fades_minutes
        ends = _when_worked(self._tomorrows_duties(), fades)
        if duties:
            later = [(max(first, begins + parameters.sure_minutes), last) for first, last in duties]
            fades = _fades(count, rng)
            fades[fades > -np.log(parameters.least_weight)] = np.inf
            ends = np.minimum(ends, _when_worked(later, fades * parameters.today_fades_minutes))
        whole = self._whole_days(count, rng, float(ends.max()))
        under_way = self._under_way(whole, rng)
        return lay_out(
            self._problem,
            (
                Requests.joined([first, *(part.between(begins, end) for part in parts)])
                for first, parts, end in zip(under_way, whole, ends, strict=True)
            ),
        )

    def _tomorrows_duties(self) -> list[Span]:
        problem, tomorrow = self._problem, self._days[TOMORROW]
        if problem.traits.is_driverless:
            return [(problem.day.closes, np.inf)]
        workers = [unnamed_worker(tomorrow, shift) for shift in shifts_on(tomorrow.date, problem.settings)]
        spans = [
            [problem.day.minute_of(tomorrow.at(at).astimezone(dt.UTC)) for at in (one.begin, one.end)]
            for one in workers
        ]
        return [(max(first, problem.day.closes), last) for first, last in spans]

    def _whole_days(self, count: int, rng: np.random.Generator, until: float) -> list[list[Requests]]:
        """For each sampled day, the requests of each service day that it touches, on today's scale of minutes."""
        day, today = self._problem.day, list(self._samplers[TODAY].sample(count, rng))
        parts = {TODAY: today}
        for offset, other in self._days.items():
            later_by = day.offset_of(other)
            if offset in self._samplers and other.opens + later_by < until:
                sampler = self._samplers[offset]
                # Days that are drawn alike can stand in for each other's neighbours.
                drawn = (
                    today[offset:] + today[:offset] if sampler is self._samplers[TODAY] else sampler.sample(count, rng)
                )
                parts[offset] = [replace(one, minute=one.minute + later_by) for one in drawn]
        return [[parts[offset][position] for offset in sorted(parts)] for position in range(count)]

    def _under_way(self, whole: list[list[Requests]], rng: np.random.Generator) -> list[Requests]:
        """For each day, the trips that left before the start, drawn from those that sampled days have then."""
        problem, start, begins = self._problem, self._problem.start, self._problem.begins
        held = np.repeat(np.arange(len(problem.stations)), problem.as_levels(start.held))
        if not start.unaccounted and not len(held):
            return [Requests.joined([])] * len(whole)
        by_day = [
            Requests.joined(
                [part.select((part.minute < begins) & (part.minute + part.duration > begins)) for part in parts]
            )
            for parts in whole[:DAYS_THAT_SHOW_TRIPS_UNDER_WAY]
        ]
        pool, unknown = Requests.joined(by_day), min(start.unaccounted, max(map(len, by_day)))
        if not len(pool):
            pool = Requests(held[:1], held[:1], np.array([begins - 1.0]), np.array([2.0]))
        trips = (
            [pool.select(rng.integers(len(pool), size=len(held) + unknown)) for _ in whole]
            if len(pool)
            else by_day[:1] * len(whole)
        )
        for one in trips:
            one.destination[: len(held)] = held
        return trips


def _fades(count: int, rng: np.random.Generator) -> Floats:
    """An exponential sample, evenly spread and shuffled."""
    return rng.permutation(-np.log((np.arange(count) + 0.5) / count))


def _when_worked(duties: list[Span], minutes: Floats) -> Floats:
    """The moments by which someone has been on duty for so many minutes; infinite if that never comes."""
    moments, clock, worked = np.full(len(minutes), np.inf), -np.inf, 0.0
    for first, last in sorted(duties):
        first = max(first, clock)
        if first < last:
            reached = (minutes >= worked) & (minutes < worked + last - first)
            moments[reached] = first + minutes[reached] - worked
            clock, worked = last, worked + last - first
    return moments
