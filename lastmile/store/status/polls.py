"""When each load read the feed, and which places it saw."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, tuple_

from lastmile.domain.arrays import Ints
from lastmile.domain.status.changes import Polls
from lastmile.domain.status.reports import as_moment, as_second
from lastmile.settings import Settings
from lastmile.settings.status import Status
from lastmile.store.bulk import copy_frame
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.status import status_place_sets, status_polls, status_terms

DAY_SECONDS = 24 * 3600


@dataclass(frozen=True, eq=False)
class Stretch:
    """A load's polls that follow each other without a gap, as seconds since 1970."""

    load: int
    set_id: int
    seconds: Ints


def save_polls(connection: Connection, load_id: int, places: Ints, polls: Ints, max_gap_seconds: int) -> None:
    """`places` and `polls` are distinct and in order."""
    breaks = np.flatnonzero((np.diff(polls) > max_gap_seconds) | (np.diff(polls // DAY_SECONDS) > 0)) + 1
    stretches = np.split(polls, breaks)
    rows = {
        "load_id": load_id,
        "first_poll": [as_moment(seconds[0]) for seconds in stretches],
        "last_poll": [as_moment(seconds[-1]) for seconds in stretches],
        "set_id": _set_id(connection, places),
        "seconds": [array_literal(seconds - seconds[0]) for seconds in stretches],
    }
    copy_frame(connection, status_polls, pd.DataFrame(rows))


def stretches_between(connection: Connection, first: int, last: int) -> list[Stretch]:
    """Those that reach into a span of seconds, both ends included."""
    # No stretch is longer than a day, which bounds the search of the index.
    begins = status_polls.c.first_poll.between(as_moment(first - DAY_SECONDS), as_moment(last))
    return _stretches(connection, begins, status_polls.c.last_poll >= as_moment(first))


def stretches_of(connection: Connection, load_id: int) -> list[Stretch]:
    return _stretches(connection, status_polls.c.load_id == load_id)


def polls_around(connection: Connection, first: int, last: int, *, except_load: int) -> list[Polls]:
    """Other loads' polls within a span of seconds, and the next one of each place after it."""
    key = (status_polls.c.first_poll, status_polls.c.load_id)
    later = select(*key, func.row_number().over(partition_by=status_polls.c.set_id, order_by=key).label("turn"))
    ranked = later.where(status_polls.c.first_poll > as_moment(last)).subquery()
    is_next = tuple_(*key).in_(select(ranked.c.first_poll, ranked.c.load_id).where(ranked.c.turn == 1))
    stretches = stretches_between(connection, first, last) + _stretches(connection, is_next)
    return by_place_set(connection, [stretch for stretch in stretches if stretch.load != except_load])


def by_place_set(connection: Connection, stretches: Iterable[Stretch]) -> list[Polls]:
    grouped: dict[int, list[Stretch]] = {}
    for stretch in stretches:
        grouped.setdefault(stretch.set_id, []).append(stretch)
    return [
        Polls(
            places,
            np.concatenate([stretch.seconds for stretch in grouped[set_id]]),
            np.concatenate([np.full(len(stretch.seconds), stretch.load) for stretch in grouped[set_id]]),
        )
        for set_id, places in place_sets(connection, grouped).items()
    ]


def place_sets(connection: Connection, set_ids: Iterable[int]) -> dict[int, Ints]:
    sets = select(status_place_sets.c.set_id, status_place_sets.c.place_ids)
    rows = connection.execute(sets.where(status_place_sets.c.set_id.in_(set(set_ids))))
    return {set_id: np.array(places, np.int64) for set_id, places in rows}


def last_poll_by(connection: Connection, second: int) -> int | None:
    """The last poll at or before a second."""
    begun = select(func.max(status_polls.c.first_poll)).where(status_polls.c.first_poll <= as_moment(second))
    if (last_begun := connection.scalar(begun)) is None:
        return None
    stretches = stretches_between(connection, as_second(last_begun), second)
    return max(int(stretch.seconds[stretch.seconds <= second][-1]) for stretch in stretches)


def delete_polls(connection: Connection, condition: ColumnElement[bool]) -> bool:
    """Delete stretches, and the sets that only they used. Returns whether there were any."""
    if not connection.execute(delete(status_polls).where(condition)).rowcount:
        return False
    in_use = select(status_polls.c.set_id).distinct()
    connection.execute(delete(status_place_sets).where(status_place_sets.c.set_id.not_in(in_use)))
    return True


def array_literal(numbers: Ints) -> str:
    return f"{{{','.join(map(str, numbers.tolist()))}}}"


def _set_id(connection: Connection, places: Ints) -> int:
    digest = hashlib.sha256(array_literal(places).encode()).hexdigest()
    known = connection.scalar(select(status_place_sets.c.set_id).filter_by(digest=digest))
    new = insert(status_place_sets).values(digest=digest, place_ids=places.tolist())
    return int(known or connection.execute(new.returning(status_place_sets.c.set_id)).scalar_one())


def _stretches(connection: Connection, *conditions: ColumnElement[bool]) -> list[Stretch]:
    return [
        Stretch(row.load_id, row.set_id, as_second(row.first_poll) + np.array(row.seconds, np.int64))
        for row in connection.execute(select(status_polls).where(*conditions))
    ]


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


def max_gap_seconds(connection: Connection) -> int:
    return 60 * (connection.scalar(select(status_terms.c.max_gap_minutes)) or Status().max_gap_minutes)
