"""Loading the feeds that the settings name."""

import logging

from sqlalchemy import Engine

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.weather import load_provided_weather
from lastmile.settings import Settings

log = logging.getLogger(__name__)


def load_stations_feed(engine: Engine, settings: Settings) -> None:
    """Load `schedule.stations_feed`, if it is set."""
    source = _source(settings, settings.schedule.stations_feed)
    if source:
        load_stations(engine, settings, source)


def load_status_feed(engine: Engine, settings: Settings) -> None:
    """Load `schedule.status_feed`, if it is set."""
    source = _source(settings, settings.schedule.status_feed)
    if source:
        load_status(engine, settings, source)


def load_weather_feed(engine: Engine, settings: Settings) -> None:
    """Load the weather from `weather.provider`, if it is set."""
    if settings.weather.provider:
        load_provided_weather(engine, settings)
    else:
        log.info("The settings name no weather provider.")


def _source(settings: Settings, feed: str | None) -> str | None:
    """The feed's URL, or its file's path from the settings' folder. None if there is no feed."""
    if not feed:
        log.info("The settings name no such feed.")
        return None
    return feed if "://" in feed else str(settings.folder / feed)
