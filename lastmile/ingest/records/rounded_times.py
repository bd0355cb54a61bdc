"""Trip files whose times are rounded, as some operators round them to the hour to protect their riders.

A trip's *length* here is its written end minus its written start. Lengths, instants and steps are in microseconds.
"""

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.ingest.batch import Text
from lastmile.ingest.values.durations import UNIT_SECONDS, DurationReader
from lastmile.ingest.values.times import MINUTE, SECOND
from lastmile.settings.ingest import DurationUnit

STEPS = tuple(minutes * MINUTE for minutes in (60, 30, 15, 10, 5))
TRIPS_BEYOND_CHANCE = 50
LARGE_SHARE = 0.9


def common_step(instants: Ints) -> int | None:
    """The longest of `STEPS` that divides every difference between the instants, or None.

    Differences are used so that the zone's offset does not matter.
    """
    if len(instants) == 0:
        return None
    differences = instants - instants[0]
    for step in STEPS:
        if not (differences % step).any():
            return step
    return None


def closest_unit(durations: Text, lengths: Ints) -> DurationUnit:
    """The unit in which the durations add up most nearly to the `lengths`, whose rounding evens out."""
    totals = {unit: np.nansum(DurationReader(unit).seconds(durations)) * SECOND for unit in UNIT_SECONDS}
    return min(totals, key=lambda unit: abs(totals[unit] - lengths.sum()))


def durations_show_rounding(seconds: Floats, lengths: Ints, step: int) -> bool:
    """Whether stated durations in `seconds` often differ from the lengths, but by no more than rounding explains."""
    errors = np.abs(seconds * SECOND - lengths)[~np.isnan(seconds)]
    if len(errors) == 0:
        return False
    often_differ = (errors > MINUTE).mean() > 0.25
    are_within_a_step = (errors <= step).mean() >= LARGE_SHARE
    return bool(often_differ and are_within_a_step)


def lengths_show_rounding(lengths: Ints, step: int) -> bool:
    """Whether starts that all lie on a step were rounded, judged without stated durations.

    Booked slots lie on a step too. But a slot is never empty, and slots come in few lengths.
    """
    if len(lengths) < TRIPS_BEYOND_CHANCE:
        return False
    many_take_no_time = (lengths == 0).mean() > 1 - LARGE_SHARE
    end_at_any_time = len(np.unique(lengths % step)) >= 5
    return bool(many_take_no_time or end_at_any_time)
