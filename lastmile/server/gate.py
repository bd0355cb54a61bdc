"""What every request passes before any route sees it: the limits, and the check of its secret."""

import logging
import math
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse
from limits import RateLimitItem, RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter
from sqlalchemy import Engine

from lastmile.pipeline.operate.links import BOARD, holder_of
from lastmile.pipeline.present.live import ServerClock
from lastmile.report.pages.live import refusal_page
from lastmile.settings import Settings
from lastmile.store.database import is_unreachable

MOST_BODY_BYTES = 16_384
REQUESTS_OF_AN_ADDRESS = RateLimitItemPerMinute(6_000)
REQUESTS_OF_A_LINK = RateLimitItemPerMinute(600)
POSTS_OF_A_LINK = RateLimitItemPerMinute(120)

PAGE_PATH = re.compile(r"/(?:crew|board)/([^/.]*)(?:\.js)?")
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Visit:
    """Whose request this is, and what the steps need to answer it."""

    engine: Engine
    settings: Settings
    clock: ServerClock
    crew: str | None
    """The person whose link it is, or None for the board's."""


class Gate:
    """Lets in only requests with a secret: in the path for a page, and else as a bearer token.

    There is no cookie, so a browser adds nothing to a request that another site makes it send.
    """

    def __init__(self, engine: Engine, settings: Settings, clock: ServerClock) -> None:
        self._engine = engine
        self._settings = settings
        self._clock = clock
        self._limiter = FixedWindowRateLimiter(MemoryStorage())

    async def __call__(self, request: Request, call_route: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            request.state.visit = await self._admit(request)
            response = await call_route(request)
        except HTTPException as refusal:
            response = refusal_response(request, refusal)
        except Exception as error:
            if not is_unreachable(error):
                raise
            if self._limiter.hit(RateLimitItemPerMinute(1), "warnings"):
                log.warning("The database does not answer. Pages say so, and phones keep their taps.")
            response = refusal_response(request, HTTPException(503, "The database is down.", {"Retry-After": "5"}))
        response.headers.update(HEADERS)
        return response

    async def _admit(self, request: Request) -> Visit:
        self._count(REQUESTS_OF_AN_ADDRESS, "address", request.client.host if request.client else "")
        holder = await run_in_threadpool(holder_of, self._engine, _secret_of(request))
        if holder is None:
            reason = "This link is wrong, or has been renewed. Ask for your present one."
            raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})
        self._count(REQUESTS_OF_A_LINK, "requests", holder)
        if request.method == "POST":
            self._count(POSTS_OF_A_LINK, "posts", holder)
        return Visit(self._engine, self._settings, self._clock, None if holder == BOARD else holder)

    def _count(self, limit: RateLimitItem, *key: str) -> None:
        if not self._limiter.hit(limit, *key):
            seconds = max(1, math.ceil(self._limiter.get_window_stats(limit, *key).reset_time - time.time()))
            reason = f"That is over the limit of {limit.amount:,} a minute. Wait {seconds} seconds."
            raise HTTPException(429, reason, {"Retry-After": str(seconds)})


def refusal_response(request: Request, refusal: HTTPException) -> Response:
    """A page for someone who has opened a link, and JSON for a program."""
    if PAGE_PATH.fullmatch(request.scope["path"]):
        return HTMLResponse(refusal_page(refusal.detail, refusal.status_code), refusal.status_code, refusal.headers)
    return JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)


def _secret_of(request: Request) -> str:
    if page := PAGE_PATH.fullmatch(request.scope["path"]):
        return page[1]
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else ""


async def _any_visit(request: Request) -> Visit:
    visit: Visit = request.state.visit
    return visit


AnyVisit = Annotated[Visit, Depends(_any_visit)]


async def _boards_visit(visit: AnyVisit) -> Visit:
    if visit.crew is not None:
        raise HTTPException(403, "Only the board's link may do this.")
    return visit


async def _crews_name(visit: AnyVisit) -> str:
    if visit.crew is None:
        raise HTTPException(403, "Only a person's own link opens their page.")
    return visit.crew


BoardsVisit = Annotated[Visit, Depends(_boards_visit)]
CrewsName = Annotated[str, Depends(_crews_name)]
