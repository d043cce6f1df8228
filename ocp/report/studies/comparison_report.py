"""A comparison of strategies as files, and in a notebook."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ocp.files import make_folder, plain, write_atomically
from ocp.model.compiling.compiler import compile_problem
from ocp.report.latex_table import latex_table
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.page import Page
from ocp.report.studies.comparison_wording import MEANINGS, findings, remarks, short_table
from ocp.report.tables import write_csv
from ocp.solving.sampling import reported_times, without_rounding
from ocp.studies.strategies.record import ComparisonRecord, Strategy


def notebook_view(comparison: ComparisonRecord) -> str:
    page = Page(comparison._model.name)
    page.table(*short_table(comparison), " ".join(findings(comparison)), numeric_from=3)
    page.bullets(remarks(comparison))
    return page.fragment()


def write_comparison(
    comparison: ComparisonRecord, path: str | os.PathLike[str], progress: Callable[[str], None]
) -> None:
    from ocp.report.studies.comparison_figures import plane_figure, strategy_figure

    folder, model = make_folder(path), compile_problem(comparison._problem)
    _remove_earlier_strategies(folder)
    write_atomically(folder / "comparison.json", json.dumps(plain(comparison.to_dict()), indent=1))
    write_csv(folder / "strategies.csv", *comparison._rows())
    header, rows = short_table(comparison, results=False)
    key = "\nSD: strongly dominated. ED: extendedly dominated.\n" * any(row[-1] in ("SD", "ED") for row in rows)
    write_atomically(folder / "strategies.tex", latex_table(header, rows, one_piece=True) + key)

    page = Page(f"{model.name}: strategies compared", model.description)
    tally, *advice = findings(comparison)
    solved = [row for row in comparison.strategies if row._plan is not None]
    sound = all(row.verdict != "unverified" for row in comparison.strategies)
    page.banner(tally, " ".join(advice), tone="good" if sound else "warning" if solved else "bad")
    if comparison.baseline._is_priced:
        figure = plane_figure(comparison)
        write_figure(figure, folder / "plane.png")
        page.figure(figure, "The cost-effectiveness plane. The slope of the frontier is the ICER.")
    else:
        remove_written(folder / "plane.png")
    page.section("Cost-effectiveness")
    page.table(*short_table(comparison), numeric_from=3)
    page.text(MEANINGS)
    page.bullets(remarks(comparison))
    page.section("The strategies")
    for row, stem in zip(comparison.strategies, _stems([row.name for row in comparison.strategies]), strict=True):
        if row._plan is not None:
            progress(f"drawing {row.name}")
            _write_plan(comparison, row, folder / f"{stem}.csv")
            figure = strategy_figure(comparison, row)
            write_figure(figure, folder / f"{stem}.png")
            page.figure(figure, f"{row.name}: {', '.join(row.controls) or 'no control'}.")
    fixed = {name: model.p[k] for k, name in enumerate(model.parameter_names) if k not in model.free}
    options = {f"option {name}": value for name, value in comparison._options.items() if value is not None}
    page.provenance(fixed | options, files={"Model file": model.text} if model.text else None)
    page.write(folder / "report.html")


def _stems(names: list[str]) -> list[str]:
    """File names that are safe on any system and in LaTeX: the strategies' own if all are, and else their numbers."""
    safe = all(re.fullmatch(r"[A-Za-z0-9]{1,40}", name) for name in names)
    distinct = len({name.lower() for name in names}) == len(names)
    return [f"strategy-{name if safe and distinct else number}" for number, name in enumerate(names, 1)]


def _remove_earlier_strategies(folder: Path) -> None:
    """Those that an earlier comparison wrote here would pass for results of this one."""
    try:
        names = [str(row["name"]) for row in json.loads((folder / "comparison.json").read_bytes())["strategies"]]
    except (OSError, ValueError, KeyError, TypeError):
        return
    for stem in _stems(names):
        remove_written(folder / f"{stem}.csv")
        remove_written(folder / f"{stem}.png")


def _write_plan(comparison: ComparisonRecord, row: Strategy, path: Path) -> None:
    model, plan = comparison._model, row._plan
    assert plan is not None
    t = reported_times(model, plan, ())
    values = np.column_stack([t, without_rounding(plan.states, t), without_rounding(plan.controls, t)[:, : model.nu]])
    write_table(path, ["t", *model.state_names, *model.control_names], values.tolist())
