import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lastmile.domain.station import Station
from lastmile.errors import InputError
from lastmile.travel.estimate import estimated_minutes
from lastmile.travel.file import file_timetable

STATIONS = [Station("007", "Seven", 35.0, 137.0, 4), Station("5.10", "Five", 35.02, 137.0, 4)]
HEADER = "origin,destination,hour,minutes\n"
CLEAN = HEADER + "007,5.10,,7.5\n007,5.10,8,11\n5.10,007,,8\n"


@pytest.fixture
def read(tmp_path, make_settings):
    terms = make_settings()

    def read_travel_file(content, stations=STATIONS):
        path = tmp_path / "travel.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file_timetable(path, stations, terms).travel_times(range(6, 24))

    return read_travel_file


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        "Driving times\n\nFrom;To;Hour;Minutes;Note\n007;5.10;;7,5;\n\n 007 ; 5.10 ;08:00;11;rush\n5.10;007;;8,0;\n",
        HEADER + "'007,'5.10,NULL,7.5\n007,5.10,8.0,11\n5.10,007,,8\n",
        CLEAN + "007,5.10,8,11.0\n007,007,,4\n7,5.1,,99\n007,5.10,9,\n,,,\n",
    ],
    ids=["clean", "utf-16", "gzip", "typed by hand", "guarded ids", "rows that add nothing"],
)
def test_an_hour_overrides_the_all_day_row(read, content):
    times = read(content)

    assert times.minutes[8].tolist() == [[0, 11], [8, 0]]
    assert (np.delete(times.minutes, 8, axis=0) == [[0, 7.5], [8, 0]]).all()
    assert (times.pairs_by_source, times.fallback_pairs) == ({"file": 2}, 0)


def test_other_hours_take_the_nearest_round_the_clock(read):
    times = read(HEADER + "007,5.10,8,1\n007,5.10,22,2\n5.10,007,12,3\n")

    assert times.minutes[:, 0, 1].tolist() == [2] * 4 + [1] * 12 + [2] * 8
    assert (times.minutes[:, 1, 0] == 3).all()
    assert (times.pairs_by_source, times.fallback_pairs) == ({"stored": 2}, 2)


def test_accents_match_however_they_are_encoded(read):
    stations = [STATIONS[0], Station("Caf\u00e9", "", 35.1, 137.0, 4)]

    assert read(HEADER + "007,Cafe\u0301,,4\n", stations).minutes[0, 0, 1] == 4


def test_a_missing_pair_is_estimated_and_reported(read, make_settings, caplog):
    times = read("origin,destination,minutes\n007,5.10,4\n5.1,007,5\n")

    assert times.minutes[0, 1, 0] == estimated_minutes(STATIONS, make_settings().travel)[1, 0]
    assert (times.pairs_by_source, times.fallback_pairs) == ({"file": 1, "estimate": 1}, 1)
    assert "such as '5.10' to '007'" in caplog.text
    assert "'5.1'" in caplog.text


@settings(derandomize=True, max_examples=25, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(0, 1e4), min_size=24, max_size=24), st.randoms())
def test_numbers_are_kept_to_the_last_bit(read, minutes, random):
    rows = [f"007,5.10,{hour},{value!r}\n" for hour, value in enumerate(minutes)]
    random.shuffle(rows)

    assert read(HEADER + "".join(rows)).minutes[:, 0, 1].tolist() == minutes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "007,5.10,24,5\n", "line 5: cannot read '24' as hour"),
        (CLEAN + "007,5.10,7.5,5\n", "line 5: cannot read '7.5' as hour"),
        (CLEAN + "007,5.10,9,-1\n", "line 5: cannot read '-1' as minutes"),
        (CLEAN + "007,5.10,9,inf\n", "line 5: cannot read 'inf' as minutes"),
        (CLEAN + "007,5.10,9,7,5\n", "line 5"),
        (CLEAN + "007,,9,5\n", "line 5: destination is blank"),
        (CLEAN + "007,5.10,8,12\n", "lines 3 and 5: '007' to '5.10' takes both 11 and 12 minutes at hour 8"),
        ("origin,destination,hour,seconds\n007,5.10,,300\n", "no column for minutes"),
        (HEADER + "7,5.1,,4\n", "no time for any pair.*'7'"),
        (HEADER, "no time for any pair"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_names_its_setting(tmp_path, make_settings):
    with pytest.raises(InputError, match=r"change travel\.file"):
        file_timetable(tmp_path / "gone.csv", STATIONS, make_settings())


def test_ids_that_were_saved_as_decimal_numbers(read):
    stations = [Station("41", "A", 35.0, 137.0, 4), Station("42", "B", 35.02, 137.0, 4)]
    assert read(HEADER + "41.0,42.0,,7\n42.0,41.0,,8\n", stations).minutes[8].tolist() == [[0, 7], [8, 0]]
