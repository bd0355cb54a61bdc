"""The service as it is run on one type of day, on which other docks and other fleets can be tried.

The crews keep the routes that were planned for today's stations. With a reset, the morning distribution is chosen anew.
Without one, days are played in runs, each day from where the last ended, so that no single night's levels decide.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.demand.lifelike import LifelikeDays
from lastmile.demand.pattern import recency_weights
from lastmile.domain.advice_results import Gain, Measured
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled
from lastmile.domain.confidence import standard_errors_of_margin
from lastmile.domain.demand import Requests
from lastmile.domain.plan import Plan, Task
from lastmile.domain.problem import Problem
from lastmile.planning.horizon import Demands, Horizon
from lastmile.planning.modes.choice import for_a_night, task_search_for
from lastmile.planning.placement import by_station, fitted_to_the_fleet, proportional
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.engine import Search
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.meter import Meter
from lastmile.planning.search.thread_pool import ThreadPool
from lastmile.planning.staffing import required_workers
from lastmile.simulation.breaches import Breaches, new_breaches
from lastmile.simulation.days import Steps, lay_out
from lastmile.simulation.isolated import GROUP
from lastmile.simulation.replay import State, new_state, value_day
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.schedule import Schedule
from lastmile.simulation.tally import tally_days

REQUESTS_TO_TRY_ON = 500_000
"""At effort 1."""
MOST_DAYS = 4096
SHARE_OF_A_NIGHTS_WORK = 0.05
LEAST_HALF_LIFE_DAYS = 56.0
AFTER_EVERY_ARRIVAL = 1e6
REQUESTS, FAILURES, BREACH_HOURS, PROFIT = range(4)


@dataclass(frozen=True, eq=False)
class DayKind:
    """Weekdays, or weekends."""

    problem: Problem
    days_a_week: int
    demand: DemandModel
    """From all days but the held-out ones."""
    held_out: DemandModel
    """From the held-out days alone. Only its history is used."""


class Layout(NamedTuple):
    """Each station's docks, and its vehicles at the start."""

    capacity: Ints
    levels: Ints


class Trial:
    """One kind of day, with its crews' routes and its sampled and held-out days."""

    def __init__(self, kind: DayKind, seed: int, pool: ThreadPool) -> None:
        problem = kind.problem
        self.kind = kind
        self._pool = pool
        self._rng = np.random.default_rng([seed, kind.days_a_week])
        self._parameters = replace(for_a_night(problem.settings.relocation.mode), share_of_work=SHARE_OF_A_NIGHTS_WORK)
        self.has_reset = problem.start.levels is None
        requests = REQUESTS_TO_TRY_ON * np.sqrt(problem.settings.planning.effort)
        groups = np.clip(requests / max(1.0, kind.demand.volume.trips) // GROUP, 1, MOST_DAYS // GROUP)
        self._days = lay_out(problem, LifelikeDays(kind.demand).sample(GROUP * int(groups), self._rng))
        self._days_in_a_run = 1 if self.has_reset else kind.days_a_week
        self.request_price = self._evaluator(problem).request_price
        self._plan = self._plan_of_today()
        self._schedule = schedule_of(problem, self._plan)
        self.today = self.placed(Layout(problem.capacity, self._schedule.distribution), problem.fleet)

    @property
    def step_count(self) -> int:
        """The work of one `value`."""
        return self._days.step_count

    def value(self, layout: Layout) -> float:
        """A mean sampled day's value in money."""
        schedule = self._schedule_for(layout)
        days = self._days
        state = new_state(schedule, days)
        breaches = new_breaches(schedule.looks)
        return _mean_value(
            schedule, days.steps, days.starts, days.ends, self._days_in_a_run, layout.levels, state, breaches
        )

    def price_of_a_vehicle(self, layout: Layout) -> float:
        """What one more vehicle is worth where it is best placed, since with a reset each must come from somewhere."""
        if not self.has_reset:
            return 0.0
        problem = self.kind.problem
        stations = np.arange(len(problem.stations))
        gains = self._evaluator(problem).marginal_gains(
            self._schedule_for(layout), self._days, np.array([problem.begins]), stations
        )
        first = gains.by_vehicle[0, :, 0]
        best_to_bring = first["put_gain"][first["put_chance"] > 0]
        best_to_take = -first["take_gain"][first["take_chance"] > 0]
        prices = [*np.sort(best_to_bring)[-1:], *np.sort(best_to_take)[:1]]
        return float(np.mean(prices)) if prices else 0.0

    def placed(self, layout: Layout, fleet: int) -> Layout:
        """The layout with exactly that fleet, and with a reset where it does best."""
        stations = self.kind.problem.stations
        resized = tuple(replace(one, capacity=int(docks)) for one, docks in zip(stations, layout.capacity, strict=True))
        problem = replace(self.kind.problem, stations=resized, fleet=fleet)
        levels = fitted_to_the_fleet(problem, layout.levels)
        if self.has_reset:
            tasks = tuple(self._with_scaled_targets(problem))
            context = SearchContext(self._evaluator(problem), self._rng, self._parameters)
            search = Search(
                context, lambda *_: None, replace(self._plan, distribution=by_station(problem, levels), tasks=tasks)
            )
            search.place_fleet()
            levels = problem.as_levels(search.plan.distribution)
        return Layout(layout.capacity, levels)

    def held_out_days(self, layout: Layout) -> Floats:
        """As `[day, REQUESTS or FAILURES or BREACH_HOURS or PROFIT]`, the oldest day first. Profit is before wages."""
        problem = self.kind.problem
        schedule = self._schedule_for(layout)
        periods = np.array([problem.begins, AFTER_EVERY_ARRIVAL])
        figures = []
        for number, requests in enumerate(self._held_out_requests()):
            if number % self._days_in_a_run == 0:
                schedule.distribution[:] = layout.levels
            tally = tally_days(schedule, lay_out(problem, [requests]), periods)
            schedule.distribution[:] = tally.parked[0, -1]
            profit = tally.fares - tally.driving_cost - tally.breach_cost
            figures.append((tally.requests[0], tally.failures[0], tally.breach_minutes.sum() / 60, profit[0]))
        return np.array(figures, dtype=np.float64)

    @property
    def weights_of_held_out_days(self) -> Floats:
        """Recent days count more, and so do those on which all of today's stations were open. They add up to 1."""
        held_out = self.kind.held_out
        half_life = max(LEAST_HALF_LIFE_DAYS, self.kind.demand.smoothing.half_life_days)
        weights = recency_weights(held_out.days.ages, half_life) * held_out.coverage**8 + 1e-12
        return np.asarray(weights / weights.sum())

    def _held_out_requests(self) -> Iterator[Requests]:
        history = self.kind.held_out.history
        for age in self.kind.held_out.days.ages:
            day = history.select(history.age == age)
            yield Requests(
                day.origin, day.destination, self.kind.problem.day.minutes_of_clock(day.minute), day.duration
            )

    def _evaluator(self, problem: Problem) -> Evaluator:
        return Evaluator(problem, self._days, self._pool, Meter(), self._parameters.shared_credits)

    def _plan_of_today(self) -> Plan:
        """A short search's plan. Its days reach into tomorrow, so that the evening prepares the morning."""
        problem = self.kind.problem
        first = Plan(by_station(problem, proportional(problem)), (), required_workers(problem))
        if not problem.traits.has_tasks:
            return first
        horizon = Horizon(problem, Demands(self.kind.demand), self._parameters.days)
        days = horizon.lay_out(horizon.sample(self._days.size, self._rng))
        evaluator = Evaluator(problem, days, self._pool, Meter(), self._parameters.shared_credits)
        search = Search(SearchContext(evaluator, self._rng, self._parameters), task_search_for, first)
        search.place_fleet()
        search.plan_tasks(may_hire=True)
        return search.plan

    def _with_scaled_targets(self, problem: Problem) -> Iterator[Task]:
        scales = problem.capacity / np.maximum(1, self.kind.problem.capacity)
        for task in self._plan.tasks:
            yield replace(task, target=task.target and round(task.target * scales[problem.index[task.origin]]))

    def _schedule_for(self, layout: Layout) -> Schedule:
        """A van's stop aims for the same share of the docks as today."""
        tasks = self._schedule.tasks.copy()
        scales = layout.capacity / np.maximum(1, self.kind.problem.capacity)
        tasks["target"] = np.round(tasks["target"] * scales[tasks["origin"]])
        return self._schedule._replace(capacity=layout.capacity, distribution=layout.levels.copy(), tasks=tasks)


@compiled
def _mean_value(
    schedule: Schedule,
    steps: Steps,
    starts: Ints,
    ends: Floats,
    days_in_a_run: int,
    levels: Ints,
    state: State,
    breaches: Breaches,
) -> float:
    """Each run of days begins from the `levels`. It overwrites the schedule's distribution."""
    total = 0.0
    for day in range(len(ends)):
        for station in range(len(levels)):
            schedule.distribution[station] = state.parked[station] if day % days_in_a_run else levels[station]
        total += value_day(schedule, steps[starts[day] : starts[day + 1]], ends[day], state, breaches)
    return total / len(ends)


class Week:
    """The kinds of day together, each in its share. A list of layouts has one for each."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.trials = trials
        days = np.array([trial.kind.days_a_week for trial in trials])
        self.shares: Floats = days / days.sum()
        self.problem = trials[0].kind.problem
        self.today = [trial.today for trial in trials]
        self._todays_figures = [trial.held_out_days(trial.today) for trial in trials]

    def placed(self, layouts: Sequence[Layout], fleet: int) -> list[Layout]:
        return [trial.placed(layout, fleet) for trial, layout in zip(self.trials, layouts, strict=True)]

    def value(self, layouts: Sequence[Layout]) -> float:
        """A mean sampled day's value in money."""
        return float(self.shares @ [trial.value(layout) for trial, layout in zip(self.trials, layouts, strict=True)])

    def measure(self, layouts: Sequence[Layout]) -> dict[str, Measured]:
        """The layouts against today's on the held-out days: for "all" days, and for each kind by its name."""
        figures = [trial.held_out_days(layout) for trial, layout in zip(self.trials, layouts, strict=True)]
        alone = np.eye(len(self.trials))
        shares = {"all": self.shares} | {
            trial.kind.demand.days.day_type: own for trial, own in zip(self.trials, alone, strict=True)
        }
        return {name: self._measured(figures, share) for name, share in shares.items()}

    def _measured(self, figures: Sequence[Floats], shares: Floats) -> Measured:
        """Means with Student's t interval. The days are taken as independent, and as alike within their kind."""
        after = np.zeros(4)
        saved = np.zeros(4)
        variance = np.zeros(4)
        degrees = 0.0
        for trial, share, new, old in zip(self.trials, shares, figures, self._todays_figures, strict=True):
            weights = trial.weights_of_held_out_days
            savings = old - new
            effective_days = 1 / (weights @ weights)
            after += share * weights @ new
            saved += share * weights @ savings
            variance += share**2 * weights**2 @ (savings - weights @ savings) ** 2 / max(1e-9, 1 - 1 / effective_days)
            degrees += (effective_days - 1) * (share > 0)
        margins = standard_errors_of_margin(max(1.0, degrees)) * np.sqrt(variance)

        def gain(mean: float, margin: float) -> Gain:
            return Gain(*np.round([mean, mean - margin, mean + margin], 2).tolist())

        return Measured(
            days=sum(len(new) for new, share in zip(figures, shares, strict=True) if share),
            requests=round(after[REQUESTS], 1),
            failures_today=round(after[FAILURES] + saved[FAILURES], 2),
            failures=round(after[FAILURES], 2),
            failures_saved=gain(saved[FAILURES], margins[FAILURES]),
            breach_hours_saved=gain(saved[BREACH_HOURS], margins[BREACH_HOURS])
            if self.problem.contract.rules
            else None,
            more_profit=gain(-saved[PROFIT], margins[PROFIT]),
        )
