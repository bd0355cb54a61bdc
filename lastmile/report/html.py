"""Filling the templates, which escape every value, and measuring text without a browser."""

import unicodedata
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from lastmile.domain.text import printable
from lastmile.report import summary, wording

LETTER_EMS = 0.58
WIDE_LETTER_EMS = 1.0


def render(template: str, **values: object) -> str:
    """Fill a file of `templates/` with the values. Control characters are taken out of the result."""
    text = _environment().get_template(template).render(values)
    return printable(text)


def text_ems(text: str) -> float:
    """A generous guess at the width of text, in units of the font size."""
    return sum(WIDE_LETTER_EMS if _is_wide(letter) else LETTER_EMS for letter in text)


def _is_wide(letter: str) -> bool:
    """Whether it is a wide or full-width character, as in Chinese and Japanese."""
    return unicodedata.east_asian_width(letter) in ("W", "F")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lastmile.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(wording=wording, summary=summary)
    environment.filters["figure"] = wording.figure
    # For SVG: a length in pixels, and a share of an axis as a percentage.
    environment.filters["px"] = lambda length: f"{length:.1f}"
    environment.filters["along"] = lambda share: f"{share:.2%}"
    return environment
