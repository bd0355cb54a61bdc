"""Scenarios side by side, as a table and as a chart."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from lastmile.studies.findings import Cell, ResultTable
from lastmile.studies.pictures.charts import bar_chart
from lastmile.studies.runs import Runs
from lastmile.studies.scenario import Scenario
from lastmile.studies.statistics import Measure, mean, paired_ratio

# Each figure's label and decimals.
FIGURES = {
    "requests": ("Requests", 0),
    "served_percent": ("Served, %", 1),
    "lost_percent": ("Requests lost, %", 1),
    "premium_served_percent": ("Premium served, %", 1),
    "standard_served_percent": ("Standard served, %", 1),
    "staff": ("Staff", 1),
    "vehicles": ("Vehicles used", 1),
    "relocations": ("Relocations", 1),
    "relocations_per_vehicle": ("Relocations / vehicle", 2),
    "virtual_spaces_per_vehicle": ("(Spaces + 2 x relocations) / vehicle", 2),
    "revenue": ("Revenue", 0),
    "wages": ("Wages", 0),
    "driving_cost": ("Driving cost", 0),
    "profit": ("Profit", 0),
    "gap": ("Bound less profit", 0),
    "seconds": ("Seconds a run", 1),
}
STATUSES = {
    "optimal": "Runs proven optimal",
    "feasible": "Runs not proven",
    "infeasible": "Runs infeasible",
    "no_solution": "Runs with no answer",
}
STAFF_FIGURES = ("staff", "vehicles", "relocations", "revenue", "wages")
RATIOS = ("revenue", "driving_cost", "profit")
CHARTED = ("lost_percent", "relocations", "profit")


def comparison_table(
    title: str, runs: Runs, columns: Mapping[str, Scenario], figures: Sequence[str], bases: Sequence[Scenario] = ()
) -> ResultTable:
    """A column for each scenario: means of the usual figures and of `figures`, and how well the runs were solved.

    With `bases`, one for each column, it also has each scenario's ratios to its base. Empty rows are left out.
    """
    scenarios = list(columns.values())
    rows = _mean_rows(runs, scenarios, ("requests", "served_percent", *figures, "driving_cost", "profit"))
    if bases:
        rows |= _ratio_rows(runs, scenarios, bases)
    rows |= _mean_rows(runs, scenarios, ("gap", "seconds"))
    rows |= _status_rows(runs, scenarios)
    filled = {label: cells for label, cells in rows.items() if any(cell.measure for cell in cells)}
    return ResultTable(title, tuple(columns), filled)


def comparison_chart(
    title: str,
    runs: Runs,
    groups: Sequence[str],
    series: Mapping[str, Sequence[Scenario]],
    figures: Sequence[str] = CHARTED,
) -> Figure:
    """A panel of bars for each of `figures`. Each series has a scenario for each group."""
    panels = {}
    for figure in figures:
        label, _ = FIGURES[figure]
        panels[label] = {
            name: [mean(runs.of(scenario, figure)) for scenario in scenarios] for name, scenarios in series.items()
        }
    return bar_chart(title, groups, panels)


def by_name(scenarios: Sequence[Scenario]) -> dict[str, Scenario]:
    return {scenario.name: scenario for scenario in scenarios}


def _mean_rows(runs: Runs, scenarios: Sequence[Scenario], figures: Sequence[str]) -> dict[str, tuple[Cell, ...]]:
    rows = {}
    for figure in figures:
        label, decimals = FIGURES[figure]
        rows[label] = tuple(Cell(mean(runs.of(scenario, figure)), decimals) for scenario in scenarios)
    return rows


def _ratio_rows(runs: Runs, scenarios: Sequence[Scenario], bases: Sequence[Scenario]) -> dict[str, tuple[Cell, ...]]:
    rows = {}
    for figure in RATIOS:
        label, _ = FIGURES[figure]
        rows[f"{label} ratio"] = tuple(
            Cell(paired_ratio(runs.of(scenario, figure), runs.of(base, figure)), decimals=2)
            for scenario, base in zip(scenarios, bases, strict=True)
        )
    return rows


def _status_rows(runs: Runs, scenarios: Sequence[Scenario]) -> dict[str, tuple[Cell, ...]]:
    rows = {}
    for status, label in STATUSES.items():
        counts = [runs.count(scenario, status) for scenario in scenarios]
        if any(counts):
            rows[label] = tuple(Cell(Measure(count)) for count in counts)
    return rows
