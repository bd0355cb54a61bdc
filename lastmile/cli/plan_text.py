"""A published plan as text for a terminal of 80 columns: one screen of it, what a re-plan changed, or all."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from lastmile.cli.output import print_json, print_table, print_text
from lastmile.domain.events import Event
from lastmile.domain.outlook import Outlook
from lastmile.domain.publication import PublishedPlan
from lastmile.report import summary, wording
from lastmile.report.data.json import plan_as_json
from lastmile.report.notes import assumed, breach_note, pace_note, unusable_vehicles, upkeep_note
from lastmile.report.risks import worst_risks
from lastmile.report.route_changes import RouteChange
from lastmile.report.run_sheets import RunSheet, Step, run_sheets
from lastmile.report.terms import DisplayTerms

WIDTH = 80
LABEL_WIDTH = 11
MOST_CHANGES_LISTED = 5
MOST_LINES_OF_A_BRIEF_WARNING = 3


def print_plan(published: PublishedPlan, as_json: bool) -> None:
    """Print a plan as JSON, or as a summary of one screen."""
    if as_json:
        print_json(plan_as_json(published))
    else:
        print_plan_summary(published)
        date = published.day.date
        print_text(f"\nDetails: `lastmile show {date}`. With maps: `lastmile report {date}`.")


def print_new_version(published: PublishedPlan, changes: Sequence[RouteChange], as_json: bool) -> None:
    """Print a version that was just published. For a re-plan, the text is what changed for whom."""
    if as_json or not published.revision:
        print_plan(published, as_json)
        return
    print_changes(published, changes)
    print_warnings(published, MOST_LINES_OF_A_BRIEF_WARNING)
    print_text(f"\nRun sheets: `lastmile show {published.day.date}`.")


def print_plan_summary(published: PublishedPlan) -> None:
    """Print one screen about the plan, which ends on what it is expected to bring."""
    expected = published.proposal.expected
    doing_nothing = published.proposal.doing_nothing
    terms = DisplayTerms.of(published)
    _print_overview(published)
    print_warnings(published, MOST_LINES_OF_A_BRIEF_WARNING)
    print_failures("Expected:", terms, expected, doing_nothing)
    if terms.headlines_profit:
        profit = wording.money(expected.profit.mean, terms)
        profit_otherwise = wording.figure(doing_nothing.profit.mean)
        print_paragraph("Profit:", f"{profit}; doing nothing, {profit_otherwise}.")
    caveat = summary.outlook_caveat(published)
    if caveat:
        print_paragraph("Note:", caveat)


def print_whole_plan(published: PublishedPlan, duty_events: Sequence[Event]) -> None:
    """Print the plan with all its tables and run sheets."""
    names = wording.station_names(published)
    _print_overview(published)
    print_warnings(published)
    _print_outlook(DisplayTerms.of(published), published.proposal.expected, published.proposal.doing_nothing)
    caveat = summary.outlook_caveat(published)
    if caveat:
        print_paragraph("", caveat)
    _print_risks(published, names)
    _print_overnight_moves(published, names)
    _print_broken_vehicles(published, names)
    _print_distribution(published)
    for sheet in run_sheets(published, duty_events):
        _print_run_sheet(sheet, published)


def print_changes(published: PublishedPlan, changes: Sequence[RouteChange]) -> None:
    """Print the first few routes that a re-plan changed, starting with the crews that need a call."""
    assert published.revision
    holds_from = published.revision.holds_from
    print_text(f"Re-plan of {published.day.date}: version {published.version} holds from {holds_from:%H:%M}")
    calls_first = sorted(changes, key=lambda change: not change.needs_a_call)
    for change in calls_first[:MOST_CHANGES_LISTED]:
        is_call = change.needs_a_call and not published.traits.is_driverless
        print_paragraph("Call:" if is_call else "Changed:", str(change))
    unlisted = len(changes) - MOST_CHANGES_LISTED
    if unlisted > 0:
        print_paragraph("Changed:", f"{wording.counted(unlisted, 'more route')}.")
    print_rest_of_day(published)


def print_heading(published: PublishedPlan) -> None:
    """Print the plan's day and version, and a line about the service."""
    purpose = "withheld" if published.is_withheld else published.provenance.purpose
    remark = "" if purpose == "live" else f" ({purpose})"
    print_text(f"Plan for {wording.long_date(published.day.date)}: version {published.version}{remark}")
    print_paragraph("", summary.service_summary(published))


def print_rest_of_day(published: PublishedPlan) -> None:
    """Print what a re-plan expects of the rest of the day, if any requests are still to come."""
    revision = published.revision
    if revision and revision.expected.requests.mean:
        print_failures("From then:", DisplayTerms.of(published), revision.expected, revision.doing_nothing)


def print_failures(label: str, terms: DisplayTerms, expected: Outlook, doing_nothing: Outlook) -> None:
    """Print the share of requests that fail with the plan, and without it."""
    share = wording.failed_share(expected)
    share_otherwise = wording.failed_share(doing_nothing)
    requests = wording.figure(expected.requests.mean)
    failed = "lost or diverted" if terms.diverts else "lost"
    print_paragraph(label, f"{share} of {requests} requests {failed}; doing nothing, {share_otherwise}.")


def print_warnings(published: PublishedPlan, most_lines: int | None = None) -> None:
    """Print the plan's warnings, each cut to `most_lines` if that is given."""
    for warning in published.proposal.warnings:
        print_paragraph("Warning:", warning, most_lines)


def print_paragraph(label: str, text: str, most_lines: int | None = None) -> None:
    """Print wrapped text, indented beside its label if it has one. Text beyond `most_lines` is cut off."""
    if label:
        label = label.ljust(LABEL_WIDTH)
    wrapped = Text(wording.one_line(text)).wrap(Console(), WIDTH - len(label))
    lines = [line.plain.rstrip() for line in wrapped]
    if most_lines and len(lines) > most_lines:
        lines = lines[:most_lines]
        without_last_word = lines[-1].rpartition(" ")[0]
        lines[-1] = without_last_word + "…"
    indent = " " * len(label)
    print_text(label + f"\n{indent}".join(lines))


def _print_overview(published: PublishedPlan) -> None:
    print_heading(published)
    print_text("")
    revision_summary = summary.revision_summary(published)
    if revision_summary:
        print_paragraph("Re-plan:", revision_summary)
        print_rest_of_day(published)
    print_paragraph("Overnight:", summary.night_summary(published))
    print_paragraph("Work:", summary.work_summary(published))
    for line in summary.shift_lines(published):
        print_paragraph("Shift:", f"{line.hours} ({line.staff}) {line.adds}.")
    assumption = assumed(published)
    if assumption:
        print_paragraph("Assumed:", assumption)
    pace = pace_note(published)
    if pace:
        print_paragraph("Pace:", pace)
    upkeep = upkeep_note(published)
    if upkeep:
        print_paragraph("Upkeep:", upkeep)
    breaches = breach_note(published)
    if breaches:
        print_paragraph("Breaches:", breaches)


def _print_outlook(terms: DisplayTerms, expected: Outlook, doing_nothing: Outlook) -> None:
    rows = [[wording.failed_label(terms), wording.failed_share(expected), "", wording.failed_share(doing_nothing), ""]]
    for measure, label in wording.measures(terms).items():
        row = [label]
        for outlook in (expected, doing_nothing):
            estimate = getattr(outlook, measure)
            row += [wording.figure(estimate.mean), wording.figure_range(estimate)]
        rows.append(row)
    headers = ["", "Plan", "Range", "Doing nothing", "Range"]
    print_table("Expected (eight days in ten fall within the range)", headers, rows)


def _print_risks(published: PublishedPlan, names: dict[str, str]) -> None:
    rows = []
    for risk in worst_risks(published):
        hours = wording.clock_span(published.day, *risk.span)
        rows.append((names[risk.station], risk.state, hours, risk.advice, f"{risk.chance:.0%}"))
    if rows:
        print_table("Stations to watch", ["Station", "May be", "When", "It pays to", "Risk"], rows, text_columns=4)


def _print_overnight_moves(published: PublishedPlan, names: dict[str, str]) -> None:
    moves = published.proposal.overnight_moves
    if moves:
        rows = sorted((names[move.origin], names[move.destination], move.vehicles) for move in moves)
        vehicle = DisplayTerms.of(published).vehicle
        print_table("Overnight moves", ["From", "To", f"{vehicle.title()}s"], rows, text_columns=2)


def _print_broken_vehicles(published: PublishedPlan, names: dict[str, str]) -> None:
    broken = unusable_vehicles(published, "broken")
    if broken:
        rows = [(names[station], count) for station, count in broken.items()]
        vehicle = DisplayTerms.of(published).vehicle
        print_table(f"Broken {vehicle}s", ["Station", f"{vehicle.title()}s"], rows)


def _print_distribution(published: PublishedPlan) -> None:
    distribution = published.proposal.plan.distribution
    terms = DisplayTerms.of(published)
    rows = sorted(
        (wording.one_line(station.name), station.id, distribution[station.id], station.capacity)
        for station in published.stations
    )
    headers = ["Station", "Id", f"{terms.vehicle.title()}s", "Spaces"]
    print_table(summary.opening_title(terms), headers, rows, text_columns=2)


def _print_run_sheet(sheet: RunSheet, published: PublishedPlan) -> None:
    title = f"{sheet.title}: {sheet.shift}" if sheet.shift else sheet.title
    if not sheet.steps:
        print_text(f"\n{title}, no tasks")
        return
    if published.traits.has_vans:
        headers = ["Time", "Map", "Station", "Expect to", "Until\nit has", "Limit", "On\nvan"]
        cells_of = _van_cells
    elif sheet.worker:
        headers = ["Leave", "By", "From", "To"]
        cells_of = _team_cells
    else:
        headers = ["Leave", "Arrive", "From", "To"]
        cells_of = _driverless_cells

    headers.insert(1, "State")
    rows: list[list[object]] = []
    for step in sheet.steps:
        if step.heading:
            rows.append(["", "", "", f"-- {step.heading}"])
        rows.append([f"{step.starts:%H:%M}", step.progress, *cells_of(step)])
        if step.upkeep:
            rows.append(["", "", "", f"  {step.upkeep}"])
    text_columns = 5
    if not any(step.progress for step in sheet.steps):
        text_columns -= 1
        del headers[1]
        for row in rows:
            del row[1]
    print_table(title, headers, rows, text_columns)
    print_paragraph("", sheet.instructions)


def _van_cells(step: Step) -> list[object]:
    """The cells that follow the time on a van driver's sheet."""
    if step.place is None:
        return ["", step.action]
    cells: list[object] = [step.place.number or "base", step.place.name]
    cells.append(step.forecast.capitalize() if step.task else step.action)
    if step.task:
        for number in (step.task.target, step.task.limit, step.load):
            cells.append("" if number is None else number)
    return cells


def _team_cells(step: Step) -> list[object]:
    """The cells that follow the time on a team member's sheet."""
    if step.origin is None or step.place is None:
        return ["", step.action]
    means = "staff car" if step.kind == "staff_car" else "relocation"
    return [means, step.origin.name, step.place.name]


def _driverless_cells(step: Step) -> list[object]:
    """The cells that follow the time in the timetable of driverless moves."""
    _means, *stations = _team_cells(step)
    return [f"{step.ends:%H:%M}", *stations]
