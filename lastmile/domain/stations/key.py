"""The ways in which a file can name the stations of a list."""

import json
import re
from typing import Literal, NamedTuple

from lastmile.settings.ingest import StationField

Form = Literal["whole", "longer", "shorter", "zeros", "before_name", "after_name", "in_listed_name", "exported"]
"""How a file writes a station's id or code.

whole           as the list has it
longer          with a prefix or suffix added: "ST-17" for 17
shorter         with a prefix or suffix left out: "17" for NET:Station:17
zeros           with more or fewer leading zeros
before_name     in one cell with the name: "17 - Birch St"
after_name      in one cell with the name: "Birch St (17)"
in_listed_name  alone, where the list has it only within the name
exported        as lastmile's own export writes it
"""

ID_BEFORE_NAME = re.compile(r"[(\[#]*(\d+(?=[-\u2013_.:|][^\d\s])|\S+?(?=[)\].:]?\s))[-\u2013_.:|)\]\s]+(.+)")
ID_AFTER_NAME = re.compile(r"(.*[^-\u2013|#(\[\s])(?:\s[-\u2013|#\s]*|\s*[(\[]#?)([^\s()\[\]]+)[)\]]?")
LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")
LONGEST_LABEL = 200
FIELDS_IN_WORDS: dict[StationField, str] = {
    "id": "their id",
    "code": "their public code",
    "other_name": "their name in a second language, or their former id",
}


class StationKey(NamedTuple):
    """Which field of the station list one file refers to stations by, and in which form it writes that."""

    field: StationField = "id"
    form: Form = "whole"
    prefix: str = ""
    suffix: str = ""
    """The prefix and suffix are what the file adds in the form "longer", and what it leaves out in "shorter"."""

    def in_file(self, station_id: str, name: str) -> tuple[str, str]:
        """A file's id and name with the form undone, ready to be looked up."""
        if self.form == "longer":
            if station_id:
                return self._trimmed(station_id), name
            return "", self._trimmed(name)
        if self.form in ("before_name", "after_name") and not (station_id and name):
            parts = split_label(station_id or name, id_first=self.form == "before_name")
            return parts or (station_id, name)
        if self.form in ("zeros", "in_listed_name"):
            return _without_zeros(station_id), name
        return station_id, name

    def in_list(self, station_id: str, code: str, name: str) -> str:
        """The id under which a file with this key finds a listed station. Empty if it cannot find it."""
        if self.form == "in_listed_name":
            return _number_in_name(name)
        listed = code if self.field == "code" else station_id
        if self.form == "shorter":
            return self._trimmed(listed)
        return _without_zeros(listed) if self.form in ("zeros", "before_name", "after_name") else listed

    def describe(self) -> str:
        """The key in words for a message, such as "their id, up to leading zeros"."""
        affix = " and ".join(repr(part) for part in (self.prefix, self.suffix) if part)
        forms = {
            "longer": f", with {affix} added",
            "shorter": f", without {affix}",
            "zeros": ", up to leading zeros",
            "before_name": ", followed by the name",
            "after_name": ", after the name",
            "in_listed_name": ", which the list has within each name",
        }
        return FIELDS_IN_WORDS[self.field] + forms.get(self.form, "")

    def as_text(self) -> str:
        """The key as the database stores it. `from_text` reads it back."""
        return "" if self == BY_ID else json.dumps(self)

    @staticmethod
    def from_text(text: str) -> "StationKey":
        return StationKey(*json.loads(text)) if text else BY_ID

    def _trimmed(self, text: str) -> str:
        """The text without the prefix and suffix. It stays whole if it lacks either, or if nothing would be left."""
        if not (text.startswith(self.prefix) and text.endswith(self.suffix)):
            return text
        return text.removeprefix(self.prefix).removesuffix(self.suffix) or text


BY_ID = StationKey()
AS_EXPORTED = StationKey(form="exported")
"""lastmile's own export, whose ids have been matched already."""


def split_label(label: str, *, id_first: bool) -> tuple[str, str] | None:
    """The id and the name in a cell such as "017 - Birch St" or "Birch St (17)"."""
    if len(label) >= LONGEST_LABEL:
        return None
    pattern = ID_BEFORE_NAME if id_first else ID_AFTER_NAME
    parts = pattern.fullmatch(label)
    if not parts:
        return None
    if id_first:
        station_id, name = parts.groups()
    else:
        name, station_id = parts.groups()
    return _without_zeros(station_id), name


def _number_in_name(name: str) -> str:
    """The id that stands before or after a name and ends in a digit. Empty if there is none."""
    for id_first in (True, False):
        if parts := split_label(name, id_first=id_first):
            station_id = parts[0]
            if station_id[-1].isdigit():
                return station_id
    return ""


def _without_zeros(text: str) -> str:
    return LEADING_ZEROS.sub("", text)
