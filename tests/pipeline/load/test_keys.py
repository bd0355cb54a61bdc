"""Trips that name stations by something else than their ids, from the files to the views."""

import json

import pytest

from lastmile.errors import InputError
from lastmile.ingest.formats import delimited
from lastmile.pipeline.load.matches import match_stations
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.store.history.positions import positions_before
from tests.support.reading import HEADER, csv_text, settings_for, write
from tests.support.town import rows

CODES = {"1": "2", "2": "1", "3": "9"}


class Operator:
    def __init__(self, engine, folder):
        self.engine = engine
        self.folder = folder

    def lists(self, **ingest):
        stations = [
            {"station_id": id_, "short_name": code, "lat": 59 + int(id_) / 10, "lon": 10, "capacity": 5}
            | {"name": [{"text": f"Stop {id_}", "language": "en"}, {"text": f"Arrêt {id_}", "language": "fr"}]}
            for id_, code in CODES.items()
        ]
        feed = write(self.folder, json.dumps({"data": {"stations": stations}}), "feed.json")
        load_stations(self.engine, settings_for(**ingest), feed)

    def rides(self, *origins, day=15, header=HEADER, **ingest):
        lines = (
            f"2021-03-{day} 08:0{minute},2021-03-{day} 09:00,{origin},{origins[0]}"
            for minute, origin in enumerate(origins)
        )
        load_trips(self.engine, settings_for(**ingest), [write(self.folder, csv_text(*lines, header=header))])

    def origins(self):
        return "".join(
            origin for (origin,) in rows(self.engine, "SELECT origin FROM lastmile.trips ORDER BY started_at")
        )


@pytest.fixture
def operator(engine, tmp_path):
    return Operator(engine, tmp_path)


@pytest.mark.parametrize("list_is_first", [True, False])
def test_each_file_has_its_own_key_whichever_is_loaded_first(operator, caplog, monkeypatch, list_is_first):
    # The first batch alone then suggests the wrong key.
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 10)
    if list_is_first:
        operator.lists()
    operator.rides("2", "1", "9", day=15)
    operator.rides("2", "1", "3", day=16)
    operator.rides("Arrêt 3", "Arrêt 1", day=17)
    operator.rides("2", "1", "9", "9", day=15)
    operator.lists()
    assert operator.origins() == "1233" + "213" + "31"
    assert "names stations by their public code, which fits 100%" in caplog.text
    assert "their name in a second language" in caplog.text


def test_keys_that_fit_alike_and_disagree_need_the_setting(operator):
    operator.lists()
    with pytest.raises(InputError, match=r"'2' is station 2 or 1. Set ingest.station_key to \"id\" or \"code\""):
        operator.rides("2", "1")
    operator.rides("2", "1", station_key="code")
    assert operator.origins() == "12"
    match_stations(operator.engine, settings_for())
    assert operator.origins() == "12"
    match_stations(operator.engine, settings_for(station_key="id"))
    assert operator.origins() == "21"


def test_list_that_leaves_loaded_trips_in_doubt_needs_the_setting(operator):
    operator.rides("2", "1")
    with pytest.raises(InputError, match=r"file.csv may name stations.*ingest.station_key"):
        operator.lists()
    operator.lists(station_key="code")
    assert operator.origins() == "12"


def test_list_tells_which_unknown_columns_hold_stations(operator):
    operator.lists()
    operator.rides("3", "1", header="started_at,ended_at,kutoka,hadi")
    assert operator.origins() == "31"


def test_status_by_public_code(operator, engine, tmp_path):
    operator.lists()
    loaded = load_status(engine, settings_for(), write(tmp_path, csv_text("2,1", "1,2", "9,3", header="station,bikes")))
    with engine.connect() as connection:
        assert positions_before(connection, loaded.as_of.replace(year=2099)).vehicles == {"1": 1, "2": 2, "3": 3}
