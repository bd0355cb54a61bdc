"""Writing small operator files, and reading them back without a database."""

import io
import tomllib
import zipfile
from collections import namedtuple
from pathlib import Path

import openpyxl

from lastmile.ingest.formats.files import unpack
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.trip_columns import trip_layout
from lastmile.ingest.records.trips import TripReader
from lastmile.ingest.values.times import as_datetime
from lastmile.settings.file import parse_settings

HEADER = "started_at,ended_at,origin,destination"

Trip = namedtuple("Trip", "start end origin destination")
Read = namedtuple("Read", "trips rejected lines staff_moves vehicles")


def settings_for(city="UTC", status=None, weather=None, **ingest):
    tables = {"ingest": ingest, "status": status or {}, "weather": weather or {}}
    return parse_settings({"timezone": city, **tables}, Path("lastmile.toml"))


def pasted(message):
    """The settings of `[ingest]` that a message ends in."""
    return tomllib.loads("\n".join(line for line in message.splitlines() if line.startswith("  ")))["ingest"]


def write(folder, content, name="file.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def csv_text(*rows, header=HEADER):
    return "\n".join([header, *rows]) + "\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    """The bytes of an XLSX file with these sheets. A cell may be a pair of its value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                if isinstance(cell, tuple):
                    value, number_format = cell
                    sheet.cell(row, column, value).number_format = number_format
                else:
                    sheet.cell(row, column, cell)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def read_trip_file(folder, content, city="UTC", listed=(), **ingest):
    """Write a trip file and read it. Times come back as text in UTC, and rejected rows as a reason by line."""
    settings = settings_for(city, **ingest)
    read = Read([], {}, [], [], [])
    for file in unpack(write(folder, content), settings.ingest.max_unpacked_gb):
        for table in open_tables(file, trip_layout(settings).score, settings):
            for batch in TripReader(table, settings, listed.__contains__).batches():
                _collect(batch, read)
    return read


def _as_text(microseconds):
    return str(as_datetime(microseconds).replace(tzinfo=None))


def _collect(batch, read):
    for row in range(len(batch.lines)):
        trip = Trip(
            start=_as_text(batch.started_at[row]),
            end=_as_text(batch.ended_at[row]),
            origin=batch.places[batch.origin[row]].label,
            destination=batch.places[batch.destination[row]].label,
        )
        read.trips.append(trip)
    read.rejected.update(zip(batch.rejected["line"].tolist(), batch.rejected["reason"], strict=True))
    read.lines.extend(batch.lines.tolist())
    read.staff_moves.extend(batch.is_staff_move.tolist())
    read.vehicles.extend(batch.vehicle_id.to_pylist())
