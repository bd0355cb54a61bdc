"""What `lastmile advise docks` may change."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lastmile.settings.base import Section

MOST_DOCKS = 100_000
DockCount = Annotated[int, Field(ge=0, le=MOST_DOCKS)]


class Docks(Section):
    """What advice on docks must keep to. A station that is outside its limits today may stay so."""

    block: int = Field(1, ge=1, le=100, description="Docks are added and removed in blocks of this many.")
    least: DockCount = Field(1, description="The fewest docks that a station keeps.")
    most: DockCount | None = Field(None, description="The most that one may get. Unset, any number.", examples=[40])
    limits: dict[str, tuple[DockCount, DockCount]] = Field(
        default_factory=dict,
        description="Ids of stations, each with its own least and most.",
        examples=[{"70": [15, 31]}],
    )
    fixed: tuple[str, ...] = Field((), description="Ids of stations that stay as they are.", examples=[["70"]])

    def limits_of(self, station: str) -> tuple[int, int]:
        return self.limits.get(station, (self.least, MOST_DOCKS if self.most is None else self.most))

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        for station in ("", *self.limits):
            least, most = self.limits_of(station)
            if least > most:
                whose = f" of station {station}" if station else ""
                raise ValueError(f"the least{whose}, {least}, is above the most, {most}; swap them")
        return self
