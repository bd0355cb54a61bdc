"""Advice on docks or on the fleet: in sentences, as a page, and as JSON."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from lastmile.domain.advice_results import Advice, DockAdvice, FleetAdvice, Gain
from lastmile.report.html import render
from lastmile.report.pictures.line_chart import line_chart
from lastmile.report.pictures.maps import MapLeg, wide_and_narrow_maps
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted, figure, money, names_of, percent


def advice_page(advice: Advice, terms: DisplayTerms) -> str:
    names = names_of(advice.stations)
    values: dict[str, Any] = {"advice": advice, "terms": terms, "names": names, "verdict": verdict(advice, terms)}
    if isinstance(advice, DockAdvice):
        ends = ("mean", "low", "high")
        lines = {
            end: {docks: getattr(point.failures_saved, end) for docks, point in advice.curve.items()} for end in ends
        }
        changes = {station.id: advice.capacities[station.id] - station.capacity for station in advice.stations}
        legs: Counter[MapLeg] = Counter()
        for move in advice.moves:
            if move.origin and move.destination:
                legs[MapLeg(move.origin, move.destination, "overnight")] += move.docks
        values |= {"dock_changes": changes, "maps": wide_and_narrow_maps(names, advice.stations, legs)}
    else:
        lines = {"mean": {size: 100 * point.failures / max(1, point.requests) for size, point in advice.curve.items()}}
    chart = line_chart(lines) if len(advice.curve) > 1 else None
    return render("advice.html", chart=chart, with_interval=with_interval, **values)


def advice_as_json(advice: Advice) -> dict[str, Any]:
    """The advice as `--json` prints it. Its keys are part of the public interface."""
    own: dict[str, Any] = {}
    if isinstance(advice, DockAdvice):
        moves = [
            {"from": move.origin, "to": move.destination, "docks": move.docks, "gain": move.gain}
            for move in advice.moves
        ]
        own = {"capacities": dict(advice.capacities), "moves": moves}
    elif isinstance(advice, FleetAdvice):
        own = {"fleet": advice.fleet, "fleet_today": advice.fleet_today}
    along = "docks" if isinstance(advice, DockAdvice) else "fleet"
    return {
        "date": advice.date.isoformat(),
        **own,
        "changes": list(advice.changes),
        "is_within_noise": advice.measured["all"].failures_saved.is_within_noise,
        "measured": {days: asdict(figures) for days, figures in advice.measured.items()},
        "curve": [{along: number, **asdict(point)} for number, point in advice.curve.items()],
    }


def verdict(advice: Advice, terms: DisplayTerms) -> list[str]:
    """Sentences that say what to change, and what that brought on the held-out days."""
    measured = advice.measured["all"]
    today = percent(measured.failures_today, measured.requests)
    if not advice.changes:
        return ["Change nothing.", f"No change gains enough. On a mean day, {today} of the requests fail."]
    saved = measured.failures_saved
    sentences = [
        _what_to_change(advice, terms),
        f"On {counted(measured.days, 'recorded day')} that the advice did not see, "
        f"{percent(measured.failures, measured.requests)} of the requests then fail, against {today} now.",
        f"That saves {with_interval(saved)} a day.",
    ]
    if measured.breach_hours_saved:
        sentences.append(f"It saves {with_interval(measured.breach_hours_saved)} breach hours a day.")
    if terms.shows_profit:
        profit = measured.more_profit.mean
        change = f"{money(abs(profit), terms)} {'lower' if profit < 0 else 'higher'}"
        sentences.append(f"A day's profit is {change}, before what the change itself costs.")
    if saved.is_within_noise:
        sentences.append("The gain in riders is within the noise: these days do not show that there is one.")
    return sentences


def with_interval(gain: Gain) -> str:
    """A gain in the form: 31 (24 to 38)."""
    return f"{figure(gain.mean)} ({figure(gain.low)} to {figure(gain.high)})"


def _what_to_change(advice: Advice, terms: DisplayTerms) -> str:
    if isinstance(advice, FleetAdvice):
        return f"Run {counted(advice.fleet, terms.vehicle)} in place of {advice.fleet_today:,}."
    assert isinstance(advice, DockAdvice)
    docks: Counter[str] = Counter()
    for move in advice.moves:
        docks["add" if move.origin is None else "remove" if move.destination is None else "move"] += move.docks
    orders = " and ".join(f"{verb} {counted(count, 'dock')}" for verb, count in docks.items())
    return f"{orders.capitalize()}, at {counted(len(advice.changes), 'station')}."
