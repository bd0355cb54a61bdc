"""The server of the drivers' pages and the board."""

from pydantic import Field, NaiveDatetime

from lastmile.settings.base import Section

WEB_ADDRESS = r"^https?://[\w.:\[\]-]+(/\S*)?$"


class Server(Section):
    """What `lastmile serve` and `lastmile links` need. A running server takes up changes when it is started again."""

    url: str | None = Field(
        None,
        pattern=WEB_ADDRESS,
        description="The address at which people reach the server. Unset, links name the one that it last listened on.",
        examples=["https://dispatch.example.org"],
    )
    tiles: str | None = Field(
        None,
        pattern=r"^https?://[\w.:-]+/\S*\{z\}\S*$",
        description="A server of raster map tiles, with `{z}`, `{x}` and `{y}`. Unset, the board's map has no streets.",
        examples=["https://tiles.example.org/{z}/{x}/{y}.png"],
    )
    tiles_credit: str | None = Field(
        None, description="The credit that the tiles' licence asks for.", examples=["© OpenStreetMap contributors"]
    )
    rehearse_from: NaiveDatetime | None = Field(
        None,
        description="A local time from which the server's clock runs, to try things out on a planned day. "
        "Its events and re-plans are stored, so use a copy of the database.",
        examples=["2027-03-01T12:00"],
    )
