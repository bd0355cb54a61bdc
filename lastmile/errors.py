"""The errors that users are meant to read. Each message gives the value, the place and the remedy."""

from lastmile.redaction import redact


class LastmileError(Exception):
    """A failure with a known cause. The command line prints it without a traceback and exits with 1."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))


class InputError(LastmileError):
    """Bad usage, settings or data. Nothing was changed, and the command line exits with 2."""


class DamagedInputError(InputError):
    """A file that is empty, cut off or an error page. From a feed, the next try may go better."""


class NotAllowedError(InputError):
    """A person has tried to see or to report what is not their own."""


class SettingsError(InputError):
    """The settings are missing, unreadable or contradictory."""


class DatabaseError(LastmileError):
    """The database cannot be reached, started or used by this version."""


class AuditError(LastmileError):
    """The audit found that a plan cannot be carried out, so it was not published."""
