"""PEtab problems: the collection's values, closed forms, and what is refused."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitting
import ocp
from fitting.petab.estimation import prepare
from fitting.petab.tables import read_tables
from ocp.model.files.sbml.exporting import export_sbml

pytestmark = pytest.mark.slow

# Log likelihood and chi² at the nominal values.
NOMINAL = {
    "Bertozzi_PNAS2020": (-158.8642679, 21.998897),
    "Boehm_JProteomeRes2014": (-138.2219977, 47.976544),
    "Giordano_Nature2020": (-287.6277614, 9.27947e-7),
    "Okuonghae_ChaosSolitonsFractals2020": (-470490.6059, 940812.13),
    "Rahman_MBS2016": (-21.1534900, 0.03580743),
}
TIMES = np.array([0, 1, 2, 3, 5.0])
SEEN = np.array([9.5, 6.6, 3.4, 2.4, 0.9])


@pytest.mark.parametrize("name", NOMINAL)
def test_the_collection_at_its_nominal_values(name, real, cli):
    statistics = cli("fit", next(real(f"petab/{name}").glob("*.yaml")), "--evaluate", "--json").json["statistics"]
    assert statistics["log_likelihood"] == pytest.approx(NOMINAL[name][0], rel=1e-8)
    assert statistics["chi2"] == pytest.approx(NOMINAL[name][1], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "starts"), [("Bertozzi_PNAS2020", 3), ("Rahman_MBS2016", 4), ("Boehm_JProteomeRes2014", 40)]
)
def test_scattered_starts_reach_the_nominal_likelihood(name, starts, real, tmp_path):
    for file in real(f"petab/{name}").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    table = pd.read_csv(path := next(tmp_path.glob("param*.tsv")), sep="\t")
    table.assign(nominalValue=table["nominalValue"].where(table["estimate"] == 0)).to_csv(path, sep="\t", index=False)
    fit = fitting.fit(next(tmp_path.glob("*.yaml")), starts=starts, profile=False, workers=1)
    assert fit.statistics.log_likelihood >= NOMINAL[name][0] - 1e-6


@pytest.fixture
def petab(tmp_path):
    """Decay of x from 10 at the rate k. A table is a list of rows, or changes to the usual one's columns."""

    def write(jump=None, **changes):
        problem = ocp.Problem(end=5)
        problem.parameter("k", 9)
        problem.parameter("when", 2.5)
        problem.state("x", 10)
        problem.dynamics(x="-k * x")
        if jump:
            problem.jump("when", jump)
        (tmp_path / "model.xml").write_text(export_sbml(problem).text)
        bounds = {"parameterScale": "log10", "lowerBound": 0.01, "upperBound": 100, "estimate": 1}
        tables = {
            "parameter": {"parameterId": ["k", "sd"], "nominalValue": [0.5, 0.3], **bounds},
            "condition": {"conditionId": ["c"]},
            "observable": {"observableId": ["y"], "observableFormula": "x", "noiseFormula": "sd"},
            "measurement": {"observableId": "y", "simulationConditionId": "c", "measurement": SEEN, "time": TIMES},
        }
        for name, columns in tables.items():
            pd.DataFrame(columns | changes.get(name, {})).to_csv(tmp_path / f"{name}.tsv", sep="\t", index=False)
        listed = "".join(f"  {name}_files: [{name}.tsv]\n" for name in list(tables)[1:])
        text = f"format_version: 1\nparameter_file: parameter.tsv\nproblems:\n- sbml_files: [model.xml]\n{listed}"
        (tmp_path / "decay.yaml").write_text(changes.get("yaml", str)(text))
        return tmp_path / "decay.yaml"

    return write


def log_likelihood(path):
    return fitting.evaluate(path).statistics.log_likelihood


@pytest.mark.parametrize("scale", ["lin", "log", "log10"])
@pytest.mark.parametrize("law", ["normal", "laplace"])
def test_noise_and_its_gradient(petab, scale, law):
    observable = {"observableTransformation": scale, "noiseDistribution": law, "noiseFormula": "sd * (1 + y / 10)"}
    mean = 10 * np.exp(-TIMES / 2)
    sigma, density = 0.3 * (1 + mean / 10), (stats.norm if law == "normal" else stats.laplace).logpdf
    unit = math.log(10) if scale == "log10" else 1
    expected = (
        density(SEEN, mean, sigma)
        if scale == "lin"
        else density(np.log(SEEN), np.log(mean), sigma * unit) - np.log(SEEN)
    )
    path = petab(observable=observable)
    assert log_likelihood(path) == pytest.approx(expected.sum(), rel=1e-7)
    likelihood = prepare(read_tables(path), False, {}, [])[2]
    slopes, errors = likelihood._linearised(likelihood.point(likelihood.guess, 3), reweighted=True)
    misfits = [[likelihood.point(likelihood.guess + s * h, 3).misfit for s in (1, -1)] for h in 1e-5 * np.eye(2)]
    assert 2 * errors @ slopes == pytest.approx([(up - down) / 2e-5 for up, down in misfits], rel=1e-4)


def test_conditions_and_placeholders(petab):
    path = petab(
        parameter={"parameterId": ["fast", "gain"]},
        condition={"conditionId": ["a", "b"], "k": ["fast", 0.25], "x": ["", 4]},
        observable={
            "observableFormula": "observableParameter1_y * x + observableParameter2_y * time",
            "noiseFormula": "noiseParameter1_y",
        },
        measurement={
            "simulationConditionId": list("aabbb"),
            "observableParameters": ["gain;0"] * 3 + ["2; 1"] * 2,
            "noiseParameters": [1, 2, "gain", 4, 5],
        },
    )
    x = np.array([10, 10, 4, 4, 4]) * np.exp(-np.array([0.5, 0.5, 0.25, 0.25, 0.25]) * TIMES)
    mean = np.array([0.3, 0.3, 0.3, 2, 2]) * x + np.array([0, 0, 0, 1, 1]) * TIMES
    assert log_likelihood(path) == pytest.approx(stats.norm.logpdf(SEEN, mean, [1, 2, 0.3, 4, 5]).sum(), rel=1e-7)


def test_estimates_and_intervals_of_a_line_through_logarithms(petab, tmp_path):
    path = petab(observable={"observableTransformation": "log"})
    fall = np.log(10 / SEEN)
    k = TIMES @ fall / (TIMES @ TIMES)
    sd = math.sqrt(np.mean((fall - k * TIMES) ** 2))
    fit = fitting.fit(path, starts=3, profile=False)
    assert fit.values == pytest.approx({"k": k, "sd": sd}, rel=1e-5)
    errors = [estimate.standard_error for estimate in fit.parameters.values()]
    assert errors == pytest.approx([sd / math.sqrt(TIMES @ TIMES), sd / math.sqrt(10)], rel=1e-4)
    assert ocp.simulate(fit.problem).at([1])["x"].item() == pytest.approx(10 * math.exp(-k), rel=1e-5)
    profiled = fitting.fit(path, starts=1, profile=True).parameters["k"]
    reach = sd * math.sqrt(5 * math.expm1(stats.chi2.ppf(0.95, 1) / 5) / (TIMES @ TIMES))
    assert (k - profiled.low, profiled.high - k) == pytest.approx((reach, reach), rel=0.02)


def test_laplace_noise_finds_the_median(petab):
    path = petab(
        observable={"observableFormula": "k", "noiseDistribution": "laplace"}, parameter={"parameterScale": "lin"}
    )
    assert fitting.fit(path, starts=2, profile=False).values == pytest.approx({"k": 3.4, "sd": 2.56}, rel=1e-4)


def test_the_time_of_an_event_is_estimated(petab):
    truth = np.where(TIMES < 2.7, 10 * np.exp(-TIMES / 2), 10 * np.exp(-TIMES / 2) + 5 * np.exp(-(TIMES - 2.7) / 2))
    parameter = {
        "parameterId": ["k", "when"],
        "nominalValue": [0.4, 2.3],
        "lowerBound": [0.1, 2.1],
        "upperBound": [2, 2.9],
    }
    path = petab(
        {"x": "x + 5"}, parameter=parameter, observable={"noiseFormula": 0.1}, measurement={"measurement": truth}
    )
    assert fitting.fit(path, starts=1, profile=False).values == pytest.approx({"k": 0.5, "when": 2.7}, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measurement": {"preequilibrationConditionId": "c"}}, "measurement.tsv, line 2: preequilibration is not"),
        ({"measurement": {"time": [0, 1, 2, 3, "inf"]}}, "line 6: a measurement at steady state"),
        ({"measurement": {"measurement": "1,5"}}, "must be a number"),
        ({"measurement": {"observableId": "z"}}, "not valid PEtab"),
        ({"measurement": {"simulationConditionId": "z"}}, "not valid PEtab"),
        ({"measurement": {"noiseParameters": 1}}, "1 values for 0 places"),
        ({"parameter": {"objectivePriorType": "normal"}}, "objectivePriorType"),
        ({"parameter": {"parameterScale": "sqrt"}}, "not valid PEtab"),
        ({"parameter": {"parameterId": ["k", "k"]}}, "given twice"),
        ({"parameter": {"lowerBound": 200}}, "not valid PEtab"),
        ({"condition": {"kk": [1]}}, "kk, which is neither in the model"),
        ({"condition": {"k": [1]}}, "also in the parameter table"),
        ({"observable": {"observableFormula": "xx"}}, "did you mean 'x'"),
        ({"observable": {"observableFormula": "__import__('os').getcwd()"}}, "observableFormula"),
        ({"observable": {"observableFormula": "9^9^9^9"}}, "not a finite number"),
        ({"observable": {"noiseDistribution": "cauchy"}}, "not valid PEtab"),
        ({"yaml": lambda text: text.replace("version: 1", "version: 2.0.0")}, "version '2.0.0' is not supported"),
        ({"yaml": lambda text: text.replace("model.xml", "'file:///model.xml'")}, "nothing is fetched"),
        ({"yaml": lambda text: text + "a: &a [1]\nb: *a"}, "aliases"),
        ({"yaml": lambda text: text + "a: !!python/name:math.pi"}, "not valid YAML"),
        ({"yaml": lambda text: text + "a: " + "[" * 5000}, "nesting"),
    ],
)
def test_refusals(petab, changes, message):
    with pytest.raises(ocp.InputError, match=message):
        fitting.evaluate(petab(**changes))
