"""A run of days or a what-if, for the terminal."""

from dataclasses import asdict
from pathlib import Path

from lastmile.cli.output import print_json, print_table, print_text
from lastmile.cli.plan_text import print_paragraph
from lastmile.domain.backtest import Trial
from lastmile.report.terms import Terms
from lastmile.report.trial_totals import INTERVAL_NOTE, trial_table, way_totals
from lastmile.report.wording import counted

DAY_FIGURES = ("requests", "served", "lost_no_vehicle", "lost_no_space", "diverted", "profit")


def print_trial_json(trial: Trial, page: Path) -> None:
    days = {
        str(date): [
            {"policy": way} | {name: getattr(outcomes[date], name) for name in DAY_FIGURES}
            for way, outcomes in trial.outcomes.items()
        ]
        for date in trial.outcomes["plan"]
    }
    print_json(
        {
            "continuous": trial.is_continuous,
            "replan_every_minutes": trial.replan_every_minutes,
            "changes": trial.changes,
            "policies": [{"policy": (figures := asdict(total)).pop("way")} | figures for total in way_totals(trial)],
            "caveats": trial.caveats,
            "days": days,
            "page": str(page),
        }
    )


def print_trial_text(trial: Trial, page: Path, terms: Terms) -> None:
    days = trial.outcomes["plan"].values()
    kind = "unbroken day" if trial.is_continuous else "day"
    title = f"{counted(len(days), kind)} with {counted(sum(day.requests for day in days), 'recorded request')}"
    print_table(title, *trial_table(trial, terms))
    print_text("")
    what_if = [f"The what-if has {', '.join(trial.changes)}."] * bool(trial.changes)
    for note in (*what_if, INTERVAL_NOTE, *trial.caveats):
        print_paragraph("", note)
    print_text(f"Recorded trips omit the demand that was turned away.\nPage: {page}")
