"""Where stations go on a map and on close-ups of its crowded parts.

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
SMALLEST_CROWD, SMALLEST_SHARE = 10, 0.15
LEAST_ZOOM = 1.5
# In marker radii: stations nearer than the first leave no room for an arrow, and no map spreads them past the second.
CROWDED, ROOMY = 3, 7
NUDGE_ROUNDS = 300


@dataclass(frozen=True)
class Frame:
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
    frame: Frame
    number: int
    """Zero for the whole map."""
    height: float
    radius: float
    pixels_per_km: float
    points: dict[str, complex]
    """Every station, even outside the frame, where arrows may lead."""
    marked: list[str]
    """The stations in the frame that are not left to a close-up."""
    outlines: list[CloseUpOutline]

    @property
    def scale_km(self) -> float:
        return round_down(self.frame.width / 4 / self.pixels_per_km)


@dataclass
class _Viewport:
    """A scale and offset that fit some stations into a frame."""

    members: Ints
    size: Floats
    scale: float
    offset: Floats
    radius: float
    close_ups: dict[int, "_Viewport"] = field(default_factory=dict)

    def pixels(self, km: Floats) -> Floats:
        return km * self.scale + self.offset


def lay_out(stations: Sequence[Station], frame: Frame, most_close_ups: int = 4) -> list[MapLayout]:
    """The whole map, and then its close-ups by number. A close-up can have its own, as with a stray far from town."""
    km = _project(stations)
    views = [_fit(km, np.arange(len(km)), frame)]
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
    points = geopandas.GeoSeries.from_xy(
        [station.lon for station in stations], [station.lat for station in stations], crs="EPSG:4326"
    )
    projected = points.to_crs(f"+proj=aeqd +lat_0={middle.lat:f} +lon_0={middle.lon:f} +datum=WGS84 +units=km")
    return np.column_stack([projected.x, -projected.y])


def _fit(km: Floats, members: Ints, frame: Frame) -> _Viewport:
    places = km[members]
    spacing = _usual_spacing(places)
    extent = np.maximum(np.ptp(places, axis=0), spacing)
    room = np.array([frame.width, frame.max_height]) - 2 * MARGIN
    scale = min(float((room / extent).min()), ROOMY * frame.max_radius / spacing)
    size = np.array([frame.width, max(extent[1] * scale + 2 * MARGIN, frame.max_height / 3)])
    offset = size / 2 - (places.min(axis=0) + places.max(axis=0)) / 2 * scale
    radius = min(frame.max_radius, 0.17 * math.sqrt(size.prod() / len(places)))
    return _Viewport(members, size, scale, offset, radius)


def _usual_spacing(km: Floats) -> float:
    places = np.unique(km, axis=0)
    if len(places) == 1:
        return 1.0
    distances, _ = KDTree(places).query(places, k=[2])
    return max(float(np.median(distances)), 0.05)


def _crowds(km: Floats, view: _Viewport) -> Iterator[Ints]:
    """Groups of stations too close for their markers, the largest first, each with the others in its rectangle."""
    places, count = km[view.members], len(view.members)
    pairs = KDTree(places).query_pairs(CROWDED * view.radius / view.scale, output_type="ndarray")
    _, group = connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)), directed=False)
    sizes = np.bincount(group)
    for number in np.argsort(-sizes, kind="stable"):
        if sizes[number] >= max(SMALLEST_CROWD, SMALLEST_SHARE * count):
            crowd = places[group == number]
            yield view.members[((places >= crowd.min(axis=0)) & (places <= crowd.max(axis=0))).all(axis=1)]


def _layout(ids: list[str], km: Floats, view: _Viewport, frame: Frame, number: int) -> MapLayout:
    pixels = view.pixels(km)
    marked = np.asarray(((pixels > view.radius) & (pixels < view.size - view.radius)).all(axis=1))
    outlines = []
    for window, close_up in view.close_ups.items():
        marked[close_up.members] = False
        crowd = pixels[close_up.members]
        corner, size = crowd.min(axis=0) - 6, np.ptp(crowd, axis=0) + 12
        outlines.append(
            CloseUpOutline(window, complex(*corner), complex(*size), {ids[place] for place in close_up.members})
        )
    pixels[marked] = _nudge_apart(pixels[marked], view)
    return MapLayout(
        frame=frame,
        number=number,
        height=float(view.size[1]),
        radius=view.radius,
        pixels_per_km=view.scale,
        points={station: complex(*point) for station, point in zip(ids, pixels, strict=True)},
        marked=[ids[place] for place in np.flatnonzero(marked)],
        outlines=outlines,
    )


def _nudge_apart(pixels: Floats, view: _Viewport) -> Floats:
    clearance = 2.4 * view.radius
    # Stations at one spot need a direction in which to part.
    turns = np.arange(len(pixels))
    pixels += 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(NUDGE_ROUNDS):
        first, second = KDTree(pixels).query_pairs(0.95 * clearance, output_type="ndarray").T
        if not len(first):
            break
        apart = pixels[first] - pixels[second]
        distance = np.linalg.norm(apart, axis=1, keepdims=True) + 1e-9
        push = apart / distance * (clearance - distance) / 2
        np.add.at(pixels, first, push)
        np.subtract.at(pixels, second, push)
        np.clip(pixels, view.radius, view.size - view.radius, out=pixels)
    return pixels
