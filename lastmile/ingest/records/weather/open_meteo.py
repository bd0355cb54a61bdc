"""The addresses at which Open-Meteo tells a place's weather."""

import datetime as dt
import os
from urllib.parse import urlencode

from lastmile.settings import Settings

KEY_VARIABLE = "OPEN_METEO_API_KEY"
# The archive lags by about five days, which the forecast service fills.
RECENT_DAYS = 7
FORECAST_DAYS = 7


def forecast_url(settings: Settings, lat: float, lon: float) -> str:
    """The address of the daily weather from `RECENT_DAYS` ago through the next `FORECAST_DAYS`."""
    return _url(settings, "api", "forecast", lat, lon, past_days=RECENT_DAYS, forecast_days=FORECAST_DAYS)


def archive_url(settings: Settings, lat: float, lon: float, first: dt.date, last: dt.date) -> str:
    """The address of the recorded daily weather from `first` to `last`, both included."""
    return _url(settings, "archive-api", "archive", lat, lon, start_date=first, end_date=last)


def advice_on_refusal(url: str) -> str:
    """What to do if Open-Meteo refuses a request to this address."""
    if "/v1/archive?" in url:
        return (
            "The forecast is loaded, but past days lack their weather. Of Open-Meteo's paid plans, only Professional "
            "and above include the archive. Change the plan, or load those days with `lastmile load weather FILE`."
        )
    return f"Check {KEY_VARIABLE}, and weather.base_url if it is set."


def _url(settings: Settings, host: str, service: str, lat: float, lon: float, **span: int | dt.date) -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if key:
        host = f"customer-{host}"  # Paid plans have hosts of their own.
    base = settings.weather.base_url or f"https://{host}.open-meteo.com"
    query = {
        "latitude": f"{lat:.2f}",
        "longitude": f"{lon:.2f}",
        "daily": "temperature_2m_max,precipitation_sum",
        "timezone": settings.timezone,
        **span,
    }
    if key:
        query["apikey"] = key
    return f"{base.rstrip('/')}/v1/{service}?{urlencode(query, safe=',')}"
