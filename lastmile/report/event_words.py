"""An event in a few words, for the board."""

from collections.abc import Mapping

from lastmile.domain.events import Event, EventKind
from lastmile.domain.service_day import ServiceDay
from lastmile.report.wording import short_date

PHRASES: dict[EventKind, str] = {
    "done": "{name} is done at {station}",
    "skipped": "{name} could not do {station}",
    "position": "{name} is at {station}",
    "off_duty": "{name} is off duty",
    "on_duty": "{name} is on duty",
    "closed": "{station} is closed",
    "avoid": "No tasks at {station}",
    "visit": "{name} must visit {station}",
    "cancel": "An earlier event is cancelled",
}


def describe(event: Event, names: Mapping[str, str], day: ServiceDay) -> str:
    """What an event says, without its time, author and note. `names` are the stations' by id."""
    phrase = PHRASES[event.kind]
    if event.kind == "position" and event.until:
        phrase = "{name} is late for {station}" if event.task_id else "{name} is free at {station}"
    words = phrase.format(name=event.name or "Someone", station=names.get(event.station or "", event.station))
    if event.until:
        until = event.until.astimezone(day.zone)
        date = "" if until.date() == event.at.astimezone(day.zone).date() else f"{short_date(until)} "
        preposition = {"visit": " by", "position": ", from"}.get(event.kind, " until")
        words += f"{preposition} {date}{until:%H:%M}"
    numbers = {"leave {}": event.target, "{} on van": event.load, "{} broken": event.broken}
    numbers["{} batteries"] = event.batteries
    return ", ".join([words, *(text.format(number) for text, number in numbers.items() if number is not None)])
