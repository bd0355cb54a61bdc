"""A station's counts and flags, put right by what else its status says."""

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.status.reports import (
    BROKEN,
    FLAT,
    FREE_SPACES,
    INSTALLED,
    RENTING,
    RETURNING,
    UNKNOWN,
    VEHICLES,
    States,
)
from lastmile.domain.vehicle import VehicleList

SHARE_THAT_FOLLOWS = 0.9
"""A flag follows a count if it is off in this share of the rows in which the count is 0."""


def free_flags_from_counts(state: States, *, is_certain: bool) -> int:
    """Switch on the flags that are off only because a station is empty or full. Returns how many those are.

    Such a station is open, and needs a van more than any other. Unless it `is_certain` that the feed does this, nearly
    all of its empty stations must have the flag off, and most others on.
    """
    freed = 0
    is_installed = state[:, INSTALLED] != 0
    for flag, other_flag, count in ((RENTING, RETURNING, VEHICLES), (RETURNING, RENTING, FREE_SPACES)):
        is_off = state[:, flag] == 0
        if not is_off.any():
            continue
        is_open = is_installed & (state[:, other_flag] != 0)
        has_none = is_open & (state[:, count] == 0)
        has_some = is_open & (state[:, count] > 0)
        # Without the other flag, a station that offers nothing at all cannot be told from a closed one.
        has_none &= (state[:, VEHICLES] > 0) | (state[:, FREE_SPACES] != 0)
        follows = (is_off & has_none).sum() >= SHARE_THAT_FOLLOWS * has_none.sum()
        is_on_otherwise = 2 * (is_off & has_some).sum() < has_some.sum()
        if is_certain or (follows and is_on_otherwise):
            state[is_off & has_none, flag] = 1
            freed += int((is_off & has_none).sum())
    return freed


def count_in(state: NDArray[np.int32], vehicles: VehicleList, *, tells_flat: bool, tells_broken: bool) -> None:
    """Correct one station's counts by its single vehicles, of which the list may hold only some.

    Flat vehicles that the feed calls available leave `vehicles`. Flat and broken ones that it counts already are not
    counted twice. Without a count of its own, the station has just the listed vehicles.
    """
    conditions = [vehicle.condition for vehicle in vehicles]
    ready = conditions.count("ready")
    flat = conditions.count("flat")
    broken = conditions.count("broken")
    disabled = sum(vehicle.is_disabled for vehicle in vehicles)
    stated_flat = max(int(state[FLAT]), 0)
    stated_broken = max(int(state[BROKEN]), 0)
    stated = ready if state[VEHICLES] == UNKNOWN else int(state[VEHICLES])

    flat_but_offered = flat + broken - disabled
    state[VEHICLES] = max(stated - flat_but_offered, min(stated, ready))
    moved = stated - int(state[VEHICLES])
    unlisted = max(stated_flat + stated_broken + moved - flat - broken, 0)
    unlisted_flat = min(unlisted, max(stated_flat + moved - flat, 0))
    if tells_flat or state[FLAT] != UNKNOWN:
        state[FLAT] = flat + unlisted_flat
    if tells_broken or state[BROKEN] != UNKNOWN:
        state[BROKEN] = broken + unlisted - unlisted_flat
