"""The look of all charts, and the bars that compare scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lastmile.studies.statistics import Measure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#999999"
MOST_LABELLED_STATIONS = 80

BarSeries = Mapping[str, Sequence[Measure | None]]
"""For each name in the legend, one measure for each group of bars."""


def new_chart(title: str, width: float, height: float, panels: int = 1) -> tuple[Figure, list[Axes]]:
    """An empty figure with its panels side by side. Sizes are in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(1, panels, position + 1) for position in range(panels)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
    return figure, axes


def bar_chart(title: str, groups: Sequence[str], panels: Mapping[str, BarSeries]) -> Figure:
    """A panel for each figure, with whiskers for the confidence intervals."""
    figure, axes = new_chart(f"{title} (means with 95% confidence intervals)", 4 * len(panels), 4.2, len(panels))
    for panel, (label, series) in zip(axes, panels.items(), strict=True):
        _draw_bars(panel, series)
        panel.set_title(label, fontsize="medium")
        panel.set_xticks(range(len(groups)), [group.replace(", ", ",\n") for group in groups], fontsize="small")
        panel.grid(axis="y", alpha=0.3)
    handles, names = axes[0].get_legend_handles_labels()
    if len(names) > 1:
        figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)
    return figure


def _draw_bars(panel: Axes, series: BarSeries) -> None:
    width = 0.8 / len(series)
    for position, (name, measures) in enumerate(series.items()):
        centres = np.arange(len(measures)) + (position - (len(series) - 1) / 2) * width
        heights = [measure.value if measure else 0 for measure in measures]
        whiskers = [measure.half_width if measure and measure.half_width else np.nan for measure in measures]
        panel.bar(centres, heights, width, yerr=whiskers, capsize=2, color=COLOURS[position], label=name)
        for centre, measure in zip(centres, measures, strict=True):
            if measure is None:
                panel.text(centre, 0, " no result", rotation=90, ha="center", va="bottom", color=GREY)
