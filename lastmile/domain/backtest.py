"""What a backtest is asked, and what it finds: the outcomes of several policies on the same recorded days."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from lastmile.domain.outlook import Outcome, Policy
from lastmile.domain.problem import Problem
from lastmile.errors import LastmileError

BacktestPolicy = Literal[Policy, "no_moves", "rule_of_thumb", "what_if"]
"""The policies whose outcomes are stored, and three that only a backtest plays."""

OutcomesByPolicy = Mapping[BacktestPolicy, Mapping[dt.date, Outcome]]
"""Each policy's outcome on each date. The key names the policy, since an `Outcome` can name only a stored one."""


@dataclass(frozen=True)
class WhatIf:
    """A change to the service, which a backtest plans and plays beside the service as it is."""

    apply: Callable[[Problem], Problem]
    """Returns the changed problem. The start, the demand and the recorded requests are then read for that problem."""
    changes: tuple[str, ...]
    """What it changes, as the user wrote it."""


@dataclass(frozen=True)
class BacktestOptions:
    """How the days are played, and what is compared with the plan."""

    continuous: bool = False
    """Whether each day starts where the last one ended, with no reset. Otherwise each day is played on its own."""
    replan_every_minutes: int | None = None
    """Only for a continuous run."""
    what_if: WhatIf | None = None
    street: float | None = None
    """Only for a continuous run: crews take this many times as long as is set, and things go wrong."""

    @property
    def judges_published_plans(self) -> bool:
        """Whether the plans are the database's, and the outcomes are stored with them. Otherwise nothing is stored.

        A continuous run and a what-if lead to problems that no published plan was made for.
        """
        return not self.continuous and self.what_if is None


@dataclass(frozen=True)
class Backtest:
    """The result of a backtest. Every policy has an outcome on the same dates, and "plan" is one of the policies."""

    options: BacktestOptions
    outcomes: OutcomesByPolicy
    """Empty if every day with trips failed."""
    without_trips: tuple[dt.date, ...] = ()
    failed: Mapping[dt.date, LastmileError] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()
    """Sentences that say what the figures assume."""

    @property
    def dates(self) -> list[dt.date]:
        """The dates that have outcomes, in order."""
        return sorted(self.outcomes.get("plan", {}))

    @property
    def has_forecasts(self) -> bool:
        """Whether the outcomes' `forecast_requests` are known. Only a published plan records its forecast."""
        return self.options.judges_published_plans


def by_policy(days: Mapping[dt.date, Iterable[Outcome]]) -> dict[BacktestPolicy, dict[dt.date, Outcome]]:
    """Each date's outcomes, grouped under the policies that they name."""
    outcomes: dict[BacktestPolicy, dict[dt.date, Outcome]] = defaultdict(dict)
    for date, day in days.items():
        for outcome in day:
            outcomes[outcome.policy][date] = outcome
    return dict(outcomes)
