"""Whether rides can be guaranteed for a higher fare: the paper's Table 2."""

from lastmile.studies.comparison import STAFF_FIGURES, by_name, comparison_chart, comparison_table
from lastmile.studies.conditions import Conditions, RunAll
from lastmile.studies.findings import Findings
from lastmile.studies.paper_shifts import day_roster
from lastmile.studies.runs import run_scenarios
from lastmile.studies.scenario import Scenario

DEMAND = 1.5
PREMIUM_SHARES = {"Standard only": 0, "1/6 premium": 1 / 6, "1/3 premium": 1 / 3}
FIGURES = ("premium_served_percent", "standard_served_percent", *STAFF_FIGURES)
CHARTED = ("lost_percent", "staff", "profit")


def study_premium(conditions: Conditions, run_all: RunAll) -> Findings:
    """Compare days on which none, a sixth or a third of the requests must be served."""
    roster = day_roster(conditions)
    scenarios = [Scenario(name, roster, DEMAND, premium_share=share) for name, share in PREMIUM_SHARES.items()]
    runs = run_scenarios(conditions, scenarios, run_all)

    columns = by_name(scenarios)
    title = f"Premium service at {DEMAND}x demand"
    bases = [scenarios[0]] * len(scenarios)
    table = comparison_table(f"{title}, with ratios to standard only", runs, columns, FIGURES, bases)
    chart = comparison_chart(title, runs, list(columns), {"": scenarios}, CHARTED)
    return Findings((table,), runs.figures, {"premium": chart})
