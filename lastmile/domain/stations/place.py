"""A station as a file names it."""

from typing import NamedTuple

from lastmile.domain.stations.key import BY_ID, StationKey


class Place(NamedTuple):
    """What a trip or a status says of a station, before it is matched to the station list."""

    id: str
    name: str
    lat: float | None = None
    lon: float | None = None
    key: StationKey = BY_ID

    @property
    def label(self) -> str:
        """The id, or the name if there is no id. Empty if the row names no station."""
        return self.id or self.name
