import datetime

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem

MODEL = "time = {{ end = 30, start_date = 2021-01-01 }}\nstates.x = 0\ndynamics.x = 'w'\ninputs.w = {{ {} }}"
CSV = "date,doses\n2021-01-01,1000.5\n2021-01-11,2000\n2021-01-21,500\n"


def values(model, times):
    return [float(model.dynamics(t, 0, [], model.p)) for t in times]


@pytest.mark.parametrize(("kind", "expected"), [("step", [1, 1, 3, 3, 2, 2]), ("linear", [1, 2, 3, 2.5, 2, 2])])
def test_interpolation(kind, expected, compiled):
    model = compiled(MODEL.format(f"times = [2, 2021-01-11, 20], values = [1, 3, 2], interpolation = '{kind}'"))
    assert values(model, [0, 6, 10, 15, 20, 99]) == expected


def test_a_smooth_table_does_not_overshoot(compiled):
    model = compiled(MODEL.format("times = [0, 9, 10, 11, 30], values = [0, 0, 1, 50, 50], interpolation = 'smooth'"))
    curve = np.array(values(model, np.linspace(0, 30, 301)))
    assert (np.diff(curve) >= 0).all()
    assert curve[[0, 90, 100, 110, 300]].tolist() == [0, 0, 1, 50, 50]


@pytest.mark.parametrize(
    ("saved", "keys"),
    [
        (CSV, ""),
        ("date,doses\n44197,1000.5\n44207,2000\n44217,500\n", ""),
        (CSV.replace("\n", "\r\n").encode("utf-16"), ""),
        ("Deliveries\n\nDatum;Doses\n21.01.2021;500\n11.01.2021;2.000\n01.01.2021;1.000,5\nTotal;3.500,5\n", ""),
        ("day\tdoses\n0\t1000.5\n10\t2000\n20\t500\n25\t\n", ""),
        (CSV.replace("1,", "1T17:00:00,"), ""),
        ('when,other,Doses Given\n0,1,"1,000.5"\n10,1,2000\n20,1,500\n', ", time = 'when', column = 'doses given'"),
        ("t,site,w\n0,a,1000.5\n0,b,1\n10,a,2000\n20,a,500\n", ", where = { site = 'a' }"),
    ],
)
def test_a_column_of_a_file_beside_the_model(saved, keys, write):
    write(saved, "supply.csv")
    solution = ocp.simulate(ocp.load(write(MODEL.format(f"file = 'supply.csv'{keys}"))))
    assert solution.states["x"][-1] == pytest.approx(35_005, rel=1e-9)


@pytest.mark.parametrize(
    ("saved", "keys", "said"),
    [
        (CSV, "file = 'suply.csv'", "cannot read"),
        (CSV, "file = 'a.csv', column = 'dose'", "did you mean 'doses'"),
        (CSV, "file = 'a.csv', times = [0]", "either times and values, or a file"),
        (CSV.replace("2000", ""), "file = 'a.csv'", "line 3: a value is missing"),
        (CSV.replace("2000", "lots"), "file = 'a.csv'", "line 3: 'lots' is not a number"),
        (CSV.replace("01-11", "01-41"), "file = 'a.csv'", "line 3: '2021-01-41' is not a date"),
        (CSV.replace("01-11", "01-21"), "file = 'a.csv'", "lines 3 and 4 have the same time"),
        (CSV.replace("2021", "2020"), "file = 'a.csv'", "does not cover the start"),
        (CSV.replace("1000.5", "n/a"), "file = 'a.csv'", "does not cover the start"),
        ("date,w\n01/01/2021,1\n02/01/2021,2\n", "file = 'a.csv'", 'dates = "dmy"'),
        ("t,a,b\n0,1,2\n", "file = 'a.csv'", "say which `column`"),
        ("", "file = 'a.csv'", "empty"),
        ("", "times = [0, 1], values = [1]", "2 times, but 1 values"),
        ("", "times = [1, 0], values = [1, 2]", "increase"),
        ("", "times = [0], values = [inf]", "not finite"),
        ("", "times = [0], values = ['x']", "cannot depend on the state x"),
        ("", "times = [0], values = [1], interpolation = 'lineal'", "did you mean 'linear'"),
    ],
)
def test_a_bad_table_is_one_fault(saved, keys, said, write, faults):
    write(saved, "a.csv")
    [fault] = faults(MODEL.format(keys))
    assert fault.startswith("inputs.w")
    assert said in fault


def test_python_takes_a_file_or_pandas_columns(write):
    table = pd.read_csv(write(CSV, "a.csv"), parse_dates=["date"])
    for given in ({"times": table.date, "values": table.doses}, {"file": write(CSV, "a.csv"), "column": "doses"}):
        problem = ocp.Problem(end=30, start_date=datetime.date(2021, 1, 1))
        problem.state("x", 0)
        problem.dynamics(x=problem.input("w", **given))
        assert values(compile_problem(problem), [9.9, 10, 25]) == [1000.5, 2000, 500]


def test_public_data_with_rows_to_pick_rename_and_add(compiled, faults, write, tmp_path, monkeypatch):
    monkeypatch.setenv("OCP_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("OCP_CACHE_DIR", str(tmp_path / "cache"))
    model = """time = { end = 2, start_date = 2020-12-27 }
        groups.g = ["Valle d'Aosta", "P.A. Trento"]
        inputs.w = { file = "data:dpc/a.csv", column = "n", combine = "mean" }
        states.x = { over = "g", initial = "N" }
        dynamics.x = "w"
        [parameters.N]
        over = "g"
        file = "data:dpc/a.csv"
        where = { date = 2020-12-27 }
        rename = { Trento = "P.A. Trento" }
        combine = "sum"
    """
    (fault,) = faults(model)
    assert "ocp data download italy" in fault
    (tmp_path / "dpc").mkdir()
    rows = [(27, "Trento", 1), (27, "Valle d'Aosta", 3), (27, "TRENTO.", 5), (28, "Trento", 7)]
    write("date,region,n\n" + "".join(f"{d}/12/2020 17:00,{region},{n}\n" for d, region, n in rows), "dpc/a.csv")
    found = compiled(model)
    assert found.x0.tolist() == [3, 6]
    assert [float(found.dynamics(t, 0, [], found.p)[0]) for t in (0.5, 1.5)] == [3, 7]
    assert "within the data folder" in faults(model.replace("dpc/", "../"))[0]
