"""The server's pages: a driver's, and the dispatcher's board.

Each is a frame with *parts*, which are its elements with an id. The page's script fetches the parts again every few
seconds, and replaces those that have changed.
"""

import datetime as dt
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from lastmile.domain.events import Event
from lastmile.errors import InputError
from lastmile.report.board import Board
from lastmile.report.html import render, render_scripts
from lastmile.report.risks import AT_RISK, HourRisk
from lastmile.report.route_changes import RouteChange
from lastmile.report.routes import Route
from lastmile.report.run_sheets import driver_of
from lastmile.report.terms import DisplayTerms
from lastmile.settings import Settings

LINES_OF_A_SHORT_LOG = 15
STOPS_ON_THE_MAP = 3
USUAL_ORDER_LENGTH = dt.timedelta(hours=2)


def driver_page(
    name: str, route: Route | None, change: RouteChange | None, now: dt.datetime, settings: Settings
) -> str:
    script = render_scripts("live.js", "driver.js")
    return render("driver.html", script=script, **_driver_values(name, route, change, now, settings))


def driver_parts(
    name: str, route: Route | None, change: RouteChange | None, now: dt.datetime, settings: Settings
) -> str:
    return render("driver_parts.html", **_driver_values(name, route, change, now, settings))


def service_worker() -> str:
    """The script that lets a driver's page open with no signal."""
    return render("driver_worker.js")


def board_page(board: Board | None, settings: Settings) -> str:
    tiles = urlsplit(settings.server.tiles or "")
    return render(
        "board.html",
        script=render_scripts("live.js", "board_map.js", "board.js"),
        tile_origin=f"{tiles.scheme}://{tiles.netloc}" if tiles.netloc else None,
        **_board_values(board, settings, None, whole_log=False),
    )


def board_parts(board: Board | None, settings: Settings, hour: int | None, *, whole_log: bool) -> str:
    """`hour` is the one of `Board.hours` whose risks are shown. By default it is the present one."""
    return render("board_parts.html", **_board_values(board, settings, hour, whole_log=whole_log))


def station_panel(board: Board | None, station_id: str) -> str:
    """A station's state and tasks, and the forms for its orders."""
    if board is None or station_id not in board.stations:
        raise InputError(f"The plan in force has no station {station_id!r}. Choose one on the map.")
    return render("board_station.html", here=board.stations[station_id], **_panel_values(board))


def person_panel(board: Board | None, name: str) -> str:
    """A person's route, and the forms for their orders and reports. Without a name, the form that calls someone in."""
    crew = next((crew for crew in board.crews if crew.route.worker.name == name), None) if board else None
    if board is None or (name and crew is None):
        raise InputError(f"The plan in force has nobody named {name!r}. Choose someone on the board.")
    return render("board_person.html", crew=crew, **_panel_values(board))


def refusal_page(reason: str, status: int) -> str:
    """What a link shows in place of its page. It reloads itself if the fault may pass."""
    may_pass = status in (HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.TOO_MANY_REQUESTS)
    return render("refusal.html", reason=reason, may_pass=may_pass)


def _driver_values(
    name: str, route: Route | None, change: RouteChange | None, now: dt.datetime, settings: Settings
) -> dict[str, Any]:
    return {
        "name": name,
        "route": route,
        "change": change,
        "now": now,
        "zone": settings.timezone,
        "terms": DisplayTerms.of(route.day.published) if route else None,
        "sent": [_as_sent(event) for event in route.events] if route else [],
        "driver_of": driver_of,
    }


def _as_sent(event: Event) -> dict[str, object]:
    """An event in the form in which the page's script keeps its taps."""
    return {
        "event_id": event.id,
        "event": event.kind,
        "at": event.at.isoformat(),
        "until": event.until and event.until.isoformat(),
        "task_id": event.task_id,
        "load": event.load,
        "broken": event.broken,
        "batteries": event.batteries,
        "author": event.author,
    }


def _board_values(board: Board | None, settings: Settings, hour: int | None, *, whole_log: bool) -> dict[str, Any]:
    values: dict[str, Any] = {"board": board, "settings": settings}
    if board is None:
        return values
    if hour not in board.hours:
        hour = next(iter(board.hours), None)
    risks = [] if hour is None else board.risks_in(hour)
    stale_after = dt.timedelta(minutes=settings.schedule.stale_status_minutes)
    return values | {
        "terms": DisplayTerms.of(board.published),
        "hour": hour,
        "risks": risks,
        "at_risk": AT_RISK,
        "is_stale": board.count.as_of is None or board.now - board.count.as_of > stale_after,
        "lines": board.lines if whole_log else board.lines[:LINES_OF_A_SHORT_LOG],
        "map_data": _map_data(board, risks),
    }


def _panel_values(board: Board) -> dict[str, Any]:
    zone = board.published.day.zone
    return {
        "board": board,
        "terms": DisplayTerms.of(board.published),
        "usual_end": (board.now + USUAL_ORDER_LENGTH).astimezone(zone),
    }


def _map_data(board: Board, risks: list[HourRisk]) -> dict[str, Any]:
    """What `board_map.js` draws."""
    risk_at = {risk.station: risk.state for risk in risks}
    stations = [
        {
            "id": here.station.id,
            "name": here.name,
            "lat": here.station.lat,
            "lon": here.station.lon,
            "vehicles": here.count and here.count.vehicles,
            "condition": here.condition,
            "risk": risk_at.get(here.station.id),
        }
        for here in board.stations.values()
    ]
    crews = [
        {
            "name": crew.route.worker.name,
            "state": crew.state,
            "at": crew.place,
            "ahead": [step.place.station.id for step in crew.ahead[:STOPS_ON_THE_MAP] if step.place],
        }
        for crew in board.crews
        if crew.place
    ]
    return {"stations": stations, "crews": crews}
