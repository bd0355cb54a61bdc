"""A plan, laid out as arrays for the compiled simulator. Stations and workers are positions in their lists."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.simulation.breaches import Looks
from lastmile.simulation.rules import Rules, leg_minutes, paid_minutes, stop_minutes, upkeep_minutes
from lastmile.simulation.upkeep import UpkeepTerms

RELOCATION, STAFF_CAR, VAN_STOP, UNLOAD = range(4)
"""The kinds of task. UNLOAD is in no plan: it is the end of a van's route, where it leaves all that it carries."""
NOBODY = -1
MOST_RIDERS = 62
"""The workers that a task's `riders` has bits for."""

TASK = np.dtype(
    [
        ("kind", "i8"),
        ("minute", "f8"),
        ("ends", "f8"),
        ("origin", "i8"),
        ("destination", "i8"),
        ("person", "i8"),  # the worker who drives a relocation or a van, or NOBODY
        ("riders", "i8"),  # one bit for each worker in the staff car
        ("car", "i8"),  # the team's staff car, counting from 0
        ("target", "i8"),  # the level to which a van brings the station
        ("limit", "i8"),  # the most vehicles that it may move there; with the rules' spare, it can exceed a load
        ("swap", "i4"),  # the most batteries that it may swap first
        ("collect", "i4"),  # and the most broken vehicles that it may take
        ("cost", "f8"),  # of the leg; for a van, of the drive there
    ]
)
Tasks = NDArray[np.void]

CREW = np.dtype(
    [
        ("place", "i8"),  # where the worker can first begin something
        ("free_at", "f8"),  # and when
        ("load", "i8"),  # the vehicles in their van then
        ("end", "f8"),  # of their shift
        ("broken", "i8"),  # the broken vehicles in their van at first
        ("batteries", "i8"),  # and the charged batteries
    ]
)
Crews = NDArray[np.void]


class Schedule(NamedTuple):
    """A start and the tasks that follow it."""

    capacity: Ints
    """With the spaces of the vehicles that wait for upkeep."""
    distribution: Ints
    """The parked vehicles at the start."""
    tasks: Tasks
    events: Ints
    """In order of time: `t` starts task `t`, and `~t`, which is negative, ends it. Only relocations have an end."""
    event_minutes: Floats
    crews: Crews
    """One for each worker."""
    car_places: Ints
    """Where each staff car starts."""
    van_capacity: int
    nearest_public: Ints
    """For each station, those to which a rider can be diverted, the nearest first."""
    upkeep: UpkeepTerms
    looks: Looks


def no_tasks() -> Tasks:
    return np.zeros(0, dtype=TASK)


@inlined
def is_by_van(task: np.void) -> bool:
    """Whether a task is a van's stop or its unloading."""
    return bool(task["kind"] >= VAN_STOP)


@inlined
def task_of(event: int) -> int:
    """The position of the task that an event starts or ends."""
    return event if event >= 0 else ~event


def order_events(tasks: Tasks) -> tuple[Ints, Floats]:
    """A schedule's events in order, and their minutes.

    At one moment relocations arrive first, then vans unload, then tasks start in their order, staff cars last.
    """
    arriving, unloading, starting, car_leaving = range(4)
    kind = tasks["kind"]
    all_tasks = np.arange(len(tasks))
    relocations = np.flatnonzero(kind == RELOCATION)

    start_phases = np.full(len(tasks), starting)
    start_phases[kind == UNLOAD] = unloading
    start_phases[kind == STAFF_CAR] = car_leaving
    # A relocation that takes no time must still start before it ends.
    takes_no_time = tasks["ends"][relocations] <= tasks["minute"][relocations]
    end_phases = np.where(takes_no_time, starting, arriving)

    events = np.append(all_tasks, ~relocations)
    minutes = np.append(tasks["minute"], tasks["ends"][relocations])
    order = np.lexsort((np.append(all_tasks, relocations), np.append(start_phases, end_phases), minutes))
    return events[order], minutes[order]


@rule
def minutes_of_stop(rules: Rules, stop: np.void) -> float:
    """All the minutes that are set aside for a van's stop."""
    return stop_minutes(rules, stop["limit"]) + upkeep_minutes(rules, stop["swap"], stop["collect"])


@compiled
def time_and_price(rules: Rules, tasks: Tasks, crews: Crews) -> None:
    """Fill in `ends` and `cost`. Each van's stops must stand in order of time, and `crews` is moved along them."""
    for task in tasks:
        if is_by_van(task):
            van = crews[task["person"]]
            lasts = minutes_of_stop(rules, task) if task["kind"] == VAN_STOP else 0.0
            task["cost"] = rules.cost_per_minute * paid_minutes(rules, van["place"], task["origin"], van["free_at"])
            task["ends"] = task["minute"] + lasts
            van["place"] = task["origin"]
            van["free_at"] = task["ends"]
        else:
            rate = rules.car_cost_per_minute if task["kind"] == STAFF_CAR else rules.cost_per_minute
            task["cost"] = rate * paid_minutes(rules, task["origin"], task["destination"], task["minute"])
            task["ends"] = task["minute"] + leg_minutes(rules, task["origin"], task["destination"], task["minute"])
