"""The maps of a plan: the levels at opening with any overnight moves, and the crews' routes."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lastmile.domain.plan import Task
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.station import Station
from lastmile.report.pictures.map_labels import Label, place_labels
from lastmile.report.pictures.map_layout import NARROW, WIDE, Frame, MapLayout, lay_out
from lastmile.report.run_sheets import RunSheet, crew_title
from lastmile.report.summary import busy_workers
from lastmile.report.wording import station_names

CREW_COLOURS = 6
BEND = 0.14
"""How far to the side an arrow's control point lies, as a share of the arrow's length."""
MOST_BEND_PIXELS = 50


@dataclass(frozen=True)
class MapLeg:
    """A drive between two stations. Equal legs are drawn as one thicker arrow."""

    origin: str
    destination: str
    style: str
    """The arrow's CSS class."""


@dataclass(frozen=True)
class Arrow:
    """A leg as it is drawn."""

    shaft: str
    """An SVG path."""
    head: str
    """The points of an SVG polygon."""
    neck: complex
    """Where the shaft meets the head."""
    width: float
    style: str


@dataclass(frozen=True)
class Map:
    """One map or close-up, ready for `map.html` to draw."""

    layout: MapLayout
    arrows: list[Arrow]
    labels: list[Label]


def opening_maps(published: PublishedPlan) -> list[Map]:
    """The maps of all stations with the overnight moves. A closed station is shown if a move starts there."""
    legs: Counter[MapLeg] = Counter()
    for move in published.proposal.overnight_moves:
        legs[MapLeg(move.origin, move.destination, "overnight")] += move.vehicles
    origins = {leg.origin for leg in legs}
    closed_origins = [station for station in published.closed_stations if station.id in origins]
    return wide_and_narrow_maps(station_names(published), [*published.stations, *closed_origins], legs)


def route_maps(published: PublishedPlan) -> list[Map]:
    """The maps of all the day's routes. A plan without tasks has none."""
    tasks = published.proposal.plan.tasks
    if not tasks:
        return []
    return wide_and_narrow_maps(station_names(published), _visited(published, tasks), Counter(_legs(published, tasks)))


def run_sheet_map(published: PublishedPlan, sheet: RunSheet, frame: Frame) -> Map | None:
    """The map of one worker's route, without close-ups. None for driverless moves, and for a shift without tasks."""
    tasks = [step.task for step in sheet.steps if step.task]
    if not tasks or sheet.worker is None:
        return None
    (layout,) = lay_out(_visited(published, tasks), frame, most_close_ups=0)
    return _map(station_names(published), layout, Counter(_legs(published, tasks)))


def crew_keys(published: PublishedPlan) -> list[tuple[str, str]]:
    """The legend of the routes: the title and style of each driver or team that has one."""
    styles = _crew_styles(published)
    workers = busy_workers(published.proposal.plan)
    if published.traits.has_vans:
        return [(crew_title(published, worker), styles[worker.name]) for worker in workers]
    return sorted({(f"Relocations of team {worker.vehicle}", styles[worker.name]) for worker in workers})


def _crew_styles(published: PublishedPlan) -> dict[str, str]:
    """Each worker's style, by name. A team has one style, since its people often drive side by side."""
    styles = {}
    for position, worker in enumerate(published.proposal.plan.workers):
        crew = position if published.traits.has_vans else worker.vehicle - 1
        styles[worker.name] = f"crew{crew % CREW_COLOURS}"
    return styles


def _legs(published: PublishedPlan, tasks: Sequence[Task]) -> Iterator[MapLeg]:
    """The drives that these tasks take. A van drives from stop to stop, and from and to the base if there is one."""
    styles = _crew_styles(published)
    for task in tasks:
        if task.kind == "relocation" and task.staff:
            yield MapLeg(task.origin, task.destination, styles[task.staff[0]])
        elif task.kind != "van_stop":
            yield MapLeg(task.origin, task.destination, task.kind)

    base = published.proposal.plan.base
    stops = sorted((task for task in tasks if task.kind == "van_stop"), key=lambda task: task.minute)
    for driver, style in styles.items():
        route = [stop.origin for stop in stops if driver in stop.staff]
        if route and base:
            route = [base, *route, base]
        for origin, destination in pairwise(route):
            yield MapLeg(origin, destination, style)


def _visited(published: PublishedPlan, tasks: Sequence[Task]) -> list[Station]:
    """The stations of these tasks, and the base."""
    ids = {published.proposal.plan.base}
    for task in tasks:
        ids.update((task.origin, task.destination))
    return [station for station in published.stations if station.id in ids]


def wide_and_narrow_maps(
    names: Mapping[str, str], stations: Sequence[Station], legs: Mapping[MapLeg, int]
) -> list[Map]:
    """The map with its close-ups for wide screens and paper, and then again for phones."""
    return [_map(names, layout, legs) for frame in (WIDE, NARROW) for layout in lay_out(stations, frame)]


def _map(names: Mapping[str, str], layout: MapLayout, legs: Mapping[MapLeg, int]) -> Map:
    """Add arrows and labels to a layout. `legs` holds how often each is driven."""
    marked = set(layout.marked)
    drawn = [leg for leg in legs if _is_drawn(leg, layout, marked)]
    # Later arrows cover earlier ones, so staff cars come first and the busiest legs last.
    drawn.sort(key=lambda leg: (leg.style != "staff_car", legs[leg]))
    arrows = [_arrow(layout, leg, legs[leg]) for leg in drawn]

    traffic: Counter[str] = Counter()
    for leg, count in legs.items():
        for station in {leg.origin, leg.destination}:
            traffic[station] += count
    busiest_first = sorted(layout.marked, key=lambda station: -traffic[station])
    names_to_place = {station: names[station] for station in busiest_first}
    labels = place_labels(layout, names_to_place, [arrow.neck for arrow in arrows])
    return Map(layout, arrows, labels)


def _is_drawn(leg: MapLeg, layout: MapLayout, marked: set[str]) -> bool:
    """Whether the leg gets an arrow on this map. A leg within a close-up is left to the close-up."""
    if layout.points[leg.origin] == layout.points[leg.destination]:
        return False
    ends = {leg.origin, leg.destination}
    if ends & marked:
        return True
    return any(len(ends & outline.stations) == 1 for outline in layout.outlines)


def _arrow(layout: MapLayout, leg: MapLeg, count: int) -> Arrow:
    """The arrow for a leg that is driven `count` times. It bends to one side, so that the way back stays apart."""
    # Points are complex numbers, so multiplying by 1j turns a direction by a right angle.
    origin = layout.points[leg.origin]
    destination = layout.points[leg.destination]
    chord = destination - origin
    bend = min(BEND, MOST_BEND_PIXELS / abs(chord))
    control = origin + chord / 2 + chord * bend * 1j
    heading = (destination - control) / abs(destination - control)

    widest = layout.radius / 2 + 1
    thinnest = 0.6 + layout.radius / 16
    width = min(widest, thinnest * math.sqrt(count))
    head_length = 3 + layout.radius / 4 + 1.6 * width
    tip = destination - heading * (layout.radius + 1)
    neck = tip - heading * head_length
    wing = heading * head_length * 0.42j

    shaft = f"M{_xy(origin)}Q{_xy(control)} {_xy(neck)}"
    head = f"{_xy(tip)} {_xy(neck + wing)} {_xy(neck - wing)}"
    return Arrow(shaft, head, neck, width, leg.style)


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
