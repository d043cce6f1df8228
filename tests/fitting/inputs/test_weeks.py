import pytest

from ocp import InputError

ISO = ["2020-12-20", "2020-12-27", "2021-01-03", "2021-01-10"]
MMWR = ["2020-12-19", "2020-12-26", "2021-01-02", "2021-01-09"]
MONTHS = ["2020-11-30", "2020-12-31", "2021-01-31", "2021-02-28"]
WEEK_NUMBERS, MONTH_NUMBERS = (
    [(2020, 51), (2020, 52), (2020, 53), (2021, 1)],
    [(2020, 11), (2020, 12), (2021, 1), (2021, 2)],
)


def table(header, form, numbers, values=(1, 2, 3, 4)):
    rows = [f"{form.format(*pair)},{value}" for pair, value in zip(numbers, values, strict=True)]
    return "\n".join([f"{header},n", *rows])


def dates(data):
    return data.frame[data.time].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("header", "form", "expected"),
    [
        ("REGION,YEAR,WEEK", "North,{},{}", ISO),
        ("Meldewoche,Meldejahr", "{1},{0}", ISO),
        ("ISO_YEAR,ISO_WEEK", "{},W{:02}", ISO),
        ("season,week", "2020/21,{1}", ISO),
        ("season,year,week", "2020-21,{},{}", ISO),
        ("MMWR Year,MMWR Week", "{},{}", MMWR),
        ("country,year_week", "Utopia,{}-{:02}", ISO),
        ("period", "{}-{:02}", ISO),
        ("week", "{}{:02}", ISO),
        ("yearweek", "{}{}", ISO),
        ("epiweek", "{}{:02}", MMWR),
        ("KW", "{1}/{0}", ISO),
        ("when", "Week {1} {0}", ISO),
        ("week", "{}W{:02}", ISO),
    ],
)
def test_weeks_keep_their_year(read, header, form, expected):
    for order in (1, -1):
        data = read(table(header, form, WEEK_NUMBERS[::order], (1, 2, 3, 4)[::order]))
        assert dates(data) == expected and data.frame["n"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("header", "form"),
    [("year,month", "{},{}"), ("month", "{}-{:02}"), ("date", "{}-{:02}"), ("month", "{}{:02}"), ("time", "{}M{:02}")],
)
def test_months_keep_their_year(read, header, form):
    assert dates(read(table(header, form, MONTH_NUMBERS))) == MONTHS


def test_a_total_or_a_typing_error_does_not_lose_the_year(read):
    text = table("year,week", "{},{}", WEEK_NUMBERS)
    for last in ("Total,,10", "8081,157,10", ",157,10", "2021,NA,10"):
        assert dates(read(f"{text}\n{last}")) == ISO
    with pytest.raises(InputError, match="line 6"):
        read(f"{text}\n2021,62,5")


def test_months_by_name_and_a_year_that_is_printed_once(read):
    assert dates(read("Year,Month,n\n2020,Nov,1\n,December,2\n2021,Jan.,3\n,févr,4\n")) == MONTHS
    assert dates(read("month,n\nNov 2020,1\nDec-2020,2\nJanuary 2021,3\n2021 Feb,4\n")) == MONTHS


def test_week_53_tells_the_system(read):
    assert dates(read("year,week,n\n2014,53,1\n2015,1,2\n")) == ["2015-01-03", "2015-01-10"]
    assert dates(read("year,week,n\n2015,52,1\n2016,1,2\n")) == ["2016-01-02", "2016-01-09"]
    assert dates(read("epiweek,n\n201553,1\n201601,2\n")) == ["2016-01-03", "2016-01-10"]
    assert dates(read(table("week", "{}-W{:02}", WEEK_NUMBERS), weeks="mmwr")) == MMWR
    with pytest.raises(InputError, match="line 3: 2021 has no ISO week 53"):
        read("year,week,n\n2021,52,1\n2021,53,2\n")


def test_naming_the_week_column_does_not_lose_the_year(read):
    assert dates(read(table("year,week", "{},{}", WEEK_NUMBERS), time="week")) == ISO
    assert read("year,week,n\n2020,1,5\n2020,2,6\n", time="week").frame["week"].tolist() == [1, 2]


@pytest.mark.parametrize("text", ["week,n\n51,1\n52,2\n1,3\n2,4\n", "month,n\n2,1\n1,2\n12,3\n11,4\n"])
def test_a_turn_of_the_year_without_a_year_is_refused(read, text):
    with pytest.raises(InputError, match=r"line 4.*no column gives the year"):
        read(text)


def test_weeks_that_just_count_on_stay_numbers(read):
    rows = "".join(f"{town},{week},5\n" for town in "ab" for week in range(1, 53))
    assert read("town,week,n\n" + rows).frame["week"].max() == 52
    assert read("year,week,n\n2020,53,1\n2021,54,2\n").frame["week"].tolist() == [53, 54]


@pytest.mark.parametrize("missing", ["NA", "", "-"])
def test_leading_missing_values_do_not_move_the_header(read, missing):
    weeks = [(2020, week) for week in range(10, 17)]
    data = read(table("country,year_week", "Utopia,{}-{}", weeks, [missing] * 5 + [8, 9]))
    assert list(data.frame) == ["year_week", "country", "n"] and len(data.frame) == 7
    rows = "".join(f"{name},{missing or 'NA'},{missing or 'NA'}\n" for name in "abcd")
    assert read(f"series,2020-03-01,2020-03-02\n{rows}e,1,2\n").frame["e"].tolist() == [1, 2]


def test_a_growing_measurement_does_not_look_cumulative(read):
    assert read("t,y\n" + "".join(f"{t},{0.1 * t - 0.2 * (t == 9)}\n" for t in range(15))).warnings == []


def test_monthly_counts_past_their_peak_do_not_look_cumulative(read):
    assert read("date,cases\n2022-01-31,2564\n2022-02-28,38514\n2022-03-31,302083\n2022-04-30,206279\n").warnings == []
