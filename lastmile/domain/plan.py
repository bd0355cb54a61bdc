"""A plan: where the vehicles start, and who moves which one when."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from lastmile.domain.vehicle import Vehicle
from lastmile.settings.modes import TaskKind

TaskState = Literal["open", "done", "skipped", "assumed", "dropped"]
"""`done` and `skipped` are reported. A task is `assumed` done once its time has come, or `dropped` if it can't be."""
Span = tuple[float, float]
"""From one minute until another."""


@dataclass(frozen=True)
class Task:
    """One leg, or one stop of a van, whose origin and destination are then the same station."""

    kind: TaskKind
    minute: float
    """The time that the crew is given. It does not begin sooner."""
    ends: float
    """As expected."""
    origin: str
    destination: str
    staff: tuple[str, ...] = ()
    target: int | None = None
    """The level to which a van brings the station."""
    limit: int | None = None
    """The most vehicles that the stop may move."""
    expected_change: float | None = None
    """The vehicles that a stop leaves on average; negative if it picks up."""
    expected_load: float | None = None
    """What the van carries after it, on average."""
    leaves: float | None = None
    """The minute at which a van sets off for the stop, or as soon after as it can."""
    drive: float | None = field(default=None, kw_only=True)
    """The minutes that a van is expected to need for getting there, where it leaves with time in hand."""
    head_start: float = field(default=0.0, kw_only=True)
    """The minutes by which `minute` is earlier than expected, so that a van that is ahead need not wait."""
    swap: int = field(default=0, kw_only=True)
    """The most batteries that the stop may swap."""
    collect: int = field(default=0, kw_only=True)
    """The most broken vehicles that it may take."""
    expected_swaps: float = field(default=0.0, kw_only=True)
    expected_collections: float = field(default=0.0, kw_only=True)
    """How many of each it makes on average."""

    # The rest is not what was planned, so it has no part in comparing two plans.
    id: str | None = field(default=None, compare=False)
    """Given at publication. It stays the same from version to version, and no other day has it."""
    state: TaskState = field(default="open", compare=False)
    delay: float = field(default=0.0, compare=False)
    """The minutes by which it ran, or is expected to run, behind its expected time. Negative if ahead."""
    reported_at: float | None = field(default=None, compare=False)
    """The minute at which it was reported done or skipped."""
    vehicles: tuple[Vehicle, ...] = field(default=(), compare=False)
    """By the last status: those that a stop is to see to, or the one that a relocation is to take."""

    @property
    def is_settled(self) -> bool:
        """Whether it is behind its crew, so that no re-plan can change it."""
        return self.state in ("done", "skipped", "assumed")

    @property
    def expected_minute(self) -> float:
        """When the plan expects it to begin."""
        return self.minute + self.head_start

    @property
    def drive_minutes(self) -> float:
        """The `drive`. Without one, the time between leaving and the task, which is none for a leg."""
        if self.drive is not None:
            return self.drive
        return 0.0 if self.leaves is None else self.minute - self.leaves

    def later_by(self, minutes: float) -> Self:
        leaves = None if self.leaves is None else self.leaves + minutes
        return replace(self, minute=self.minute + minutes, ends=self.ends + minutes, leaves=leaves)

    def as_it_ran(self) -> Self:
        """The task at the time at which it ran, or is expected to."""
        return replace(self.later_by(self.delay), minute=self.expected_minute + self.delay, head_start=0.0, delay=0.0)


@dataclass(frozen=True)
class Worker:
    """A person on the day's payroll, by name, and the minutes of their shift."""

    name: str
    begin: float
    end: float
    breaks: tuple[Span, ...] = ()
    vehicle: int = 1
    """The number of their van, or of their team's staff car. People whose shifts do not overlap share one."""
    leaves_base: float | None = None
    back_at_base: float | None = None
    """When a van with stops sets off from the base, and when it is back."""

    def has_the_same_hours(self, other: "Worker") -> bool:
        """Whether the two begin, rest and end together."""
        return (self.begin, self.end, self.breaks) == (other.begin, other.end, other.breaks)


@dataclass(frozen=True)
class Plan:
    """One day's distribution, tasks and people."""

    distribution: Mapping[str, int]
    """Vehicles at opening, for every open station: an order after a reset, and else a forecast."""
    tasks: tuple[Task, ...] = ()
    workers: tuple[Worker, ...] = ()
    base: str | None = None
    """The station where crews start and end."""


def worker_name(position: int) -> str:
    """A, B, ... Z, AA, AB and so on."""
    earlier, letter = divmod(position, 26)
    return (worker_name(earlier - 1) if earlier else "") + chr(ord("A") + letter)


def is_a_letter(name: str) -> bool:
    """Whether `worker_name` can have given this name."""
    return len(name) <= 2 and name.isascii() and name.isalpha() and name.isupper()
