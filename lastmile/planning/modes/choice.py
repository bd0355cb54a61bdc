"""The one table from a relocation mode to its search and its tuning. Its other traits are in settings/modes.py."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from lastmile.planning.modes.autonomous import AutonomousMoves
from lastmile.planning.modes.staff import TeamRoutes
from lastmile.planning.modes.van import VanRoutes
from lastmile.planning.search.context import SearchContext, TaskSearch
from lastmile.planning.search.parameters import FOR_A_NIGHT, FOR_A_REVISION, SearchParameters
from lastmile.settings.modes import Mode
from lastmile.simulation.roster import Roster


@dataclass(frozen=True)
class ModeSearch:
    """How one mode's tasks are found, and how the search is tuned for it."""

    task_search: Callable[[Roster, SearchContext], TaskSearch] | None
    night: SearchParameters = FOR_A_NIGHT
    revision: SearchParameters = FOR_A_REVISION


MODE_SEARCHES: dict[Mode, ModeSearch] = {
    "none": ModeSearch(None),
    "staff": ModeSearch(
        TeamRoutes,
        # One person cannot both relocate and bring the car, so a team may pay only from its second member on.
        night=replace(FOR_A_NIGHT, most_hired_at_once=2),
        revision=replace(
            FOR_A_REVISION,
            # A team's search still gains from more work, so it gets all that fits in a few seconds.
            share_of_work=0.1,
            # A team moves too few vehicles to put anything off, so its later hours count in full.
            days=replace(FOR_A_REVISION.days, today_fades_minutes=float("inf")),
        ),
    ),
    "van": ModeSearch(VanRoutes),
    "autonomous": ModeSearch(AutonomousMoves),
}


def for_a_night(mode: Mode) -> SearchParameters:
    """The parameters of a night's plan."""
    return MODE_SEARCHES[mode].night


def for_a_revision(mode: Mode) -> SearchParameters:
    """The parameters of a re-plan."""
    return MODE_SEARCHES[mode].revision


def task_search_for(roster: Roster, context: SearchContext) -> TaskSearch | None:
    """The mode's search for these workers, or None if nobody and nothing can move a vehicle."""
    task_search = MODE_SEARCHES[roster.problem.settings.relocation.mode].task_search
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
