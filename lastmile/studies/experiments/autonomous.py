"""Slow driverless relocation against staff: the paper's Tables 3 and 4, and its Figures 17 to 19."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from lastmile.studies.comparison import STAFF_FIGURES, comparison_chart, comparison_table
from lastmile.studies.conditions import Conditions, RunAll
from lastmile.studies.findings import Findings, ResultTable
from lastmile.studies.paper_shifts import day_roster
from lastmile.studies.pictures.day_diagram import day_diagram
from lastmile.studies.runs import Runs, run_scenarios
from lastmile.studies.scenario import Scenario, sampled_instance

DEMANDS = (1.2, 1.5, 2.0)
DEMAND_LABELS = tuple(f"{demand:g}x demand" for demand in DEMANDS)
DEMAND_WITHOUT_CLUSTERS = 1.5
SLOWDOWNS = (5, 50)
FIGURES = ("vehicles", "relocations", "relocations_per_vehicle", "virtual_spaces_per_vehicle", "revenue")


def study_autonomous(conditions: Conditions, run_all: RunAll) -> Findings:
    """Compare staff with driverless vehicles at each slowdown and demand, and those with and without clusters."""
    staff = [Scenario(f"Staff, {demand:g}x demand", day_roster(conditions), demand) for demand in DEMANDS]
    clustered = {slowdown: [_driverless(conditions, slowdown, demand) for demand in DEMANDS] for slowdown in SLOWDOWNS}
    compared = [_driverless(conditions, slowdown, DEMAND_WITHOUT_CLUSTERS) for slowdown in SLOWDOWNS]
    unclustered = [replace(scenario, name=f"{scenario.name}, no clusters", clustered=False) for scenario in compared]
    series = {"Staff": staff, **{f"Autonomous, {slowdown}x slower": row for slowdown, row in clustered.items()}}
    scenarios = [scenario for row in series.values() for scenario in row]
    runs = run_scenarios(conditions, scenarios + unclustered, run_all)

    tables = (
        comparison_table("Staff on the day shift", runs, _by_demand(staff), STAFF_FIGURES),
        *(_table_against_staff(runs, slowdown, row, staff) for slowdown, row in clustered.items()),
        _clustering_table(runs, compared, unclustered),
    )
    slowdowns = [f"{slowdown}x slower" for slowdown in SLOWDOWNS]
    with_and_without = {"With clusters": compared, "Without": unclustered}
    charts = {
        "autonomous": comparison_chart("Autonomous relocation against staff", runs, DEMAND_LABELS, series),
        "autonomous-clusters": comparison_chart(
            "What clusters cost autonomous vehicles", runs, slowdowns, with_and_without
        ),
        "autonomous-day": _first_day(conditions, runs, unclustered[-1]),
    }
    return Findings(tables, runs.figures, charts)


def _driverless(conditions: Conditions, slowdown: int, demand: float) -> Scenario:
    terms = conditions.problem.settings.relocation.model_copy(update={"mode": "autonomous", "slowdown": slowdown})
    return Scenario(f"{slowdown}x slower, {demand:g}x demand", terms, demand)


def _first_day(conditions: Conditions, runs: Runs, scenario: Scenario) -> Figure:
    """The diagram of the scenario's first run."""
    instance = sampled_instance(conditions, scenario, runs.clustering, run=1)
    solution = runs.first_solutions[scenario.name]
    return day_diagram(f"One day: {scenario.name}", conditions.problem.day, instance, solution, runs.clustering)


def _by_demand(scenarios: Sequence[Scenario]) -> dict[str, Scenario]:
    return dict(zip(DEMAND_LABELS, scenarios, strict=True))


def _table_against_staff(
    runs: Runs, slowdown: int, scenarios: Sequence[Scenario], staff: Sequence[Scenario]
) -> ResultTable:
    title = f"Autonomous, {slowdown}x slower than a car, with ratios to staff"
    return comparison_table(title, runs, _by_demand(scenarios), FIGURES, staff)


def _clustering_table(runs: Runs, clustered: Sequence[Scenario], unclustered: Sequence[Scenario]) -> ResultTable:
    columns: dict[str, Scenario] = {}
    for slowdown, with_clusters, without in zip(SLOWDOWNS, clustered, unclustered, strict=True):
        columns |= {f"{slowdown}x, clusters": with_clusters, f"{slowdown}x, none": without}
    title = f"Autonomous with and without clusters, at {DEMAND_WITHOUT_CLUSTERS}x demand"
    return comparison_table(title, runs, columns, FIGURES)
