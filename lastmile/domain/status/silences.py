"""What becomes of a station that a history no longer mentions."""

import numpy as np

from lastmile.domain.arrays import Ints
from lastmile.domain.status.reports import SILENT_SINCE, UNKNOWN, Reports

LONGEST_SILENCE_SECONDS = 3 * 24 * 3600
"""A station that has said nothing for longer is *silent*. It keeps its count, but that is no longer fresh."""
UNEVEN_FROM = 2.5
"""Reports come at uneven times if the 90th percentile of their silences is over this many times the median."""


def lapses(reports: Reports, polls: Ints, max_gap_seconds: int) -> Reports:
    """A report for each time that a place is left out for too long. `reports` are in order.

    In a history of regular polls, a silence over `max_gap_seconds` is too long, and the place is unknown from the first
    poll that misses it. In a history with a row for each change, silence means no change, and the place only becomes
    silent.
    """
    is_last = reports.is_last_of_place()
    silent_until = np.where(is_last, polls[-1], np.roll(reports.second, -1))
    silence = silent_until - reports.second
    lists_only_changes = _lists_only_changes(reports, silence[~is_last], polls)
    if lists_only_changes:
        is_too_long = silence > LONGEST_SILENCE_SECONDS
        valid_seconds = LONGEST_SILENCE_SECONDS
    else:
        is_too_long = silence > max_gap_seconds
        valid_seconds = 0
    lapsed = reports[is_too_long]
    missed_at = polls[np.searchsorted(polls, lapsed.second + valid_seconds, side="right")]
    is_missed = is_last[is_too_long] | (missed_at < silent_until[is_too_long])
    lapsed = lapsed[is_missed]
    if lists_only_changes:
        lapsed.state[:, SILENT_SINCE] = lapsed.second // 60
    else:
        lapsed.state[:] = UNKNOWN
    return Reports(lapsed.place, missed_at[is_missed], lapsed.load, lapsed.state)


def _lists_only_changes(reports: Reports, silences: Ints, polls: Ints) -> bool:
    """Whether a history has rows only for changes: its polls name few stations, each at uneven times."""
    place_count = np.count_nonzero(reports.is_last_of_place())
    if 2 * len(reports) > len(polls) * place_count:
        return False
    if len(silences) < len(reports) / 2:
        return True  # Too few stations come twice to show a rhythm.
    usual, long = np.quantile(silences, [0.5, 0.9])
    return bool(long > UNEVEN_FROM * usual)
