"""A run of days or a what-if, as a page that needs no network and no scripts."""

from lastmile.domain.backtest import Trial
from lastmile.report.html import render
from lastmile.report.pictures.line_chart import line_chart
from lastmile.report.terms import Terms
from lastmile.report.trial_totals import INTERVAL_NOTE, trial_table, way_totals


def trial_page(trial: Trial, terms: Terms) -> str:
    dates = list(trial.outcomes["plan"])
    shares = {
        str(way): {date: 100 * day.failed / day.requests for date, day in days.items()}
        for way, days in trial.outcomes.items()
    }
    headers, rows = trial_table(trial, terms)
    return render(
        "trial.html",
        trial=trial,
        terms=terms,
        dates=dates,
        headers=headers,
        rows=rows,
        interval_note=INTERVAL_NOTE,
        names=[(total.way, total.name) for total in way_totals(trial)],
        chart=line_chart(shares) if len(dates) > 1 else None,
    )
