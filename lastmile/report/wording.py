"""The words and figures that the terminal and the pages share."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

from lastmile.domain.outlook import Estimate, Outcome, Outlook
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.report.terms import DisplayTerms


def measures(terms: DisplayTerms) -> dict[str, str]:
    """The fields of an outlook that mean something under these terms, with their labels."""
    labels = {"requests": "Requests", "served": "Served", "lost_no_vehicle": f"Lost: no {terms.vehicle}"}
    if terms.diverts:
        labels["diverted"] = "Diverted: no space"
    else:
        labels["lost_no_space"] = "Lost: no space"
    if terms.shows_profit:
        labels["profit"] = terms.in_currency("Profit")
    return labels


def station_names(published: PublishedPlan) -> dict[str, str]:
    """What to call each of a plan's stations, by its id."""
    closed = {station.id: f"{one_line(station.name)} (closed)" for station in published.closed_stations}
    return names_of(published.stations) | closed


def names_of(stations: Sequence[Station]) -> dict[str, str]:
    """What to call each station id. Namesakes are told apart by their ids."""
    uses = Counter(station.name for station in stations)
    names = {}
    for station in stations:
        name = one_line(station.name) or station.id
        names[station.id] = name if uses[station.name] == 1 else f"{name} ({station.id})"
    return names


def one_line(text: str) -> str:
    """The text with each run of white space as one space."""
    return " ".join(text.split())


def long_date(date: dt.date) -> str:
    """A date in the form: Tuesday 1 September 2026."""
    return f"{date:%A} {date.day} {date:%B %Y}"


def short_date(date: dt.date) -> str:
    """A date in the form: Tue 1 Sep."""
    return f"{date:%a} {date.day} {date:%b}"


def clock(day: ServiceDay, minute: float) -> str:
    """The local time, with its weekday if it is not on the service date. The midnight that ends the date is 24:00."""
    moment = day.at(minute)
    if moment.date() == day.date:
        return f"{moment:%H:%M}"
    is_next_date = moment.date() - day.date == dt.timedelta(days=1)
    is_midnight = moment.hour == 0 and moment.minute == 0
    return "24:00" if is_next_date and is_midnight else f"{moment:%a %H:%M}"


def clock_span(day: ServiceDay, first: float, last: float) -> str:
    """The local times from one minute to another. If one end needs its weekday, both get it."""
    ends = [clock(day, first), clock(day, last)]
    has_a_weekday = any(" " in end for end in ends)
    if has_a_weekday:
        ends = [f"{day.at(minute):%a %H:%M}" for minute in (first, last)]
    return " to ".join(ends)


def dated_span(first: dt.datetime, last: dt.datetime) -> str:
    """A span of time with its date, for what is read apart from its plan, such as a shift on a run sheet."""
    next_date = "" if last.date() == first.date() else f"{short_date(last)} "
    return f"{short_date(first)} {first:%H:%M} to {next_date}{last:%H:%M}"


def duration(span: dt.timedelta) -> str:
    """A length of time in the form: 35 min, 2 h 05 or 3 days."""
    hours, minutes = divmod(max(0, span // dt.timedelta(minutes=1)), 60)
    if hours >= 48:
        return f"{hours // 24} days"
    if hours == 0:
        return f"{minutes} min"
    return f"{hours} h {minutes:02}" if minutes else f"{hours} h"


def figure(value: float) -> str:
    """A number for people to read: whole from 10 up, and with at most one decimal below that."""
    if abs(value) >= 10:
        return f"{value:z,.0f}"
    return f"{value:z.1f}".removesuffix(".0")


def money(value: float, terms: DisplayTerms) -> str:
    """An amount, with the currency if one is set."""
    currency = terms.fares.currency
    return f"{figure(value)} {currency}" if currency else figure(value)


def figure_range(estimate: Estimate) -> str:
    """An estimate's range in the form: 72 to 108."""
    return f"{figure(estimate.low)} to {figure(estimate.high)}"


def percent(part: float, whole: float) -> str:
    """A share as a percentage with one decimal, or n/a if the whole is zero."""
    return f"{part / whole:z.1%}" if whole else "n/a"


def failed_share(day: Outlook | Outcome) -> str:
    """The share of requests that are lost or diverted."""
    requests = day.requests if isinstance(day, Outcome) else day.requests.mean
    return percent(day.failed, requests)


def failed_label(terms: DisplayTerms) -> str:
    """What to call the figure of `failed_share`."""
    return "Lost or diverted" if terms.diverts else "Requests lost"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 van" or "2 vans". Give `plural` if it is not the noun with an s."""
    if count != 1:
        noun = plural or f"{noun}s"
    return f"{count:,} {noun}"
