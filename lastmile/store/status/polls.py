"""When each load polled the feed, and which places it saw. Also the settings that say what counts as a gap.

Polls are stored in *stretches*, one row for each unbroken run of them. Times are whole seconds since 1970.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, tuple_

from lastmile.domain.arrays import Ints
from lastmile.domain.contract import Rule
from lastmile.domain.status.changes import Polls
from lastmile.domain.status.reports import as_moment, as_second
from lastmile.settings import Settings
from lastmile.settings.status import Status
from lastmile.store.bulk import array_literal, copy_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.status import service_rules, status_place_sets, status_polls, status_terms

DAY_SECONDS = 24 * 3600


@dataclass(frozen=True, eq=False)
class Stretch:
    """A load's polls that follow each other without a gap, within one day of UTC."""

    load: int
    set_id: int
    """The id of the set of places that the load reports on."""
    seconds: Ints


def save_polls(connection: Connection, load_id: int, places: Ints, polls: Ints, max_gap_seconds: int) -> None:
    """Store the times at which a load saw the places. `places` and `polls` must be distinct and in order."""
    gap_follows = np.diff(polls) > max_gap_seconds
    new_day_follows = np.diff(polls // DAY_SECONDS) > 0
    stretches = np.split(polls, np.flatnonzero(gap_follows | new_day_follows) + 1)
    columns = {
        "load_id": load_id,
        "first_poll": [as_moment(seconds[0]) for seconds in stretches],
        "last_poll": [as_moment(seconds[-1]) for seconds in stretches],
        "set_id": _set_id(connection, places),
        "seconds": [array_literal((seconds - seconds[0]).tolist()) for seconds in stretches],
    }
    copy_frame(connection, status_polls, pd.DataFrame(columns))


def stretches_between(connection: Connection, first: int, last: int) -> list[Stretch]:
    """The stretches that overlap the seconds from `first` to `last`, both included."""
    # No stretch is longer than a day, which bounds the search of the index.
    begins = status_polls.c.first_poll.between(as_moment(first - DAY_SECONDS), as_moment(last))
    return _stretches(connection, begins, status_polls.c.last_poll >= as_moment(first))


def polls_between(connection: Connection, first: int, last: int) -> list[Polls]:
    """The polls from second `first` to `last`, both included, for each set of places that has any."""
    polls = []
    for of_set in by_place_set(connection, stretches_between(connection, first, last)):
        in_span = (of_set.second >= first) & (of_set.second <= last)
        if in_span.any():
            polls.append(Polls(of_set.places, of_set.second[in_span], of_set.load[in_span]))
    return polls


def places_of(polls: Iterable[Polls]) -> Ints:
    """The places that any of these polls observed, in order."""
    return np.unique(np.concatenate([np.empty(0, np.int64), *(of_set.places for of_set in polls)]))


def stretches_of(connection: Connection, load_id: int) -> list[Stretch]:
    """A load's stretches. There are none once they have been forgotten for their age."""
    return _stretches(connection, status_polls.c.load_id == load_id)


def polls_around(connection: Connection, first: int, last: int, *, except_load: int) -> list[Polls]:
    """The other loads' polls from `first` to `last`, and each set of places' first stretch after `last`."""
    key = (status_polls.c.first_poll, status_polls.c.load_id)
    rank_in_set = func.row_number().over(partition_by=status_polls.c.set_id, order_by=key).label("rank_in_set")
    later = select(*key, rank_in_set).where(status_polls.c.first_poll > as_moment(last)).subquery()
    is_next = tuple_(*key).in_(select(later.c.first_poll, later.c.load_id).where(later.c.rank_in_set == 1))
    stretches = stretches_between(connection, first, last) + _stretches(connection, is_next)
    return by_place_set(connection, [stretch for stretch in stretches if stretch.load != except_load])


def by_place_set(connection: Connection, stretches: Iterable[Stretch]) -> list[Polls]:
    """The stretches' polls, joined into one `Polls` for each set of places."""
    stretches_of_set: dict[int, list[Stretch]] = {}
    for stretch in stretches:
        stretches_of_set.setdefault(stretch.set_id, []).append(stretch)
    polls = []
    for set_id, places in place_sets(connection, stretches_of_set).items():
        seconds = [stretch.seconds for stretch in stretches_of_set[set_id]]
        loads = [np.full(len(stretch.seconds), stretch.load) for stretch in stretches_of_set[set_id]]
        polls.append(Polls(places, np.concatenate(seconds), np.concatenate(loads)))
    return polls


def place_sets(connection: Connection, set_ids: Iterable[int]) -> dict[int, Ints]:
    """The places of each of these sets, by its id."""
    sets = select(status_place_sets.c.set_id, status_place_sets.c.place_ids)
    rows = connection.execute(sets.where(status_place_sets.c.set_id.in_(set(set_ids))))
    return {set_id: np.array(places, np.int64) for set_id, places in rows}


def last_poll_by(connection: Connection, second: int) -> int | None:
    """The time of the last poll at or before `second`, or None if there is none."""
    query = select(func.max(status_polls.c.first_poll)).where(status_polls.c.first_poll <= as_moment(second))
    last_stretch_begins = connection.scalar(query)
    if last_stretch_begins is None:
        return None
    # A stretch that began earlier may go on for longer.
    stretches = stretches_between(connection, as_second(last_stretch_begins), second)
    return max(int(stretch.seconds[stretch.seconds <= second][-1]) for stretch in stretches)


def delete_polls(connection: Connection, condition: ColumnElement[bool]) -> bool:
    """Delete the stretches that meet the condition, and the sets that only they used. Returns whether any did."""
    if not connection.execute(delete(status_polls).where(condition)).rowcount:
        return False
    in_use = select(status_polls.c.set_id).distinct()
    connection.execute(delete(status_place_sets).where(status_place_sets.c.set_id.not_in(in_use)))
    return True


def save_terms(connection: Connection, settings: Settings) -> None:
    """Store the settings that the status views need, as the one row of `status_terms`."""
    terms = (settings.timezone, settings.service.opens, settings.service.closes, settings.status.max_gap_minutes)
    stored = [tuple(row) for row in connection.execute(select(status_terms))]
    if stored == [terms]:
        return
    # Only a change takes the lock, so that `db upgrade` does not wait for every load of status.
    lock_transaction(connection, "status terms")
    connection.execute(delete(status_terms))
    connection.execute(insert(status_terms).values(terms))


def save_rules(connection: Connection, rules: Sequence[Rule]) -> None:
    """Store the rules that the view `outages` goes by."""
    rows = sorted(
        (station, number, rule.hours.opens, rule.hours.closes, rule.max_minutes, rule.cost_per_hour, list(neighbours))
        for number, rule in enumerate(rules)
        for station, neighbours in rule.neighbours.items()
    )
    if sorted(map(tuple, connection.execute(select(service_rules)))) == rows:
        return
    lock_transaction(connection, "status terms")
    connection.execute(delete(service_rules))
    if rows:
        connection.execute(insert(service_rules), [dict(zip(service_rules.c.keys(), row, strict=True)) for row in rows])


def max_gap_seconds(connection: Connection) -> int:
    """The longest time between two polls that is not yet a gap, by the stored terms or else by default."""
    minutes = connection.scalar(select(status_terms.c.max_gap_minutes)) or Status().max_gap_minutes
    return 60 * minutes


def stored_zone(connection: Connection) -> ZoneInfo:
    """The service's time zone, by the stored terms."""
    return ZoneInfo(connection.scalar(select(status_terms.c.timezone)) or "UTC")


def _set_id(connection: Connection, places: Ints) -> int:
    """The id of this set of places, which is stored if it is new. The caller holds the loading lock."""
    digest = hashlib.sha256(array_literal(places.tolist()).encode()).hexdigest()
    set_id = connection.scalar(select(status_place_sets.c.set_id).filter_by(digest=digest))
    if set_id is None:
        new_set = insert(status_place_sets).values(digest=digest, place_ids=places.tolist())
        set_id = connection.execute(new_set.returning(status_place_sets.c.set_id)).scalar_one()
    return int(set_id)


def _stretches(connection: Connection, *conditions: ColumnElement[bool]) -> list[Stretch]:
    return [
        Stretch(row.load_id, row.set_id, as_second(row.first_poll) + np.array(row.seconds, np.int64))
        for row in connection.execute(select(status_polls).where(*conditions))
    ]
