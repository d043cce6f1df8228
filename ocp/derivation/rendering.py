"""Lay out the sections of a derivation as plain text or as LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

from ocp.derivation.items import Display, Item, Sentence
from ocp.model.formulas.latex_text import escape
from ocp.model.formulas.notation import Text

_COLUMNS = 100
# About as many symbols as fit on a line of a one-column paper
_SYMBOLS = 58


class PlainText(Text):
    def power(self, base: str, exponent: str, simple: bool) -> str:
        """T+ is just after T."""
        return base + exponent.replace("−", "-") if exponent in ("+", "−") else super().power(base, exponent, simple)


def as_text(sections: Mapping[str, Sequence[Item]], notation: Text) -> str:
    def sentence(parts: Sentence) -> str:
        return "".join(part if isinstance(part, str) else notation(part) for part in parts)

    blocks = []
    for heading, items in sections.items():
        lines = [heading]
        for item in items:
            if isinstance(item, Display):
                pieces = notation.pieces(item.formula) + ([f"   {sentence(item.remark)}"] if item.remark else [])
                first, *rest = _lines(pieces, len, _COLUMNS - 8)
                lines += [f"    {first}", *(f"        {line.lstrip()}" for line in rest)]
            else:
                lines += textwrap.wrap(sentence(item), _COLUMNS, initial_indent="  ", subsequent_indent="  ")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_latex(sections: Mapping[str, Sequence[Item]], notation: Text) -> str:
    def sentence(parts: Sentence) -> str:
        return "".join(escape(part) if isinstance(part, str) else f"${notation(part)}$" for part in parts)

    def display(item: Display) -> str:
        pieces = notation.pieces(item.formula)
        relation = next((k for k, piece in enumerate(pieces) if piece.startswith((" = ", r" \le ", r" \ge "))), 0)
        left, right = (pieces[:relation], pieces[relation:]) if relation <= 1 else ([], pieces)
        right += [rf" \qquad \text{{{sentence(item.remark)}}}"] if item.remark else []
        first, *rest = _lines(right, _width, _SYMBOLS)
        return " \\\\\n".join([f"  {''.join(left)} &{first.strip()}", *(rf"  &\quad{line}" for line in rest)])

    lines = [r"% Needs \usepackage{amsmath}."]
    for heading, items in sections.items():
        lines += ["", rf"\paragraph{{{heading}}}"]
        for displayed, group in groupby(items, lambda item: isinstance(item, Display)):
            written = [display(item) if isinstance(item, Display) else sentence(item) for item in group]
            lines += [r"\begin{align*}", " \\\\\n".join(written), r"\end{align*}"] if displayed else written
    return "\n".join(lines)


def _width(latex: str) -> int:
    """Roughly the number of symbols that LaTeX will set side by side."""
    marks = re.sub(r"\\(?:frac|left|right|bigg[lr]|mathrm|text)|[\s_^{}]", "", latex)
    return len(re.sub(r"\\[a-zA-Z]+", "x", marks)) + len(re.findall("[-+=]", latex))


def _lines(pieces: Sequence[str], width: Callable[[str], int], limit: int) -> list[str]:
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if width(lines[-1]) > 15 and width(lines[-1] + piece) > limit:
            lines.append(piece)
        else:
            lines[-1] += piece
    return lines
