"""Staff: one window of one team's route is planned afresh at a time."""

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.domain.plan import Worker
from lastmile.planning.modes.relocations import idle_relocations, work_for_relocations
from lastmile.planning.modes.team import Team
from lastmile.planning.modes.team_window import LEG, SURPLUS, TIMES, Legs, TeamWindow, search_team_route
from lastmile.planning.search.annealing import HINT, IMPOSSIBLE, KINDS_FOR_LEGS, VISIT, Annealing, Visits, new_routes
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.evaluator import CALL_WORK, Evaluator
from lastmile.planning.search.window import Window, WindowPicker, waits_for
from lastmile.simulation.marginal_gains import MarginalGains, VehicleGains
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE
from lastmile.simulation.schedule import NOBODY, RELOCATION, TASK, Schedule, Tasks

WORK_OF_A_LEG = 15
SURVEY_MINUTES = 60


class TeamRoutes:
    """The search for the routes of one set of teams."""

    def __init__(self, roster: Roster, context: SearchContext) -> None:
        self._roster, self._context, self._parameters = roster, context, context.parameters.staff
        self._teams = [Team(roster, car) for car in range(len(roster.car_places))]
        self._duties = [(team, period) for team in self._teams for period in team.periods]
        self._windows = WindowPicker(context, roster.rules, self._parameters.window, stop_minutes=0)
        self._survey: VehicleGains | None = None
        self._proposals = 0
        self.work = work_for_relocations(context, self._parameters.work) * len(self._teams) ** 0.5
        self.fewest_rounds = context.parameters.fewest_rounds * max(1, len(self._duties))

    def fit(self, schedule: Schedule, former: tuple[Worker, ...]) -> Schedule:
        """Each car keeps its route as far as it can, with any new people riding along."""
        return self._followed(schedule, schedule.tasks)

    def prune(self, best: Schedule, unseen: Evaluator) -> Schedule:
        """The driver of an idle relocation rides in the staff car instead."""
        return self._followed(best, best.tasks[~idle_relocations(best, self._context, unseen)])

    def _followed(self, schedule: Schedule, tasks: Tasks) -> Schedule:
        routes = [team.tasks_for(team.followed(team.legs_in(tasks))) for team in self._teams]
        return self._roster.schedule(schedule.distribution, np.concatenate(routes, dtype=TASK))

    def propose(self, best: Schedule, done: float, gain_of_a_task: float, work: float) -> tuple[Schedule, float]:
        if not self._duties:
            self._context.evaluator.meter.work += work
            return best, 0.0
        duty, span = self._windows.pick_span([period for _, period in self._duties])
        team, period = self._duties[duty]
        legs = team.legs_in(best.tasks)
        since, first, after, until = np.searchsorted(legs["minute"], [period[0], *span, period[1]])
        start, finish = (team.start_of(period), period[0]), (self._roster.base, team.deadline_of(period))
        if first > since:
            start = legs["destination"][first - 1], team.car_tasks(legs[first - 1 : first])["ends"][0]
        if after < until:
            finish = legs["origin"][after], legs["minute"][after]
        old = legs[first:after]
        visited = np.append(old["origin"], old["destination"])
        window = self._windows.make(span, start, finish, visited, self._attraction(best, sum(span) / 2))

        new = self._search(team, window, best, _as_visits(team, old, window))
        if new is None:
            return best, 0.0
        own = team.tasks_for(np.concatenate([legs[:first], new, legs[after:]], dtype=LEG))
        tasks = np.concatenate([best.tasks[best.tasks["car"] != team.car], own], dtype=TASK)
        return self._roster.schedule(best.distribution, tasks), self._parameters.tolerance * gain_of_a_task * (1 - done)

    def _attraction(self, best: Schedule, minute: float) -> Floats:
        """The gains of taking and of bringing a vehicle, from a survey of the day that is renewed now and then."""
        evaluator, periods = self._context.evaluator, [period for _, period in self._duties]
        first, last = min(periods)[0], max(last for _, last in periods)
        if self._survey is None or self._proposals % self._parameters.windows_between_surveys == 0:
            minutes, days = (
                np.arange(first, last, SURVEY_MINUTES, dtype=np.float64),
                evaluator.some_days(1 / 8, self._context.rng),
            )
            self._survey = evaluator.marginal_gains(best, days, minutes, np.arange(len(best.capacity))).by_vehicle
        self._proposals += 1
        units = self._survey[min(len(self._survey) - 1, round((minute - first) / SURVEY_MINUTES)), :, 0]
        gains: Floats = np.stack([units["take_gain"], units["put_gain"]])
        return gains / self._context.price(self._parameters.notable_gain)

    def _margins_without(self, team: Team, window: Window, best: Schedule, minutes: Floats) -> MarginalGains:
        """The other relocations run with nobody aboard, as the gap would strand the team."""
        tasks, evaluator = best.tasks, self._context.evaluator
        within = (tasks["car"] == team.car) & (tasks["minute"] >= window.begin) & (tasks["minute"] < window.end)
        others = tasks[(tasks["kind"] == RELOCATION) & ~within]
        others["person"] = NOBODY
        depth = min(self._parameters.loads_from_one_station * max(1, len(team.shifts) - 1), int(best.capacity.max()))
        days = evaluator.some_days(evaluator.share_for(self._parameters.days_for_gains), self._context.rng)
        return evaluator.marginal_gains(
            self._roster.schedule(best.distribution, others), days, minutes, window.stations, depth
        )

    def _search(self, team: Team, window: Window, best: Schedule, visits: Visits) -> Legs | None:
        parameters, evaluator, stations = self._parameters.window, self._context.evaluator, window.stations
        step = (window.end + self._windows.typical_leg - window.begin) / TIMES
        minutes = window.begin + step * (0.5 + np.arange(TIMES))
        margins = self._margins_without(team, window, best, minutes)
        columns = [
            ANYWHERE if station == ANYWHERE else int(np.searchsorted(stations, station))
            for station in (window.start_station, window.end_station)
        ]

        def anneal_once(run: tuple[float, int]) -> tuple[float, Legs]:
            routes, hints = new_routes(visits), np.zeros(len(stations), dtype=HINT)
            legs, surplus = np.zeros(routes.shape[1] + 2, dtype=LEG), np.zeros(len(stations), dtype=SURPLUS)
            crew = TeamWindow(
                window=window,
                start_column=columns[0],
                end_column=columns[1],
                rules=self._roster.rules,
                margins=margins,
                first_minute=float(minutes[0]),
                minutes_a_time=step,
                shifts=team.shifts,
                breaks=team.breaks,
                alone_from=team.alone_from,
                legs=legs,
                surplus=surplus,
            )
            temperature, longest_wait = self._context.price(run[0]), 2 * self._windows.typical_leg
            search = Annealing(
                routes, hints, KINDS_FOR_LEGS, 0, 0.0, longest_wait, temperature, parameters.changes, run[1]
            )
            return search_team_route(crew, search, len(visits)), legs[: np.argmax(legs["origin"] == ANYWHERE)]

        runs = [(temperature, int(self._context.rng.integers(2**31))) for temperature in parameters.temperatures]
        value, legs = max(evaluator.pool.map(anneal_once, runs), key=lambda result: result[0])
        evaluator.meter.work += CALL_WORK + len(runs) * parameters.changes * (len(legs) + 2) * WORK_OF_A_LEG
        legs["origin"], legs["destination"] = stations[legs["origin"]], stations[legs["destination"]]
        return None if value == IMPOSSIBLE else legs


def _as_visits(team: Team, legs: Legs, window: Window) -> Visits:
    """Where each leg starts and the wait there, and where the last one ends."""
    earliest = np.append(max(window.begin, window.ready), team.car_tasks(legs)["ends"][:-1])
    visits = np.zeros(len(legs) + bool(len(legs)), dtype=VISIT)
    visits["station"] = np.searchsorted(window.stations, np.append(legs["origin"], legs["destination"][-1:]))
    visits["wait"][: len(legs)] = waits_for(legs["minute"], earliest)
    return visits
