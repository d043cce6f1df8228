"""Everything that `--out` writes for a solution."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Any

from ocp.files import make_folder, plain, write_atomically
from ocp.report import futures, groups, schedule, summary
from ocp.report.future_figures import fan_chart
from ocp.report.group_figures import group_figure
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.page import Page
from ocp.report.plots import overview
from ocp.report.solution_page import report
from ocp.report.style import save_figure
from ocp.report.tables import write_csv
from ocp.solving.record import SolutionRecord
from ocp.solving.saving import FILE_NAME, save_solution


def write_folder(
    solution: SolutionRecord, path: str | os.PathLike[str], opening: Callable[[Page], None] | None = None
) -> None:
    folder = make_folder(path)
    # The numbers go first, so that stopping during the slower figures loses nothing.
    save_solution(solution, folder / FILE_NAME)
    write_atomically(folder / "result.json", json.dumps(plain(solution.to_dict())) + "\n")
    # These have hundreds of rows, and so no place in a manuscript.
    write_csv(folder / "trajectory.csv", *_trajectory(solution))
    if solution.status in ("optimal", "simulated") and solution._has_plan and solution._model.nu:
        write_csv(folder / "schedule.csv", *_schedule(solution))
    else:
        remove_written(folder / "schedule.csv")
    if shares := groups.allocations(solution):
        write_csv(folder / "groups.csv", *groups.by_period(solution, shares))
    else:
        remove_written(folder / "groups.csv")
    margins = solution._margins
    tables: dict[str, Any] = {
        "prices.csv": margins and (["limit", "price"], margins.prices.items()),
        "sensitivities.csv": margins
        and (["parameter", "value", "derivative", "elasticity"], summary.sensitivity_rows(solution)),
        "violations.csv": solution.violations
        and (list(solution.violations[0]), [list(one.values()) for one in solution.violations]),
        "scenarios.csv": solution._futures.scenarios and futures.all_scenarios(solution),
        "group-totals.csv": shares and groups.by_group(solution, shares[0]),
        "outcomes.csv": summary.all_outcomes(solution, solution._baselines),
    }
    for name, table in tables.items():
        if table:
            write_table(folder / name, *table)
        else:
            remove_written(folder / name)
    write_figure(overview(solution), folder / "trajectory.png")
    remove_written(folder / "fan.png")
    if solution._futures.risk or len(solution._futures.scenarios) > 1:
        write_figure(fan_chart(solution), folder / "fan.png")
    remove_written(folder / "groups.png")
    for suffix in ("png", "pdf") if shares else ():
        # Its panels share their rows and their scale, and so cannot be stacked in one column.
        save_figure(group_figure(solution, shares[0]), folder / f"groups.{suffix}")
    report(solution, opening).write(folder / "report.html")


def _trajectory(solution: SolutionRecord) -> summary.Table:
    model, t = solution._model, solution.t
    columns = [("t", t.tolist())]
    if model.start_date:
        columns.append(("date", [schedule.date_of(model, time) for time in t]))
    columns += [(name, values.tolist()) for name, values in solution._columns(t).items()]
    return [name for name, _ in columns], [list(row) for row in zip(*(values for _, values in columns), strict=True)]


def _schedule(solution: SolutionRecord) -> summary.Table:
    model = solution._model
    edges, means = schedule.period_means(solution, schedule.period(solution))
    dated = model.start_date is not None
    rows: list[list[object]] = [
        [start, end, *[schedule.date_of(model, start)] * dated, *row]
        for start, end, row in zip(edges, edges[1:], means.tolist(), strict=False)
    ]
    return ["from", "to", *["date"] * dated, *model.control_names], rows
