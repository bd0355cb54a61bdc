"""Who or what moves vehicles, during the day and overnight."""

import re
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from lastmile.settings.base import (
    MINUTES_A_DAY,
    MOST_DAYS,
    MOST_MONEY,
    MOST_PEOPLE,
    MOST_VEHICLES,
    Clock,
    Section,
    clock_minutes,
)
from lastmile.settings.modes import MODES, Mode, ModeTraits

ShiftDay = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]
SHIFT_DAYS: tuple[ShiftDay, ...] = get_args(ShiftDay)
LONGEST_NAME = 60
VEHICLE_NAME = re.compile(r"(?:van|car) ?(\d{1,4})", re.IGNORECASE)


def _minutes_between(begin: str, end: str) -> int:
    """Clock minutes from one `HH:MM` time until the clock next shows another: from 0 to 1439."""
    return (clock_minutes(end) - clock_minutes(begin)) % MINUTES_A_DAY


class Shift(Section):
    """Hours that people can be hired for. A van takes one person."""

    begin: Clock = Field(description="Local time at which the shift begins.", examples=["06:00"])
    end: Clock = Field(description="When it ends. One at or before `begin` is on the next day.", examples=["20:00"])
    min_staff: int = Field(0, ge=0, le=1_000, description="People who work this shift in any case.")
    days: tuple[ShiftDay, ...] = Field(
        SHIFT_DAYS, description="The days on which it begins. A holiday of `[demand]` counts only as `holiday`."
    )
    breaks: tuple[tuple[Clock, Clock], ...] = Field(
        (), description="Times within it that get no task and no driving.", examples=[[["12:00", "12:30"]]]
    )
    names: tuple[str, ...] = Field(
        (),
        description="What its people are called, on every day. Whoever has no name here gets a letter.",
        examples=[["Early driver"]],
    )

    @field_validator("names")
    @classmethod
    def _names_are_usable(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not 0 < len(name) <= LONGEST_NAME or name != name.strip() or not name.isprintable():
                raise ValueError(f"{name!r}: write 1 to {LONGEST_NAME} printable characters, with no space at an end")
            if VEHICLE_NAME.fullmatch(name):
                raise ValueError(f"{name!r} is what events call a vehicle, so give the person another name")
        return names

    @property
    def clock_minutes(self) -> int:
        """The shift's length on a day without a clock change. One that ends when it begins lasts a whole day."""
        return _minutes_between(self.begin, self.end) or MINUTES_A_DAY

    @property
    def break_minutes(self) -> list[tuple[int, int]]:
        """When each break begins and ends, in clock minutes since the shift began, in order."""
        spans = []
        for begin, end in self.breaks:
            since_shift_began = _minutes_between(self.begin, begin)
            spans.append((since_shift_began, since_shift_began + _minutes_between(begin, end)))
        return sorted(spans)

    @field_validator("days", mode="before")
    @classmethod
    def _days_in_any_case(cls, days: object) -> object:
        if not isinstance(days, list):
            return days
        return [str(day).strip().lower() for day in days]

    @model_validator(mode="after")
    def _breaks_lie_within(self) -> Self:
        free_from = 0
        for begin, end in self.break_minutes:
            if not free_from <= begin < end <= self.clock_minutes:
                listed = ", ".join(f"{first} to {last}" for first, last in self.breaks)
                raise ValueError(f"breaks {listed}: put each within {self.begin} to {self.end}, apart from the others")
            free_from = end
        return self


class Relocation(Section):
    """The moves that a plan gives to crews or to driverless vehicles."""

    mode: Mode = Field("none", description="`none`, `staff` (teams, each with a staff car), `van` or `autonomous`.")
    cost_per_minute: float = Field(1.0, ge=0, le=MOST_MONEY, description="Cost of driving a fleet vehicle or a van.")
    staff_car_cost_per_minute: float = Field(1.1, ge=0, le=MOST_MONEY, description="Cost of driving the staff car.")
    wage_per_hour: float = Field(900, ge=0, le=MOST_MONEY, description="Each person's wage, paid for the whole shift.")
    max_staff: int = Field(5, ge=0, le=MOST_PEOPLE, description="The most people in all of a day's shifts together.")
    max_labour_cost: float = Field(27000, ge=0, le=1_000 * MOST_MONEY, description="The most wages in a day.")
    slowdown: float | None = Field(
        None,
        ge=0.01,
        le=1_000,
        description="A move's driving time as a multiple of a car's. Unset, it is 5 in mode `autonomous`, else 1.",
        examples=[5],
    )
    van_capacity: int = Field(20, ge=1, le=10_000, description="Vehicles that one van carries.")
    stop_minutes: float = Field(
        5, ge=0.01, le=MINUTES_A_DAY, description="How long a van's stop lasts, before any vehicle is moved."
    )
    minutes_per_vehicle: float = Field(
        0, ge=0, le=MINUTES_A_DAY, description="Added to a van's stop for each vehicle that it moves."
    )
    base: str | None = Field(
        None, description="The id of the depot where crews start and end. Unset, they start anywhere.", examples=["D1"]
    )
    staff_cars: int = Field(1, ge=1, le=MOST_PEOPLE, description="Staff cars, and so the most teams that work at once.")
    shifts: tuple[Shift, ...] = Field((), description="Shifts for the modes `staff` and `van`.")

    @model_validator(mode="after")
    def _nobody_has_two_shifts_on_a_day(self) -> Self:
        for day in SHIFT_DAYS:
            names = [name.casefold() for shift in self.shifts if day in shift.days for name in shift.names]
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"the shifts' names have {twice!r} twice on {day}, so give each person their own name")
        return self

    @property
    def traits(self) -> ModeTraits:
        """What the chosen mode is."""
        return MODES[self.mode]

    @property
    def drive_factor(self) -> float:
        """A move's driving time as a multiple of a car's: `slowdown`, or else the mode's default."""
        return self.traits.default_slowdown if self.slowdown is None else self.slowdown


class CrewPace(Section):
    """How far crews can keep to a plan's times."""

    learn: bool = Field(
        True, description="Learn the crews' pace, and the two values below, from their `done` and `skipped` reports."
    )
    spread: float = Field(
        0,
        ge=0,
        le=2,
        description="The standard deviation of a leg's or a stop's time, as a share of it. Plans leave room for that.",
    )
    skipped_share: float = Field(0, ge=0, le=0.9, description="The share of a van's stops that cannot be worked.")


class Overnight(Section):
    """What happens to the fleet between one day and the next."""

    reset: bool = Field(
        True,
        description="Whether someone outside the plan brings the fleet to the morning distribution. If false, a plan "
        "starts from where the vehicles stand, and only its own tasks move them.",
    )
    cost_per_move: float = Field(
        0, ge=0, le=MOST_MONEY, description="Cost of moving one vehicle. It shapes the distribution."
    )
    max_moves: int | None = Field(
        None, ge=0, le=MOST_VEHICLES, description="The most vehicles moved in one night.", examples=[40]
    )
    stale_after_hours: float = Field(
        24, gt=0, le=24 * MOST_DAYS, description="Warn when positions are older than this at opening."
    )
