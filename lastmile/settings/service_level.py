"""The city's contract: for how long a station may be empty or full."""

from typing import Self

from pydantic import Field, model_validator

from lastmile.settings.base import MINUTES_A_DAY, MOST_MONEY, Clock, Section, clock_minutes


class ServiceRule(Section):
    """A further rule. What it leaves out is as in `[service_level]`, and each rule is charged on its own."""

    hours: tuple[Clock, Clock] | None = Field(
        None,
        description="Only minutes within these hours count. Unset, the service hours.",
        examples=[["06:00", "22:00"]],
    )
    max_minutes: float | None = Field(
        None,
        ge=0,
        le=7 * MINUTES_A_DAY,
        description="No station may be empty, or full, for longer. Unset, there is no such rule.",
        examples=[120],
    )
    neighbour_metres: float | None = Field(
        None,
        ge=0,
        le=5_000,
        description="A station is only out while all others this near are too. Unset, 0.",
        examples=[300],
    )
    cost_per_hour: float | None = Field(
        None,
        ge=0,
        le=MOST_MONEY,
        description="The price of each hour beyond `max_minutes`. Unset, that of one lost request.",
        examples=[400],
    )
    stations: tuple[str, ...] | None = Field(
        None, description="The ids of the stations that it covers. With no districts either, all.", examples=[["70"]]
    )
    districts: tuple[str, ...] | None = Field(
        None, description="The districts whose stations it covers too.", examples=[["Harbour"]]
    )

    @model_validator(mode="after")
    def _lasts_at_most_a_day(self) -> Self:
        if self.hours:
            opens, closes = map(clock_minutes, self.hours)
            if opens >= MINUTES_A_DAY or closes - opens > MINUTES_A_DAY:
                raise ValueError(f"hours {list(self.hours)}: begin before 24:00, and end at most 24 hours later")
        return self


class ServiceLevel(ServiceRule):
    """For how long a station may be empty or full, and what longer costs."""

    rules: tuple[ServiceRule, ...] = Field((), description="Further rules, for other hours or stations.")

    @property
    def all_rules(self) -> list[ServiceRule]:
        """The table's own rule if it has one, and the further ones with all that they take over from it."""
        common = self.model_dump(exclude={"rules"})
        further = []
        for rule in self.rules:
            own = rule.model_dump(exclude_none=True)
            if own.keys() & {"stations", "districts"}:
                own = {"stations": None, "districts": None} | own
            further.append(ServiceRule(**common | own))
        return further if self.max_minutes is None else [ServiceRule(**common), *further]

    @model_validator(mode="after")
    def _every_rule_has_its_minutes(self) -> Self:
        if any(rule.max_minutes is None for rule in self.all_rules):
            raise ValueError("a rule has no max_minutes, so add that to it or to [service_level]")
        return self
