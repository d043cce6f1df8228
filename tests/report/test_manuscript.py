import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

from ocp.errors import InputError
from ocp.report.column import in_one_column
from ocp.report.latex_table import latex_table
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.style import literal_text, panels, render

AWKWARD = [
    r"\input{x}",
    "*50% & $5_a^b #1 ~",
    "[2em] <β> é ñ ą þ",
    "Москва 北京 😀",
    "R₀ ≥ 1 at 5 °C – £3 €4",
    "long " * 30,
]


def test_numbers_are_set_as_numbers():
    written = latex_table(["name", "value"], [["a", -1.5e-7], ["b", 1234567.0], ["c", None], ["d", np.inf]])
    for row in (r"a & $-1.5\times10^{-7}$", "b & $1{,}234{,}567$", "c & --", r"d & $\infty$"):
        assert row in written


def test_a_large_table_is_split_and_loses_nothing():
    rows = np.arange(100 * 20).reshape(100, 20).tolist()
    written = latex_table([f"x{k}" for k in range(20)], rows)
    assert set(map(int, re.findall(r"\$(\d+)\$", written))) == set(range(2000))
    assert written.count(r"\begin{tabular}") == 6


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_any_words_compile_without_packages_and_fit_the_page(tmp_path):
    rows = [[words, *np.random.default_rng(0).normal(size=9) * 1e5] for words in AWKWARD * 10]
    write_table(tmp_path / "table.csv", [AWKWARD[1], *(f"peak_of_state {k}" for k in range(9))], rows)
    (tmp_path / "main.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "main"], cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0 and b"Overfull" not in run.stdout, run.stdout[-2000:].decode(errors="replace")


@pytest.mark.slow
def test_panels_are_stacked_in_one_column(tmp_path):
    figure, axes = panels(6, 3)
    for k, panel in enumerate(axes):
        panel.plot([0, k], label="line")
        panel.set_title(f"{k} " + "word " * 20, loc="left")
    figure.legend(axes[0].lines, ["line"])
    pages = list(in_one_column(figure))
    assert [[panel.get_title("left")[0] for panel in page.axes] for page in pages] == [list("012"), list("345")]
    assert {page.get_figwidth() for page in pages} == {4.3} and len(figure.axes) == 6
    write_figure(figure, tmp_path / "six.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["six-part2.pdf", "six.pdf", "six.png"]
    assert b"/Type3" not in (tmp_path / "six.pdf").read_bytes()
    remove_written(tmp_path / "six.png")
    assert not list(tmp_path.iterdir())


def test_the_users_axes_keep_their_formulas_and_get_our_words_literally():
    ax = Figure().add_subplot()
    ax.set_title("$R_0$")
    with literal_text(ax):
        figure, (axes,) = panels(ax=ax)
        axes.set_xlabel(r"$\broken{$")
    assert figure is ax.figure and ax.title.get_parse_math() and render(figure, "png")
    with pytest.raises(InputError, match="2 panels, but ax holds 1"):
        panels(2, ax=ax)
