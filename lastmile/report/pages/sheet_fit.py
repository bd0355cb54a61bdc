"""How a run sheet is set so that it fits one printed page, A4 or Letter."""

import math
from dataclasses import dataclass

from lastmile.report.html import text_ems
from lastmile.report.run_sheets import RunSheet, Step

# In points: the room below a sheet's heading, and what its map takes of that.
WIDTH, HEIGHT, MAP_HEIGHT, GUTTER = 525, 610, 270, 14
# In font sizes, as in print.css: a line, the padding of a step, and what stands beside a step's station.
LINE, PADDING, BESIDE_STATION = 1.2, 0.45, 15


@dataclass(frozen=True)
class SheetFit:
    columns: int
    points: float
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
FOR_STOPS = (*WITH_DETAILS, SheetFit(2, 8))
FOR_LEGS = (
    *WITH_DETAILS,
    *(SheetFit(columns, quarters / 4, details=False) for quarters in range(36, 19, -1) for columns in (2, 3)),
)
# A sheet that fits no page may as well be easy to read.
SEVERAL_PAGES = SheetFit(2, 9)


def fit_to_page(sheet: RunSheet) -> SheetFit:
    roomiest_first = FOR_STOPS if any(step.kind == "van_stop" for step in sheet.steps) else FOR_LEGS
    return next((fit for fit in roomiest_first if _height(sheet, fit) <= HEIGHT), SEVERAL_PAGES)


def _height(sheet: RunSheet, fit: SheetFit) -> float:
    column_ems = (WIDTH - GUTTER * (fit.columns - 1)) / fit.columns / fit.points - BESIDE_STATION
    ems = sum(_lines(step, fit, column_ems) * LINE + PADDING for step in sheet.steps)
    return ems * fit.points / fit.columns + MAP_HEIGHT * fit.map


def _lines(step: Step, fit: SheetFit, column_ems: float) -> int:
    title = math.ceil(text_ems(step.place.name if step.place else step.action) / column_ems)
    detail = 1 if step.kind == "van_stop" else math.ceil(text_ems(step.detail) / column_ems) * fit.details
    return title + detail + 2 * bool(step.heading)
