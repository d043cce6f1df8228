"""The words of the expression language, and how users' values appear in messages."""

from __future__ import annotations

import re
import reprlib
from typing import Any

import casadi as ca

# What arrives when a formula is pasted from a PDF or a word processor.
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("’′", "'")
    | dict.fromkeys("\u200b\u2060\u2061\ufeff", "")
    | {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≠": "!="}
)
NAME = r"[^\W\d][\w\u0300-\u036f]*"
_NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\[[^\[\]]*\]|\*\*|[<>=!]=|\S")
_IS_NAME = re.compile(NAME)


class ExpressionError(Exception):
    """An expression cannot be read; `faults` says why."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults


def tokens(text: str) -> list[str]:
    """A subscript, with its brackets, is one token."""
    return _TOKEN.findall(text.translate(_PASTED))


def is_name(text: str) -> bool:
    return _IS_NAME.fullmatch(text) is not None


def is_subscript(token: str) -> bool:
    return len(token) > 1 and token[0] == "["


def tidy(member: str) -> str:
    """The one spelling of a member's name."""
    return " ".join(member.translate(_PASTED).split())


def indices(subscript: str) -> list[str]:
    """The parts of `[a, "b"]`."""
    parts = [tidy(part) for part in subscript[1:-1].split(",")]
    return [part[1:-1] if len(part) > 2 and part[0] == part[-1] in "'\"" else part for part in parts]


def name_of(given: Any) -> str:
    """The declared name that a symbol or a text such as `C[a, b]` stands for."""
    name, bracket, rest = written(given).partition("[")
    return f"{name.strip()}[{','.join(indices(bracket + rest))}]" if rest.endswith("]") else written(given)


def written(value: Any) -> str:
    # CasADi prints by recursion, and overflows the stack on a long sum.
    return "a long expression" if isinstance(value, ca.SX) and ca.n_nodes(value) > 60 else str(value)


def shown(value: Any) -> str:
    """A value in a message: quoted if it is text, and short."""
    if isinstance(value, int) and abs(value) > 1e60:
        return "a huge number"
    text = reprlib.repr(value) if isinstance(value, list | tuple | dict) else written(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return repr(text) if isinstance(value, str) else text
