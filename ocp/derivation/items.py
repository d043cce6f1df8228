"""What a written derivation consists of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

# Words, with formulas between them
Sentence: TypeAlias = tuple[str | sp.Basic, ...]


@dataclass(frozen=True)
class Display:
    """A formula on a line of its own."""

    formula: sp.Basic
    remark: Sentence = ()


Item: TypeAlias = Sentence | Display


def side(time: sp.Symbol, sign: str) -> sp.Expr:
    """Just before ("-") or just after ("+") a time, written as a superscript."""
    return sp.Pow(time, sp.Symbol(sign.replace("-", "−")))
