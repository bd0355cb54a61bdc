"""Choosing the key by which a file names its stations.

The *fit* of a key is the share of the file's different stations that it finds in the station list.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import get_args

from lastmile.domain.stations.key import BY_ID, Form, StationKey
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place
from lastmile.settings.ingest import StationField

MIN_FIT = 0.5
ALIKE_WITHIN = 0.05
"""Two fits that differ by no more than this count as equally good."""
MIN_AFFIX_SHARE = 0.8
"""The share of ids that must have a prefix or suffix for it to be tried."""
ID_PART = re.compile(r"\d+|[^\W\d_]+|.")
MAX_ID_PARTS = 12
OTHER_FORMS: tuple[Form, ...] = ("zeros", "before_name", "after_name")


@dataclass(frozen=True)
class KeyConflict:
    """Two keys that fit equally well, and a place that they match to different stations."""

    keys: tuple[StationKey, StationKey]
    place: Place
    station_ids: tuple[str, str]


@dataclass(frozen=True)
class KeyChoice:
    """A key with its fit, from 0 to 1, and its conflict with another key if there is one."""

    key: StationKey
    fit: float
    conflict: KeyConflict | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the key fits well enough, and no other key disputes it."""
        return self.fit >= MIN_FIT and self.conflict is None

    def beats(self, other: "KeyChoice") -> bool:
        """Whether this choice is settled and fits clearly better than the other."""
        return self.is_settled and self.fit > other.fit + ALIKE_WITHIN


def choose_key(matcher: Matcher, places: Sequence[Place], field: StationField | None = None) -> KeyChoice:
    """The key that fits best, of the given `field` or else of any.

    A key in a changed form is chosen only if it fits clearly better than every key in the form "whole".
    """
    fields: Sequence[StationField] = [field] if field else get_args(StationField)
    choice = _best(matcher, places, [StationKey(candidate) for candidate in fields])
    if choice.fit < 1 - ALIKE_WITHIN and matcher.latest_ids:
        changed = _best(matcher, places, list(_changed_keys(matcher, places, fields)))
        if changed.fit >= MIN_FIT and changed.fit > choice.fit + ALIKE_WITHIN:
            return changed
    return choice if choice.fit >= MIN_FIT else fit_of(matcher, places, StationKey(fields[0]))


def fit_of(matcher: Matcher, places: Sequence[Place], key: StationKey = BY_ID) -> KeyChoice:
    """The given key, with the share of the places that it finds."""
    if not matcher.offers(key):
        return KeyChoice(key, 0.0)
    fitting = sum(matcher.fits(place._replace(key=key)) for place in places)
    return KeyChoice(key, fitting / max(1, len(places)))


def _best(matcher: Matcher, places: Sequence[Place], keys: Sequence[StationKey]) -> KeyChoice:
    """The best of the keys, with the first conflict among the keys that fit about as well."""
    choices = [fit_of(matcher, places, key) for key in keys] or [KeyChoice(BY_ID, 0)]
    best = max(choices, key=lambda choice: choice.fit)
    alike = [choice.key for choice in choices if choice.fit >= max(MIN_FIT, best.fit - ALIKE_WITHIN)]
    for pair in combinations(alike, 2):
        for place in places:
            first, second = (matcher.match(place._replace(key=key)) for key in pair)
            if None not in (first.site, second.site) and first.site != second.site:
                return KeyChoice(best.key, best.fit, KeyConflict(pair, place, (first.station_id, second.station_id)))
    return best


def _changed_keys(matcher: Matcher, places: Sequence[Place], fields: Sequence[StationField]) -> Iterator[StationKey]:
    """The keys to try in forms other than "whole"."""
    file_affixes = _affixes(place.label for place in places)
    for field in fields:
        if field == "other_name":
            continue
        for prefix, suffix in file_affixes:
            yield StationKey(field, "longer", prefix, suffix)
        for prefix, suffix in _affixes(matcher.listed_ids(StationKey(field))):
            yield StationKey(field, "shorter", prefix, suffix)
        for form in OTHER_FORMS:
            yield StationKey(field, form)
    if "code" in fields:
        yield StationKey("code", "in_listed_name")


def _affixes(ids: Iterable[str]) -> list[tuple[str, str]]:
    """Each pair of prefix and suffix that nearly all ids share. Neither cuts through a number or a word."""
    different = set(ids)
    counts: Counter[tuple[str, str]] = Counter()
    for parts in map(ID_PART.findall, different):
        if len(parts) <= MAX_ID_PARTS:
            cuts = combinations(range(len(parts) + 1), 2)
            counts.update(("".join(parts[:start]), "".join(parts[end:])) for start, end in cuts)
    shared = [affix for affix, count in counts.items() if count >= MIN_AFFIX_SHARE * len(different)]
    return sorted(affix for affix in shared if any(map(_is_decoration, affix)))


def _is_decoration(affix: str) -> bool:
    """Whether a prefix or suffix is more than digits. Digits are part of a number: 5379.10 is not 5379."""
    return bool(affix) and not affix.strip(".,").isdecimal()
