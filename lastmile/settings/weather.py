"""Where the weather comes from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lastmile.settings.base import Section, SettingsPath

Units = Literal["metric", "us"]


class Weather(Section):
    """Weather that is loaded on schedule. `lastmile load weather FILE` needs none of this."""

    provider: Literal["file", "open-meteo"] | None = Field(
        None,
        description="`file` reads `file`. `open-meteo` is free for non-commercial use only: others need a paid key, "
        "in OPEN_METEO_API_KEY.",
        examples=["open-meteo"],
    )
    file: SettingsPath | None = Field(None, description="A file or folder that you keep current.", examples=["wx.csv"])
    units: Units | None = Field(
        None, description="For files that do not say: °C and mm, or °F and inches.", examples=["metric"]
    )
    rain_is_running_total: bool | None = Field(
        None,
        description="Whether each row's precipitation includes that of the rows before it. Unset, the values tell.",
        examples=[False],
    )
    base_url: str | None = Field(
        None,
        pattern=r"^https?://",
        description="A server of your own for `open-meteo`, with `/v1/forecast` and `/v1/archive` under it.",
        examples=["http://localhost:8080"],
    )
    refresh_minutes: int = Field(180, ge=1, le=10_080, description="How old a fetched forecast may grow.")

    @model_validator(mode="after")
    def _provider_has_its_file(self) -> Self:
        if self.provider == "file" and self.file is None:
            raise ValueError('provider = "file" needs weather.file; add it')
        return self
