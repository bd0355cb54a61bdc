"""HTTP as the routing services need it, with errors that never quote the address, where a key may be."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests

from lastmile.travel.services.service import RateLimitError, ServiceError, TransientError

TIMEOUT_SECONDS = 30


class ServiceSession(requests.Session):
    """A session that returns only successes, and refusals explained in JSON. All else raises `ServiceError`."""

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        # A redirect would carry the key to another host.
        options |= {"timeout": TIMEOUT_SECONDS, "allow_redirects": False}
        try:
            response = super().send(request, **options)
        except requests.RequestException as error:
            failure = _describe(error)
        else:
            _check_status(response)
            return response
        # Raised out here, it has no link to the original error.
        raise failure


@contextmanager
def reading_answer() -> Iterator[None]:
    """Turn the errors of reading a malformed answer into `TransientError`: the service or a proxy is at fault."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise TransientError("its answer was unreadable") from None


def _describe(error: requests.RequestException) -> ServiceError:
    if isinstance(error, requests.exceptions.SSLError):
        return ServiceError("no secure connection could be made; check travel.base_url and the server's certificate")
    if isinstance(error, requests.Timeout):
        return TransientError(f"it did not answer within {TIMEOUT_SECONDS} s")
    return TransientError("the connection failed")


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status == requests.codes.too_many_requests:
        raise RateLimitError("its quota is used up (HTTP 429)")
    if status >= 500 or status == requests.codes.request_timeout:
        raise TransientError(f"it answered HTTP {status}")
    if status >= 300 and "json" not in response.headers.get("Content-Type", ""):
        raise ServiceError(f"it answered HTTP {status}; check travel.base_url")
