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
