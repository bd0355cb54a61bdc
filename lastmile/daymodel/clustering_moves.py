"""What moving or swapping stations does to the clustering error, without summing it anew.

With `longest[b, d]` the longest drive from cluster b to cluster d (21), objective (22) is

    sum of size[b] * size[d] * longest[b, d]  -  sum of all drives.

A move changes two rows and two columns of `longest`. They follow from each station's longest drive to and from each
cluster, and from what each cluster's longest drives would be without each of its members.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lastmile.domain.arrays import Floats, Ints

NOWHERE = -1


class _Remainder(NamedTuple):
    """For each station, the longest drives of the rest of its cluster."""

    reach: Floats
    """`[to or from, station, cluster]`; not valid for the station's own cluster."""
    within: Floats
    """By station: the longest drive between two other members of its cluster."""


class Partition:
    """Stations in clusters. `minutes` is `[from, to]`, never negative, and zero on the diagonal."""

    def __init__(self, minutes: Floats, count: int) -> None:
        self.minutes = minutes
        self.cluster_of: Ints = np.full(len(minutes), NOWHERE)
        self._both_ways = np.stack([minutes, minutes.T])
        self._drives_of_station = self._both_ways.sum(axis=(0, 2))
        self._size = np.zeros(count)
        self._longest = np.zeros((count, count))
        # [to or from, station, cluster]: the longest drive between the station and the cluster's members.
        self._reach = np.zeros((2, len(minutes), count))
        self._known_remainder: _Remainder | None = None

    def clusters(self) -> tuple[tuple[int, ...], ...]:
        """The stations of each cluster that has any, in ascending order."""
        return tuple(sorted(tuple(members.tolist()) for members in self._memberships()))

    def error(self) -> float:
        """Objective (22), in minutes."""
        return max(0.0, float(self._size @ self._longest @ self._size - self.minutes.sum()))

    def add(self, station: int, cluster: int) -> None:
        """Place a station that is in no cluster yet."""
        self.cluster_of[station] = cluster
        self._size[cluster] += 1
        self._reach[:, :, cluster] = np.maximum(self._reach[:, :, cluster], self._both_ways[:, :, station])
        self._longest[cluster] = np.maximum(self._longest[cluster], self._reach[0, station])
        self._longest[:, cluster] = np.maximum(self._longest[:, cluster], self._reach[1, station])

    def move(self, new_clusters: Mapping[int, int]) -> None:
        """Give placed stations other clusters. `new_clusters` maps each station to its new one."""
        changed = {*new_clusters.values(), *self.cluster_of[list(new_clusters)].tolist()}
        self.cluster_of[list(new_clusters)] = list(new_clusters.values())
        for cluster in changed:
            members = self._members(cluster)
            self._size[cluster] = len(members)
            self._reach[::-1, :, cluster] = self._both_ways[:, members].max(axis=1, initial=0)
        for cluster in changed:
            members_reach = self._reach[:, self._members(cluster)]
            self._longest[cluster], self._longest[:, cluster] = members_reach.max(axis=1, initial=0)
        self._known_remainder = None

    def addition_costs(self, station: int) -> Floats:
        """The error that an unplaced station adds to each cluster, give or take a constant."""
        return np.asarray(_addition_costs(self._longest[None], self._size[None], self._reach[:, [station]])[0])

    def removal_changes(self) -> Floats:
        """The change in error if a station were dropped, for each station."""
        own = self.cluster_of
        remainder = self._remainder()
        stations = np.arange(len(own))
        size = self._size[own]
        before = self._longest[own] + self._longest.T[own]
        change = (size - 1)[:, None] * remainder.reach.sum(axis=0) - size[:, None] * before
        change[stations, own] = 0
        within = (size - 1) ** 2 * remainder.within - size**2 * self._longest[own, own]
        return np.asarray(change @ self._size + within + self._drives_of_station)

    def move_changes(self, stations: Ints) -> Floats:
        """The change in error for each of `stations` and each cluster that it might move to."""
        rows = np.arange(len(stations))
        own = self.cluster_of[stations]
        remainder = self._remainder()
        # For each station, `size` and `longest` as they would be without it.
        size = np.tile(self._size, (len(stations), 1))
        size[rows, own] -= 1
        longest = np.tile(self._longest, (len(stations), 1, 1))
        longest[rows, own, :], longest[rows, :, own] = remainder.reach[:, stations]
        longest[rows, own, own] = remainder.within[stations]
        costs = _addition_costs(longest, size, self._reach[:, stations])
        return np.asarray(costs - costs[rows, own, None])

    def swap_changes(self) -> Floats:
        """The change in error for each pair of stations that might change places; zero within a cluster."""
        one_side = np.zeros_like(self.minutes)
        between_remainders = np.zeros_like(self.minutes)
        memberships = self._memberships()
        for members in memberships:
            between_remainders[:, members] = _max_without_each(self.minutes[:, members].T).T
        for members in memberships:
            one_side[members] = self._replacement_changes(members, _max_without_each(between_remainders[members]))
        return np.asarray(one_side + one_side.T)

    def _replacement_changes(self, members: Ints, between_remainders: Floats) -> Floats:
        """One cluster's share of each swap, as `[member that leaves, station that comes]`.

        It covers the drives inside the cluster, those to and from all third clusters, and those to the *partner*,
        which is the cluster that the other station comes from.
        """
        cluster = self.cluster_of[members[0]]
        partner = self.cluster_of
        stations = np.arange(len(partner))
        size = self._size[cluster]
        remainder = self._remainder()

        weights = np.tile(self._size, (len(partner), 1))
        weights[:, cluster] = 0
        weights[stations, partner] = 0
        thirds = np.zeros_like(between_remainders) - weights @ (self._longest[cluster] + self._longest[:, cluster])
        for way in range(2):
            longest = np.maximum(remainder.reach[way, members, None], self._reach[way])
            thirds += np.einsum("msc,sc->ms", longest, weights)

        newcomer_to_rest = _max_without_each(self._both_ways[:, members].max(axis=0))
        inside = np.maximum(remainder.within[members, None], newcomer_to_rest) - self._longest[cluster, cluster]

        own_to, own_from = self._reach[:, stations, partner]
        across = np.maximum(between_remainders, self.minutes[:, members].T)
        across = np.maximum(across, np.maximum(own_to, own_from[members, None])) - self._longest[cluster, partner]

        changes = size * (thirds + size * inside + self._size[partner] * across)
        changes[:, members] = 0
        return np.asarray(changes)

    def _remainder(self) -> _Remainder:
        if self._known_remainder is None:
            reach = np.zeros_like(self._reach)
            within = np.zeros(len(self.minutes))
            for members in self._memberships():
                reach[:, members] = _max_without_each(self._reach[:, members].swapaxes(0, 1)).swapaxes(0, 1)
                without_origin = _max_without_each(self.minutes[members[:, None], members])
                np.fill_diagonal(without_origin, 0)
                within[members] = without_origin.max(axis=1)
            self._known_remainder = _Remainder(reach, within)
        return self._known_remainder

    def _members(self, cluster: int) -> Ints:
        return np.flatnonzero(self.cluster_of == cluster)

    def _memberships(self) -> list[Ints]:
        """The members of each cluster that has any."""
        return [self._members(cluster) for cluster in np.flatnonzero(self._size).tolist()]


def _addition_costs(longest: Floats, size: Floats, reach: Floats) -> Floats:
    """The rise in the sum of `size * size * longest`, as `[station, cluster that it joins]`.

    Each station comes with its own `longest` and `size`, which describe the clusters without it.
    """
    clusters = np.arange(size.shape[1])
    reverse = longest.swapaxes(1, 2)
    grown = np.maximum(longest, reach[0, :, None]) + np.maximum(reverse, reach[1, :, None])
    rise = (size + 1)[:, :, None] * grown - size[:, :, None] * (longest + reverse)
    rise[:, clusters, clusters] = 0
    inside = longest[:, clusters, clusters]
    inside_rise = (size + 1) ** 2 * np.maximum(inside, reach.max(axis=0)) - size**2 * inside
    return np.asarray(np.einsum("sbc,sc->sb", rise, size) + inside_rise)


def _max_without_each(values: Floats) -> Floats:
    """For each position on the first axis, the largest value at the other positions (zero if there are none)."""
    if len(values) == 1:
        return np.zeros_like(values)
    second, largest = np.sort(values, axis=0)[-2:]
    return np.asarray(np.where(values == largest, second, largest))
