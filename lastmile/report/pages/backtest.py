"""A backtest as a page that needs no network and no scripts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from lastmile.domain.backtest import Backtest
from lastmile.domain.outlook import Outcome
from lastmile.report.backtest_totals import (
    INTERVAL_NOTE,
    PolicyTotal,
    backtest_notes,
    difference_table,
    forecast_error,
    shown_totals,
    what_if_verdict,
)
from lastmile.report.html import render
from lastmile.report.pictures.line_chart import LineChart, line_chart
from lastmile.report.terms import DisplayTerms

MOST_DAYS_DRAWN_SINGLY = 62
HEADLINE_POLICIES = ("proportional", "no_moves", "what_if")
"""The policies that the figures at the top of the page set beside the plan."""


def backtest_page(result: Backtest, terms: DisplayTerms) -> str:
    """The page of a backtest that has outcomes on at least one date."""
    totals = shown_totals(result.outcomes, terms, result.options)
    by_week = len(result.dates) > MOST_DAYS_DRAWN_SINGLY
    days_a_point = 7 if by_week else 1
    has_charts = len(result.dates) > 1
    return render(
        "backtest.html",
        result=result,
        terms=terms,
        totals=totals,
        plan=next(total for total in totals if total.policy == "plan"),
        beside_the_plan=[total for total in totals if total.policy in HEADLINE_POLICIES],
        error=forecast_error(result),
        verdict=what_if_verdict(result, terms),
        notes=backtest_notes(result),
        differences=difference_table(totals, terms),
        interval_note=INTERVAL_NOTE,
        period="week" if by_week else "day",
        legend=[(total.policy, total.name) for total in totals],
        failures_chart=_failures_chart(result, totals, days_a_point) if has_charts else None,
        requests_chart=_requests_chart(result, days_a_point) if has_charts and result.has_forecasts else None,
    )


def _failures_chart(result: Backtest, totals: Sequence[PolicyTotal], days_a_point: int) -> LineChart:
    """A line for each policy: the percentage of requests that failed."""
    lines: dict[str, dict[dt.date, float]] = {}
    for total in totals:
        periods = _periods(result.outcomes[total.policy], days_a_point)
        lines[total.policy] = {start: _failed_percent(days) for start, days in periods.items()}
    return line_chart(lines)


def _requests_chart(result: Backtest, days_a_point: int) -> LineChart:
    """The recorded and the forecast requests of a mean day."""
    periods = _periods(result.outcomes["plan"], days_a_point)
    recorded = {start: fmean(day.requests for day in days) for start, days in periods.items()}
    forecast = {start: fmean(day.forecast_requests for day in days) for start, days in periods.items()}
    return line_chart({"recorded": recorded, "forecast": forecast})


def _periods(outcomes: Mapping[dt.date, Outcome], length_days: int) -> dict[dt.date, list[Outcome]]:
    """The outcomes by the first date of their period. The first period begins with the first outcome."""
    periods = defaultdict(list)
    first = min(outcomes)
    for date, outcome in sorted(outcomes.items()):
        days_into_period = (date - first).days % length_days
        periods[date - dt.timedelta(days=days_into_period)].append(outcome)
    return periods


def _failed_percent(days: Sequence[Outcome]) -> float:
    requests = sum(day.requests for day in days)
    return 100 * sum(day.failed for day in days) / requests if requests else 0.0
