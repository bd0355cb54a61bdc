"""Who can be hired: head counts for each of the day's shifts, within the limits, and who shares a van or a car."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, count, islice

from lastmile.demand.day_types import day_type
from lastmile.domain.orders import Absence
from lastmile.domain.plan import Plan, Worker, is_a_letter, worker_name
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.settings import Settings
from lastmile.settings.relocation import SHIFT_DAYS, Shift

HeadCounts = tuple[int, ...]
"""People for each of the day's shifts."""


def shifts_on(date: dt.date, settings: Settings) -> list[Shift]:
    """The shifts that begin on a service date, each with a name for every required person."""
    terms = settings.relocation
    if not terms.traits.has_workers:
        return []
    name = "holiday" if day_type(date, settings.demand) == "holiday" else SHIFT_DAYS[date.weekday()]
    return [shift for shift in _with_letters(terms.shifts) if name in shift.days]


@lru_cache(maxsize=16)
def _with_letters(shifts: tuple[Shift, ...]) -> list[Shift]:
    """Unnamed people get the first letters that no shift on one of their days has, so a letter holds all week."""
    named = list(shifts)
    for position, shift in enumerate(shifts):
        taken = {name for other in named if set(other.days) & set(shift.days) for name in other.names}
        letters = islice(_free_letters(taken), max(0, shift.min_staff - len(shift.names)))
        named[position] = shift.model_copy(update={"names": (*shift.names, *letters)})
    return named


def _free_letters(taken: Collection[str]) -> Iterator[str]:
    return (letter for letter in map(worker_name, count()) if letter not in taken)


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
    named = {name for shift in shifts_on(problem.day.date, problem.settings) for name in shift.names}
    reliefs = {worker.name for worker in problem.orders.on_duty} - named
    counts = [0] * len(kinds)
    for worker in workers:
        alike = [shift for shift, kind in enumerate(kinds) if kind.has_the_same_hours(worker)]
        short_of_staff = [shift for shift in alike if counts[shift] < required[shift]]
        if alike and worker.name not in reliefs:
            counts[(short_of_staff or alike)[0]] += 1
    return tuple(counts)


def hire(problem: Problem, counts: HeadCounts) -> tuple[Worker, ...]:
    """Workers for these head counts, shift by shift, and then those called in. Each has a van or a team's car."""
    workers = _hire_for_shifts(problem, counts)
    names = {worker.name for worker in workers}
    reliefs = [worker for worker in problem.orders.on_duty if worker.name not in names]
    return _with_vehicles(problem, workers, reliefs)


def rehire(problem: Problem, in_force: Plan, minute: float) -> tuple[Worker, ...]:
    """The people of a running day, under its present shifts and orders. Whoever stays keeps their name and vehicle.

    Someone whose shift is gone works until this minute, and is left out if they have not begun.
    """
    counts = tuple(map(max, required_counts(problem), counts_of(problem, in_force.workers)))
    if not _is_within_limits(problem, counts):
        counts = required_counts(problem)
    wanted = {worker.name: worker for worker in _with_former_letters(problem, counts, in_force.workers)}
    for called_in in problem.orders.on_duty:
        on_shift = wanted.get(called_in.name, called_in)
        wanted[called_in.name] = replace(on_shift, end=max(on_shift.end, called_in.end))

    staying = []
    for former in in_force.workers:
        if worker := wanted.pop(former.name, None):
            staying.append(replace(former, begin=worker.begin, end=worker.end, breaks=worker.breaks))
        elif former.begin < minute:
            staying.append(replace(former, end=min(former.end, minute)))
    return _with_vehicles(problem, staying, list(wanted.values()))


def _with_former_letters(problem: Problem, counts: HeadCounts, former: Sequence[Worker]) -> list[Worker]:
    """The shifts' workers. Adding or removing a shift would move the letters, so unchanged shifts keep theirs."""
    given = {name for shift in problem.settings.relocation.shifts for name in shift.names}
    called_in = {worker.name for worker in problem.orders.on_duty}
    hired = _hire_for_shifts(problem, counts)
    lettered = [worker for worker in former if worker.name not in given and is_a_letter(worker.name)]
    names: dict[int, str] = {}
    for fits in (Worker.has_the_same_hours, _begins_or_ends_alike):
        for position, worker in enumerate(hired):
            same = next((other for other in lettered if fits(other, worker)), None)
            if same and worker.name not in given and position not in names:
                names[position] = same.name
                lettered.remove(same)
    spare_letters = _free_letters({*names.values(), *called_in, *(worker.name for worker in hired)})
    for position, worker in enumerate(hired):
        if position not in names:
            names[position] = next(spare_letters) if worker.name in names.values() else worker.name
    return [replace(worker, name=names[position]) for position, worker in enumerate(hired)]


def _begins_or_ends_alike(first: Worker, second: Worker) -> bool:
    return first.begin == second.begin or first.end == second.end


def _hire_for_shifts(problem: Problem, counts: HeadCounts) -> list[Worker]:
    kinds = _kinds_of_worker(problem)
    names = _names_for(problem, counts)
    has_vans = problem.traits.has_vans
    staff_cars = problem.settings.relocation.staff_cars
    vehicle_count = sum(counts) if has_vans else min(staff_cars, sum(counts))
    users: list[list[Worker]] = [[] for _ in range(vehicle_count)]
    hired: dict[int, Worker] = {}
    for shift in sorted(range(len(kinds)), key=lambda shift: kinds[shift].begin):
        first = sum(counts[:shift])
        people = counts[shift]
        crews = people if has_vans else min(people, staff_cars, max(1, people // 2))
        for crew in range(crews):
            vehicle = _vehicle_for(kinds[shift], users, joins_others=not has_vans and people == 1)
            for position in range(first + crew, first + people, crews):
                hired[position] = replace(kinds[shift], name=names[position], vehicle=vehicle + 1)
                users[vehicle].append(hired[position])
    return [hired[position] for position in sorted(hired)]


def _names_for(problem: Problem, counts: HeadCounts) -> list[str]:
    """Shift by shift. People beyond a shift's names get the letters that are left."""
    shifts = shifts_on(problem.day.date, problem.settings)
    taken = {name for shift in shifts for name in shift.names} | {worker.name for worker in problem.orders.on_duty}
    spare_letters = _free_letters(taken)
    names: list[str] = []
    for shift, people in zip(shifts, counts, strict=True):
        names += islice(chain(shift.names, spare_letters), people)
    return names


def _with_vehicles(problem: Problem, placed: list[Worker], newcomers: list[Worker]) -> tuple[Worker, ...]:
    """The workers, where each newcomer, and whoever cannot keep their van or car, has one that can be used."""
    with_vehicle = _with_a_car if problem.traits.has_teams else _with_a_van
    workers: list[Worker] = []
    for worker in placed + newcomers:
        workers.append(with_vehicle(problem, worker, workers, is_new=len(workers) >= len(placed)))
    return tuple(workers)


def _with_a_car(problem: Problem, worker: Worker, others: list[Worker], *, is_new: bool) -> Worker:
    cars = problem.settings.relocation.staff_cars
    if not is_new and worker.vehicle <= cars:
        return worker
    at_work = [other for other in others if not problem.orders.is_off_for_good(other)]
    users = [[other for other in at_work if other.vehicle == car] for car in range(1, cars + 1)]
    return replace(worker, vehicle=1 + _vehicle_for(worker, users, joins_others=True))


def _with_a_van(problem: Problem, worker: Worker, others: list[Worker], *, is_new: bool) -> Worker:
    """A driver keeps their van unless someone else needs it then, or they were called in after it went off duty."""
    orders = problem.orders

    def is_taken(van: int) -> bool:
        drivers = [other for other in others if other.vehicle == van and not orders.is_off_for_good(other)]
        return any(_overlap(worker, driver) for driver in drivers)

    def breakdowns(van: int) -> list[Absence]:
        driver = replace(worker, vehicle=van)
        return [absence for absence in orders.absences if absence.who == van and absence.applies_to(driver)]

    has_another = any(worker.name in absence.called_in_since for absence in breakdowns(worker.vehicle))
    must_give_way = is_taken(worker.vehicle) and not orders.is_off_for_good(worker)
    if not (is_new or has_another or must_give_way):
        return worker
    return replace(worker, vehicle=next(van for van in count(1) if not is_taken(van) and not breakdowns(van)))


def _overlap(first: Worker, second: Worker) -> float:
    """The minutes in which both are on their shifts."""
    return max(0.0, min(first.end, second.end) - max(first.begin, second.begin))


def _vehicle_for(worker: Worker, users: list[list[Worker]], *, joins_others: bool) -> int:
    """The vehicle that is least in use during the shift, or with `joins_others` the one that is most in use."""
    minutes_in_use = [sum(_overlap(worker, other) for other in workers) for workers in users]
    return minutes_in_use.index(max(minutes_in_use) if joins_others else min(minutes_in_use))


def larger_counts(problem: Problem, counts: HeadCounts, most_added: int) -> Iterator[HeadCounts]:
    """Each allowed way to add up to `most_added` people to one shift in which tasks can be done."""
    for shift, kind in enumerate(_kinds_of_worker(problem)):
        if not problem.working_part(kind.begin, kind.end):
            continue
        for added in range(1, most_added + 1):
            larger = (*counts[:shift], counts[shift] + added, *counts[shift + 1 :])
            if _is_within_limits(problem, larger):
                yield larger


def _is_within_limits(problem: Problem, counts: HeadCounts) -> bool:
    """Whether the head counts keep to `max_staff` and `max_labour_cost`. People who are called in do not count."""
    terms = problem.settings.relocation
    wages = problem.wages(_hire_for_shifts(problem, counts))
    return sum(counts) <= terms.max_staff and wages <= terms.max_labour_cost + 1e-6
