"""A plan with all that operators are told about it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from lastmile.domain.outlook import Outlook, ShiftGain, Target
from lastmile.domain.pace import AS_SET, Pace
from lastmile.domain.plan import Plan
from lastmile.domain.positions import Positions
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import AFTER_A_RESET, InForce, Start
from lastmile.domain.station import Station
from lastmile.settings.modes import MODES, Mode, ModeTraits

Method = Literal["search", "milp"]
Purpose = Literal["live", "backfill", "what-if"]
"""Why a version was made: for the crews, by a backfill, or by a backtest."""
Status = Literal["complete", "time_limit", "fallback"]


@dataclass(frozen=True)
class OvernightMove:
    origin: str
    destination: str
    vehicles: int


@dataclass(frozen=True)
class Proposal:
    """The planner's answer for one day."""

    plan: Plan
    status: Status
    """`time_limit` if the clock stopped the search, `fallback` if it failed; the plan is valid either way."""
    expected: Outlook
    doing_nothing: Outlook
    """With no tasks and the same people paid, from where the vehicles stand, or else in proportion to capacity."""
    targets: tuple[Target, ...]
    overnight_moves: tuple[OvernightMove, ...]
    """A move may start at a station that is closed on the day."""
    warnings: tuple[str, ...]
    shift_gains: tuple[ShiftGain, ...] = ()


@dataclass(frozen=True)
class Provenance:
    """Why a plan was made, and from what. An equal fingerprint means an equal plan."""

    fingerprint: str
    seed: int
    settings: Mapping[str, Any]
    inputs: Mapping[str, Any]
    purpose: Purpose = "live"
    decided_at: dt.datetime | None = None
    """The decision time: the plan knows nothing later. Release 0.1 had none, and stored no positions or times."""


@dataclass(frozen=True)
class Revision:
    """What a re-plan adds to the night's version: when it takes over, and the outlook for the rest of the day."""

    night_version: int
    holds_from: dt.datetime
    expected: Outlook
    doing_nothing: Outlook


@dataclass(frozen=True)
class PublishedPlan:
    """One version of one day's plan, with the stations as they were.

    A re-plan has its own tasks, among them those already begun, and its own warnings. The rest of its proposal is the
    night's.
    """

    day: ServiceDay
    version: int
    published_at: dt.datetime
    mode: Mode
    method: Method
    stations: tuple[Station, ...]
    proposal: Proposal
    provenance: Provenance
    closed_stations: tuple[Station, ...] = ()
    """Out of service on that day, though overnight moves may start there."""
    positions: Positions | None = None
    """Where the vehicles were taken to stand."""
    is_withheld: bool = False
    """True for the fallback of a failed search that left a better plan in place."""
    start: Start = AFTER_A_RESET
    revision: Revision | None = None
    """Set for a re-plan."""
    pace: Pace = AS_SET
    """The crews' pace, as this version took it."""

    @property
    def traits(self) -> ModeTraits:
        return MODES[self.mode]

    @property
    def night_version(self) -> int:
        return self.revision.night_version if self.revision else self.version

    @property
    def in_force(self) -> InForce:
        return InForce(self.day, self.proposal.plan, self.start)
