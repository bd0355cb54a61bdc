"""The history of the stations' status."""

from typing import Literal

from pydantic import Field

from lastmile.settings.base import Section


class Status(Section):
    """How the stations' status is read and kept."""

    keep_days: int | None = Field(
        None,
        ge=1,
        le=36_500,
        description="Each load deletes the status that is this much older than the newest. Unset, all is kept.",
        examples=[400],
    )
    max_gap_minutes: int = Field(
        70, ge=1, le=1440, description="Between two polls that are further apart, the stations' state is unknown."
    )
    disabled_means: Literal["broken", "flat"] = Field(
        "broken", description="What a vehicle is that a status only calls disabled, and whose charge it does not give."
    )
    leave_out_types: tuple[str, ...] = Field(
        (),
        description="Vehicles that are not counted: by their type, or by its `form_factor` in GBFS.",
        examples=[["scooter"]],
    )
    flags_follow_counts: bool | None = Field(
        None,
        description="Whether the feed calls a station not renting just because it is empty, and not returning because "
        "it is full. Unset, each status's values tell.",
        examples=[True],
    )
