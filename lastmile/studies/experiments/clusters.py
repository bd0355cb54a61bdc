"""How the clustering error falls with the number of clusters: the paper's Figures 11 and 12."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lastmile.daymodel.clustering import cluster_stations, default_cluster_count
from lastmile.domain.arrays import Floats
from lastmile.planning.baselines.day_instance import hourly_drives
from lastmile.studies.conditions import Conditions, RunAll
from lastmile.studies.findings import Cell, Findings, ResultTable
from lastmile.studies.pictures.charts import COLOURS, GREY, new_chart
from lastmile.studies.pictures.cluster_map import cluster_map
from lastmile.studies.statistics import Measure, mean

MOST_COUNTS = 15


def study_clusters(conditions: Conditions, run_all: RunAll) -> Findings:
    """Cluster the stations `conditions.runs` times for each of several numbers of clusters, and compare the errors."""
    problem = conditions.problem
    stations = len(problem.stations)
    counts = _counts_to_try(stations)
    # The workers need only the medians, which are far less to send than all the hours.
    medians = np.median(hourly_drives(problem), axis=0, keepdims=True)
    search = partial(cluster_stations, medians, restarts=1, time_limit=conditions.time_limit)
    seeds = np.random.SeedSequence(conditions.seed).generate_state(conditions.runs).tolist()
    results = iter(run_all([partial(search, count, seed=seed) for count in counts for seed in seeds]))
    found = {count: [next(results) for _ in seeds] for count in counts}

    errors = {count: np.array([clustering.error for clustering in found[count]]) for count in counts}
    runs = [(count, run, error) for count in counts for run, error in enumerate(errors[count], start=1)]
    best = min(found[default_cluster_count(stations)], key=lambda clustering: clustering.error)
    return Findings(
        (_error_table(errors, stations),),
        pd.DataFrame(runs, columns=["clusters", "run", "error_minutes"]),
        {"clusters": _error_chart(errors, stations), "clusters-map": cluster_map(problem.stations, best)},
    )


def _counts_to_try(stations: int) -> list[int]:
    """From one to twice the default, in steps that keep a large city's study short."""
    default = default_cluster_count(stations)
    spread = np.linspace(1, min(stations, 2 * default), MOST_COUNTS).round().astype(int)
    return sorted({default, *spread.tolist()})


def _error_table(errors: Mapping[int, Floats], stations: int) -> ResultTable:
    rows = {}
    for count, found in errors.items():
        label = "1 cluster" if count == 1 else f"{count} clusters"
        best = float(found.min())
        rows[label] = (Cell(Measure(best)), Cell(mean(found)), Cell(Measure(best / stations**2), decimals=1))
    return ResultTable("Minutes that clustering adds to all drives", ("Best run", "Mean run", "Best, per drive"), rows)


def _error_chart(errors: Mapping[int, Floats], stations: int) -> Figure:
    figure, (panel,) = new_chart("Clustering error", 7, 4.2)
    counts = list(errors)
    per_drive = np.stack(list(errors.values())) / stations**2
    panel.fill_between(counts, per_drive.min(axis=1), per_drive.max(axis=1), alpha=0.2, linewidth=0, label="All runs")
    panel.plot(counts, per_drive.min(axis=1), marker="o", color=COLOURS[0], label="Best run")
    panel.axvline(default_cluster_count(stations), color=GREY, linestyle="--", label="Default")
    panel.set(xlabel="Clusters", ylabel="Minutes added to the average drive", ylim=(0, None))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(axis="y", alpha=0.3)
    panel.legend(frameon=False)
    return figure
