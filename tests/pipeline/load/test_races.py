"""A load or an undo, with another run in between its check and its write."""

from functools import partial

import pytest

from lastmile.errors import InputError
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.undo import list_loads, undo_load
from lastmile.pipeline.load.weather import load_weather
from tests.support.databases import interleave
from tests.support.reading import HEADER, csv_text, settings_for, write
from tests.support.town import rows

SETTINGS = settings_for()
FILES = {
    "stations": "id,name,lat,lon,capacity\nA,Pier,59.9,10.7,5\n",
    "status": "station_id,vehicles,last_reported\nA,2,2024-03-15T08:00Z\n",
    "trips": f"{HEADER}\n2024-03-15 08:00,2024-03-15 08:30,A,B\n",
    "weather": "date,max_temperature_c,precipitation_mm\n2024-03-15,18,0\n",
}


def load(engine, folder, kind):
    file = folder / f"{kind}.csv"
    if not file.exists():
        file.write_text(FILES[kind])
    if kind == "stations":
        return load_stations(engine, SETTINGS, file)
    if kind == "status":
        return load_status(engine, SETTINGS, file)
    if kind == "trips":
        return load_trips(engine, SETTINGS, [file])
    return load_weather(engine, SETTINGS, [file])


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_two_runs_load_is_loaded_once(engine, tmp_path, kind):
    loading = partial(load, engine, tmp_path, kind)
    first, second = interleave(engine, loading, loading, before="INSERT INTO lastmile_core.loads")

    assert (first.counts.loaded, second.counts.duplicates) == (1, 1)
    assert len(list_loads(engine)) == 1


def test_a_load_that_two_runs_undo_is_undone_once(engine, tmp_path):
    load(engine, tmp_path, "trips")
    undoing = partial(undo_load, engine, SETTINGS, "trips.csv")

    def undo_in_vain():
        with pytest.raises(InputError, match="No load has the number or file"):
            undoing()

    interleave(engine, undoing, undo_in_vain, before="INSERT")
    assert rows(engine, "SELECT file FROM lastmile_core.undone_loads") == [("trips.csv",)]


def test_the_warning_of_unmatched_stations_is_not_upset_by_the_next_load(engine, tmp_path, caplog):
    load(engine, tmp_path, "stations")
    other_stations = write(tmp_path, csv_text("2024-03-15 08:00,2024-03-15 08:30,C,D"))
    first = partial(load, engine, tmp_path, "trips")
    second = partial(load_trips, engine, SETTINGS, [other_stations])
    # The warning has read the places, and now counts the trips at each.
    interleave(engine, first, second, before="GROUP BY lastmile_core.trips.origin_place")

    assert "50.00% of trip starts and ends are at unmatched stations" in caplog.text


def test_the_list_of_loads_shows_no_load_without_its_rejected_rows(engine, tmp_path):
    times = "2024-03-15 08:00,2024-03-15 08:30"
    faulty = write(tmp_path, csv_text(f"{times},A,B", f"{times},,B", f"{times},A,B"))
    listing = partial(list_loads, engine)
    loading = partial(load_trips, engine, SETTINGS, [faulty])
    # The list has read the rejected rows, and now reads the loads.
    listed, _ = interleave(engine, listing, loading, before="lastmile_core.loads.digest")

    assert listed == []
    assert list_loads(engine)[0].counts.rejected == {"blank_station": 1}
