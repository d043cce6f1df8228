import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fitting
from ocp import InputError

DAYS = [datetime.date(2020, 11, 11) + datetime.timedelta(k) for k in range(4)]
CASES, RATES = [980, 1204, 15300, 1234567], [0.5, 1.25, 2.0, 10.75]
CLEAN = "date,in_bed,rate\n" + "".join(f"{d},{c},{r}\n" for d, c, r in zip(DAYS, CASES, RATES, strict=True))


def assert_clean(data):
    assert list(data.frame.columns) == ["date", "in_bed", "rate"]
    assert data.frame["date"].tolist() == list(map(pd.Timestamp, DAYS))
    assert data.frame["in_bed"].tolist() == CASES
    assert data.frame["rate"].tolist() == RATES


def spelled(delimiter, group, decimal, date="%Y-%m-%d"):
    rows = [
        [f'"{day:{date}}"', f'"{count:,}"'.replace(",", group), f'"{rate}"'.replace(".", decimal)]
        for day, count, rate in zip(DAYS, CASES, RATES, strict=True)
    ]
    return "\n".join(map(delimiter.join, [["date", "in_bed", "rate"], *rows]))


HEADER, *ROWS = CLEAN.splitlines()
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Città di Forlì\n" + CLEAN).encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "german": spelled(";", ".", ",", "%d.%m.%Y"),
    "french": spelled(";", "\u202f", ",", "%d/%m/%Y"),
    "swiss": spelled(";", "'", "."),
    "american": spelled(",", ",", ".", "%m/%d/%y"),
    "titles": "Bulletin 7,,\nExported,2020-12-01\nPeriod,2020-11-11,2020-11-14\n\n" + CLEAN,
    "footer": CLEAN + ",,\nTotal,1252051,\nSource: the ministry\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "headers": "\n".join([" Date , In Bed,RATE ", *ROWS]),
    "units": "\n".join([HEADER, "yyyy-mm-dd,persons,per day", *ROWS]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "joined files": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "blank margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_gives_the_clean_table(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%m-%y",
        "%y-%m-%d",
        "%d %B %Y",
        "%b %d, %Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%A, %dth of %B %Y",
        "%d novembre %Y",
        "%Y-%m-%dT17:00:00+01:00",
        "%m/%d/%Y 11:59 PM",
        "%Y年%m月%d日",
    ],
)
def test_spellings_of_dates(read, spelling):
    assert_clean(read(spelled(",", "", ".", spelling)))


def test_a_workbook_with_a_cover_sheet(read):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Counts")
    for row in [["Bulletin"], [], ["Date", "In bed", "Rate"], *zip(DAYS, CASES, RATES, strict=True)]:
        sheet.append(row)
    book.save(content := io.BytesIO())
    assert_clean(read(content.getvalue(), "data.xlsx"))
    with pytest.raises(InputError, match="did you mean 'Counts'"):
        read(content.getvalue(), "data.xlsx", sheet="counts")


def test_a_dataframe_with_dates_in_a_column_or_the_index():
    frame = pd.DataFrame({"Date": pd.to_datetime(DAYS), "In Bed": pd.array(CASES, "Int64"), "rate": RATES})
    for given in (frame, frame.set_index("Date"), frame.set_index("Date").rename_axis(None), frame.to_dict("list")):
        assert_clean(fitting.read_data(given))
    assert list(frame.columns) == ["Date", "In Bed", "rate"]


def test_ambiguous_dates_are_refused_until_their_order_is_given(read):
    text = "date,n\n01/02/2020,1\n02/02/2020,2\n03/02/2020,3\n"
    with pytest.raises(InputError, match=r"1 February 2020 or 2 January 2020.*--dates"):
        read(text)
    assert read(text, dates="dmy").frame["date"].dt.day.tolist() == [1, 2, 3]
    assert read(text, dates="mdy").frame["date"].dt.month.tolist() == [1, 2, 3]


def test_the_order_of_the_rows_tells_day_from_month(read):
    data = read("date,n\n05/01/2020,1\n12/01/2020,2\n02/02/2020,3\n")
    assert data.frame["date"].dt.strftime("%b %d").tolist() == ["Jan 05", "Jan 12", "Feb 02"]
    assert "5 January 2020" in data.warnings[0]


def test_a_spreadsheet_that_swapped_the_dates_it_could(read):
    data = read("date,n\n1/30/20,1\n1/31/20,2\n01-02-2020,3\n02-02-2020,4\n03-02-2020,5\n2/13/20,6\n")
    assert data.frame["date"].dt.day_of_year.tolist() == [30, 31, 32, 33, 34, 44]


def test_other_forms_of_time(read):
    assert read("date,n\n44146,1\n44147,2\n").frame["date"][0] == pd.Timestamp("2020-11-11")
    assert read("week,n\n2020-W45,1\n2020-W46,2\n").frame["week"][0] == pd.Timestamp("2020-11-08")
    assert read("year,month,day,n\n2020,11,30,1\n2020,12,1,2\n").frame["date"][1] == pd.Timestamp("2020-12-01")
    assert read("time,n\n2020-11-01 06:00,1\n2020-11-01 18:00,2\n").frame["time"].dt.hour.tolist() == [6, 18]
    assert read("n;t\n7;0,5\n9;1,5\n").frame["t"].tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("text", "values", "doubt"),
    [
        ("t,n\n1,1.234\n2,2.345\n", [1.234, 2.345], False),
        ("t,n\n0,100\n1,36.788\n2,13.534\n", [100, 36.788, 13.534], False),
        ('t,n\n1,"1,234"\n2,"2,345"\n', [1234, 2345], False),
        ("t;n\n1;378.129\n2;396.512\n", [378129, 396512], True),
        ("t;n\n1;980\n2;1,204\n", [980, 1204], True),
        ("t\tn\n1\t980\n2\t1.204\n", [980, 1204], True),
    ],
)
def test_a_mark_before_three_digits_is_never_guessed_in_silence(read, text, values, doubt):
    data = read(text)
    assert data.frame["n"].tolist() == values
    assert any("--decimal" in warning for warning in data.warnings) == doubt


def test_missing_cells_are_not_zero(read):
    values = read("t,n\n1,5\n2,\n3,NA\n4,<5\n5,-9\n6,7\n", missing=["<5", "-9"]).frame["n"]
    np.testing.assert_array_equal(values, [5, np.nan, np.nan, np.nan, np.nan, 7])


def test_a_period_includes_the_whole_of_its_last_day(read):
    data = read(spelled(",", "", ".", "%Y-%m-%dT17:00:00"), start="2020-11-12", end=datetime.date(2020, 11, 13))
    assert data.frame["in_bed"].tolist() == CASES[1:3]


def test_duplicates_falls_and_stops_are_reported(read):
    totals = [10, 20, 30, 28, 50, 60, 70, 0, 0]
    rows = [f"2020-03-{day:02},{total}" for day, total in enumerate(totals, 1)]
    data = read("\n".join(["date,total_cases", *rows, rows[1]]))
    np.testing.assert_array_equal(data.frame["total_cases"], [*totals[:-2], np.nan, np.nan])
    for words in ("duplicate rows for 2020-03-02", "falls by 2 on 2020-03-04", "0 from 2020-03-08 on"):
        assert sum(words in warning for warning in data.warnings) == 1
    assert read("\n".join(["date,total_cases", *rows]), end="2020-03-03").warnings == []
    assert "different values: 2020-03-02" in read("\n".join(["date,n", *rows[:3], "2020-03-02,21"])).warnings[0]


def test_an_outbreak_that_ends_keeps_its_zeros(read):
    data = read("day,cases\n" + "".join(f"{k},{n}\n" for k, n in enumerate([1, 8, 40, 90, 35, 12, 0, 0])))
    assert data.frame["cases"].tolist()[-2:] == [0, 0]
    assert data.warnings == []


def test_a_table_with_dates_across_the_top(read):
    data = read("series,2020-03-01,2020-03-02\nCases,1,4\nDeaths,0,1\n")
    assert data.frame.iloc[:, 1:].to_dict("list") == {"cases": [1, 4], "deaths": [0, 1]}


def test_a_jhu_folder_sums_provinces_and_blanks_what_stops(tmp_path):
    tables = {
        "confirmed": ["North,Mu,1,2,100,200,300", "South,Mu,3,4,10,20,30", ",Atlantis,5,6,1,1,1"],
        "deaths": ["North,Mu,1,2,1,2,3", "South,Mu,3,4,0,0,1", "South,Mu,3,4,0,0,1", ",Atlantis,5,6,0,0,0"],
        "recovered": [",Mu,1,2,20,40,0", ",Atlantis,5,6,0,0,1"],
    }
    for name, rows in tables.items():
        header = "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20"
        (tmp_path / f"time_series_covid19_{name}_global.csv").write_text("\n".join([header, *rows]))
    data = fitting.read_data(tmp_path, where={"country": "mu"})
    assert list(data.frame.columns) == ["date", "confirmed", "deaths", "recovered", "active"]
    np.testing.assert_array_equal(
        data.frame.iloc[:, 1:], [[110, 1, 20, 89], [220, 2, 40, 178], [330, 4, *[np.nan] * 2]]
    )
    assert len(data.warnings) == 2
    assert "--where" in fitting.read_data(tmp_path).warnings[-1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("date,n\n", {}, "found no table"),
        ("1,3\n2,8\n", {}, "header row"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a table"),
        (b"PK\x03\x04 torn", {}, "not a readable xlsx"),
        ("t,n\n1,1,234\n2,5\n", {}, "line 2: 3 cells under 2 headings"),
        ('t,n\n1,"5\n2,6\n', {}, "never closed"),
        ("t,n,n\n1,2,3\n", {}, "two columns are named 'n'"),
        ("a,b\n5,1\n3,2\n9,3\n", {}, "--time"),
        ("date,n\n2020-02-28,1\n2020-02-29,2\n2020-02-30,3\n", {}, "line 4: '2020-02-30'"),
        ("date,n\n2020-01-01,1\n9999-12-31 24:00,2\n", {}, "line 3: .* is not a date"),
        ("date,n\n13/01/2020,1\n01/14/2020,2\n", {}, "no one order"),
        ("t,place\n1,Lazio\n", {"where": {"place": "Lazzio"}}, "did you mean 'Lazio'"),
        (CLEAN, {"start": "2021-01-01"}, "runs from 2020-11-11 to 2020-11-14"),
        (CLEAN, {"end": "soon"}, "expected a date"),
        (CLEAN, {"encoding": "klingon"}, "no such text encoding"),
    ],
)
def test_bad_input_names_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr("ocp.tables.grid.SIZE_LIMIT", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_the_command_prints_csv_that_no_spreadsheet_will_run(cli, tmp_path):
    (tmp_path / "a.csv").write_text("Note;Day;N\n=1+1;2;-1,5\nok;1;\n")
    outcome = cli("data", tmp_path / "a.csv")
    assert (outcome.status, outcome.out) == (0, "day,note,n\n1,ok,\n2,'=1+1,-1.5\n")
    assert cli("data", tmp_path / "a.csv", "--json").json["columns"]["n"] == [None, -1.5]
    assert cli("data", tmp_path / "a.csv", "--where", "note").status == 2
