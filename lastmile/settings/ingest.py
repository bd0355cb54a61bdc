"""How the operator's files are read."""

from typing import Any, Literal

from pydantic import Field, field_validator

from lastmile.settings.base import Section, ZoneName

DateOrder = Literal["dmy", "mdy", "ymd"]
StationField = Literal["id", "code", "other_name"]
DurationUnit = Literal["milliseconds", "seconds", "minutes", "hours"]


def _column(holds: str, example: str) -> Any:
    """An optional setting that names the header of one column."""
    return Field(None, description=f"The column with {holds}.", examples=[example])


class TripHeaders(Section):
    """Headers of trip files that are not recognised. A file without such a header is read as usual."""

    started_at: str | None = _column("the start, or its time of day", "Out")
    start_date: str | None = _column("the start's date, if it stands apart", "Day out")
    ended_at: str | None = _column("the end, or its time of day", "In")
    end_date: str | None = _column("the end's date, if it stands apart", "Day in")
    duration: str | None = _column("the trip's length in time", "Used")
    origin: str | None = _column("the id of the first station", "Bay out")
    origin_name: str | None = _column("its name", "Site out")
    destination: str | None = _column("the id of the last station", "Bay in")
    destination_name: str | None = _column("its name", "Site in")
    vehicle_id: str | None = _column("the vehicle's id", "Unit")
    trip_id: str | None = _column("the trip's id", "Docket")
    role: str | None = _column("one of `staff_roles` for a staff move", "Driven by")


class StationHeaders(Section):
    """Headers of station lists and status files that are not recognised."""

    station_id: str | None = _column("the station's id", "Ref")
    name: str | None = _column("its name", "Known as")
    code: str | None = _column("its public code, if trips use that and not the id", "On the sign")
    lat: str | None = _column("its latitude", "North")
    lon: str | None = _column("its longitude", "East")
    point: str | None = _column("both in one cell", "Where")
    capacity: str | None = _column("its number of spaces", "Room")
    district: str | None = _column("its district", "Part of town")
    opened_on: str | None = _column("its first day", "Since")
    closed_on: str | None = _column("the first day on which it is closed", "Gone")
    state: str | None = _column("a word that says whether it is open", "Phase")
    vehicles: str | None = _column("the vehicles that stand there, in a status file", "Here")
    free_spaces: str | None = _column("its free spaces, in a status file", "Room left")
    polled_at: str | None = _column("the time of the row, in a status file", "Seen")
    reported_at: str | None = _column("the time at which the station itself last reported", "Heard")
    electric_vehicles: str | None = _column("electric vehicles that `vehicles` leaves out, to be added", "Powered")
    flat_vehicles: str | None = _column("its vehicles with a flat battery", "Drained")
    broken_vehicles: str | None = _column("its broken vehicles", "Faulty")
    broken_docks: str | None = _column("its broken docks", "Dead bays")
    is_installed: str | None = _column("whether it is on the street", "Placed")
    is_renting: str | None = _column("whether it rents vehicles", "Lends")
    is_returning: str | None = _column("whether it takes returns", "Accepts")
    vehicle_id: str | None = _column("the vehicle's id, in a table with a row for each vehicle", "Unit")
    vehicle_type: str | None = _column("that vehicle's type", "Build")
    charge: str | None = _column("its charge, in percent or from 0 to 1", "Juice")
    range: str | None = _column("how far it can still go", "Reach (km)")
    is_disabled: str | None = _column("whether it is out of use", "Blocked")
    is_reserved: str | None = _column("whether a rider has reserved it", "Held")


class WeatherHeaders(Section):
    """Headers of weather files that are not recognised."""

    date: str | None = _column("the date, with or without a time", "Tag")
    time: str | None = _column("the time of day or the hour, if it stands apart", "HH")
    max_temperature: str | None = _column("the day's highest temperature", "TX")
    temperature: str | None = _column("an hour's temperature, or the day's mean", "TT")
    precipitation: str | None = _column("the precipitation", "RR")
    place: str | None = _column("the weather station, if there are several", "STN")
    issued_at: str | None = _column("the time at which a forecast was made", "Run")


class CrewHeaders(Section):
    """Headers of crews files that are not recognised."""

    name: str | None = _column("the person", "Driver")
    station_id: str | None = _column("the station", "Heading for")
    free_at: str | None = _column("the time from which they are free", "Ready")
    load: str | None = _column("the vehicles in their van", "Aboard")


class TravelHeaders(Section):
    """Headers of a file of travel times that are not recognised."""

    origin: str | None = _column("the first station", "A")
    destination: str | None = _column("the last station", "B")
    hour: str | None = _column("the hour of the day", "Slot")
    minutes: str | None = _column("the minutes of the drive", "Drive")


class Ingest(Section):
    """Help for files that do not explain themselves."""

    encoding: str | None = Field(None, description="The encoding of files that are not Unicode.", examples=["cp932"])
    date_order: DateOrder | None = Field(None, description="How to read a date such as 01/02/2027.", examples=["dmy"])
    timezone: ZoneName | None = Field(
        None, description="The zone of times written without an offset, if it is not the city's.", examples=["UTC"]
    )
    utc_means_local: bool = Field(
        False,
        description="Read times that are marked as UTC as if they had no mark, for exports that mark them wrongly.",
    )
    duration_unit: DurationUnit | None = Field(
        None, description="The unit of a duration whose header names none.", examples=["minutes"]
    )
    default_capacity: int | None = Field(
        None, ge=0, le=100_000, description="Spaces at a station whose list gives none.", examples=[10]
    )
    staff_roles: tuple[str, ...] = Field(
        ("maintenance", "staff", "operator", "rebalance", "rebalancing", "redistribution", "relocation"),
        description="Values of a role or trip-type column that mark a staff move.",
    )
    closed_states: tuple[str, ...] = Field(
        (), description="Further values of a station's status column that mean closed.", examples=[["Winter"]]
    )
    station_key: StationField | None = Field(
        None,
        description="What trips name their stations by: `id` (or the name), the public `code`, or the `other_name` in "
        "a second language. Unset, it is whichever fits each file.",
        examples=["code"],
    )
    aliases: dict[str, str] = Field(
        default_factory=dict,
        description="Other names or ids by which trips know a station, each with that station's id.",
        examples=[{"Old Market": "70"}],
    )
    ignored_columns: tuple[str, ...] = Field(
        (), description="Headers that are never read or warned of, in any file.", examples=[["Booked start"]]
    )
    max_unpacked_gb: float = Field(20, gt=0, le=100_000, description="The most that one archive may unpack to.")
    trip_columns: TripHeaders = Field(default_factory=TripHeaders)
    station_columns: StationHeaders = Field(default_factory=StationHeaders)
    weather_columns: WeatherHeaders = Field(default_factory=WeatherHeaders)
    crew_columns: CrewHeaders = Field(default_factory=CrewHeaders)
    travel_columns: TravelHeaders = Field(default_factory=TravelHeaders)
    event_columns: dict[str, str] = Field(
        default_factory=dict,
        description="For any field of an event, the header that it has in files.",
        examples=[{"name": "Driver"}],
    )

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError('not an encoding; use a name such as "cp1252", "shift_jis" or "cp949"') from None
        return name
