"""What to tell someone whose expression cannot be read."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection

from ocp.errors import suggestion
from ocp.model.language.functions import COMPARISONS
from ocp.model.language.tokens import shown

_SWITCH = "write if(t < 30, before, after); a value that changes at given times may also go in [inputs]"
_ADVICE = {
    **dict.fromkeys(("if", "ifelse", "if_else", "heaviside", "step", "where", "piecewise", *COMPARISONS), _SWITCH),
    **dict.fromkeys(("np", "numpy", "math", "ca", "casadi"), "write functions without a prefix, as in exp(x)"),
    **dict.fromkeys("&|", "join conditions with `and` or `or`"),
    "e": "write exp(x) for a power of e",
    "pow": "write x^y",
    "=": "give the right-hand side alone, and compare with ==",
    ",": "write a decimal point, and no separator of thousands",
    "%": "write a percentage as a fraction, and a remainder as mod(a, b)",
    "{": "group with round brackets",
}


def found(token: str) -> str:
    return shown(token) if token else "the end of the expression"


def advice(token: str) -> str:
    return f"; {_ADVICE[token]}" if token in _ADVICE else ""


def unknown_name(name: str, names: Collection[str]) -> str:
    known = [other for other in names if "[" not in other]
    if name[-1] in "²³⁴" and name[:-1] in names:
        return f"unknown name {name!r}; write a power as {name[:-1]}^{unicodedata.digit(name[-1])}"
    if any(name[:k] in names and name[k:] in names for k in range(1, min(len(name), 30))):
        return f"unknown name {shown(name)}{suggestion(name, known)}; write * to multiply"
    # Letters pasted from a formula, such as 𝛽, look like the plain ones.
    hint = advice(name) or suggestion(unicodedata.normalize("NFKC", name), known) or suggestion(name, known)
    if not hint and len(known) <= 20:
        hint = f"; the names are {', '.join(known)}"
    return f"unknown name {shown(name)}{hint}"
