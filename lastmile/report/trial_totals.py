"""A trial added up: each way's totals, and how sure their differences from the plan are."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from scipy.special import stdtrit

from lastmile.domain.backtest import Trial, Way
from lastmile.report.terms import Terms
from lastmile.report.wording import failed_label, figure, percent

CONFIDENCE = 0.95
INTERVAL_NOTE = "Differences are from the plan on the same days. Intervals are 95%, taking the days as independent."


@dataclass(frozen=True)
class Difference:
    """A daily mean, and its interval if there are at least two days."""

    mean: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        digits = 0 if abs(self.mean) >= 100 else 1
        interval = "" if self.low is None else f" ({self.low:+,.{digits}f} to {self.high:+,.{digits}f})"
        return f"{self.mean:+,.{digits}f}{interval}"


@dataclass(frozen=True)
class WayTotal:
    """One way's figures over all days. The differences are from the plan, which has none."""

    way: Way
    name: str
    requests: int
    lost: int
    diverted: int
    failed_share: float
    daily_profit: float
    more_failures_a_day: Difference | None
    more_profit_a_day: Difference | None


def way_totals(trial: Trial) -> list[WayTotal]:
    plan, totals = list(trial.outcomes["plan"].values()), []
    for way, by_date in trial.outcomes.items():
        days = list(by_date.values())
        pairs, requests = list(zip(days, plan, strict=True)), sum(day.requests for day in days)
        more_failures = _difference([own.failed - planned.failed for own, planned in pairs])
        more_profit = _difference([own.profit - planned.profit for own, planned in pairs])
        totals.append(
            WayTotal(
                way=way,
                name=_name(way, trial),
                requests=requests,
                lost=requests - sum(day.served for day in days),
                diverted=sum(day.diverted for day in days),
                failed_share=sum(day.failed for day in days) / requests,
                daily_profit=fmean(day.profit for day in days),
                more_failures_a_day=None if way == "plan" else more_failures,
                more_profit_a_day=None if way == "plan" else more_profit,
            )
        )
    return totals


def trial_table(trial: Trial, terms: Terms) -> tuple[list[str], list[list[str]]]:
    """The headers and rows that the terminal and the page both show."""
    headers = ["", failed_label(terms), "More failures a day"]
    headers += [terms.in_currency("Profit a day"), "More profit a day"] * terms.shows_profit
    rows = []
    for total in way_totals(trial):
        service = [percent(total.failed_share, 1), str(total.more_failures_a_day or "")]
        money = [figure(total.daily_profit), str(total.more_profit_a_day or "")]
        rows.append([total.name, *service, *money * terms.shows_profit])
    return headers, rows


def _name(way: Way, trial: Trial) -> str:
    every = trial.replan_every_minutes
    plan = f"Re-planned every {every} minutes" if every else "The nightly plan"
    return {"no_moves": "No moves", "rule_of_thumb": "Rule of thumb", "plan": plan, "what_if": "What-if"}[way]


def _difference(days: Sequence[float]) -> Difference:
    mean = fmean(days)
    if len(days) < 2:
        return Difference(mean, None, None)
    margin = float(stdtrit(len(days) - 1, (1 + CONFIDENCE) / 2)) * stdev(days) / len(days) ** 0.5
    return Difference(mean, mean - margin, mean + margin)
