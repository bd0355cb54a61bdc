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
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Status
from lastmile.planning.baselines.day_instance import INTERVAL_MINUTES, day_instance, hourly_drives, modelled_shifts
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import by_station, fill_up
from lastmile.planning.staffing import hire, required_counts
from lastmile.simulation.roster import Roster

SHARE_OF_TIME_FOR_CLUSTERING = 0.5


def one_sample_plan(problem: Problem, rates: Rates, *, seed: int, time_limit: float) -> tuple[Plan, Status]:
    """The plan for one Poisson day, and whether it was finished within `time_limit` seconds.

    As in the paper, staff move between clusters and autonomous vehicles between stations. Vans get no tasks.
    """
    started = time.monotonic()
    clustering_limit = SHARE_OF_TIME_FOR_CLUSTERING * time_limit
    clustering = None
    if modelled_shifts(problem):
        clustering = cluster_stations(hourly_drives(problem), seed=seed, time_limit=clustering_limit)
    clustering_seconds = time.monotonic() - started

    requests = poisson_day(rates, problem, np.random.default_rng(seed))
    lost_request_cost = lost_request_price(problem.settings)
    instance = day_instance(problem, requests, clustering=clustering, lost_request_cost=lost_request_cost)
    solution = solve(instance, time_limit=max(0, time_limit - clustering_seconds))
    timed_out = solution.timed_out or clustering_seconds >= clustering_limit
    status: Status = "time_limit" if timed_out else "complete"
    return plan_of(problem, solution), status


def plan_of(problem: Problem, solution: Solution) -> Plan:
    """A solution of `day_instance` as a plan: the whole fleet is placed, people have names, and times are minutes."""
    used = np.array([solution.distribution.get(station.id, 0) for station in problem.stations])
    distribution = Reset(problem).toward(fill_up(problem, used))
    workers, names = _payroll(problem, solution)
    # Between clusters a leg may return to its station, which is only a way of waiting.
    tasks = tuple(_task(problem, leg, names) for leg in solution.legs if leg.origin != leg.destination)
    draft = Plan(by_station(problem, distribution), tasks, workers)
    # The way through a schedule works out when each task ends.
    roster = Roster(problem, workers)
    return roster.plan_of(roster.schedule_of(draft))


def _payroll(problem: Problem, solution: Solution) -> tuple[tuple[Worker, ...], list[str]]:
    """All the workers who are paid, and the worker's name for each person of the solution."""
    day_shifts = list(modelled_shifts(problem))
    shift_of_person = [day_shifts[person.shift] for person in solution.staff]
    counts = tuple(max(least, shift_of_person.count(shift)) for shift, least in enumerate(required_counts(problem)))
    workers = hire(problem, counts)
    if problem.traits.has_teams:
        # The day model has one staff car.
        workers = tuple(replace(worker, vehicle=1) for worker in workers)

    # `hire` names workers shift by shift.
    names = []
    for person, shift in enumerate(shift_of_person):
        on_earlier_shifts = sum(counts[:shift])
        earlier_on_this_shift = shift_of_person[:person].count(shift)
        names.append(workers[on_earlier_shifts + earlier_on_this_shift].name)
    return workers, names


def _task(problem: Problem, leg: Leg, names: list[str]) -> Task:
    """The leg as a task, whose end is not worked out yet."""
    minute = float(problem.day.opens + leg.depart * INTERVAL_MINUTES)
    staff = tuple(names[person] for person in leg.staff)
    return Task(leg.kind, minute, minute, leg.origin, leg.destination, staff)
