"""Where stations go on a map and on close-ups of its crowded parts.

The whole map is scaled to fit its frame. Each large group of stations whose markers would crowd one another gets a
close-up, and the map shows only that group's outline. Markers that still overlap are nudged apart.

Points are complex numbers: x + yj in pixels, with y downwards.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import geopandas
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.station import Station
from lastmile.report.pictures.line_chart import round_down

MARGIN = 32
# Fewer stations than this, or a smaller share of a map's, can be nudged apart instead.
SMALLEST_CROWD = 10
SMALLEST_SHARE = 0.15
LEAST_ZOOM = 1.5
"""A close-up that would enlarge less than this is not drawn."""
CROWDED = 3
"""In marker radii: stations nearer than this leave no room for an arrow."""
ROOMY = 7
"""In marker radii: no map is enlarged until neighbours are usually further apart than this."""
OUTLINE_PADDING = 6
NUDGE_ROUNDS = 300


@dataclass(frozen=True)
class Frame:
    """The room for a map, and the largest marker that it may have, in pixels."""

    name: str
    width: int
    max_height: int
    max_radius: float


WIDE = Frame("wide", 960, 700, 12)
NARROW = Frame("narrow", 360, 480, 9)
PAGE = Frame("page", 660, 800, 9)


@dataclass(frozen=True)
class CloseUpOutline:
    """The outline of a close-up, on the map that it enlarges."""

    number: int
    corner: complex
    size: complex
    stations: set[str]


@dataclass(frozen=True)
class MapLayout:
    """Where everything goes on one map or close-up, in pixels."""

    frame: Frame
    number: int
    """Zero for the whole map."""
    height: float
    radius: float
    """The radius of a station's marker."""
    pixels_per_km: float
    points: dict[str, complex]
    """Every station, even outside the frame, where arrows may lead."""
    marked: list[str]
    """The stations in the frame that are not left to a close-up."""
    outlines: list[CloseUpOutline]

    @property
    def scale_km(self) -> float:
        """The length of the scale bar: a round distance of at most a quarter of the width."""
        return round_down(self.frame.width / 4 / self.pixels_per_km)


@dataclass
class _Viewport:
    """A scale and offset that fit some stations into a frame."""

    members: Ints
    """The stations that it must show, as positions in the list of all."""
    size: Floats
    scale: float
    """Pixels for a kilometre."""
    offset: Floats
    radius: float
    close_ups: dict[int, "_Viewport"] = field(default_factory=dict)

    def pixels(self, km: Floats) -> Floats:
        return km * self.scale + self.offset


def lay_out(stations: Sequence[Station], frame: Frame, most_close_ups: int = 4) -> list[MapLayout]:
    """The whole map, and then its close-ups by number. A close-up can have its own, as with a stray far from town."""
    km = _project(stations)
    views = [_fit(km, np.arange(len(km)), frame)]
    # The list grows within the loop, so that close-ups are searched for crowds too.
    for view in views:
        for crowd in _crowds(km, view):
            close_up = _fit(km, crowd, frame)
            if len(views) <= most_close_ups and close_up.scale >= LEAST_ZOOM * view.scale:
                view.close_ups[len(views)] = close_up
                views.append(close_up)
    ids = [station.id for station in stations]
    return [_layout(ids, km, view, frame, number) for number, view in enumerate(views)]


def _project(stations: Sequence[Station]) -> Floats:
    """Kilometres east and south of a station in the middle."""
    middle = sorted(stations, key=lambda station: station.lat)[len(stations) // 2]
    longitudes = [station.lon for station in stations]
    latitudes = [station.lat for station in stations]
    points = geopandas.GeoSeries.from_xy(longitudes, latitudes, crs="EPSG:4326")
    projected = points.to_crs(f"+proj=aeqd +lat_0={middle.lat:f} +lon_0={middle.lon:f} +datum=WGS84 +units=km")
    return np.column_stack([projected.x, -projected.y])


def _fit(km: Floats, members: Ints, frame: Frame) -> _Viewport:
    """The viewport that shows these stations centred in the frame, as large as is useful."""
    places = km[members]
    spacing = _usual_spacing(places)
    extent = np.maximum(np.ptp(places, axis=0), spacing)
    room = np.array([frame.width, frame.max_height]) - 2 * MARGIN
    scale_that_fills = float((room / extent).min())
    scale = min(scale_that_fills, ROOMY * frame.max_radius / spacing)
    height = max(extent[1] * scale + 2 * MARGIN, frame.max_height / 3)
    size = np.array([frame.width, height])
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    offset = size / 2 - centre * scale
    area_per_station = size.prod() / len(places)
    radius = min(frame.max_radius, 0.17 * math.sqrt(area_per_station))
    return _Viewport(members, size, scale, offset, radius)


def _usual_spacing(km: Floats) -> float:
    """The median distance from a station to its nearest neighbour, in kilometres, and at least 50 metres."""
    places = np.unique(km, axis=0)
    if len(places) == 1:
        return 1.0
    # Each place's nearest is itself, so this asks for the second.
    distances, _ = KDTree(places).query(places, k=[2])
    return max(float(np.median(distances)), 0.05)


def _crowds(km: Floats, view: _Viewport) -> Iterator[Ints]:
    """Groups of stations too close for their markers, the largest first, each with the others in its rectangle."""
    places = km[view.members]
    count = len(places)
    pairs = KDTree(places).query_pairs(CROWDED * view.radius / view.scale, output_type="ndarray")
    too_close = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    _, group_of = connected_components(too_close, directed=False)
    sizes = np.bincount(group_of)
    for group in np.argsort(-sizes, kind="stable"):
        if sizes[group] >= max(SMALLEST_CROWD, SMALLEST_SHARE * count):
            crowd = places[group_of == group]
            in_rectangle = (places >= crowd.min(axis=0)) & (places <= crowd.max(axis=0))
            yield view.members[in_rectangle.all(axis=1)]


def _layout(ids: list[str], km: Floats, view: _Viewport, frame: Frame, number: int) -> MapLayout:
    """Lay out one viewport: outlines for its close-ups, and markers for the other stations in its frame."""
    pixels = view.pixels(km)
    in_frame = (pixels > view.radius) & (pixels < view.size - view.radius)
    marked = np.asarray(in_frame.all(axis=1))
    outlines = []
    for close_up_number, close_up in view.close_ups.items():
        marked[close_up.members] = False
        crowd = pixels[close_up.members]
        corner = crowd.min(axis=0) - OUTLINE_PADDING
        size = np.ptp(crowd, axis=0) + 2 * OUTLINE_PADDING
        stations = {ids[position] for position in close_up.members}
        outlines.append(CloseUpOutline(close_up_number, complex(*corner), complex(*size), stations))
    pixels[marked] = _nudge_apart(pixels[marked], view)
    return MapLayout(
        frame=frame,
        number=number,
        height=float(view.size[1]),
        radius=view.radius,
        pixels_per_km=view.scale,
        points={station: complex(*point) for station, point in zip(ids, pixels, strict=True)},
        marked=[ids[position] for position in np.flatnonzero(marked)],
        outlines=outlines,
    )


def _nudge_apart(pixels: Floats, view: _Viewport) -> Floats:
    """Push overlapping markers away from each other, round by round, and keep them in the frame."""
    clearance = 2.4 * view.radius
    # Stations at one spot need a direction in which to part.
    angles = np.arange(len(pixels))
    pixels += 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(NUDGE_ROUNDS):
        first, second = KDTree(pixels).query_pairs(0.95 * clearance, output_type="ndarray").T
        if len(first) == 0:
            break
        apart = pixels[first] - pixels[second]
        distance = np.linalg.norm(apart, axis=1, keepdims=True) + 1e-9
        push = apart / distance * (clearance - distance) / 2
        np.add.at(pixels, first, push)
        np.subtract.at(pixels, second, push)
        np.clip(pixels, view.radius, view.size - view.radius, out=pixels)
    return pixels
