"""The web application: the gate, the routes behind it, and how errors are answered."""

from importlib.metadata import version

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy import Engine
from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.middleware.gzip import GZipMiddleware

from lastmile.errors import InputError, NotAllowedError
from lastmile.pipeline.present.live import ServerClock
from lastmile.server import api, pages
from lastmile.server.gate import MOST_BODY_BYTES, Gate, refusal_response
from lastmile.settings import Settings

LONGEST_QUOTE = 60


def create_app(engine: Engine, settings: Settings, clock: ServerClock) -> FastAPI:
    app = FastAPI(
        title="lastmile",
        summary="The plan in force, the crews' next tasks, and the log of events.",
        version=version("lastmile"),
        openapi_url="/api/openapi.json",
        # These pages would load scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        # A redirect would repeat the secret, to a host and a scheme that a proxy may have changed.
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(pages.router)
    app.include_router(api.router)
    app.exception_handler(HTTPException)(refusal_response)
    app.exception_handler(InputError)(_refuse_input)
    app.exception_handler(RequestValidationError)(_refuse_fields)
    # The last to be added is the first that a request meets.
    app.add_middleware(RequestBodyLimitMiddleware, max_body_size=MOST_BODY_BYTES)
    app.add_middleware(GZipMiddleware, compresslevel=4)
    app.middleware("http")(Gate(engine, settings, clock))
    return app


def _refuse_input(request: Request, error: InputError) -> Response:
    status = 403 if isinstance(error, NotAllowedError) else 422
    return refusal_response(request, HTTPException(status, str(error)))


def _refuse_fields(request: Request, error: RequestValidationError) -> Response:
    faults = [
        f"{'.'.join(map(str, fault['loc']))} is {fault['input']!r:.{LONGEST_QUOTE}}: {fault['msg']}."
        for fault in error.errors()
    ]
    # A field's name is the sender's own text, which need not be valid Unicode.
    detail = " ".join(faults).encode(errors="replace").decode()
    return refusal_response(request, HTTPException(422, f"{detail} /api/openapi.json describes the requests."))
