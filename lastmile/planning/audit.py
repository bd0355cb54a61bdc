"""The check that every plan passes before it is published. It shares no code with the search."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from lastmile.demand.day_types import day_type
from lastmile.domain.plan import Plan, Span, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.errors import AuditError
from lastmile.settings.relocation import SHIFT_DAYS

TOLERANCE = 1e-6
FORECAST_TOLERANCE = 0.5
"""In vehicles or batteries, since each stop's forecasts are rounded."""

ShiftTimes = tuple[float, float, tuple[Span, ...]]
"""The minutes at which a shift begins and ends, and its breaks."""


def audit(problem: Problem, plan: Plan) -> None:
    """Raise `AuditError` if the plan cannot be carried out."""
    if faults := plan_faults(problem, plan):
        listed = "".join(f"\n  {fault}" for fault in faults[:10])
        raise AuditError(f"The plan for {problem.day.date} cannot be carried out and was not published:{listed}")


def plan_faults(problem: Problem, plan: Plan) -> list[str]:
    """Each reason why the plan cannot be carried out from its start, even on a day when nothing is skipped."""
    faults = [*_distribution_faults(problem, plan), *_payroll_faults(problem, plan), *_vehicle_faults(problem, plan)]
    task_faults = [
        f"{_describe(problem, task)}: {fault}" for task in plan.tasks for fault in _task_faults(problem, plan, task)
    ]
    # Itineraries and orders can only be checked on sound tasks.
    return faults + (task_faults or [*_itinerary_faults(problem, plan), *_order_faults(problem, plan)])


def unkept_orders(problem: Problem, plan: Plan) -> list[str]:
    """A warning for each ordered visit that the plan does not make. All other orders are kept, or the audit fails."""
    names = {station.id: station.name for station in problem.stations + problem.closed_stations}
    tomorrows_opening = problem.day.minute_of(problem.day.later_by(1).opening)
    warnings = []
    for visit in problem.orders.visits:
        can_wait = visit.until > tomorrows_opening
        if not can_wait and not any(visit.is_made_by(task) for task in plan.tasks):
            by_whom = f" by {visit.name}" if visit.name else ""
            warnings.append(
                f"The order {visit.event_id} cannot be kept: {names.get(visit.station, visit.station)} gets no visit"
                f"{by_whom} before {problem.day.at(visit.until):%Y-%m-%d %H:%M}. Allow more time, or cancel it."
            )
    return warnings


def _order_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """Tasks at stations that are closed or to be avoided, and tasks for people who are off duty."""
    orders = problem.orders
    out_of_service = {station.id for station in problem.closed_stations}
    for task in plan.tasks:
        faults = []
        if task.kind != "staff_car":
            arrives = task.minute if task.kind == "van_stop" else _finishes(problem, task)
            for station, minute in {task.origin: task.minute, task.destination: arrives}.items():
                if minute < orders.avoided.get(station, minute) - TOLERANCE:
                    faults.append(f"{station} is to be avoided")
                if station in out_of_service:
                    faults.append(f"{station} is out of service")
            delivers = task.kind == "relocation" or task.target
            if delivers and arrives < orders.closed.get(task.destination, arrives) - TOLERANCE:
                faults.append(f"{task.destination} is closed, so its vehicles may only be fetched")
        for worker in plan.workers:
            if worker.name in task.staff and task.minute < orders.absent_until(worker) - TOLERANCE:
                faults.append(f"{worker.name} is off duty")
        yield from (f"{_describe(problem, task)}: {fault}" for fault in faults)


def _distribution_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """Without a reset the distribution is a forecast, and a station may be overfull as it stands."""
    is_an_order = problem.start.levels is None
    if is_an_order and not problem.settings.overnight.reset:
        yield "there is no reset, and the plan does not start from where the vehicles stand"
    if is_an_order and (placed := sum(plan.distribution.values())) != problem.fleet:
        yield f"the distribution places {placed} of {problem.fleet} vehicles"
    for station, vehicles in plan.distribution.items():
        if station not in problem.index:
            yield f"the distribution names station {station}, which is unknown or closed"
        elif not _is_count(vehicles) or (is_an_order and vehicles > problem.capacity[problem.index[station]]):
            yield f"station {station} cannot hold {vehicles} vehicles"


def _required_staff(problem: Problem) -> Counter[ShiftTimes]:
    """The `min_staff` of each of the day's shifts."""
    required: Counter[ShiftTimes] = Counter()
    if not problem.traits.has_workers:
        return required
    day = problem.day
    is_holiday = day_type(day.date, problem.settings.demand) == "holiday"
    today = "holiday" if is_holiday else SHIFT_DAYS[day.date.weekday()]
    for shift in problem.settings.relocation.shifts:
        if today in shift.days:
            begin, end = day.shift_span(shift)
            on_the_clock = [[day.at(begin) + dt.timedelta(minutes=at) for at in pause] for pause in shift.break_minutes]
            breaks = [(day.minute_of(first), day.minute_of(last)) for first, last in on_the_clock]
            required[begin, end, tuple((first, last) for first, last in breaks if first < last)] += shift.min_staff
    return required


def _payroll_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    terms = problem.settings.relocation
    required = _required_staff(problem)
    called_in = {worker.name: worker.end for worker in problem.orders.on_duty}
    # Whoever has gone home, or is called in, need not match a shift.
    on_shift = [worker for worker in plan.workers if worker.name not in called_in and worker.end > problem.start.minute]
    required = Counter({times: people for times, people in required.items() if times[1] > problem.start.minute})
    hired = Counter((worker.begin, worker.end, worker.breaks) for worker in on_shift)
    latest_shift_end = max((end for _, end, _ in required), default=problem.start.minute)
    if any(worker.end > max(called_in.get(worker.name, 0), latest_shift_end) for worker in plan.workers):
        yield "someone works on after every shift, and longer than they were called in"
    if hired.keys() - required.keys():
        yield "someone is hired outside every shift of the day, or without its breaks"
    if (required - hired).total() > len(called_in):
        yield "a shift is short of its min_staff"
    if len({worker.name for worker in plan.workers if worker.name}) != len(plan.workers):
        yield "each worker needs a name of their own"
    if len(on_shift) > terms.max_staff:
        yield f"{len(on_shift)} people exceed max_staff ({terms.max_staff})"
    # The required shifts are paid in full even on the night that has an extra hour.
    wages = problem.wages(on_shift)
    if hired - required and wages > terms.max_labour_cost + TOLERANCE:
        yield f"wages of {wages:g} exceed max_labour_cost ({terms.max_labour_cost:g})"


def _vehicle_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    terms = problem.settings.relocation
    if plan.workers and plan.base != terms.base:
        yield f"the crews' base is {terms.base}, and not {plan.base}"
    if terms.traits.has_teams and any(not 1 <= worker.vehicle <= terms.staff_cars for worker in plan.workers):
        yield f"a team lacks one of the {terms.staff_cars} staff_cars"
    if terms.traits.has_vans:
        can_drive = [worker for worker in plan.workers if not problem.orders.is_off_for_good(worker)]
        for first, second in combinations(can_drive, 2):
            overlap = max(first.begin, second.begin) < min(first.end, second.end)
            if first.vehicle == second.vehicle and overlap:
                yield f"{first.name} and {second.name} drive van {first.vehicle} at once"


def _task_faults(problem: Problem, plan: Plan, task: Task) -> Iterator[str]:
    terms = problem.settings.relocation
    day = problem.day
    if task.kind not in terms.traits.task_kinds:
        yield f"mode {terms.mode} has no such task"
    elif problem.settings.overnight.reset and not day.opens <= task.minute < day.closes:
        yield "outside the service hours"
    elif task.minute < problem.start.minute:
        yield "before the plan's start"
    elif terms.traits.is_driverless and task.minute >= day.closes:
        yield "after closing, which is the next plan's time"
    elif task.origin not in problem.index or task.destination not in problem.index:
        yield "a station is unknown or closed"
    elif (task.origin == task.destination) != (task.kind == "van_stop"):
        yield "a leg must join two stations, and a stop be at one"
    elif task.kind == "van_stop" and not _is_count(task.target):
        yield f"the target {task.target} is no whole number of vehicles"
    elif not 0 <= task.head_start <= problem.head_start + TOLERANCE:
        yield f"it may begin {task.head_start:g} minutes before it is expected to"
    elif task.limit is not None and not (_is_count(task.limit) and task.limit <= terms.van_capacity):
        yield f"the limit {task.limit} is no number of vehicles that the van can carry"
    elif fault := _upkeep_fault(problem, task):
        yield fault
    elif not _has_the_right_people(task, plan, driverless=terms.traits.is_driverless):
        yield f"the wrong people are aboard ({', '.join(task.staff) or 'nobody'})"


def _upkeep_fault(problem: Problem, task: Task) -> str | None:
    upkeep = problem.settings.upkeep
    terms = problem.settings.relocation
    is_in_the_field = task.kind == "van_stop" and task.origin != terms.base
    batteries = upkeep.batteries_per_van if is_in_the_field else 0
    room = terms.van_capacity if is_in_the_field and upkeep.repair_hours is not None else 0
    if not (_is_count(task.swap) and task.swap <= batteries):
        return f"it is to swap {task.swap} batteries, and {batteries} can be swapped there"
    if not (_is_count(task.collect) and task.collect <= room):
        return f"it is to collect {task.collect} broken vehicles, and {room} can be collected there"
    return None


def _cargo_faults(problem: Problem, worker: Worker, chain: list[Task]) -> Iterator[str]:
    """A van that is expected to use more batteries or more room than it has. A stop's own numbers are only limits."""
    terms = problem.settings.relocation
    full = problem.settings.upkeep.batteries_per_van
    crew = problem.start.crews.get(worker.name)
    batteries: float = full if crew is None or crew.batteries is None else crew.batteries
    broken: float = crew.broken if crew else 0
    for task in chain:
        batteries = full if task.origin == terms.base else batteries - task.expected_swaps
        broken = 0 if task.origin == terms.base else broken + task.expected_collections
        if batteries < -FORECAST_TOLERANCE:
            yield f"{_describe(problem, task)}: {worker.name} has no batteries left"
        if broken + (task.expected_load or 0) > terms.van_capacity + FORECAST_TOLERANCE:
            yield f"{_describe(problem, task)}: {worker.name} has no room left"


def _has_the_right_people(task: Task, plan: Plan, *, driverless: bool) -> bool:
    if driverless:
        return not task.staff
    on_payroll = set(task.staff) <= {worker.name for worker in plan.workers}
    one_team = len({worker.vehicle for worker in plan.workers if worker.name in task.staff}) == 1
    return on_payroll and one_team and (len(task.staff) == 1 or task.kind == "staff_car")


def _itinerary_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """Follows each worker and each staff car through their tasks."""
    tasks = sorted(plan.tasks, key=lambda task: task.expected_minute)
    base = problem.settings.relocation.base
    for worker in plan.workers:
        chain = [task for task in tasks for name in task.staff if name == worker.name]
        crew = problem.start.crews.get(worker.name)
        place = crew.station if crew else base
        free_at = crew.free_at if crew else max(worker.begin, problem.start.minute)
        yield from _chain_faults(problem, worker.name, place, free_at, chain, worker.breaks)
        yield from _shift_faults(problem, worker, chain)
        yield from _cargo_faults(problem, worker, chain)
    for car in sorted({worker.vehicle for worker in plan.workers}):
        team = {worker.name for worker in plan.workers if worker.vehicle == car}
        chain = [task for task in tasks if task.kind == "staff_car" and task.staff[0] in team]
        place = problem.start.staff_cars.get(car, base)
        yield from _chain_faults(problem, "the staff car", place, problem.start.minute, chain, ())


def _chain_faults(
    problem: Problem, who: str, place: str | None, free_at: float, chain: list[Task], breaks: tuple[Span, ...]
) -> Iterator[str]:
    for task in chain:
        ready = free_at
        if task.kind == "van_stop":
            ready = _arrival(problem, place, task.origin, free_at, breaks)
        elif place not in (None, task.origin):
            yield f"{_describe(problem, task)}: {who} is at {place}"
        if task.expected_minute < ready - TOLERANCE:
            yield f"{_describe(problem, task)}: {who} cannot be there before {problem.day.at(ready):%H:%M:%S}"
        place = task.destination
        free_at = _finishes(problem, task)
        if any(task.minute < end and free_at > begin + TOLERANCE for begin, end in breaks):
            yield f"{_describe(problem, task)}: {who} has a break"


def _shift_faults(problem: Problem, worker: Worker, chain: list[Task]) -> Iterator[str]:
    if not chain:
        return
    base = problem.settings.relocation.base
    last = chain[-1]
    finishes = _finishes(problem, last)
    if chain[0].minute < worker.begin or finishes > worker.end + TOLERANCE:
        yield f"{worker.name} works outside their shift"
    elif last.kind != "van_stop" and base not in (None, last.destination):
        yield f"{worker.name} ends at {last.destination}, and not at the base"
    elif _arrival(problem, last.destination, base, finishes, worker.breaks) > worker.end + TOLERANCE:
        yield f"{worker.name} cannot be back at the base by the end of their shift"


def _arrival(problem: Problem, origin: str | None, goal: str | None, free_at: float, breaks: tuple[Span, ...]) -> float:
    """The soonest that a van can be there, with no driving in a break."""
    if origin is None or goal is None or origin == goal:
        return free_at
    for leaves in (free_at, *(end for _, end in breaks if end > free_at)):
        arrives = leaves + _leg_minutes(problem, origin, goal, leaves)
        if not any(leaves < end and arrives > begin + TOLERANCE for begin, end in breaks):
            break
    return arrives


def _finishes(problem: Problem, task: Task) -> float:
    """The minute at which a task ends. It is worked out afresh, since the task's own `ends` may be wrong."""
    terms = problem.settings.relocation
    if task.kind != "van_stop":
        return task.minute + _leg_minutes(problem, task.origin, task.destination, task.minute)
    most = terms.van_capacity if task.limit is None else task.limit
    handling = terms.minutes_per_vehicle * max(0, most - problem.spare_limit)
    handling += terms.minutes_per_vehicle * max(0, task.collect - problem.spare_upkeep)
    handling += problem.settings.upkeep.swap_minutes * max(0, task.swap - problem.spare_upkeep)
    return task.expected_minute + terms.stop_minutes * problem.pace.stopping + handling * problem.pace.handling


def _leg_minutes(problem: Problem, origin: str, destination: str, leaves: float) -> float:
    """The hour of traffic is read from the clock here, and not from the table that the search uses."""
    hour = problem.day.at(leaves // 60 * 60).hour
    drive = float(problem.travel.minutes[hour, problem.index[origin], problem.index[destination]])
    as_set = drive * problem.settings.relocation.drive_factor + problem.settings.travel.margin_minutes
    return as_set * problem.pace.driving[hour]


def _is_count(value: float | None) -> bool:
    return value is not None and value >= 0 and value == int(value)


def _describe(problem: Problem, task: Task) -> str:
    place = f"at {task.origin}" if task.kind == "van_stop" else f"from {task.origin} to {task.destination}"
    return f"{task.kind} {place} at {problem.day.at(task.minute):%H:%M:%S}"
