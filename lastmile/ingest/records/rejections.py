"""Rows that are set aside. Only their line and reason are kept, since their cells may be about a rider."""

import logging
from collections import Counter
from dataclasses import dataclass, field

from lastmile.errors import InputError

log = logging.getLogger(__name__)

MALFORMED = "malformed_row"


@dataclass
class Rejections:
    """The number of one file's rows that are set aside for each reason, with the first example of each."""

    name: str
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, count: int, first_line: int, detail: str = "") -> None:
        """Count more rows. `first_line` and `detail` describe the first of them."""
        self.counts[reason] += count
        example = f"first on line {first_line}"
        if detail:
            example += f": {detail}"
        self.examples.setdefault(reason, example)

    def _describe(self) -> str:
        return "; ".join(f"{count:,} {reason} ({self.examples[reason]})" for reason, count in self.counts.most_common())

    def report(self) -> None:
        """Warn of the rows that were set aside, if any were."""
        if self.counts:
            log.warning("%s: set aside %s.", self.name, self._describe())

    def refuse_if_most_of(self, rows: int, setting: str | None) -> None:
        """Refuse the file if more than half of its `rows` were set aside.

        `setting` is the table of the settings that names its columns, or None if the format fixes them.
        """
        if self.counts.total() * 2 > rows:
            or_name = f", or name the right columns in [{setting}]" if setting else ""
            raise InputError(
                f"{self.name}: {self.counts.total():,} of {rows:,} rows fail, so none was loaded: {self._describe()}. "
                f"Mend or remove those rows{or_name}."
            )
