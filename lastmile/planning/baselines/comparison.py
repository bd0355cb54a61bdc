"""Plays a published plan and its baselines on the same recorded day."""

from dataclasses import replace

from lastmile.demand.estimate import DemandModel
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Outcome, Policy
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.domain.publication import PublishedPlan
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.baselines.hindsight import hindsight
from lastmile.planning.baselines.one_sample import one_sample_plan
from lastmile.planning.overnight import Reset
from lastmile.planning.placement import by_station, proportional
from lastmile.planning.planner import Planner


def compare(
    problem: Problem, demand: DemandModel, published: PublishedPlan, requests: Requests, time_limit: float
) -> list[Outcome]:
    """The outcomes of the published plan and of its baselines. `time_limit` is seconds for each solve of the day model.

    The baselines without tasks pay no wages. All start as the plan did: as the fleet stood, or after the same reset.
    """
    seed = published.provenance.seed
    forecast = published.proposal.expected.requests.mean
    distribution_only = _best_distribution_without_tasks(problem, demand, seed)
    proportional_levels = Reset(problem).toward(proportional(problem))
    papers_plan, _ = one_sample_plan(problem, demand.rates, seed=seed, time_limit=time_limit)
    plans: dict[Policy, Plan] = {
        "plan": published.proposal.plan,
        "distribution_only": distribution_only,
        "proportional": Plan(by_station(problem, proportional_levels)),
        "paper": papers_plan,
    }
    outcomes = [outcome_of(problem, plan, requests, policy, forecast) for policy, plan in plans.items()]
    # The day model knows nothing before the opening.
    since_opening = requests.select(requests.minute >= problem.day.opens)
    outcomes.append(hindsight(problem, since_opening, time_limit=time_limit, forecast_requests=forecast))
    return outcomes


def _best_distribution_without_tasks(problem: Problem, demand: DemandModel, seed: int) -> Plan:
    """The planner's plan with relocation turned off. The published distribution would not do: it suits its tasks."""
    relocation = problem.settings.relocation.model_copy(update={"mode": "none"})
    settings = problem.settings.model_copy(update={"relocation": relocation})
    planner = Planner(replace(problem, settings=settings), demand, seed)
    return planner.search(time_limit=settings.planning.time_limit_seconds, threads=1).plan
