"""What operators should know about a plan, beyond its figures."""

from collections import Counter
from collections.abc import Sequence

from lastmile.domain.outlook import ShiftGain
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Status

STATUS_WARNINGS = {
    "time_limit": "The search ran out of time, and this is its best plan so far. Raise the time limit.",
    "fallback": "The search failed, and this is the best valid plan that it had. The log has the cause.",
}


def travel_and_status_warnings(problem: Problem, status: Status) -> list[str]:
    """Travel times that are not current, and a search that did not finish."""
    warnings = []
    if problem.travel.fallback_pairs:
        warnings.append(
            f"{problem.travel.fallback_pairs} pair(s) of stations have no current time from the provider, so "
            "older or estimated times are used. Run `lastmile travel-times`."
        )
    if status in STATUS_WARNINGS:
        warnings.append(STATUS_WARNINGS[status])
    return warnings


def upkeep_warnings(problem: Problem, plan: Plan) -> list[str]:
    """Broken vehicles that the plan leaves waiting for longer than is allowed."""
    collected: Counter[str] = Counter()
    for task in plan.tasks:
        collected[task.origin] += task.collect
    broken = problem.unusable.broken
    stations = {station.id: station.name for station in problem.stations + problem.closed_stations}
    left = [stations[station] for station in problem.unusable.overdue if collected[station] < broken.get(station, 0)]
    if not left:
        return []
    return [
        f"Broken vehicles will wait for longer than upkeep.max_wait_days at {len(left)} station(s), such as {left[0]}. "
        "The vans have no time or room for them, so add a shift or allow more days."
    ]


def crew_warnings(problem: Problem, plan: Plan, gains: Sequence[ShiftGain]) -> list[str]:
    """People who are paid and add nothing, and vans that have nowhere to unload."""
    day = problem.day
    settings = problem.settings
    warnings = []
    busy = {name for task in plan.tasks for name in task.staff}
    off_duty = {worker.name for worker in plan.workers if problem.orders.is_off_for_good(worker)}
    for gain in gains:
        at_work = [name for name in gain.staff if name not in off_duty]
        if not at_work:
            continue
        shift = f"The shift from {day.at(gain.begin):%H:%M} to {day.at(gain.end):%H:%M}"
        idle = [name for name in at_work if name not in busy]
        if settings.overnight.reset and not day.open_part(gain.begin, gain.end):
            warnings.append(
                f"{shift} is paid and idle, since the plan leaves the night to a reset. "
                "Set overnight.reset = false to give it the night's moves."
            )
        elif idle == at_work or gain.adds_nothing:
            warnings.append(f"{shift} adds nothing: no task is worth its cost. Lower its min_staff, or move it.")
        elif idle:
            warnings.append(f"{shift} has no task worth doing for {', '.join(idle)}. Lower its min_staff.")
    if settings.relocation.traits.has_vans and plan.tasks and plan.base is None and not settings.overnight.reset:
        warnings.append("Vans start anywhere, and leave what they hold at their last stop. Set relocation.base.")
    return warnings
