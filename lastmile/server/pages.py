"""The pages, and the parts of them that their scripts fetch. The gate has checked the secret in a page's path."""

import datetime as dt

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from lastmile.pipeline.present.live import read_board, read_route
from lastmile.report.board import Board
from lastmile.report.pages import live
from lastmile.server.gate import AnyVisit, BoardsVisit, CrewsName, Visit

router = APIRouter(default_response_class=HTMLResponse, include_in_schema=False)


@router.get("/crew/{secret}.js")
def service_worker(_name: CrewsName) -> Response:
    return Response(live.service_worker(), media_type="text/javascript")


@router.get("/crew/{secret}")
def driver_page(visit: AnyVisit, name: CrewsName) -> str:
    now = visit.clock.now()
    return live.driver_page(name, *read_route(visit.engine, name, now, None), now, visit.settings)


@router.get("/parts/crew")
def driver_parts(visit: AnyVisit, name: CrewsName, date: dt.date | None = None, version: int = 0) -> str:
    """`date` and `version` say which plan the person has last seen."""
    now = visit.clock.now()
    route, change = read_route(visit.engine, name, now, (date, version) if date else None)
    return live.driver_parts(name, route, change, now, visit.settings)


@router.get("/board/{secret}")
def board_page(visit: BoardsVisit) -> str:
    return live.board_page(_board(visit), visit.settings)


@router.get("/parts/board")
def board_parts(visit: BoardsVisit, hour: int | None = None, whole_log: bool = False) -> str:
    return live.board_parts(_board(visit), visit.settings, hour, whole_log=whole_log)


@router.get("/parts/station")
def station_panel(visit: BoardsVisit, key: str) -> str:
    return live.station_panel(_board(visit), key)


@router.get("/parts/person")
def person_panel(visit: BoardsVisit, key: str = "") -> str:
    """Without a name, it is the panel that calls someone in."""
    return live.person_panel(_board(visit), key)


def _board(visit: Visit) -> Board | None:
    return read_board(visit.engine, visit.settings, visit.clock.now())
