"""The dispatchers' standing orders, as a plan must keep them. Times are minutes of the plan's day."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lastmile.domain.events import Event
from lastmile.domain.plan import Span, Task, Worker
from lastmile.domain.service_day import ServiceDay
from lastmile.settings.base import MINUTES_A_DAY
from lastmile.settings.relocation import VEHICLE_NAME


@dataclass(frozen=True)
class OrderedVisit:
    """A station that must get a task which begins by the minute `until`."""

    event_id: str
    station: str
    until: float
    target: int | None = None
    """The level that a van's stop must aim for."""
    name: str | None = None
    """The person who must go."""

    def is_made_by(self, task: Task) -> bool:
        """A van makes it by a stop, a relocation by leaving or arriving, and a staff car by arriving."""
        leaves_it = task.kind != "staff_car" and task.origin == self.station and task.minute <= self.until
        reaches_it = task.destination == self.station and task.ends <= self.until
        has_the_target = task.kind != "van_stop" or self.target in (None, task.target)
        return (leaves_it or reaches_it) and has_the_target and (self.name is None or self.name in task.staff)


@dataclass(frozen=True)
class Absence:
    """A span in which a person, or whoever uses a van or a staff car, can do no task."""

    who: str | int
    """A person's name, or a vehicle's number."""
    begin: float
    end: float
    shifts_before: float = math.inf
    """It bears only on shifts that begin before this minute."""
    called_in_since: tuple[str | int, ...] = ()
    """The people who were called in after it began. If it is a van's, they have been given another."""

    def applies_to(self, worker: Worker) -> bool:
        overlaps = self.begin < worker.end and worker.begin < min(self.end, self.shifts_before)
        return overlaps and self.who in (worker.name, worker.vehicle)


@dataclass(frozen=True)
class Orders:
    """All the orders that bear on one plan."""

    closed: Mapping[str, float] = field(default_factory=dict)
    """By station id, the minute until which no rider can use it. Until then, tasks may only fetch its vehicles."""
    avoided: Mapping[str, float] = field(default_factory=dict)
    """By station id, the minute until which it gets no task: by order, or since a crew has just been there."""
    visits: tuple[OrderedVisit, ...] = ()
    """The visits that have not been made. One whose time is up is here only to be named in a warning."""
    absences: tuple[Absence, ...] = ()
    on_duty: tuple[Worker, ...] = ()
    """People who were called in, or who work longer than their shift. They have no vehicle yet."""

    def absent_until(self, worker: Worker) -> float:
        """The minute before which the worker gets no task. It is infinite if they do not come back."""
        return max((absence.end for absence in self.absences if absence.applies_to(worker)), default=-math.inf)

    def is_off_for_good(self, worker: Worker) -> bool:
        """Whether the worker is off duty for all that is left of their shift."""
        return self.absent_until(worker) >= worker.end


NO_ORDERS = Orders()


def absences_in(events: Sequence[Event], day: ServiceDay) -> tuple[Absence, ...]:
    """The absences that `off_duty` events begin, past ones included. A later `on_duty` ends one."""
    absences = []
    for position, event in enumerate(events):
        if event.kind != "off_duty":
            continue
        who = person_or_vehicle(event)
        calls = [later for later in events[position:] if later.kind == "on_duty"]
        returns = [call.at for call in calls if person_or_vehicle(call) == who]
        end = min((day.minute_of(moment) for moment in (event.until, *returns) if moment), default=math.inf)
        # Without an end, it lasts for the shifts that begin on its date.
        shifts_before = math.inf if event.until else day.minute_of(_next_midnight(event.at.astimezone(day.zone)))
        called_in = tuple(map(person_or_vehicle, calls))
        absences.append(Absence(who, day.minute_of(event.at), end, shifts_before, called_in))
    return tuple(absences)


def called_in_for(events: Sequence[Event], day: ServiceDay) -> tuple[Worker, ...]:
    """The people whom `on_duty` events call in between the last closing and the day's own, for a day at the most."""
    last_closing = day.minute_of(day.later_by(-1).closing)
    workers: dict[str, Worker] = {}
    for event in events:
        name = person_or_vehicle(event)
        at = day.minute_of(event.at)
        if event.kind == "on_duty" and event.until and isinstance(name, str) and last_closing <= at < day.closes:
            begin = workers[name].begin if name in workers else at
            workers[name] = Worker(name, begin, min(day.minute_of(event.until), begin + MINUTES_A_DAY))
    return tuple(workers.values())


def absent_spans(absences: Sequence[Absence], worker: Worker) -> list[Span]:
    """When the worker is off duty, in order of time."""
    return sorted((absence.begin, absence.end) for absence in absences if absence.applies_to(worker))


def person_or_vehicle(event: Event) -> str | int:
    """The name of the person whom an event is about, or the number of the van or staff car."""
    vehicle = VEHICLE_NAME.fullmatch(event.name or "")
    return int(vehicle[1]) if vehicle else event.name or ""


def _next_midnight(local: dt.datetime) -> dt.datetime:
    return dt.datetime.combine(local.date() + dt.timedelta(days=1), dt.time(), local.tzinfo)
