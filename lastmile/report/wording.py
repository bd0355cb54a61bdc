"""The words and figures that the terminal and the pages share."""

import datetime as dt
from collections import Counter

from lastmile.domain.outlook import Estimate, Outcome, Outlook
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.report.terms import Terms


def measures(terms: Terms) -> dict[str, str]:
    """The fields of an outlook that mean something under these terms, with their labels."""
    labels = {"requests": "Requests", "served": "Served", "lost_no_vehicle": f"Lost: no {terms.vehicle}"}
    labels |= {"diverted": "Diverted: no space"} if terms.diverts else {"lost_no_space": "Lost: no space"}
    return labels | ({"profit": terms.in_currency("Profit")} if terms.shows_profit else {})


def station_names(published: PublishedPlan) -> dict[str, str]:
    """What to call each station id. Namesakes are told apart by their ids."""
    uses = Counter(station.name for station in published.stations)
    names = {}
    for station in published.stations:
        name = one_line(station.name) or station.id
        names[station.id] = name if uses[station.name] == 1 else f"{name} ({station.id})"
    return names | {station.id: f"{one_line(station.name)} (closed)" for station in published.closed_stations}


def one_line(text: str) -> str:
    return " ".join(text.split())


def long_date(date: dt.date) -> str:
    return f"{date:%A} {date.day} {date:%B %Y}"


def short_date(date: dt.date) -> str:
    return f"{date:%a} {date.day} {date:%b}"


def clock(day: ServiceDay, minute: float) -> str:
    """The local time, with its weekday if it is not on the service date. The midnight that ends the date is 24:00."""
    moment = day.at(minute)
    if moment.date() == day.date:
        return f"{moment:%H:%M}"
    ends_the_date = moment.date() - day.date == dt.timedelta(days=1) and (moment.hour, moment.minute) == (0, 0)
    return "24:00" if ends_the_date else f"{moment:%a %H:%M}"


def clock_span(day: ServiceDay, first: float, last: float) -> str:
    """If one end needs its weekday, both get it."""
    ends = [clock(day, first), clock(day, last)]
    if any(" " in end for end in ends):
        ends = [f"{day.at(minute):%a %H:%M}" for minute in (first, last)]
    return " to ".join(ends)


def dated_span(first: dt.datetime, last: dt.datetime) -> str:
    """For what is read apart from its plan, such as a shift on a run sheet."""
    next_date = "" if last.date() == first.date() else f"{short_date(last)} "
    return f"{short_date(first)} {first:%H:%M} to {next_date}{last:%H:%M}"


def figure(value: float) -> str:
    """Whole numbers, with one decimal where the value is small."""
    return f"{value:z,.0f}" if abs(value) >= 10 else f"{value:z.1f}".removesuffix(".0")


def money(value: float, terms: Terms) -> str:
    return f"{figure(value)} {terms.fares.currency or ''}".strip()


def figure_range(estimate: Estimate) -> str:
    return f"{figure(estimate.low)} to {figure(estimate.high)}"


def percent(part: float, whole: float) -> str:
    return f"{part / whole:z.1%}" if whole else "n/a"


def failed_share(day: Outlook | Outcome) -> str:
    """The share of requests that are lost or diverted."""
    return percent(day.failed, day.requests if isinstance(day, Outcome) else day.requests.mean)


def failed_label(terms: Terms) -> str:
    return "Lost or diverted" if terms.diverts else "Requests lost"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
