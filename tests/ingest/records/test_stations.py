"""Station lists and status, in their many shapes."""

import datetime as dt
import json
import re
from dataclasses import replace

import pytest

from lastmile.domain.stations.history import ListedStation
from lastmile.errors import InputError
from lastmile.ingest.records.stations import read_stations
from tests.support.reading import csv_text, pasted, settings_for, workbook, write

HEADER = "id,name,lat,lon,capacity"
PIER = ListedStation("5379.10", "Pier", 59.91, 10.75, 12)
ROW = "5379.10,Pier,59.91,10.75,12"
MOMENT = dt.datetime(2027, 3, 15, 11, 5, tzinfo=dt.UTC)


def stations(folder, content, **ingest):
    return read_stations(write(folder, content), settings_for("Europe/Oslo", **ingest))


def gbfs(*stations, updated=1805108700):
    return json.dumps({"last_updated": updated, "data": {"stations": stations}})


def geojson(geometry, **members):
    feature = {
        "type": "Feature",
        "id": "5379.10",
        "geometry": geometry,
        "properties": {"name": "Pier", "racks": 12, "x": 0},
    }
    return json.dumps({"type": "FeatureCollection", "features": [feature], **members})


PLACED = {"station_id": "5379.10", "lat": 59.91, "lon": 10.75}
NAMED = {"number": "5379.10", "name": "Pier"}
POINT = {"type": "Point", "coordinates": [10.75, 59.91]}
SHAPES = {
    "title row": csv_text(ROW, header='Last Updated,"March 1, 2027"\nNumber,Name,Latitude,Longitude,Total docks'),
    "Finnish": csv_text("1,5379.10,Pier,Bryggan,12,10.75,59.91", header="FID,ID,Nimi,Namn,Kapasiteet,x,y"),
    "Japanese": csv_text(ROW.replace(",12", ",12台"), header="ステーションID,ステーション名,緯度,経度,駐車枠数"),
    "German": csv_text("5379.10;Pier;59,91;10,75;12,0", header="Nr.;Station;Breitengrad;Längengrad;Anzahl Stellplätze"),
    "one column for both": csv_text('5379.10,Pier,"59.91, 10.75",12', header="code,name,coordinates,dock_count"),
    "well-known text": csv_text("5379.10,Pier,POINT (10.75 59.91),12", header="code,name,WKT,spaces"),
    "degrees": csv_text("5379.10,Pier,59.91° N,10°45'E,12", header=HEADER),
    "workbook": workbook(notes=[["Kept by", "us"]], list=[HEADER.split(","), ["5379.10", "Pier", 59.91, 10.75, 12]]),
    "GBFS 1": gbfs(PLACED | {"name": "Pier", "capacity": 12}).replace('"5379.10"', "5379.10"),
    "GBFS 2": gbfs(PLACED | {"name": "Pier", "vehicle_type_capacity": {"a": 5, "b": 7}}),
    "GBFS 3": gbfs(PLACED | {"name": [{"text": "Pier", "language": "en"}], "vehicle_docks_capacity": [{"count": 12}]}),
    "brackets": csv_text('5379.10,Pier,"(59.91, 10.75)",12', header="Kiosk ID,Kiosk Name,Location,Number of Docks"),
    "address above": csv_text('5379.10,Pier,"1 Quay\n(59.91, 10.75)",12', header="id,name,location,rack"),
    "longitude first": csv_text('5379.10,Pier,"[10.75, 59.91]",12', header="id,name,coords,totalDock"),
    "decimal commas": csv_text("5379.10\tPier\t59,91; 10,75\t12", header="id\tname\tposition\tnb_dock"),
    "Seoul": csv_text(ROW, header="stationId,stationName,stationLatitude,stationLongitude,rackTotCnt"),
    "row numbers": csv_text(f"1,{ROW}", header=f"No.,{HEADER}"),
    "a singular that could be an id": csv_text(ROW, header="code,name,lat,lon,number_of_rack"),
    "Taipei": csv_text(f"{ROW},3", header="sno,sna,lat,lng,tot,sbi"),
    "two angles": csv_text("5379.10,Pier,10°45'E 59.91°N,12", header="pk,name,position,slots"),
    "nested object": json.dumps([NAMED | {"position": {"lat": 59.91, "lng": 10.75}, "bike_stands": 12}]),
    "nested geometry": json.dumps(
        {"result": {"records": [{"fields": NAMED | {"docks": 12}, "geometry": POINT}]}, "links": [{"href": "x"}]}
    ),
    "JSON lines": 2 * (json.dumps(NAMED | {"geo": [59.91, 10.75], "docks": 12}) + "\n"),
    "GeoJSON": geojson({"type": "Point", "coordinates": [10.75, 59.91]}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_station_list(tmp_path, shape):
    other_names = ("Bryggan",) if shape == "Finnish" else ()
    assert stations(tmp_path, SHAPES[shape]).stations == [replace(PIER, other_names=other_names)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,name,poi_lat,poi_lng,docks_sum", ROW),
        ("id,name,itä,pohjoinen,koko,district", "5379.10,Pier,10.75,59.91,12,4"),
        ("id,name_fi,sijainti,capacity", '5379.10,Pier,"59.91, 10.75",12'),
    ],
)
def test_columns_are_guessed_from_values_and_can_be_confirmed(tmp_path, caplog, header, row):
    pier = replace(PIER, district="4" if "district" in header else "")
    assert stations(tmp_path, csv_text(row, header=header)).stations == [pier]
    (warning,) = caplog.messages
    assert stations(tmp_path, csv_text(row, header=header), **pasted(warning)).stations == [pier]
    assert caplog.messages == [warning]


def test_two_columns_of_counts_are_not_guessed_between(tmp_path):
    with pytest.raises(InputError, match=r'(?s)capacity = "koko".*ingest.default_capacity'):
        stations(tmp_path, csv_text(f"{ROW},7", header="id,name,lat,lon,koko,alue"))


@pytest.mark.parametrize("value", ["-1", "5+", "999999"])
def test_capacity_that_is_no_count_is_shown_as_written(tmp_path, value):
    contents = [csv_text(f"1,A,59.9,10.7,{value}", header=HEADER)]
    contents += [gbfs(PLACED | capacity) for capacity in ({"capacity": value}, {"vehicle_capacity": {"a": value}})]
    for content in contents:
        with pytest.raises(InputError, match=re.escape(f"the capacity is '{value}'")) as refusal:
            stations(tmp_path, content)
        assert "column" not in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "open_word", "closed_word"),
    [
        *(("status", "IN_SERVICE", word) for word in ("NOT_IN_SERVICE", "Close", "END_OF_LIFE", "Not yet installed")),
        ("Estado", "Operativa", "No operativa"),
        ("State,Status", "TX,active", "TX,closed"),
        ("is_active", "1", "0"),
        ("Closed", "FALSE", "TRUE"),
        ("installed", "true", "false"),
    ],
)
def test_ways_of_saying_closed(tmp_path, caplog, header, open_word, closed_word):
    text = csv_text(f"{ROW},{open_word}", f"2,B,59.9,10.7,5,{closed_word}", header=f"{HEADER},{header}")
    assert stations(tmp_path, text).stations == [PIER]
    assert caplog.messages == ["file.csv: 1 stations are marked as closed, and are left out."]


def test_unknown_state_warns_and_can_be_taught(tmp_path, caplog):
    text = csv_text(f"{ROW},open", "2,B,59.9,10.7,5,Hibernating", header=f"{HEADER},status")
    assert len(stations(tmp_path, text).stations) == 2
    assert "'Hibernating'. List the values that mean closed in ingest.closed_states" in caplog.text
    assert stations(tmp_path, text, closed_states=["hibernating"]).stations == [PIER]


@pytest.mark.parametrize("date", ["0001-01-01", "9999-12-31", "0000-00-00 00:00:00", "01/01/1900"])
def test_placeholder_means_no_date(tmp_path, caplog, date):
    assert stations(tmp_path, csv_text(f"{ROW},{date}", header=f"{HEADER},closed_on")).stations == [PIER]
    assert caplog.messages == []


def test_projected_polygon_gives_its_centre(tmp_path):
    ring = [[499990, 6651400], [500010, 6651400], [500010, 6651420], [499990, 6651420], [499990, 6651400]]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    (station,) = stations(tmp_path, geojson({"type": "Polygon", "coordinates": [ring]}, crs=crs)).stations
    assert station.point == pytest.approx((60, 9), abs=1e-3)


def test_list_without_ids_uses_its_names(tmp_path):
    assert stations(tmp_path, csv_text(" Pier ,59.91,10.75,12", header="name,lat,lng,docks")).stations[0].id == "Pier"


@pytest.mark.parametrize(
    "text", [csv_text("1,59.9,10.7", header="id,lat,lon"), csv_text("1,A,59.9,10.7,-2", header=HEADER)]
)
def test_missing_capacity_needs_the_default_and_says_so(tmp_path, caplog, text):
    with pytest.raises(InputError, match=r"ingest\.default_capacity"):
        stations(tmp_path, text)
    assert stations(tmp_path, text, default_capacity=8).stations[0].capacity == 8
    assert "default_capacity, 8" in caplog.text


@pytest.mark.parametrize("date", ["spring", "01/02/2027"])
def test_unreadable_optional_column_only_warns(tmp_path, caplog, date):
    assert stations(tmp_path, csv_text(f"{ROW},{date}", header=f"{HEADER},install_date")).stations == [PIER]
    assert "'install_date'" in caplog.text


def test_faulty_rows_are_set_aside(tmp_path):
    faults = {
        "2,B,0,0,5": "zero_coordinates",
        "3,C,10.75,59.91,5": "swapped_coordinates",
        "4,D,,10.7,5": "unreadable_coordinates",
        "5,E,599.1,10.7,5": "impossible_coordinates",
        ",,59.9,10.7,5": "blank_station",
    }
    file = stations(tmp_path, csv_text(*faults, *(f"{n}0,S{n},59.9,10.7,5" for n in range(1, 7)), header=HEADER))
    assert file.rejected == list(enumerate(faults.values(), 2))
    assert (len(file.stations), file.unread_ids) == (6, ["2", "3", "4", "5"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (csv_text("1,A,10.75,59.91,5", header=HEADER), "look swapped"),
        (csv_text("1,A,139.7,35.6,5", header=HEADER), "look swapped"),
        (csv_text("1,A,6651400,500000,5", header=HEADER), "not degrees"),
        (csv_text("1,A,0,0,5", header=HEADER), "zero_coordinates"),
        (csv_text("1,A,5", header="id,name,docks"), "no column for lat, lon"),
        (csv_text(header=HEADER), "lists no stations"),
        (gbfs({"station_id": "1", "num_bikes_available": 1}), "is a station_status feed"),
        ('{"data": {"stations": [', "line 1: not valid JSON"),
        ('{"data": ' + "[" * 100_000, "nests too deeply"),
        ('{"error": "no key"}', "no column for lat, lon. Its columns are: 'error'"),
    ],
    ids=lambda value: value[:25],
)
def test_list_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        stations(tmp_path, content)


def test_last_of_several_undated_rows_holds(tmp_path, caplog):
    assert stations(tmp_path, csv_text("5379.10,Old pier,59.9,10.7,5", ROW, header=HEADER)).stations == [PIER]
    assert "several rows" in caplog.text


def test_station_marked_as_closed_is_left_out(tmp_path):
    file = stations(tmp_path, csv_text(f"{ROW},Active", "2,B,59.9,10.7,5,Removed", header=f"{HEADER},Status"))
    assert (file.stations, file.rejected) == ([PIER], [(3, "closed")])
