"""Where a plan starts from: a state at a moment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lastmile.domain.plan import Plan
from lastmile.domain.service_day import ServiceDay


@dataclass(frozen=True)
class Crew:
    """Where and when one person can next begin something, and what their van then carries."""

    station: str
    free_at: float
    load: int = 0
    heard_at: float | None = field(default=None, compare=False)
    """If this is an estimate that weighed their reports, the minute of the last one."""
    broken: int = 0
    batteries: int | None = None
    """None for as many as the van began with."""


@dataclass(frozen=True)
class Movement:
    """Vehicles that will reach a station, or leave it if negative, by a task that is not this plan's to change."""

    minute: float
    station: str
    vehicles: int
    holds_space: bool = False
    """True for a relocation under way, which has reserved its space."""


@dataclass(frozen=True)
class Start:
    """The city at the minute from which a plan holds. The default is an opening after a reset."""

    minute: float = -math.inf
    levels: Mapping[str, int] | None = None
    """Parked vehicles by station. None leaves them to the search."""
    held: Mapping[str, int] = field(default_factory=dict)
    """Spaces that customers under way have reserved, by station."""
    unaccounted: int = 0
    """Vehicles of the fleet that are in none of the other fields. As many as is plausible count as under way."""
    movements: tuple[Movement, ...] = ()
    crews: Mapping[str, Crew] = field(default_factory=dict)
    """By name. Someone who is not here has yet to begin."""
    staff_cars: Mapping[int, str] = field(default_factory=dict)
    """The station of each staff car that has moved, by its number."""
    warnings: tuple[str, ...] = ()
    """What is doubtful about it."""


AFTER_A_RESET = Start()


@dataclass(frozen=True)
class InForce:
    """A plan that crews are following, with its day and the start from which it was made."""

    day: ServiceDay
    plan: Plan
    start: Start
