"""What a plan brings: on sampled days as an outlook, with what each stop and shift adds, and on a recorded day."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from lastmile.domain.advice import with_advice_that_keeps_to
from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Estimate, Outcome, Outlook, Policy, ShiftGain, Target
from lastmile.domain.plan import Plan, Span, Task
from lastmile.domain.problem import Problem
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import apportion, by_station
from lastmile.simulation.chance import possible_schedules
from lastmile.simulation.days import Days, lay_out
from lastmile.simulation.marginal_gains import marginal_values_by_level
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE
from lastmile.simulation.schedule import NOBODY, RELOCATION, STAFF_CAR, VAN_STOP, Schedule, Tasks
from lastmile.simulation.tally import Tally, tally_days

# The quantiles of a forecast.
LOW = 0.1
MIDDLE = 0.5
HIGH = 0.9
DAYS_THAT_VALUE_LEVELS = 96
WAYS_THAT_A_PLAN_GOES = 64
ACTING_PAYS_ABOVE = 0.25
"""In lost requests saved by one vehicle."""


class Appraisal:
    """One plan, played on some days. Counts and money are those of the plan's own service day, from its start."""

    def __init__(
        self, problem: Problem, plan: Plan, days: Days, *, moves_are_paid: bool = True, is_on_time: bool = False
    ) -> None:
        """Where the crews' pace leaves room for chance, the days differ in how the plan goes, unless `is_on_time`."""
        self._goes_as_planned = is_on_time or not (plan.tasks and problem.pace.leaves_room_for_chance)
        self.plan = plan
        self._problem = problem
        self._days = days
        first = max(float(problem.day.opens), problem.begins)
        self._counted = (first, problem.day.closes)
        next_whole_hour = first // 60 * 60 + 60
        self._hours = np.append(first, np.arange(next_whole_hour, problem.day.closes, 60))
        self._roster = Roster(problem, plan.workers)
        self._schedule = self._roster.schedule_of(plan)
        self._tally = self._play(self._schedule, self._hours)
        reset_cost = Reset(problem).cost(self._schedule.distribution) if moves_are_paid else 0.0
        self._fixed_costs = problem.wages(plan.workers) + reset_cost

    def _play(self, schedule: Schedule, periods: Floats) -> Tally:
        if self._goes_as_planned:
            return tally_days(schedule, self._days, periods, self._counted)
        count = min(WAYS_THAT_A_PLAN_GOES, self._days.size)
        schedules = possible_schedules(self._roster, schedule, count)
        tallies = [
            tally_days(possible, days, periods, self._counted)
            for possible, days in zip(schedules, self._days.in_parts(count), strict=True)
        ]
        return Tally(*map(np.concatenate, zip(*tallies, strict=True)))

    @property
    def objective(self) -> float:
        """The mean price of all failures, tomorrow's included, plus all costs, as a negative amount of money."""
        return float(self._tally.value.mean() - self._fixed_costs)

    def outlook(self) -> Outlook:
        """The mean and the usual range of each count, over the days."""
        tally = self._tally
        breach_hours = tally.breach_minutes.sum(axis=(1, 2), dtype=np.float64) / 60
        return Outlook(
            requests=_estimate(tally.requests),
            served=_estimate(tally.served),
            lost_no_vehicle=_estimate(tally.lost_no_vehicle),
            lost_no_space=_estimate(tally.lost_no_space),
            profit=_estimate(tally.fares - tally.driving_cost - tally.breach_cost - self._fixed_costs),
            diverted=_estimate(tally.diverted),
            breach_hours=_estimate(breach_hours) if self._problem.contract.rules else None,
        )

    def annotated_plan(self) -> Plan:
        """The plan with what each stop is expected to do. Without a reset, its distribution becomes a forecast."""
        plan = replace(self.plan, tasks=self._tasks_with_forecasts())
        if self._problem.start.levels is None:
            return plan
        sums = self._tally.parked[:, 0].sum(axis=0, dtype=np.int64)
        mean_parked = round(int(sums.sum()) / self._days.size)
        return replace(plan, distribution=by_station(self._problem, apportion(mean_parked, sums)))

    def _tasks_with_forecasts(self) -> tuple[Task, ...]:
        mean_changes = self._tally.task_results.mean(axis=0).tolist()
        mean_upkeep = self._tally.upkeep_results.mean(axis=0).round(2).tolist()
        loads = self._schedule.crews["load"].astype(np.float64)
        forecasts: dict[tuple[tuple[str, ...], float], dict[str, Any]] = {}
        for stop, change, (swaps, collections) in zip(self._schedule.tasks, mean_changes, mean_upkeep, strict=True):
            if stop["kind"] == VAN_STOP:
                van = stop["person"]
                loads[van] -= change
                forecasts[(self.plan.workers[van].name,), stop["minute"]] = {
                    "expected_change": round(change, 1),
                    "expected_load": max(0.0, round(float(loads[van]), 1)),
                    "expected_swaps": swaps,
                    "expected_collections": collections,
                }
        return tuple(replace(task, **forecasts.get((task.staff, task.expected_minute), {})) for task in self.plan.tasks)

    def shift_gains(self) -> tuple[ShiftGain, ...]:
        """For each shift that is not over, the plan against the same plan without that shift's tasks."""
        members: dict[Span, list[int]] = defaultdict(list)
        for position, worker in enumerate(self.plan.workers):
            members[worker.begin, worker.end].append(position)
        gains = []
        for (begin, end), positions in sorted(members.items()):
            is_over = end <= self._problem.begins and self._problem.start.levels is not None
            if not is_over:
                gains.append(self._gain_of(begin, end, positions))
        return tuple(gains)

    def _gain_of(self, begin: float, end: float, workers: list[int]) -> ShiftGain:
        """What the shift of the workers at these positions saves on a mean day.

        During the shift, a team's other people lose the relocations to which its staff car would have brought them.
        """
        tasks = self._schedule.tasks
        with_shift = self._tally
        if self._problem.traits.has_teams:
            tasks = _needing_no_driver_from(end, tasks)
            with_shift = self._play_instead(tasks)
        without = self._play_instead(_without_workers(tasks, workers))
        saved = float((without.failures - with_shift.failures).mean())
        worth = float((with_shift.value - without.value).mean())
        # Where rides are free, the price of a failure is only the search's way to put failures first.
        is_money = not self._problem.settings.fares.are_free
        names = tuple(self.plan.workers[position].name for position in workers)
        return ShiftGain(begin, end, names, round(saved, 2), round(worth, 2) if is_money else None)

    def _play_instead(self, tasks: Tasks) -> Tally:
        """Play other tasks. Without a base, each staff car still starts where the plan's first leg finds it."""
        car_places = self._schedule.car_places.copy()
        for leg in self._schedule.tasks[self._schedule.tasks["kind"] == STAFF_CAR]:
            if car_places[leg["car"]] == ANYWHERE:
                car_places[leg["car"]] = leg["origin"]
        schedule = self._roster.schedule(self._schedule.distribution, tasks)
        return self._play(schedule._replace(car_places=car_places), self._hours[:1])

    def targets(self, request_price: float) -> tuple[Target, ...]:
        """The forecast for each station and hour. `request_price` is what losing one request costs."""
        tally = self._tally
        low, middle, high = np.quantile(tally.parked, [LOW, MIDDLE, HIGH], axis=0, method="nearest").tolist()
        expected = tally.parked.mean(axis=0).round(2).tolist()
        empty_risk = (tally.no_vehicle > 0).mean(axis=0).round(3).tolist()
        full_risk = (tally.no_space > 0).mean(axis=0).round(3).tolist()
        breach_minutes = tally.breach_minutes.mean(axis=0, dtype=np.float64).round(2).tolist()
        bring_below, take_above = self._levels_at_which_acting_pays(ACTING_PAYS_ABOVE * request_price)
        targets = (
            Target(
                station=station.id,
                minute=float(minute),
                low=low[hour][column],
                target=middle[hour][column],
                high=high[hour][column],
                expected=expected[hour][column],
                empty_risk=empty_risk[hour][column],
                full_risk=full_risk[hour][column],
                bring_below=int(bring_below[hour, column]) or None,
                take_above=int(take_above[hour, column]) if take_above[hour, column] < station.capacity else None,
                breach_minutes=breach_minutes[hour][column] if self._problem.contract.rules else None,
            )
            for column, station in enumerate(self._problem.stations)
            for hour, minute in enumerate(self._hours)
        )
        return with_advice_that_keeps_to(
            self.plan.tasks, targets, self._problem.stations, self._problem.start.movements
        )

    def _levels_at_which_acting_pays(self, least_gain: float) -> tuple[Ints, Ints]:
        """As `[hour, station]`: the level up to which each vehicle gains that much, and above which each loses it."""
        problem = self._problem
        spaces = np.array([0 if station.depot else station.capacity for station in problem.stations])
        days = self._days.part(0, min(self._days.size, DAYS_THAT_VALUE_LEVELS))
        values = marginal_values_by_level(self._schedule, days, self._hours, int(spaces.max()))
        has_space = np.arange(values.shape[2]) < spaces[:, None]
        gains = has_space & (values > least_gain)
        gaining_from_the_bottom = np.logical_and.accumulate(gains, axis=2)
        loses = ~has_space | (values < -least_gain)
        losing_from_the_top = np.logical_and.accumulate(loses[..., ::-1], axis=2)[..., ::-1] & has_space
        return gaining_from_the_bottom.sum(axis=2), problem.capacity - losing_from_the_top.sum(axis=2)


def outcome_of(problem: Problem, plan: Plan, requests: Requests, policy: Policy, forecast_requests: float) -> Outcome:
    """What the plan brings on one recorded day."""
    day = Appraisal(problem, plan, lay_out(problem, [requests]), is_on_time=True).outlook()
    return Outcome(
        policy=policy,
        requests=round(day.requests.mean),
        served=round(day.served.mean),
        lost_no_vehicle=round(day.lost_no_vehicle.mean),
        lost_no_space=round(day.lost_no_space.mean),
        profit=day.profit.mean,
        forecast_requests=forecast_requests,
        diverted=round(day.diverted.mean),
        breach_hours=None if day.breach_hours is None else day.breach_hours.mean,
    )


def _needing_no_driver_from(minute: float, tasks: Tasks) -> Tasks:
    """A team's tasks, with the later relocations made by nobody, so that no earlier gap can strand their drivers.

    A later shift finds the staff car where the earlier one left it, but would do as well from anywhere else.
    """
    kept: Tasks = tasks[(tasks["minute"] < minute) | (tasks["kind"] == RELOCATION)]
    kept["person"][kept["minute"] >= minute] = NOBODY
    return kept


def _without_workers(tasks: Tasks, workers: list[int]) -> Tasks:
    """The tasks that are left without the workers at these positions. A staff car runs if anyone else is in it."""
    others: Tasks = tasks[~np.isin(tasks["person"], workers)]
    is_leg = others["kind"] == STAFF_CAR
    if is_leg.any():
        others["riders"] &= ~sum(1 << worker for worker in workers)
    return np.delete(others, is_leg & (others["riders"] == 0))


def _estimate(values: Floats | Ints) -> Estimate:
    """The mean and the usual range. A rare loss can put the mean outside that range, which is then widened."""
    mean = float(values.mean())
    low, high = np.quantile(values, [LOW, HIGH]).tolist()
    return Estimate(round(mean, 2), round(min(low, mean), 2), round(max(high, mean), 2))
