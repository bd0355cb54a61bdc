"""Giving the columns of one table their roles. Every reader's reading earns its trust here.

- A header only proposes. A role may have a *check*, and a column whose values fail it is *contradicted*: it is not
  taken, guessed or suggested for that role.
- A column that is left over, but looks as if it mattered, is *doubted* and named in a warning.
- The settings overrule both. A column that they name passes every check, and one that they ignore is never looked at.
"""

import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, TextTable, distinct
from lastmile.ingest.columns import Column, ColumnLayout, is_understood, looks_like_data
from lastmile.ingest.values.numbers import is_missing, parse_count, plain_text

log = logging.getLogger(__name__)

MAX_COLUMNS_GUESSED_AT = 60
MAX_DOUBTS_NAMED = 5

Check = Callable[[Column], str | None]
"""Why a column's values rule it out for a role, in words that follow "it". None if they do not."""
Reading = Sequence[tuple[str, str]]
"""Each header of a table, with what its column is read as. That is empty for a column that is not read."""


class ColumnSearch:
    """The state of the search for one table's columns, judged by its header and a sample of its rows.

    A column is *taken* once it has a role, and is then offered for no other. A *guess* is a column taken on weak
    evidence, and gives a warning. A *suggestion* is too weak to take, and is only shown if the table is refused.
    """

    def __init__(self, table: TextTable, sample: Batch, layout: ColumnLayout) -> None:
        self.table = table
        self.sample = sample
        self.layout = layout
        self.candidates = layout.candidates(table.header)
        self.roles: dict[int, list[str]] = {}
        """The role of each column that is taken, by its position. Only the settings can give one several."""
        self.checks: dict[str, Check] = {}
        self.guesses: dict[str, Column] = {}
        self.suggestions: dict[str, Column] = {}
        self._faults: dict[tuple[str, int], str | None] = {}
        self._doubts: dict[int, str] = {}

    def cells(self, column: Column) -> Text:
        """A column's trimmed cells in the sample."""
        return self.sample.text(column.position)

    def filled_cells(self, column: Column) -> list[str]:
        """A column's cells in the sample, without the missing ones."""
        return [plain_text(cell) for cell in self.cells(column).to_pylist() if not is_missing(cell)]

    def values(self, column: Column) -> list[str]:
        """A column's different cells in the sample, without the missing ones."""
        return [plain_text(cell) for cell in distinct(self.cells(column))[0] if not is_missing(cell)]

    def counts(self, column: Column) -> Floats:
        """The count in each row of the sample, or NaN."""
        cells, positions = distinct(self.cells(column))
        return np.array([parse_count(plain_text(cell)) for cell in cells], np.float64)[positions]

    def allows(self, role: str, column: Column) -> bool:
        """Whether a column's values leave it fit for a role."""
        if column.is_from_settings or role not in self.checks:
            return True
        key = (role, column.position)
        if key not in self._faults:
            self._faults[key] = self.checks[role](column)
        return self._faults[key] is None

    def unused(self, role: str) -> list[Column]:
        """The columns not yet taken whose headers and values fit a role, with the best first."""
        columns = self.candidates.get(role, ())
        return [column for column in columns if self._is_free(column, role) and self.allows(role, column)]

    def has(self, role: str) -> bool:
        """Whether a column is taken for a role."""
        return any(role in roles for roles in self.roles.values())

    def first_unused(self, role: str) -> Column | None:
        """The best column not yet taken that fits a role."""
        return next(iter(self.unused(role)), None)

    def resembling(self, role: str) -> list[Column]:
        """The columns not yet taken that fit a role if the unknown words in their headers are ignored."""
        free = {column.position for column in self.others()}
        alike = self.layout.resembling(self.table.header, role)
        return [column for column in alike if column.position in free and self.allows(role, column)]

    def others(self) -> list[Column]:
        """The columns that may be guessed at: they have a header, are not yet taken, and no setting names them."""
        # A first row of data is no header, and a guess would lose it.
        if looks_like_data(self.table.header):
            return []
        excluded = set(self.roles)
        for columns in self.candidates.values():
            excluded.update(column.position for column in columns if column.is_from_settings)
        return [
            Column(position, name)
            for position, name in enumerate(self.table.header[:MAX_COLUMNS_GUESSED_AT])
            if name and not name.isdecimal() and position not in excluded and not self.layout.ignores(name)
        ]

    def unexplained(self) -> list[Column]:
        """The columns that may be guessed at and whose headers hold an unknown word."""
        return [column for column in self.others() if not is_understood(column.name)]

    def choose(self, role: str, columns: Sequence[Column]) -> Column | None:
        """The first of a role's columns, without taking it. Refuses a table in which two fit equally well."""
        return self.layout.choose(self.table, self.sample, role, columns)

    def take(self, column: Column | None, role: str, *, is_guess: bool = False) -> Column | None:
        """Give a column its role, and return it."""
        if column:
            roles = self.roles.setdefault(column.position, [])
            if role not in roles:
                roles.append(role)
            if is_guess:
                self.guesses[role] = column
        return column

    def take_first(self, role: str) -> Column | None:
        """Take the best unused column that fits a role."""
        return self.take(self.first_unused(role), role)

    def take_only(self, role: str) -> Column | None:
        """As `take_first`, but refuses a table in which two columns fit equally well."""
        return self.take(self.choose(role, self.unused(role)), role)

    def take_all(self, role: str) -> list[Column]:
        """Take every unused column that fits a role."""
        columns = self.unused(role)
        for column in columns:
            self.take(column, role)
        return columns

    def guess(self, role: str, fits: Callable[[list[str]], bool], *, by_values: bool = True) -> Column | None:
        """Take the one column whose filled cells `fits` accepts. Of several, the first is only suggested.

        Headers that resemble the role are tried first, and then the unexplained ones. Without `by_values`, an
        unexplained one is only suggested.
        """
        fitting = [column for column in self.resembling(role) if fits(self.filled_cells(column))]
        may_take = True
        if not fitting:
            fitting = [column for column in self.unexplained() if fits(self.filled_cells(column))]
            fitting = [column for column in fitting if self.allows(role, column)]
            may_take = by_values
        if len(fitting) == 1 and may_take:
            return self.take(fitting[0], role, is_guess=True)
        if fitting:
            self.suggest(fitting[0], role)
        return None

    def suggest(self, column: Column | None, role: str) -> None:
        """Keep a guess that is too weak to act on, for a refusal to show."""
        if column and self.allows(role, column):
            self.suggestions[role] = column

    def doubt(self, role: str, columns: Iterable[Column]) -> None:
        """Have `finish` name these columns as ones that may have a role, unless they are read by then."""
        for column in columns:
            self._doubts.setdefault(column.position, role)

    def column_for(self, role: str) -> Column | None:
        """The likeliest column for a role so far: a guess, else a suggestion, else the best header."""
        return (self.suggestions | self.guesses).get(role) or next(iter(self.candidates.get(role, ())), None)

    def missing(self, roles: Sequence[str], error: type[InputError] = InputError) -> InputError:
        """The error for roles without a column. It shows the guesses and suggestions as settings to paste."""
        reasons = [reason for role in roles for reason in self._contradictions(role)]
        return error(self.layout.missing(self.table, roles, self.suggestions | self.guesses, reasons))

    def finish(self) -> Reading:
        """Warn of the guesses, and of the unread columns that may matter. Returns what each column is read as."""
        name = self.table.name
        self.layout.report_guesses(self.table, self.guesses)
        for role in self.checks:
            reasons = [] if self.has(role) else self._contradictions(role)
            for reason in reasons:
                log.warning("%s: %s %s", name, reason, self.layout.how_to_overrule(role))
        unread = [position for position in self._doubts if position not in self.roles]
        for position in unread[:MAX_DOUBTS_NAMED]:
            role = self._doubts[position]
            message = "%s: the column %r is not read, but looks like %s. %s"
            log.warning(message, name, self.table.header[position], role, self.layout.how_to_overrule(role))
        return [(header, ", ".join(self.roles.get(position, ()))) for position, header in enumerate(self.table.header)]

    def _is_free(self, column: Column, role: str) -> bool:
        roles = self.roles.get(column.position)
        return roles is None or (column.is_from_settings and role not in roles)

    def _contradictions(self, role: str) -> list[str]:
        """A sentence for each column whose header fits a role, and whose values do not."""
        return [
            f"{column.name!r} is not read as {role}, since it {fault}."
            for column in self.candidates.get(role, ())
            if (fault := self._faults.get((role, column.position)))
        ]
