"""A sweep as a short table, and as files."""

from __future__ import annotations

import json
import os
from collections import Counter
from typing import TYPE_CHECKING

from ocp.files import make_folder, write_atomically
from ocp.report.latex_table import latex_table
from ocp.report.manuscript import write_figure
from ocp.report.page import Page
from ocp.report.tables import number, write_csv
from ocp.studies.sweep.runs import NOT_RUN

if TYPE_CHECKING:
    from ocp.studies.sweep.result import SweepRecord

_LISTED_CONTROLS = 3


def short_table(sweep: SweepRecord) -> tuple[list[str], list[list[str]]]:
    controls = sweep._model.control_names if sweep._model.nu <= _LISTED_CONTROLS else ()
    header = [*sweep._grid, "Result", "Objective", "From controls", *(f"Total {name}" for name in controls)]
    rows = [
        [
            *(f"{run.parameters[name]:.6g}" for name in sweep._grid),
            run.verdict if run.status == "optimal" else run.status,
            number(run.objective, 7),
            number(run.control_cost),
            *(number(run.totals.get(name)) for name in controls),
        ]
        for run in sweep.runs
        if run.reasons != [NOT_RUN]
    ]
    return header, rows


def tally(sweep: SweepRecord) -> str:
    counts = Counter(run.verdict if run.status == "optimal" else run.status for run in sweep.runs)
    resumed = f" ({sweep.resumed} from an earlier sweep)" if sweep.resumed else ""
    listed = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
    return f"{len(sweep.runs)} run{'s' * (len(sweep.runs) > 1)}{resumed}: {listed}."


def troubles(sweep: SweepRecord) -> list[str]:
    """Why each run that was tried has no solution, or an unverified one."""
    return [
        f"{', '.join(f'{name} = {value:.6g}' for name, value in run.parameters.items())}: {'; '.join(run.reasons)}"
        for run in sweep.runs
        if (run.status != "optimal" or sweep._is_doubtful(run)) and run.reasons != [NOT_RUN]
    ]


def notebook_view(sweep: SweepRecord) -> str:
    page = Page(sweep._model.name)
    page.text(tally(sweep))
    page.excerpt(*short_table(sweep), file="table()", numeric_from=0)
    page.bullets(troubles(sweep)[:10])
    return page.fragment()


def write_sweep(sweep: SweepRecord, folder: str | os.PathLike[str]) -> None:
    from ocp.report.studies.sweep_figures import drawings, overview
    from ocp.report.style import panels

    target, model = make_folder(folder), sweep._model
    write_csv(target / "runs.csv", *sweep._rows())
    write_atomically(target / "runs.tex", latex_table(*short_table(sweep)))
    write_atomically(target / "sweep.json", json.dumps(sweep.to_dict(), indent=1))
    write_figure(overview(sweep), target / "trade-off.png")
    page = Page(f"{model.name}: sweep over {', '.join(sweep._grid)}", model.description)
    sound, solved = all(r.verdict != "unverified" for r in sweep.runs), any(r.status == "optimal" for r in sweep.runs)
    page.banner(tally(sweep), tone="good" if sound else "warning" if solved else "bad")
    for draw, caption in drawings(sweep):
        figure, (axes,) = panels()
        draw(axes)
        page.figure(figure, caption)
    page.section("Runs")
    page.table(*short_table(sweep), numeric_from=0)
    page.bullets(troubles(sweep))
    fixed = {name: model.p[k] for k, name in enumerate(model.parameter_names) if k not in model.free}
    inputs = {**sweep._options, **{name: value for name, value in fixed.items() if name not in sweep._grid}}
    page.provenance(inputs, files={"Model file": model.text} if model.text else None)
    page.write(target / "report.html")
