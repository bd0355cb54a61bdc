"""The JSON interface, for other tools and for the pages' own scripts. Its docstrings are its OpenAPI description."""

import datetime as dt
from typing import Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from lastmile.domain.events import EventKind
from lastmile.domain.live import ReplanRun
from lastmile.pipeline.load.events import add_event
from lastmile.pipeline.operate.replanner import request_replan
from lastmile.pipeline.present.live import read_latest_run, read_live_days
from lastmile.report.data.json import next_tasks_as_json, plan_as_json
from lastmile.server.gate import AnyVisit, BoardsVisit

DEFAULT_AUTHOR = "dispatcher"


class Refusal(BaseModel):
    detail: str = Field(description="What is wrong, and the remedy.")


REFUSALS = {
    401: "The secret is missing, wrong or renewed.",
    403: "This link may not do that.",
    422: "The request is wrong, and nothing was stored.",
    429: "Too many requests. Retry-After gives the seconds to wait.",
    503: "The database is down. Send the same request again later.",
}
router = APIRouter(
    prefix="/api",
    # The gate checks the token. This only describes it.
    dependencies=[Depends(HTTPBearer(description="The secret, which is the last part of a link."))],
    responses={status: {"description": meaning, "model": Refusal} for status, meaning in REFUSALS.items()},
)


class NewEvent(BaseModel):
    """A crew's report or a dispatcher's order. Which fields it needs depends on `event`."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    event: EventKind
    event_id: str | None = Field(None, description="An id of your choice, which makes sending it twice harmless.")
    at: str | None = Field(None, description="When it happened or begins; else now. Local without an offset.")
    until: str | None = Field(None, description="When it ends, in ISO 8601 or as HH:MM.")
    name: str | None = Field(None, description='A person, or a vehicle such as "van 1".')
    station_id: str | None = Field(None, description="A station's id or name.")
    task_id: str | None = None
    load: StrictInt | None = Field(None, description="The usable vehicles in the van.")
    broken: StrictInt | None = None
    batteries: StrictInt | None = None
    target: StrictInt | None = Field(None, description="The vehicles that a visit should leave.")
    cancels: str | None = Field(None, description="The id of the event to withdraw.")
    note: str | None = None
    author: str | None = Field(None, description="Who says so. With a person's link it is always that person.")


class StoredEvent(BaseModel):
    event_id: str | None
    is_new: bool = Field(description="False if it was stored before.")


class NextTask(BaseModel):
    """A task as in the plan, with whose it is and where it leads."""

    model_config = ConfigDict(extra="allow")

    id: str | None
    name: str | None = Field(description="The person. Null for a driverless move.")
    kind: Literal["van_stop", "relocation", "staff_car"]
    at: str = Field(description="When it was planned to begin.")
    minutes_late: float
    station_id: str = Field(description="The stop, or the end of the leg. A `done` names this station.")
    station_name: str
    lat: float
    lon: float


class ReplanRequest(BaseModel):
    author: str = Field(DEFAULT_AUTHOR, pattern=r"^\P{C}{1,100}$")


@router.get("/plan")
def plan(visit: BoardsVisit, date: dt.date | None = None) -> dict[str, Any]:
    """The plan in force, with the keys of `lastmile plan --json`. It needs the board's secret.

    By default it is that of the day which is open, or opens next. `date` names another that is running or to come.
    """
    for day in read_live_days(visit.engine, visit.clock.now()):
        if date in (None, day.published.day.date):
            return plan_as_json(day.published)
    raise HTTPException(404, "No such plan is running or to come. Make one with `lastmile plan`.")


@router.get("/next-tasks")
def next_tasks(visit: AnyVisit) -> list[NextTask]:
    """The tasks that are still to do, in order, as the phones show them. A person's secret gets only their own."""
    tasks = next_tasks_as_json(read_live_days(visit.engine, visit.clock.now()), visit.crew)
    return [NextTask(**task) for task in tasks]


@router.post("/events", status_code=201, responses={200: {"description": "It was stored before."}})
def post_event(visit: AnyVisit, event: NewEvent, response: Response) -> StoredEvent:
    """Store one event. A person's secret may send their own done, skipped, position and off_duty, and cancel those."""
    values = {"author": DEFAULT_AUTHOR} | event.model_dump(exclude_none=True)
    receipt = add_event(visit.engine, visit.settings, values, visit.clock.now(), crew=visit.crew)
    response.status_code = 201 if receipt.is_new else 200
    return StoredEvent(event_id=receipt.id, is_new=receipt.is_new)


@router.post("/replan", status_code=202)
def post_replan(visit: BoardsVisit, request: ReplanRequest | None = None) -> ReplanRun | None:
    """Ask for a re-plan. It runs in the background, once any other has ended. It needs the board's secret."""
    request_replan(visit.engine, visit.clock.now(), request.author if request else DEFAULT_AUTHOR)
    return latest_replan(visit)


@router.get("/replan")
def latest_replan(visit: BoardsVisit) -> ReplanRun | None:
    """The server's re-plan that is under way or waiting, or else its last. It needs the board's secret."""
    return read_latest_run(visit.engine, visit.clock.now())
