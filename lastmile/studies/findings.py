"""What a study gives back."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from lastmile.studies.statistics import Measure


@dataclass(frozen=True)
class Cell:
    """One entry of a table. It prints as `12.3 ±0.4`, or as a dash if there is no measure."""

    measure: Measure | None
    decimals: int = 0

    def __str__(self) -> str:
        if self.measure is None:
            return "-"
        value = f"{self.measure.value:z,.{self.decimals}f}"
        half_width = self.measure.half_width
        if half_width is None or round(half_width, self.decimals) == 0:
            return value
        return f"{value} ±{half_width:,.{self.decimals}f}"


@dataclass(frozen=True)
class ResultTable:
    """A table of a study. `rows` maps each row's label to a cell for each column."""

    title: str
    columns: tuple[str, ...]
    rows: Mapping[str, tuple[Cell, ...]]

    def records(self) -> list[dict[str, str | float | None]]:
        """One record for each cell that has a value, with the ends of its confidence interval."""
        return [
            {"table": self.title, "row": row, "column": column, **_with_ends(cell.measure)}
            for row, cells in self.rows.items()
            for column, cell in zip(self.columns, cells, strict=True)
            if cell.measure is not None
        ]


@dataclass(frozen=True, eq=False)
class Findings:
    """The tables, raw figures and charts of one study."""

    tables: tuple[ResultTable, ...]
    runs: pd.DataFrame
    """The figures of each single run."""
    charts: Mapping[str, Figure]
    """By file name, without its ending."""


def _with_ends(measure: Measure) -> dict[str, float | None]:
    value = measure.value
    half_width = measure.half_width
    if half_width is None:
        return {"value": value, "low": None, "high": None}
    return {"value": value, "low": value - half_width, "high": value + half_width}
