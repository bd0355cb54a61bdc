"""The best size of the fleet. Too few vehicles leave stations empty, and too many fill the docks."""

import numpy as np

from lastmile.domain.advice_results import FleetAdvice
from lastmile.domain.progress import Progress
from lastmile.planning.advice.trial import Layout, Week

SHARES_OF_THE_DOCKS = np.linspace(0.1, 0.9, 9)
FINER_STEPS = 4


def advise_fleet(week: Week, vehicle_cost: float, progress: Progress) -> FleetAdvice:
    """Try sizes across the public docks, and then more closely around the best. `vehicle_cost` is for one day."""
    problem = week.problem
    docks = int(problem.capacity[problem.is_public].sum())
    layouts: dict[int, list[Layout]] = {problem.fleet: week.today}
    values = {problem.fleet: week.value(week.today) - vehicle_cost * problem.fleet}
    tries = len(SHARES_OF_THE_DOCKS) + 2 * FINER_STEPS

    def try_size(wanted: float) -> None:
        progress(len(layouts) - 1, tries)
        size = int(np.clip(round(wanted), 1, problem.capacity.sum()))
        if size not in layouts:
            nearest = min(layouts, key=lambda tried: abs(tried - size))
            layouts[size] = week.placed(layouts[nearest] if week.trials[0].has_reset else week.today, size)
            values[size] = week.value(layouts[size]) - vehicle_cost * size

    def best() -> int:
        """Of sizes that do equally well, the smallest."""
        return max(sorted(values), key=values.__getitem__)

    for share in sorted(SHARES_OF_THE_DOCKS, key=lambda share: abs(share * docks - problem.fleet)):
        try_size(share * docks)
    step = docks * (SHARES_OF_THE_DOCKS[1] - SHARES_OF_THE_DOCKS[0])
    for _ in range(FINER_STEPS):
        step /= 2
        around = best()
        try_size(around - step)
        try_size(around + step)

    measured = {size: week.measure(layouts[size]) for size in sorted(layouts)}
    return FleetAdvice(
        date=problem.day.date,
        stations=problem.stations,
        measured=measured[best()],
        curve={size: figures["all"] for size, figures in measured.items()},
        changes=() if best() == problem.fleet else (f"service.fleet={best()}",),
        fleet_today=problem.fleet,
        fleet=best(),
    )
