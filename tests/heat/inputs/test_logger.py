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
    "unix milliseconds": "timestamp,temperature\n1626156000000,10\n1626157800000,20.5\n1626159600000,-5\n",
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
