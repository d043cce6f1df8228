import datetime

import openpyxl
import pytest

import heat
import ocp

# Each is 10 °C, then 20.5 °C after half an hour, then -5 °C after an hour.
FILES = {
    "seconds": "time,temperature\n0,10\n1800,20.5\n3600,-5\n",
    "no header": "0,10\n1800,20.5\n3600,-5\n",
    "minutes": "Elapsed (min)\tAmbient\n5\t10\n35\t20.5\n65\t−5\n",
    "decimal commas": "time_h;Temp °C\n0;10\n0,5;20,5\n1;-5\n",
    "fahrenheit": '#,Time (h),"Temp, °F (S/N: 12)",RH %\n1,0,50,40\n2,0.5,68.9,41\n3,1,23,42\n',
    "kelvin": "t,temperature_K\n0,283.15\n1800,293.65\n3600,268.15\n",
    "units in cells": "time,value\n0,50 °F\n1800,68.9 °F\n3600,23 °F\n",
    "unit column": "time,value,unit\n0,50,F\n1800,68.9,F\n3600,23,F\n",
    "unit row": "time,temperature\nmin,°F\n0,50\n30,68.9\n60,23\n",
    "newest first": "time,temperature\n3600,-5\n1800,20.5\n0,10\n",
    "repeats and holes": "time,temperature\n0,10\n0,10\n900,\n1800,20.5\n3600,-5\n",
    "midnight": "time,temperature\n23:45,10\n00:15,20.5\n00:45,-5\n",
    "one ambiguous day": "when,temperature\n01/02/2021 8:00,10\n01/02/2021 8:30,20.5\n01/02/2021 9:00,-5\n",
    "clock change": "when,T\n2021-10-31T02:30+02:00,10\n2021-10-31T02:00+01:00,20.5\n2021-10-31T02:30+01:00,-5\n",
    "day numbers": "timestamp,temperature\n44390.25,10\n44390.2708333,20.5\n44390.2916667,-5\n",
    "day numbers and clock times": "Date,Time,Temp\n44390,23:30,10\n44391,00:00,20.5\n44391,00:30,-5\n",
    "unix milliseconds": "timestamp,temperature\n1626156000000,10\n1626157800000,20.5\n1626159600000,-5\n",
    "midnight, newest first": "time,temperature\n00:45,-5\n00:15,20.5\n23:45,10\n",
    "no header, with dates": "2021-07-13,06:00,10\n2021-07-13,06:30,20.5\n2021-07-13,07:00,-5\n",
    "aligned with spaces": (
        "Date        Time   Temp (°F)\n2021-07-13  06:00  50\n2021-07-13  06:30  68.9\n2021-07-13  07:00  23\n"
    ),
    "single spaces": "Time (min) Temp (°F)\n0 50\n30 68.9\n60 23\n",
    "commented heading": "# logger 7\n# time_min,temperature\n0,10\n30,20.5\n60,-5\n",
    "dashes for no reading": "time,temperature\n0,10\n900,--.-\n1800,20.5\n3600,-5\n",
    "days of settings, then the readings": (
        "Device: Fridge logger\nConf:\n Temp unit: F\nHist:\n"
        + ' 1:\n  Date: 2024-03-14\n  Min T: +4.1, TS Min T: 08:00\n  "Max T: +7.2, TS Max T: 15:10\n' * 300
        + "Data:\n\tdd/MM/yyyy hh:mm\tT\tOut of limits\n"
        "\t01/02/2024 23:30\t50\t\n\t02/02/2024 00:00\t68.9\tx\n\t02/02/2024 00:30\t23\t\nCert:\n Vers: 1.0\n"
    ),
    "a longer daily summary first": (
        "Date,Min °C,Max °C\n"
        + "".join(f"2021-07-{day:02},2,8\n" for day in range(1, 13))
        + "\nDate,Time,Temp\n2021-07-13,06:00,10\n2021-07-13,06:30,20.5\n2021-07-13,07:00,-5\n"
    ),
    "statistics on both sides": (
        "Start,2021-07-13 06:00,10\nStop,2021-07-13 07:00,-5\nIndex,Timestamp,Reading (°C)\n"
        "1,2021-07-13 06:00,10\n2,2021-07-13 06:30,20.5\n3,2021-07-13 07:00,-5\nMax,20.5,8\n"
    ),
    "pages": "Time_s;Temp\n0;10\nPage;1\n\nTime_s;Temp\n1800;20,5\nLid opened\n3600;-5\n",
    "events beside the readings": (
        '"Plot Title: 7"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 7)","Coupler Detached (LGR S/N: 7)"\n'
        "1,07/13/21 06:00:00 AM,50,\n2,07/13/21 06:00:09 AM,,Logged\n"
        "3,07/13/21 06:30:00 AM,68.9,\n4,07/13/21 07:00:00 AM,23,,Stopped\n"
    ),
    "a serial number in the first row": (
        "Fridge 2,Time,Celsius(°C),High Alarm,Serial Number\n"
        "1,13/07/2021 06:00:00,10,8,0042\n2,13/07/2021 06:30:00,20.5,8\n3,13/07/2021 07:00:00,-5,8\n"
    ),
    "properties down the side": (
        ",Time,1\nS/N,,123\nProperty,,Temperature\n"
        "1,13 Jul 2021 06:00:00,10 °C\n2,13 Jul 2021 06:30:00,20.5 °C\n3,13 Jul 2021 07:00:00,-5 °C\n"
    ),
    "three rows of headings": (
        '"TOA5","Van"\n"TIMESTAMP","RECORD","Air"\n"TS","RN","Deg F"\n"","","Smp"\n'
        '"2021-07-13 06:00:00",0,50\n"2021-07-13 06:30:00",1,68.9\n"2021-07-13 07:00:00",2,23\n'
    ),
    "notes around": (
        "Trip report\nSerial,0042\nHigh alarm,8\n\nNo.,Date,Time,Temperature (°C),Alarm limit (°C)\n"
        "1,13/07/2021,11:30:00 AM,10,8\n2,13/07/2021,12:00:00 PM,20.5,8\n3,13/07/2021,12:30:00 PM,-5,8\nEnd of report\n"
    ),
}


def assert_read(path, **options):
    ambient = heat.read_logger(path, **options)
    assert ambient.times.tolist() == [0, 1800, 3600]
    assert ambient.values == pytest.approx([10, 20.5, -5])


@pytest.fixture
def log(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_text(text, encoding=encoding)
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize("name", FILES)
def test_exports_as_loggers_write_them(log, name):
    assert_read(log(FILES[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(log, encoding):
    assert_read(log(FILES["fahrenheit"], encoding))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Temperature"])
    for hour, minute, value in ((8, 0, 10), (8, 30, 20.5), (9, 0, -5)):
        book.active.append([datetime.date(2021, 7, 13), datetime.time(hour, minute), value])
    book.save(tmp_path / "log.xlsx")
    assert_read(tmp_path / "log.xlsx")


def test_two_sensors_need_a_choice(log):
    path = log("time,temp inside,temp outside\n0,1,10\n1800,2,20.5\n3600,3,-5\n")
    with pytest.raises(ocp.InputError, match="--column: 'temp inside', 'temp outside'"):
        heat.read_logger(path)
    assert_read(path, column="Temp Outside")


def test_ambiguous_dates_need_an_order(log):
    path = log("when,temperature\n01/02/2021 23:30,10\n02/02/2021 00:00,20.5\n02/02/2021 00:30,-5\n")
    with pytest.raises(ocp.InputError, match="ambiguous"):
        heat.read_logger(path)
    assert_read(path, dates="dmy")


def test_what_was_assumed_is_said(log):
    description = heat.read_logger(log("time,temp F\n0,1\n1,\n2,1\n3,2\n4,1\n400,3\n")).description
    for remark in ("read as seconds", "from °F", "left out 1", "longest gap, 6.6 min"):
        assert remark in description


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least two rows"),
        ("time,temperature\n0,1\n", "at least two rows"),
        ("time,temperature\n0,1\n60,ERR\n120,2\n", "line 3: 'ERR' is not a temperature"),
        ("time,temperature\n0,1\n60,2\n120,ERR\nEnd\n", "line 4: 'ERR' is not a temperature"),
        ("time,temperature\n0,1\n60,-999\n120,2\n", "line 3: .* below absolute zero"),
        ("time,temperature\n0,1\n120,2\n60,3\n", "line 4: the time is not later"),
        ("time,temperature\n0,1\n0,2\n60,3\n", "line 3: the time is not later"),
        ("time,temperature\n0,1,5\n60,2,5\n", "line 2: 3 cells"),
        ("a,b\n0,1\n60,2\n", "no column holds the time"),
    ],
)
def test_faults_are_named(log, text, message):
    with pytest.raises(ocp.InputError, match=message):
        heat.read_logger(log(text))


@pytest.mark.parametrize(
    ("day", "times", "minutes", "remark"),
    [
        ("2022-10-30 ", "01:30 02:00 02:30 02:00 02:30 03:00", 30, "back"),
        ("2022-10-30 ", "03:00 02:30 02:00 02:30 02:00 01:30", 30, "back"),
        ("2022-11-06 ", "00:00 01:00 01:00 02:00 03:00", 60, "back"),
        ("2022-10-30 ", "01:00 02:00 04:00 06:00 08:00", 120, "back"),
        ("", "01:40 01:50 01:00 01:10", 10, "back"),
        ("2022-03-27 ", "01:00 01:30 03:00 03:30", 30, "forward"),
    ],
)
def test_the_clocks_change(log, day, times, minutes, remark):
    ambient = heat.read_logger(log("Time,Temp\n" + "".join(f"{day}{time},5\n" for time in times.split())))
    assert ambient.times.tolist() == [60 * minutes * k for k in range(len(times.split()))]
    assert f"go {remark} an hour" in ambient.description


@pytest.mark.parametrize("stamp", ["2022-03-28 {}", "2022-03-27T{}Z"])
def test_an_hour_that_is_missing_on_another_night_or_in_universal_time_is_a_gap(log, stamp):
    rows = "".join(f"{stamp.format(time)},5\n" for time in ("01:00", "01:30", "03:00", "03:30"))
    assert heat.read_logger(log(f"Time,Temp\n{rows}")).times.tolist() == [0, 1800, 7200, 9000]


def test_an_hour_that_is_repeated_by_day_is_refused(log):
    rows = "".join(f"2022-10-30 {time},5\n" for time in ("14:00", "14:30", "14:00", "14:30"))
    with pytest.raises(ocp.InputError, match="line 4: the time is not later"):
        heat.read_logger(log(f"Time,Temp\n{rows}"))
