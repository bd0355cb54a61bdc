"""Which polls to believe, and the count that each station is left with.

The recent polls are taken in order. Each updates the stations that it names, unless it cannot be true beside the counts
that were accepted before it. Then it is set aside, and changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.status.changes import LOAD_BITS, LOAD_MASK, NEVER, Polls, turns_of
from lastmile.domain.status.reports import UNKNOWN, Reports

COUNT_HOLDS_SECONDS = 7 * 24 * 3600
"""A station that no poll has named for this long has no count."""
BELIEVED_AFTER_SECONDS = 12 * 3600
"""Counts that stay wildly off for this long show a real change. It is longer than a feed's pause for the night."""
EARLIER_POLLS_JUDGED = 8
MOST_POLLS_JUDGED = 1000

COLLAPSED_BELOW = 0.2
INFLATED_ABOVE = 2.0
"""Both are multiples of the fleet, and of the last good total. Rush hours and a wrong fleet size stay between them."""
LEAST_WILD_CHANGE = 20
"""So few vehicles may all be under way at once."""
UNLISTED = -1


@dataclass(frozen=True)
class SetAside:
    """A poll that cannot be true."""

    second: int
    reason: str


def first_judged_second(polls: Sequence[Polls]) -> int:
    """The time of the oldest poll to judge. Those before it are believed, which bounds the work."""
    seconds = np.sort(np.concatenate([of_set.second for of_set in polls]))
    recent = int(np.count_nonzero(seconds >= seconds[-1] - BELIEVED_AFTER_SECONDS))
    return int(seconds[-min(recent + EARLIER_POLLS_JUDGED, MOST_POLLS_JUDGED, len(seconds))])


def accepted_counts(
    changes: Reports, polls: Sequence[Polls], station_of_place: Ints, fleet: int
) -> tuple[Reports, list[SetAside]]:
    """Each place's last accepted state, with the time and load of that poll, and the polls that were set aside.

    `changes` are in order, and begin with each place's last two before `first_judged_second`. `station_of_place` has,
    by place number, a number for the place's station, or `UNLISTED`.
    """
    first = first_judged_second(polls)
    accepted = _counts_before(first, changes, polls, len(station_of_place))
    levels = _levels(accepted[_is_latest_of_station(accepted, station_of_place)], station_of_place)
    doubted_since = np.full(len(levels), NEVER)
    set_aside = []

    changes = changes[np.argsort(turns_of(changes))]
    change_turns = turns_of(changes)
    shown = Reports.unknown(accepted.place, 0)
    applied = 0
    for turn, places in _polls_from(first, polls):
        due = int(np.searchsorted(change_turns, turn, side="right"))
        shown.state[changes.place[applied:due]] = changes.state[applied:due]
        applied = due
        named = shown[places[shown.vehicles[places] != UNKNOWN]]
        counts = _levels(named, station_of_place)
        is_named = counts != UNKNOWN
        second = turn >> LOAD_BITS

        reason = _why_untrue(counts, levels, fleet)
        if reason and not _is_most(doubted_since[is_named] <= second - BELIEVED_AFTER_SECONDS):
            set_aside.append(SetAside(second, reason))
            doubted_since[is_named] = np.minimum(doubted_since[is_named], second)
            continue
        doubted_since[is_named] = NEVER
        levels[is_named] = counts[is_named]
        accepted.state[named.place] = named.state
        accepted.second[named.place] = second
        accepted.load[named.place] = turn & LOAD_MASK
    return accepted[_is_latest_of_station(accepted, station_of_place)], set_aside


def _why_untrue(counts: Ints, levels: Ints, fleet: int) -> str | None:
    """Why a poll's counts cannot follow the accepted levels, or None if they can. Both are by station."""
    is_named = counts != UNKNOWN
    if not is_named.any():
        return "it names no station of the list"
    was_counted = levels != UNKNOWN
    # A station's first count is in both totals, as it shows no change.
    before = int(np.where(was_counted, levels, counts).clip(min=0).sum())
    after = int(np.where(is_named, counts, levels).clip(min=0).sum())
    if counts.max() == 0 and _is_most(is_named[was_counted]) and 2 * after < before:
        return "all its counts are zero"
    least = min(before, fleet)
    most = max(before, fleet)
    has_collapsed = after < COLLAPSED_BELOW * least and least - after >= LEAST_WILD_CHANGE
    is_inflated = after > INFLATED_ABOVE * most and after - most >= LEAST_WILD_CHANGE
    if has_collapsed or is_inflated:
        return f"it would take the stations from {before:,} vehicles to {after:,}"
    return None


def _is_most(flags: Bools) -> bool:
    return bool(2 * np.count_nonzero(flags) > len(flags))


def _polls_from(first: int, polls: Sequence[Polls]) -> list[tuple[int, Ints]]:
    """The turn and the places of each poll from the second `first` on, in order."""
    recent = [(turn, of_set.places) for of_set in polls for turn in turns_of(of_set)[of_set.second >= first].tolist()]
    return sorted(recent, key=lambda poll: poll[0])


def _counts_before(first: int, changes: Reports, polls: Sequence[Polls], place_count: int) -> Reports:
    """For every place number, its last known state before the second `first`, dated by the last poll that showed it."""
    earlier = changes[changes.second < first]
    ends = np.where(earlier.is_last_of_place(), first << LOAD_BITS, np.roll(turns_of(earlier), -1))
    is_known = earlier.vehicles != UNKNOWN
    known = earlier[is_known]
    is_last = known.is_last_of_place()
    known = known[is_last]
    shown_until = np.zeros(place_count, np.int64)
    shown_until[known.place] = ends[is_known][is_last]

    last_turn = np.zeros(place_count, np.int64)
    for of_set in polls:
        # The turn 0 in front stands for no poll.
        turns = np.append(0, np.sort(turns_of(of_set)))
        preceding = np.searchsorted(turns[1:], shown_until[of_set.places])
        last_turn[of_set.places] = np.maximum(last_turn[of_set.places], turns[preceding])
    counts = Reports.unknown(np.arange(place_count), last_turn >> LOAD_BITS)
    counts.load[:] = last_turn & LOAD_MASK
    known = known[last_turn[known.place] > 0]
    counts.state[known.place] = known.state
    return counts


def _is_latest_of_station(reports: Reports, station_of_place: Ints) -> Bools:
    """For each report, whether it is known and of its station's latest poll. Files may name a station in many ways."""
    stations = station_of_place[reports.place]
    turns = turns_of(reports)
    # `UNLISTED` indexes the extra last entry.
    latest = np.zeros(station_of_place.max() + 2, np.int64)
    np.maximum.at(latest, stations, turns)
    return np.asarray((reports.vehicles != UNKNOWN) & ((stations == UNLISTED) | (turns == latest[stations])))


def _levels(reports: Reports, station_of_place: Ints) -> Ints:
    """The vehicles at each listed station, or `UNKNOWN` where no report names it."""
    stations = station_of_place[reports.place]
    is_listed = stations != UNLISTED
    count = int(station_of_place.max()) + 1
    vehicles = np.bincount(stations[is_listed], reports.vehicles[is_listed], count).astype(np.int64)
    return np.where(np.bincount(stations[is_listed], minlength=count) > 0, vehicles, UNKNOWN)
