"""A plan in a few sentences, for the terminal and the pages."""

from dataclasses import dataclass

from lastmile.domain.outlook import ShiftGain
from lastmile.domain.publication import PublishedPlan
from lastmile.report.terms import Terms
from lastmile.report.wording import clock, clock_span, counted, figure, money
from lastmile.settings.base import MINUTES_A_DAY


@dataclass(frozen=True)
class ShiftLine:
    hours: str
    staff: str
    adds: str


def service_summary(published: PublishedPlan) -> str:
    day, terms = published.day, Terms.of(published)
    placed = sum(published.proposal.plan.distribution.values())
    fleet = counted(placed if terms.has_reset else terms.service.fleet or placed, terms.vehicle)
    is_always_open = day.closing_clock - day.opens == MINUTES_A_DAY
    hours = "round the clock" if is_always_open else clock_span(day, day.opens, day.closes)
    return f"{fleet} at {counted(len(published.stations), 'station')}, open {hours} ({day.zone.key})"


def revision_summary(published: PublishedPlan) -> str | None:
    if published.revision is None:
        return None
    holds_from = clock(published.day, published.day.minute_of(published.revision.holds_from))
    return f"It holds from {holds_from}. The whole day's figures are those of version {published.night_version}."


def night_summary(published: PublishedPlan) -> str:
    terms, moves = Terms.of(published), published.proposal.overnight_moves
    if not terms.has_reset:
        return f"No reset: only the plan's tasks move {terms.vehicle}s."
    if not moves:
        return f"No moves are listed. Check that the {terms.vehicle}s stand at their opening levels."
    vehicles = counted(sum(move.vehicles for move in moves), terms.vehicle)
    origins = counted(len({move.origin for move in moves}), "station")
    destinations = counted(len({move.destination for move in moves}), "other")
    return f"Move {vehicles} from {origins} to {destinations}."


def opening_title(terms: Terms) -> str:
    return f"{terms.vehicle.title()}s {'' if terms.has_reset else 'expected '}at opening"


def work_summary(published: PublishedPlan) -> str:
    plan = published.proposal.plan
    tasks = [task for task in plan.tasks if task.kind != "staff_car"]
    if not tasks:
        on_shift = f", with {counted(len(plan.workers), 'person', 'people')} on shift" if plan.workers else ""
        return f"No {Terms.of(published).vehicle}s are relocated{on_shift}."
    hours = clock_span(published.day, min(task.minute for task in tasks), max(task.ends for task in tasks))
    if published.traits.is_driverless:
        return f"{counted(len(tasks), 'driverless move')}, {hours}."
    names = {name for task in plan.tasks for name in task.staff}
    busy = [worker for worker in plan.workers if worker.name in names]
    vehicles = len({worker.vehicle for worker in busy})
    if published.traits.has_vans:
        drivers = f" with {counted(len(busy), 'driver')}" if len(busy) != vehicles else ""
        return f"{counted(len(tasks), 'stop')} by {counted(vehicles, 'van')}{drivers}, {hours}."
    teams = f" in {vehicles} teams" if vehicles > 1 else ""
    return f"{counted(len(tasks), 'relocation')} by {counted(len(busy), 'person', 'people')}{teams}, {hours}."


def shift_lines(published: PublishedPlan) -> list[ShiftLine]:
    """What each shift adds to the night's plan."""
    day, terms = published.day, Terms.of(published)
    return [
        ShiftLine(clock_span(day, gain.begin, gain.end), ", ".join(gain.staff), _what_it_adds(gain, terms))
        for gain in published.proposal.shift_gains
    ]


def outlook_caveat(published: PublishedPlan) -> str | None:
    """What the day's figures assume, or leave out."""
    terms = Terms.of(published)
    if terms.has_reset:
        return reset_caveat(terms)
    if any(task.minute >= published.day.closes for task in published.proposal.plan.tasks):
        return "These figures end at closing, so they lack what the night's work gains the next day."
    return None


def reset_caveat(terms: Terms) -> str:
    reset = "a reset" if terms.overnight.cost_per_move else "a free reset"
    return f"These figures assume {reset}: someone outside the plan puts the {terms.vehicle}s in place overnight."


def _what_it_adds(gain: ShiftGain, terms: Terms) -> str:
    if gain.worth <= 0:
        return "adds nothing"
    saves = f"saves {figure(gain.failures_saved)} {'failed' if terms.diverts else 'lost'} request"
    saves += "" if figure(gain.failures_saved) == "1" else "s"
    if not terms.headlines_profit:
        return saves
    wages = len(gain.staff) * (gain.end - gain.begin) / 60 * terms.relocation.wage_per_hour
    return f"{saves}, worth {money(gain.worth, terms)} for {figure(wages)} in wages"
