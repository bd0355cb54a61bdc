"""The recorded status against a contract's rules. The view `outages` is its twin in SQL."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.contract import Rule
from lastmile.domain.status.outages import on_offer

NOTHING = np.full((1, 2), np.nan)


class Record:
    """What riders could get at each station over some time."""

    def __init__(self, spans: pd.DataFrame, capacities: Mapping[str, int]) -> None:
        """`spans` are as in `StatusHistory`."""
        times = spans[["since", "until"]].to_numpy(np.int64)
        offers = on_offer(spans, capacities).to_numpy()
        rows_by_station = spans.groupby("station_id").indices
        self._times = {str(station): times[rows] for station, rows in rows_by_station.items()}
        self._offers = {str(station): offers[rows] for station, rows in rows_by_station.items()}

    @property
    def stations(self) -> list[str]:
        return list(self._times)

    def pieces(self, station: str, rules: Sequence[Rule], cuts: Ints) -> dict[str, Floats | Bools | Ints]:
        """One station's time in pieces, within which nothing changes there or at a neighbour, and no cut falls.

        Each has its `since` and `until`, whether it `is_known`, its `vehicles` and `spaces` as `on_offer` gives them,
        its `breach_minutes` and `breach_cost`, and each rule's `clocks` at its end.
        """
        near = {other for rule in rules for other in rule.neighbours.get(station, ()) if other in self._times}
        edges = np.unique(np.concatenate([cuts, *(self._times[one].ravel() for one in (station, *near))]))
        is_known, offers = self._at(station, edges[:-1])
        clocks = np.zeros((len(rules), len(offers)))
        breaches = np.zeros_like(clocks)
        for row, rule in enumerate(rules):
            if station in rule.neighbours and len(offers):
                lacks = offers <= 0
                for other in near.intersection(rule.neighbours[station]):
                    lacks &= ~(self._at(other, edges[:-1])[1] > 0)
                is_out = lacks.any(axis=1)
                counted = rule.hours.minutes_between(edges) * is_out
                so_far = np.cumsum(counted)
                clocks[row] = so_far - np.maximum.accumulate(so_far * ~is_out)
                breaches[row] = np.clip(clocks[row] - rule.max_minutes, 0, counted)
        return {
            "since": edges[:-1],
            "until": edges[1:],
            "is_known": is_known,
            "vehicles": offers[:, 0],
            "spaces": offers[:, 1],
            "breach_minutes": breaches.sum(axis=0),
            "breach_cost": np.array([rule.cost_per_hour / 60 for rule in rules]) @ breaches,
            "clocks": clocks,
        }

    def _at(self, station: str, seconds: Ints) -> tuple[Bools, Floats]:
        """Whether the station's state is known at each second, and what it then has on offer."""
        since, until = self._times[station].T
        span = np.searchsorted(since, seconds, side="right") - 1
        is_known = (span >= 0) & (seconds < until[span])
        return is_known, np.where(is_known[:, None], self._offers[station][span], NOTHING)


def running_clocks(
    spans: pd.DataFrame, capacities: Mapping[str, int], rules: Sequence[Rule], second: int
) -> tuple[dict[str, float], ...]:
    """For each rule, the minutes on each clock that runs at a second, if the last poll's states hold until then."""
    last_spans = spans[spans["until"] == spans["until"].max()].drop_duplicates("station_id", keep="last")
    spans = spans.copy()
    spans.loc[last_spans.index, "until"] = np.maximum(last_spans["until"] + 1, second)
    record = Record(spans, capacities)
    clocks: tuple[dict[str, float], ...] = tuple({} for _ in rules)
    for station in last_spans["station_id"][(on_offer(last_spans, capacities) <= 0).any(axis="columns")]:
        at_the_end = record.pieces(station, rules, np.array([second]))["clocks"][:, -1]
        for of_rule, minutes in zip(clocks, at_the_end.tolist(), strict=True):
            if minutes:
                of_rule[station] = round(minutes, 1)
    return clocks
