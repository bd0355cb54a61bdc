"""What the day model makes of a day whose requests are all known."""

from lastmile.daymodel.solve import solve
from lastmile.domain.demand import Requests
from lastmile.domain.fares import lost_request_price
from lastmile.domain.outlook import Outcome
from lastmile.domain.problem import Problem
from lastmile.planning.baselines.day_instance import day_instance, unmodelled_workers
from lastmile.planning.overnight import Reset


def hindsight(problem: Problem, requests: Requests, *, time_limit: float, forecast_requests: float) -> Outcome:
    """The most profitable day found in time, and a bound on it. Vans stand still, with their required drivers paid.

    There are no clusters, as their longer drives would make the bound too low. The overnight moves that its
    distribution needs are paid, but the model cannot cap them.
    """
    settings = problem.settings
    # Where rides are free, only this price makes the model serve anyone.
    price = lost_request_price(settings) if settings.fares.are_free else 0.0
    solution = solve(day_instance(problem, requests, lost_request_cost=price), time_limit=time_limit)
    assert solution.profit is not None, "a day without premium trips always has a plan"
    wages = problem.wages(unmodelled_workers(problem))
    night_cost = Reset(problem).cost_of_placing(problem.as_levels(solution.distribution))
    return Outcome(
        policy="hindsight",
        requests=len(requests),
        served=len(solution.served),
        lost_no_vehicle=None,
        lost_no_space=None,
        profit=solution.profit - price * len(solution.served) - wages - night_cost,
        forecast_requests=forecast_requests,
        profit_bound=None if solution.bound is None or price else solution.bound - wages,
    )
