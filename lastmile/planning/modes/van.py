"""The search for vans' stops. It judges a change at three levels, each slower and truer than the one before.

1. Windows of the routes are planned afresh side by side, each by annealing on its own tables (van_visits.py).
2. A window's new stops are kept if all the routes together gain on the isolated stations (van_routes.py).
3. After many such rounds the engine plays the whole city with the new routes, and the stations are isolated again.
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.plan import Span, Worker
from lastmile.planning.modes.van_routes import ready_at, record_stops, routes_value, with_stops_replaced
from lastmile.planning.modes.van_stop import StopRecords, VanModel, days_that_can_be_worked
from lastmile.planning.modes.van_visits import search_van_window
from lastmile.planning.modes.van_window import new_van_window
from lastmile.planning.search.annealing import IMPOSSIBLE, UpkeepLimits, new_annealing
from lastmile.planning.search.context import Candidate, SearchContext
from lastmile.planning.search.evaluator import Evaluator, play_work
from lastmile.planning.search.ordered_visits import ANY, ordered_visits
from lastmile.planning.search.window import RoutePoint, Window, WindowPicker
from lastmile.simulation.breach_costs import look_after
from lastmile.simulation.isolated import GROUP, Isolated, measure_group, new_isolated, time_of
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, first_start, first_stop, stop_minutes
from lastmile.simulation.schedule import TASK, UNLOAD, VAN_STOP, Schedule, Tasks, minutes_of_stop, no_tasks

# Costs in steps of the simulator, as profiled. The first three are for one group of days.
WORK_OF_A_VISIT = 12
WORK_OF_A_STOP = 150
WORK_OF_A_STRETCH = 60
WORK_OF_MEASURING_A_STEP = 4
WORK_OF_A_WINDOW = 100_000


class PickedWindow(NamedTuple):
    """One van's window, with all that was drawn at random for it, so that any thread can plan it."""

    van: int
    window: Window
    stops_now: int
    """The number of stops that the van has in it so far."""
    temperature: float
    seed: int

    def replace_in(self, stops: Tasks, new: Tasks) -> Tasks:
        """All the stops, with `new` in place of the window's."""
        return with_stops_replaced(stops, self.van, self.window.begin, self.window.end, new)


class Replacement(NamedTuple):
    """New stops for a window."""

    picked: PickedWindow
    stops: Tasks
    value: float
    """Of all the routes, with this replacement and no other."""


class VanRoutes:
    """The `TaskSearch` for one set of vans."""

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        parameters = context.parameters.van
        self._roster = roster
        self._context = context
        self._parameters = parameters
        self._problem = roster.problem
        self._meter = context.evaluator.meter
        # For each van that can still work, the span in which its stops may begin.
        duties = [self._problem.working_part(crew["free_at"], crew["end"]) for crew in roster.crews]
        self._duties = {van: duty for van, duty in enumerate(duties) if duty}
        usual_stop = stop_minutes(roster.rules, roster.rules.van_capacity // 2 + roster.rules.spare_limit)
        self._picker = WindowPicker(context, roster.rules, parameters.window, usual_stop)
        self._windows_in_a_round = max(parameters.windows_in_a_round, parameters.windows_per_van * len(self._duties))
        self._isolated: Isolated | None = None
        rules = roster.rules
        self._upkeep = UpkeepLimits(
            swap=self._problem.batteries_per_van,
            collect=rules.van_capacity * self._problem.collects,
            spare=rules.spare_upkeep,
            vehicles_per_swap=rules.swap_minutes / rules.minutes_per_vehicle if rules.minutes_per_vehicle else 0.0,
        )
        paid_hours = sum(worker.end - worker.begin for worker in roster.workers) / 60
        work = parameters.work * paid_hours * context.city_size_factor(parameters.city_size_power)
        self.work = min(work, parameters.most_work)
        self.fewest_rounds = parameters.fewest_proposals

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """Each route goes to a driver of the same shift, who is late where need be and drops what does not fit."""
        workers = self._roster.workers
        stops = schedule.tasks[schedule.tasks["kind"] == VAN_STOP]
        without_a_route = list(range(len(workers)))
        routes = [no_tasks()]
        for former_van in np.unique(stops["person"]).tolist():
            van = former_van
            if former != workers:
                alike = [other for other in without_a_route if workers[other].has_the_same_hours(former[former_van])]
                van = alike[0]
                without_a_route.remove(van)
            routes.append(self._followed(van, stops[stops["person"] == former_van]))
        return self._roster.schedule(schedule.distribution, np.concatenate(routes, dtype=TASK))

    def detours(self, schedule: Schedule, visit: np.void) -> Iterator[Schedule]:
        """Each van's route with a stop at the station, before one of its stops or after the last."""
        rules = self._roster.rules
        station = visit["station"]
        target = visit["target"]
        if target == ANY:
            target = 0 if rules.closed_until[station] > self._problem.begins else schedule.capacity[station] // 2
        new = np.zeros(1, dtype=TASK)
        new["kind"] = VAN_STOP
        new["origin"] = station
        new["destination"] = station
        new["target"] = target
        new["limit"] = rules.van_capacity
        if rules.minutes_per_vehicle:
            new["limit"] = np.clip(abs(target - schedule.distribution[station]), 1, rules.van_capacity)
            new["limit"] += rules.spare_limit
        new["minute"] = max(self._problem.task_span[0], first_stop(rules, station, target))
        if new["minute"][0] > visit["until"]:
            return
        stops = schedule.tasks[schedule.tasks["kind"] == VAN_STOP]
        for van in self._duties:
            own = stops[stops["person"] == van]
            for position in range(1 + np.count_nonzero(own["ends"] <= visit["until"])):
                route = self._followed(van, np.insert(own, position, new))
                others = stops[stops["person"] != van]
                yield self._roster.schedule(schedule.distribution, np.concatenate([others, route], dtype=TASK))

    def _followed(self, van: int, stops: Tasks) -> Tasks:
        """The stops that the orders allow, and that leave the van time to get there and back to the base."""
        rules = self._roster.rules
        breaks = self._roster.breaks[van]
        crew = self._roster.crews[van]
        place = crew["place"]
        clock = crew["free_at"]
        kept: list[int] = []
        for position, stop in enumerate(stops):
            ready = ready_at(rules, breaks, place, clock, stop["origin"], bool(kept))
            stop["swap"] = min(stop["swap"], self._upkeep.swap)
            stop["collect"] = min(stop["collect"], self._upkeep.collect)
            lasts = minutes_of_stop(rules, stop)
            starts = first_start(breaks, max(ready, stop["minute"]), lasts)
            back_at_base = ready_at(rules, breaks, stop["origin"], starts + lasts, self._roster.base, True)
            is_allowed = starts >= first_stop(rules, stop["origin"], stop["target"])
            if is_allowed and back_at_base <= crew["end"] and starts < self._problem.task_span[1]:
                stop["person"] = van
                stop["minute"] = starts
                place = stop["origin"]
                clock = starts + lasts
                kept.append(position)
        return stops[kept]

    def propose(self, best: Schedule, share_done: float, gain_of_a_task: float, work: float) -> Candidate:
        """Play the days with the best schedule, and then improve its stops for a while on the isolated stations."""
        meter = self._meter
        parameters = self._parameters
        first_work = meter.work
        if self._isolated is None:
            self._isolated = self._new_isolated(self._context.evaluator)
        model = self._measure(self._isolated, best, self._context.evaluator)
        last_work = meter.work + min(
            parameters.search_to_measuring * (meter.work - first_work),
            parameters.most_share_for_a_proposal * work,
            (1 - share_done) * work,
        )
        fewest_windows = self._fewest_windows() if share_done == 0 else 0
        failures_so_far = _mean_failures_so_far(model.isolated)

        stops = self._stops_of(best)
        value = self._value(model, stops)
        windows = 0
        while (meter.work < last_work or windows < fewest_windows) and not meter.is_out_of_time:
            share_done_now = min(1.0, share_done + (meter.work - first_work) / work)
            tolerance = parameters.tolerance * gain_of_a_task * (1 - share_done_now)
            for replacement in self._plan_a_round(model, stops, failures_so_far, share_done_now):
                if replacement.value <= value - tolerance:
                    continue
                # Its value did not count the replacements that have been kept since.
                new_stops = replacement.picked.replace_in(stops, replacement.stops)
                new_value = self._value(model, new_stops)
                if new_value > value - tolerance:
                    stops = new_stops
                    value = new_value
            windows += self._windows_in_a_round
        # The next proposal goes on from here in any case. The engine remembers the best schedule that it played.
        return Candidate(self._roster.schedule(best.distribution, stops), tolerance=np.inf)

    def _fewest_windows(self) -> float:
        """The windows that cover every shift a few times, however low the effort. A re-plan has routes already."""
        if len(self._context.promised):
            return 0
        minutes = sum(end - begin for begin, end in self._duties.values())
        return minutes / self._picker.typical_leg * self._parameters.fewest_windows_per_leg

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """Take out stops, the least useful first, until each one that is left earns its place on unseen days."""
        # A large city has no room for two sets of tables.
        self._isolated = None
        model = self._measure(self._new_isolated(unseen), best, unseen)
        stops = self._stops_of(best)
        value = self._value(model, stops)
        while True:
            positions = np.flatnonzero(stops["kind"] == VAN_STOP).tolist()
            values_without = unseen.pool.map(partial(self._value_without, model, stops), positions)
            least_useful_first = sorted(zip(values_without, positions, strict=True), reverse=True)
            idle = [position for value_without, position in least_useful_first if value_without >= value]
            is_kept = np.ones(len(stops), dtype=bool)
            # Once one stop is out, another may be needed after all.
            for position in idle:
                is_kept[position] = False
                new_value = self._value(model, stops[is_kept])
                if new_value >= value:
                    value = new_value
                else:
                    is_kept[position] = True
            if is_kept.all():
                return self._roster.schedule(best.distribution, stops)
            stops = stops[is_kept]

    def _new_isolated(self, evaluator: Evaluator) -> Isolated:
        """Empty tables for the evaluator's days, over the time in which any van is on duty."""
        first = min(begin for begin, _ in self._duties.values())
        last = max(end for _, end in self._duties.values())
        stations_in_all_groups = len(self._problem.stations) * evaluator.days.size // GROUP
        most_times = self._parameters.most_stretches / stations_in_all_groups
        minutes_a_stretch = max(self._parameters.minutes_a_stretch, (last - first) / most_times)
        problem = self._problem
        return new_isolated(
            problem.all_spaces, evaluator.days, first, last, minutes_a_stretch, with_upkeep=problem.has_upkeep
        )

    def _measure(self, isolated: Isolated, schedule: Schedule, evaluator: Evaluator) -> VanModel:
        """Fill the tables by playing the evaluator's days with the schedule, and return the model that has them."""
        groups, stations, times = isolated.failures.shape
        evaluator.pool.map(lambda group: measure_group(isolated, group, schedule, evaluator.days), range(groups))
        evaluator.meter.work += WORK_OF_MEASURING_A_STEP * play_work(schedule, evaluator.days)
        evaluator.meter.work += WORK_OF_A_STRETCH * groups * stations * times
        roster = self._roster
        price = self._context.price
        unloads_at_last_stop = roster.base == ANYWHERE and not self._problem.settings.overnight.reset
        return VanModel(
            isolated=isolated,
            rules=roster.rules,
            crews=roster.crews,
            breaks=roster.breaks,
            promised=self._context.promised,
            stop_cost=price(self._parameters.least_stop_gain),
            idle_cost=price(self._parameters.idle_stop_cost),
            leftover_cost=price(self._parameters.leftover_cost) if unloads_at_last_stop else 0.0,
            call_cost=price(self._context.parameters.call_cost),
            ordered=ordered_visits(roster),
            missed_visit_cost=price(self._context.parameters.missed_visit_cost),
            off_target_cost=price(self._parameters.off_target_cost),
            overtime_cost=price(self._parameters.overtime_cost),
            can_be_worked=days_that_can_be_worked(self._problem.pace.skipped_share),
            breach_costs=evaluator.breach_costs(schedule),
            upkeep=roster.upkeep,
            upkeep_cost=price(self._parameters.upkeep_cost),
        )

    def _stops_of(self, schedule: Schedule) -> Tasks:
        """A copy of the stops and of the unloadings at the base.

        An unloading anywhere else moves with the route, so `leftover_cost` stands for it.
        """
        if self._roster.base == ANYWHERE:
            return np.asarray(schedule.tasks[schedule.tasks["kind"] != UNLOAD])
        return schedule.tasks.copy()

    def _value(self, model: VanModel, stops: Tasks) -> float:
        self._meter.work += _work_of_valuing(model, stops)
        return routes_value(model, stops)

    def _value_without(self, model: VanModel, stops: Tasks, position: int) -> float:
        return self._value(model, np.delete(stops, position))

    def _plan_a_round(
        self, model: VanModel, stops: Tasks, failures_so_far: Floats, share_done: float
    ) -> list[Replacement]:
        """Plan some windows of the same stops side by side, and return their replacements, the best first."""
        parameters = self._parameters.window
        groups = self._pick_groups(model, share_done)
        records = record_stops(model, groups, stops)
        vans = list(self._duties)
        spans = self._picker.pick_spans(list(self._duties.values()), self._windows_in_a_round)
        windows = [
            self._pick_window(model, stops, failures_so_far, vans[duty], span, temperature)
            for (duty, span), temperature in zip(spans, cycle(parameters.temperatures))
        ]
        results = self._context.evaluator.pool.map(partial(self._plan_window, model, stops, groups, records), windows)

        # The work is counted here, since threads would add to the meter in any order.
        for picked, replacement in zip(windows, results, strict=True):
            visits = picked.stops_now if replacement is None else len(replacement.stops)
            self._meter.work += WORK_OF_A_WINDOW + WORK_OF_A_VISIT * len(groups) * parameters.changes * (2 + visits)
            if replacement is not None:
                self._meter.work += _work_of_valuing(model, stops)
        replacements = [replacement for replacement in results if replacement is not None]
        return sorted(replacements, key=lambda replacement: -replacement.value)

    def _pick_groups(self, model: VanModel, share_done: float) -> Ints:
        """The groups of days for one round's windows: few at first, and more as the work runs out."""
        fewest, most = self._parameters.groups_in_a_window
        count = int(fewest + (most + 1 - fewest) * share_done**self._parameters.groups_growth_power)
        return self._context.rng.permutation(len(model.isolated.ahead))[:count]

    def _pick_window(
        self, model: VanModel, stops: Tasks, failures_so_far: Floats, van: int, span: Span, temperature: float
    ) -> PickedWindow:
        crew = self._roster.crews[van]
        own = stops[(stops["person"] == van) & (stops["kind"] == VAN_STOP)]
        first, end = np.searchsorted(own["minute"], span)
        if first > 0:
            start = RoutePoint(own["origin"][first - 1], own["ends"][first - 1])
        else:
            start = RoutePoint(crew["place"], crew["free_at"])
        if end < len(own):
            finish = RoutePoint(own["origin"][end], own["minute"][end])
        else:
            finish = RoutePoint(self._roster.base, crew["end"])
        attraction = self._attraction(model, stops, failures_so_far, span)
        window = self._picker.make(span, start, finish, own["origin"][first:end], attraction[None])
        return PickedWindow(van, window, int(end - first), self._context.price(temperature), self._context.new_seed())

    def _attraction(self, model: VanModel, stops: Tasks, failures_so_far: Floats, span: Span) -> Floats:
        """Each station's log odds of being picked, by the failures that it expects in the span and soon after.

        The vehicles that wait for upkeep count at their price, and so do the breaches of a station that has no stop.
        """
        parameters = self._parameters
        isolated = model.isolated
        since = time_of(isolated, span[0])
        until = time_of(isolated, span[1] + parameters.trouble_minutes)
        trouble = parameters.least_trouble + failures_so_far[until] - failures_so_far[since - 1]
        if self._problem.has_upkeep:
            waiting = isolated.worn[0, :, since].mean(axis=2)
            trouble += (waiting * model.upkeep.prices.T).sum(axis=1) / self._context.price(1)
        costs = model.breach_costs
        if len(costs.minutes):
            has_no_stop = ~np.isin(np.arange(len(trouble)), stops["origin"])
            trouble += has_no_stop * costs.usual_costs[:, look_after(costs, span[0])] / self._context.price(1)
        attraction: Floats = parameters.trouble_weight * np.log(trouble)
        if self._roster.base != ANYWHERE:
            # Nobody fails there, yet it can take or give a whole load.
            attraction[self._roster.base] = attraction.max()
        return attraction

    def _plan_window(
        self, model: VanModel, stops: Tasks, groups: Ints, records: StopRecords, picked: PickedWindow
    ) -> Replacement | None:
        """New stops for one window, or None if annealing finds no better ones that fit. It runs on any thread."""
        parameters = self._parameters
        annealing = new_annealing(
            parameters.window.annealing,
            visits=picked.stops_now,
            stations=len(picked.window.stations),
            changes=parameters.window.changes,
            temperature=picked.temperature,
            longest_wait=self._picker.longest_wait,
            seed=picked.seed,
            van_capacity=model.rules.van_capacity,
            minutes_per_vehicle=model.rules.minutes_per_vehicle,
            upkeep=self._upkeep,
        )
        van_window = new_van_window(
            model,
            picked.van,
            picked.window,
            stops,
            groups,
            records,
            most_visits=annealing.routes.shape[1],
            stops_that_value_a_load=parameters.stops_that_value_a_load,
        )
        new = search_van_window(van_window, stops, annealing)
        if new is None:
            return None
        value = routes_value(model, picked.replace_in(stops, new))
        return None if value == IMPOSSIBLE else Replacement(picked, new, value)


def _work_of_valuing(model: VanModel, stops: Tasks) -> int:
    return WORK_OF_A_STOP * len(stops) * len(model.isolated.ahead)


def _mean_failures_so_far(isolated: Isolated) -> Floats:
    """As `[stretch, station]`: the failures of an average day up to the end of that stretch."""
    days = len(isolated.failures) * GROUP
    return np.asarray(np.cumsum(isolated.failures.sum(axis=0).T, axis=0) / days)
