"""A published plan as text for a terminal of 80 columns: one screen of it, what a re-plan changed, or all."""

from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.text import Text

from lastmile.cli.output import print_json, print_table, print_text
from lastmile.domain.outlook import Outlook
from lastmile.domain.publication import PublishedPlan
from lastmile.report import summary, wording
from lastmile.report.data.json import plan_as_json
from lastmile.report.notes import assumed, broken_vehicles
from lastmile.report.risks import worst_risks
from lastmile.report.route_changes import RouteChange
from lastmile.report.run_sheets import RunSheet, Step, run_sheets
from lastmile.report.terms import Terms

WIDTH, LABEL_WIDTH = 80, 11
MOST_CHANGES_LISTED = 5
MOST_LINES_OF_A_BRIEF_WARNING = 3


def print_plan(published: PublishedPlan, as_json: bool, *, whole: bool = False) -> None:
    """One screen of it, unless it is wanted `whole`."""
    if as_json:
        print_json(plan_as_json(published))
    elif whole:
        print_whole_plan(published)
    else:
        print_plan_summary(published)
        date = published.day.date
        print_text(f"\nDetails: `lastmile show {date}`. With maps: `lastmile report {date}`.")


def print_plan_summary(published: PublishedPlan) -> None:
    """One screen, which ends on the result."""
    expected, doing_nothing, terms = published.proposal.expected, published.proposal.doing_nothing, Terms.of(published)
    _print_overview(published)
    print_warnings(published, MOST_LINES_OF_A_BRIEF_WARNING)
    print_failures("Expected:", terms, expected, doing_nothing)
    if terms.headlines_profit:
        profit, otherwise = wording.money(expected.profit.mean, terms), wording.figure(doing_nothing.profit.mean)
        print_paragraph("Profit:", f"{profit}; doing nothing, {otherwise}.")
    if caveat := summary.outlook_caveat(published):
        print_paragraph("Note:", caveat)


def print_whole_plan(published: PublishedPlan) -> None:
    names = wording.station_names(published)
    _print_overview(published)
    print_warnings(published)
    _print_outlook(Terms.of(published), published.proposal.expected, published.proposal.doing_nothing)
    if caveat := summary.outlook_caveat(published):
        print_paragraph("", caveat)
    _print_risks(published, names)
    _print_overnight_moves(published, names)
    _print_broken_vehicles(published, names)
    _print_distribution(published)
    for sheet in run_sheets(published):
        _print_run_sheet(sheet, published)


def print_changes(published: PublishedPlan, changes: Sequence[RouteChange]) -> None:
    """Those who need a call come first."""
    assert published.revision
    holds_from = published.revision.holds_from
    print_text(f"Re-plan of {published.day.date}: version {published.version} holds from {holds_from:%H:%M}")
    for change in sorted(changes, key=lambda change: not change.needs_a_call)[:MOST_CHANGES_LISTED]:
        print_paragraph(
            "Call:" if change.needs_a_call and not published.traits.is_driverless else "Changed:", str(change)
        )
    if len(changes) > MOST_CHANGES_LISTED:
        print_paragraph("Changed:", f"{wording.counted(len(changes) - MOST_CHANGES_LISTED, 'more route')}.")
    print_rest_of_day(published)


def print_heading(published: PublishedPlan) -> None:
    purpose = "withheld" if published.is_withheld else published.provenance.purpose
    remark = "" if purpose == "live" else f" ({purpose})"
    print_text(f"Plan for {wording.long_date(published.day.date)}: version {published.version}{remark}")
    print_paragraph("", summary.service_summary(published))


def print_rest_of_day(published: PublishedPlan) -> None:
    if (revision := published.revision) and revision.expected.requests.mean:
        print_failures("From then:", Terms.of(published), revision.expected, revision.doing_nothing)


def print_failures(label: str, terms: Terms, expected: Outlook, doing_nothing: Outlook) -> None:
    share, otherwise = wording.failed_share(expected), wording.failed_share(doing_nothing)
    requests, fail = wording.figure(expected.requests.mean), "lost or diverted" if terms.diverts else "lost"
    print_paragraph(label, f"{share} of {requests} requests {fail}; doing nothing, {otherwise}.")


def print_warnings(published: PublishedPlan, most_lines: int | None = None) -> None:
    for warning in published.proposal.warnings:
        print_paragraph("Warning:", warning, most_lines)


def print_paragraph(label: str, text: str, most_lines: int | None = None) -> None:
    label = label and label.ljust(LABEL_WIDTH)
    lines = [line.plain.rstrip() for line in Text(wording.one_line(text)).wrap(Console(), WIDTH - len(label))]
    if most_lines and len(lines) > most_lines:
        lines[most_lines - 1 :] = [lines[most_lines - 1].rpartition(" ")[0] + "…"]
    print_text(label + f"\n{' ' * len(label)}".join(lines))


def _print_overview(published: PublishedPlan) -> None:
    print_heading(published)
    print_text("")
    if revised := summary.revision_summary(published):
        print_paragraph("Re-plan:", revised)
        print_rest_of_day(published)
    print_paragraph("Overnight:", summary.night_summary(published))
    print_paragraph("Work:", summary.work_summary(published))
    for line in summary.shift_lines(published):
        print_paragraph("Shift:", f"{line.hours} ({line.staff}) {line.adds}.")
    if assumption := assumed(published):
        print_paragraph("Assumed:", assumption)


def _print_outlook(terms: Terms, expected: Outlook, doing_nothing: Outlook) -> None:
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
    if risks := worst_risks(published):
        day = published.day
        rows = (
            (names[risk.station], risk.state, wording.clock_span(day, *risk.span), risk.advice, f"{risk.chance:.0%}")
            for risk in risks
        )
        print_table("Stations to watch", ["Station", "May be", "When", "It pays to", "Risk"], rows, text_columns=4)


def _print_overnight_moves(published: PublishedPlan, names: dict[str, str]) -> None:
    if moves := published.proposal.overnight_moves:
        rows = sorted((names[move.origin], names[move.destination], move.vehicles) for move in moves)
        print_table("Overnight moves", ["From", "To", f"{Terms.of(published).vehicle.title()}s"], rows, text_columns=2)


def _print_broken_vehicles(published: PublishedPlan, names: dict[str, str]) -> None:
    if broken := broken_vehicles(published):
        rows = ((names[station], count) for station, count in broken.items())
        vehicle = Terms.of(published).vehicle
        print_table(f"Broken {vehicle}s to collect", ["Station", f"{vehicle.title()}s"], rows)


def _print_distribution(published: PublishedPlan) -> None:
    distribution, terms = published.proposal.plan.distribution, Terms.of(published)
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
        headers, cells = ["Time", "Map", "Station", "Expect to", "Until\nit has", "Limit", "On\nvan"], _stop
    elif sheet.worker:
        headers, cells = ["Leave", "By", "From", "To"], _leg
    else:
        headers, cells = ["Leave", "Arrive", "From", "To"], _move

    def rows() -> Iterator[list[object]]:
        for step in sheet.steps:
            if step.heading:
                yield ["", "", f"-- {step.heading}"]
            yield [f"{step.starts:%H:%M}", *cells(step)]

    print_table(title, headers, rows(), text_columns=4)
    print_paragraph("", sheet.instructions)


def _stop(step: Step) -> list[object]:
    if step.place is None:
        return ["", step.action]
    numbers = [step.task.target, step.task.limit, step.load] if step.task else []
    return [step.place.number or "base", step.place.name, step.action, *("" if one is None else one for one in numbers)]


def _leg(step: Step) -> list[object]:
    if step.origin is None or step.place is None:
        return ["", step.action]
    return ["staff car" if step.kind == "staff_car" else "relocation", step.origin.name, step.place.name]


def _move(step: Step) -> list[object]:
    return [f"{step.ends:%H:%M}", *_leg(step)[1:]]
