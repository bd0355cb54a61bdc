"""The answer of the day model, in terms that people could carry out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

SolutionStatus = Literal["optimal", "feasible", "infeasible", "no_solution"]
LegKind = Literal["relocation", "staff_car"]

RELATIVE_GAP = 1e-4
ABSOLUTE_GAP = 0.01


def allowed_gap(profit: float) -> float:
    """How far a bound may lie above a profit that is called optimal."""
    return max(RELATIVE_GAP * abs(profit), ABSOLUTE_GAP)


def status_of(profit: float, bound: float) -> SolutionStatus:
    """`optimal` if the bound is within the allowed gap of the profit, else `feasible`."""
    return "optimal" if bound - profit <= allowed_gap(profit) else "feasible"


@dataclass(frozen=True)
class Person:
    """One hired worker."""

    shift: int
    """A position in the instance's shifts."""
    start: str
    """The station at which the person begins the shift."""


@dataclass(frozen=True)
class Leg:
    """One fleet vehicle, or the staff car, driven between two stations. Its times are intervals."""

    kind: LegKind
    origin: str
    destination: str
    depart: int
    arrive: int
    staff: tuple[int, ...] = ()
    """Who is aboard, as positions in `Solution.staff`."""


@dataclass(frozen=True)
class Solution:
    """A plan and its profit. With the status `infeasible` or `no_solution` there is no plan, and `profit` is None."""

    status: SolutionStatus
    profit: float | None = None
    bound: float | None = None
    """A proven upper bound on the profit of any plan."""
    distribution: Mapping[str, int] = field(default_factory=dict)
    """The vehicles at each station in the morning."""
    served: tuple[int, ...] = ()
    """Positions in the instance's trips."""
    staff: tuple[Person, ...] = ()
    legs: tuple[Leg, ...] = ()
    """In order of departure."""
    conflict: tuple[int, ...] = ()
    """Premium trips that cannot all be served. Empty on an infeasible day whose minimum staff break the limits."""
    timed_out: bool = False
    """Whether the time limit stopped the search. If not, the same instance gives the same solution again."""

    @property
    def vehicles(self) -> int:
        """The number of vehicles that the plan uses."""
        return sum(self.distribution.values())

    def itinerary(self, person: int) -> list[int]:
        """One person's legs in order, as positions in `legs`."""
        return [position for position, leg in enumerate(self.legs) if person in leg.staff]

    def as_json(self) -> dict[str, Any]:
        """The object that `lastmile solve` prints."""
        verdict = {"status": self.status, "profit": self.profit, "bound": self.bound, "timed_out": self.timed_out}
        if self.status == "infeasible":
            return verdict | {"conflict": list(self.conflict)}
        if self.status == "no_solution":
            return verdict
        return verdict | {
            "distribution": dict(self.distribution),
            "served": list(self.served),
            "staff": [
                {"shift": person.shift, "start": person.start, "legs": self.itinerary(position)}
                for position, person in enumerate(self.staff)
            ],
            "legs": [_leg_as_json(leg) for leg in self.legs],
        }


def _leg_as_json(leg: Leg) -> dict[str, Any]:
    return {
        "kind": leg.kind,
        "from": leg.origin,
        "to": leg.destination,
        "depart": leg.depart,
        "arrive": leg.arrive,
        "staff": list(leg.staff),
    }
