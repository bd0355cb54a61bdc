import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.daymodel.clustering import cluster_stations
from lastmile.daymodel.clustering_moves import Partition


def naive_error(minutes, cluster_of):
    """Objective (22), pair by pair. A station in cluster -1 is left out."""
    clusters = [np.flatnonzero(cluster_of == cluster) for cluster in set(cluster_of) - {-1}]
    blocks = [minutes[np.ix_(origins, destinations)] for origins in clusters for destinations in clusters]
    return sum((block.max() - block).sum() for block in blocks)


def changed(cluster_of, new_clusters):
    result = cluster_of.copy()
    result[list(new_clusters)] = list(new_clusters.values())
    return result


def labels(clustering, stations):
    cluster_of = np.full(stations, -1)
    for cluster, members in enumerate(clustering.clusters):
        cluster_of[list(members)] = cluster
    return cluster_of


def town(stations, seed=0):
    """One-way drives between scattered stations."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 20, (stations, 2))
    return np.linalg.norm(places[:, None] - places, axis=2) * rng.uniform(1, 1.3, (stations, stations))


@st.composite
def partitions(draw):
    """Small whole numbers give many ties, and random labels give empty and one-station clusters."""
    stations = draw(st.integers(2, 8))
    count = draw(st.integers(1, 4))
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    minutes = rng.integers(0, draw(st.sampled_from([3, 100])), (stations, stations)).astype(float)
    np.fill_diagonal(minutes, 0)
    partition = Partition(minutes, count)
    for station in range(stations):
        partition.add(station, rng.integers(count))
    partition.removal_changes()
    partition.move({0: int(rng.integers(count)), 1: int(rng.integers(count))})
    return partition, count


@given(partitions())
@settings(max_examples=60, deadline=None)
def test_every_incremental_figure_equals_the_objective_summed_anew(drawn):
    partition, count = drawn
    minutes = partition.minutes
    now = partition.cluster_of
    stations = range(len(now))

    def change(new_clusters):
        return naive_error(minutes, changed(now, new_clusters)) - naive_error(minutes, now)

    assert partition.error() == naive_error(minutes, now)
    assert partition.removal_changes().tolist() == [change({j: -1}) for j in stations]
    moves = [[change({j: cluster}) for cluster in range(count)] for j in stations]
    assert partition.move_changes(np.array(stations)).tolist() == moves
    swaps = [[change({j: now[k], k: now[j]}) for k in stations] for j in stations]
    assert partition.swap_changes().tolist() == swaps


def test_a_new_station_is_priced_as_the_objective_would_price_it():
    partition = Partition(town(9), 3)
    for station in range(9):
        errors = [naive_error(partition.minutes, changed(partition.cluster_of, {station: c})) for c in range(3)]
        costs = partition.addition_costs(station)
        assert costs - costs[0] == pytest.approx(np.array(errors) - errors[0])
        partition.add(station, station % 3)


def test_no_move_or_swap_improves_the_result():
    minutes = town(18)
    clustering = cluster_stations(minutes[None], restarts=1)
    now = labels(clustering, 18)

    moves = [{j: cluster} for j in range(18) for cluster in range(4)]
    swaps = [{j: now[k], k: now[j]} for j, k in itertools.combinations(range(18), 2)]

    assert len(clustering.clusters) == 4
    assert sorted(itertools.chain(*clustering.clusters)) == list(range(18))
    assert clustering.error == pytest.approx(min(naive_error(minutes, changed(now, step)) for step in moves + swaps))


def test_restarts_find_the_best_of_all_partitions_of_a_small_town():
    minutes = town(8, seed=3)
    best = min(naive_error(minutes, np.array((0, *rest))) for rest in itertools.product(range(3), repeat=7))
    assert cluster_stations(minutes[None], 3).error == pytest.approx(best)


def test_one_jammed_hour_does_not_shape_the_clusters():
    usual = town(12)
    jammed = 10 * town(12, seed=1)
    assert cluster_stations(np.stack([usual, jammed, usual])) == cluster_stations(usual[None])


def test_the_seed_decides_the_result():
    minutes = town(40)[None]
    first, again, other = (cluster_stations(minutes, restarts=1, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_without_time_every_station_still_gets_a_cluster():
    minutes = town(40)
    hurried = cluster_stations(minutes[None], time_limit=0)
    assert hurried.error == pytest.approx(naive_error(minutes, labels(hurried, 40)))
    assert hurried.error > cluster_stations(minutes[None], restarts=1).error


@pytest.mark.parametrize(
    ("minutes", "clusters"), [(np.zeros((1, 1, 1)), ((0,),)), (np.zeros((1, 4, 4)), ((0, 1, 2, 3),))]
)
def test_stations_in_one_place_share_a_cluster(minutes, clusters):
    assert cluster_stations(minutes).clusters == clusters


def test_more_clusters_than_stations_are_refused():
    with pytest.raises(ValueError, match="1 to 5 clusters, not 6"):
        cluster_stations(town(5)[None], 6)
