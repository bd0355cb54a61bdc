"""Station clustering: the paper's Algorithms 1 and 2."""

import math
from dataclasses import dataclass

import numpy as np

from lastmile.daymodel.clustering_moves import Partition
from lastmile.deadline import Deadline
from lastmile.domain.arrays import Floats, Ints

RESTARTS = 25
STATIONS_PRICED_TOGETHER = 64
RELATIVE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Clustering:
    """Stations in clusters, and how much that lengthens the drives."""

    clusters: tuple[tuple[int, ...], ...]
    """Station positions, in ascending order. No cluster is empty."""
    error: float
    """Objective (22): the minutes that clustering adds to the drives between all ordered pairs of stations."""


def default_cluster_count(stations: int) -> int:
    """The square root of the number of stations, rounded down."""
    return math.isqrt(stations)


def cluster_stations(
    drive_minutes: Floats,
    count: int | None = None,
    *,
    seed: int = 0,
    restarts: int = RESTARTS,
    time_limit: float = math.inf,
) -> Clustering:
    """The best of several searches for at most `count` clusters, each from its own order of the stations.

    `drive_minutes` is `[hour, from, to]`, and each pair's median over the hours counts.
    After `time_limit` seconds the best clusters so far are returned.
    """
    minutes = np.median(drive_minutes, axis=0)
    np.fill_diagonal(minutes, 0)
    stations = len(minutes)
    if count is None:
        count = default_cluster_count(stations)
    if not 1 <= count <= stations:
        raise ValueError(f"{stations} stations make 1 to {stations} clusters, not {count}")
    deadline = Deadline(time_limit)
    rng = np.random.default_rng(seed)
    found = []
    for _ in range(restarts):
        partition = _build_greedily(minutes, count, rng.permutation(stations))
        _improve(partition, deadline)
        found.append(Clustering(partition.clusters(), partition.error()))
        if not deadline.seconds_left:
            break
    return min(found, key=lambda clustering: clustering.error)


def _build_greedily(minutes: Floats, count: int, order: Ints) -> Partition:
    """Algorithm 1, lines 1 to 15: each station joins the cluster where it adds the least error."""
    partition = Partition(minutes, count)
    for station in order:
        partition.add(station, int(partition.addition_costs(station).argmin()))
    return partition


def _improve(partition: Partition, deadline: Deadline) -> None:
    """Algorithm 1, lines 16 to 49, run until no move or swap helps: the paper's 1,000 steps suit only its own size."""
    tolerance = RELATIVE_TOLERANCE * partition.minutes.sum()
    while deadline.seconds_left:
        if not (_move_one(partition, tolerance) or _swap_two(partition, tolerance)):
            return


def _move_one(partition: Partition, tolerance: float) -> bool:
    """Move the first station that has a better cluster, and return whether there was one.

    The stations whose removal would lower the error most are tried first.
    """
    order = np.argsort(partition.removal_changes(), kind="stable")
    for first in range(0, len(order), STATIONS_PRICED_TOGETHER):
        stations = order[first : first + STATIONS_PRICED_TOGETHER]
        changes = partition.move_changes(stations)
        helpful = np.flatnonzero(changes.min(axis=1) < -tolerance)
        if helpful.size:
            station = int(stations[helpful[0]])
            best_cluster = int(changes[helpful[0]].argmin())
            partition.move({station: best_cluster})
            return True
    return False


def _swap_two(partition: Partition, tolerance: float) -> bool:
    """Algorithm 2: make the best exchange of two stations, if it helps."""
    changes = partition.swap_changes()
    first, second = divmod(int(changes.argmin()), len(changes))
    if changes[first, second] >= -tolerance:
        return False
    partition.move({first: int(partition.cluster_of[second]), second: int(partition.cluster_of[first])})
    return True
