"""Google's API key, and keeping it out of logs and errors."""

import logging
import os
import re

from lastmile.errors import SettingsError

VARIABLE = "GOOGLE_MAPS_API_KEY"
HIDDEN = "[hidden]"
# These quote each request's address, where Distance Matrix takes its key.
LOGGERS_OF_ADDRESSES = ("urllib3.connection", "urllib3.connectionpool", "urllib3.util.retry")


def find_key(given: str | None) -> str:
    """The given key, else the environment's. From then on, keys are hidden in the HTTP library's logs."""
    key = (given or os.environ.get(VARIABLE, "")).strip()
    if not key:
        raise SettingsError(f"Google needs a key. Set {VARIABLE}, or choose another travel.provider.")
    if not re.fullmatch(r"AIza[\w-]*", key, re.ASCII):
        raise SettingsError(f"{VARIABLE} is not a Google API key. Set it to the key alone, which starts with AIza.")
    for name in LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).addFilter(_hide_keys_in_record)
    return key


def hide_keys(text: str) -> str:
    """The text with everything that looks like a Google API key replaced."""
    return re.sub(r"AIza[\w-]*", HIDDEN, text)


def _hide_keys_in_record(record: logging.LogRecord) -> bool:
    record.msg = hide_keys(record.getMessage())
    record.args = ()
    return True
