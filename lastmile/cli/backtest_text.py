"""A backtest for the terminal, as text or as JSON."""

import datetime as dt
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lastmile.cli.output import print_json, print_table, print_text
from lastmile.cli.plan_text import print_paragraph
from lastmile.domain.backtest import Backtest
from lastmile.report.backtest_totals import (
    INTERVAL_NOTE,
    PolicyTotal,
    backtest_notes,
    difference_table,
    forecast_error,
    policy_totals,
    shown_totals,
    what_if_verdict,
)
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted, figure, percent


def print_backtest(result: Backtest, terms: DisplayTerms, page: Path) -> None:
    """Print each policy's totals, its differences from the plan, and the notes on both."""
    totals = shown_totals(result.outcomes, terms, result.options)
    days = counted(len(result.dates), "unbroken day" if result.options.continuous else "day")
    requests = counted(totals[0].requests, "recorded request")
    print_table(f"{days} with {requests}", *_totals_table(totals, terms))
    print_table("Differences from the plan", *difference_table(totals, terms))
    print_text("")
    if verdict := what_if_verdict(result, terms):
        print_paragraph("", " ".join(verdict))
    if len(result.dates) > 1:
        print_paragraph("", INTERVAL_NOTE)
    for total in totals:
        if terms.shows_profit and total.daily_profit_bound is not None:
            bound = figure(total.daily_profit_bound)
            print_text(f"Even with hindsight, the paper's method earns at most {bound} a day.")
    for note in backtest_notes(result):
        print_paragraph("", note)
    error = forecast_error(result)
    if error:
        print_text(f"Forecast error of a day's requests: {error.absolute:.1%} on average, bias {error.bias:+.1%}.")
    print_text(f"Recorded trips omit the demand that was turned away.\nPage: {page}")


def print_backtest_json(result: Backtest, terms: DisplayTerms, page: Path) -> None:
    """Print the same keys whatever the options. What a backtest does not know is null."""
    options = result.options
    error = forecast_error(result)
    print_json(
        {
            "continuous": options.continuous,
            "replan_every_minutes": options.replan_every_minutes,
            "street": options.street,
            "changes": options.what_if.changes if options.what_if else [],
            "policies": [_total_as_json(total) for total in policy_totals(result.outcomes, terms, options)],
            "caveats": result.caveats,
            "forecast_error": asdict(error) if error else None,
            "days": {str(date): _day_as_json(result, date) for date in result.dates},
            "without_trips": [str(date) for date in result.without_trips],
            "failed": {str(date): str(reason) for date, reason in result.failed.items()},
            "page": str(page),
        }
    )


def _totals_table(totals: list[PolicyTotal], terms: DisplayTerms) -> tuple[list[str], list[list[str]]]:
    """The headers and rows: each policy's failures by cause as shares of its requests, and its profit."""
    if terms.diverts:
        headers = ["", "Lost or diverted", "Lost", "Diverted"]
    else:
        headers = ["", "Lost", f"No {terms.vehicle}", "No space"]
    has_contract = any(total.daily_breach_hours is not None for total in totals)
    if has_contract:
        headers.append("Breach hours a day")
    if terms.shows_profit:
        headers.append(terms.in_currency("Profit a day"))
    rows = []
    for total in totals:
        causes = [total.lost, total.diverted] if terms.diverts else [total.lost_no_vehicle, total.lost_no_space]
        row = [total.name, percent(total.failed, total.requests)]
        row += ["" if count is None else percent(count, total.requests) for count in causes]
        if has_contract:
            row.append("" if total.daily_breach_hours is None else figure(total.daily_breach_hours))
        if terms.shows_profit:
            row.append(figure(total.daily_profit))
        rows.append(row)
    return headers, rows


def _total_as_json(total: PolicyTotal) -> dict[str, Any]:
    figures = asdict(total) | {"lost_share": total.lost_share, "failed_share": total.failed_share}
    del figures["meaning"]
    return figures


def _day_as_json(result: Backtest, date: dt.date) -> list[dict[str, Any]]:
    outcomes = []
    for policy, days in result.outcomes.items():
        outcome = asdict(days[date]) | {"policy": policy}
        if not result.has_forecasts:
            outcome["forecast_requests"] = None
        outcomes.append(outcome)
    return outcomes
