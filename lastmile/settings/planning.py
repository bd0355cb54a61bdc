"""Demand estimation and the search."""

import datetime as dt
from typing import Self

from pydantic import Field, field_validator, model_validator

from lastmile.settings.base import LARGEST_SEED, MINUTES_A_YEAR, MOST_DAYS, MOST_SECONDS, Section


class SpecialEvent(Section):
    """Days with more or fewer requests than usual. Once past, they are left out of the history."""

    name: str = Field("An event", max_length=200, description="What the plan calls it.", examples=["Marathon"])
    first_day: dt.date = Field(description="Its first day.", examples=[dt.date(2027, 4, 19)])
    last_day: dt.date | None = Field(None, description="Its last, if it has several.", examples=[dt.date(2027, 4, 20)])
    factor: float = Field(ge=0.01, le=20, description="What the requests are multiplied by.", examples=[1.5])
    stations: tuple[str, ...] = Field(
        (), description="Ids of the stations whose requests, in and out, are scaled. Unset, all.", examples=[["70"]]
    )

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        if self.last_day and self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}; swap them")
        return self


class Demand(Section):
    """Which past days and trips tell about tomorrow."""

    country: str | None = Field(
        None, description="ISO code of the country whose public holidays and weekend apply.", examples=["JP"]
    )
    subdivision: str | None = Field(None, description="Its state or province, where holidays differ.", examples=["13"])
    holidays: tuple[dt.date, ...] = Field(
        (), description="Your own further holidays.", examples=[[dt.date(2026, 12, 28)]]
    )
    history_days: int = Field(365, ge=1, le=MOST_DAYS, description="How far back to look from the last recorded trip.")
    max_trip_minutes: float = Field(
        360, gt=0, le=MINUTES_A_YEAR, description="Longer trips are lost vehicles, and are left out."
    )
    stale_after_days: int = Field(
        3, ge=1, le=1_000_000, description="Warn when the last recorded trip is older than this."
    )
    count_turned_away: bool = Field(
        True, description="Where there is a status history, add the requests that empty and full stations refused."
    )
    events: tuple[SpecialEvent, ...] = Field((), description="Days or stations with more or fewer requests than usual.")

    @field_validator("country", "subdivision")
    @classmethod
    def _upper_case(cls, code: str | None) -> str | None:
        return None if code is None else code.upper()


class Planning(Section):
    """How hard the planner searches."""

    effort: float = Field(
        1, gt=0, le=10_000, description="Scales the work of the search. The same effort gives the same plan."
    )
    time_limit_seconds: float = Field(
        1200,
        gt=0,
        le=MOST_SECONDS,
        description="A guard: the search stops here, and its best plan is published as `time_limit`.",
    )
    seed: int = Field(0, ge=0, le=LARGEST_SEED, description="Seeds the sampled days and the search.")
