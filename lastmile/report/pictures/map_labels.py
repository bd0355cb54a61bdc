"""Station names on a map: as many as fit, the most important first.

Points and sizes are complex numbers, as in `map_layout.py`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.report.html import text_ems
from lastmile.report.pictures.map_layout import MARGIN, MapLayout

FONT_SIZE = 11
LONGEST_NAME = 26

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""


@dataclass(frozen=True)
class Label:
    """A station's name on a map."""

    text: str
    at: complex
    anchor: str
    """SVG's `text-anchor`: whether `at` is the text's start, middle or end."""


def place_labels(layout: MapLayout, names: Mapping[str, str], arrowheads: Sequence[complex]) -> list[Label]:
    """Label stations in the order of `names`, where that covers no station or label, and the fewest arrowheads."""
    half_marker = layout.radius * (1 + 1j)
    markers = [(layout.points[station] - half_marker, 2 * half_marker) for station in layout.marked]
    outlines = [(outline.corner, outline.size) for outline in layout.outlines]
    taken = _boxes(markers + outlines)
    head_boxes = _boxes([(head, 0) for head in arrowheads])
    labels = []
    for station, name in names.items():
        candidates = _candidates(_shortened(name), layout.points[station], gap=layout.radius + 3)
        free = [(label, box) for label, box in candidates if _inside(box, layout) and not _count_overlaps(box, taken)]
        if free:
            label, box = min(free, key=lambda candidate: _count_overlaps(candidate[1], head_boxes))
            labels.append(label)
            taken = np.vstack([taken, box])
    return labels


def _shortened(name: str) -> str:
    if len(name) <= LONGEST_NAME:
        return name
    return name[: LONGEST_NAME - 1].rstrip() + "…"


def _boxes(corners_and_sizes: Sequence[tuple[complex, complex]]) -> Floats:
    """Rectangles as an array with a row of left, top, right and bottom for each."""
    boxes = []
    for top_left, size in corners_and_sizes:
        bottom_right = top_left + size
        boxes.append((top_left.real, top_left.imag, bottom_right.real, bottom_right.imag))
    return np.array(boxes).reshape(-1, 4)


def _inside(box: Box, layout: MapLayout) -> bool:
    """Whether the box is in the frame, and above its scale bar."""
    left, top, right, bottom = box
    return left >= 0 and top >= 0 and right <= layout.frame.width and bottom <= layout.height - MARGIN / 2


def _count_overlaps(box: Box, others: Floats) -> int:
    """How many of the other boxes this one overlaps."""
    begin_before_its_end = others[:, :2] < box[2:]
    end_after_its_start = others[:, 2:] > box[:2]
    return int((begin_before_its_end & end_after_its_start).all(axis=1).sum())


def _candidates(text: str, station: complex, gap: float) -> Iterator[tuple[Label, Box]]:
    """A label to the right of the station, to its left, above it and below it, each with its box.

    Boxes are padded, so that a name is nearest to its own station.
    """
    half_width = text_ems(text) * FONT_SIZE / 2 + 3
    half_height = FONT_SIZE / 2 + 2
    downwards = (gap + half_height - 2) * 1j
    for anchor, offset, to_centre in (
        ("start", gap, half_width),
        ("end", -gap, -half_width),
        ("middle", -downwards, 0),
        ("middle", downwards, 0),
    ):
        centre = station + offset + to_centre
        box = (centre.real - half_width, centre.imag - half_height, centre.real + half_width, centre.imag + half_height)
        yield Label(text, station + offset, anchor), box
