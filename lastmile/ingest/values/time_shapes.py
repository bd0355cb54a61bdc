"""The ways of writing a date and a time: where in the text each number stands.

The patterns here are matched against a *shape*: a cell with every digit replaced by 0, such as `0/00/0000 00:00`.
"""

import datetime as dt
import re
from dataclasses import dataclass, field
from functools import lru_cache
from zoneinfo import ZoneInfo

from lastmile.ingest.columns import squash

Span = tuple[int, int]
"""The byte at which a part of a text starts, and the byte after its end."""

MAX_TIME_CHARACTERS = 64
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any beginning of three letters or more will do.
MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
HALF_DAYS = {"am": 0, "午前": 0, "오전": 0, "上午": 0, "pm": 12, "午後": 12, "오후": 12, "下午": 12}

WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
MONTH = r"(?P<month_name>[^\W\d_]{3,10})\.?"
DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
DATES = (
    r"(?P<year>\d{4}) *[-/.年년] *(?P<month>\d\d?) *[-/.月월] *(?P<day>\d\d?)(?!\d)[日일.]?(?: ?\(\w\))?",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second_number>\d\d?)(?P=mark) ?(?P<third>\d{4}|\d\d)(?!\d)\.?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<year>\d{{4}})[-/ ]{MONTH}[-/ ]{DAY}",
    rf"{DAY}[-/. ]*(?:de )?{MONTH}[-/, ]*(?:de )?(?P<year>\d{{4}}|\d\d)(?!\d)",
    rf"{MONTH}[-/ ]{DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)(?!\d)",
    "",
)
HALF_DAY = r"[ap]\.? ?m\.?|午前|午後|오전|오후|上午|下午"
FRACTION = r"(?:[.,](?P<fraction>\d+))?"
CLOCKS = (
    rf"(?P<hour>\d\d?)(?P<colon>[:.])(?P<minute>\d\d?)(?:(?P=colon)(?P<second>\d\d?){FRACTION})?",
    r"(?P<hour>\d\d?)[h時시] ?(?P<minute>\d\d?)[m分분]?(?: ?(?P<second>\d\d?)[s秒초])?",
    rf"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d){FRACTION})?",
    r"(?P<hour>\d\d?)(?= ?[ap]\.? ?m)",
)
ZONE = (
    r"(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[-+])(?P<offset_hour>\d\d?)(?::?(?P<offset_minute>\d\d))?)?(?: ?[(\[].*| utc)?"
)
NUMBER = re.compile(rf"(?P<whole>\d|\d{{5}}|\d{{9,10}}|\d{{13}}|\d{{16}}|\d{{19}}){FRACTION}", re.ASCII)
TIMES_OF_DAY = [
    rf"(?:[T ,_:-]+|,? at )?(?:(?P<before>{HALF_DAY}) ?)?{clock} ?(?P<after>{HALF_DAY})?(?:uhr)? ?{ZONE}"
    for clock in CLOCKS
]
FORMS = [
    WEEKDAY + date + clock
    for date in DATES
    for clock in (*TIMES_OF_DAY, "")
    # Digits without a date or a mark are a number.
    if date or "colon" in clock or "時" in clock
]


@dataclass(frozen=True)
class Shape:
    """How to read all cells of one shape."""

    spans: dict[str, Span] = field(default_factory=dict)
    """Where each part stands, by the name of its group in the patterns."""
    date_parts: tuple[str, ...] = ()
    """The names of the parts that hold year, month and day, or if `is_unordered` the three numbers as they stand."""
    month: int = 0
    """The number of a month that is written as a name, and otherwise 0."""
    is_unordered: bool = False
    """Whether the date is three numbers whose order the shape does not show, as in 01/02/2027."""
    is_dotted: bool = False
    half_day: int | None = None
    """0 for AM, 12 for PM, and None on a 24-hour clock."""
    offset_seconds: int | None = None
    """What a named zone adds to the written offset. None for a local time."""
    offset_sign: int = 1


@lru_cache(maxsize=4096)
def parse_shape(text: str, zone: ZoneInfo) -> Shape | None:
    """How to read the cells of a shape, or None if they are no dates or times."""
    has_other_digits = re.search(r"[^\D0]", text)  # Digits of other scripts were not replaced by 0.
    if len(text) > MAX_TIME_CHARACTERS or has_other_digits:
        return None
    if match := NUMBER.fullmatch(text):
        return Shape(_spans(match))
    for form in FORMS:
        match = re.fullmatch(form, text, re.IGNORECASE)
        shape = _shape(match, zone) if match else None
        if shape:
            return shape
    return None


def _shape(match: re.Match[str], zone: ZoneInfo) -> Shape | None:
    """What a matched form says, or None if its month's name or its zone is unknown."""
    parts = {name: text for name, text in match.groupdict().items() if text}
    month = _month(parts["month_name"]) if "month_name" in parts else 0
    zone_seconds = _zone_seconds(parts["zone"].upper(), zone) if "zone" in parts else 0
    if month is None or zone_seconds is None:
        return None
    date_parts: tuple[str, ...] = ()
    if "first" in parts:
        date_parts = ("first", "second_number", "third")
    elif "year" in parts:
        date_parts = ("year", "month_name" if month else "month", "day")
    half_day = re.sub("[. ]", "", parts.get("before") or parts.get("after") or "").lower()
    offset_seconds = None
    if "sign" in parts:
        offset_seconds = 0  # In "GMT+0900", the written offset says it all.
    elif "zone" in parts:
        offset_seconds = zone_seconds
    return Shape(
        spans=_spans(match),
        date_parts=date_parts,
        month=month,
        is_unordered="first" in parts,
        is_dotted=parts.get("mark") == ".",
        half_day=HALF_DAYS.get(half_day),
        offset_seconds=offset_seconds,
        offset_sign=-1 if parts.get("sign") == "-" else 1,
    )


def _spans(match: re.Match[str]) -> dict[str, Span]:
    def in_bytes(position: int) -> int:
        return len(match.string[:position].encode())

    found = (name for name, text in match.groupdict().items() if text)
    return {name: (in_bytes(match.start(name)), in_bytes(match.end(name))) for name in found}


def _month(name: str) -> int | None:
    """The number of the one month that has a name beginning like this."""
    start = squash(name)
    months = [
        month for month, names in enumerate(MONTH_NAMES, 1) if any(full.startswith(start) for full in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _zone_seconds(abbreviation: str, zone: ZoneInfo) -> int | None:
    """The offset from UTC that an abbreviation such as PDT stands for, or None if it is unknown.

    Abbreviations mean different things around the world, so only UTC's and the zone's own are known.
    """
    if abbreviation in ("Z", "UTC", "GMT"):
        return 0
    for year in (2025, 2015):
        for month in (1, 7):
            moment = dt.datetime(year, month, 1, tzinfo=zone)
            offset = moment.utcoffset()
            if moment.tzname() == abbreviation and offset is not None:
                return int(offset.total_seconds())
    return None
