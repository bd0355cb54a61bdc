"""How a run sheet is set so that it fits one printed page, A4 or Letter."""

import math
from dataclasses import dataclass

from lastmile.report.html import text_ems
from lastmile.report.run_sheets import RunSheet, Step

# In points: the room below a sheet's heading, what its map takes of that, and the gap between columns.
WIDTH = 525
HEIGHT = 610
MAP_HEIGHT = 270
GUTTER = 14
# In font sizes, as in print.css: a line, the padding of a step, and what stands beside a step's station.
LINE = 1.2
PADDING = 0.45
BESIDE_STATION = 15
HEADING_LINES = 2


@dataclass(frozen=True)
class SheetFit:
    """One way to set a run sheet on paper."""

    columns: int
    points: float
    """The font size."""
    details: bool = True
    """Whether each leg also says where it starts and when it ends. A van's stop always has its numbers."""
    map: bool = False
    """Whether the map is on the same page. Otherwise it has the next."""


WITH_DETAILS = (
    SheetFit(1, 11, map=True),
    SheetFit(2, 10, map=True),
    SheetFit(2, 9, map=True),
    SheetFit(2, 10),
    SheetFit(2, 9),
)
# From 9 points down to 5, in quarters.
SMALL_FONT_SIZES = [quarters / 4 for quarters in range(36, 19, -1)]
WITHOUT_DETAILS = tuple(SheetFit(columns, points, details=False) for points in SMALL_FONT_SIZES for columns in (2, 3))
FOR_STOPS = (*WITH_DETAILS, SheetFit(2, 8))
FOR_LEGS = (*WITH_DETAILS, *WITHOUT_DETAILS)
# A sheet that fits no page may as well be easy to read.
SEVERAL_PAGES = SheetFit(2, 9)


def fit_to_page(sheet: RunSheet) -> SheetFit:
    """The roomiest way to set the sheet that still fits one page."""
    has_stops = any(step.kind == "van_stop" for step in sheet.steps)
    roomiest_first = FOR_STOPS if has_stops else FOR_LEGS
    for fit in roomiest_first:
        if _height(sheet, fit) <= HEIGHT:
            return fit
    return SEVERAL_PAGES


def _height(sheet: RunSheet, fit: SheetFit) -> float:
    """The estimated height of the sheet's steps and map, in points."""
    column_width = (WIDTH - GUTTER * (fit.columns - 1)) / fit.columns
    text_width_ems = column_width / fit.points - BESIDE_STATION
    steps_ems = sum(_lines(step, fit, text_width_ems) * LINE + PADDING for step in sheet.steps)
    height = steps_ems * fit.points / fit.columns
    if fit.map:
        height += MAP_HEIGHT
    return height


def _lines(step: Step, fit: SheetFit, text_width_ems: float) -> int:
    """The lines that a step takes, once its text is wrapped to that width."""
    title = step.place.name if step.place else step.action
    lines = math.ceil(text_ems(f"{title} {step.progress}".strip()) / text_width_ems)
    if step.kind == "van_stop":
        lines += 1
    elif fit.details:
        lines += math.ceil(text_ems(step.detail) / text_width_ems)
    lines += math.ceil(text_ems(step.upkeep) / text_width_ems)
    if step.heading:
        lines += HEADING_LINES
    return lines
