"""How long a trip lasted: a number in some unit, `0:17:01`, `17m 1s` or `PT17M1S`."""

import logging
import math
import re
from collections.abc import Collection

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.errors import InputError
from lastmile.ingest.batch import Text, distinct
from lastmile.ingest.columns import Column
from lastmile.ingest.values.numbers import LONGEST_VALUE, parse_number
from lastmile.settings.ingest import DurationUnit

log = logging.getLogger(__name__)

UNIT_SECONDS: dict[DurationUnit, float] = {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": 3600}
# The median trip lasts from 3 minutes to an hour. These ranges are far enough apart to tell the unit.
USUAL_MEDIANS: dict[DurationUnit, tuple[float, float]] = {
    "minutes": (4, 60),
    "seconds": (180, 7200),
    "milliseconds": (180_000, 7_200_000),
}
SECONDS_BY_WORD = {
    word: seconds
    for seconds, words in {
        1e-9: "ns",
        1e-6: "us",
        1e-3: "ms",
        1: "s sec secs second seconds 秒 초",
        60: "m min mins minute minutes 分 분",
        3600: "h hr hrs hour hours 時間 시간",
        86400: "d dt day days",
    }.items()
    for word in words.split()
}
AMOUNT = re.compile(r"(\d{1,19}(?:\.\d+)?) ?([^\W\d_]+)[., ]*")
CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)$")
TWO_PARTS = re.compile(r"(\d{1,6}):([0-5]\d)")
ONE_OR_A_THOUSAND = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def stated_unit(column: Column, setting: DurationUnit | None) -> DurationUnit | None:
    """The unit that the column's header names, or else the one from the settings."""
    return next((unit for unit in UNIT_SECONDS if unit in column.meaning), setting)


def infer_unit(name: str, column: Column, sample: Text) -> DurationUnit:
    """The one unit in which these trips are of a usual length. Refuses a column that has no such unit."""
    if unit := usual_unit(sample):
        if any(not math.isnan(parse_number(value)) for value in distinct(sample)[0]):
            log.warning("%s: %r is read as %s. If that is wrong, set ingest.duration_unit.", name, column.name, unit)
        return unit
    example = next(value for value in sample.to_pylist() if value)
    raise InputError(
        f"{name}: the unit of {column.name!r} cannot be told from values such as {example[:20]!r}. "
        'Set ingest.duration_unit to "seconds", "minutes" or "hours" (for 12:30, the unit of the 12).'
    )


def usual_unit(sample: Text) -> DurationUnit | None:
    """The unit that makes the median trip a usual one, if any does. Values that spell their unit fit any."""
    values, positions = distinct(sample)
    if any(TWO_PARTS.fullmatch(value) for value in values):
        return None
    values = DurationReader("seconds").ungrouped(values)
    numbers = np.array([parse_number(value) for value in values])[positions]
    if np.isnan(numbers).all():
        return "seconds"
    median = np.nanmedian(numbers)
    for unit, (lowest, highest) in USUAL_MEDIANS.items():
        if lowest <= median <= highest:
            return unit
    return None


class DurationReader:
    """Reads one column of durations, a batch at a time.

    It remembers which kinds of number it has seen, since they show whether 1,204 is about one or about a thousand.
    """

    def __init__(self, unit: DurationUnit) -> None:
        self.unit = unit
        self.has_whole_numbers = False
        self.has_fractions = False

    def seconds(self, column: Text) -> Floats:
        """Each row's duration in seconds, or NaN where it is unreadable."""
        values, positions = distinct(column)
        return np.array([parse_duration(value, self.unit) for value in self.ungrouped(values)], np.float64)[positions]

    def ungrouped(self, values: list[str]) -> list[str]:
        """The values without their thousands marks, where those could be taken for decimal marks."""
        doubtful = {value for value in values if ONE_OR_A_THOUSAND.fullmatch(value)}
        self.has_whole_numbers |= any(value.isdecimal() for value in values)
        self.has_fractions |= any(re.fullmatch(r"\d+[.,]\d+", value) for value in values if value not in doubtful)
        if not doubtful or self.has_fractions or not self._are_thousands(doubtful):
            return values
        return [re.sub("[.,]", "", value) if value in doubtful else value for value in values]

    def _are_thousands(self, doubtful: Collection[str]) -> bool:
        """Whether values like 1,204 stand among whole numbers, or as decimals would last under a minute."""
        if self.has_whole_numbers and self.unit != "hours":
            return True
        median_as_decimal = np.median([parse_number(value) for value in doubtful])
        return bool(median_as_decimal * UNIT_SECONDS[self.unit] < 60)


def parse_duration(text: str, unit: DurationUnit) -> float:
    """One duration in seconds, or NaN. `unit` is that of a bare number.

    `12:30` is hours and minutes if the unit is hours, and otherwise minutes and seconds.
    """
    if len(text) > LONGEST_VALUE:
        return math.nan
    if parts := TWO_PARTS.fullmatch(text):
        return (int(parts[1]) + int(parts[2]) / 60) * (3600 if unit == "hours" else 60)
    number = parse_number(text)
    return _spelled_seconds(text.lower()) if math.isnan(number) else number * UNIT_SECONDS[unit]


def _spelled_seconds(text: str) -> float:
    """The seconds in a lower-case duration that spells its units, such as `pt17m1s` or `1 day, 0:17:01`."""
    seconds = 0.0
    rest = re.sub("^pt?", "", text)
    if clock := CLOCK.search(rest):
        seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
        rest = rest[: clock.start()]
    is_empty = not (clock or rest)
    has_other_text = bool(AMOUNT.sub("", rest))
    if is_empty or has_other_text:
        return math.nan
    return seconds + sum(float(amount) * SECONDS_BY_WORD.get(word, math.nan) for amount, word in AMOUNT.findall(rest))
