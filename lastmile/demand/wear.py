"""How often trips leave vehicles flat or broken, by the rises of those counts in the status history."""

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Ints
from lastmile.domain.status.reports import UNKNOWN

FEWEST_TRIPS = 200
MOST_SHARE = 0.5
SECONDS_UNTIL_IT_COUNTS = 3600
"""Feeds also mark a vehicle as disabled for a few minutes, when it is badly docked or a rider reports it in error."""


def share_of_trips(spans: pd.DataFrame, column: str, arrivals: pd.DataFrame) -> float | None:
    """The share of trips that add to a column of the status, or None if too few were seen.

    `spans` are as in `StatusHistory`. `arrivals` has each trip's `station_id` and the `second` at which it ended.
    Only those times count for which both are known.
    """
    if arrivals.empty:
        return None
    is_beside_trips = (spans["until"] > arrivals["second"].min()) & (spans["since"] <= arrivals["second"].max())
    spans = spans[(spans[column] != UNKNOWN) & is_beside_trips]
    seconds_by_station = dict(iter(arrivals.groupby("station_id")["second"]))
    trips = 0
    rises = 0
    for station, own in spans.groupby("station_id"):
        if station in seconds_by_station:
            since, until, counts = own[["since", "until", column]].to_numpy(np.int64).T
            seconds = seconds_by_station[station].to_numpy()
            span = np.searchsorted(since, seconds, side="right") - 1
            trips += int(np.count_nonzero((span >= 0) & (seconds < until[span])))
            rises += _lasting_rises(since, until, counts)
    return min(MOST_SHARE, rises / trips) if trips >= FEWEST_TRIPS else None


def _lasting_rises(since: Ints, until: Ints, counts: Ints) -> int:
    """By how much one station's count rose from one span to the next, and then stayed up for a while."""
    follows_the_last = since[1:] == until[:-1]
    rises = 0
    for span in 1 + np.flatnonzero(follows_the_last & (counts[1:] > counts[:-1])):
        soon_after = np.searchsorted(since, since[span] + SECONDS_UNTIL_IT_COUNTS)
        rises += max(0, min(counts[span:soon_after]) - counts[span - 1])
    return int(rises)
