"""What each relocation mode is. Other code asks a mode for its traits, and never compares its name."""

from dataclasses import dataclass
from typing import Literal

Mode = Literal["none", "staff", "van", "autonomous"]
TaskKind = Literal["relocation", "staff_car", "van_stop"]

DRIVING_KEYS = frozenset({"cost_per_minute", "slowdown"})
PAYROLL_KEYS = frozenset({"shifts", "base", "wage_per_hour", "max_staff", "max_labour_cost"})
TEAM_KEYS = frozenset({"staff_car_cost_per_minute", "staff_cars"})
VAN_KEYS = frozenset({"van_capacity", "stop_minutes", "minutes_per_vehicle"})


@dataclass(frozen=True)
class ModeTraits:
    """One way to move vehicles during the day."""

    task_kinds: tuple[TaskKind, ...]
    task_noun: str
    """What operators call one of its tasks."""
    keys: frozenset[str]
    """The keys of `[relocation]` that it reads."""
    default_slowdown: float = 1.0
    """A move's driving time as a multiple of a car's, unless `relocation.slowdown` is set."""

    @property
    def has_tasks(self) -> bool:
        """Whether anything is moved during the day."""
        return bool(self.task_kinds)

    @property
    def has_vans(self) -> bool:
        """Whether each worker drives a van, which carries vehicles from stop to stop."""
        return "van_stop" in self.task_kinds

    @property
    def has_teams(self) -> bool:
        """Whether workers drive the fleet's vehicles one at a time, and share a staff car."""
        return "staff_car" in self.task_kinds

    @property
    def has_workers(self) -> bool:
        """Whether people on shifts do the tasks."""
        return self.has_vans or self.has_teams

    @property
    def is_driverless(self) -> bool:
        """Whether the vehicles move by themselves."""
        return self.has_tasks and not self.has_workers


MODES: dict[Mode, ModeTraits] = {
    "none": ModeTraits((), "task", frozenset()),
    "staff": ModeTraits(("relocation", "staff_car"), "drive", DRIVING_KEYS | PAYROLL_KEYS | TEAM_KEYS),
    "van": ModeTraits(("van_stop",), "stop", DRIVING_KEYS | PAYROLL_KEYS | VAN_KEYS),
    "autonomous": ModeTraits(("relocation",), "move", DRIVING_KEYS, default_slowdown=5.0),
}
