"""Calling a service no faster than it allows, and again when it stumbles."""

import datetime as dt
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_exponential

from lastmile.deadline import Deadline, OutOfTimeError
from lastmile.domain.arrays import Floats
from lastmile.travel.services.service import RateLimitError, RoutingService, ServiceError, TransientError, Waypoint

QUOTA_SECONDS = 60
ATTEMPTS = 5
# The waits between this many attempts add up to more than a minute, after which a quota is renewed.
ATTEMPTS_AT_A_RATE_LIMIT = 9

log = logging.getLogger(__name__)


class PacedService:
    """A routing service behind its quota, with retries, until `deadline`."""

    def __init__(self, service: RoutingService, deadline: Deadline | None = None) -> None:
        self._service = service
        self._deadline = deadline or Deadline()
        # When each request in the quota's window was answered, and its elements.
        self._answered: deque[tuple[float, int]] = deque()
        self._elements_in_window = 0

    def minutes(self, origins: Sequence[Waypoint], destinations: Sequence[Waypoint], departure: dt.datetime) -> Floats:
        """As `RoutingService.minutes`. Raises `ServiceError` once retrying has not helped, or time is up."""
        elements = len(origins) * len(destinations)
        try:
            self._wait_for_quota(elements)
            minutes = self._with_retries(partial(self._service.minutes, origins, destinations, departure))
        except OutOfTimeError:
            raise ServiceError(
                f"it needs more than the {self._deadline.seconds:g} s that a plan waits for it"
            ) from None
        self._answered.append((time.monotonic(), elements))
        self._elements_in_window += elements
        return np.where(minutes >= 0, minutes, np.nan)

    def _with_retries(self, request: Callable[[], Floats]) -> Floats:
        retrying = Retrying(
            retry=retry_if_exception_type(TransientError),
            wait=wait_exponential(multiplier=0.5, max=20),
            stop=_has_tried_enough,
            sleep=self._deadline.sleep,
            before_sleep=_log_retry,
            reraise=True,
        )
        return retrying(self._attempt, request)

    def _attempt(self, request: Callable[[], Floats]) -> Floats:
        # A request may cost money, so none is sent whose answer nobody waits for.
        self._deadline.check()
        return self._deadline.call(request)

    def _wait_for_quota(self, elements: int) -> None:
        """Sleep until `elements` more fit into the service's limit for a minute."""
        while self._elements_in_window + elements > self._service.limits.elements_a_minute:
            answered_at, released = self._answered.popleft()
            self._deadline.sleep(max(0, answered_at + QUOTA_SECONDS - time.monotonic()))
            self._elements_in_window -= released


def _failure(state: RetryCallState) -> BaseException | None:
    return state.outcome.exception() if state.outcome else None


def _has_tried_enough(state: RetryCallState) -> bool:
    is_rate_limit = isinstance(_failure(state), RateLimitError)
    return state.attempt_number >= (ATTEMPTS_AT_A_RATE_LIMIT if is_rate_limit else ATTEMPTS)


def _log_retry(state: RetryCallState) -> None:
    log.info("Asking the routing service again in %g s: %s.", state.upcoming_sleep, _failure(state))
