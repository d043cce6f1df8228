"""The folder that `ocp plan --out` writes, and writes again a week later."""

from __future__ import annotations

import os
import re
import shutil
from itertools import count
from pathlib import Path

from fitting.questions.changes import plan_result_in
from fitting.questions.planning import PlanRecord
from fitting.report import summary
from fitting.report.folder import write_report
from fitting.report.outlook import outlook_figure
from ocp.errors import InputError
from ocp.files import make_folder
from ocp.report.folder import write_folder
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.page import Page
from ocp.solving.record import SolutionRecord

_WRITTEN = (".json", ".html", ".csv", ".tex", ".png", ".pdf")


def write_plan(record: PlanRecord, solution: SolutionRecord, path: str | os.PathLike[str]) -> None:
    folder = make_folder(path)
    _keep_earlier(folder)
    figure, changes = outlook_figure(record), record.changes

    def opening(page: Page) -> None:
        page.section("From the data to the plan")
        page.text(summary.plan_headline(record), " The fit has a report of its own, fit/report.html.")
        page.figure(figure, "The data and the fit up to today, and the future with and without the plan.")
        if warnings := [*record.warnings, *record.fit.warnings]:
            page.subsection("Warnings")
            page.bullets(warnings)
        if changes:
            page.section(f"What changed since the plan of {changes['since']}")
            page.table(*summary.change_table(changes))

    write_folder(solution, folder, opening)
    write_figure(figure, folder / "plan.png")
    if changes:
        write_table(folder / "changes.csv", *summary.change_rows(changes))
    else:
        remove_written(folder / "changes.csv")
    write_report(record.fit, folder / "fit")


def _keep_earlier(folder: Path) -> None:
    """Copy, and under its final name only once whole, so that an interrupt leaves the folder as it was."""
    if (result := plan_result_in(folder)) is None:
        return
    today = result["fit"].get("today") if isinstance(result["fit"], dict) else None
    date = today.get("date") if isinstance(today, dict) else None
    label = re.sub(r"[^\w.-]+", "-", str(date or f"t{result['start']}").removesuffix(".0"))[:40].strip(".")
    shelf = make_folder(folder / "earlier")
    target = next(p for n in count(1) if not (p := shelf / (label if n == 1 else f"{label}-{n}")).exists())
    draft = shelf / f".{target.name}.{os.getpid()}.part"
    try:
        for source in [*folder.iterdir(), *(folder / "fit").glob("*")]:
            if source.suffix in _WRITTEN and source.is_file():
                shutil.copy2(source, make_folder(draft / source.parent.relative_to(folder)))
        draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot keep the earlier plan in {target}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
