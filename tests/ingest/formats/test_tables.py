"""Formats, encodings, archives and their limits."""

import bz2
import datetime as dt
import gzip
import io
import json
import tarfile

import pandas as pd
import pytest

from lastmile.errors import InputError
from lastmile.ingest.formats import delimited, files, json_tables, json_values
from tests.support.reading import HEADER, csv_text, read_trip_file, workbook, zipped

TIMES = "2027-03-15 08:05:00,2027-03-15 08:25:00"
TEXT = csv_text(f"{TIMES},Café,007", f"{TIMES},007,Café")
TRIPS = [(*TIMES.split(","), "Café", "007"), (*TIMES.split(","), "007", "Café")]
RECORDS = [dict(zip(HEADER.split(","), trip, strict=True)) for trip in TRIPS]
START = dt.datetime(2027, 3, 15, 8, 5)
END = dt.datetime(2027, 3, 15, 8, 25)


def tarred(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo("../trips.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


SAVED_AS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "Excel's Unicode text": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "Windows": TEXT.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
    "two encodings": TEXT.encode().replace("é".encode(), b"\xe9", 1),
    "old Mac": TEXT.replace("\n", "\r"),
    "separate accents": TEXT.replace("é", "e\u0301"),
    "title rows": "sep=|\nTrips, March\n\n" + TEXT.replace(",", "|"),
    "empty rows": TEXT.replace("\n", "\n\n,,,\n \n"),
    "spaces": TEXT.replace(",", " , "),
    "quotes after spaces": TEXT.replace(",007", ', "007"'),
    "trailing separator": TEXT.replace("\n", ",\n").replace("destination,", "destination"),
    "padding": TEXT.rstrip() + "\0\0\x1a",
    "whole lines in quotes": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "fast bzip2": bz2.compress(TEXT.encode(), 1),
    "single quotes": "".join("'" + line.replace(",", "','") + "'\n" for line in TEXT.splitlines()),
    "single quotes on some cells": TEXT.replace(",007", ", '007'").replace("Café", "'Café'"),
    "JSON": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "JSON lines": "".join(f"{json.dumps(record)}\r\n\r\n" for record in RECORDS),
    "JSON in a wrapper": json.dumps({"links": [{"next": None}] * 3, "data": {"trips": RECORDS}}),
    "nested JSON": json.dumps(
        [
            {"start": {"time": {"$date": start}, "station": {"id": a}}, "end": {"time": end, "station": {"id": b}}}
            for start, end, a, b in TRIPS
        ]
    ),
    "tar": tarred(TEXT.encode()),
    "nested zips": zipped(
        {"README.txt": "Hi", "__MACOSX/._a": "x", "a.zip": zipped({"b.gz": gzip.compress(TEXT.encode())})}
    ),
    "workbook": workbook(
        a=[["Trips"], [], HEADER.split(","), [START, END, "Café", (7, "000")], [START, END, "007", "Café"]]
    ),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_same_trips_however_saved(tmp_path, way):
    assert read_trip_file(tmp_path, SAVED_AS[way])[:2] == (TRIPS, {})


def test_apostrophes_in_and_out_of_single_quotes(tmp_path):
    quoted = csv_text(f"""{TIMES},'St John's, \"East\"','O''Hare'""")
    assert read_trip_file(tmp_path, quoted).trips[0][2:] == ('St John\'s, "East"', "O'Hare")
    assert read_trip_file(tmp_path, csv_text(f"{TIMES},'t Zand,Kings'", f"{TIMES},A,B")).trips[0][2:] == (
        "'t Zand",
        "Kings'",
    )


def test_json_list_is_read_across_chunks_and_refused_if_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(json_values, "CHUNK_CHARACTERS", 7)
    text = json.dumps(RECORDS * 3, indent=1)
    assert read_trip_file(tmp_path, text).trips == TRIPS * 3
    for damaged in (text[:-1], text[:-9], text + text):
        with pytest.raises(InputError, match="not valid JSON"):
            read_trip_file(tmp_path, damaged)


def test_damaged_json_line_costs_one_row(tmp_path):
    first, second = map(json.dumps, RECORDS)
    read = read_trip_file(tmp_path, "\n".join([first, second[:30], second]))
    assert (read.lines, read.rejected) == ([1, 3], {2: "malformed_row"})


def test_json_key_that_appears_too_late_is_reported(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(json_tables, "ROWS_PER_BATCH", 2)
    read_trip_file(tmp_path, json.dumps([*RECORDS, RECORDS[0] | {"role": "staff", "note": ""}]))
    assert ["'role' first appears in record 3" in message for message in caplog.messages] == [True]


def test_workbook_with_dates_and_times_apart(tmp_path):
    rows = [
        ["Date", "Start time", "Duration", "From", "To"],
        [START.date(), START.time(), END - START, 12.0, (5379.1, "0.00")],
    ]
    assert read_trip_file(tmp_path, workbook(a=rows)).trips == [(str(START), str(END), "12", "5379.10")]


def test_parquet_keeps_zones_and_whole_ids(tmp_path):
    frame = pd.DataFrame(
        {
            "started_at": pd.to_datetime([START] * 3).tz_localize("UTC").tz_convert("Europe/Oslo"),
            "duration": [END - START] * 3,
            "origin": [12.0, None, 7.0],
            "destination": pd.Categorical(["B"] * 3),
            "route": [[1, 2]] * 3,
        }
    )
    read = read_trip_file(tmp_path, frame.to_parquet(), "Asia/Tokyo")
    assert read.trips == [(str(START), str(END), origin, "B") for origin in ("12", "7")]
    assert read.rejected == {2: "blank_station"}


@pytest.mark.parametrize(
    ("name", "codec", "city"),
    [
        ("豊田市駅前", "shift_jis", "Asia/Tokyo"),
        ("망원역 앞", "cp949", "Asia/Seoul"),
        ("Łazienki Królewskie", "cp1250", "Europe/Warsaw"),
    ],
)
def test_legacy_encoding_is_guessed_only_where_it_is_local(tmp_path, name, codec, city):
    content = csv_text(f"{TIMES},{name},B").encode(codec)
    assert read_trip_file(tmp_path, content, city).trips[0].origin == name
    assert read_trip_file(tmp_path, content, encoding=codec).trips[0].origin == name
    if codec != "cp1250":
        for elsewhere in {"Asia/Tokyo", "Asia/Seoul", "Europe/Paris"} - {city}:
            with pytest.raises(InputError, match=r"line 2.*ingest\.encoding"):
                read_trip_file(tmp_path, content, elsewhere)


def test_legacy_byte_far_down(tmp_path):
    content = csv_text(*[f"{TIMES},A,B"] * 30_000, f"{TIMES},Café,B").encode("cp1252")
    assert read_trip_file(tmp_path, content).trips[-1].origin == "Café"
    with pytest.raises(InputError, match="line 30002: byte 0xe9 is not ascii"):
        read_trip_file(tmp_path, content, encoding="ascii")


def test_lines_count_title_blank_and_continued_lines(tmp_path):
    read = read_trip_file(tmp_path, "Title\n" + csv_text(f'{TIMES},"Two\nlines",B', "", f"{TIMES},,B", f"{TIMES},A,B"))
    assert (read.lines, read.rejected) == ([3, 7], {6: "blank_station"})


def test_unclosed_quote_costs_one_row(tmp_path):
    read = read_trip_file(tmp_path, csv_text(f'{TIMES},"Open,B', f"{TIMES},A,B", f'{TIMES},"A, too",B'))
    assert (read.lines, read.rejected) == ([3, 4], {2: "malformed_row"})


def test_last_row_that_was_cut_off_is_set_aside(tmp_path):
    text = csv_text(f"{TIMES},11,22,9", f"{TIMES},11,2", header=f"{HEADER},bike").rstrip()
    assert read_trip_file(tmp_path, text).rejected == {3: "malformed_row"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(TEXT.encode())[:-12], "Cannot unpack"),
        (zipped({"a.csv": TEXT})[:-30], "Cannot unpack"),
        (zipped({"xl/workbook.xml": "<"}), "damaged workbook"),
        (b"PAR1 and nothing else", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        (b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        (bytes(range(256)), "not a text file"),
        (csv_text(f"{TIMES},{'x' * 100_001},B"), "line 2: a field is longer than the limit of 100,000"),
        (csv_text(*[f"{TIMES},A,B"] * 600, f'{TIMES},"{"x" * 200_000}",B'), "line 602: a field is longer"),
        ("," * 2000 + HEADER, "limit of 1,000 columns"),
        (zipped({"1": zipped({"2": zipped({"3": zipped({"4": zipped({"5": TEXT})})})})}), "deeper than the limit of 4"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_unreadable_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_trip_file(tmp_path, content)


def test_endless_line_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 100)
    with pytest.raises(InputError, match="line 602: a field is longer"):
        read_trip_file(tmp_path, csv_text(*[f"{TIMES},A,B"] * 600) + "x" * 3_000_000)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_limits_on_unpacked_size(tmp_path, monkeypatch, pack):
    content = pack(bytes(3_000_000))
    with pytest.raises(InputError, match=r"limit of 0.001 GB.*ingest.max_unpacked_gb"):
        read_trip_file(tmp_path, content, max_unpacked_gb=0.001)
    monkeypatch.setattr(files, "BYTES_AT_ANY_RATIO", 1000)
    with pytest.raises(InputError, match="200 times its size"):
        read_trip_file(tmp_path, content)
