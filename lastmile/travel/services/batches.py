"""Cutting the pairs that are missing into requests that a service accepts."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.travel.services.service import Limits


@dataclass(frozen=True, eq=False)
class MatrixRequest:
    """One request: each origin with each destination, as positions in the list of places."""

    origins: Ints
    destinations: Ints

    @property
    def elements(self) -> int:
        """The number of pairs, which is what a paid service bills."""
        return len(self.origins) * len(self.destinations)


def cut_into_batches(missing: Bools, limits: Limits, *, is_paid: bool) -> list[MatrixRequest]:
    """Requests within `limits` that cover each missing `[from, to]` once.

    They cover no other pair, except that a free service may also be asked the time from a place to itself.
    """
    tiles = [tile for rectangle in _rectangles(missing) for tile in _tiles(rectangle, limits)]
    if is_paid:
        return [batch for tile in tiles for batch in _without_diagonal(tile) if batch.elements]
    return tiles


def _rectangles(missing: Bools) -> Iterator[MatrixRequest]:
    """Group the origins that lack the same destinations. Each may count itself among them, to join a larger group."""
    # Each origin's two possible rows of destinations, as bytes so that they can be counted.
    choices = {}
    for origin in np.flatnonzero(missing.any(axis=1)):
        with_itself = missing[origin].copy()
        with_itself[origin] = True
        choices[origin] = (missing[origin].tobytes(), with_itself.tobytes())
    popularity = Counter(pattern for patterns in choices.values() for pattern in patterns)
    groups = defaultdict(list)
    for origin, patterns in choices.items():
        commoner = max(patterns, key=lambda pattern: popularity[pattern])
        groups[commoner].append(origin)
    for pattern, origins in groups.items():
        destinations = np.flatnonzero(np.frombuffer(pattern, dtype=bool))
        yield MatrixRequest(np.array(origins), destinations)


def _tiles(rectangle: MatrixRequest, limits: Limits) -> Iterator[MatrixRequest]:
    """Cut a request of any size into requests within the limits."""
    rows = len(rectangle.origins)
    columns = len(rectangle.destinations)
    # Tiles are square, or taller where the rectangle is too narrow to fill a square.
    height = min(rows, limits.side, max(math.isqrt(limits.elements), limits.elements // columns))
    width = min(limits.side, limits.elements // height)
    for row in range(0, rows, height):
        for column in range(0, columns, width):
            yield MatrixRequest(rectangle.origins[row : row + height], rectangle.destinations[column : column + width])


def _without_diagonal(tile: MatrixRequest) -> Iterator[MatrixRequest]:
    """Split a request so that no place is paired with itself. Some parts may be empty."""
    meets_itself = np.isin(tile.origins, tile.destinations)
    yield MatrixRequest(tile.origins[~meets_itself], tile.destinations)
    for origin in tile.origins[meets_itself]:
        yield MatrixRequest(np.array([origin]), tile.destinations[tile.destinations != origin])
