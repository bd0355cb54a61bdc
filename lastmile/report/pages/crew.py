"""One person's shifts as a file for a phone, which needs no server of ours."""

import datetime as dt
import html
import re
from collections.abc import Sequence

from lastmile.domain.publication import PublishedPlan
from lastmile.report.html import render, render_scripts
from lastmile.report.run_sheets import RunSheet

REFRESH_SECONDS = 60


def crew_page(name: str, shifts: Sequence[tuple[PublishedPlan, RunSheet]], written_at: dt.datetime) -> str:
    """A worker's page, as HTML. It works without its script, which only folds away the steps that are past."""
    return render(
        "crew.html",
        name=name,
        shifts=shifts,
        written_at=written_at,
        refresh_seconds=REFRESH_SECONDS,
        script=render_scripts("crew.js"),
    )


def name_on_page(page: str) -> str | None:
    """The name that `crew_page` was given, or None if this is some other page."""
    title = re.search(r"<title>Route of (.*)</title>", page)
    return html.unescape(title[1]) if title else None
