"""A plan in a few sentences, for the terminal and the pages."""

from dataclasses import dataclass

from lastmile.domain.outlook import ShiftGain
from lastmile.domain.plan import Plan, Worker
from lastmile.domain.publication import PublishedPlan
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import clock, clock_span, counted, figure, money
from lastmile.settings.base import MINUTES_A_DAY


@dataclass(frozen=True)
class ShiftLine:
    """The parts of a sentence about one shift: its hours, its people, and what it adds to the plan."""

    hours: str
    staff: str
    adds: str


def service_summary(published: PublishedPlan) -> str:
    """The fleet, the stations and the opening hours."""
    day = published.day
    terms = DisplayTerms.of(published)
    vehicles = sum(published.proposal.plan.distribution.values())
    if not terms.has_reset and terms.service.fleet:
        # Without a reset the distribution is only a forecast, and need not add up to the fleet.
        vehicles = terms.service.fleet
    fleet = counted(vehicles, terms.vehicle)
    stations = counted(len(published.stations), "station")
    is_always_open = day.closing_clock - day.opens == MINUTES_A_DAY
    hours = "round the clock" if is_always_open else clock_span(day, day.opens, day.closes)
    return f"{fleet} at {stations}, open {hours} ({day.zone.key})"


def revision_summary(published: PublishedPlan) -> str | None:
    """From when a re-plan holds. None for a night's plan."""
    if published.revision is None:
        return None
    holds_from = clock(published.day, published.day.minute_of(published.revision.holds_from))
    return f"It holds from {holds_from}. The whole day's figures are those of version {published.night_version}."


def replan_gain(published: PublishedPlan) -> str:
    """What a re-plan expects of the rest of the day, beside the former routes if it has judged those."""
    assert published.revision
    failed = published.revision.expected.failed
    with_no_moves = published.revision.doing_nothing.failed
    outlook = (
        f"{figure(failed)} requests are expected to fail until closing, and {figure(with_no_moves)} with no moves."
    )
    if_unchanged = published.provenance.inputs.get("failures_if_unchanged")
    if if_unchanged is None:
        return outlook
    effect = "saves" if failed <= if_unchanged else "costs"
    return f"{outlook} It {effect} {figure(abs(if_unchanged - failed))} against the former routes."


def night_summary(published: PublishedPlan) -> str:
    """What is to be moved overnight."""
    terms = DisplayTerms.of(published)
    moves = published.proposal.overnight_moves
    if not terms.has_reset:
        return f"No reset: only the plan's tasks move {terms.vehicle}s."
    if not moves:
        return f"No moves are listed. Check that the {terms.vehicle}s stand at their opening levels."
    vehicles = counted(sum(move.vehicles for move in moves), terms.vehicle)
    origins = counted(len({move.origin for move in moves}), "station")
    destinations = counted(len({move.destination for move in moves}), "other")
    return f"Move {vehicles} from {origins} to {destinations}."


def opening_title(terms: DisplayTerms) -> str:
    """The title of the levels at opening, which are an order after a reset and else a forecast."""
    vehicles = f"{terms.vehicle.title()}s"
    return f"{vehicles} at opening" if terms.has_reset else f"{vehicles} expected at opening"


def work_summary(published: PublishedPlan) -> str:
    """How many tasks the day has, who does them and when. Staff cars and tasks left undone are not counted."""
    plan = published.proposal.plan
    tasks = [task for task in plan.tasks if task.kind != "staff_car" and task.state not in ("skipped", "dropped")]
    if not tasks:
        on_shift = f", with {counted(len(plan.workers), 'person', 'people')} on shift" if plan.workers else ""
        return f"No {DisplayTerms.of(published).vehicle}s are relocated{on_shift}."
    first_minute = min(task.minute for task in tasks)
    last_minute = max(task.ends for task in tasks)
    hours = clock_span(published.day, first_minute, last_minute)
    if published.traits.is_driverless:
        return f"{counted(len(tasks), 'driverless move')}, {hours}."
    workers = busy_workers(plan)
    vans_or_cars = len({worker.vehicle for worker in workers})
    if published.traits.has_vans:
        drivers = f" with {counted(len(workers), 'driver')}" if len(workers) != vans_or_cars else ""
        return f"{counted(len(tasks), 'stop')} by {counted(vans_or_cars, 'van')}{drivers}, {hours}."
    teams = f" in {vans_or_cars} teams" if vans_or_cars > 1 else ""
    return f"{counted(len(tasks), 'relocation')} by {counted(len(workers), 'person', 'people')}{teams}, {hours}."


def busy_workers(plan: Plan) -> list[Worker]:
    """The workers who have at least one task."""
    names = {name for task in plan.tasks for name in task.staff}
    return [worker for worker in plan.workers if worker.name in names]


def shift_lines(published: PublishedPlan) -> list[ShiftLine]:
    """What each shift adds to the night's plan."""
    terms = DisplayTerms.of(published)
    return [
        ShiftLine(clock_span(published.day, gain.begin, gain.end), ", ".join(gain.staff), _what_it_adds(gain, terms))
        for gain in published.proposal.shift_gains
    ]


def outlook_caveat(published: PublishedPlan) -> str | None:
    """What the day's figures assume, or leave out."""
    terms = DisplayTerms.of(published)
    if terms.has_reset:
        return reset_caveat(terms)
    if any(task.minute >= published.day.closes for task in published.proposal.plan.tasks):
        return "These figures end at closing, so they lack what the night's work gains the next day."
    return None


def reset_caveat(terms: DisplayTerms) -> str:
    """The sentence that says that the figures assume an overnight reset."""
    reset = "a reset" if terms.overnight.cost_per_move else "a free reset"
    return f"These figures assume {reset}: someone outside the plan puts the {terms.vehicle}s in place overnight."


def _what_it_adds(gain: ShiftGain, terms: DisplayTerms) -> str:
    if gain.adds_nothing:
        return "adds nothing"
    count = figure(gain.failures_saved)
    kind = "failed" if terms.diverts else "lost"
    noun = "request" if count == "1" else "requests"
    saves = f"saves {count} {kind} {noun}"
    if gain.worth is None or not terms.headlines_profit:
        return saves
    wages = len(gain.staff) * (gain.end - gain.begin) / 60 * terms.relocation.wage_per_hour
    return f"{saves}, worth {money(gain.worth, terms)} for {figure(wages)} in wages"
