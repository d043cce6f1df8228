"""Published models and the SBML Test Suite, against the values that come with them."""

import libsbml
import numpy as np
import pandas as pd
import pytest

import ocp

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*left out")]


def test_biomodels_follow_their_tables(public, courses):
    errors = {}
    for path in sorted(public("sbml").glob("*.xml")):
        table = pd.read_csv(path.with_suffix(".csv"), index_col="time")
        found = courses(ocp.load(path).with_values(tf=table.index[-1]), table.index)
        errors[path.stem] = max(np.abs(found[c] - table[c]).max() / (table[c].abs().max() or 1) for c in table)
    assert len(errors) >= 15
    assert {name: error for name, error in errors.items() if not error < 1e-5} == {}


def _passes(path, courses):
    lines = path.with_name(f"{path.stem}-settings.txt").read_text().splitlines()
    settings = {key.strip(): value.replace(",", " ").split() for key, _, value in (x.partition(":") for x in lines)}
    table = pd.read_csv(path.with_name(f"{path.stem}-results.csv"), index_col=0).rename(columns=str.strip)
    found = courses(ocp.load(path).with_values(tf=table.index[-1]), table.index)
    document = libsbml.readSBMLFromFile(str(path))
    for name in settings["variables"]:
        values = found[name]
        if species := document.getModel().getSpecies(name):
            power = (name in settings["amount"]) - species.getHasOnlySubstanceUnits()
            values = values * found[species.getCompartment()] ** power
        allowed = float(settings["absolute"][0]) + float(settings["relative"][0]) * table[name].abs()
        if not (np.abs(values - table[name]) <= allowed).all():
            return False
    return True


def test_suite_cases_pass_at_their_own_tolerances(public, courses):
    cases = sorted(public("sbml-suite").glob("*.xml"))
    assert len(cases) >= 80
    assert [path.stem for path in cases if not _passes(path, courses)] == []
