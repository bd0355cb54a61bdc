"""A published plan and the simpler ways to plan, all on the same recorded day."""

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
    """Each policy's outcome. Those without relocation pay no wages, and all keep to the terms of the night."""
    seed, forecast = published.provenance.seed, published.proposal.expected.requests.mean
    plans: dict[Policy, Plan] = {
        "plan": published.proposal.plan,
        "distribution_only": _distribution_alone(problem, demand, seed),
        "proportional": Plan(by_station(problem, Reset(problem).toward(proportional(problem)))),
        "paper": one_sample_plan(problem, demand.rates, seed=seed, time_limit=time_limit)[0],
    }
    outcomes = [outcome_of(problem, plan, requests, policy, forecast) for policy, plan in plans.items()]
    of_the_day = requests.select(requests.minute >= problem.day.opens)
    return [*outcomes, hindsight(problem, of_the_day, time_limit=time_limit, forecast_requests=forecast)]


def _distribution_alone(problem: Problem, demand: DemandModel, seed: int) -> Plan:
    """The best for a day without tasks, which is not the one that suits the plan's tasks."""
    settings = problem.settings
    without_relocation = settings.model_copy(
        update={"relocation": settings.relocation.model_copy(update={"mode": "none"})}
    )
    planner = Planner(replace(problem, settings=without_relocation), demand, seed)
    return planner.search(time_limit=settings.planning.time_limit_seconds, threads=1).plan
