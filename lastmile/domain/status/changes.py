"""Storing only the changes among many loads' reports, in such a way that any load can still be undone.

A load observes each of its places at each of its polls. A place's observations are ordered by time and then by load; an
observation's position in that order is its *turn*. An observation is stored only if it differs from the one before. So
what a load saw at a poll is the last stored change up to that turn.

In every function, `stored` holds the stored changes in the order of `Reports.order`, and `others` holds the polls of
the other loads.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.status.reports import Reports

LOAD_BITS = 31
"""A turn is packed into one integer, with the load in its lowest bits and the second above them."""
LOAD_MASK = (1 << LOAD_BITS) - 1
NEVER = np.iinfo(np.int64).max
"""The turn of an observation that does not exist. It sorts after all others."""


@dataclass(frozen=True, eq=False)
class Polls:
    """The polls that observed one set of places. `second` and `load` have an entry for each poll."""

    places: Ints
    second: Ints
    load: Ints


@dataclass(frozen=True, eq=False)
class Edit:
    """The rows to remove from the stored changes, and the rows to add."""

    removed: Reports
    added: Reports


def with_load(stored: Reports, others: Sequence[Polls], new: Reports) -> Edit:
    """The edit that adds the reports of the newest load. `new` is in order."""
    before, has_before = _change_before(stored, new)
    rows = np.flatnonzero(has_before)
    differing = rows[(stored.state[before[rows]] != new.state[rows]).any(axis=1)]
    # Where another load's poll follows a new state, the old state that it saw must be stored again.
    next_turn = _next_turn(new[differing], others)
    restored = _at_turns(stored[before[differing]], next_turn)[next_turn != NEVER]
    all_stay = np.ones(len(stored), np.bool_)
    return _edit(stored, all_stay, Reports.joined([new, restored]))


def without_load(stored: Reports, others: Sequence[Polls], load: int) -> Edit:
    """The edit that undoes a load. Each of its changes that another load saw too passes to that load."""
    is_own = stored.load == load
    own = stored[is_own]
    turn_of_next_change = np.where(stored.is_last_of_place(), NEVER, np.roll(turns_of(stored), -1))
    next_turn = _next_turn(own, others)
    was_seen_again = next_turn < turn_of_next_change[is_own]
    return _edit(stored, ~is_own, _at_turns(own, next_turn)[was_seen_again])


def already_known(stored: Reports, others: Sequence[Polls], new: Reports) -> Bools:
    """For each new report, whether another load holds it too: the same place, time and state."""
    before, has_before = _change_before(stored, new)
    rows = np.flatnonzero(has_before)
    # As reports of load 0, they come before every real load's poll in the same second.
    probes = Reports(new.place[rows], new.second[rows], np.zeros_like(rows), new.state[rows])
    next_poll_second = _next_turn(probes, others) >> LOAD_BITS
    has_same_state = (stored.state[before[rows]] == probes.state).all(axis=1)
    is_known = np.zeros(len(new), np.bool_)
    is_known[rows] = (next_poll_second == probes.second) & has_same_state
    return is_known


def _change_before(stored: Reports, new: Reports) -> tuple[Ints, Bools]:
    """For each new report, the row of its place's last stored change up to then, and whether there is one."""
    before = np.searchsorted(stored.key, new.key, side="right") - 1
    place_before = np.append(stored.place, -1)[before]  # Row -1 finds the appended -1, which is no place.
    return before, place_before == new.place


def turns_of(observations: Reports | Polls) -> Ints:
    """Each observation's turn, which sorts by time and then by load."""
    return observations.second << LOAD_BITS | observations.load


def _at_turns(reports: Reports, turns: Ints) -> Reports:
    """The same places and states, with the times and loads of `turns`."""
    return Reports(reports.place, turns >> LOAD_BITS, turns & LOAD_MASK, reports.state)


def _next_turn(reports: Reports, others: Sequence[Polls]) -> Ints:
    """For each report, the next turn at which another load observed its place, or `NEVER`."""
    own_turns = turns_of(reports)
    earliest = np.full(len(reports), NEVER)
    for polls in others:
        turns = np.append(np.sort(turns_of(polls)), NEVER)
        is_polled = np.isin(reports.place, polls.places)
        following = turns[np.searchsorted(turns, own_turns[is_polled], side="right")]
        earliest[is_polled] = np.minimum(earliest[is_polled], following)
    return earliest


def _edit(stored: Reports, stays: Bools, candidates: Reports) -> Edit:
    """The edit that leaves only the changes among the stored rows that may stay and the candidates."""
    staying = np.flatnonzero(stays)
    merged = Reports.joined([stored[stays], candidates])
    changes = _change_rows(merged)
    is_stored = changes < len(staying)
    is_removed = np.ones(len(stored), np.bool_)
    is_removed[staying[changes[is_stored]]] = False
    return Edit(removed=stored[is_removed], added=merged[changes[~is_stored]])


def _change_rows(reports: Reports) -> Ints:
    """The rows, in order, that are their place's first or differ from the one before. Each turn counts once."""
    order = reports.order()
    has_new_key = np.diff(reports.key[order], prepend=-1) != 0
    has_new_load = np.diff(reports.load[order], prepend=-1) != 0
    rows = order[has_new_key | has_new_load]
    state = reports.state[rows]
    is_change = np.diff(reports.place[rows], prepend=-1) != 0
    is_change[1:] |= (state[1:] != state[:-1]).any(axis=1)
    return np.asarray(rows[is_change])
