"""The hindsight baseline: the day model, solved for a day whose requests are all known."""

from lastmile.daymodel.solve import solve
from lastmile.domain.demand import Requests
from lastmile.domain.fares import lost_request_price
from lastmile.domain.outlook import Outcome
from lastmile.domain.problem import Problem
from lastmile.planning.baselines.day_instance import day_instance, unmodelled_workers
from lastmile.planning.overnight import Reset


def hindsight(problem: Problem, requests: Requests, *, time_limit: float, forecast_requests: float) -> Outcome:
    """The outcome of the most profitable solution found in `time_limit` seconds, with a bound on any solution's profit.

    Vans stand still, and their required drivers are paid. Stations are not clustered, since the longer drives between
    clusters would make the bound too low. The overnight moves to the solution's distribution are paid, but not capped.
    """
    settings = problem.settings
    # Where rides are free, the model would serve nobody without a reward. The reward is no part of the profit.
    reward = lost_request_price(settings) if settings.fares.are_free else 0.0
    solution = solve(day_instance(problem, requests, lost_request_cost=reward), time_limit=time_limit)
    assert solution.profit is not None, "a day without premium trips always has a plan"
    served = len(solution.served)
    wages = problem.wages(unmodelled_workers(problem))
    night_cost = Reset(problem).cost_of_placing(problem.as_levels(solution.distribution))
    profit_bound = None
    if solution.bound is not None and not reward:
        profit_bound = solution.bound - wages
    return Outcome(
        policy="hindsight",
        requests=len(requests),
        served=served,
        lost_no_vehicle=None,
        lost_no_space=None,
        profit=solution.profit - reward * served - wages - night_cost,
        forecast_requests=forecast_requests,
        profit_bound=profit_bound,
    )
