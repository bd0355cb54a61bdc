"""Operators' headers, each with the same trip: from A at 08:05 to B at 08:25 on 15 March 2027."""

import datetime as dt

import pytest

from lastmile.errors import InputError
from tests.support.reading import csv_text, pasted, read_trip_file

START = "2027-03-15 08:05:00"
END = "2027-03-15 08:25:00"
TRIP = (START, END, "A", "B")
PLAIN = f"{START},{END},A,B"
SPLIT = "2027-03-15,08:05,2027-03-15,08:25,A,B"
NAMED = f"{START},{END},A,Park,B,Pier"

LAYOUTS = {
    "starttime,stoptime,from_station_id,to_station_id": PLAIN,
    "Start Date,End Date,Start Terminal,Start Station,End Terminal,End Station": NAMED,
    "Start date,End date,Start station number,Start station,End station number,End station": NAMED,
    "Start Date,End Date,StartStation Id,StartStation Name,EndStation Id,EndStation Name": NAMED,
    "Departure,Return,Departure station id,Departure station name,Return station id,Return station name": NAMED,
    "start,end,from,to": PLAIN,
    "from,to,start,end": f"A,B,{START},{END}",
    "pickup_datetime,dropoff_datetime,pickup_location,dropoff_location": PLAIN,
    "start_date,end_date,start_station_code,end_station_code": PLAIN,
    "STARTTIMEMS,ENDTIMEMS,STARTSTATIONNAME,ENDSTATIONNAME": "1805097900000,1805099100000,A,B",
    "DATE_FROM,DATE_UNTIL,START_RENTAL_ZONE,END_RENTAL_ZONE": PLAIN,
    "rent_time,return_time,rent_station,return_station": PLAIN,
    "departure_time,arrival_time,departure_stop_id,arrival_stop_id": PLAIN,
    "CheckoutDateLocal,CheckoutTimeLocal,ReturnDateLocal,ReturnTimeLocal,CheckoutKioskName,ReturnKioskName": SPLIT,
    "Fecha_Retiro,Hora_Retiro,Fecha_Arribo,Hora_Arribo,Ciclo_Estacion_Retiro,Ciclo_EstacionArribo": SPLIT,
    "Inicio_del_viaje,Fin_del_viaje,Origen_Id,Destino_Id": PLAIN,
    "fecha_origen_recorrido,fecha_destino_recorrido,id_estacion_origen,id_estacion_destino": PLAIN,
    "Date de départ,Heure de départ,Date d'arrivée,Heure d'arrivée,Station de départ,Station d'arrivée": SPLIT,
    "Startzeit,Endzeit,Startstation,Zielstation": PLAIN,
    "Data wynajmu,Data zwrotu,Stacja wynajmu,Stacja zwrotu": PLAIN,
    "利用開始日時,利用終了日時,出発ステーション,返却ステーション": PLAIN,
    "대여일시,반납일시,대여 대여소번호,대여 대여소명,반납대여소번호,반납대여소명": NAMED,
    "借車時間,還車時間,借車站,還車站": PLAIN,
    "date,start_time,end_time,origin,destination": "2027-03-15,08:05,08:25,A,B",
    "date,time,minutes,from,to": "2027-03-15,08:05,20,A,B",
    "start_date,start_time,end_date,end_time,origin,destination": (
        "2027-03-15 00:00:00,08:05,2027-03-15 00:00:00,08:25,A,B"
    ),
    "start_time,start_hour,end_time,origin,destination": f"{START},08:00,{END},A,B",
    "start_time,duration_sec,origin,destination": f"{START},1200,A,B",
    "start_time,Duration (ms),origin,destination": f"{START},1200000,A,B",
    "start_time,Total duration,origin,destination": f"{START},20m 0s,A,B",
    "start_time,duration,origin,destination": f"{START},0:20:00,A,B",
    "start_date,end_date,emplacement_pk_start,emplacement_pk_end": PLAIN,
    "start_date,end_date,strt_statn,end_statn": PLAIN,
    "Start Time and Date,Stop Time and Date,Start Station ID,Stop Station ID": PLAIN,
    "DATE_FROM,DATE_UNTIL,START_RENTAL_ZONE_HAL_ID,START_RENTAL_ZONE,END_RENTAL_ZONE_HAL_ID,END_RENTAL_ZONE": NAMED,
    "01 - Rental Details Local Start Time,01 - Rental Details Local End Time,03 - Rental Start Station ID,"
    "02 - Rental End Station ID": PLAIN,
    "unlock_date,lock_date,station_unlock,dock_unlock,station_lock,dock_lock": f"{START},{END},A,12,B,3",
    "start_time,end_time,start_dock_id,start_station,end_dock_id,end_station": f"{START},{END},12,A,3,B",
    "start_time,end_time,start_dock,end_dock": PLAIN,
    "date_sortie,date_retour,borne_sortie,bornette_sortie,borne_retour,bornette_retour": f"{START},{END},A,12,B,3",
    "unplug_hourTime,travel_time,idunplug_station,idunplug_base,idplug_station,idplug_base": f"{START},1200,A,7,B,9",
    "start_time,end_time,start_station_name,end_station_name,start_lat,start_lon,end_lat,end_lon": (
        f"{PLAIN},59.91,10.75,59.92,10.76"
    ),
    "start_time,end_time,start_station,end_station,start_location,end_location": (
        f'{PLAIN},"(59.91, 10.75)","(59.92, 10.76)"'
    ),
    "start_time,tripduration,origin,destination": f"{START},1200,A,B",
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_layout_is_recognised(tmp_path, caplog, header):
    assert read_trip_file(tmp_path, csv_text(LAYOUTS[header], header=header)).trips == [TRIP]
    assert "guess" not in caplog.text


GUESSED = {
    "sys_start_time,sys_end_time,start_station_xref,end_station_xref": PLAIN,
    "startedWhen,endedWhen,startDepot,endDepot,startCity,endCity": f"{PLAIN},Oslo,Oslo",
    "start_time,end_time,start_station_note,start_station_tagx,end_station_note,end_station_tagx": (
        f"{START},{END},north,A,south,B"
    ),
    "start_time,end_time,start_depot,start_slot,end_depot,end_slot": f"{START},{END},A,12,B,3",
    "bici_fecha_retiro,bici_fecha_arribo,bici_estacion_origen,bici_estacion_destino": PLAIN,
    "o_time,d_time,o_station,d_station": PLAIN,
    "Out,In,Bay in,Bay out,Unit": f"{START},{END},B,A,7",
    "kufika,hadi,kuondoka,kutoka": f"{END},B,{START},A",
    "siku,saa moja,saa mbili,kutoka,hadi": "2027-03-15,08:05,08:25,A,B",
    "kuondoka,duration_min,kutoka,hadi": f"{START},20,A,B",
    "start_time,billed_duration_sec,origin,hadi": f"{START},1200,A,B",
    "實際借車時間,實際還車時間,借車站,還車站": PLAIN,
}


@pytest.mark.parametrize("header", GUESSED)
def test_values_decide_where_words_cannot_and_the_guess_can_be_confirmed(tmp_path, caplog, header):
    text = csv_text(GUESSED[header], header=header)
    assert read_trip_file(tmp_path, text, listed={"A", "B"}).trips == [TRIP]
    (warning,) = caplog.messages
    assert "a guess" in warning
    assert read_trip_file(tmp_path, text, **pasted(warning)).trips == [TRIP]
    assert caplog.messages == [warning]


def test_refusal_ends_in_settings_that_can_be_pasted(tmp_path):
    rows = (f"2027-03-15 07:50,{PLAIN}", f"2027-03-15 07:55,{START},{END},B,A")
    text = csv_text(*rows, header='Booked,Out,In,"Bay ""x""",Other bay')
    with pytest.raises(InputError, match="no column for started_at, ended_at, origin, destination") as refusal:
        read_trip_file(tmp_path, text)
    assert read_trip_file(tmp_path, text, **pasted(str(refusal.value))).trips[0] == TRIP


def test_three_columns_of_listed_ids_are_not_guessed_between(tmp_path):
    text = csv_text(f"{START},{END},1,2,3", f"{START},{END},2,3,1", header="start_time,end_time,p,q,r")
    with pytest.raises(InputError, match="no column for origin, destination"):
        read_trip_file(tmp_path, text, listed={"1", "2", "3"})


def test_latitude_is_no_station(tmp_path):
    rows = (f"{PLAIN},59.9,10.7,59.8,10.6", f"{START},{END},,B,59.7,10.5,59.8,10.6")
    header = "started_at,ended_at,start_station_name,end_station_name,start_lat,start_lng,end_lat,end_lng"
    assert read_trip_file(tmp_path, csv_text(*rows, header=header))[:2] == ([TRIP], {3: "blank_station"})


def seconds_of(read):
    return [
        (dt.datetime.fromisoformat(end) - dt.datetime.fromisoformat(start)).seconds for start, end, *_ in read.trips
    ]


@pytest.mark.parametrize(
    ("header", "ends", "durations"),
    [
        ("duration", ("08:00", "09:00", "08:00"), ("00:07:31", "00:11:02", "00:22:40")),
        ("rent", ("08:00", "09:00", "08:00"), ("00:07:31", "00:11:02", "00:22:40")),
        ("Duration (sec.)", ("08:00", "08:15", "08:30"), (451, 662, 1360)),
        ("duration", ("08:00", "08:00", "08:00"), (451, 662, 1360)),
    ],
)
def test_exact_duration_wins_over_rounded_times(tmp_path, caplog, header, ends, durations):
    rows = (f"2027-03-15 08:00,2027-03-15 {end},A,B,{length}" for end, length in zip(ends, durations, strict=True))
    read = read_trip_file(tmp_path, csv_text(*rows, header=f"rent_time,return_time,origin,destination,{header}"))
    assert seconds_of(read) == [451, 662, 1360]
    assert "times are rounded" in caplog.text


def test_booked_hours_outrank_a_time_spent_driving(tmp_path):
    text = csv_text("2027-03-15 08:00,2027-03-15 12:00,A,B,35", header="start,end,origin,destination,duration_min")
    assert seconds_of(read_trip_file(tmp_path, text)) == [4 * 3600]


@pytest.mark.parametrize(
    ("values", "seconds"), [(("12", "1,204"), [720, 72240]), (("12", "7,5", "1,250"), [720, 450, 75])]
)
def test_minutes_with_three_digits_after_the_mark(tmp_path, values, seconds):
    text = csv_text(*(f"{START};{value};A;B" for value in values), header="start;minutes;origin;destination")
    assert seconds_of(read_trip_file(tmp_path, text)) == seconds


@pytest.mark.parametrize("start", ["0001-03-15 08:05", "15/03/0027 08:05", "15 Mar 0027 08:05"])
def test_year_with_leading_zeros_is_not_of_this_century(tmp_path, start):
    assert read_trip_file(tmp_path, csv_text(PLAIN, f"{start},{END},A,B")).rejected == {3: "unreadable_time"}


@pytest.mark.parametrize("start", ["2027-03-15T09:05Z", "2027-03-15 09:05+00", "1805101500", "2027-03-15 10:05+02:00"])
def test_local_times_that_are_marked_as_utc(tmp_path, start):
    text = csv_text(f"{start},20,A,B", header="start,minutes,origin,destination")
    assert read_trip_file(tmp_path, text, "Europe/Oslo", utc_means_local=True).trips == [TRIP]


def test_settings_name_unknown_columns_and_outrank_known_ones(tmp_path):
    text = csv_text(f"{PLAIN},X", header="Out,In,Bay out,Bay in,origin")
    with pytest.raises(InputError, match=r"(?s)no column for destination.*'Bay out'.*ingest.trip_columns"):
        read_trip_file(tmp_path, text)
    named = {"started_at": "out", "ended_at": "In", "origin": "Bay out", "destination": "Bay in"}
    assert read_trip_file(tmp_path, text, trip_columns=named).trips == [TRIP]


def test_two_columns_that_fit_equally_are_refused_unless_they_agree(tmp_path):
    header = "started_at,ended_at,start_station_id,end_station_id,from_station_id"
    assert read_trip_file(tmp_path, csv_text(f"{PLAIN},A", header=header)).trips == [TRIP]
    with pytest.raises(InputError, match=r"could both be origin.*ingest.trip_columns.origin"):
        read_trip_file(tmp_path, csv_text(f"{PLAIN},C", header=header))


def test_file_without_a_header_is_refused_without_showing_its_cells(tmp_path):
    with pytest.raises(InputError, match="may lack a header") as refusal:
        read_trip_file(
            tmp_path, f"{PLAIN},Ana Rider\n{PLAIN},Bo Rider\n".replace(":00,A", ":30,A", 1), listed={"A", "B"}
        )
    assert "Ana" not in str(refusal.value)


def test_one_date_for_both_times_passes_midnight_but_hides_no_fault(tmp_path):
    rows = ("2027-03-15,23:50,00:10,A,B", "2027-03-15,08:25,08:05,A,B")
    read = read_trip_file(tmp_path, csv_text(*rows, header="date,start_time,end_time,from,to"))
    assert read.trips == [("2027-03-15 23:50:00", "2027-03-16 00:10:00", "A", "B")]
    assert read.rejected == {3: "ends_before_start"}


@pytest.mark.parametrize("value", ["90", "12:30"])
def test_duration_in_an_unclear_unit_needs_the_setting(tmp_path, value):
    text = csv_text(f"{START},{value},A,B", header="start_time,duration,origin,destination")
    with pytest.raises(InputError, match=r"ingest\.duration_unit"):
        read_trip_file(tmp_path, text)
    end = read_trip_file(tmp_path, text, duration_unit="minutes").trips[0].end
    assert end == {"90": "2027-03-15 09:35:00", "12:30": "2027-03-15 08:17:30"}[value]


@pytest.mark.parametrize(
    ("unit", "values"),
    [("s", ("1.200", "600")), ("s", ("1,200",)), ("ms", ("1,200,000", "600,000")), ("min", ("20.000",))],
)
def test_durations_with_thousands_marks(tmp_path, unit, values):
    text = csv_text(*(f"{START};{value};A;B" for value in values), header=f"start;duration ({unit});origin;destination")
    assert read_trip_file(tmp_path, text).trips[0] == TRIP


def test_staff_moves_are_told_by_role_or_flag(tmp_path):
    rows = (f"{PLAIN},Member,0", f"{PLAIN},MAINTENANCE ,0", f"{PLAIN},Member,TRUE", f"{PLAIN},Crew,0")
    text = csv_text(*rows, header="start,end,origin,destination,UserRole,is_relocation")
    assert read_trip_file(tmp_path, text).staff_moves == [False, True, True, False]
    assert read_trip_file(tmp_path, text, staff_roles=["crew"]).staff_moves == [False, False, True, True]


def test_every_faulty_row_has_its_line_and_reason(tmp_path):
    faults = {
        f"{START},{END},,B,done": "blank_station",
        f"{START},{END},A,NULL,done": "blank_station",
        f",{END},A,B,done": "blank_time",
        f"2027-02-30 08:00,{END},A,B,done": "unreadable_time",
        f"{START},soon,A,B,done": "unreadable_time",
        f"{END},{START},A,B,done": "ends_before_start",
        f"{PLAIN},Cancelled": "cancelled",
        f"{PLAIN},done,extra": "malformed_row",
    }
    text = csv_text(*faults, *[f"{PLAIN},done"] * 8, header="start,end,origin,destination,status")
    read = read_trip_file(tmp_path, text)
    assert read.rejected == dict(enumerate(faults.values(), 2))
    assert read.trips == [TRIP] * 8


def test_file_in_which_most_rows_fail_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"2 of 3 rows fail.*2 blank_time \(first on line 3\)"):
        read_trip_file(tmp_path, csv_text(PLAIN, f",{END},A,B", f",{END},A,B"))


def test_ids_are_text(tmp_path):
    ids = ["5379.10", "5379.1", "007", "7", "7.0", "NA", "1e5"]
    read = read_trip_file(tmp_path, csv_text(*(f"{START},{END},{station_id},B" for station_id in ids)))
    assert [trip.origin for trip in read.trips] == ids


@pytest.mark.parametrize(
    "cells", [("12.0", "3012.0"), ("12", '"3,012"'), ('"=""12"""', "'3012"), ("\uff11\uff12", "3012")]
)
def test_number_format_on_a_whole_id_column_is_undone(tmp_path, cells):
    read = read_trip_file(tmp_path, csv_text(*(f"{START},{END},{cell},B" for cell in cells)))
    assert [trip.origin for trip in read.trips] == ["12", "3012"]


def test_joined_exports_may_repeat_their_header_but_not_change_it(tmp_path):
    assert read_trip_file(tmp_path, csv_text(PLAIN) * 2)[:2] == ([TRIP] * 2, {})
    with pytest.raises(InputError, match="line 3 is a second header"):
        read_trip_file(tmp_path, csv_text(PLAIN) + csv_text(PLAIN, header="started_at,ended_at,destination,origin"))


def test_header_alone_is_an_empty_load(tmp_path):
    assert read_trip_file(tmp_path, csv_text())[:2] == ([], {})
