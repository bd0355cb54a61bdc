"""Means over runs, with 95% confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.domain.confidence import standard_errors_of_margin


@dataclass(frozen=True)
class Measure:
    """A figure with its uncertainty."""

    value: float
    half_width: float | None = None
    """Half the width of the confidence interval. A count has none, and neither has the mean of one run."""


def mean(values: Floats) -> Measure | None:
    """The mean of the values that are not NaN, with Student's interval. None if all are NaN."""
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    return Measure(float(known.mean()), _half_width(known))


def paired_ratio(values: Floats, base: Floats) -> Measure | None:
    """The ratio of two means over the same runs, with the delta method's interval.

    There is none unless the base is positive: a ratio to a loss would read the wrong way round.
    """
    known = ~np.isnan(values) & ~np.isnan(base)
    values = values[known]
    base = base[known]
    if base.sum() <= 0:
        return None
    ratio = float(values.sum() / base.sum())
    return Measure(ratio, _half_width((values - ratio * base) / base.mean()))


def _half_width(values: Floats) -> float | None:
    if len(values) < 2:
        return None
    quantile = standard_errors_of_margin(len(values) - 1)
    return float(quantile * values.std(ddof=1) / math.sqrt(len(values)))
