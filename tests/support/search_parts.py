"""The search's parts, on days that a test writes out."""

import numpy as np

from lastmile.planning.search.context import SearchContext
from lastmile.planning.search.evaluator import Evaluator
from lastmile.planning.search.meter import Meter
from lastmile.planning.search.parameters import SearchParameters
from lastmile.planning.search.thread_pool import ThreadPool
from lastmile.simulation.days import lay_out
from tests.support.commute import requests_of


def evaluator_of(problem, days):
    """Each day is a list of (origin, destination, minute, duration)."""
    return Evaluator(problem, lay_out(problem, [requests_of(*trips) for trips in days]), ThreadPool(), Meter())


def context_of(problem, days):
    return SearchContext(evaluator_of(problem, days), np.random.default_rng(0), SearchParameters())
