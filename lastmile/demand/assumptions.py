"""What a day's demand assumes about the weekday, the weather and events, and the sentence that tells the operator."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from lastmile.domain.weather import DayWeather
from lastmile.settings.planning import SpecialEvent

WeatherKind = Literal["forecast", "observed"]

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DRY_BELOW_MM = 0.05


@dataclass(frozen=True)
class Assumptions:
    """What shaped the demand beyond the trips of comparable days."""

    line: str
    """All the assumptions in one sentence, which is shown with the plan."""
    weather: WeatherKind | None = None
    """None if the weather was not used."""
    uses_weekday: bool = False


def assumptions(
    date: dt.date,
    day_type: str,
    effects: tuple[str, ...],
    weather: DayWeather | None,
    events: list[SpecialEvent],
    share_turned_away: float,
) -> Assumptions:
    """The assumptions for `date`. `effects` names those that the forecast used: "weekday", "weather", both or none."""
    uses_weekday = "weekday" in effects
    parts = [f"A usual {_day_in_words(date, day_type, uses_weekday)}"]

    weather_kind: WeatherKind | None = None
    if weather and "weather" in effects:
        weather_kind = "forecast" if weather.issued_at else "observed"
        parts.append(_weather_in_words(weather))
    elif weather:
        parts.append("the weather left out, as past days show no gain from it")

    for event in events:
        where = f" at {', '.join(event.stations)}" if event.stations else ""
        parts.append(f"{event.name}, {event.factor:g} times the requests{where}")
    if share_turned_away > 0:
        parts.append(f"{share_turned_away:.1%} of requests are those that empty or full stations have turned away")
    return Assumptions("; ".join(parts) + ".", weather_kind, uses_weekday)


def _day_in_words(date: dt.date, day_type: str, uses_weekday: bool) -> str:
    if uses_weekday and day_type != "holiday":
        return WEEKDAYS[date.weekday()]
    return "weekend day" if day_type == "weekend" else day_type


def _weather_in_words(weather: DayWeather) -> str:
    parts = []
    if weather.max_temperature_c is not None:
        parts.append(f"up to {round(weather.max_temperature_c)} °C")
    rain = weather.precipitation_mm
    if rain is not None:
        parts.append(f"{rain:.1f} mm of rain or snow" if rain >= DRY_BELOW_MM else "dry")
    source = "forecast" if weather.issued_at else "observed afterwards"
    return f"{' and '.join(parts)}, as {source}"
