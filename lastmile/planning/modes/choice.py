"""The one table from a relocation mode to its search. A mode's other traits are in settings/modes.py."""

from collections.abc import Callable

from lastmile.planning.modes.autonomous import AutonomousMoves
from lastmile.planning.modes.staff import TeamRoutes
from lastmile.planning.modes.van import VanRoutes
from lastmile.planning.search.context import SearchContext, TaskSearch
from lastmile.settings.modes import Mode
from lastmile.simulation.roster import Roster

TASK_SEARCHES: dict[Mode, Callable[[Roster, SearchContext], TaskSearch] | None] = {
    "none": None,
    "staff": TeamRoutes,
    "van": VanRoutes,
    "autonomous": AutonomousMoves,
}


def task_search_for(roster: Roster, context: SearchContext) -> TaskSearch | None:
    """The mode's search for these workers, or None if nobody and nothing can move a vehicle."""
    task_search = TASK_SEARCHES[roster.problem.settings.relocation.mode]
    if task_search is None or not _can_move_a_vehicle(roster):
        return None
    return task_search(roster, context)


def _can_move_a_vehicle(roster: Roster) -> bool:
    """Whether there are two stations, and time in which a task could begin."""
    problem = roster.problem
    if len(problem.stations) < 2:
        return False
    if problem.traits.has_workers:
        return any(problem.working_part(crew["free_at"], crew["end"]) for crew in roster.crews)
    first, end = problem.task_span
    return first < end
