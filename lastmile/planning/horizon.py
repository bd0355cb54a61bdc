"""The sampled days on which a plan is judged: from its start, and without a reset on into tomorrow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lastmile.demand.estimate import DemandModel
from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Span
from lastmile.domain.problem import Problem
from lastmile.planning.search.parameters import DayParameters
from lastmile.planning.staffing import shifts_on
from lastmile.simulation.days import Days, lay_out

YESTERDAY, TODAY, TOMORROW = range(-1, 2)
LONGEST_FADE = 1.5
"""Tomorrow is cut off where its weight falls below `exp(-LONGEST_FADE)`."""
MINUTES_FOR_THE_LAST_TRIPS = 60
"""Yesterday's trips may be under way for this long after its closing."""
DAYS_THAT_SHOW_TRIPS_UNDER_WAY = 128


@dataclass(frozen=True, eq=False)
class Demands:
    """The planned day's demand, and that of the days around it where they are of another type."""

    today: DemandModel
    yesterday: DemandModel | None = None
    tomorrow: DemandModel | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Some sampled days. Each list has an entry for each of them."""

    under_way: list[Requests]
    """The trips that left before the start."""
    whole_days: list[list[Requests]]
    """The requests of each service day that it touches, in today's minutes."""
    ends: Floats
    """The minute at which it is cut off."""
    unfaded_ends: Floats
    """The same, if all of today counts."""
    luck: Floats | None = None
    """How late its crews run, in standard deviations. None has them on time."""

    def unfaded(self, count: int) -> "Sample":
        """The first days, with all of today."""
        ends = self.unfaded_ends[:count]
        return Sample(self.under_way[:count], self.whole_days[:count], ends, ends)


class Horizon:
    """Samples the days that follow a start. Later failures count less, where a later plan could still mend them.

    Each sampled day ends at a time of its own, so the share of days that reach a moment is that moment's weight.
    """

    def __init__(self, problem: Problem, demands: Demands, parameters: DayParameters) -> None:
        self._problem = problem
        self._parameters = parameters
        self._days = {offset: problem.day.later_by(offset) for offset in (YESTERDAY, TOMORROW)}
        today = LifelikeDays(demands.today)
        self._samplers = {TODAY: today}
        if problem.begins < problem.last_closing + MINUTES_FOR_THE_LAST_TRIPS:
            self._samplers[YESTERDAY] = LifelikeDays(demands.yesterday) if demands.yesterday else today
        if not problem.settings.overnight.reset and problem.traits.has_tasks:
            self._samplers[TOMORROW] = LifelikeDays(demands.tomorrow) if demands.tomorrow else today

    def sample(self, count: int, rng: np.random.Generator, *, duties: list[Span] | None = None) -> Sample:
        """Draw `count` days. Today fades during the `duties`, the spans in which a re-plan could still mend things."""
        tomorrows_fades = np.minimum(_exponential_sample(count, rng), LONGEST_FADE)
        ends = _when_worked(self._tomorrows_duties(), tomorrows_fades * self._parameters.tomorrow_fades_minutes)
        faded_ends = np.minimum(ends, self._ends_within_today(count, rng, duties)) if duties else ends
        whole_days = self._whole_days(count, rng, float(ends.max()))
        return Sample(self._trips_under_way(whole_days, rng), whole_days, faded_ends, ends)

    def _ends_within_today(self, count: int, rng: np.random.Generator, duties: list[Span]) -> Floats:
        parameters = self._parameters
        sure_until = self._problem.begins + parameters.sure_minutes
        later_duties = [(max(first, sure_until), last) for first, last in duties]
        fades = _exponential_sample(count, rng)
        fades[fades > -np.log(parameters.least_weight)] = np.inf
        return _when_worked(later_duties, fades * parameters.today_fades_minutes)

    def with_late_crews(self, sample: Sample, rng: np.random.Generator) -> Sample:
        """The same days, with crews that run early on some and late on others, if their times vary."""
        if not self._problem.pace.spread:
            return sample
        count = len(sample.ends)
        return replace(sample, luck=rng.permutation(ndtri((np.arange(count) + 0.5) / count)))

    def lay_out(self, sample: Sample) -> Days:
        """The sample's days, as the simulator takes them."""
        begins = self._problem.begins
        requests: Iterator[Requests] = (
            Requests.joined([first, *(part.between(begins, end) for part in parts)])
            for first, parts, end in zip(sample.under_way, sample.whole_days, sample.ends, strict=True)
        )
        if self._problem.orders.closed or self._problem.not_renting or self._problem.not_returning:
            requests = map(self._around_closed_stations, requests)
        if sample.luck is not None:
            requests = map(self._as_late_crews_meet_them, requests, sample.luck)
        return lay_out(self._problem, requests, sample.ends)

    def _as_late_crews_meet_them(self, requests: Requests, luck: float) -> Requests:
        """To a crew that is ten minutes late, riders come ten minutes early. So the schedule itself need not vary.

        Lateness is a random walk since the shift began. It turns back at the head start, where a crew must wait.
        """
        minutes, worked = self._minutes_worked
        head_start = self._problem.head_start
        drift = self._problem.pace.drift_after(np.minimum(worked, self._parameters.most_minutes_of_drift))
        lateness = np.minimum(np.abs(luck * drift + head_start) - head_start, worked)
        return replace(requests, minute=requests.minute - np.interp(requests.minute, minutes, lateness, 0.0, 0.0))

    @cached_property
    def _minutes_worked(self) -> tuple[Floats, Floats]:
        """Each minute from the start until the last shift ends, and for how long the freshest crew has then worked."""
        problem = self._problem
        spans = sorted(problem.day.shift_span(shift) for shift in shifts_on(problem.day.date, problem.settings))
        minutes = np.arange(problem.begins, max([problem.begins, *(end for _, end in spans)]) + 1)
        worked = np.zeros(len(minutes))
        for begin, end in spans:
            is_within = (minutes >= begin) & (minutes < end)
            worked[is_within] = minutes[is_within] - max(begin, problem.begins)
        return minutes, worked

    def _around_closed_stations(self, requests: Requests) -> Requests:
        """Nobody starts a trip at a closed station, and those who are bound for one ride to its nearest neighbour."""
        rents_from, takes_returns_from, neighbours = self._closures
        ends_there = requests.minute + requests.duration < takes_returns_from[requests.destination]
        destination = np.where(ends_there, neighbours[requests.destination], requests.destination)
        is_under_way = requests.minute < self._problem.begins
        can_start = is_under_way | (requests.minute >= rents_from[requests.origin])
        return replace(requests, destination=destination).select(can_start)

    @cached_property
    def _closures(self) -> tuple[Floats, Floats, Ints]:
        """For each station, the minutes from which it rents and takes returns, and the nearest that takes them now."""
        problem = self._problem
        closed_until = np.array([problem.orders.closed.get(station.id, -np.inf) for station in problem.stations])
        rents_from, takes_returns_from = (
            np.where([station.id in stopped for station in problem.stations], np.inf, closed_until)
            for stopped in (problem.not_renting, problem.not_returning)
        )
        first_open = np.argmax(np.isneginf(takes_returns_from)[problem.nearest_public], axis=1)
        return rents_from, takes_returns_from, problem.nearest_public[np.arange(len(first_open)), first_open]

    def _tomorrows_duties(self) -> list[Span]:
        """The spans after today's closing in which tomorrow's plan can move vehicles, in today's minutes."""
        today = self._problem.day
        if self._problem.traits.is_driverless:
            return [(today.closes, np.inf)]
        tomorrow = self._days[TOMORROW]
        offset = today.offset_of(tomorrow)
        spans = [tomorrow.shift_span(shift) for shift in shifts_on(tomorrow.date, self._problem.settings)]
        return [(max(begin + offset, today.closes), end + offset) for begin, end in spans]

    def _whole_days(self, count: int, rng: np.random.Generator, until: float) -> list[list[Requests]]:
        """For each sampled day, the requests of each service day that it touches, in today's minutes."""
        today = list(self._samplers[TODAY].sample(count, rng))
        parts = {TODAY: today}
        for offset, other in self._days.items():
            later_by = self._problem.day.offset_of(other)
            if offset not in self._samplers or other.opens + later_by >= until:
                continue
            if self._samplers[offset] is self._samplers[TODAY]:
                # Days that are drawn alike can stand in for each other's neighbours.
                drawn = today[offset:] + today[:offset]
            else:
                drawn = list(self._samplers[offset].sample(count, rng))
            parts[offset] = [replace(requests, minute=requests.minute + later_by) for requests in drawn]
        return [[parts[offset][position] for offset in sorted(parts)] for position in range(count)]

    def _trips_under_way(self, whole_days: list[list[Requests]], rng: np.random.Generator) -> list[Requests]:
        """For each day, the trips that left before the start, drawn from those that sampled days have then."""
        problem = self._problem
        begins = problem.begins
        reserved_at = np.repeat(np.arange(len(problem.stations)), problem.as_levels(problem.start.held))
        no_trips = [Requests.joined([])] * len(whole_days)
        if not problem.start.unaccounted and not len(reserved_at):
            return no_trips

        def under_way(requests: Requests) -> Requests:
            return requests.select((requests.minute < begins) & (requests.minute + requests.duration > begins))

        shown_by = whole_days[:DAYS_THAT_SHOW_TRIPS_UNDER_WAY]
        by_day = [Requests.joined([under_way(part) for part in parts]) for parts in shown_by]
        pool = Requests.joined(by_day)
        if not len(pool):
            if not len(reserved_at):
                return no_trips
            # No sampled day has a trip at this hour, so the reserved ones arrive within a minute.
            pool = Requests(reserved_at[:1], reserved_at[:1], np.array([begins - 1.0]), np.array([2.0]))
        count = len(reserved_at) + min(problem.start.unaccounted, max(map(len, by_day)))
        days = [pool.select(rng.integers(len(pool), size=count)) for _ in whole_days]
        for trips in days:
            trips.destination[: len(reserved_at)] = reserved_at
        return days


def _exponential_sample(count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced quantiles of the exponential distribution of mean 1, shuffled."""
    return rng.permutation(-np.log((np.arange(count) + 0.5) / count))


def _when_worked(duties: list[Span], minutes: Floats) -> Floats:
    """For each of `minutes`, the moment by which someone has been on duty for that long; infinite if never."""
    moments = np.full(len(minutes), np.inf)
    counted_until = -np.inf
    worked = 0.0
    for first, last in sorted(duties):
        first = max(first, counted_until)
        if first < last:
            reached = (minutes >= worked) & (minutes < worked + last - first)
            moments[reached] = first + minutes[reached] - worked
            counted_until = last
            worked = worked + last - first
    return moments
