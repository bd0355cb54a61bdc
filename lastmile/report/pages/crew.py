"""One person's shifts as a page for a phone."""

import base64
import datetime as dt
import hashlib
import html
import re
from collections.abc import Sequence

from markupsafe import Markup

from lastmile.domain.publication import PublishedPlan
from lastmile.domain.station import Station
from lastmile.report.html import render
from lastmile.report.run_sheets import RunSheet

REFRESH_SECONDS = 60
MAP_URL = "https://www.google.com/maps/dir/?api=1&destination={lat:.6f}%2C{lon:.6f}"


def crew_page(name: str, shifts: Sequence[tuple[PublishedPlan, RunSheet]], written_at: dt.datetime) -> str:
    """A worker's page, as HTML. It works without its script, which only folds away the steps that are past."""
    script = render("crew.js")
    # The page's content security policy allows only the script with this digest.
    digest = hashlib.sha256(script.encode()).digest()
    return render(
        "crew.html",
        name=name,
        shifts=shifts,
        written_at=written_at,
        refresh_seconds=REFRESH_SECONDS,
        map_url=_map_url,
        script=Markup(script),
        script_digest=base64.b64encode(digest).decode(),
    )


def name_on_page(page: str) -> str | None:
    """The name that `crew_page` was given, or None if this is some other page."""
    title = re.search(r"<title>Route of (.*)</title>", page)
    return html.unescape(title[1]) if title else None


def _map_url(station: Station) -> str:
    return MAP_URL.format(lat=station.lat, lon=station.lon)
