"""A table as LaTeX that needs no package. What is too wide or long for a page becomes several tabulars."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from ocp.model.formulas.latex_text import escape
from ocp.report.tables import number

# In characters, for the 345 points of LaTeX's article class. The gap between columns is about 2.
_LINE, _GAP, _WIDEST_CELL, _WIDEST_HEADING = 68, 2, 30, 10
_ROWS_ON_A_PAGE, _MOST_CELLS = 40, 20_000


def latex_table(header: Sequence[Any], rows: Sequence[Sequence[Any]], one_piece: bool = False) -> str:
    """Cells are text, numbers or None. Each tabular repeats the header and the first column.

    With `one_piece` the columns stay side by side, in smaller type if they are too wide.
    """
    shown = rows[: max(_ROWS_ON_A_PAGE, _MOST_CELLS // len(header))]
    columns = [_Column(str(title), [row[k] for row in shown]) for k, title in enumerate(header)]
    tabulars = []
    blocks = _side_by_side(columns)
    for block in [columns] if one_piece else blocks:
        tallest = max(column.lines for column in block)
        step = max(1, _ROWS_ON_A_PAGE // tallest)
        tabulars += [_tabular(block, slice(first, first + step)) for first in range(0, len(shown) or 1, step)]
    if one_piece and len(blocks) > 1:
        tabulars = [f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{3pt}}%\n{tabular}}}" for tabular in tabulars]
    if len(shown) < len(rows):
        tabulars.append(f"These are the first {len(shown):,} of {len(rows):,} rows.")
    return "\\noindent\n" + "\n\n\\medskip\\noindent\n".join(tabulars) + "\n"


class _Column:
    def __init__(self, title: str, values: list[Any]) -> None:
        texts = [_text(value) for value in values]
        numeric = all(value is None or isinstance(value, Real) or _NUMBER.fullmatch(str(value)) for value in values)
        # A column of numbers may hold a few remarks.
        numeric = numeric or (
            any(text != "–" and _NUMBER.fullmatch(text) for text in texts) and max(map(len, texts)) <= 12
        )
        longest = max(map(len, texts), default=1)
        self.cells = [_typeset(text) if numeric else escape(_HYPHEN_FOR_MINUS.sub("−", text)) for text in texts]
        self.lines = math.ceil(longest / _WIDEST_CELL) or 1
        heading = _broken(title, max(_WIDEST_HEADING, min(longest, _WIDEST_CELL)))
        self.width = max(min(longest, _WIDEST_CELL), *map(len, heading))
        self.alignment = side = "r" if numeric else "l"
        if self.lines > 1:
            self.cells = [rf"\parbox[t]{{{_WIDEST_CELL / 2:g}em}}{{\raggedright {cell}\strut}}" for cell in self.cells]
        stacked = r"\\".join(f"{{{escape(line)}}}" for line in heading)
        self.title = (
            escape(title) if len(heading) == 1 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
        )


_HYPHEN_FOR_MINUS = re.compile(r"(?<!\S)-(?=\d)")
_NUMBER = re.compile(r"–|[-+]?(inf|[\d,]*\.?\d+(e[-+]?\d+)?)")


def _broken(title: str, width: int) -> list[str]:
    """A heading in lines, cut after spaces and underscores."""
    lines = [""]
    for word in re.findall(r"[^\s_]*[\s_]?", title):
        if lines[-1] and len(lines[-1] + word.rstrip()) > width and word:
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def _text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value), 5)
    return "–" if value is None else str(value)


def _typeset(digits: str) -> str:
    if not _NUMBER.fullmatch(digits) or digits == "–":
        return escape(digits)
    mantissa, _, exponent = digits.replace(",", "{,}").replace("inf", r"\infty").partition("e")
    return f"${mantissa}" + (rf"\times10^{{{int(exponent)}}}$" if exponent else "$")


def _side_by_side(columns: list[_Column]) -> list[list[_Column]]:
    first, *others = columns
    blocks = [[first]]
    for column in others:
        if len(blocks[-1]) > 1 and sum(part.width + _GAP for part in (*blocks[-1], column)) > _LINE:
            blocks.append([first])
        blocks[-1].append(column)
    return blocks


def _tabular(columns: list[_Column], rows: slice) -> str:
    def line(cells: Sequence[str]) -> str:
        # A star at the start of a row would be read as part of the line break before it.
        return re.sub(r"^\*", "{*}", " & ".join(cells)) + r" \\"

    body = map(line, zip(*(column.cells[rows] for column in columns), strict=True))
    opening = rf"\begin{{tabular}}{{@{{}}{''.join(column.alignment for column in columns)}@{{}}}}"
    return "\n".join(
        [opening, r"\hline", line([c.title for c in columns]), r"\hline", *body, r"\hline", r"\end{tabular}"]
    )
