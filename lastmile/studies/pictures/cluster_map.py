"""The stations in their clusters: the paper's Figure 12."""

from collections.abc import Sequence

import geopandas
from matplotlib.figure import Figure

from lastmile.daymodel.clustering import Clustering
from lastmile.domain.station import Station
from lastmile.studies.pictures.charts import COLOURS, MOST_LABELLED_STATIONS, new_chart

MARKERS = "osD^vP"
OUTLINE_KM = 0.12


def cluster_map(stations: Sequence[Station], clustering: Clustering) -> Figure:
    """A map of the stations, with a colour and an outline for each cluster."""
    figure, (panel,) = new_chart(f"{len(stations)} stations in {len(clustering.clusters)} clusters", 8, 7)
    points = _kilometres_from_first(stations)
    for position, cluster in enumerate(clustering.clusters):
        repeat, shade = divmod(position, len(COLOURS))
        members = points.iloc[list(cluster)]
        outline = members.union_all().convex_hull.buffer(OUTLINE_KM).exterior
        panel.fill(*outline.xy, color=COLOURS[shade], alpha=0.12, linewidth=0)
        panel.scatter(members.x, members.y, s=24, color=COLOURS[shade], marker=MARKERS[repeat % len(MARKERS)])
    if len(stations) <= MOST_LABELLED_STATIONS:
        for station, point in zip(stations, points, strict=True):
            panel.annotate(station.id, (point.x, point.y), (4, 3), textcoords="offset points", size=6, parse_math=False)
    panel.set(xlabel="Kilometres east", ylabel="Kilometres north")
    panel.set_aspect("equal", adjustable="datalim")
    return figure


def _kilometres_from_first(stations: Sequence[Station]) -> geopandas.GeoSeries:
    points = geopandas.GeoSeries.from_xy(
        [station.lon for station in stations], [station.lat for station in stations], crs="EPSG:4326"
    )
    return points.to_crs(f"+proj=aeqd +lat_0={stations[0].lat} +lon_0={stations[0].lon} +datum=WGS84 +units=km")
