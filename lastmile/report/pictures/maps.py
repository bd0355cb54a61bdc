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
from lastmile.report.wording import station_names

CREW_COLOURS = 6
BEND, MOST_BEND_PIXELS = 0.14, 50


@dataclass(frozen=True)
class MapLeg:
    origin: str
    destination: str
    style: str


@dataclass(frozen=True)
class Arrow:
    shaft: str
    head: str
    neck: complex
    width: float
    style: str


@dataclass(frozen=True)
class Map:
    layout: MapLayout
    arrows: list[Arrow]
    labels: list[Label]


def opening_maps(published: PublishedPlan) -> list[Map]:
    legs: Counter[MapLeg] = Counter()
    for move in published.proposal.overnight_moves:
        legs[MapLeg(move.origin, move.destination, "overnight")] += move.vehicles
    origins = {leg.origin for leg in legs}
    stations = [*published.stations, *(station for station in published.closed_stations if station.id in origins)]
    layouts = (layout for frame in (WIDE, NARROW) for layout in lay_out(stations, frame))
    return [_map(published, layout, legs) for layout in layouts]


def route_maps(published: PublishedPlan) -> list[Map]:
    plan = published.proposal.plan
    if not plan.tasks:
        return []
    layouts = (layout for frame in (WIDE, NARROW) for layout in lay_out(_visited(published, plan.tasks), frame))
    return [_map(published, layout, Counter(_legs(published, plan.tasks))) for layout in layouts]


def run_sheet_map(published: PublishedPlan, sheet: RunSheet, frame: Frame) -> Map | None:
    tasks = [step.task for step in sheet.steps if step.task]
    if not tasks or sheet.worker is None:
        return None
    (layout,) = lay_out(_visited(published, tasks), frame, most_close_ups=0)
    return _map(published, layout, Counter(_legs(published, tasks)))


def crew_keys(published: PublishedPlan) -> list[tuple[str, str]]:
    """The title and style of each driver or team that has a route."""
    plan, styles = published.proposal.plan, _crew_styles(published)
    busy = {name for task in plan.tasks for name in task.staff}
    workers = [worker for worker in plan.workers if worker.name in busy]
    if published.traits.has_vans:
        return [(crew_title(published, worker), styles[worker.name]) for worker in workers]
    return sorted({(f"Relocations of team {worker.vehicle}", styles[worker.name]) for worker in workers})


def _crew_styles(published: PublishedPlan) -> dict[str, str]:
    """By name. A team has one style, since its people often drive side by side."""
    workers = published.proposal.plan.workers
    crews = range(len(workers)) if published.traits.has_vans else [worker.vehicle - 1 for worker in workers]
    return {worker.name: f"crew{crew % CREW_COLOURS}" for worker, crew in zip(workers, crews, strict=True)}


def _legs(published: PublishedPlan, tasks: Sequence[Task]) -> Iterator[MapLeg]:
    plan, styles = published.proposal.plan, _crew_styles(published)
    for task in tasks:
        if task.kind != "van_stop":
            is_driven = task.kind == "relocation" and task.staff
            yield MapLeg(task.origin, task.destination, styles[task.staff[0]] if is_driven else task.kind)
    stops = sorted((task for task in tasks if task.kind == "van_stop"), key=lambda task: task.minute)
    for driver, style in styles.items():
        route = [stop.origin for stop in stops if driver in stop.staff]
        if route and plan.base:
            route = [plan.base, *route, plan.base]
        yield from (MapLeg(origin, destination, style) for origin, destination in pairwise(route))


def _visited(published: PublishedPlan, tasks: Sequence[Task]) -> list[Station]:
    ids = {station for task in tasks for station in (task.origin, task.destination)} | {published.proposal.plan.base}
    return [station for station in published.stations if station.id in ids]


def _map(published: PublishedPlan, layout: MapLayout, legs: Mapping[MapLeg, int]) -> Map:
    traffic: Counter[str] = Counter()
    for leg, count in legs.items():
        traffic.update({leg.origin: count, leg.destination: count})
    names, marked = station_names(published), set(layout.marked)
    labelled = {station: names[station] for station in sorted(layout.marked, key=lambda station: -traffic[station])}
    drawn = [leg for leg in legs if _belongs(leg, layout, marked)]
    drawn.sort(key=lambda leg: (leg.style != "staff_car", legs[leg]))
    arrows = [_arrow(layout, leg, legs[leg]) for leg in drawn]
    return Map(layout, arrows, place_labels(layout, labelled, [arrow.neck for arrow in arrows]))


def _belongs(leg: MapLeg, layout: MapLayout, marked: set[str]) -> bool:
    """A leg within a close-up is left to the close-up."""
    if layout.points[leg.origin] == layout.points[leg.destination]:
        return False
    ends = {leg.origin, leg.destination}
    return bool(ends & marked) or any(len(ends & outline.stations) == 1 for outline in layout.outlines)


def _arrow(layout: MapLayout, leg: MapLeg, count: int) -> Arrow:
    """Arrows bend to one side, so that the two directions between a pair stay apart."""
    origin, destination = layout.points[leg.origin], layout.points[leg.destination]
    chord = destination - origin
    control = origin + chord / 2 + chord * min(BEND, MOST_BEND_PIXELS / abs(chord)) * 1j
    heading = (destination - control) / abs(destination - control)
    width = min(layout.radius / 2 + 1, (0.6 + layout.radius / 16) * math.sqrt(count))
    length = 3 + layout.radius / 4 + 1.6 * width
    tip = destination - heading * (layout.radius + 1)
    neck = tip - heading * length
    wing = heading * length * 0.42j
    shaft = f"M{_xy(origin)}Q{_xy(control)} {_xy(neck)}"
    return Arrow(shaft, f"{_xy(tip)} {_xy(neck + wing)} {_xy(neck - wing)}", neck, width, leg.style)


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
