"""The claims and figures as files."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from itertools import groupby
from pathlib import Path
from typing import Any

from ocp.files import write_atomically
from ocp.report.latex_table import latex_table
from ocp.report.manuscript import write_figure
from ocp.report.page import Page
from ocp.report.tables import number, write_csv
from problems.claims import Claim
from problems.papers import PAPERS
from problems.record import ReproductionRecord

HEADER = ("Claim", "Published", "Computed", "Standing", "Note")


def tables(reproduction: ReproductionRecord) -> Iterator[tuple[str, list[tuple[str, ...]], list[str]]]:
    """For each paper its name, its rows, and the numbered notes that they point to."""
    for paper, group in groupby(reproduction.claims, lambda claim: claim.paper):
        claims = list(group)
        notes = {note: str(k) for k, note in enumerate(dict.fromkeys(c.note for c in claims if c.note), 1)}
        rows = [(c.claim, _shown(c.published), _shown(c.computed), c.standing, notes.get(c.note, "")) for c in claims]
        yield paper, [*rows], [f"Note {k}: {note}." for note, k in notes.items()]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_shown, value))
    if isinstance(value, int | float):
        return f"{value:,.6g}" if abs(value) < 1e5 else number(value, 7 if abs(value) > 1e6 else 6)
    return "–" if value is None else str(value)


def write_report(reproduction: ReproductionRecord, folder: Path, progress: Callable[[str], None]) -> Path:
    rows = ([json.dumps(cell) if isinstance(cell, list) else cell for cell in astuple(c)] for c in reproduction.claims)
    write_csv(folder / "claims.csv", [column.name for column in fields(Claim)], rows)
    write_atomically(folder / "claims.json", json.dumps(reproduction.to_dict(), indent=1))
    page = Page("Published claims, recomputed", reproduction.summary())
    page.text(
        "A claim is reproduced if the computed value agrees with it, contradicted if it does not although the paper "
        "gives every input, and undetermined if the paper omits an input or the value."
    )
    for paper, cells, notes in tables(reproduction):
        page.section(PAPERS[paper])
        for name, figure, caption in reproduction.figures(paper):
            progress(f"drawing {name}")
            write_figure(figure, folder / f"{name}.png")
            figure.set_layout_engine("none")  # laid out by now, which is half the cost of drawing it again
            page.figure(figure, caption)
        write_atomically(folder / f"{paper}-claims.tex", latex_table(HEADER, cells))
        page.subsection("Claims")
        page.table(HEADER, cells, numeric_from=4)
        page.bullets(notes)
    for warning in reproduction.warnings:
        page.banner("Warning.", warning, tone="warning")
    page.provenance({})
    page.write(folder / "report.html")
    return folder / "report.html"
