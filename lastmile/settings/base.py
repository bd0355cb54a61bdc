"""What all tables of the settings file share."""

import datetime as dt
import difflib
import re
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

MINUTES_A_DAY = 24 * 60
MINUTES_A_YEAR = 366 * MINUTES_A_DAY
# Every number has a range, far wider than real use. Beyond it, sums and dates would overflow.
MOST_DAYS = 36_500
MOST_SECONDS = 10**7
MOST_MONEY = 10**9
MOST_VEHICLES = 10**6
MOST_PEOPLE = 10_000
LARGEST_SEED = 2**63 - 1
AS_RECORDED = {"is_recorded": True}
"""The context for validating the settings of a stored plan, which may be older than a range."""


class Section(BaseModel):
    """One table of the settings file. Each field's description becomes its comment and its reference entry."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    @field_validator("*", mode="before")
    @classmethod
    def _recorded_within_range(cls, value: Any, info: ValidationInfo) -> Any:
        """Clamp a stored plan's number to today's range, so that an old plan can still be read."""
        context = info.context or {}
        if not context.get("is_recorded") or type(value) not in (int, float):
            return value
        bounds = bounds_of(cls.model_fields[info.field_name or ""])
        lowest = bounds.get("ge", value)
        highest = bounds.get("le", value)
        return min(max(value, lowest), highest)


def bounds_of(field: FieldInfo) -> dict[str, float]:
    """A numeric field's bounds, under the keys `gt`, `ge` and `le`. A bound that it lacks has no key."""
    bounds = {}
    for constraint in field.metadata:
        for kind in ("gt", "ge", "le"):
            if hasattr(constraint, kind):
                bounds[kind] = getattr(constraint, kind)
    return bounds


def clock_minutes(clock: str) -> int:
    """Minutes since midnight of an `HH:MM` time."""
    hours, minutes = clock.split(":")
    return int(hours) * 60 + int(minutes)


def _normalise_clock(value: object) -> str:
    """A time of day as `HH:MM`. Hours from 24 to 47 are on the next day."""
    text = value.isoformat() if isinstance(value, dt.time) else str(value).strip()
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", text)
    if not match or int(match[1]) >= 48:
        raise ValueError('write a time of day as "HH:MM", such as "06:00" or "24:00"')
    return f"{int(match[1]):02}:{match[2]}"


def _beside_settings_file(path: Path, info: ValidationInfo) -> Path:
    context = info.context or {}
    folder: Path = context.get("folder", Path.cwd())
    return folder / path.expanduser()


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        nearest = difflib.get_close_matches(name, available_timezones(), n=1)
        example = nearest[0] if nearest else "Europe/Oslo"
        raise ValueError(f'not a time zone; use an IANA name such as "{example}"') from None
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]
Clock = Annotated[str, BeforeValidator(_normalise_clock)]
SettingsPath = Annotated[Path, AfterValidator(_beside_settings_file)]
