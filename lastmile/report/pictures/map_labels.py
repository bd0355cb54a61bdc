"""Station names on a map: as many as fit, the most important first."""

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
    text: str
    at: complex
    anchor: str


def place_labels(layout: MapLayout, names: Mapping[str, str], arrowheads: Sequence[complex]) -> list[Label]:
    """Label stations in the order of `names`, where that covers no station or label, and the fewest arrowheads."""
    reach = layout.radius * (1 + 1j)
    markers = [(layout.points[station] - reach, 2 * reach) for station in layout.marked]
    taken = _boxes(markers + [(outline.corner, outline.size) for outline in layout.outlines])
    heads = _boxes([(head, 0) for head in arrowheads])
    labels = []
    for station, name in names.items():
        text = name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1].rstrip() + "…"
        candidates = _candidates(text, layout.points[station], layout.radius + 3)
        free = [(label, box) for label, box in candidates if _inside(box, layout) and not _overlaps(box, taken)]
        if free:
            label, box = min(free, key=lambda candidate: _overlaps(candidate[1], heads))
            labels.append(label)
            taken = np.vstack([taken, box])
    return labels


def _boxes(corners_and_sizes: Sequence[tuple[complex, complex]]) -> Floats:
    boxes = [(at.real, at.imag, (at + size).real, (at + size).imag) for at, size in corners_and_sizes]
    return np.array(boxes).reshape(-1, 4)


def _inside(box: Box, layout: MapLayout) -> bool:
    """In the frame, and above its scale bar."""
    left, top, right, bottom = box
    return left >= 0 and top >= 0 and right <= layout.frame.width and bottom <= layout.height - MARGIN / 2


def _overlaps(box: Box, others: Floats) -> int:
    return int(((others[:, :2] < box[2:]) & (others[:, 2:] > box[:2])).all(axis=1).sum())


def _candidates(text: str, station: complex, gap: float) -> Iterator[tuple[Label, Box]]:
    """To the right, to the left, above and below. Boxes are padded, so that a name is nearest to its own station."""
    half_width, half_height = text_ems(text) * FONT_SIZE / 2 + 3, FONT_SIZE / 2 + 2
    rise = (gap + half_height - 2) * 1j
    for anchor, start, to_centre in (
        ("start", gap, half_width),
        ("end", -gap, -half_width),
        ("middle", -rise, 0),
        ("middle", rise, 0),
    ):
        centre = station + start + to_centre
        box = centre.real - half_width, centre.imag - half_height, centre.real + half_width, centre.imag + half_height
        yield Label(text, station + start, anchor), box
