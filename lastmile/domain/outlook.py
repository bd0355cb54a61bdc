"""What a plan is expected to bring, and what it brought."""

from dataclasses import asdict, dataclass
from typing import Literal

Policy = Literal["plan", "proportional", "distribution_only", "paper", "hindsight"]


@dataclass(frozen=True)
class Estimate:
    """A mean over possible days. Eight days in ten fall between `low` and `high`."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Outlook:
    """What a plan is expected to bring. A request *fails* if it is lost or diverted."""

    requests: Estimate
    served: Estimate
    lost_no_vehicle: Estimate
    lost_no_space: Estimate
    profit: Estimate
    diverted: Estimate = Estimate(0.0, 0.0, 0.0)
    """Riders who find their destination full and park at a neighbour. They count as served too."""
    breach_hours: Estimate | None = None
    """None without a contract."""

    def by_measure(self) -> dict[str, dict[str, float]]:
        """The estimates that it has, as plain values."""
        return {measure: estimate for measure, estimate in asdict(self).items() if estimate}

    @property
    def failed(self) -> float:
        """The requests that are lost or diverted on a mean day."""
        return self.requests.mean - self.served.mean + self.diverted.mean


@dataclass(frozen=True)
class ShiftGain:
    """What one shift's tasks add to the rest of the plan, on days that the search did not see."""

    begin: float
    end: float
    staff: tuple[str, ...]
    failures_saved: float
    """Failed requests on a mean day. Without a reset, the next morning's count too."""
    worth: float | None
    """What those failures would have cost, less the shift's driving, but not its wages. None if they have no price."""

    @property
    def adds_nothing(self) -> bool:
        return self.failures_saved <= 0 if self.worth is None else self.worth <= 0


@dataclass(frozen=True)
class Target:
    """The forecast of a station's parked vehicles at the start of one hour, and the levels at which acting pays."""

    station: str
    minute: float
    low: int
    target: int
    high: int
    expected: float
    empty_risk: float
    """The chance that the hour loses a request for want of a vehicle here."""
    full_risk: float
    """The chance that it loses or diverts one for want of a space here."""
    bring_below: int | None = None
    """With fewer vehicles than this, bringing one pays. None if it never does."""
    take_above: int | None = None
    """With more than this, taking one away pays. None if it never does."""
    breach_minutes: float | None = None
    """The mean minutes of the hour in breach. None without a contract."""


@dataclass(frozen=True)
class Outcome:
    """One policy on one day's recorded trips."""

    policy: Policy
    requests: int
    served: int
    lost_no_vehicle: int | None
    lost_no_space: int | None
    """Both are unknown for `hindsight`, which chooses its trips."""
    profit: float
    forecast_requests: float
    profit_bound: float | None = None
    """For `hindsight`: what no solution of the day model can exceed."""
    diverted: int = 0
    """The served riders who found their destination full."""
    breach_hours: float | None = None
    """None without a contract."""

    @property
    def failed(self) -> int:
        return self.requests - self.served + self.diverted
