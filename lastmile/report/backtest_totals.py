"""A backtest added up over its days: each policy's totals, how they differ from the plan's, and the notes on them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from lastmile.domain.backtest import Backtest, BacktestOptions, BacktestPolicy, OutcomesByPolicy
from lastmile.domain.confidence import standard_errors_of_margin
from lastmile.domain.outlook import Outcome
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted, figure, money

MOST_CHANGES_NAMED = 4
INTERVAL_NOTE = "Intervals are 95%, taking the days as independent."

POLICY_WORDS: dict[BacktestPolicy, tuple[str, str]] = {
    "no_moves": ("No moves", "From the same start, with no moves and no wages"),
    "rule_of_thumb": (
        "Rule of thumb",
        "Every 15 minutes, each free van goes to the nearest station under 20% or over 80% full, and brings it to half",
    ),
    "plan": ("The plan", "Made from earlier days alone"),
    "what_if": ("What-if", "Planned in the same way, with the changes"),
    "distribution_only": ("Best morning, no crews", "The best levels at opening, with no moves by day and no wages"),
    "proportional": ("In proportion to capacity", "Every station equally full, with no moves by day and no wages"),
    "paper": ("The paper's method", "The best plan for one random day, by the method of Yamada and others"),
    "hindsight": ("With hindsight", "The same method, knowing the day's trips and choosing among them"),
}
"""Each policy's name and meaning, in the order in which they are shown."""


@dataclass(frozen=True)
class Difference:
    """The mean of a daily difference, and the ends of its confidence interval. A single day gives no interval."""

    mean: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        largest = max(abs(self.mean), abs(self.low or 0), abs(self.high or 0))
        digits = 0 if largest >= 100 else 1
        interval = "" if self.low is None else f" ({self.low:+,.{digits}f} to {self.high:+,.{digits}f})"
        return f"{self.mean:+,.{digits}f}{interval}"


@dataclass(frozen=True)
class PolicyTotal:
    """One policy's figures. Counts are sums over the days, and profits are daily means."""

    policy: BacktestPolicy
    name: str
    meaning: str
    days: int
    requests: int
    lost: int
    lost_no_vehicle: int | None
    lost_no_space: int | None
    daily_profit: float
    daily_profit_bound: float | None
    diverted: int
    more_failures_a_day: Difference | None
    more_profit_a_day: Difference | None
    """Both are this policy's figure less the plan's, and None for the plan itself."""
    daily_breach_hours: float | None
    more_breach_hours_a_day: Difference | None
    """Both are None without a contract."""

    @property
    def failed(self) -> int:
        """The requests that were lost or diverted."""
        return self.lost + self.diverted

    @property
    def failed_share(self) -> float:
        return self.failed / self.requests if self.requests else 0.0

    @property
    def lost_share(self) -> float:
        return self.lost / self.requests if self.requests else 0.0


@dataclass(frozen=True)
class ForecastError:
    """How far the forecasts of the days' requests were off, as shares of the recorded requests."""

    absolute: float
    bias: float
    """Positive where the forecast was too high."""


def policy_totals(outcomes: OutcomesByPolicy, terms: DisplayTerms, options: BacktestOptions) -> list[PolicyTotal]:
    """The total of each policy. The plan must have an outcome on every date on which another policy has one."""
    return [_total(outcomes, policy, terms, options) for policy in POLICY_WORDS if policy in outcomes]


def shown_totals(outcomes: OutcomesByPolicy, terms: DisplayTerms, options: BacktestOptions) -> list[PolicyTotal]:
    """The totals that people are shown. Without a reset, `distribution_only` only repeats `proportional`."""
    totals = policy_totals(outcomes, terms, options)
    return [total for total in totals if terms.has_reset or total.policy != "distribution_only"]


def difference_table(totals: Sequence[PolicyTotal], terms: DisplayTerms) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of the differences from the plan, for both the terminal and the page."""
    headers = ["", "More failures a day"]
    has_contract = any(total.more_breach_hours_a_day for total in totals)
    if has_contract:
        headers.append("More breach hours a day")
    if terms.shows_profit:
        headers.append("More profit a day")
    rows = []
    for total in totals:
        if total.policy == "plan":
            continue
        row = [total.name, str(total.more_failures_a_day)]
        if has_contract:
            row.append(str(total.more_breach_hours_a_day or ""))
        if terms.shows_profit:
            row.append(str(total.more_profit_a_day))
        rows.append(row)
    return headers, rows


def what_if_verdict(result: Backtest, terms: DisplayTerms) -> list[str]:
    """Sentences that say what a what-if changed, what that did, and whether it pays. Empty without a what-if."""
    if result.options.what_if is None:
        return []
    total = _total(result.outcomes, "what_if", terms, result.options)
    failures = total.more_failures_a_day
    profit = total.more_profit_a_day
    assert failures is not None
    assert profit is not None
    changes = result.options.what_if.changes
    others = (
        f", and {counted(len(changes) - MOST_CHANGES_NAMED, 'more change')}" if changes[MOST_CHANGES_NAMED:] else ""
    )
    changed = f"The what-if has {', '.join(changes[:MOST_CHANGES_NAMED])}{others}."
    effect = f"On a mean day, {figure(abs(failures.mean))} {'more' if failures.mean > 0 else 'fewer'} requests fail"
    if breaches := total.more_breach_hours_a_day:
        effect += (
            f", stations are in breach for {figure(abs(breaches.mean))} hours {'more' if breaches.mean > 0 else 'less'}"
        )
    if not terms.shows_profit:
        verdict = _verdict(failures, "It serves riders worse.", "It serves riders better.")
        return [verdict, changed, f"{effect}.", "Set [fares] to see whether that is worth its cost."]
    earns = f"{money(abs(profit.mean), terms)} {'lower' if profit.mean < 0 else 'higher'}"
    return [_verdict(profit, "It pays.", "It does not pay."), changed, f"{effect}, and the profit is {earns}."]


def backtest_notes(result: Backtest) -> list[str]:
    """The sentences that the terminal and the page both put beside the totals."""
    notes = list(result.caveats)
    if result.without_trips:
        notes.append(f"Left out for want of trips: {counted(len(result.without_trips), 'day')}.")
    return notes


def forecast_error(result: Backtest) -> ForecastError | None:
    """The error of the plans' forecasts, or None if there were no forecasts or no requests."""
    days = result.outcomes["plan"].values()
    requests = sum(day.requests for day in days)
    if not result.has_forecasts or not requests:
        return None
    errors = [day.forecast_requests - day.requests for day in days]
    return ForecastError(absolute=sum(map(abs, errors)) / requests, bias=sum(errors) / requests)


def _verdict(more: Difference, if_above_zero: str, if_below_zero: str) -> str:
    if more.low is None or more.high is None:
        return "One day is too few to tell whether it pays."
    if more.low > 0:
        return if_above_zero
    if more.high < 0:
        return if_below_zero
    return "It makes no difference." if more.low == more.high else "These days do not tell whether it pays."


def _total(
    outcomes: OutcomesByPolicy, policy: BacktestPolicy, terms: DisplayTerms, options: BacktestOptions
) -> PolicyTotal:
    name, meaning = _words(policy, terms, options)
    days = list(outcomes[policy].values())
    bounds = [day.profit_bound for day in days if day.profit_bound is not None]
    more_failures = None
    more_profit = None
    more_breach_hours = None
    breach_hours = _breach_hours(outcomes[policy])
    if policy != "plan":
        plan = outcomes["plan"]
        more_failures = _difference([day.failed - plan[date].failed for date, day in outcomes[policy].items()])
        more_profit = _difference([day.profit - plan[date].profit for date, day in outcomes[policy].items()])
        if breach_hours and (planned := _breach_hours(plan)):
            more_breach_hours = _difference([hours - planned[date] for date, hours in breach_hours.items()])
    return PolicyTotal(
        policy=policy,
        name=name,
        meaning=meaning,
        days=len(days),
        requests=sum(day.requests for day in days),
        lost=sum(day.requests - day.served for day in days),
        lost_no_vehicle=_sum_if_known([day.lost_no_vehicle for day in days]),
        lost_no_space=_sum_if_known([day.lost_no_space for day in days]),
        daily_profit=fmean(day.profit for day in days),
        daily_profit_bound=fmean(bounds) if len(bounds) == len(days) else None,
        diverted=sum(day.diverted for day in days),
        more_failures_a_day=more_failures,
        more_profit_a_day=more_profit,
        daily_breach_hours=fmean(breach_hours.values()) if breach_hours else None,
        more_breach_hours_a_day=more_breach_hours,
    )


def _breach_hours(days: Mapping[dt.date, Outcome]) -> dict[dt.date, float]:
    """Each day's, or nothing unless all have them."""
    hours = {date: day.breach_hours for date, day in days.items() if day.breach_hours is not None}
    return hours if len(hours) == len(days) else {}


def _words(policy: BacktestPolicy, terms: DisplayTerms, options: BacktestOptions) -> tuple[str, str]:
    """The policy's name and meaning."""
    if policy == "proportional" and not terms.has_reset:
        # Nobody spreads the fleet, so it stays as it stands.
        return POLICY_WORDS["no_moves"]
    if policy == "plan" and options.replan_every_minutes:
        return f"Re-planned every {options.replan_every_minutes} minutes", "Made from earlier days and the day so far"
    name, meaning = POLICY_WORDS[policy]
    if policy == "plan" and not options.judges_published_plans:
        name = "The nightly plan"
    return name, meaning


def _difference(daily: Sequence[float]) -> Difference:
    """The mean of the daily differences, with Student's t interval."""
    mean = fmean(daily)
    if len(daily) < 2:
        return Difference(mean, None, None)
    quantile = standard_errors_of_margin(len(daily) - 1)
    margin = quantile * stdev(daily) / len(daily) ** 0.5
    return Difference(mean, mean - margin, mean + margin)


def _sum_if_known(counts: list[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return sum(known) if len(known) == len(counts) else None
