"""Which rows of a station list say that their station is closed."""

import logging

from lastmile.ingest.columns import Column, squash
from lastmile.ingest.records.listings import Listing
from lastmile.ingest.values.numbers import is_missing
from lastmile.ingest.values.states import says_open, says_yes

log = logging.getLogger(__name__)

Answers = dict[Column, list[bool | None]]
"""For each column, whether it says of each row that the station is open. None where it does not say."""


def closed_rows(listing: Listing) -> list[bool]:
    """For each row, whether a word in a status column or a flag such as `is_active` says that it is closed."""
    answers = _answers_of_words(listing) | _answers_of_flags(listing)
    return [any(opens[row] is False for opens in answers.values()) for row in range(len(listing.lines))]


def is_flag(listing: Listing, column: Column) -> bool:
    """Whether a column such as "closed" holds yes and no, and not dates."""
    return all(says_yes(cell) is not None for cell in listing.search.filled_cells(column))


def _answers_of_words(listing: Listing) -> Answers:
    """What the status columns say. An unknown word says nothing, and gives a warning."""
    closed_words = {squash(word) for word in listing.settings.ingest.closed_states}
    answers: Answers = {}
    for column in listing.search.unused("state"):
        answers[column] = [False if squash(cell) in closed_words else says_open(cell) for cell in listing.cells(column)]
    # "State" may be part of the address, which shows if another column has the known words.
    understood = {column: opens for column, opens in answers.items() if any(is_open is not None for is_open in opens)}
    answers = understood or answers
    for column, opens in answers.items():
        listing.search.take(column, "state")
        _warn_of_unknown_words(listing, column, opens)
    return answers


def _answers_of_flags(listing: Listing) -> Answers:
    """What the columns of yes and no say. A blank counts as open."""
    answers: Answers = {}
    for role, means_closed in (("open_flag", False), ("closed_flag", True)):
        for column in listing.search.candidates.get(role, ()):
            if is_flag(listing, column):
                listing.search.take(column, "state")
                answers[column] = [says_yes(cell) != means_closed for cell in listing.cells(column)]
    return answers


def _warn_of_unknown_words(listing: Listing, column: Column, opens: list[bool | None]) -> None:
    cells = zip(listing.cells(column), opens, strict=True)
    unknown = [cell[:40] for cell, is_open in cells if is_open is None and not is_missing(cell)]
    if unknown:
        examples = list(dict.fromkeys(unknown))[:10]
        log.warning(
            "%s: %d stations count as open, though their %r is not understood: %s. "
            "List the values that mean closed in ingest.closed_states.",
            listing.name,
            len(unknown),
            column.name,
            ", ".join(map(repr, examples)),
        )
