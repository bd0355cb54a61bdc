"""Which stations a status takes out of service, as against those that are only closed for the night."""

import numpy as np
import pandas as pd

DAY_SECONDS = 24 * 3600
SAME_TIME_WITHIN_SECONDS = 1800


def is_serving(states: pd.DataFrame) -> "pd.Series[bool]":
    """For each state, whether the station rents and takes returns. A flag that the feed omits counts as yes."""
    return (states["is_renting"] != 0) & (states["is_returning"] != 0)


def not_serving(now: pd.DataFrame, second: int, spans: pd.DataFrame) -> set[str]:
    """The ids of the stations that will not rent or take returns at the next opening.

    `now` has their states at `second` by id, and `spans` those of the day before, as in `StatusHistory`.
    """
    stopped = set(now.index[~is_serving(now)])
    serving = spans[is_serving(spans)]
    is_service_closed = 2 * len(stopped) > len(now)
    if not is_service_closed:
        paused = spans[~is_serving(spans)]
        return stopped - _with_own_hours(serving, paused, second - DAY_SECONDS)
    was_service_running = 2 * serving["station_id"].nunique() > len(now)
    if not was_service_running:
        return set()
    # Only a station that served at no time of the last day stays closed when the others open.
    return stopped - set(serving["station_id"])


def _with_own_hours(serving: pd.DataFrame, paused: pd.DataFrame, yesterday: int) -> set[str]:
    """The stations that keep opening hours of their own: they paused around the second `yesterday`, and reopened."""
    overlap_start = np.maximum(paused["since"], yesterday - SAME_TIME_WITHIN_SECONDS)
    overlap_end = np.minimum(paused["until"], yesterday + SAME_TIME_WITHIN_SECONDS)
    paused_then = set(paused["station_id"][overlap_end >= overlap_start])
    reopened = set(serving["station_id"][serving["since"] > yesterday])
    return paused_then & reopened
