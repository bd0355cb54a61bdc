"""Filling the templates, which escape every value, and measuring text without a browser."""

import base64
import hashlib
import unicodedata
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lastmile.domain.station import Station
from lastmile.domain.text import printable
from lastmile.report import summary, wording

LETTER_EMS = 0.58
WIDE_LETTER_EMS = 1.0
DIRECTIONS = "https://www.google.com/maps/dir/?api=1&travelmode=driving&destination={lat:.6f}%2C{lon:.6f}"


@dataclass(frozen=True)
class Script:
    """A page's JavaScript, and the digest by which its content security policy allows that and no other."""

    code: Markup
    digest: str


def render(template: str, **values: object) -> str:
    """Fill a file of `templates/` with the values. Control characters are taken out of the result."""
    text = _environment().get_template(template).render(values)
    return printable(text)


@cache
def render_scripts(*files: str) -> Script:
    """These files of `templates/`, joined into one script."""
    code = "\n".join(map(render, files))
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return Script(Markup(code), f"sha256-{digest}")


def text_ems(text: str) -> float:
    """A generous guess at the width of text, in units of the font size."""
    return sum(WIDE_LETTER_EMS if _is_wide(letter) else LETTER_EMS for letter in text)


def _is_wide(letter: str) -> bool:
    """Whether it is a wide or full-width character, as in Chinese and Japanese."""
    return unicodedata.east_asian_width(letter) in ("W", "F")


def _directions(station: Station) -> str:
    """The address of driving directions to a station."""
    return DIRECTIONS.format(lat=station.lat, lon=station.lon)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lastmile.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(wording=wording, summary=summary, directions=_directions)
    environment.filters["figure"] = wording.figure
    # For SVG: a length in pixels, and a share of an axis as a percentage.
    environment.filters["px"] = lambda length: f"{length:.1f}"
    environment.filters["along"] = lambda share: f"{share:.2%}"
    return environment
