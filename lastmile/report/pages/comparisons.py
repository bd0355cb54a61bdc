"""The rows in which a plan's page compares what it expects with doing nothing, and with what happened."""

from dataclasses import dataclass

from lastmile.domain.outlook import Estimate, Outcome
from lastmile.domain.publication import Proposal
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import measures


@dataclass(frozen=True)
class Comparison:
    """One measure of a day, such as its lost requests."""

    measure: str
    """The field of `Outlook` and of `Outcome`."""
    label: str
    expected: Estimate
    doing_nothing: Estimate
    actual: float | None
    """None until the day is scored."""

    def position(self, value: float) -> float:
        """Where a value lies on the row's scale, from 0 to 1. It includes zero, so that a small gain looks small."""
        shown = [0, self.actual or 0]
        for estimate in (self.expected, self.doing_nothing):
            shown += [estimate.mean, estimate.low, estimate.high]
        width = max(shown) - min(shown)
        return (value - min(shown)) / (width or 1)

    @property
    def verdict(self) -> str:
        """Where the actual figure lies against the expected range, in words."""
        if self.actual is None:
            return ""
        if self.actual < self.expected.low:
            return "below the range"
        if self.actual > self.expected.high:
            return "above the range"
        return "within the range"


def comparisons(proposal: Proposal, outcome: Outcome | None, terms: DisplayTerms) -> list[Comparison]:
    """A comparison for each measure that means something under these terms."""
    return [
        Comparison(
            measure,
            label,
            expected=getattr(proposal.expected, measure),
            doing_nothing=getattr(proposal.doing_nothing, measure),
            actual=getattr(outcome, measure) if outcome else None,
        )
        for measure, label in measures(terms).items()
    ]
