"""What a trip file's values say about its columns, where the headers say too little."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from typing import TypeVar

import numpy as np

from lastmile.ingest.batch import Text, distinct
from lastmile.ingest.columns import Column, words_of
from lastmile.ingest.values.numbers import is_missing, restore_ids
from lastmile.ingest.values.times import WrittenTimes

LARGE_SHARE = 0.8
TRIPS_THAT_SHARE_A_STATION = 4
TRIPS_FOR_EACH_STATION = 10
LEAST_BALANCE = 0.7
IsListed = Callable[[str], bool]
"""Whether the station list has a text as an id, a code or a name."""
Key = TypeVar("Key")


def spans_of_trips(times: dict[Key, WrittenTimes], longest_median: int) -> list[tuple[Key, Key]]:
    """The pairs of columns that could be start and end, with the latest pair first, since a booking precedes its trip.

    In such a pair most rows end after they start, and the median trip lasts at most `longest_median` microseconds.
    """
    lateness = {}
    for start, end in permutations(times, 2):
        for order in ("dmy", "mdy"):
            starts, has_start = times[start].wall_times(order)
            ends, has_end = times[end].wall_times(order)
            is_timed = has_start & has_end
            lengths = (ends - starts)[is_timed]
            runs_forward = is_timed.mean() > 0.5 and (lengths >= 0).mean() >= LARGE_SHARE
            if runs_forward and 0 < np.median(lengths) <= longest_median:
                lateness[start, end] = np.median(starts[is_timed]) + np.median(ends[is_timed])
    return sorted(lateness, key=lambda span: -lateness[span])


def labels_in(cells: Text) -> set[str]:
    """The different ids or names in a column."""
    return {label for label in restore_ids(distinct(cells)[0]) if not is_missing(label)}


def listed_share(labels: set[str], is_listed: IsListed) -> float:
    """The share of the labels that the station list has, from 0 to 1."""
    return sum(map(is_listed, labels)) / max(1, len(labels))


def could_be_both_ends(first: Text, second: Text) -> bool:
    """Whether two columns could hold origins and destinations. Any small numbers are ids by chance, so they need more.

    Vehicles leave a station about as often as they come. In a few trips, the two need only share a station.
    """
    ends = [Counter(restore_ids(cells.to_pylist())) for cells in (first, second)]
    labels = ends[0].keys() | ends[1].keys()
    if len(first) < TRIPS_THAT_SHARE_A_STATION or not all(label.isdecimal() or is_missing(label) for label in labels):
        return True
    balanced = (ends[0] & ends[1]).total()
    if len(first) < TRIPS_FOR_EACH_STATION * max(len(labels), TRIPS_FOR_EACH_STATION):
        return balanced > 0
    return balanced >= LEAST_BALANCE * len(first)


def station_pairs(labels: dict[Column, set[str]]) -> list[tuple[Column, Column]]:
    """The pairs of columns that share values, as origins and destinations do, with the likeliest first."""
    shared = {(first, second): len(labels[first] & labels[second]) for first, second in combinations(labels, 2)}
    return sorted((pair for pair in shared if shared[pair]), key=lambda pair: -shared[pair])


def listed_pair(labels: dict[Column, set[str]], is_listed: IsListed) -> Sequence[Column]:
    """The two columns that hold listed stations, or none if they cannot be told from the others."""
    listed = [column for column in labels if listed_share(labels[column], is_listed) >= LARGE_SHARE]
    # Numbers may be listed by chance, so columns of names are preferred.
    named = [column for column in listed if not all(label.isdecimal() for label in labels[column])]
    # Flags and small counts are among a list's numbers too, but take few values.
    most_values = max((len(labels[column]) for column in listed), default=0)
    varied = [column for column in listed if len(labels[column]) > most_values / 2]
    return next((columns for columns in (listed, named, varied) if len(columns) == 2), ())


def in_order_of_times(pair: Sequence[Column], start: Column | None, end: Column | None) -> tuple[Column, Column]:
    """Two station columns as origin and destination.

    The origin shares more words with the start's header, as "Bay out" does with "Out". Failing that, the two stand in
    the same order as the start and the end.
    """
    left, right = sorted(pair, key=lambda column: column.position)
    start_words = set(words_of(start.name if start else ""))
    end_words = set(words_of(end.name if end else ""))

    def likeness_to_start(column: Column) -> int:
        words = set(words_of(column.name))
        return len(words & start_words) - len(words & end_words)

    if likeness_to_start(left) != likeness_to_start(right):
        is_reversed = likeness_to_start(left) < likeness_to_start(right)
    else:
        is_reversed = start is not None and end is not None and end.position < start.position
    return (right, left) if is_reversed else (left, right)
