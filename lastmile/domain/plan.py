"""A plan: where the vehicles start, and who moves which one when."""

from collections.abc import Mapping
from dataclasses import dataclass

from lastmile.settings.modes import TaskKind

Span = tuple[float, float]
"""From one minute until another."""


@dataclass(frozen=True)
class Task:
    """One leg, or one stop of a van, whose origin and destination are then the same station."""

    kind: TaskKind
    minute: float
    ends: float
    origin: str
    destination: str
    staff: tuple[str, ...] = ()
    target: int | None = None
    """The level to which a van brings the station."""
    limit: int | None = None
    """The most vehicles that the stop may move. The time for that many is set aside."""
    expected_change: float | None = None
    """The vehicles that a stop leaves on average; negative if it picks up."""
    expected_load: float | None = None
    """What the van carries after it, on average."""


@dataclass(frozen=True)
class Worker:
    """A person on the day's payroll, named by a letter, and the minutes of their shift."""

    name: str
    begin: float
    end: float
    breaks: tuple[Span, ...] = ()
    vehicle: int = 1
    """The number of their van, or of their team's staff car. People whose shifts do not overlap share one."""
    leaves_base: float | None = None
    back_at_base: float | None = None
    """When a van with stops sets off from the base, and when it is back."""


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
