"""One day's plan as a page that needs no network and no scripts."""

from collections.abc import Sequence

from lastmile.domain.backtest import BacktestOptions, by_policy
from lastmile.domain.events import Event
from lastmile.domain.outlook import Outcome
from lastmile.domain.publication import PublishedPlan
from lastmile.report.backtest_totals import shown_totals
from lastmile.report.html import render
from lastmile.report.notes import assumed, breach_note, pace_note, unusable_vehicles, upkeep_note, worst_stations
from lastmile.report.pages.comparisons import comparisons
from lastmile.report.pages.sheet_fit import SheetFit, fit_to_page
from lastmile.report.pictures.map_layout import NARROW, PAGE
from lastmile.report.pictures.maps import Map, crew_keys, opening_maps, route_maps, run_sheet_map
from lastmile.report.pictures.station_charts import hour_ticks, station_charts
from lastmile.report.risks import AT_RISK, worst_risks
from lastmile.report.run_sheets import RunSheet, run_sheets
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import station_names


def plan_page(
    published: PublishedPlan,
    outcomes: Sequence[Outcome] = (),
    current_version: int | None = None,
    duty_events: Sequence[Event] = (),
) -> str:
    """The plan's report, as HTML.

    `outcomes` are those of the night's version. A later `current_version` marks the page as replaced.
    """
    proposal = published.proposal
    terms = DisplayTerms.of(published)
    names = station_names(published)
    outcome = next((outcome for outcome in outcomes if outcome.policy == "plan"), None)
    return render(
        "plan.html",
        published=published,
        day=published.day,
        proposal=proposal,
        current_version=current_version or published.version,
        terms=terms,
        names=names,
        stations={station.id: station for station in published.stations + published.closed_stations},
        comparisons=comparisons(proposal, outcome, terms),
        outcome=outcome,
        totals=shown_totals(by_policy({published.day.date: outcomes}), terms, BacktestOptions()),
        assumed=assumed(published),
        pace=pace_note(published),
        broken_vehicles=unusable_vehicles(published, "broken"),
        breaches=breach_note(published),
        upkeep=upkeep_note(published),
        worst_stations=worst_stations(published),
        watch_list=worst_risks(published),
        moves=sorted(proposal.overnight_moves, key=lambda move: (names[move.origin], names[move.destination])),
        opening_maps=opening_maps(published),
        route_maps=route_maps(published),
        crew_keys=crew_keys(published),
        charts=station_charts(published),
        ticks=hour_ticks(published.day),
        at_risk=AT_RISK,
        sheets=[_with_fit_and_maps(published, sheet) for sheet in run_sheets(published, duty_events)],
    )


def _with_fit_and_maps(published: PublishedPlan, sheet: RunSheet) -> tuple[RunSheet, SheetFit, list[Map]]:
    """A sheet, how it is set, and its maps. A map that gets a printed page of its own is drawn again at that size."""
    fit = fit_to_page(sheet)
    frames = [NARROW] if fit.map else [NARROW, PAGE]
    maps = [run_sheet_map(published, sheet, frame) for frame in frames]
    return sheet, fit, [sheet_map for sheet_map in maps if sheet_map]
