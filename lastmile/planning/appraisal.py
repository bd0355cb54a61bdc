"""What a plan brings: on sampled days as an outlook, with what each stop and shift adds, and on a recorded day."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Estimate, Outcome, Outlook, Policy, ShiftGain, Target
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import apportion, by_station
from lastmile.simulation.days import Days, lay_out
from lastmile.simulation.level_worths import level_worths
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import NOBODY, RELOCATION, UNLOAD, VAN_STOP, Schedule
from lastmile.simulation.tally import Tally, tally_days

LOW, MIDDLE, HIGH = 0.1, 0.5, 0.9
DAYS_THAT_VALUE_LEVELS = 96
ACTING_PAYS_ABOVE = 0.25
"""In lost requests saved by one vehicle."""


class Appraisal:
    """One plan, played on some days. Counts and money are those of the plan's own service day, from its start."""

    def __init__(self, problem: Problem, plan: Plan, days: Days, *, moves_are_paid: bool = True) -> None:
        self._problem, self.plan, self._days = problem, plan, days
        first, closes = max(float(problem.day.opens), problem.begins), problem.day.closes
        self._counted, self._hours = (first, closes), np.append(first, np.arange(first // 60 * 60 + 60, closes, 60))
        self._roster = Roster(problem, plan.workers)
        self._schedule = self._roster.schedule_of(plan)
        self._tally = self._play(self._schedule, self._hours)
        night_cost = Reset(problem).cost(self._schedule.distribution) if moves_are_paid else 0.0
        self._fixed_costs = problem.wages(plan.workers) + night_cost

    def _play(self, schedule: Schedule, periods: Floats) -> Tally:
        return tally_days(schedule, self._days, periods, self._counted)

    @property
    def objective(self) -> float:
        """Zero less the mean price of all failures, tomorrow's included, and less all costs."""
        return float(self._tally.value.mean() - self._fixed_costs)

    def outlook(self) -> Outlook:
        tally = self._tally
        return Outlook(
            requests=_estimate(tally.requests),
            served=_estimate(tally.served),
            lost_no_vehicle=_estimate(tally.lost_no_vehicle),
            lost_no_space=_estimate(tally.lost_no_space),
            profit=_estimate(tally.fares - tally.driving_cost - self._fixed_costs),
            diverted=_estimate(tally.diverted),
        )

    def annotated_plan(self) -> Plan:
        """With each stop's expected change and load, and the expected opening levels where they are no order."""
        tasks, changes = self._schedule.tasks, self._tally.task_results.mean(axis=0)
        loads, expected = self._schedule.crews["load"].astype(np.float64), {}
        for stop, change in zip(tasks[tasks["kind"] == VAN_STOP], changes[tasks["kind"] == VAN_STOP], strict=True):
            loads[stop["person"]] -= change
            load = max(0.0, round(float(loads[stop["person"]]), 1))
            name = self.plan.workers[stop["person"]].name
            expected[(name,), stop["minute"]] = {"expected_change": round(float(change), 1), "expected_load": load}
        annotated = tuple(replace(task, **expected.get((task.staff, task.minute), {})) for task in self.plan.tasks)  # type: ignore[arg-type]
        if self._problem.start.levels is None:
            return replace(self.plan, tasks=annotated)
        sums = self._tally.parked[:, 0].sum(axis=0, dtype=np.int64)
        levels = apportion(round(int(sums.sum()) / self._days.size), sums)
        return replace(self.plan, tasks=annotated, distribution=by_station(self._problem, levels))

    def shift_gains(self) -> tuple[ShiftGain, ...]:
        """For each shift that is not over, the plan against the same plan without that shift's tasks."""
        tasks, gains = self._schedule.tasks.copy(), []
        if self._problem.traits.has_teams:
            # The others must not be stranded by the gap.
            tasks = tasks[tasks["kind"] == RELOCATION]
        listed = sorted(enumerate(self.plan.workers), key=lambda one: (one[1].begin, one[1].end))
        for (begin, end), members in groupby(listed, key=lambda one: (one[1].begin, one[1].end)):
            positions, workers = zip(*members, strict=True)
            if end <= self._problem.begins and self._problem.start.levels is not None:
                continue
            own = np.isin(tasks["person"], positions) & (tasks["kind"] != UNLOAD)
            saved = worth = 0.0
            if own.any():
                others = tasks[~own]
                others["person"][others["kind"] == RELOCATION] = NOBODY
                without = self._play(self._roster.schedule(self._schedule.distribution, others), self._hours[:1])
                saved = float((without.failures - self._tally.failures).mean())
                worth = float((self._tally.value - without.value).mean())
            gains.append(ShiftGain(begin, end, tuple(one.name for one in workers), round(saved, 2), round(worth, 2)))
        return tuple(gains)

    def targets(self, request_price: float) -> tuple[Target, ...]:
        tally = self._tally
        low, middle, high = np.quantile(tally.parked, [LOW, MIDDLE, HIGH], axis=0, method="nearest").tolist()
        expected = tally.parked.mean(axis=0).round(2).tolist()
        empty_risk, full_risk = (
            (lost > 0).mean(axis=0).round(3).tolist() for lost in (tally.no_vehicle, tally.no_space)
        )
        bring_below, take_above = self._levels_at_which_acting_pays(ACTING_PAYS_ABOVE * request_price)
        return tuple(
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
            )
            for column, station in enumerate(self._problem.stations)
            for hour, minute in enumerate(self._hours)
        )

    def _levels_at_which_acting_pays(self, least_gain: float) -> tuple[Ints, Ints]:
        """As `[hour, station]`: the level up to which each vehicle gains that much, and above which each loses it."""
        problem = self._problem
        spaces = np.array([0 if station.depot else station.capacity for station in problem.stations])
        days = self._days.part(0, min(self._days.size, DAYS_THAT_VALUE_LEVELS))
        worths = level_worths(self._schedule, days, self._hours, int(spaces.max()))
        exists = np.arange(worths.shape[2]) < spaces[:, None]
        worth_bringing = np.cumprod(exists & (worths > least_gain), axis=2).sum(axis=2)
        in_the_way = np.cumprod((~exists | (worths < -least_gain))[..., ::-1], axis=2)[..., ::-1] * exists
        return worth_bringing, problem.capacity - in_the_way.sum(axis=2)


def outcome_of(problem: Problem, plan: Plan, requests: Requests, policy: Policy, forecast_requests: float) -> Outcome:
    day = Appraisal(problem, plan, lay_out(problem, [requests])).outlook()
    counts = (day.requests, day.served, day.lost_no_vehicle, day.lost_no_space, day.diverted)
    asked, served, no_vehicle, no_space, diverted = (round(count.mean) for count in counts)
    return Outcome(policy, asked, served, no_vehicle, no_space, day.profit.mean, forecast_requests, diverted=diverted)


def _estimate(values: Floats | Ints) -> Estimate:
    """A rare loss can put the mean outside the usual days, so the range is widened to hold it."""
    mean, (low, high) = float(values.mean()), np.quantile(values, [LOW, HIGH])
    return Estimate(round(mean, 2), round(min(float(low), mean), 2), round(max(float(high), mean), 2))
