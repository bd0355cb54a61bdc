"""One solved day over stations and time: the paper's Figure 19."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lastmile.daymodel.clustering import Clustering
from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import Solution
from lastmile.domain.arrays import Ints
from lastmile.domain.service_day import ServiceDay
from lastmile.studies.pictures.charts import COLOURS, MOST_LABELLED_STATIONS, new_chart


def day_diagram(title: str, day: ServiceDay, instance: Instance, solution: Solution, clustering: Clustering) -> Figure:
    """Trips and legs as lines over time, on shading that shows how full each station is.

    Stations are listed cluster by cluster, which keeps neighbours together.
    """
    figure, (panel,) = new_chart(title, 12, 9)
    order = [station for cluster in clustering.clusters for station in cluster]
    row = {instance.stations[station].id: position for position, station in enumerate(order)}

    capacity = np.array([max(1, station.capacity) for station in instance.stations])
    fullness = 100 * (parked_vehicles(instance, solution) / capacity[:, None])[order]
    extent = (0, instance.intervals, len(row) - 0.5, -0.5)
    shading = panel.imshow(fullness, cmap="Greys", vmin=0, vmax=100, alpha=0.25, aspect="auto", extent=extent)
    figure.colorbar(shading, label="Spaces with a parked vehicle, %", shrink=0.4, pad=0.01)

    _draw_journeys(panel, instance, solution, row)

    ticks = range(0, instance.intervals + 1, 120 // instance.interval_minutes)
    panel.set_xticks(ticks, [f"{day.at(day.opens + tick * instance.interval_minutes):%H:%M}" for tick in ticks])
    if len(row) <= MOST_LABELLED_STATIONS:
        panel.set_yticks(range(len(row)), list(row), fontsize=7, parse_math=False)
    panel.set(xlim=extent[:2], ylim=extent[2:], ylabel="Stations, by cluster")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_journeys(panel: Axes, instance: Instance, solution: Solution, row: dict[str, int]) -> None:
    """A line for each served trip and each leg, and a cross for each lost request. `row` is by station id."""
    served = [instance.trips[position] for position in solution.served]
    rides = [((trip.start, row[trip.origin]), (trip.end, row[trip.destination])) for trip in served]
    legs = [((leg.depart, row[leg.origin]), (leg.arrive, row[leg.destination])) for leg in solution.legs]
    panel.add_collection(LineCollection(rides, colors=COLOURS[0], linewidths=0.7, label=f"Trips ({len(rides)})"))
    panel.add_collection(LineCollection(legs, colors=COLOURS[1], linewidths=1.3, label=f"Relocations ({len(legs)})"))

    served_positions = set(solution.served)
    lost = [trip for position, trip in enumerate(instance.trips) if position not in served_positions]
    starts = [trip.start for trip in lost]
    origins = [row[trip.origin] for trip in lost]
    panel.scatter(starts, origins, marker="x", color="black", zorder=3, label=f"Lost requests ({len(lost)})")


def parked_vehicles(instance: Instance, solution: Solution) -> Ints:
    """The vehicles parked at the start of each interval, as `[station, interval]`."""
    row = {station.id: position for position, station in enumerate(instance.stations)}
    trips = [instance.trips[trip] for trip in solution.served]
    moves = [(trip.origin, trip.start, trip.destination, trip.end) for trip in trips]
    moves += [
        (leg.origin, leg.depart, leg.destination, leg.arrive) for leg in solution.legs if leg.kind == "relocation"
    ]
    parked = np.zeros((len(row), instance.intervals), dtype=np.int64)
    for station, vehicles in solution.distribution.items():
        parked[row[station]] = vehicles
    for origin, leaves, destination, arrives in moves:
        parked[row[origin], leaves + 1 :] -= 1
        parked[row[destination], arrives + 1 :] += 1
    return parked
