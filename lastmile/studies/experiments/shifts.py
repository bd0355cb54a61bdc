"""Whether relocation staff pay for themselves: the paper's Table 1."""

from lastmile.settings.relocation import Relocation
from lastmile.studies.comparison import STAFF_FIGURES, by_name, comparison_chart, comparison_table
from lastmile.studies.conditions import Conditions, RunAll
from lastmile.studies.findings import Findings
from lastmile.studies.paper_shifts import day_roster, peak_roster
from lastmile.studies.runs import run_scenarios
from lastmile.studies.scenario import Scenario


def study_shifts(conditions: Conditions, run_all: RunAll) -> Findings:
    """Compare the paper's two rosters, and the operator's own if there is one, with having no staff."""
    day = day_roster(conditions)
    peak = peak_roster(conditions)
    own = conditions.problem.settings.relocation
    scenarios = [
        Scenario("No staff", Relocation(mode="none")),
        Scenario("Day shift", day),
        Scenario("Peak shift", peak),
        Scenario("Peak, 1.5x demand", peak, demand=1.5),
    ]
    if own.traits.has_teams:
        scenarios.append(Scenario("Your shifts", own))
    runs = run_scenarios(conditions, scenarios, run_all)

    columns = by_name(scenarios)
    bases = [scenarios[0]] * len(scenarios)
    title = f"Day shift {_hours(day)} and peak shift {_hours(peak)}"
    table = comparison_table(f"{title}, with ratios to no staff", runs, columns, STAFF_FIGURES, bases)
    chart = comparison_chart(title, runs, list(columns), {"": scenarios})
    return Findings((table,), runs.figures, {"shifts": chart})


def _hours(roster: Relocation) -> str:
    manager_shift = roster.shifts[0]
    return f"{manager_shift.begin} to {manager_shift.end}"
