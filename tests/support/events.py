"""Events for tests of the mathematics."""

from lastmile.domain.events import Event


def event(day, minute, kind, name=None, station=None, *, until=None, id=None, **fields):
    """An event whose times are minutes of a service day."""
    ends = None if until is None else day.at(until)
    return Event(id or f"{kind} {name} {station} {minute}", day.at(minute), kind, name, station, until=ends, **fields)
