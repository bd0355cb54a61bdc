"""Who can be hired: head counts for each of the day's shifts, within the limits, and who shares a van or a car."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lastmile.demand.day_types import day_type
from lastmile.domain.plan import Worker, worker_name
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.settings import Settings
from lastmile.settings.relocation import SHIFT_DAYS, Shift

HeadCounts = tuple[int, ...]
"""People for each of the day's shifts."""


def shifts_on(date: dt.date, settings: Settings) -> list[Shift]:
    """The shifts that begin on a service date."""
    terms = settings.relocation
    if not terms.traits.has_workers:
        return []
    name = "holiday" if day_type(date, settings.demand) == "holiday" else SHIFT_DAYS[date.weekday()]
    return [shift for shift in terms.shifts if name in shift.days]


def unnamed_worker(day: ServiceDay, shift: Shift) -> Worker:
    """A worker of that shift who has no name yet. Breaks follow the clock on the wall."""
    begin, end = day.shift_span(shift)
    begins_at = day.at(begin)
    pauses = [
        [day.minute_of((begins_at + dt.timedelta(minutes=minute)).astimezone(dt.UTC)) for minute in pause]
        for pause in shift.break_minutes
    ]
    return Worker("", begin, end, tuple((first, last) for first, last in pauses if first < last))


def _kinds_of_worker(problem: Problem) -> list[Worker]:
    return [unnamed_worker(problem.day, shift) for shift in shifts_on(problem.day.date, problem.settings)]


def first_work(problem: Problem) -> float:
    """The minute at which the day opens or its first shift begins. Driverless moves begin at the last closing."""
    if problem.traits.is_driverless:
        return problem.last_closing
    return min([float(problem.day.opens), *(kind.begin for kind in _kinds_of_worker(problem))])


def required_counts(problem: Problem) -> HeadCounts:
    """The `min_staff` of each of the day's shifts."""
    return tuple(shift.min_staff for shift in shifts_on(problem.day.date, problem.settings))


def required_workers(problem: Problem) -> tuple[Worker, ...]:
    """The people who work in any case."""
    return hire(problem, required_counts(problem))


def counts_of(problem: Problem, workers: Iterable[Worker]) -> HeadCounts:
    """How many of the workers each shift has. Where two shifts are alike, each gets its required people first."""
    kinds = _kinds_of_worker(problem)
    required = required_counts(problem)
    counts = [0] * len(kinds)
    for worker in workers:
        unnamed = Worker("", worker.begin, worker.end, worker.breaks)
        alike = [shift for shift, kind in enumerate(kinds) if kind == unnamed]
        short_of_staff = [shift for shift in alike if counts[shift] < required[shift]]
        counts[(short_of_staff or alike)[0]] += 1
    return tuple(counts)


def hire(problem: Problem, counts: HeadCounts) -> tuple[Worker, ...]:
    """Workers for these head counts, named shift by shift, each with a van or a team's car."""
    kinds = _kinds_of_worker(problem)
    has_vans = problem.traits.has_vans
    staff_cars = problem.settings.relocation.staff_cars
    vehicle_count = sum(counts) if has_vans else min(staff_cars, sum(counts))
    users: list[list[Worker]] = [[] for _ in range(vehicle_count)]
    hired: dict[int, Worker] = {}
    for shift in sorted(range(len(kinds)), key=lambda shift: kinds[shift].begin):
        first = sum(counts[:shift])
        count = counts[shift]
        crews = count if has_vans else min(count, staff_cars, max(1, count // 2))
        for crew in range(crews):
            vehicle = _vehicle_for(kinds[shift], users, joins_others=not has_vans and count == 1)
            for position in range(first + crew, first + count, crews):
                hired[position] = replace(kinds[shift], name=worker_name(position), vehicle=vehicle + 1)
                users[vehicle].append(hired[position])
    return tuple(hired[position] for position in sorted(hired))


def _vehicle_for(worker: Worker, users: list[list[Worker]], *, joins_others: bool) -> int:
    """The vehicle that is least in use during the shift, or with `joins_others` the one that is most in use."""

    def overlap(other: Worker) -> float:
        return max(0.0, min(worker.end, other.end) - max(worker.begin, other.begin))

    minutes_in_use = [sum(map(overlap, workers)) for workers in users]
    return minutes_in_use.index(max(minutes_in_use) if joins_others else min(minutes_in_use))


def larger_counts(problem: Problem, counts: HeadCounts, most_added: int) -> Iterator[HeadCounts]:
    """Each allowed way to add up to `most_added` people to one shift in which tasks can be done."""
    terms = problem.settings.relocation
    for shift, kind in enumerate(_kinds_of_worker(problem)):
        if not problem.working_part(kind.begin, kind.end):
            continue
        for added in range(1, most_added + 1):
            larger = (*counts[:shift], counts[shift] + added, *counts[shift + 1 :])
            if sum(larger) <= terms.max_staff and problem.wages(hire(problem, larger)) <= terms.max_labour_cost + 1e-6:
                yield larger
