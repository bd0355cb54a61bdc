"""The log of a running day: what crews report, and what dispatchers order."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

EventKind = Literal["on_duty", "done", "skipped", "position", "off_duty", "closed", "avoid", "visit", "cancel"]
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)
"""Events of the same moment take effect in this order."""
END_OF_TIME = dt.datetime(9999, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Event:
    """One report or order. Which of the optional fields it needs depends on its kind."""

    id: str
    at: dt.datetime
    kind: EventKind
    name: str | None = None
    """A person. `off_duty` and `on_duty` may name a vehicle instead, as "van 1" or "car 1"."""
    station: str | None = None
    task_id: str | None = None
    until: dt.datetime | None = None
    load: int | None = None
    """The usable vehicles in the van."""
    broken: int | None = None
    batteries: int | None = None
    target: int | None = None
    """The level to which an ordered visit should bring the station."""
    cancels: str | None = None
    """The id of the event that this one withdraws."""
    note: str | None = None
    author: str | None = None

    @property
    def free_at(self) -> dt.datetime:
        """From when a report has its person free."""
        return self.until if self.kind == "position" and self.until else self.at


def events_known_at(events: Iterable[Event], moment: dt.datetime) -> list[Event]:
    """The events up to a moment that are not withdrawn, in order of time. The order of arrival does not matter."""
    known = {event.id: event for event in events if event.at.timestamp() <= moment.timestamp()}
    in_order = sorted(known.values(), key=lambda event: (event.at.timestamp(), EVENT_KINDS.index(event.kind), event.id))
    withdrawn: set[str | None] = set()
    # From the last to the first, since a cancellation can itself be withdrawn.
    for event in reversed(in_order):
        if event.kind == "cancel" and event.id not in withdrawn:
            withdrawn.add(event.cancels)
    return [event for event in in_order if event.kind != "cancel" and event.id not in withdrawn]
