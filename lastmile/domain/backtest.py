"""Several ways to run a service, tried on the same recorded days."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from lastmile.domain.outlook import Outcome

Way = Literal["no_moves", "rule_of_thumb", "plan", "what_if"]


@dataclass(frozen=True)
class Trial:
    """Each way's outcome on each day, and how the days were played."""

    outcomes: Mapping[Way, Mapping[dt.date, Outcome]]
    is_continuous: bool
    replan_every_minutes: int | None = None
    changes: tuple[str, ...] = ()
    """The settings in which the what-if differs, as KEY=VALUE."""
    caveats: tuple[str, ...] = ()
