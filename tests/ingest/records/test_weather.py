import datetime as dt
import json

import pytest

from lastmile.errors import InputError
from lastmile.ingest.formats.files import unpack
from lastmile.ingest.records.weather.days import read_weather_days
from lastmile.ingest.records.weather.tables import weather_tables
from tests.support.reading import csv_text, settings_for, write

DAY = [("2024-06-11", 20.0, 25.4)]
# The local day in Tokyo: 20 °C at its warmest, and 12.7 mm in each of two hours.
HOURS = [(hour, 20 - abs(hour - 14), 12.7 if hour in (3, 20) else 0.0) for hour in range(24)]
IN_UTC = [(11 if hour >= 9 else 10, (hour - 9) % 24, *values) for hour, *values in HOURS]


def read(folder, content, units=None, city="Asia/Tokyo", weather=None, **ingest):
    settings = settings_for(city, weather=weather, **ingest)
    [table] = [
        read_weather_days(source, settings, units)
        for file in unpack(write(folder, content), 1)
        for source in weather_tables(file, settings)
    ]
    return table


def days(table):
    return [(str(day.date), day.max_temperature_c, day.precipitation_mm) for day in table.days.itertuples()]


def reply(step, units, offset=32400, **columns):
    return {"utc_offset_seconds": offset, f"{step}_units": dict(zip(columns, units, strict=True)), step: columns}


def daily_reply(temperature, rain, units=("°C", "mm")):
    columns = {"time": ["2024-06-11"], "temperature_2m_max": [temperature], "precipitation_sum": [rain]}
    return reply("daily", ("iso8601", *units), **columns)


LAYOUTS = {
    "plain": "date,max_temperature_c,precipitation_mm\n2024-06-11,20,25.4",
    "spreadsheet": "Date;High (°C);Rain (mm)\n11.06.2024;20,0;25,4",
    "places and traces": "date,max_temp_f,precipitation_in,zip_code\n2024-06-11,66,T,1\n2024-06-11,70,2,2",
    "meteostat": "time,tavg,tmin,tmax,prcp,wspd\n2024-06-11 00:00:00,15,10,20,25.4,3",
    "meteostat by parts": "year,month,day,temp,temp_source,tmax,prcp,pres\n2024,6,11,15,x,20,25.4,1000",
    "meteostat without header": "2024-06-11,15,10,20,25.4,,,,,,",
    "meteostat hourly": csv_text(
        *(f"2024,6,{day},{hour},{degrees},{rain},3" for day, hour, degrees, rain in IN_UTC),
        header="year,month,day,hour,temp,prcp,wspd",
    ),
    "noaa in tenths": 'STATION,DATE,PRCP,PRCP_ATTRIBUTES,TMAX\nX,2024-06-11,"  254",",,W","  200"',
    "noaa summary": "STATION,DATE,TEMP,MAX,PRCP,FRSHTT\nX,2024-06-11,60,68,1.00,0\nY,2024-06-11,60,9999.9,99.99,0",
    "open-meteo": json.dumps(daily_reply(68, 1, ("°F", "inch"))),
    "open-meteo places": json.dumps([daily_reply(18, 25.4), daily_reply(22, None)]),
    "open-meteo hourly": json.dumps(
        reply(
            "hourly",
            ("iso8601", "°C", "mm"),
            offset=0,
            time=[f"2024-06-{day}T{hour:02}:00" for day, hour, *_ in IN_UTC],
            temperature_2m=[row[2] for row in IN_UTC],
            precipitation=[row[3] for row in IN_UTC],
        )
    ),
    "open-meteo csv": csv_text(
        *(f"2024-06-{day}T{hour:02}:00,{degrees},{rain}" for day, hour, degrees, rain in IN_UTC),
        header="latitude,longitude,utc_offset_seconds,timezone\n35,139,0,GMT\n\n"
        "time,temperature_2m (°C),precipitation (mm)",
    ),
    "open-meteo csv of two sections": csv_text(
        "latitude,longitude,utc_offset_seconds,timezone\n35,139,32400,Asia/Tokyo\n",
        "time,temperature_2m (°C),relative_humidity_2m (%)",
        *(f"2024-06-11T{hour:02}:00,{degrees},60" for hour, degrees, _ in HOURS),
        "\ntime,precipitation_sum (mm),temperature_2m_max (°C)\n2024-06-11,25.4,20",
        header="",
    ),
    "midnight in utc": "date,max_temp_c,rain\n2024-06-10 15:00:00+00:00,20,25.4",
    "german codes": "STATIONS_ID;MESS_DATUM; RSK; TMK; TXK;eor\n  9001;20240611; 25.4; 13.2; 20.0;eor",
    "hours under an unknown header": csv_text(
        *(f"2024-06-11,{hour},{degrees},{rain}" for hour, degrees, rain in HOURS), header="date,HH,temp_c,rain"
    ),
    "clocks under an unknown header": csv_text(
        *(f"2024,6,11,{hour}:00,{degrees},{rain}" for hour, degrees, rain in HOURS),
        header="year,month,day,klokke,temp_c,rain",
    ),
    "places under an unknown header": "date,STN,max_temp_c,rain\n2024-06-11,260,18,25.4\n2024-06-11,344,22,25.4",
    "a running total": csv_text(
        *(f"2024-06-11 {hour}:00,{degrees},{12.7 * ((hour >= 3) + (hour >= 20))}" for hour, degrees, _ in HOURS),
        header="time,temp_c,rain",
    ),
    "the day's total in each hour": csv_text(
        *(f"2024-06-11 {hour}:00,{degrees},25.4" for hour, degrees, _ in HOURS), header="time,temp_c,daily_rain"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_day(tmp_path, layout):
    assert days(read(tmp_path, LAYOUTS[layout])) == DAY


def test_units_that_cannot_be_told_are_asked_for(tmp_path):
    content = csv_text(*(f"X,2024-06-{day},1.00,68" for day in (11, 12)), header="STATION,DATE,PRCP,TMAX")
    with pytest.raises(InputError, match=r"'TMAX' and 'PRCP'.*--units"):
        read(tmp_path, content)
    with pytest.raises(InputError, match="cannot be in metric units, such as TMAX = '68' on line 2"):
        read(tmp_path, content, "metric")
    assert days(read(tmp_path, content, "us"))[:1] == DAY


def test_faulty_rows_and_partial_days_are_set_aside(tmp_path):
    hours = [f"2024-06-11 {hour:02}:00,{degrees},{rain}" for hour, degrees, rain in HOURS]
    faulty = ["soon,1,0", "2024-06-12 00:00,warm,0", "2024-06-12 01:00,,", "2024-06-12 02:00,30,0"]
    table = read(tmp_path, csv_text(*hours, hours[3], *faulty, header="time,temp_c,rain"))
    assert days(table) == DAY
    assert list(table.rejected["reason"]) == ["unreadable_time", "unreadable_value", "blank_values", "partial_day"]


@pytest.mark.parametrize("offset_hours", [-4, -5, 0])
def test_days_in_unix_time_keep_their_date_whichever_offset_the_reply_used(tmp_path, offset_hours):
    midnight = dt.datetime(2024, 1, 10, tzinfo=dt.timezone(dt.timedelta(hours=offset_hours)))
    columns = {"time": [int(midnight.timestamp())], "temperature_2m_max": [3], "precipitation_sum": [1]}
    content = json.dumps(reply("daily", ("unixtime", "°C", "mm"), 3600 * offset_hours, **columns))
    assert days(read(tmp_path, content, city="America/New_York")) == [("2024-01-10", 3, 1)]


def test_a_running_total_warns_and_can_be_denied(tmp_path, caplog):
    read(tmp_path, LAYOUTS["a running total"])
    assert "'rain' only rises" in caplog.text
    [(_, _, rain)] = days(read(tmp_path, LAYOUTS["a running total"], weather={"rain_is_running_total": False}))
    assert rain == pytest.approx(25 * 12.7)


def test_steady_rain_is_no_running_total(tmp_path):
    rows = [f"2024-06-11 {hour}:00,20,{1.5 * (8 <= hour < 16)}" for hour in range(24)]
    assert days(read(tmp_path, csv_text(*rows, header="time,temp_c,rain"))) == [("2024-06-11", 20, 12)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["2024-01-01,7,131", "2024-02-01,10,62"], "a row for each month"),
        (["2024-06-11,7,1", "2024-06-11,10,2", "2024-06-11,12,0"], "whether they are hours or places"),
        (["2024-06-11,7,1", "time,rain,max_temp_c", "2024-06-12,0,20"], "line 3 is a second header"),
    ],
)
def test_rows_that_are_no_days_are_refused(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, csv_text(*rows, header="date,max_temp_c,rain"))


def test_an_unread_temperature_is_named_and_the_settings_can_name_it(tmp_path, caplog):
    content = "Dato,maxtp,mintp,rain\n2024-06-11,20,7,25.4"
    read(tmp_path, content, "metric")
    assert "gives no temperature" in caplog.text
    assert "'maxtp' is not read" in caplog.text
    caplog.clear()
    assert days(read(tmp_path, content, "metric", weather_columns={"date": "Dato", "max_temperature": "maxtp"})) == DAY
    assert not caplog.text
