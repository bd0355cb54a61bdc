"""The service itself: its hours, fleet and fares."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lastmile.settings.base import (
    MINUTES_A_DAY,
    MINUTES_A_YEAR,
    MOST_MONEY,
    MOST_VEHICLES,
    Clock,
    Section,
    SettingsPath,
    clock_minutes,
)

USUAL_TRIP_MINUTES = 15
DEFAULT_CURRENCY = "JPY"
"""The currency of the default fares, costs and wages, which are the paper's."""


class Closure(Section):
    """A station that takes no vehicles for some days."""

    station: str = Field(description="The station's id.", examples=["70"])
    first_day: dt.date = Field(description="The first day it is closed.", examples=[dt.date(2027, 3, 1)])
    last_day: dt.date = Field(description="The last day it is closed.", examples=[dt.date(2027, 3, 5)])

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        if self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}; swap them")
        return self


class Service(Section):
    """When the service runs, and with what."""

    open: Clock = Field("06:00", description="Local opening time.")
    close: Clock = Field("24:00", description="Local closing time. One at or before `open` is on the next day.")
    fleet: int | None = Field(
        None, ge=1, le=MOST_VEHICLES, description="The vehicles in service. Needed to plan.", examples=[90]
    )
    vehicle: Literal["bike", "car", "scooter", "vehicle"] | None = Field(
        None,
        description="What reports call one of the fleet: `bike`, `car`, `scooter` or `vehicle`. Unset, it is `bike` "
        "with vans or parking on arrival.",
        examples=["bike"],
    )
    depots: tuple[str, ...] = Field(
        (), description="Ids of stations that are closed to customers and can hold spare vehicles.", examples=[["D1"]]
    )
    parking: Literal["reserved", "on_arrival"] = Field(
        "reserved",
        description="`reserved`: a trip needs a free space when it starts, and holds it. `on_arrival`: a rider who "
        "finds the destination full is diverted to the nearest station with a space.",
    )
    priorities: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(
        default_factory=dict,
        description="Ids of stations, each with the weight of a failure there. The others have 1.",
        examples=[{"70": 3}],
    )
    districts_file: SettingsPath | None = Field(
        None,
        description="A GeoJSON of areas, which gives each station its district. Unset, the station list does.",
        examples=["districts.geojson"],
    )
    district_property: str | None = Field(
        None, description="The property that names an area, if it is not `name` or `district`.", examples=["NTAName"]
    )
    closures: tuple[Closure, ...] = Field((), description="Stations that are closed for some days.")

    @property
    def opens(self) -> int:
        """Opening, in clock minutes since the service date's midnight."""
        return clock_minutes(self.open)

    @property
    def closes(self) -> int:
        """Closing, in clock minutes since the service date's midnight, so above 1440 on the next day."""
        closes = clock_minutes(self.close)
        return closes + MINUTES_A_DAY if closes <= self.opens else closes

    @model_validator(mode="after")
    def _lasts_at_most_a_day(self) -> Self:
        if self.opens >= MINUTES_A_DAY or self.closes - self.opens > MINUTES_A_DAY:
            raise ValueError(f"{self.open} to {self.close}: open before 24:00, and close at most 24 hours later")
        return self


class Fares(Section):
    """What a trip earns, in any one currency."""

    currency: str | None = Field(
        None,
        min_length=1,
        max_length=12,
        description="Shown beside money. Profit is no headline without it. The default amounts are in `JPY`.",
        examples=["EUR"],
    )
    base: float = Field(200, ge=0, le=MOST_MONEY, description="The fare of a trip up to `included_minutes`.")
    included_minutes: float = Field(10, ge=0, le=MINUTES_A_YEAR, description="Minutes that the base fare covers.")
    per_minute: float = Field(20, ge=0, le=MOST_MONEY, description="The price of each started minute after those.")
    lost_request_cost: float = Field(
        0,
        ge=0,
        le=MOST_MONEY,
        description="What turning a customer away costs beyond the fare. Raise it to buy service with profit.",
    )
    diverted_trip_cost: float | None = Field(
        None,
        ge=0,
        le=MOST_MONEY,
        description="What diverting a rider costs. The fare is still paid. Unset, it is `base` + `lost_request_cost`.",
        examples=[100],
    )

    @property
    def are_default(self) -> bool:
        """Whether the base fare and the price per minute are both the defaults."""
        defaults = Fares()
        return self.base == defaults.base and self.per_minute == defaults.per_minute

    @property
    def are_free(self) -> bool:
        """Whether nothing puts a price on a lost request."""
        return self.base == self.per_minute == self.lost_request_cost == 0
