"""Whether 01/02/2027 is in January or February, judged from a whole file."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.errors import InputError
from lastmile.ingest.values.times import DAY, WrittenTimes
from lastmile.settings.ingest import DateOrder

log = logging.getLogger(__name__)

IN_WORDS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass
class DateEvidence:
    """What the dates seen so far say about their order."""

    name: str
    has_option: bool = True
    """Whether the command that reads the file takes `--date-order`."""
    proofs: Counter[DateOrder] = field(default_factory=Counter)
    """For "dmy" and "mdy", the number of dates that exist only in that order, as 13/02/2027 does."""
    first_proof: dict[DateOrder, str] = field(default_factory=dict)
    """The first such date with its line, for messages."""
    hints: set[DateOrder] = field(default_factory=set)
    """Orders in which a trip over midnight lasts hours, where in the other it would last a month."""
    first_doubt: str | None = None
    """The first date that is a different day in each order, with its line."""
    all_dotted: bool = True
    first_numbers: set[int] = field(default_factory=set)
    last_numbers: set[int] = field(default_factory=set)
    """The numbers that stand first and last in dates without a four-digit year."""

    def observe(self, times: WrittenTimes, lines: Ints) -> None:
        """Take note of one batch of dates."""
        if not times.is_unordered.any():
            return
        by_day, day_fits = times.wall_times("dmy")
        by_month, month_fits = times.wall_times("mdy")
        only: dict[DateOrder, Bools] = {"dmy": day_fits & ~month_fits, "mdy": month_fits & ~day_fits}
        for order, rows in only.items():
            if rows.any():
                self.proofs[order] += int(rows.sum())
                self.first_proof.setdefault(order, _example(times, lines, rows))
        doubtful = day_fits & month_fits & (by_day != by_month)
        if self.first_doubt is None and doubtful.any():
            self.first_doubt = _example(times, lines, doubtful)
        self.all_dotted &= bool(times.is_dotted[times.is_unordered].all())
        first, _, last = times.date_fields
        has_short_year = times.is_unordered & (last < 100)
        self.first_numbers.update(np.unique(first[has_short_year]).tolist())
        self.last_numbers.update(np.unique(last[has_short_year]).tolist())

    def observe_trips(self, starts: WrittenTimes, ends: WrittenTimes) -> None:
        """Take note of trips that last under a day in only one of the orders."""
        if not starts.is_unordered.any():
            return
        by_day = _lasts_under_a_day(starts, ends, "dmy")
        by_month = _lasts_under_a_day(starts, ends, "mdy")
        if (by_day & ~by_month).any():
            self.hints.add("dmy")
        if (by_month & ~by_day).any():
            self.hints.add("mdy")

    def decide(self) -> DateOrder:
        """The order that the dates show. Refuses a file whose dates leave it open."""
        if self.proofs:
            return self.proofs.most_common(1)[0][0]
        if self.first_doubt is None:
            return "dmy"
        if len(self.hints) == 1:
            (order,) = self.hints
            log.info("%s: dates are read %s, as its trips over midnight show.", self.name, IN_WORDS[order])
            return order
        if self.all_dotted:
            log.warning("%s: dates with dots are read day first. If that is wrong, %s.", self.name, self._remedy("mdy"))
            return "dmy"
        raise InputError(
            f"{self.name}, {self.first_doubt} could be day first or month first. To settle it, "
            f"{self._remedy('dmy', 'mdy')}."
        )

    def settle(self, stated: DateOrder | None) -> DateOrder:
        """The confirmed order of a file that has been observed whole: the `stated` one, or else the one it shows."""
        order = stated or self.decide()
        self.confirm(order, is_stated=stated is not None)
        return order

    def confirm(self, order: DateOrder, *, is_stated: bool) -> None:
        """Refuse a file that, once all of it is seen, speaks against the order in which it was read."""
        if is_stated:
            self._confirm_stated(order)
            return
        if len(self.proofs) > 1:
            raise InputError(
                f"{self.name} mixes two date orders: {self.first_proof['dmy']} is day first, and "
                f"{self.first_proof['mdy']} is month first. Export it again. To set one kind aside instead, "
                f"{self._remedy('dmy', 'mdy')}."
            )
        self._confirm_year_is_last()

    def _confirm_stated(self, order: DateOrder) -> None:
        if order == "ymd" or not self.proofs:
            return
        commonest, count = self.proofs.most_common(1)[0]
        if count > self.proofs[order]:
            raise InputError(
                f"{self.name}, {self.first_proof[commonest]} is {IN_WORDS[commonest]}, but the date order is given as "
                f"{order}. For this file, {self._remedy(commonest)}."
            )

    def _confirm_year_is_last(self) -> None:
        """Refuse two-digit years that may stand first. In one file, years vary less than days do."""
        firsts = self.first_numbers
        lasts = self.last_numbers
        if not firsts or "mdy" in self.proofs or max(lasts) > 31 or min(firsts) < 10:
            return
        if len(lasts) > len(firsts):
            raise InputError(
                f"{self.name} has two-digit years that may stand first, as in 27/02/01 for 1 February 2027. "
                f"To settle it, {self._remedy('ymd', 'dmy', 'mdy')}."
            )
        if len(firsts) == 1:
            log.warning("%s: two-digit years are read as standing last. If not, %s.", self.name, self._remedy("ymd"))

    def _remedy(self, *orders: DateOrder) -> str:
        """The words that tell a user how to state one of these orders."""
        choice = " or ".join(orders)
        if self.has_option:
            return f"pass --date-order {choice}, or set ingest.date_order"
        return f"set ingest.date_order to {choice}"


def _lasts_under_a_day(starts: WrittenTimes, ends: WrittenTimes, order: DateOrder) -> Bools:
    start, start_fits = starts.wall_times(order)
    end, end_fits = ends.wall_times(order)
    return start_fits & end_fits & (start <= end) & (end - start < DAY)


def _example(times: WrittenTimes, lines: Ints, rows: Bools) -> str:
    """The line and date of the first of `rows`, for a message."""
    row = int(rows.argmax())
    date = "/".join(f"{number:02}" for number in times.date_fields[:, row])
    return f"line {lines[row]}: the date {date}"
