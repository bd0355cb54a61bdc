"""The confidence interval that advice, backtests and studies all report."""

from scipy.special import stdtrit

CONFIDENCE = 0.95


def standard_errors_of_margin(degrees_of_freedom: float) -> float:
    """How many standard errors the interval reaches to each side of a mean, by Student's t."""
    return float(stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))
