"""Giving the columns of one table their roles, and keeping track of which were guesses."""

from collections.abc import Callable, Sequence

from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, Text, TextTable
from lastmile.ingest.columns import Column, ColumnLayout, is_understood, looks_like_data
from lastmile.ingest.values.numbers import is_missing, plain_text

MAX_COLUMNS_GUESSED_AT = 60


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
        self.used: set[int] = set()
        self.guesses: dict[str, Column] = {}
        self.suggestions: dict[str, Column] = {}

    def cells(self, column: Column) -> Text:
        """A column's trimmed cells in the sample."""
        return self.sample.text(column.position)

    def filled_cells(self, column: Column) -> list[str]:
        """A column's cells in the sample, without the missing ones."""
        return [plain_text(cell) for cell in self.cells(column).to_pylist() if not is_missing(cell)]

    def unused(self, role: str) -> list[Column]:
        """The columns not yet taken whose headers fit a role, with the best first."""
        return [column for column in self.candidates.get(role, ()) if column.position not in self.used]

    def first_unused(self, role: str) -> Column | None:
        """The best column not yet taken whose header fits a role."""
        return next(iter(self.unused(role)), None)

    def resembling(self, role: str) -> list[Column]:
        """The columns not yet taken whose headers fit a role if their unknown words are ignored."""
        free = {column.position for column in self.others()}
        alike = self.layout.resembling(self.table.header, role)
        return [column for column in alike if column.position in free]

    def others(self) -> list[Column]:
        """The columns that may be guessed at: they have a header, are not yet taken, and no setting names them."""
        # A first row of data is no header, and a guess would lose it.
        if looks_like_data(self.table.header):
            return []
        excluded = set(self.used)
        for columns in self.candidates.values():
            excluded.update(column.position for column in columns if column.is_from_settings)
        return [
            Column(position, name)
            for position, name in enumerate(self.table.header[:MAX_COLUMNS_GUESSED_AT])
            if name and not name.isdecimal() and position not in excluded
        ]

    def unexplained(self) -> list[Column]:
        """The columns that may be guessed at and whose headers hold an unknown word."""
        return [column for column in self.others() if not is_understood(column.name)]

    def choose(self, role: str, columns: Sequence[Column]) -> Column | None:
        """The first of a role's columns, without taking it. Refuses a table in which two fit equally well."""
        return self.layout.choose(self.table, self.sample, role, columns)

    def take(self, column: Column | None, guessed_as: str | None = None) -> Column | None:
        """Mark a column as used and return it. `guessed_as` is its role, if that is only a guess."""
        if column:
            self.used.add(column.position)
            if guessed_as:
                self.guesses[guessed_as] = column
        return column

    def take_first(self, role: str) -> Column | None:
        """Take the best unused column whose header fits a role."""
        return self.take(self.first_unused(role))

    def guess(self, role: str, fits: Callable[[list[str]], bool], *, by_values: bool = True) -> Column | None:
        """Take the one column whose filled cells `fits` accepts. Of several, the first is only suggested.

        Headers that resemble the role are tried first, and then the unexplained ones. Without `by_values`, an
        unexplained one is only suggested.
        """
        fitting = [column for column in self.resembling(role) if fits(self.filled_cells(column))]
        may_take = True
        if not fitting:
            fitting = [column for column in self.unexplained() if fits(self.filled_cells(column))]
            may_take = by_values
        if len(fitting) == 1 and may_take:
            return self.take(fitting[0], role)
        if fitting:
            self.suggest(fitting[0], role)
        return None

    def suggest(self, column: Column | None, role: str) -> None:
        """Keep a guess that is too weak to act on, for a refusal to show."""
        if column:
            self.suggestions[role] = column

    def column_for(self, role: str) -> Column | None:
        """The likeliest column for a role so far: a guess, else a suggestion, else the best header."""
        return (self.suggestions | self.guesses).get(role) or next(iter(self.candidates.get(role, ())), None)

    def missing(self, roles: Sequence[str], error: type[InputError] = InputError) -> InputError:
        """The error for roles without a column. It shows the guesses and suggestions as settings to paste."""
        return error(self.layout.missing(self.table, roles, self.suggestions | self.guesses))

    def report_guesses(self) -> None:
        self.layout.report_guesses(self.table, self.guesses)
