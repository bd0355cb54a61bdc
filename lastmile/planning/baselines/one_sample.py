"""The paper's plan: the day model's answer to one sampled day."""

import time
from dataclasses import replace

import numpy as np

from lastmile.daymodel.clustering import cluster_stations
from lastmile.daymodel.solution import Leg, Solution
from lastmile.daymodel.solve import solve
from lastmile.demand.poisson import poisson_day
from lastmile.domain.demand import Rates
from lastmile.domain.fares import lost_request_price
from lastmile.domain.plan import Plan, Task, Worker, worker_name
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Status
from lastmile.planning.baselines.day_instance import INTERVAL_MINUTES, day_instance, hourly_drives, modelled_shifts
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import by_station, fill_up
from lastmile.planning.staffing import hire, required_counts
from lastmile.simulation.roster import Roster

SHARE_OF_TIME_FOR_CLUSTERING = 0.5


def one_sample_plan(problem: Problem, rates: Rates, *, seed: int, time_limit: float) -> tuple[Plan, Status]:
    """As in the paper, staff move between clusters and autonomous vehicles between stations. Vans get no tasks."""
    started, clustering_limit = time.monotonic(), SHARE_OF_TIME_FOR_CLUSTERING * time_limit
    clustering = None
    if modelled_shifts(problem):
        clustering = cluster_stations(hourly_drives(problem), seed=seed, time_limit=clustering_limit)
    spent = time.monotonic() - started

    requests = poisson_day(rates, problem, np.random.default_rng(seed))
    lost_request_cost = lost_request_price(problem.settings)
    instance = day_instance(problem, requests, clustering=clustering, lost_request_cost=lost_request_cost)
    solution = solve(instance, time_limit=max(0, time_limit - spent))
    return plan_of(problem, solution), "time_limit" if solution.timed_out or spent >= clustering_limit else "complete"


def plan_of(problem: Problem, solution: Solution) -> Plan:
    """A solution of `day_instance` with the whole fleet placed, people named, and tasks in real minutes."""
    used = np.array([solution.distribution.get(station.id, 0) for station in problem.stations])
    workers, names = _payroll(problem, solution)
    # Between clusters a leg may return to its station, which is only a way of waiting.
    tasks = [_task(problem, leg, names) for leg in solution.legs if leg.origin != leg.destination]
    distribution, roster = Reset(problem).toward(fill_up(problem, used)), Roster(problem, workers)
    return roster.plan_of(roster.schedule_of(Plan(by_station(problem, distribution), tuple(tasks), workers)))


def _payroll(problem: Problem, solution: Solution) -> tuple[tuple[Worker, ...], list[str]]:
    """Everyone who is paid, and the name of each person of the solution."""
    positions = list(modelled_shifts(problem))
    shifts = [positions[person.shift] for person in solution.staff]
    counts = tuple(max(least, shifts.count(shift)) for shift, least in enumerate(required_counts(problem)))
    # `hire` names people shift by shift.
    names = [worker_name(sum(counts[:shift]) + shifts[:person].count(shift)) for person, shift in enumerate(shifts)]
    workers = hire(problem, counts)
    one_team = problem.traits.has_teams
    return tuple(replace(worker, vehicle=1) for worker in workers) if one_team else workers, names


def _task(problem: Problem, leg: Leg, names: list[str]) -> Task:
    """Its end is left for the roster to work out."""
    minute = float(problem.day.opens + leg.depart * INTERVAL_MINUTES)
    return Task(leg.kind, minute, minute, leg.origin, leg.destination, tuple(names[person] for person in leg.staff))
