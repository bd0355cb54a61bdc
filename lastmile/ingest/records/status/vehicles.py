"""What a status says of single vehicles: in a row for each, or in a list within each station's record."""

import json
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Bools, Floats, Ints
from lastmile.domain.status.reports import UNKNOWN
from lastmile.domain.text import one_line
from lastmile.domain.vehicle import ListedVehicle, VehicleCondition
from lastmile.ingest.batch import MAX_COLUMNS, Batch, TextTable, distinct
from lastmile.ingest.columns import Column, ColumnLayout, listed_words, position_of, squash, words_of
from lastmile.ingest.formats.files import storable
from lastmile.ingest.records.column_search import ColumnSearch, Reading
from lastmile.ingest.values.numbers import UNIT_WORD, is_missing, parse_number, plain_text, restore_ids
from lastmile.ingest.values.states import says_open, says_yes
from lastmile.settings import Settings

log = logging.getLogger(__name__)

FLAG_ROLES = ("is_disabled", "is_available", "is_reserved", "is_electric")
KILOMETRES_IN = {"metres": 0.001, "kilometres": 1.0, "miles": 1.609344}
LONGEST_RANGE_KM = 1500
VEHICLES_THAT_DIFFER_IN_CHARGE = 10
LONGEST_ID = 100
NOT_PARKED = -1
"""In place of a vehicle's number: it is reserved, under way, or of a type that is left out."""


class VehicleType(NamedTuple):
    """One entry of the GBFS feed `vehicle_types`."""

    form_factor: str
    full_range_km: float
    has_motor: bool


VehicleTypes = Mapping[str, VehicleType]


@dataclass(frozen=True)
class VehicleColumns:
    """The columns that describe a vehicle, with the units that their values show."""

    by_role: Mapping[str, Column]
    percent_per_unit: float
    kilometres_per_unit: float


def describes_vehicles(search: ColumnSearch) -> bool:
    """Whether a table has a column that only a single vehicle can have."""
    return any(role in search.candidates for role in ("charge", "range", "is_reserved"))


def find_vehicle_columns(search: ColumnSearch, *, is_nested: bool = False) -> VehicleColumns:
    """Take the columns of a table with a row for each vehicle. One that `is_nested` names no station."""
    search.checks["charge"] = partial(_why_no_charge, search)
    for role in FLAG_ROLES:
        search.checks[role] = partial(_why_no_flag, search)
    roles = ("vehicle_id", "charge", "range", "vehicle_type", "state", *FLAG_ROLES)
    columns = {role: search.take_first(role) for role in roles}
    if is_nested:
        columns["dock"] = search.take_first("dock")
    if not columns["vehicle_id"]:
        # Beside the station's own id, a bare "id" or "number" is the vehicle's.
        bare = [column for column in search.unused("station_id") if "station" not in column.meaning]
        columns["vehicle_id"] = search.take(next(iter(bare), None), "vehicle_id")
    if not columns["charge"]:
        alike = [column for column in search.resembling("charge") if search.values(column)]
        in_percent = [column for column in alike if "level" in column.meaning]
        columns["charge"] = search.take(next(iter(in_percent), None), "charge", is_guess=True)
        search.doubt("charge", [] if in_percent else alike)
    if not (columns["is_disabled"] or columns["is_available"] or columns["state"]):
        flags = [column for column in search.others() if not _why_no_flag(search, column)]
        search.doubt("is_disabled", [column for column in flags if len(search.values(column)) == 2])
    by_role = {role: column for role, column in columns.items() if column}
    return VehicleColumns(by_role, _percent_per_unit(search, by_role), _kilometres_per_unit(search, by_role))


def is_left_out(vehicle_type: str, types: VehicleTypes, settings: Settings) -> bool:
    """Whether `status.leave_out_types` names a type, or a word of its form factor, as in `scooter_standing`."""
    form_factor = types[vehicle_type].form_factor if vehicle_type in types else ""
    names = {squash(vehicle_type), squash(form_factor), *words_of(form_factor)} - {""}
    return any(squash(left_out) in names for left_out in settings.status.leave_out_types)


class VehicleReader:
    """Reads the vehicles of one table. Each different one gets a number, which is its position in `vehicles`."""

    def __init__(self, name: str, settings: Settings, types: VehicleTypes, columns: VehicleColumns | None) -> None:
        self.name = name
        self.settings = settings
        self.types = types
        self.columns = columns
        self.vehicles: list[ListedVehicle] = []
        self.types_counted: set[str] = set()
        self.tells_flat = False
        self.tells_broken = False
        """Whether the table could have shown a vehicle so. If not, that count is unknown."""
        self.nested_reading: Reading = ()
        self._numbers: dict[ListedVehicle, int] = {}
        self._nested_keys: list[str] = []
        self._has_warned = False

    def read(self, batch: Batch) -> Ints:
        """The number of each row's vehicle, or `NOT_PARKED`."""
        ids, id_of_row = self.ids(batch)
        type_names, type_of_row = self._distinct(batch, "vehicle_type")
        charge, range_km = self._energy(batch, type_names, type_of_row)
        is_taken = self._says(batch, "is_reserved", says_yes) | self._state_is(batch, "taken")
        is_left = np.array([is_left_out(name, self.types, self.settings) for name in type_names], np.bool_)
        self.types_counted.update(name for name, is_out in zip(type_names, is_left, strict=True) if not is_out)
        is_flat, is_disabled = self._conditions(batch, charge)

        facts = pd.DataFrame(
            {"id": id_of_row, "flat": is_flat, "charge": charge, "range": range_km, "disabled": is_disabled}
        )
        numbers = [self._number(ids[row[0]], *row[1:]) for row in facts.drop_duplicates().itertuples(index=False)]
        number_of_row = np.array(numbers, np.int64)[facts.groupby(list(facts), sort=False).ngroup()]
        return np.where((is_taken & ~is_disabled) | is_left[type_of_row], NOT_PARKED, number_of_row)

    def read_lists(self, cells: Sequence[str], layout: ColumnLayout) -> list[Ints]:
        """The numbers of the vehicles in each cell, which holds a list of them as JSON."""
        lists = [_records_in(cell) for cell in cells]
        records = [record for records in lists for record in records]
        if not records:
            return [np.empty(0, np.int64)] * len(cells)
        if self.columns is None:
            self._nested_keys = list(dict.fromkeys(key for record in records for key in record))[:MAX_COLUMNS]
        rows = [[storable(str(record.get(key, ""))) for key in self._nested_keys] for record in records]
        batch = Batch.of_rows(rows, len(self._nested_keys), range(1, len(rows) + 1))
        if self.columns is None:
            table = TextTable(f"{self.name}, vehicles", self._nested_keys, lambda: [batch])
            search = ColumnSearch(table, batch, layout)
            self.columns = find_vehicle_columns(search, is_nested=True)
            self.nested_reading = search.finish()
        return np.split(self.read(batch), np.cumsum([len(records) for records in lists])[:-1])

    def ids(self, batch: Batch) -> tuple[list[str], Ints]:
        """The different ids, and each row's among them. A vehicle without one goes by its dock."""
        if self._column("vehicle_id") is None:
            docks, dock_of_row = self._distinct(batch, "dock")
            return [dock and f"dock {dock}" for dock in docks], dock_of_row
        ids, id_of_row = self._distinct(batch, "vehicle_id")
        return restore_ids(ids), id_of_row

    def _energy(self, batch: Batch, type_names: Sequence[str], type_of_row: Ints) -> tuple[Ints, Ints]:
        """Each row's whole percent of charge and whole kilometres of range, or `UNKNOWN`."""
        assert self.columns
        types = [self.types.get(name, VehicleType("", math.nan, has_motor=True)) for name in type_names]
        range_km = self._numbers_in(batch, "range") * self.columns.kilometres_per_unit
        charge = self._numbers_in(batch, "charge") * self.columns.percent_per_unit
        full_range_km = np.array([kind.full_range_km for kind in types])[type_of_row]
        charge = np.where(charge <= 100, charge, np.minimum(100 * range_km / full_range_km, 100))

        # A vehicle without a motor may be given a charge of 0. Its type then never has more, while another has.
        has_motor = np.array([kind.has_motor for kind in types], np.bool_)
        has_charge = np.bincount(type_of_row, charge > 0, len(types)) > 0
        if has_charge.any():
            is_known_type = np.array([name in self.types or _sounds_electric(name) for name in type_names], np.bool_)
            has_motor &= has_charge | is_known_type
        lacks_motor = ~has_motor[type_of_row] | self._says(batch, "is_electric", lambda cell: says_yes(cell) is False)

        def whole(values: Floats, most: float) -> Ints:
            # Rounding down keeps 14.6% below 15%. The addition undoes the error in 0.29 * 100.
            return np.where((values <= most) & ~lacks_motor, np.floor(values + 1e-6), UNKNOWN).astype(np.int64)

        return whole(charge, 100), whole(range_km, LONGEST_RANGE_KM)

    def _conditions(self, batch: Batch, charge: Ints) -> tuple[Bools, Bools]:
        """For each row, whether the vehicle is flat, and whether the status calls it out of use."""
        disabling = self._column("is_disabled")
        is_flagged = self._says(batch, "is_disabled", says_yes)
        is_called_flat = self._state_is(batch, "flat")
        is_called_broken = self._state_is(batch, "broken")
        if disabling and "broken" in disabling.meaning and "disabled" not in disabling.meaning:
            is_called_broken |= is_flagged
        is_unavailable = self._says(batch, "is_available", lambda cell: says_yes(cell) is False)
        is_unavailable &= ~self._says(batch, "is_reserved", says_yes)
        is_unavailable |= self._says(batch, "state", self._is_out_of_use)
        is_disabled = is_flagged | is_unavailable | is_called_flat | is_called_broken

        has_charge = charge != UNKNOWN
        is_flat = is_called_flat | (has_charge & (charge < self.settings.upkeep.flat_below_percent))
        can_disable = any(map(self._column, ("is_disabled", "is_available", "state")))
        if can_disable and self.settings.status.disabled_means == "flat":
            is_flat |= is_disabled & ~has_charge
            self.tells_flat = True
        self.tells_flat |= bool(has_charge.any() or is_flat.any())
        self.tells_broken |= can_disable
        return is_flat & ~is_called_broken, is_disabled

    def _is_out_of_use(self, state: str) -> bool:
        """Whether a vehicle's state is a word for that. The first word that is not known gives a warning."""
        is_open = says_open(state)
        is_known = is_open is not None or any(squash(state) in listed_words(of) for of in ("taken", "flat", "broken"))
        if state and not is_known and not self._has_warned:
            self._has_warned = True
            message = "%s: vehicles whose state is not understood count as available, such as those with %r."
            log.warning(message, self.name, state[:40])
        return is_open is False

    def _number(self, vehicle_id: str, is_flat: bool, charge: int, range_km: int, is_disabled: bool) -> int:
        condition: VehicleCondition = "broken" if is_disabled else "ready"
        vehicle = ListedVehicle(vehicle_id, "flat" if is_flat else condition, charge, range_km, is_disabled)
        number = self._numbers.setdefault(vehicle, len(self.vehicles))
        if number == len(self.vehicles):
            self.vehicles.append(vehicle)
        return number

    def _column(self, role: str) -> Column | None:
        return self.columns.by_role.get(role) if self.columns else None

    def _distinct(self, batch: Batch, role: str) -> tuple[list[str], Ints]:
        """The different cells of a role's column, with the missing ones blank, and each row's among them."""
        cells, cell_of_row = distinct(batch.text(position_of(self._column(role))))
        return ["" if is_missing(cell) else one_line(plain_text(cell))[:LONGEST_ID] for cell in cells], cell_of_row

    def _says(self, batch: Batch, role: str, test: Callable[[str], bool | None]) -> Bools:
        cells, cell_of_row = self._distinct(batch, role)
        return np.array([bool(test(cell)) for cell in cells], np.bool_)[cell_of_row]

    def _state_is(self, batch: Batch, words: str) -> Bools:
        return self._says(batch, "state", lambda cell: squash(cell) in listed_words(words))

    def _numbers_in(self, batch: Batch, role: str) -> Floats:
        cells, cell_of_row = self._distinct(batch, role)
        return _amounts(cells)[cell_of_row]


def _amounts(cells: Sequence[str]) -> Floats:
    """The number from zero up in each cell, or NaN. A unit may follow it."""
    numbers = np.array([parse_number(UNIT_WORD.sub("", cell).removesuffix("%")) for cell in cells], np.float64)
    return np.where(numbers >= 0, numbers, np.nan)


def _why_no_charge(search: ColumnSearch, column: Column) -> str | None:
    values = search.values(column)
    amounts = _amounts(values)
    if 2 * np.count_nonzero(amounts <= 100) < len(values):
        return f"holds {values[int(np.argmin(amounts <= 100))][:40]!r}, which is no percentage"
    if values and not (amounts > 0).any() and len(search.filled_cells(column)) >= VEHICLES_THAT_DIFFER_IN_CHARGE:
        return "is 0 for every vehicle"
    return None


def _why_no_flag(search: ColumnSearch, column: Column) -> str | None:
    other = next((value for value in search.values(column) if says_yes(value) is None), None)
    return other and f"holds {other[:40]!r}, which is neither yes nor no"


def _percent_per_unit(search: ColumnSearch, by_role: Mapping[str, Column]) -> float:
    """100 if charges run from 0 to 1, as in GBFS, and otherwise 1."""
    values = search.values(by_role["charge"]) if "charge" in by_role else []
    is_percent = (_amounts(values) > 1).any() or any(value.endswith("%") for value in values)
    return 1 if is_percent or not values else 100


def _kilometres_per_unit(search: ColumnSearch, by_role: Mapping[str, Column]) -> float:
    """By the unit in the header, or else metres if no vehicle could go so many kilometres."""
    column = by_role.get("range")
    if column is None:
        return 1
    for unit in KILOMETRES_IN.keys() & column.meaning:
        return KILOMETRES_IN[unit]
    return KILOMETRES_IN["metres"] if (_amounts(search.values(column)) > LONGEST_RANGE_KM).any() else 1


def _sounds_electric(vehicle_type: str) -> bool:
    return "electric_vehicles" in ColumnLayout("status", "", {}).candidates([vehicle_type])


def _records_in(cell: str) -> list[Mapping[str, object]]:
    try:
        records = json.loads(cell)
    except (ValueError, RecursionError):
        return []
    return [record for record in records if isinstance(record, dict)] if isinstance(records, list) else []
