"""Which stations are empty or full now, and since when."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from lastmile.domain.contract import NO_CONTRACT, Contract
from lastmile.domain.status.reports import BLOCKING, UNKNOWN, as_moment
from lastmile.domain.status.service import is_serving

Condition = Literal["", "empty", "full", "closed"]


@dataclass(frozen=True)
class StationCount:
    """A station by its last status."""

    vehicles: int
    condition: Condition
    """`closed` if the status says that it is out of service. Empty text if nothing is wrong."""
    since: dt.datetime
    """When that condition began."""
    may_be_older: bool
    """Whether the history has a gap just before `since`, or begins there."""
    flat: int = 0
    broken: int = 0


@dataclass(frozen=True)
class CityCount:
    """Every station's last status."""

    as_of: dt.datetime | None
    stations: Mapping[str, StationCount]
    contract: Contract = NO_CONTRACT


def station_counts(
    last: pd.DataFrame, counted_at: Mapping[str, dt.datetime], spans: pd.DataFrame, capacities: Mapping[str, int]
) -> dict[str, StationCount]:
    """`last` has each station's state by its id, and `spans` the states that led up to it, as in `StatusHistory`."""
    conditions = _conditions(last.assign(station_id=last.index), capacities)
    spans = spans.assign(condition=_conditions(spans, capacities))
    before = spans.groupby("station_id").shift()
    spans["follows_a_gap"] = spans["since"] != before["until"]
    changes = spans[spans["follows_a_gap"] | (spans["condition"] != before["condition"])]
    last_changes = {change["station_id"]: change for change in changes.groupby("station_id").tail(1).to_dict("records")}

    counts = {}
    for (station, state), condition in zip(last.clip(lower=0).to_dict("index").items(), conditions, strict=True):
        change = last_changes.get(station)
        has_its_beginning = change is not None and change["condition"] == condition
        counts[str(station)] = StationCount(
            vehicles=state["vehicles"],
            condition=condition,
            since=as_moment(change["since"]) if change and has_its_beginning else counted_at[str(station)],
            may_be_older=change["follows_a_gap"] if change and has_its_beginning else True,
            flat=state["flat_vehicles"],
            broken=state["broken_vehicles"],
        )
    return counts


def on_offer(states: pd.DataFrame, capacities: Mapping[str, int]) -> pd.DataFrame:
    """For each state, the `vehicles` that riders can take and the `spaces` that they can use. NaN where it is closed.

    Where a feed gives no free spaces, they follow from the capacity.
    """
    taken = states[["vehicles", *BLOCKING]].clip(lower=0).sum(axis="columns")
    spaces = states["free_spaces"].where(
        states["free_spaces"] != UNKNOWN, states["station_id"].map(capacities).astype(float) - taken
    )
    is_installed = states["is_installed"] != 0
    vehicles = states["vehicles"].where(is_installed & (states["is_renting"] != 0))
    spaces = spaces.where(is_installed & (states["is_returning"] != 0))
    return pd.DataFrame({"vehicles": vehicles, "spaces": spaces}, dtype=float)


def _conditions(states: pd.DataFrame, capacities: Mapping[str, int]) -> list[Condition]:
    offer = on_offer(states, capacities)
    is_closed = ~is_serving(states) | (states["is_installed"] == 0)
    conditions: list[Condition] = np.select(
        [is_closed, offer["vehicles"] == 0, offer["spaces"] <= 0], ["closed", "empty", "full"], ""
    ).tolist()
    return conditions
