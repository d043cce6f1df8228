import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import ocp


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.slow
def test_final_size_follows_percolation_theory(discrete, textbook):
    flows = [('S = "-beta', 'S = "S - beta'), ('I = "beta * S * I / N -', 'I = "I + beta * S * I / N -')]
    steps = [*flows, ('R = "gamma', 'R = "R + gamma'), ("end = 150", "end = 150\ndiscrete = true")]
    outbreak = ocp.analyze(textbook("sir", *steps * discrete)).outbreak(3000, contacts=5, cases=10, runs=8)
    rate = 0.5 / 5
    passes = rate / (rate + 0.2 - discrete * rate * 0.2)
    share = brentq(lambda z: 1 - (1 - 10 / 3000) * np.exp(-5 * passes * z) - z, 0.1, 1)
    assert outbreak.sizes.mean() / 3000 == approx(share, abs=0.02)
    assert (outbreak.counts.sum(axis=2) == 3000).all() and (outbreak.counts >= 0).all()


@pytest.mark.slow
def test_many_contacts_give_the_equations_back():
    problem = ocp.load("sir-distancing").with_values(alpha=1.9, omega=0.06, tf=40)
    outbreak = ocp.analyze(problem).outbreak(800, contacts=150, cases=40, runs=3)
    assert outbreak.counts[:, 100:].mean(axis=(0, 1)) / 800 == approx([0.300752, 0.129699, 0.569549], abs=0.02)


def test_the_seed_decides_and_infections_follow_contacts(textbook):
    analysis = ocp.analyze(textbook("asymptomatic"))
    first, again, other = (analysis.outbreak(200, runs=3, cases=3, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.counts, again.counts) and not np.array_equal(first.counts, other.counts)
    assert len(first.infections) == first.sizes[first.typical] > 50
    assert all(person in first.network.neighbours[source] for _, source, person in first.infections[3:])


@pytest.mark.parametrize("text", ["from,to\n{}", "\ufeffSource;Target\r\n{}", "\nfrom\tto\n\n{}"])
def test_a_network_from_a_file_confines_the_outbreak(text, textbook, tmp_path):
    mark = next(mark for mark in ",;\t" if mark in text)
    pairs = [*itertools.combinations("abcdé", 2), *itertools.combinations("vwxyz", 2)]
    path = tmp_path / "contacts.csv"
    path.write_text(text.format("\n".join(map(mark.join, pairs))), encoding="utf-8")
    analysis = ocp.analyze(textbook("sir", beta=1000))
    assert analysis.outbreak(path).sizes.tolist() == analysis.outbreak(pairs).sizes.tolist() == [5] * 20


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("groups", {}, "needs the susceptible as a state"),
        ("cholera", {}, "B infects but does not count individuals"),
        ("sir", {"network": 5, "contacts": 10}, "at most 4"),
        ("sir", {"network": [(1, 2, 3)]}, "expected pairs"),
        ("sir", {"cases": 0}, "first cases"),
    ],
)
def test_refusals(name, options, message, textbook):
    with pytest.raises(ocp.InputError, match=message):
        ocp.analyze(textbook(name)).outbreak(**options)
