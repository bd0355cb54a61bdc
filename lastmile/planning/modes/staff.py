"""The search for teams' routes: one window of one team's route is planned afresh at a time.

The window's relocations are taken out, and the days are played and rewound without them. That gives the marginal gains
of its stations, on which team_window.py anneals new legs. team.py turns legs into each worker's tasks.
"""

from collections.abc import Iterator

import numpy as np

from lastmile.domain.arrays import Bools, Floats
from lastmile.domain.plan import Span, Worker
from lastmile.planning.modes.team import Team
from lastmile.planning.modes.team_window import LEG, GainGrid, Legs, new_team_window, search_team_window
from lastmile.planning.search.annealing import BEST, IMPOSSIBLE, VISIT, Visits, new_annealing
from lastmile.planning.search.context import Candidate, SearchContext
from lastmile.planning.search.evaluator import WORK_OF_ENTERING_COMPILED_CODE, Evaluator
from lastmile.planning.search.ordered_visits import OrderedVisits, ordered_visits, tasks_by_visit
from lastmile.planning.search.window import WITHIN_A_TICK, RoutePoint, Window, WindowPicker
from lastmile.simulation.marginal_gains import VehicleGains
from lastmile.simulation.roster import Roster
from lastmile.simulation.schedule import NOBODY, RELOCATION, TASK, Schedule, Tasks

WORK_OF_A_LEG = 15
"""Of valuing one leg of one route, in steps of the simulator, as profiled."""


class TeamRoutes:
    """The `TaskSearch` for one set of teams."""

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        self._roster = roster
        self._context = context
        self._ordered = ordered_visits(roster)
        self._parameters = context.parameters.staff
        self._teams = [Team(roster, car) for car in range(len(roster.car_places))]
        # The periods of all teams, and whose each is.
        self._periods = [period for team in self._teams for period in team.periods]
        self._team_of_period = [team for team in self._teams for _ in team.periods]
        self._picker = WindowPicker(context, roster.rules, self._parameters.window, stop_minutes=0)
        self._survey: VehicleGains | None = None
        self._windows_planned = 0
        teams_factor = len(self._teams) ** self._parameters.teams_power
        self.work = self._parameters.work * context.city_size_factor() * teams_factor
        self.fewest_rounds = context.parameters.fewest_rounds * max(1, len(self._periods))

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """Each car keeps its route as far as it can, with any new people riding along."""
        return self._followed(schedule, schedule.tasks)

    def detours(self, schedule: Schedule, visit: np.void) -> Iterator[Schedule]:
        """Each team's route with a drive to the station before one of its legs, and perhaps a relocation from there."""
        station = visit["station"]
        nearest = np.argsort(self._roster.problem.midday_drives[station], kind="stable")
        neighbour = nearest[nearest != station][0]
        for team in self._teams:
            legs = team.legs_in(schedule.tasks)
            others = schedule.tasks[schedule.tasks["car"] != team.car]
            minutes = np.unique([*legs["minute"], *(begin for begin, _ in team.periods)])
            minutes = np.unique(np.maximum(minutes, self._roster.rules.avoided_until[station]))
            for minute in minutes[minutes <= visit["until"]]:
                there_and_on = np.array([(neighbour, station, minute, 0), (station, neighbour, minute, 1)], dtype=LEG)
                position = np.searchsorted(legs["minute"], minute)
                for detour in (there_and_on[:1], there_and_on):
                    own = team.tasks_for(team.followed(np.insert(legs, position, detour)))
                    yield self._roster.schedule(schedule.distribution, np.concatenate([others, own], dtype=TASK))

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The schedule without its idle relocations, whose drivers ride in the staff car instead."""
        return self._followed(best, best.tasks[~self._context.idle_relocations(best, unseen, self._ordered)])

    def _followed(self, schedule: Schedule, tasks: Tasks) -> Schedule:
        """The schedule with as much of these tasks as the teams can follow."""
        routes = [team.tasks_for(team.followed(team.legs_in(tasks))) for team in self._teams]
        return self._roster.schedule(schedule.distribution, np.concatenate(routes, dtype=TASK))

    def propose(self, best: Schedule, share_done: float, gain_of_a_task: float, work: float) -> Candidate:
        """The schedule with new legs in one random window."""
        if not self._periods:
            # There is nothing to plan, so the search need not ask for long.
            self._context.evaluator.meter.work += work
            return Candidate(best, 0.0)
        duty, span = self._picker.pick_span(self._periods)
        team = self._team_of_period[duty]
        legs = team.legs_in(best.tasks)
        first, end = np.searchsorted(legs["minute"], span)
        before = legs[:first]
        old = legs[first:end]
        after = legs[end:]

        start, finish = self._start_and_finish(team, self._periods[duty], before, after)
        visited = np.append(old["origin"], old["destination"])
        window = self._picker.make(span, start, finish, visited, self._attraction(best, sum(span) / 2))
        new = self._search_window(team, window, best, old)
        if new is None:
            return Candidate(best, 0.0)

        own = team.tasks_for(np.concatenate([before, new, after], dtype=LEG))
        tasks = np.concatenate([best.tasks[best.tasks["car"] != team.car], own], dtype=TASK)
        tolerance = self._parameters.tolerance * gain_of_a_task * (1 - share_done)
        return Candidate(self._roster.schedule(best.distribution, tasks), tolerance)

    def _start_and_finish(self, team: Team, period: Span, before: Legs, after: Legs) -> tuple[RoutePoint, RoutePoint]:
        """A window's start and finish: at the legs next to it, or at the period's own ends where it has no such leg."""
        if len(before) and before["minute"][-1] >= period[0]:
            start = RoutePoint(before["destination"][-1], team.car_tasks(before[-1:])["ends"][0])
        else:
            start = RoutePoint(team.start_of(period), period[0])
        if len(after) and after["minute"][0] < period[1]:
            finish = RoutePoint(after["origin"][0], after["minute"][0])
        else:
            finish = RoutePoint(self._roster.base, team.deadline_of(period))
        return start, finish

    def _attraction(self, best: Schedule, minute: float) -> Floats:
        """Each station's log odds of being picked at that minute, as `[to take or to bring a vehicle, station]`.

        They come from a survey of the whole day, which is renewed now and then.
        """
        parameters = self._parameters
        first = min(begin for begin, _ in self._periods)
        if self._survey is None or self._windows_planned % parameters.windows_between_surveys == 0:
            evaluator = self._context.evaluator
            last = max(end for _, end in self._periods)
            minutes = np.arange(first, last, parameters.survey_minutes, dtype=np.float64)
            days = evaluator.some_days(parameters.survey_share_of_days, self._context.rng)
            self._survey = evaluator.marginal_gains(best, days, minutes, np.arange(len(best.capacity))).by_vehicle
        self._windows_planned += 1
        time = min(len(self._survey) - 1, round((minute - first) / parameters.survey_minutes))
        first_vehicle = self._survey[time, :, 0]
        gains: Floats = np.stack([first_vehicle["take_gain"], first_vehicle["put_gain"]])
        return gains / self._context.price(parameters.notable_gain)

    def _search_window(self, team: Team, window: Window, best: Schedule, old: Legs) -> Legs | None:
        """The best legs from one run of annealing at each temperature, or None if none fit the window."""
        context = self._context
        parameters = self._parameters.window
        grid = self._gains_without(team, window, best)
        visits = _as_visits(team, old, window)
        ordered = self._ordered_within(team, window, best)
        missed_visit_cost = context.price(context.parameters.missed_visit_cost)

        def run(temperature_and_seed: tuple[float, int]) -> tuple[float, Legs]:
            temperature, seed = temperature_and_seed
            annealing = new_annealing(
                parameters.annealing,
                visits=len(visits),
                stations=len(window.stations),
                changes=parameters.changes,
                temperature=context.price(temperature),
                longest_wait=self._picker.longest_wait,
                seed=seed,
            )
            annealing.routes[BEST, : len(visits)] = visits
            most_visits = annealing.routes.shape[1]
            team_window = new_team_window(
                window,
                self._roster.rules,
                grid,
                team.shifts,
                team.breaks,
                team.alone_from,
                most_visits,
                ordered,
                missed_visit_cost,
            )
            return search_team_window(team_window, annealing, len(visits))

        runs = [(temperature, context.new_seed()) for temperature in parameters.temperatures]
        value, legs = max(context.evaluator.pool.map(run, runs), key=lambda result: result[0])
        legs_valued = len(runs) * parameters.changes * (len(legs) + 2)
        context.evaluator.meter.work += WORK_OF_ENTERING_COMPILED_CODE + legs_valued * WORK_OF_A_LEG
        return None if value == IMPOSSIBLE else legs

    def _ordered_within(self, team: Team, window: Window, best: Schedule) -> OrderedVisits:
        """The ordered visits that only the team's legs in the window make."""
        table = tasks_by_visit(self._ordered, best.tasks)
        is_within = _is_within(best.tasks, team, window)
        return self._ordered[table[:, is_within].any(axis=1) & ~table[:, ~is_within].any(axis=1)]

    def _gains_without(self, team: Team, window: Window, best: Schedule) -> GainGrid:
        """The marginal gains of the window's stations, if the team did nothing in it."""
        parameters = self._parameters
        evaluator = self._context.evaluator
        tasks = best.tasks
        others = tasks[(tasks["kind"] == RELOCATION) & ~_is_within(tasks, team, window)]
        # The gap would strand the team, so the other relocations run without drivers.
        others["person"] = NOBODY
        without = self._roster.schedule(best.distribution, others)

        # The last leg may arrive after the window's end.
        spacing = (window.end + self._picker.typical_leg - window.begin) / parameters.times_in_a_window
        minutes = window.begin + spacing * (0.5 + np.arange(parameters.times_in_a_window))
        vehicles_a_leg = max(1, len(team.shifts) - 1)
        depth = min(parameters.loads_from_one_station * vehicles_a_leg, int(best.capacity.max()))
        days = evaluator.some_days(evaluator.share_for(parameters.days_for_gains), self._context.rng)
        gains = evaluator.marginal_gains(without, days, minutes, window.stations, depth)
        return GainGrid(gains.by_vehicle, gains.lost_later, float(minutes[0]), spacing)


def _is_within(tasks: Tasks, team: Team, window: Window) -> Bools:
    return np.asarray((tasks["car"] == team.car) & (tasks["minute"] >= window.begin) & (tasks["minute"] < window.end))


def _as_visits(team: Team, legs: Legs, window: Window) -> Visits:
    """The legs as visits: where each one starts, with the wait that gives its minute again, and where the last ends."""
    stations = np.append(legs["origin"], legs["destination"][-1:])
    earliest = np.append(max(window.begin, window.start.minute), team.car_tasks(legs)["ends"][:-1])
    visits = np.zeros(len(stations), dtype=VISIT)
    visits["column"] = np.searchsorted(window.stations, stations)
    visits["wait"][: len(legs)] = np.maximum(0, legs["minute"] - earliest - WITHIN_A_TICK)
    return visits
