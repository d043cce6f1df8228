"""What cannot be imported is named, and a stranger's file does no harm."""

import sys

import pytest

import ocp
from ocp.model.files.sbml import document, mathml

GROWTH = {"parameters": {"x": 1, "k": 1}, "rates": {"x": "k * x"}}


def event(trigger, **keys):
    return [{"trigger": trigger, "assignments": {"k": "0"}, **keys}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": event("x > 2")}, "the event e1 is triggered by the value of x.*this affects x"),
        ({"events": event("sin(time) > 0")}, "not a few comparisons of time"),
        ({"events": event("time > 1", delay="x")}, "a delay that is not known"),
        ({"events": event("time > 1", priority="x")}, "priority"),
        ({"events": event("time > 1 && time < 2", delay="3", persistent=False)}, "not persistent"),
        ({"rates": {"x": "delay(x, x)"}}, "a delay is not constant"),
        ({"rates": {"x": "missing"}}, "'missing' is used, but not declared"),
        ({"rates": {"x": "f(x)"}}, "the function f, which has no definition"),
        ({"rates": {"x": "f(x)"}, "functions": {"f": "lambda(a, f(a))"}}, "calls itself"),
        ({"rates": {"x": "INF * x"}}, "infinity"),
        ({"parameters": {"x": 1, "k": None}}, "k has no value"),
        ({"rules": {"k": "k + 1"}}, "defined by itself"),
        ({"initial": {"k": "x", "x": "k"}}, "defined by itself"),
        ({"rules": {"x": "1"}}, "two rules"),
        ({"algebraic": ["k - 2"]}, "no variable of its own"),
        ({"species": {"A": 1}, "reactions": [({"A": 1}, {}, None)]}, "the reaction r1 has no formula"),
    ],
)
def test_what_affects_a_state_is_refused(sbml, changes, message):
    with pytest.raises(ocp.ModelError, match=message):
        ocp.load(sbml(**(GROWTH | changes)))


def test_what_affects_no_state_is_left_out_with_all_that_uses_it(sbml, cli, tmp_path):
    events = [{"trigger": "x > 2", "assignments": {"when": "time"}}]
    path = sbml({}, {"x": 1, "when": 0, "twice": None}, events=events, rates={"x": "x"}, rules={"twice": "2 * when"})
    outcome = cli("import", path, tmp_path / "out.toml", "--json")
    (warning,) = outcome.json["warnings"]
    assert "when, twice left out" in warning and warning in outcome.err
    assert "# Warning: when, twice" in (text := (tmp_path / "out.toml").read_text()) and "twice =" not in text


def _edited(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return path


def test_fast_reactions_and_packages_are_refused(sbml):
    path = sbml({"A": 1}, reactions=[({"A": 1}, {}, "A")])
    _edited(_edited(path, "version2", "version1"), 'version="2"', 'version="1"')
    with pytest.raises(ocp.ModelError, match="the reaction r1 is fast"):
        ocp.load(_edited(path, "reversible=", 'fast="true" reversible='))
    comp = '<listOfSubmodels xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/></model>'
    with pytest.raises(ocp.ModelError, match="package 'comp'"):
        ocp.load(_edited(path, "</model>", comp))


def test_entities_are_never_read(sbml, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("swordfish")
    path = _edited(sbml(**GROWTH), "<model", '<model name="&x;"')
    with pytest.raises(ocp.ModelError, match="DOCTYPE") as caught:
        ocp.load(_edited(path, "<sbml", f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{secret.as_uri()}">]><sbml'))
    assert "swordfish" not in str(caught.value)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("<apply><minus/>" * 300 + "<ci>x</ci>" + "</apply>" * 300, "levels of nesting"),
        ("<apply><plus/>" + "<ci>x</ci>" * 5000 + "</apply>", "terms in one sum"),
        ("<apply><exp/>" * 150 + "<ci>x</ci>" + "</apply>" * 150, "nested"),
        ("<ci>x</ci", "not valid XML"),
        ("<apply><int/><ci>x</ci></apply>", "not valid SBML"),
    ],
    ids=lambda text: text[:20],
)
def test_limits_and_broken_files(sbml, formula, message):
    with pytest.raises(ocp.ModelError, match=message):
        ocp.load(_edited(sbml(**GROWTH), "<ci> k </ci>", formula))


def test_the_longest_sum_is_read(sbml):
    formula = "<apply><plus/>" + "<ci>k</ci>" * (document.MAX_TERMS - 10) + "</apply>"
    assert ocp.load(_edited(sbml(**GROWTH), "<ci> k </ci>", formula))["x"].name() == "x"


@pytest.mark.slow
def test_functions_that_double_at_each_level_are_refused(sbml):
    functions = {"f0": "lambda(a, sin(a))"} | {
        f"f{k}": f"lambda(a, f{k - 1}(a) / f{k - 1}(a + 1))" for k in range(1, 60)
    }
    with pytest.raises(ocp.ModelError, match="more than the limit"):
        ocp.load(sbml({}, {"x": 1}, functions=functions, rates={"x": "f59(x)"}))


def test_many_calls_of_a_large_function_are_refused(sbml, monkeypatch):
    monkeypatch.setattr(mathml, "MAX_TOTAL", 5000)
    functions = {"f": f"lambda(a, {' + '.join(['sin(cos(exp(a)))'] * 15)})"}
    with pytest.raises(ocp.ModelError, match="the formulas have more than the limit"):
        ocp.load(
            sbml({}, {f"x{k}": 1 for k in range(60)}, functions=functions, rates={f"x{k}": "f(1)" for k in range(60)})
        )


def test_names_stay_text(sbml, cli, tmp_path):
    name = "a&quot; }&#10;[states]&#10;evil = 1 \\ é"
    path = _edited(sbml({"A": 1}, reactions=[({"A": 1}, {}, "A")]), 'id="A"', f'id="A" name="{name}"')
    path.write_bytes(_edited(path, 'id="r1"', f'id="r1" name="{name}"').read_text().encode("utf-16"))
    assert cli("import", path, tmp_path / "out.toml").status == 0
    model = ocp.simulate(ocp.load(tmp_path / "out.toml"))._model
    assert model.state_names == ("A",) and model.labels["A"] == 'a" } [states] evil = 1 \\ é'


def test_an_edited_file_is_not_replaced(sbml, cli, tmp_path):
    path, out = sbml(**GROWTH), tmp_path / "out.toml"
    assert cli("import", path, out).status == 0
    assert cli("import", path, out, "--end", 7).status == 0 and "end = 7\n" in out.read_text()
    out.write_text(edited := out.read_text() + "# mine\n")
    assert cli("import", path, out).status == 2 and out.read_text() == edited
    assert cli("import", path, path, "--force").status == 2
    assert cli("import", path, out, "--force").status == 0 and "mine" not in out.read_text()


def test_without_the_library_the_error_says_what_to_install(sbml, cli, monkeypatch):
    path = sbml(**GROWTH)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    outcome = cli("simulate", path)
    assert outcome.status == 2 and "pip install 'epiocp[exchange]'" in outcome.err
