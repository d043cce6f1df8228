"""A report as one HTML file that needs no network and no script. Every string given to it is shown as text."""

from __future__ import annotations

import base64
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from ocp.files import versions, write_atomically
from ocp.report.tables import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ROWS = 40


class Page:
    """Blocks appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})

    def section(self, heading: str) -> None:
        self._add("section", text=heading)

    def subsection(self, heading: str) -> None:
        self._add("subsection", text=heading)

    def text(self, *parts: Any, last: Sequence[Any] = ()) -> None:
        """A paragraph of strings, perhaps with SymPy formulas between them."""
        self._add("text", parts=_inline(parts, last))

    def bullets(self, lines: Iterable[str]) -> None:
        if listed := list(lines):
            self._add("bullets", lines=listed)

    def banner(self, headline: str, text: str = "", tone: Literal["good", "warning", "bad"] = "good") -> None:
        """The one thing that a reader must not miss."""
        self._add("banner", headline=headline, text=text, tone=tone)

    def facts(self, facts: Mapping[str, Any]) -> None:
        """A few headline figures, side by side."""
        self._add("facts", pairs=[(label, _shown(value)) for label, value in facts.items()])

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "", numeric_from: int = 1
    ) -> None:
        """Cells are text, numbers or None. Columns from `numeric_from` on are aligned to the right."""
        cells = [[_shown(cell) for cell in row] for row in rows]
        self._add("table", header=header, rows=cells, caption=caption, numeric_from=numeric_from)

    def excerpt(self, header: Sequence[str], rows: Sequence[Sequence[Any]], file: str, numeric_from: int = 1) -> None:
        """A table that is cut short if it is long, with the name of the file that has all of it."""
        self.table(header, rows[:_MAX_ROWS], numeric_from=numeric_from)
        if len(rows) > _MAX_ROWS:
            self.text(f"These are the first {_MAX_ROWS} of {len(rows)} rows; see {file}.")

    def figure(self, figure: Figure, caption: str, captioned: bool = True) -> None:
        """Small figures in a row stand side by side where there is room. Screen readers always get the caption."""
        from ocp.report.style import render

        if not self._blocks or self._blocks[-1]["kind"] != "figures":
            self._add("figures", figures=[])
        data = base64.b64encode(render(figure, "svg")).decode()
        self._blocks[-1]["figures"].append(
            {"data": data, "caption": caption, "captioned": captioned, "wide": figure.get_figwidth() > 6}
        )

    def formula(self, formula: Any, name: str = "", remark: str | Sequence[Any] = "", last: Sequence[Any] = ()) -> None:
        """Typeset a SymPy expression or relation, as `name = formula` if a name is given."""
        from ocp.report.mathml import MathML

        notation = MathML(last)
        pieces = notation.pieces(formula)
        if name:
            pieces[0] = notation.name(name) + notation.operator("==") + pieces[0]
        self._add("formula", pieces=pieces, remark=_inline([remark] if isinstance(remark, str) else remark, last))

    def matrix(self, name: str, rows: Sequence[Sequence[Any]]) -> None:
        """Typeset `name = ` a matrix of SymPy expressions."""
        from ocp.report.mathml import MathML

        notation = MathML()
        self._add("formula", pieces=[notation.name(name) + notation.operator("==") + notation.matrix(rows)], remark=[])

    def code(self, text: str) -> None:
        self._add("code", text=text)

    def calendar(self, months: Sequence[Any], caption: str) -> None:
        """Months as `ocp.report.schedule.months` lays them out."""
        self._add("calendar", months=months, caption=caption)

    def provenance(
        self, inputs: Mapping[str, Any], files: Mapping[str, str] | None = None, used: Mapping[str, str] | None = None
    ) -> None:
        """The closing section: inputs with all their digits, the text of input files, and the versions used."""
        self.section("Inputs and versions")
        if inputs:
            self.table(["Input", "Value"], [(name, str(value)) for name, value in inputs.items()], numeric_from=2)
        for name, text in (files or {}).items():
            self.subsection(name)
            self.code(text)
        self.text("Computed with " + ", ".join(f"{name} {v}" for name, v in (used or versions()).items()) + ".")

    def html(self) -> str:
        return _template("page.html").render(title=self._title, subtitle=self._subtitle, blocks=self._blocks)

    def fragment(self) -> str:
        """The blocks alone, without the style sheet, for a notebook."""
        return _template("blocks.html").render(blocks=self._blocks)

    def write(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.html().encode(errors="replace"))


def _inline(parts: Sequence[Any], last: Sequence[Any]) -> list[str | list[str]]:
    """Strings as they are, and each formula as its pieces of MathML."""
    if all(isinstance(part, str) for part in parts):
        return [part for part in parts if part]
    from ocp.report.mathml import MathML

    written = [part if isinstance(part, str) else MathML(last).pieces(part) for part in parts]
    return [["".join(part)] if isinstance(part, list) and len(part) <= 2 else part for part in written]


def _shown(value: Any) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)


@cache
def _template(name: str) -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ocp.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(name)
