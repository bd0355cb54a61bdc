"""Which search a problem's mode calls for."""

from lastmile.planning.modes.autonomous import AutonomousMoves
from lastmile.planning.modes.staff import TeamRoutes
from lastmile.planning.modes.van import VanRoutes
from lastmile.planning.search.context import SearchContext, TaskSearch
from lastmile.simulation.roster import Roster


def task_search_for(roster: Roster, context: SearchContext) -> TaskSearch | None:
    """None if nobody and nothing can move a vehicle."""
    problem, mode = roster.problem, roster.problem.settings.relocation.mode
    if len(problem.stations) < 2:
        return None
    if mode == "autonomous":
        return AutonomousMoves(roster, context) if problem.task_span[0] < problem.task_span[1] else None
    if not any(problem.working_part(crew["free_at"], crew["end"]) for crew in roster.crews):
        return None
    return TeamRoutes(roster, context) if mode == "staff" else VanRoutes(roster, context)
