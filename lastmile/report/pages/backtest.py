"""A backtest as a page that needs no network and no scripts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence

from lastmile.domain.outlook import Outcome
from lastmile.report.backtest_totals import Days, distinct_totals, forecast_error, policy_totals
from lastmile.report.html import render
from lastmile.report.pictures.line_chart import line_chart
from lastmile.report.terms import Terms

MOST_DAYS_DRAWN_SINGLY = 62


def backtest_page(outcomes: Days, terms: Terms, caveats: Sequence[str] = ()) -> str:
    days = {date: outcomes[date] for date in sorted(outcomes) if outcomes[date]}
    by_week = len(days) > MOST_DAYS_DRAWN_SINGLY
    periods = _weeks(days) if by_week else {date: {date: day} for date, day in days.items()}
    lost: dict[str, dict[dt.date, float]] = defaultdict(dict)
    requests: dict[str, dict[dt.date, float]] = defaultdict(dict)
    for start, period in periods.items():
        for total in distinct_totals(period, terms):
            lost[total.policy][start] = 100 * total.failed_share
        requests["recorded"][start] = sum(day[0].requests for day in period.values()) / len(period)
        requests["forecast"][start] = sum(day[0].forecast_requests for day in period.values()) / len(period)
    by_policy: dict[str, dict[dt.date, Outcome]] = defaultdict(dict)
    for date, day in days.items():
        for outcome in day:
            by_policy[outcome.policy][date] = outcome
    totals = distinct_totals(days, terms)
    return render(
        "backtest.html",
        days={date: day[0] for date, day in days.items()},
        by_policy=by_policy,
        terms=terms,
        caveats=caveats,
        totals=totals,
        policy_names=[(total.policy, total.name(terms)) for total in totals],
        against_baseline=policy_totals(_days_with_baseline(days)),
        error=forecast_error(days),
        period="week" if by_week else "day",
        lost_chart=line_chart(lost) if len(days) > 1 else None,
        requests_chart=line_chart(requests) if len(days) > 1 else None,
    )


def _weeks(days: Days) -> dict[dt.date, Days]:
    """Runs of seven days from the first."""
    weeks: dict[dt.date, dict[dt.date, list[Outcome]]] = defaultdict(dict)
    first = min(days)
    for date, day in days.items():
        weeks[date - dt.timedelta(days=(date - first).days % 7)][date] = list(day)
    return dict(weeks)


def _days_with_baseline(days: Days) -> Days:
    """The plan and proportional placement, on the days that have both, so that the headline compares like with like."""
    pairs = {date: [one for one in day if one.policy in ("plan", "proportional")] for date, day in days.items()}
    return {date: pair for date, pair in pairs.items() if len(pair) == 2}
