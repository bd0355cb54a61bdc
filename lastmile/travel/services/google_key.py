"""Google's API key."""

import os
import re

from lastmile.errors import SettingsError
from lastmile.redaction import remember_secret

VARIABLE = "GOOGLE_MAPS_API_KEY"


def find_key(given: str | None) -> str:
    """The given key, else the environment's. From then on, it is hidden in logs and errors."""
    key = (given or os.environ.get(VARIABLE, "")).strip()
    if not key:
        raise SettingsError(f"Google needs a key. Set {VARIABLE}, or choose another travel.provider.")
    if not re.fullmatch(r"AIza[\w-]*", key, re.ASCII):
        raise SettingsError(f"{VARIABLE} is not a Google API key. Set it to the key alone, which starts with AIza.")
    remember_secret(key)
    return key
