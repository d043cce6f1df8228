import copy
import json
import re
import tomllib
from pathlib import Path

import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.catalogue import bundled_models
from ocp.model.files.reader import MAX_BYTES

SIR = """\
name = "sir"
[time]
end = 100
[parameters]
beta = 0.5
gamma = 0.25
N = 1e6
[states]
S = "N - 100"
I = { initial = 100, min = 0, max = "0.1 * N" }
[controls]
u = { min = 0, max = 0.5 }
[definitions]
force = "beta * (1 - u) * S * I / N"
[dynamics]
S = "-force"
I = "force - gamma * I"
[objective]
running = "u"
[constraints]
path = ["u * S <= 0.3 * N"]
terminal = ["I <= 10"]
integral = ["u <= 40"]
"""
FORMAT_1 = Path(__file__).parent / "format-1" / "everything.toml"


def test_a_model_means_what_it_says(compiled):
    model = compiled(SIR)
    point = (0, [5e5, 1000], 0.2, model.p)
    assert model.x0.tolist() == [999_900, 100]
    assert model.x_bounds[1][1] == 1e5
    assert model.dynamics(*point).elements() == pytest.approx([-200, -50])
    assert float(model.path.function(*point)) == pytest.approx(-2e5)
    assert float(model.terminal.function(point[1], model.p)) == 990
    assert (float(model.integral.function(*point)), float(model.integral_limits(model.p))) == (0.2, 40)


@pytest.mark.parametrize(
    "saved",
    [
        SIR.encode("utf-8-sig"),
        SIR.encode("utf-16"),
        SIR.replace("\n", "\r\n").encode("utf-8-sig"),
        SIR.replace("\n", "\r"),
        SIR.replace(" = ", "\u00a0= "),
        SIR.replace("-", "−").replace("0.25", "25e−2"),
        SIR.replace("beta", "β").replace("gamma", "lambda").replace("force", "λ1"),
        SIR.replace("beta", "Φ").replace("gamma", "ϕ").replace("force", "φ"),
        SIR.replace("beta", "pi").replace("gamma", "t").replace("force", "tf").replace("N", "exp"),
        SIR.replace("beta", "in").replace("gamma", "sum").replace("force", "for"),
        SIR.replace('force = "', 'force = "later"\nlater = "last"\nlast = "'),
        SIR.replace('["I <= 10"]', '"10 ≥ I"').replace("u <= 40", "40 >= u"),
        SIR.replace("end = 100", "start_date = 2020-01-01\nend = 2020-04-10"),
    ],
)
def test_other_spellings_read_the_same(saved, compiled, numbers):
    assert numbers(compiled(saved)) == numbers(compiled(SIR))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("gamma * I", "gama * I", "dynamics.I: unknown name 'gama' (did you mean 'gamma'?)"),
        ("beta * (1", "Beta * (1", "definitions.force: unknown name 'Beta' (did you mean 'beta'?)"),
        ("[objective]", "[objectve]", "objectve: unknown key (did you mean 'objective'?)"),
        ("initial = 100", "inital = 100", "states.I.inital: unknown key (did you mean 'initial'?)"),
        ("max = 0.5", "upper = 0.5", "controls.u.upper: unknown key (did you mean 'max'?)"),
        ("running", "minimize", "minimised unless"),
        ("end = 100", "", "time.end: missing"),
        ("end = 100", "end = true", "time.end: expected a number"),
        ("end = 100", "end = 0", "after time.start"),
        ("end = 100", "end = inf", "time.end: must be finite"),
        ("end = 100", "end = 2021-01-01", "no time.start_date"),
        ("end = 100", "end = { mn = 1 }", "time.end.mn: unknown key (did you mean 'min'?)"),
        ("end = 100", "end = { min = 5, max = 2 }", "time.end: min (5) is above max (2)"),
        ("end = 100", "end = 2.5\ndiscrete = true", "whole number of steps"),
        ("end = 100", "end = 1e12\ndiscrete = true", "up to 1,000,000"),
        ("end = 100", "end = { max = 9 }\ndiscrete = true", "needs a fixed end"),
        ("end = 100", "end = 9\nstart = 2020-01-01", "belongs in start_date"),
        ("end = 100", 'end = 9\nstart_date = "01/02/2020"', "such as 2020-11-01"),
        ("beta = 0.5", "beta = nan", "parameters.beta: expected a finite number"),
        ("beta = 0.5", "beta = [1, 2]", "`over` a group"),
        ("beta = 0.5", "beta = 1" + "0" * 400, "too large"),
        ("beta = 0.5", 'beta = "1 / (gamma - 0.25)"', "parameters.beta: the value is inf"),
        ("beta = 0.5", 'beta = "0.5 * exp(-t)"', "cannot depend on time"),
        ("beta = 0.5", 'beta = "b"\nb = "beta"', "defined by itself"),
        ("beta = 0.5", "beta = 1/2", "line 5, 'beta = 1/2'; expressions and other text need quotes"),
        ("beta = 0.5", "beta = .5", "digit on each side"),
        ("beta = 0.5", "beta = 0,5", "decimal point"),
        ("beta = 0.5", "beta = 0.5\nbeta = 1", "given twice"),
        ("beta = 0.5", "beta = 0.5\nbeta-2 = 1", "'beta-2' is not a name"),
        ('"u"', "“u”", "straight quotes"),
        ('S = "-force"', 'dS/dt = "-force"', "bare name"),
        ('S = "-force"', "", "no equation for the state S"),
        ('S = "-force"', 'S = "-force"\nR = "I"', "dynamics: 'R' is not a state"),
        ("N - 100", "N - I", "states.S.initial: cannot depend on the state I"),
        ("N - 100", "1 / (N - 1e6)", "states.S.initial: the value is inf"),
        ("initial = 100", "guess = [1, 2, 3]", "[first, last]"),
        ("initial = 100", "guess = inf", "states.I.guess"),
        ("min = 0, max = 0.5", "min = 1, max = 0.5", "controls.u: min (1) is above max (0.5)"),
        ("max = 0.5", "hold = -7", "controls.u.hold"),
        ("max = 0.5", "max_rate = 0", "controls.u.max_rate"),
        ("u = { min = 0, max = 0.5 }", "u = [0, 0.5]", "controls.u: expected a table"),
        ("u = { min", "beta = {}\nu = { min", "already declared in parameters"),
        ('running = "u"', 'terminal = "u"', "objective.terminal: cannot depend on the control u"),
        ("I <= 10", "I < 10", "constraints.terminal[1]: a constraint needs one of"),
        ("I <= 10", "I = 10", "needs one of"),
        ("I <= 10", "0 <= I <= 10", "two constraints"),
        ("u <= 40", "u <= I", "limit of an integral"),
        ("[objective]", '[[flows]]\nfrom = "S"\nrate = 1\n[objective]', "also has flows"),
        ("[objective]", '[epidemic]\ninfected = ["i"]\n[objective]', "did you mean 'I'"),
        ("[objective]", '[fit]\nnoise = "poison"\n[objective]', "did you mean 'poisson'"),
        ("[objective]", "[fit.estimate]\nI = {}\n[objective]", "initial value as a parameter"),
        ('name = "sir"', "format = 2", "upgrade"),
    ],
)
def test_one_mistake_is_one_fault_that_says_where(old, new, said, faults):
    assert old in SIR
    [fault] = faults(SIR.replace(old, new, 1))
    assert said in fault


def test_faults_of_every_kind_are_reported_together(write, cli):
    text = SIR.replace("gamma * I", "gama * I").replace("running", "runing").replace("max = 0.5", "max = -1")
    outcome = cli("simulate", write(text.replace("I <= 10", "I <=")))
    assert (outcome.status, outcome.out) == (2, "")
    for part in ("model.toml: 4 faults", "dynamics.I", "objective.runing", "controls.u", "constraints.terminal[1]"):
        assert part in outcome.err


def test_the_list_of_faults_is_short_and_printable(faults):
    found = faults(SIR + "".join(f'"k{k}\\u001b{"x" * 900}" = 1\n' for k in range(500)))
    assert len(found) == 51
    assert all(fault.isprintable() and len(fault) < 700 for fault in found)


@pytest.mark.slow
def test_a_sum_of_a_thousand_terms_and_a_chain_of_a_thousand_definitions(write):
    chain = "\n".join(f'd{k} = "d{k + 1}"' for k in range(1000))
    total = " + ".join(f"{k} * d0" for k in range(1, 1001))
    text = f'time.end = 2\nstates.x = 0\ndynamics.x = "{total}"\n[definitions]\n{chain}\nd1000 = "t"'
    assert ocp.simulate(ocp.load(write(text))).states["x"][-1] == pytest.approx(500_500 * 2)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"#" * (MAX_BYTES + 1), "larger than the limit"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"a" + b".a" * 100_000 + b" = 1", "nested too deeply"),
        (b'a = """' + b'\\"""' * 50_000, "not valid TOML"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        ("# é\n".encode("cp1252"), "line 1: the text is not UTF-8"),
        (bytes(range(128)), "UTF-8"),
        (b"", "no states"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_model_is_refused(content, said, write):
    with pytest.raises(ocp.InputError, match=said):
        ocp.load(write(content))


def test_what_is_no_file_is_refused(tmp_path):
    for given, said in [("italy-vacination", "did you mean 'italy-vaccination'"), (tmp_path, "folder"), (None, "path")]:
        with pytest.raises(ocp.InputError, match=said):
            ocp.load(given)


def test_every_bundled_model_loads():
    offline = [name for name, path in bundled_models().items() if '"data:' not in path.read_text(encoding="utf-8")]
    assert all(compile_problem(ocp.load(name)).description for name in offline)


def test_format_1_keeps_its_meaning():
    model = compile_problem(ocp.load(FORMAT_1))
    assert model.state_names == ("S[0-19]", "S[20+]", "I[0-19]", "I[20+]", "R[0-19]", "R[20+]", "doses")
    assert model.control_names == ("v[0-19]", "v[20+]", "u")
    assert model.x0.tolist() == [990, 2970, 10, 30, 0, 0, 5]
    assert (model.start, model.end, model.z_bounds[0].tolist(), model.z_bounds[1].tolist()) == (1, 40, [0, 21], [9, 61])
    assert model.breakpoints.tolist() == [1, 8, 11, 15, 31]
    assert (model.hold.tolist(), model.max_rate[2], model.u_default.tolist()) == ([0, 0, 7], 0.05, [0, 0, 0.1])
    assert model.epidemic.infected == ("I[0-19]", "I[20+]")
    assert model.observations.estimated == {"β0": (0, 1)}
    # Worked by hand: β = 0.025 and the forces of infection are 0.02 * (0.8 + 0.4) and 0.02 * (0.1 + 1).
    x = [800, 2000, 100, 600, 100, 400, 50]
    point = (16, x, [0.01, 0.02, 0.2], model.p)
    assert model.dynamics(*point).elements() == pytest.approx([-26, -83.2, -5.8, -106, 33, 190, 48])
    assert float(model.running(*point)) == pytest.approx(700 + 1.5 * 0.04)
    assert float(model.terminal_cost(x, model.p)) == 45
    assert model.path.function(*point).elements() == pytest.approx([48 - 60, -400, -900])
    assert model.terminal.function(x, model.p).elements() == pytest.approx([650])
    assert model.observations.function(*point).elements() == pytest.approx([700, 63.2])


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def places(value, path=()):
    for key, part in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield (*path, key)
        yield from places(part, (*path, key))


@pytest.mark.slow
def test_a_wrong_type_anywhere_is_a_fault_and_never_a_crash(write):
    for sheet in FORMAT_1.parent.glob("*.csv"):
        write(sheet.read_bytes(), sheet.name)
    document = tomllib.loads(re.sub(r"(?m)^(β\w*)", r'"\1"', FORMAT_1.read_text(encoding="utf-8")))
    wrong = [True, -1, 0, 10**400, float("nan"), float("inf"), "", "age", "S", [], [[]], ["x", 1], {}, {"a": {}}]
    wrong += [document["time"]["start_date"], None]
    refused = 0
    for count, path in enumerate(places(document)):
        value = wrong[count % len(wrong)]
        changed = holder = copy.deepcopy(document)
        for key in path[:-1]:
            holder = holder[key]
        holder.pop(path[-1]) if value is None else holder.__setitem__(path[-1], value)
        try:
            ocp.load(write("\n".join(f"{key} = {as_toml(part)}" for key, part in changed.items())))
        except ocp.ModelError as error:
            assert error.faults
            refused += 1
    assert refused > 100
