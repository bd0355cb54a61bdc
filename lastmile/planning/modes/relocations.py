"""What staff and driverless moves share: their work, and which relocations earn their place."""

import numpy as np

from lastmile.domain.arrays import Bools
from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.evaluator import Evaluator
from lastmile.simulation.schedule import RELOCATION, Schedule

FEW_STATIONS, MANY_STATIONS = 30, 100


def work_for_relocations(context: SearchContext, usual: float) -> float:
    """A city below few or above many stations gets it in proportion."""
    stations = len(context.evaluator.problem.stations)
    return usual * min(1.0, stations / FEW_STATIONS) * max(1.0, stations / MANY_STATIONS)


def idle_relocations(best: Schedule, context: SearchContext, unseen: Evaluator) -> Bools:
    """For each task, whether it is a relocation that loses on unseen days and gains little on the search's own."""
    start, no_stations = np.array([unseen.problem.begins]), np.zeros(0, dtype=np.int64)
    own, other = (
        days.marginal_gains(best, days.days, start, no_stations).task_gains for days in (context.evaluator, unseen)
    )
    return np.asarray(
        (best.tasks["kind"] == RELOCATION) & (other <= 0) & (own < context.price(context.parameters.least_move_gain))
    )
