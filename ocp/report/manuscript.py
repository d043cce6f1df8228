"""Write each table and figure twice: as CSV or PNG, and as LaTeX or PDF for a manuscript."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocp.files import write_atomically
from ocp.report.latex_table import latex_table
from ocp.report.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_table(path: str | os.PathLike[str], header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """NAME.csv with every digit, and NAME.tex rounded for reading."""
    listed = [list(row) for row in rows]
    write_csv(Path(path).with_suffix(".csv"), header, listed)
    write_atomically(Path(path).with_suffix(".tex"), latex_table(header, listed))


def write_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """NAME.png, and NAME.pdf for one column. Panels beyond a page go to NAME-part2.pdf and so on."""
    from ocp.report.column import in_one_column
    from ocp.report.style import save_figure

    target = Path(path)
    save_figure(figure, target.with_suffix(".png"))
    _remove_further_pages(target)
    for number, page in enumerate(in_one_column(figure), 1):
        save_figure(page, _page(target, number))


def remove_written(path: str | os.PathLike[str]) -> None:
    """Delete both forms of a table or figure, which if left by an earlier run would pass for results of this one."""
    target = Path(path)
    for suffix in (".csv", ".tex") if target.suffix == ".csv" else (".png", ".pdf"):
        if target.with_suffix(suffix).is_file():
            target.with_suffix(suffix).unlink()
    if target.suffix != ".csv":
        _remove_further_pages(target)


def _page(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}-part{number}.pdf") if number > 1 else path.with_suffix(".pdf")


def _remove_further_pages(path: Path) -> None:
    for number in count(2):
        if not _page(path, number).is_file():
            return
        _page(path, number).unlink()
