"""Recognising columns from their names, by the words and patterns in vocabulary.toml.

A header is split into known words, and each word stands for some *ideas*. All its ideas together are the header's
*meaning*. A *role* is what a column is needed for, such as `origin`. Each role has patterns of ideas, and a header fits
the role if its meaning fits one of them.
"""

import json
import logging
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, TextTable

log = logging.getLogger(__name__)

MAX_HEADER_LETTERS = 60
RANK_FROM_SETTINGS = -1
NUMBERING = re.compile(r"^\d+ ?[-.):] *")
WORD_BREAK = re.compile(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
# As in "date d'arrivée". They are a last resort, or "start_lat" would be "start l at".
ELIDED_WORDS = ("d", "l")
# Beside an unknown word, these could be about anything.
VAGUE_IDEAS = {"available", "count", "total"}
# A nested key such as "main.availability.bikes" may have these roles by its last parts. "user.id" is no trip's id.
NESTED_ROLES = {"vehicles", "electric_vehicles", "free_spaces", "capacity"}
RANK_OF_NESTED = 100
UNACCENTED = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "\u0131": "i", "#": "number", "№": "number"})

Meaning = frozenset[str]
"""The ideas in a header: "Checkout kiosk name" means {start, station, name}."""


class _Fit(NamedTuple):
    """How a header fits a role: the number of the first pattern that it fits, and the meaning in which it does."""

    rank: int
    meaning: Meaning


@dataclass(frozen=True)
class Column:
    """A column of a table, as a candidate for one role."""

    position: int
    name: str
    rank: int = 0
    """How well the name fits the role. Lower is better."""
    meaning: Meaning = frozenset()

    @property
    def is_from_settings(self) -> bool:
        """Whether the settings name this column for the role, which outranks any other evidence."""
        return self.rank == RANK_FROM_SETTINGS


def position_of(column: Column | None) -> int | None:
    return column.position if column else None


@dataclass(frozen=True)
class ColumnLayout:
    """The columns that one kind of file may have."""

    section: str
    """The table of vocabulary.toml that holds the roles' patterns."""
    setting: str
    """The table of the settings in which a user can name the columns."""
    named: Mapping[str, str | None]
    """Headers from the settings, by role."""
    ignored: Sequence[str] = ()
    """Headers that the settings say are never read."""

    def candidates(self, header: Sequence[str]) -> dict[str, list[Column]]:
        """For each role that the header offers, its columns with the best first."""
        found: dict[str, list[Column]] = {}
        for position, name in enumerate(header):
            fits = self._roles_from_settings(name) or ({} if self.ignores(name) else self._roles_of(name))
            for role, fit in fits.items():
                found.setdefault(role, []).append(Column(position, name, fit.rank, fit.meaning))
        return {role: sorted(columns, key=lambda column: column.rank) for role, columns in found.items()}

    def resembling(self, header: Sequence[str], role: str) -> list[Column]:
        """The columns that fit a role only once the unknown words in their names are ignored, with the best first."""
        patterns = _vocabulary()[self.section].get(role, ())
        prefix = _shared_prefix(header)
        columns = []
        for position, name in enumerate(header):
            if _best_fit(_whole_meanings(name), patterns):
                continue
            if fit := _best_fit(_loose_meanings(name.removeprefix(prefix)), patterns):
                columns.append(Column(position, name, fit.rank, fit.meaning))
        return sorted(columns, key=lambda column: column.rank)

    def ignores(self, name: str) -> bool:
        return any(_same_name(ignored, name) for ignored in self.ignored)

    def score(self, header: Sequence[str]) -> int:
        """The number of roles for which the header offers a column."""
        return len(self.candidates(header))

    def choose(self, table: TextTable, sample: Batch, role: str, columns: Sequence[Column]) -> Column | None:
        """The first of a role's columns. Refuses a table in which another fits as well and holds other cells."""
        if not columns:
            return None
        first = columns[0]
        for other in columns[1:]:
            if other.rank == first.rank and not sample.text(other.position).equals(sample.text(first.position)):
                remedy = "Remove one."
                if role in self.named and not _same_name(first.name, other.name):
                    remedy = f"Name the right one in {self.setting}.{role}:{self._as_toml({role: first.name})}"
                raise InputError(
                    f"{table.name}: columns {first.position + 1} ({first.name!r}) and {other.position + 1} "
                    f"({other.name!r}) could both be {role}. {remedy}"
                )
        return first

    def missing(
        self,
        table: TextTable,
        roles: Sequence[str],
        likely: Mapping[str, Column] | None = None,
        reasons: Sequence[str] = (),
    ) -> str:
        """The message for roles without a column. It ends in settings to paste, with the `likely` columns filled in.

        `reasons` say why the columns that seem to fit do not.
        """
        problem = f"{table.name} has no column for {', '.join(roles)}. {describe_header(table.header)}"
        if looks_like_data(table.header):
            return f"{problem} Add one that names the columns."
        headers = dict.fromkeys(roles, "its header")
        remedy = "Name them in the settings:"
        if likely:
            headers |= {role: column.name for role, column in likely.items()}
            remedy = "Correct this guess, and paste it into the settings:"
        return " ".join([problem, *reasons, remedy]) + self._as_toml(headers)

    def how_to_overrule(self, role: str) -> str:
        """The remedy for a warning about an unread column."""
        return f"To read it so, name it in {self.setting}.{role}. Otherwise list it in ingest.ignored_columns."

    def report_guesses(self, table: TextTable, guesses: Mapping[str, Column]) -> None:
        """Warn of the columns that were guessed, with the settings that would confirm them."""
        if guesses:
            log.warning(
                "%s: these columns are a guess. Check it, and confirm or correct it in the settings:%s",
                table.name,
                self._as_toml({role: column.name for role, column in guesses.items()}),
            )

    def _roles_of(self, name: str) -> Mapping[str, _Fit]:
        return _roles(self.section, name)

    def _roles_from_settings(self, name: str) -> dict[str, _Fit]:
        roles = [role for role, wanted in self.named.items() if wanted and _same_name(wanted, name)]
        return {role: _Fit(RANK_FROM_SETTINGS, ideas_in(name)) for role in roles}

    def _as_toml(self, headers: Mapping[str, str]) -> str:
        """Indented lines of TOML that name a header for each role."""
        lines = [f"[{self.setting}]"]
        for role, name in headers.items():
            lines.append(f"{role} = {json.dumps(name, ensure_ascii=not name.isprintable())}")
        return "".join(f"\n  {line}" for line in lines)


@dataclass(frozen=True)
class PatternLayout(ColumnLayout):
    """A layout whose few headers are told by regular expressions over their squashed spelling, and not by words."""

    patterns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By role, what a whole header may be. Earlier patterns fit better."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """By role, what a header that resembles it has somewhere."""

    def resembling(self, header: Sequence[str], role: str) -> list[Column]:
        hint = self.hints.get(role)
        names = enumerate(header) if hint else ()
        return [Column(position, name) for position, name in names if re.search(hint or "", _spelling(name))]

    def _roles_of(self, name: str) -> Mapping[str, _Fit]:
        fits: dict[str, _Fit] = {}
        for role, patterns in self.patterns.items():
            for rank, pattern in enumerate(patterns):
                if re.fullmatch(pattern, _spelling(name)):
                    fits.setdefault(role, _Fit(rank, frozenset()))
        return fits


def _spelling(name: str) -> str:
    # Squashing spells Korean in single letters, and ℃ with a capital.
    return unicodedata.normalize("NFC", squash(name[:100]).lower())


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """A name without case, accents, spaces and punctuation."""
    if name.isascii() and name.isalnum():
        return name.lower()
    letters = unicodedata.normalize("NFKD", name.casefold().translate(UNACCENTED))
    return "".join(letter for letter in letters if letter.isalnum())


def is_understood(name: str) -> bool:
    """Whether a header is made of known words alone, whatever it then stands for."""
    return bool(_whole_meanings(name))


@lru_cache(maxsize=4096)
def names_vehicles(name: str) -> bool:
    """Whether a header or key is a plain word for vehicles, such as `bikes` or `bike_list`."""
    return _best_fit(_whole_meanings(name.lower().removesuffix("list")), ["vehicle available?"]) is not None


def is_about_something_else(name: str) -> bool:
    """Whether a header names a distance, a price, a length of time or the like, and neither a station nor a side."""
    ideas = ideas_in(name)
    return bool(ideas & {"other", "duration", "minutes", "charge"}) and not ideas & {"station", "start", "end"}


def words_of(name: str) -> list[str]:
    """The words of a header, each squashed. They end at punctuation, at digits and at the capitals of camel case."""
    return [squash(word) for word in WORD_BREAK.split(name) if word]


@cache
def listed_words(group: str) -> frozenset[str]:
    """One of the lists of cell values in vocabulary.toml."""
    return frozenset(map(squash, _vocabulary()["values"][group].split()))


def describe_header(header: Sequence[str]) -> str:
    """A sentence that lists the columns, unless the header looks like a row of data."""
    if looks_like_data(header):
        return "Its first row looks like data, so it may lack a header row."
    return f"Its columns are: {', '.join(repr(cell[:60]) for cell in header[:40])}."


def looks_like_data(header: Sequence[str]) -> bool:
    """Whether a header holds a date, a long number or an e-mail address.

    Such a row may be about a rider, and must not reach a log.
    """
    return any(re.match(r"\d+[-/.:]\d+|\d{9}|.+@", cell) for cell in header)


def _shared_prefix(header: Sequence[str]) -> str:
    """The word that starts every name, as in `bike_start` and `bike_origin`. Empty if there is none."""
    if len(header) <= 2:
        return ""
    first_word = re.match(r"[^\W_]+[\W_]", header[0])
    if first_word and all(name.startswith(first_word[0]) for name in header):
        return first_word[0]
    return ""


def _same_name(wanted: str, name: str) -> bool:
    return wanted == name or squash(wanted) == squash(name) != ""


def ideas_in(name: str) -> Meaning:
    """All ideas of the known words in a header. For one that the settings name, they may give a unit or a zone."""
    return frozenset(idea for word in words_of(name) for meaning in _words().get(word, ()) for idea in meaning)


@lru_cache(maxsize=4096)
def _roles(section: str, name: str) -> Mapping[str, _Fit]:
    """The roles that a header fits as a whole, or else by the last parts of a nested key."""
    meanings = _whole_meanings(name)
    fits = {}
    for role, patterns in _vocabulary()[section].items() if meanings else ():
        if fit := _best_fit(meanings, patterns):
            fits[role] = fit
    outer, _, inner = name.partition(".")
    is_nested = outer[-1:].isalpha() and inner[:1].isalpha() and len(name) <= 2 * MAX_HEADER_LETTERS
    # In "stands.available.bikes", the first part only says where the bikes are.
    if not is_nested or (fits and "." not in inner):
        return fits
    # Of "total.bikes" and "overflow.bikes", the first is the whole.
    penalty = RANK_OF_NESTED if "total" in words_of(outer) else 2 * RANK_OF_NESTED
    inner_fits = {role: fit for role, fit in _roles(section, inner).items() if role in NESTED_ROLES}
    return {role: _Fit(fit.rank + penalty, fit.meaning) for role, fit in inner_fits.items()} or fits


def _best_fit(meanings: set[Meaning], patterns: Sequence[str]) -> _Fit | None:
    ordered = sorted(meanings, key=sorted)
    for rank, pattern in enumerate(patterns):
        needed, allowed = _ideas_of(pattern)
        for meaning in ordered:
            if needed <= meaning <= allowed:
                return _Fit(rank, meaning)
    return None


@cache
def _ideas_of(pattern: str) -> tuple[set[str], set[str]]:
    """The ideas that a pattern needs, and all that it allows."""
    ideas = pattern.split()
    needed = {idea for idea in ideas if not idea.endswith("?")}
    allowed = {idea.rstrip("?") for idea in ideas}
    return needed, allowed


def _whole_meanings(name: str) -> set[Meaning]:
    """Every way to read a header as known words alone."""
    squashed = squash(NUMBERING.sub("", name))
    if not 0 < len(squashed) <= MAX_HEADER_LETTERS:
        return set()
    return _meanings(squashed, ELIDED_WORDS) or _meanings(squashed, ())


@lru_cache(maxsize=4096)
def _loose_meanings(name: str) -> set[Meaning]:
    """Every way to read the known words of a header, passing over the others."""
    meanings: set[Meaning] = {frozenset()}
    for word in words_of(name[:MAX_HEADER_LETTERS]):
        # Some scripts put no spaces between their words.
        parts = [word] if word.isascii() or is_understood(word) else _unspaced_words().findall(word)
        for part in parts:
            meanings = {known | more for known in meanings for more in _word_meanings(part)}
    return {meaning for meaning in meanings if not meaning <= VAGUE_IDEAS}


def _word_meanings(word: str) -> set[Meaning]:
    """Every way to read one word. A word that may be unknown can also mean nothing."""
    # A short word may split into known ones by chance, as "sum" does.
    may_be_unknown = word not in _words() and (len(word) <= 5 or not is_understood(word))
    meanings = _whole_meanings(word)
    return meanings | {frozenset()} if may_be_unknown else meanings


@lru_cache(maxsize=4096)
def _meanings(squashed: str, left_out: tuple[str, ...]) -> set[Meaning]:
    """Every way to read the letters as known words, with none left over."""
    if not squashed:
        return {frozenset()}
    return {
        first | rest
        for length in range(1, len(squashed) + 1)
        if squashed[:length] not in left_out
        for first in _words().get(squashed[:length], ())
        for rest in _meanings(squashed[length:], left_out)
    }


@cache
def _unspaced_words() -> re.Pattern[str]:
    """A pattern for the known words of East Asian scripts, which prefers the longest."""
    words = (word for word in _words() if unicodedata.east_asian_width(word[0]) == "W")
    return re.compile("|".join(sorted(words, key=len, reverse=True)))


@cache
def _words() -> dict[str, list[Meaning]]:
    """The meanings of each known word, by its squashed spelling."""
    words: dict[str, list[Meaning]] = {}
    for ideas, spellings in _vocabulary()["words"].items():
        for word in spellings.split():
            words.setdefault(squash(word), []).append(frozenset(ideas.split()))
    return words


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(resources.files("lastmile.ingest").joinpath("vocabulary.toml").read_text(encoding="utf-8"))
