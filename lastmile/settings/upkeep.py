"""Flat batteries and broken vehicles."""

from pydantic import Field

from lastmile.settings.base import MINUTES_A_DAY, MOST_DAYS, Section

MOST_TRIPS = 10**9


class Upkeep(Section):
    """How vehicles wear out, and what vans do about it."""

    trips_per_battery: float | None = Field(
        None,
        ge=1,
        le=MOST_TRIPS,
        description="One trip in so many leaves its vehicle flat. Unset, the status history tells.",
        examples=[34],
    )
    trips_per_breakdown: float | None = Field(
        None,
        ge=1,
        le=MOST_TRIPS,
        description="One trip in so many leaves its vehicle broken. Unset, the status history tells.",
        examples=[300],
    )
    flat_below_percent: float = Field(
        15, ge=0, le=100, description="Where a status gives each vehicle's charge, one with less counts as flat."
    )
    swap_minutes: float = Field(0, ge=0, le=MINUTES_A_DAY, description="Added to a van's stop for each battery swap.")
    batteries_per_van: int = Field(
        0, ge=0, le=1_000, description="Charged batteries that a van takes from the base. With 0, none are swapped."
    )
    repair_hours: float | None = Field(
        None,
        ge=0,
        le=24 * MOST_DAYS,
        description="From reaching the base until a broken vehicle can be taken out again. Unset, none are collected.",
        examples=[24],
    )
    max_wait_days: int | None = Field(
        None,
        ge=1,
        le=365,
        description="Vans collect a broken vehicle before it has waited longer. Unset, they do so where that pays.",
        examples=[3],
    )
    range_km: float | None = Field(
        None,
        gt=0,
        le=10_000,
        description="How far a full battery goes, where a status gives each vehicle's charge and not its range.",
        examples=[120],
    )
